"""`fplab compare`."""

from dataclasses import replace
from typing import Annotated

import typer

from fplab.cli import console, data_file, options
from fplab.errors import InputError

_FAMILIES = (
    "summation, mean, variance, std, covariance, correlation, autocorrelation, "
    "solve (the last column is b) or regression (the first column is y)."
)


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
    degree: Annotated[
        int | None,
        typer.Option(metavar="D", help="The regression's polynomial degree.  [default: 1]"),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Run a family of algorithms on your data, and say which to use."""
    from fplab.algorithms import registry
    from fplab.analysis import comparison_data, comparison_report
    from fplab.analysis.comparison import compare

    if family.lower() not in registry.FAMILIES and str(file).lower() in registry.FAMILIES:
        raise InputError(f"the family comes first, as in: fplab compare {file} FILE")
    kind, F = registry.family(family.lower()), options.chosen_format(format, rounding)
    linear = kind.matrix
    # The rows' numbers are not shown, and would take as much memory as a column.
    table = replace(reader.read(file, None if linear else kind.columns), rows=())
    columns = comparison_data.arguments(kind.name, table.columns) if linear else table.columns
    if kind.name == "regression" and degree is None:
        degree = 1
    if len(table) * (len(table.columns) ** 2 if linear else 1) >= 200_000:
        console.tell(f"Running {len(kind.algorithms)} algorithms on {len(table):,} rows")
    result = compare(kind.name, *columns, format=F, ddof=ddof, lag=lag, degree=degree)
    if as_json:
        console.say(console.json_text(comparison_report.as_json(result) | data_file.facts(table)))
    else:
        console.show(comparison_report.document(result, table.names, table.notes, degree))
