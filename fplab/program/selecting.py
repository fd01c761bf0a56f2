"""Second traces, which serve all the cases of a batch that would each branch their own way."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from fplab.arithmetic import status
from fplab.arithmetic.conversion import convert, exact
from fplab.arithmetic.format import Format
from fplab.errors import LimitError
from fplab.program.call import Call
from fplab.program.layout import leaves
from fplab.program.recording import Path, record
from fplab.program.reference import RoundedRun

FEW_CASES = 8
"""A trace that selects takes about as long as this many ordinary ones."""

_MOST_PATHS, _MOST_MISSES = 8, 2


@dataclass
class Selections:
    """The traces of one call that select, kept from batch to batch."""

    paths: list[Path] = field(default_factory=list)
    misses: int = 0
    """How many failed, or served hardly any case."""

    def new(self, call: Call, path: Path, run: RoundedRun) -> Path | None:
        """Trace a case again with selections, unless that has proved useless.

        `path` and `run` are its ordinary trace, whose result the new one must have.
        """
        if self.misses >= _MOST_MISSES or len(self.paths) >= _MOST_PATHS:
            return None
        # Without hooks, nothing keeps a lazy value from code that asks for its type.
        if call.all_floats or not call.hooks or path.sourceless or not path.code.inputs:
            return None
        try:
            with status.captured():
                new, _ = record(
                    call,
                    path.formats[0],
                    lambda tape: RoundedRun(tape.formats, tape.constants, run.inputs, run.case),
                    selecting=True,
                )
            again = RoundedRun(new.formats, new.code.constants, run.inputs, run.case)
            same = _result(new, again.replay(new.code)) == _result(path, run)
        except Exception:  # A side that the case does not take may fail in any way.
            same = False
        if not same or new.sourceless:
            self.misses = _MOST_MISSES
            return None
        self.paths.append(new)
        return new

    def judge(self, path: Path, served: int) -> None:
        """Forget a new trace that served too few cases to pay for itself."""
        if served < FEW_CASES // 2:
            self.paths = [other for other in self.paths if other is not path]
            self.misses += 1


def diverge(tried: int, strayed: int) -> bool:
    """Say whether so many of the cases left a path that selections are worth a trace."""
    return strayed >= max(FEW_CASES, tried * 3 // 4)


def _result(path: Path, run: RoundedRun) -> Sequence[Any]:
    formats = [path.formats[path.slot_of(leaf)] for leaf in leaves(path.layout)]
    return path.layout, formats, [run.values[node] for node in path.code.outputs.tolist()]


def serves(path: Path, F: Format) -> bool:
    """Say whether a trace that selects gives the results and the flags of ordinary ones in F.

    Stochastic draws go by the number of the row, which selections change.
    """
    formats = path.formats_for(F)
    if not path.holds_in(F) or any(G.stochastic for G in formats):
        return False
    known = status.listener()
    with status.captured() as raised:
        try:
            for slot, constant in path.doubtful:
                convert(formats[slot], exact(constant))
        except LimitError:
            return False
    return known is None or raised <= known
