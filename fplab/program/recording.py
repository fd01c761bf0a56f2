"""Calling a function on traced arguments."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from traceback import walk_tb
from typing import TYPE_CHECKING, Any

import numpy as np

from fplab import maps
from fplab.arithmetic.format import Format
from fplab.arithmetic.scalar import literal_recorder
from fplab.arithmetic.value import ANY_RELATION
from fplab.arrays.array import wrap
from fplab.arrays.backend import same_numbers
from fplab.arrays.complex import from_last_axis
from fplab.arrays.numpy_order import strided
from fplab.errors import InputError, SimulationError, causes
from fplab.program.call import Call
from fplab.program.choices import Choosing
from fplab.program.code import FORMAT, OP, C, Code, marked
from fplab.program.counts import Counts
from fplab.program.labelled import Labelled
from fplab.program.layout import Leaf, changed_in_place, nodes_of, taken_apart
from fplab.program.listed import Listed
from fplab.program.python import hooks
from fplab.program.python.blind import blind_spots
from fplab.program.python.rewriting import NO_SOURCE
from fplab.program.python.tracer import Tracer
from fplab.program.tape import Oracle, Revision, Tape
from fplab.program.traced import Recording
from fplab.source import refusals

if TYPE_CHECKING:
    from fplab.program.compiled import Schedule
    from fplab.program.stages import Solved


@dataclass(frozen=True, eq=False)
class Path:
    """The code of one way through a function's branches."""

    code: Code
    formats: list[Format]
    """The formats of the trace. Only the first may be replaced, unless `needs_format`."""
    needs_format: bool
    files: list[str]
    layout: Any
    """The function's result, with a Leaf in place of each scalar or array."""
    skipped: Mapping[int, int] = field(default_factory=dict)
    """For each site, the operations that ran in plain floats, if those were counted."""
    sourceless: tuple[str, ...] = ()
    """The user's functions that ran without hooks, because their source is not at hand."""
    likened: Collection[Format] = ()
    """The steps depend on whether the working format has the numbers of one of these."""
    sums: Sequence[tuple[str, int, int]] = ()
    """Each "sum" and "dot" that NumPy takes in another order, and the range of its nodes."""
    blind: Mapping[str, str] = field(default_factory=dict)
    """The sourceless functions that may have gone another way unseen, and what they use."""
    stages: Sequence[tuple[str, int, int]] = ()
    """Each stage of our own routines and the range of its nodes, inner before outer."""
    solved: Sequence["Solved"] = ()
    """The linear systems and least-squares problems that our own routines solved."""
    breakdown: tuple[str, int] | None = None
    """The message and the last row, if the result is only a pivot that ended the function."""
    doubtful: Sequence[tuple[int, Any]] = ()
    """In a trace that selects, the slot and value of each constant that some cases never round."""

    @cached_property
    def steps(self) -> int:
        """The number of elementary maps."""
        return int(np.count_nonzero(marked("rule", self.code.rows[:, OP])))

    @cached_property
    def schedule(self) -> "Schedule":
        """The code, prepared for the kernels."""
        from fplab.program.compiled import schedule

        return schedule(self.code)

    def holds_in(self, F: Format) -> bool:
        """Say whether the function would take these steps with F as its working format."""
        own = self.formats[0]
        if self.needs_format:
            return own == F
        return all(same_numbers(own, G) == same_numbers(F, G) for G in self.likened)

    def formats_for(self, F: Format) -> list[Format]:
        """Return the formats of a replay whose working format is F."""
        return [F, *self.formats[1:]]

    def slot_of(self, leaf: Leaf) -> int:
        """Return the index of a leaf's format."""
        return (
            int(self.code.rows[self.code.outputs[leaf.start], FORMAT])
            if leaf.stop > leaf.start
            else 0
        )


def record(
    call: Call,
    F: Format,
    make_oracle: Callable[[Tape], Oracle],
    integers: Callable[[int], tuple[int, int] | None] | None = None,
    count: bool = False,
    selecting: bool = False,
) -> tuple[Path, Tape]:
    """Trace the call once, taking the branches that the oracle takes.

    Given the `integers` among the inputs, as `Counts` wants them, it raises a Revision for any
    that is a count. With `count`, the operations that are not simulated are counted. With
    `selecting`, a comparison is no branch unless its use makes it one.
    """
    function = call.function
    inner = getattr(function, "func", function)
    ours = str(getattr(inner, "__module__", "")).startswith("fplab.algorithms")
    own_modules = ("fplab.algorithms",) if ours else ()
    tape = Tape(F, make_oracle, call.max_steps, own_modules, call.array_steps)
    tape.reductions, tape.gaps = call.reductions, call.gaps
    tape.counts = Counts(tape, integers) if integers and not ours else None
    backend = Recording.on(tape, 0)
    nodes = [
        tape.add_many(maps.INPUT, slot, np.zeros(shape, np.int32))
        for shape, slot in zip(call.shapes, _input_slots(call, tape), strict=False)
    ]
    tape.inputs = sum(map(math.prod, call.shapes))
    selector = tape.selector = Choosing(tape) if selecting else None
    for recording in tape.backends.values():
        recording.selector = selector
    call.check_signature()
    strides = call.strides if call.reductions == "numpy" else {}
    data = {
        k: _argument(call, k, wrap(backend, strided(x, strides.get(k))))
        for k, x in zip(call.positions, nodes, strict=True)
    }
    shared = [pair for pair in call.shared if all(k in data for k in pair)]
    for first, second in shared if call.joined else ():
        data[second] = data[first]
    arguments = [x for _, x in sorted({**data, **call.plain}.items())]
    tracer = Tracer(backend, hooks, call.all_floats, count)
    met = [function, *call.plain.values(), *call.parameters.values()] if call.hooks else []
    outputs: list[int] = []
    breakdown = None
    with _recording(tape, tracer), tracer.running(met, call.draws):
        # Code without hooks would not see the shadow.
        tape.storable = tracer.storable if met and not tracer.reach.sourceless else None
        try:
            start = hooks.call(function) if call.hooks and not ours else function
            result = start(*arguments, **call.parameters)
            result = list(result) if isinstance(result, Iterator) else result
        except Exception as error:
            if stop := tape.stopped_by(error):
                raise stop from None
            messages = map(str, causes(error))
            if not (call.to_breakdown and tape.breakdown and tape.breakdown[0] in messages):
                raise
            message, pivot, last = tape.breakdown
            result, breakdown = {"pivot": pivot}, (message, last)
        if stop := tape.stopped_by():
            raise stop
        before = dict(zip(call.positions, nodes, strict=True))
        if not call.joined and any((nodes_of(data[k]) != before[k]).any() for k in chain(*shared)):
            raise Revision(join=True)
        if result is None:
            result = changed_in_place(call, arguments, nodes, tracer)
        layout = taken_apart(result, tracer, outputs)
    if tape.inputs == 0 and tracer.reach.sourceless and tape.count <= len(outputs):
        raise InputError("nothing was traced: give the data as positional arguments")
    sourceless = tuple(f.__qualname__ for f in tracer.reach.sourceless)
    code, skipped = tape.as_code(outputs), tracer.skipped or Counter()
    doubtful: Sequence[tuple[int, Any]] = ()
    if selector:
        code, doubtful = selector.gated(code)
    if breakdown:
        # The pivot has a meaning only on these branches, so every replay keeps to them.
        code.rows[code.rows[:, OP] == maps.GUARD, C] = ANY_RELATION
    return Path(
        code,
        tape.formats,
        tape.needs_format,
        tape.files,
        layout,
        skipped,
        sourceless,
        tape.likened,
        tape.sums,
        blind_spots(tracer.reach.sourceless),
        tape.stages,
        tape.solved,
        breakdown,
        doubtful,
    ), tape


@contextmanager
def _recording(tape: Tape, tracer: Tracer) -> Iterator[None]:
    settings: dict[ContextVar[Any], Any] = {
        Tape.active: tape,
        literal_recorder: tracer.backend.literal,
        refusals: tape.refusals,
    }
    tokens = [variable.set(value) for variable, value in settings.items()]
    try:
        yield
    except SimulationError as error:
        files = {frame.f_code for frame, _ in walk_tb(error.__traceback__)}
        for f in (f for f in tracer.reach.sourceless if f.__code__ in files):
            error.args = (f"{error}. fplab cannot adapt {f.__qualname__}, because {NO_SOURCE}",)
            break
        raise
    finally:
        for token in tokens:
            token.var.reset(token)
        tape.close()


def _argument(call: Call, position: int, x: Any) -> Any:
    if position in call.complex:
        z = from_last_axis(x)
        return (
            call.sequences[position](z.tolist()) if call.lists and position in call.sequences else z
        )
    if position in call.labels:
        return Labelled(x, call.labels[position])
    if position not in call.sequences or call.lists is False:
        return x
    return call.sequences[position](x.tolist()) if call.lists else Listed(x)


def _input_slots(call: Call, tape: Tape) -> list[int]:
    """Return where each argument is rounded. An FPCore may give one a format of its own."""
    f: Any = call.function
    own = f.argument_formats(tape.formats[0]) if hasattr(f, "argument_formats") else {}
    slots = [tape.slot(own[name]) if name in own else 0 for name in f.names] if own else []
    return slots + [0] * len(call.shapes)
