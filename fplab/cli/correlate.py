"""`fplab correlate`."""

import os
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fplab import Format, InputError
from fplab.cli import console, data_file, json_output, options
from fplab.render.document import Document, Paragraph, Section, Table
from fplab.render.presentation import numeric_columns, visible

if TYPE_CHECKING:
    from fplab.inference.summary import Correlation

JSON_VERSION = 1
WIDTH = 100
LONGEST_CELL = 40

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
    from fplab.inference import report as correlation
    from fplab.inference.summary import correlate

    F = _format(format, rounding, seed)
    table = reader.read(file)
    folder = None if out is None else _reserved(out)
    if len(table) * max(bootstrap or 0, 10 * len(table.names)) >= 10**7:
        console.tell(f"Correlating {len(table):,} rows; this may take a while")
    c = correlate(
        table, method, bootstrap=bootstrap, seed=seed, format=F, formula=formula, alpha=alpha
    )
    parts = [*map(Paragraph, table.notes), *correlation.parts(c, table.rows)]
    if as_json:
        facts = {"version": JSON_VERSION, "n": c.n, "columns": c.columns, "method": c.method}
        facts |= {"seed": seed, "alpha": alpha, "dropped": table.dropped, "notes": table.notes}
        console.say(json_output.text(facts | _describe(c, table.rows)))
    else:
        texts = ("\n".join(_lines(part)) for part in [Paragraph(correlation.title(c)), *parts])
        console.say("\n\n".join(texts))
    if folder is not None:
        _publish(c, correlation.title(c), parts, folder)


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


def _publish(c: "Correlation", title: str, parts: list[Paragraph | Table], folder: Path) -> None:
    from fplab.inference import figures as correlation_figures
    from fplab.render import publish

    plots = Section("Plots", list(correlation_figures.figures(c)))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        publish.publish(Document(title, [Section("Results", parts), plots]), folder, console.tell)
    console.tell(f"Open {folder / 'index.html'}; README.md and figures/ are beside it.")


def _describe(c: "Correlation", rows: Sequence[int]) -> dict[str, Any]:
    """Return one run as JSON data; a figure that is undefined or infinite is None."""
    matrix = c.matrix.tolist()
    told: dict[str, Any] = {
        "format": c.format and str(c.format),
        "formula": c.formula,
        "matrix": [[_plain(r) for r in row] for row in matrix],
        "tests": [_record(test) for test in c.tests],
        "decisions": c.decisions,
        "breakdown": c.breakdown,
        "cautions": c.cautions,
    }
    if c.format:
        told["matrix_text"] = [[str(r) if r.is_finite() else None for r in row] for row in matrix]
    if c.bootstrap:
        pooled = _record(c.bootstrap)
        pooled["critical_values"] = [
            {key: _plain(value) for key, value in end._asdict().items()}
            for end in c.bootstrap.critical_values
        ]
        told |= {key: pooled[key] for key in ("p_upper", "p_lower", "p_two_sided")}
        told["bootstrap"] = pooled
        told |= {"permutation": _record(c.permutation), "interval": _record(c.interval)}
    if c.rfch or c.winsorized:
        key, places = ("moved", c.winsorized.moved) if c.winsorized else ("set_aside", c.set_aside)
        told[key] = None if c.breakdown else [k + 1 for k in places]
        told[f"{key}_file_rows"] = None if c.breakdown else [int(rows[k]) for k in places]
    if c.reference:
        told |= {"changed": c.changed, "reference": _describe(c.reference, rows)}
    return told


def _record(result: Any) -> dict[str, Any]:
    names = (field.name for field in fields(result) if not field.name.startswith("_"))
    return {name: _plain(getattr(result, name)) for name in names}


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, (str, int)):
        return value
    return float(value)


def _lines(part: Paragraph | Table) -> Iterator[str]:
    if isinstance(part, Paragraph):
        yield from _wrapped(part.text)
        return
    yield from _wrapped(part.caption)
    texts = [part.header, *([cell.text for cell in row] for row in part.cells)]
    columns = []
    for cells, right in zip(zip(*texts, strict=True), numeric_columns(part), strict=True):
        short = list(map(_cell, cells))
        width = max(map(len, short))
        columns.append([text.rjust(width) if right else text.ljust(width) for text in short])
    # A table too wide for the page goes on below, with its labels repeated.
    labels = 1 + (part.header[1] == "run")
    blocks = [columns[: labels + 1]]
    for column in columns[labels + 1 :]:
        if sum(2 + len(each[0]) for each in [*blocks[-1], column]) > WIDTH:
            blocks.append(columns[:labels])
        blocks[-1].append(column)
    for k, block in enumerate(blocks):
        yield from [""] * bool(k)
        yield from ("  ".join(["", *row]).rstrip() for row in zip(*block, strict=True))
    yield from _wrapped(part.note, "  ")


def _cell(text: str) -> str:
    """Put a text on one line. A long one loses its middle, since names often differ at the end."""
    text, half = " ".join(visible(text).split()), LONGEST_CELL // 2
    return text if len(text) <= LONGEST_CELL else f"{text[: half - 1]}…{text[-half:]}"


def _wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(
        text, WIDTH - 4, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
    )
