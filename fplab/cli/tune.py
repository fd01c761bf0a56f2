"""`fplab tune`."""

import contextlib
import sys
from typing import Annotated

import typer

from fplab.cli import console, data_file, options, precision

_FORMATS = 'The formats to choose from, such as binary32,binary64 or "IF(10,4),IF(10,8)".'
_BATCH = "The arguments, such as x or x,y, that hold one value for each case."


@data_file.with_options
def command(
    context: typer.Context,
    reader: data_file.Reader,
    target: precision.Target,
    formats: Annotated[list[str], options.option("--formats", "A,B", _FORMATS)],
    digits: precision.Digits,
    assignments: precision.Data = None,
    batch: Annotated[list[str] | None, options.option("--batch", "NAMES", _BATCH)] = None,
    seed: Annotated[int, options.seed_option("the search")] = 0,
    name: options.Core = None,
    all_floats: options.AllFloats = False,
    reductions: options.Reductions = None,
    max_steps: options.MaxSteps = precision.MAX_STEPS,
    as_json: options.Json = False,
) -> None:
    """Give each line the narrowest format that keeps so many digits."""
    from fplab.search.tuning import report, tune

    words = assignments or []
    options.refuse_unknown_options(context, target, words)
    listed, names = tune.widest_first(",".join(formats)), ",".join(batch or []) or False
    with contextlib.redirect_stdout(sys.stderr), options.naming_max_steps():
        function, args, parameters, _ = precision.read_target(target, name, words, reader)
        parameters |= options.tracing(function, all_floats, reductions)
        found = tune.search(function, args, parameters, listed, digits, names, seed, max_steps)
    if as_json:
        console.say(console.json_text(report.as_json(found)))
    else:
        console.show(found.document())
