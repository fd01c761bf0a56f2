"""`tune`: the narrowest format for each line that keeps enough digits correct."""

import inspect
import linecache
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from random import Random
from typing import Any, NamedTuple

from fplab.analysis.analysis import MAX_STEPS
from fplab.analysis.omissions import omissions
from fplab.arithmetic.format import Format
from fplab.arithmetic.status import captured
from fplab.errors import InputError, LimitError, quoted, unknown
from fplab.program.call import Call, is_data
from fplab.program.first_trace import first_trace
from fplab.program.inputs import Inputs
from fplab.program.mixed import MixedProgram
from fplab.program.program import Program
from fplab.render.document import Document, Figure
from fplab.render.shown import Shown
from fplab.search import goal
from fplab.search.tuning import report
from fplab.search.tuning.choice import choose
from fplab.search.tuning.trials import ExactOutputs, Trials
from fplab.truth.accuracy import correct_digits

MAX_FORMATS = 16
MAX_CASES = 100_000


class TunedLine(NamedTuple):
    """A line of source that computes."""

    file: str
    line: int
    format: Format
    operations: int
    """How many the tuned program does there, in all the cases."""
    amplification: float | None
    """None if the line has no part in the result of the case at which this was found."""


@dataclass(frozen=True, repr=False)
class Tuning(Shown):
    """A format for each line of a function. Print it for the source with the formats beside it."""

    formats: Mapping[int, Format]
    """By line number, for the function's own file. `lines` has those of other files too."""
    value: Any
    """What the tuned program returns, as `Program.run` gives it."""
    relative_error: float
    """The largest among the outputs and the cases."""
    holds: bool
    """Whether the digits are kept. If not, every line has the widest format."""
    digits: float
    operations: Mapping[Format, int]
    """How many are done in each format, from the widest to the narrowest."""
    lines: tuple[TunedLine, ...]
    enumerated: bool
    """Whether it is certain that no assignment is better."""
    replays: int
    widest_error: float
    """The relative error with every line in the widest format."""
    cases: int
    notes: tuple[str, ...]
    program: Program
    """The tuned program. Its `run` needs no format."""
    sources: Mapping[str, Sequence[str]]
    """The text of each file, as it was when the function ran."""

    @property
    def correct_digits(self) -> float:
        """-log10(relative error): at least 0, and inf if the result is exact."""
        return correct_digits(self.relative_error)

    @property
    def summary(self) -> str:
        """The answer, in plain words."""
        return report.summary(self)

    def document(self) -> Document:
        """Return what `fplab tune` prints."""
        return report.document(self)

    def figures(self) -> list[Figure]:
        """Return the operations in each format, as bars."""
        return [report.figure(self)]


def tune(
    function: Callable[..., Any] | str,
    /,
    *args: Any,
    formats: Iterable[Format | str] | str,
    digits: float,
    batch: bool | str | Sequence[str] = False,
    seed: int = 0,
    max_steps: int = MAX_STEPS,
    **parameters: Any,
) -> Tuning:
    """Give each line one of the formats, with as few wide operations as keep `digits` correct.

    The function, or the text of a program, is called as by `explain`. A line casts its operands to
    its format first. Inputs, constants and results are stored in the widest format.

    `batch` names the arguments whose leading axis runs over cases, all of which must keep the
    digits; True stands for every argument that has an axis. `seed` is that of the search.

    >>> t = tune("a = x*x; b = a - 2; b/3", "1.4142", formats=["single", "double"], digits=5)
    >>> {line: str(F) for line, F in t.formats.items()}
    {1: 'binary64', 2: 'binary64', 3: 'binary32'}
    """
    function, args = goal.callable_and_data(function, args, parameters)
    return search(function, args, parameters, widest_first(formats), digits, batch, seed, max_steps)


def widest_first(formats: Iterable[Format | str] | str) -> list[Format]:
    """Return the formats by falling precision, and then by falling range.

    >>> [str(F) for F in widest_first("half, IF(10,4),bfloat16")]
    ['binary16', 'IF(10,4)', 'bfloat16']
    """
    if isinstance(formats, str):
        formats = _split(formats)
    if not isinstance(formats, Iterable):
        raise InputError(f"formats must be a list, as ['single', 'double'], not {quoted(formats)}")
    found = set(map(Format.parse, formats))
    if not found:
        raise InputError("no format is listed; give some, as in binary32,binary64")
    if len(found) > MAX_FORMATS:
        raise LimitError(f"the limit is {MAX_FORMATS} formats; list fewer")
    if any(F.m * math.log2(F.beta) > goal.MAX_BITS for F in found):
        raise LimitError(
            f"a format is past the limit of {goal.MAX_BITS:,} bits; use a narrower one"
        )

    def narrowness(F: Format) -> tuple[Any, ...]:
        return F.epsilon, -(math.inf if F.U is None else F.U * math.log2(F.beta)), repr(F)

    return sorted(found, key=narrowness)


def _split(text: str) -> list[str]:
    """Split at the commas that are outside brackets."""
    names, depth = [""], 0
    for letter in text:
        depth += (letter in "([") - (letter in ")]")
        if letter == "," and not depth:
            names.append("")
        else:
            names[-1] += letter
    return [name for name in names if name.strip()]


def search(
    function: Callable[..., Any],
    args: Sequence[Any],
    parameters: dict[str, Any],
    formats: list[Format],
    digits: float,
    batch: bool | str | Sequence[str],
    seed: int,
    max_steps: int,
) -> Tuning:
    """Do what `tune` does, with the function's parameters apart and the formats in order."""
    goal.check(digits)
    if not isinstance(seed, Integral):
        raise InputError(f"seed must be a whole number, not {quoted(seed)}")
    args = [list(x) if isinstance(x, Iterator) and not callable(x) else x for x in args]
    batched, cases = _cases(function, args, batch)
    with captured():
        call, _, path, _ = first_trace(function, cases[0], parameters, formats[0], max_steps, True)
        for k in batched & call.plain.keys():
            raise InputError(f"{call.names()[k]} is used as a count; give one value for all cases")
        truths, notes = _truths(call, cases, parameters, formats[0], digits)
        inputs = Inputs.gather(call.data(args), call.shapes, formats[0])
        trials, random = (
            Trials(Program(call, path), inputs, truths, formats, digits),
            Random(int(seed)),
        )
        if not trials.lines:
            raise InputError("the function does no operation whose format could be chosen")
        amplification = trials.amplifications(random)
        best, enumerated = choose(trials, amplification, random)
        assignment = {at: k for at, k in best.assignment.items() if at in best.operations}
        program = MixedProgram(Program(call, path), formats, assignment)
        value = program.run(*args)
    lines = tuple(
        TunedLine(*at, formats[assignment.get(at, 0)], best.operations[at], amplification.get(at))
        for at in sorted({*best.operations, *trials.widest.operations})
    )
    files = {line.file: linecache.getlines(line.file) for line in lines}
    own = _own_file(function, [file for file in path.files if file in files] or list(files))
    return Tuning(
        {line.line: line.format for line in lines if line.file == own},
        value,
        best.error,
        best.holds,
        digits,
        dict(zip(formats, trials.cost(assignment, best.operations), strict=True)),
        tuple(sorted(lines, key=lambda line: line.file != own)),
        enumerated,
        len(trials.tried),
        trials.widest.error,
        len(cases),
        (*report.remarks(trials, best), *notes, *omissions(call, path)),
        program,
        files,
    )


def _cases(
    function: Callable[..., Any], args: list[Any], batch: bool | str | Sequence[str]
) -> tuple[set[int], list[list[Any]]]:
    """Return the positions of the arguments that differ by case, and each case's arguments."""
    if batch is False:
        return set(), [args]
    names = list(getattr(function, "names", Call(function, ((),) * len(args), {}, 0).names()))
    with_axis = {k for k, x in enumerate(args) if is_data(x) and _has_axis(x)}
    if batch is True:
        batched = with_axis
    elif isinstance(batch, (str, list, tuple)):
        wanted = [name.strip() for name in batch.split(",")] if isinstance(batch, str) else batch
        for name in (name for name in wanted if name not in names):
            raise unknown("argument", name, names)
        batched = set(map(names.index, wanted))
    else:
        raise InputError(f"batch must be True or the names of arguments, not {quoted(batch)}")
    for k in batched - with_axis:
        raise InputError(f"{names[k]} is no list of numbers; give it a value for each case")
    lengths = sorted({len(args[k]) for k in batched})
    if len(lengths) > 1:
        raise InputError(f"the arguments hold different numbers of cases: {lengths}")
    if not any(lengths):
        raise InputError("the batch has no cases; give an argument a value for each")
    if lengths[0] > MAX_CASES:
        raise LimitError(f"the limit is {MAX_CASES:,} cases; give a sample of them")
    columns = {k: getattr(args[k], "iloc", args[k]) for k in batched}
    return batched, [
        [columns[k][case] if k in batched else x for k, x in enumerate(args)]
        for case in range(lengths[0])
    ]


def _has_axis(x: Any) -> bool:
    return isinstance(x, (list, tuple, range)) or bool(getattr(x, "ndim", 0))


def _truths(
    call: Call, cases: list[list[Any]], parameters: dict[str, Any], top: Format, digits: float
) -> tuple[list[ExactOutputs], list[str]]:
    """Return the truth about each case, and what should be known about it."""
    truths, notes = [], dict[str, None]()
    for k, args in enumerate(cases, start=1):
        try:
            program, values, said = goal.truth(
                call.function, args, parameters, top, digits, call.max_steps
            )
        except InputError as error:
            if len(cases) > 1:
                error.args = (f"case {k:,} of {len(cases):,}: {error}",)
            raise
        truths.append(ExactOutputs(values, goal.norms(program, values)))
        notes |= dict.fromkeys(said)
    return truths, list(notes)[:5]


def _own_file(function: Any, files: list[str]) -> str:
    """Return the function's file, or the first of the files if it computes nothing in its own."""
    inner = inspect.unwrap(getattr(function, "func", function))
    name = getattr(getattr(inner, "__code__", None), "co_filename", "")
    return name if name in files else files[0]
