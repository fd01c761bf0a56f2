"""The analysis of a vector as a whole, by one reverse walk."""

from decimal import Decimal, localcontext
from functools import cached_property

from mpmath import mpf

from fplab.analysis.analysis import Analysis
from fplab.analysis.vectors import Vector, vectors
from fplab.arithmetic.conversion import exact
from fplab.truth.replay import OutputTruth


class Normwise(Analysis):
    """How wrong a vector is: `exact` is ‖x‖₂, and `error` is ‖x̂ − x‖₂.

    With d the unit vector along x̂ − x, that error is d·x̂ − d·x. So it is split among the steps as
    the error of the one number d·x is. `value`, `node` and `output` are those of the worst entry.
    """

    def __init__(self, entries: dict[str, Analysis]) -> None:
        self.entries = entries
        parts = list(entries.values())
        runs, decimals = parts[0].runs, parts[0].runs.decimals
        with localcontext(decimals.context):
            x = Vector.of(decimals.of_exact(a.truth.exact) for a in parts)
            e = Vector.of(decimals.of_exact(a.truth.error) for a in parts)
            size, error = abs(x), abs(e)
            self.entry_errors = {
                name: _entry_error(ek, xk or size)
                for name, xk, ek in zip(entries, x, e, strict=True)
            }
            """Each entry's relative error. One that should be zero is measured against ‖x‖₂."""
            self.worst = max(
                zip(entries, e, strict=True),
                key=lambda pair: (self.entry_errors[pair[0]], _entry_error(pair[1], Decimal(1))),
            )[0]
            # Without a finite error to follow, the vector's own direction serves.
            along = e if error and error.is_finite() else x
            direction = along * (1 / abs(along)) if abs(along) else along
        super().__init__(runs, entries[self.worst].output)
        self.direction = {a.output: d for a, d in zip(parts, direction, strict=True)}
        notes = dict.fromkeys(note for a in parts for note in a.truth.notes)
        self.truth = OutputTruth(exact(size), exact(error), tuple(notes))

    @cached_property
    def ulps(self) -> mpf:
        """Undefined: a vector has no last place."""
        return mpf("nan")


def _entry_error(error: Decimal, size: Decimal) -> Decimal:
    if not error:
        return Decimal(0)
    return abs(error / size) if error.is_finite() and size.is_finite() else Decimal("inf")


def normwise_parts(outputs: dict[str, Analysis]) -> dict[str, Normwise]:
    """Return, by name, each vector among all the outputs whose exact value is finite."""
    named = list(outputs.items())
    found = {}
    for name, span in vectors(named[0][1].runs.path.layout) if named else ():
        entries = {key: a for key, a in named[span.start : span.stop] if a.output in span}
        if len(entries) == len(span) and all(a.truth.exact.n >= 0 for a in entries.values()):
            found[name] = Normwise(entries)
    return found
