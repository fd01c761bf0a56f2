"""`fplab correlate`."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fplab import Format, InputError
from fplab.cli import console, data_file, options
from fplab.render.document import Document, Section

if TYPE_CHECKING:
    from fplab.inference.summary import Correlation

_FORMULAS = (
    "two-pass (default), one-pass or scaled; for spearman also rank-differences; "
    "for winsorized, bivariate (default), adjusted or univariate."
)


@data_file.with_options
def command(
    file: data_file.File,
    reader: data_file.Reader,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="pearson, spearman, winsorized or rfch.")
    ] = "pearson",
    bootstrap: Annotated[
        int | None, typer.Option(metavar="B", help="Test a pair of columns with B resamples.")
    ] = None,
    seed: Annotated[int, options.seed_option("the resamples and of stochastic rounding")] = 0,
    alpha: Annotated[float, typer.Option(metavar="A", help="The level of the tests.")] = 0.05,
    formula: Annotated[str | None, typer.Option(metavar="NAME", help=_FORMULAS)] = None,
    format: Annotated[str | None, options.format_option("none is simulated")] = None,
    rounding: options.Rounding = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a page and its plots there.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Correlate columns, test the result, and see what rounding does."""
    from fplab.inference import report
    from fplab.inference.summary import correlate

    F = _format(format, rounding, seed)
    table = reader.read(file)
    folder = None if out is None else _reserved(out)
    if len(table) * max(bootstrap or 0, 10 * len(table.names)) >= 10**7:
        console.tell(f"Correlating {len(table):,} rows; this may take a while")
    c = correlate(
        table, method, bootstrap=bootstrap, seed=seed, format=F, formula=formula, alpha=alpha
    )
    document = report.document(c, table.rows, table.notes)
    if as_json:
        console.say(console.json_text(report.as_json(c, table.rows, seed) | data_file.facts(table)))
    else:
        console.show(document)
    if folder is not None:
        _publish(c, document, folder)


def _format(name: str | None, rounding: str | None, seed: int) -> Format | None:
    if name is None:
        if rounding is not None:
            raise InputError("--rounding needs a format to round into; give --format too")
        return None
    F = options.chosen_format(name, rounding)
    return F.replace(seed=seed) if seed and F.rounding == "stochastic" else F


def _reserved(out: Path) -> Path:
    from fplab import files
    from fplab.render import publish

    folder = Path(os.path.expanduser(out))
    files.reserve(folder, publish.MARKS)
    return folder


def _publish(c: "Correlation", results: Document, folder: Path) -> None:
    from fplab.inference import figures
    from fplab.render import publish

    sections = [Section("Results", results.blocks), Section("Plots", list(figures.figures(c)))]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        publish.publish(Document(results.title, sections), folder, console.tell)
    console.tell(f"Open {folder / 'index.html'}; README.md and figures/ are beside it.")
