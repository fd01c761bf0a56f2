"""`fplab compare`."""

import math
import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fplab import Format
from fplab.cli import console, data_file, json_output, options
from fplab.errors import InputError, quoted
from fplab.ledger.claims import show

if TYPE_CHECKING:
    from fplab.analysis.comparison import AlgorithmResult, Comparison
    from fplab.tables.reader import DataTable

JSON_VERSION = 1
EXACT_DIGITS = 40

_FAMILIES = "summation, mean, variance, std, covariance, correlation or autocorrelation."
_WIDEST = 44


@data_file.with_options
def command(
    family: Annotated[str, typer.Argument(metavar="FAMILY", help=_FAMILIES)],
    file: data_file.File,
    reader: data_file.Reader,
    format: Annotated[str, options.format_option("binary64")] = "binary64",
    rounding: options.Rounding = None,
    ddof: Annotated[
        int | None, typer.Option(metavar="N", help="Divide by n − N.  [default: 1]")
    ] = None,
    lag: Annotated[
        int | None, typer.Option(metavar="K", help="The autocorrelation's lag.  [default: 1]")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Run a family of algorithms on your data, and say which to use."""
    from fplab.algorithms import registry
    from fplab.analysis.comparison import compare

    if family.lower() not in registry.FAMILIES and str(file).lower() in registry.FAMILIES:
        raise InputError(f"the family comes first, as in: fplab compare {file} FILE")
    kind, F = registry.family(family.lower()), options.chosen_format(format, rounding)
    table = reader.read(file, kind.columns)
    if len(table) >= 200_000:
        console.tell(f"Running {len(kind.algorithms)} algorithms on {len(table):,} rows")
    result = compare(kind.name, *table.columns, format=F, ddof=ddof, lag=lag)
    if as_json:
        console.say(json_output.text(describe(result, table)))
    else:
        console.say("\n".join(_lines(result, table)))


def describe(c: "Comparison", table: "DataTable") -> dict[str, Any]:
    """Return a comparison as JSON data; a figure that is undefined or infinite is None."""
    return {
        "version": JSON_VERSION,
        "family": c.family,
        "format": str(c.format),
        "columns": table.names,
        "n": c.n,
        "dropped": table.dropped,
        "notes": table.notes,
        "exact": show(c.exact, max(EXACT_DIGITS, _format_digits(c.format) + 3)),
        **{key: getattr(c, key) for key in ("condition", "cv", "input_error")},
        "results": [
            {
                "algorithm": r.algorithm,
                "value": str(r.value),
                **{
                    key: getattr(r, key)
                    for key in ("relative_error", "digits", "rounding_error", "bound")
                },
                "operations": r.operations,
                "flags": r.flags,
            }
            for r in c.results
        ],
        "recommended": c.recommended,
        "advice": c.advice,
    }


def _format_digits(F: Format) -> int:
    """The format's precision in decimal digits, as far as every exact root is known."""
    return min(math.ceil(F.m * math.log10(F.beta)), 67)


def _figure(x: float | None, spec: str = ".1e") -> str:
    return "undefined" if x is None else "0" if not x else format(x, spec)


def _lines(c: "Comparison", table: "DataTable") -> Iterator[str]:
    names = " and ".join(name if name.isdigit() else quoted(name) for name in table.names)
    yield f"{c.family} of column{'s' * (len(table.names) > 1)} {names} in {c.format}, n = {c.n:,}"
    yield from table.notes
    yield ""
    yield f"  exact        {show(c.exact, max(20, _format_digits(c.format) + 3))}"
    yield f"  CV           {_figure(c.cv, '.4g')}"
    yield f"  condition κ  {_figure(c.condition, '.4g')}"
    yield f"  input error  {_figure(c.input_error)}, from rounding the data into the format"
    yield ""
    rows = [["algorithm", "value", "digits", "own error", "bound", "operations", ""]]
    rows += [_row(r, c.recommended) for r in c.results]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, value, *figures, remarks in rows:
        right = (cell.rjust(width) for cell, width in zip(figures, widths[2:], strict=False))
        cells = ["", name.ljust(widths[0]), value.ljust(widths[1]), *right, remarks]
        yield "  ".join(cells).rstrip()
    yield ""
    yield from textwrap.wrap(c.advice, 88)


def _row(r: "AlgorithmResult", recommended: str | None) -> list[str]:
    value = str(r.value)
    return [
        r.algorithm.partition(".")[2],
        value if len(value) <= _WIDEST else f"{value[: _WIDEST - 13]}…{value[-12:]}",
        "all" if r.digits == math.inf else _figure(r.digits, ".1f"),
        _figure(r.rounding_error),
        _figure(r.bound) if math.isfinite(r.bound) else "none",
        f"{r.operations:,}",
        ", ".join(["recommended"] * (r.algorithm == recommended) + list(r.flags)),
    ]
