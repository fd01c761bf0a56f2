"""Bad matrix or bad elimination? The classic figures of a linear system, all in the 2-norm.

The backward error is that of Rigal and Gaches, and the growth factor is Wilkinson's. See Higham,
"Accuracy and Stability of Numerical Algorithms", chapters 7, 9 and 20.
"""

import math
from dataclasses import dataclass
from decimal import Decimal, localcontext
from typing import Any, TypeAlias

import numpy as np
from flint import arb, arb_mat
from numpy.typing import NDArray

from fplab import maps
from fplab.analysis.vectors import Vector
from fplab.arithmetic.conversion import convert, exact
from fplab.arithmetic.enclosure import precision
from fplab.arithmetic.status import captured
from fplab.explanation.blackboard import Blackboard
from fplab.explanation.columns import Nodes
from fplab.explanation.experiments import tolerance
from fplab.program import code
from fplab.program.stages import Solved
from fplab.render.numerals import short

Matrix: TypeAlias = NDArray[np.object_]
"""Of Decimals."""

_LEAST_BAD = 30
_FEW_ENTRIES = 1000

_OWN = "this solver"


@dataclass(frozen=True)
class LinearSystem:
    """What is known of one solution of Ax = b, or of least squares. What is undefined is NaN."""

    method: str
    least_squares: bool
    condition: float
    """κ₂(A), for A with nothing rounded."""
    backward_error: float
    """‖b − Ax̂‖ / (‖A‖‖x̂‖ + ‖b‖), for A and b as the solver got them; not for least squares."""
    growth_factor: float
    """The largest entry that the elimination computed, over the largest of A."""
    sentence: str

    @property
    def facts(self) -> dict[str, str]:
        """The figures that are defined, by name."""
        figures = {
            "κ₂(A)": self.condition,
            "backward error": self.backward_error,
            "growth factor": self.growth_factor,
        }
        return {name: short(x) for name, x in figures.items() if not math.isnan(x)}


def linear_system(board: Blackboard) -> LinearSystem | None:
    """Return the figures of the system that the result rests on; of several, the weightiest."""
    with localcontext(board.runs.decimals.context), captured():
        found = [s for s in board.runs.path.solved if _is_used(board, s)]
        # In inv(A) @ b the system to judge is the user's, and not the one inside inv.
        for own in _own_solver(board):
            found = [s for s in found if _is_same(s, own)] or [own]
        if not found:
            return None
        solved = max(found, key=lambda s: abs(board.shares[s.nodes.start : s.nodes.stop].sum()))
        lead = (
            f"Of {len(found):,} systems solved, this is about the one that rounds most harmfully. "
        )
        return _System(board, solved).figures(lead * (len(found) > 1))


def _is_used(board: Blackboard, solved: Solved) -> bool:
    not_wide = solved.A.ndim == 2 and solved.A.shape[0] >= solved.A.shape[1] > 0
    # One equation in one unknown is a division, of which κ and the growth factor say nothing.
    is_system = not_wide and solved.A.size > 1
    return bool(is_system and solved.x.dtype != object and board.used[solved.x].any())


def _is_same(one: Solved, other: Solved) -> bool:
    return np.array_equal(one.A, other.A) and np.array_equal(one.x.ravel(), other.x)


def _own_solver(board: Blackboard) -> list[Solved]:
    """Take a function f(A, b) for a solver if its exact result solves the system."""
    runs, shapes = board.runs, board.runs.call.shapes
    if (
        len(shapes) < 2
        or len(shapes[0]) != 2
        or shapes[1] not in (shapes[0][:1], (shapes[0][0], 1))
    ):
        return []
    m, n = shapes[0]
    if not m >= n == len(board.outputs) > 1:
        return []
    nodes = np.arange(m * n).reshape(m, n), np.arange(m * n, m * n + m), np.array(board.outputs)
    values = np.array([runs.exact_values[k] for k in range(m * n + m)], dtype=object)
    A, b = values[nodes[0]], values[nodes[1]]
    truths = [runs.truth.outcomes[k].exact for k in board.analysis.direction]
    x = np.array([runs.decimals.of_exact(value) for value in truths])
    residual, scale = b - A @ x, abs(b) + abs(A) @ abs(x)
    if m > n:
        residual, scale = A.T @ residual, abs(A.T) @ scale
    noise = Decimal(2) ** (20 - runs.truth.bits) * _length(scale)
    solves = noise.is_finite() and _length(residual) <= noise
    return [Solved(_OWN, *nodes, range(board.inputs, len(board.rows)))] if solves else []


def _length(x: Matrix) -> Decimal:
    return abs(Vector.of(x.ravel()))


def _norm(A: Matrix) -> Decimal:
    """Return ‖A‖₂. The largest singular value is well-conditioned, so floats will serve."""
    top = abs(A).max()
    return top * Decimal(float(np.linalg.norm((A / top).astype(float), 2))) if top else Decimal(0)


def _is_finite(*arrays: Matrix) -> bool:
    return all(x.is_finite() for array in arrays for x in array.ravel().tolist())


def condition(A: Matrix, bits: int) -> float:
    """Return κ₂(A), or inf if so many bits cannot tell it from ∞."""
    if not _is_finite(A):
        return math.nan
    top = abs(A).max() if A.size > _FEW_ENTRIES else 0
    # Floats give such a κ to about nine digits, and much sooner.
    if top and (rough := float(np.linalg.cond((A / top).astype(float)))) < 1e6:
        return rough
    tall = A.shape[0] > A.shape[1]
    with precision(bits * (1 + tall)):
        # The entries are long decimals, whose last digits are rounded.
        one = arb(1, arb(2) ** (20 - bits))
        B = arb_mat([[arb(str(x)) * one for x in row] for row in A])
        try:
            inverse = (B.transpose() * B if tall else B).inv()
        except ZeroDivisionError:
            return math.inf
        entries = [Decimal(x.mid().str(20, radius=False)) for x in inverse.entries()]
    size = _norm(np.array(entries).reshape(A.shape[1], -1))
    kappa = _norm(A) * (size.sqrt() if tall else size)
    return float(kappa)


def _equilibrated(A: Matrix) -> Matrix:
    """Return the factors that give each row the length 1, as a column."""
    return np.array([[1 / (_length(row) or Decimal(1))] for row in A])


def _backward_error(A: Matrix, b: Matrix, x: Matrix) -> float:
    """Return the largest backward error of the right-hand sides."""
    if not _is_finite(A, b, x):
        return math.nan
    size, columns = _norm(A), zip((b - A @ x).T, x.T, b.T, strict=True)
    return max(
        float(_length(rk) / (size * _length(xk) + _length(bk))) if any(rk) else 0.0
        for rk, xk, bk in columns
    )


class _System:
    """One solution, with its numbers. Use it in the context of the analysis's decimals."""

    def __init__(self, board: Blackboard, solved: Solved) -> None:
        self.board, self.solved = board, solved
        run, decimals = board.run, board.runs.decimals
        self.format = run.formats[run.slots[solved.x.flat[0]]]
        u = decimals.of_real(self.format.unit_roundoff)
        self.u = max(float(u), 1e-300)
        self.A, self.b, self.x = (self._stored(x) for x in (solved.A, solved.b, solved.x))
        self.growth = self._growth()
        # With n unknowns a stable solver may err by nu, but growth beyond n forfeits that excuse.
        excused = 0 if self.growth > len(solved.A) else len(solved.A)
        self.small = max(float(tolerance(u)), excused) * self.u
        """The largest backward error of a stable solver."""
        self.bad = max(_LEAST_BAD, self.u**-0.25)
        """The κ of a bad matrix, which can cost a quarter of the digits."""
        exactly = (
            decimals.of_real if solved.A.dtype == object else board.runs.exact_values.__getitem__
        )
        self.exact = np.frompyfunc(exactly, 1, 1)(solved.A)
        self.kappa = condition(self.exact, decimals.bits)

    def _stored(self, held: NDArray[Any]) -> Matrix:
        F, decimals = self.format, self.board.runs.decimals

        def rounded(x: Any) -> Decimal:
            return decimals.of_value(convert(F, exact(x), 0), F.beta)

        each = rounded if held.dtype == object else self.board.computed
        return np.array([each(x) for x in held.ravel().tolist()]).reshape(len(held), -1)

    def _growth(self) -> float:
        """Follow each entry of A through the sums that update it, in anyone's elimination."""
        board, solved = self.board, self.solved
        if solved.A.dtype == object or not _is_finite(self.A) or not self.A.any():
            return math.nan
        stages = {name for name, start, _ in board.runs.path.stages if start in solved.nodes}
        if (stages or solved.method != _OWN) and "the elimination" not in stages:
            return math.nan
        updated = self._updates()
        if stages:
            updated = updated[board.in_stage("the elimination")[updated]]
        if not len(updated) and solved.method == _OWN:
            return math.nan
        top, sizes = abs(self.A).max(), board.runs.computed_logs()[updated]
        largest = updated[sizes == np.fmax.reduce(sizes, initial=-math.inf)][:1]
        return float(max([top, *(abs(board.computed(k)) for k in largest.tolist())]) / top)

    def _updates(self) -> Nodes:
        """Return the sums that add something to an entry of A, or to such a sum."""
        board, span = self.board, self.solved.nodes
        sums = board.is_op(maps.CAST, maps.SUB, maps.ADD, maps.FMA)[span.start : span.stop]
        nodes = np.flatnonzero(sums) + span.start
        ops, (a, b, c) = board.ops[nodes], board.rows[nodes, code.A : code.SITE].T
        one = np.where(ops == maps.FMA, c, a)
        other = np.where(ops == maps.ADD, b, one)
        entries = bytearray(len(board.rows))
        is_entry = np.frombuffer(entries, dtype=bool)
        is_entry[self.solved.A] = True
        for node, j, k in zip(nodes.data, one.data, other.data, strict=True):
            entries[node] = entries[j] or entries[k]
        return nodes[is_entry[nodes] & (ops != maps.CAST)]

    def figures(self, lead: str) -> LinearSystem:
        """Return the figures, and what they mean."""
        solved = self.solved
        if self.A.shape[0] != self.A.shape[1]:
            said = lead + self._least_squares()
            return LinearSystem(solved.method, True, self.kappa, math.nan, math.nan, said)
        backward, growth = _backward_error(self.A, self.b, self.x), self.growth
        said = lead + self._square(backward, growth)
        return LinearSystem(solved.method, False, self.kappa, backward, growth, said)

    def _square(self, backward: float, growth: float) -> str:
        kappa, u = self.kappa, self.u
        if math.isnan(kappa):
            return "The matrix is not finite."
        if math.isinf(kappa) and self.board.analysis.truth.exact.n >= 0:
            return "With nothing rounded the matrix is singular."
        if math.isinf(kappa):
            return (
                "With nothing rounded the matrix is singular: only rounding let the solver finish."
            )
        cost = "every digit" if kappa * u >= 1 else f"about {short(kappa * u, 2)} in norm"
        matrix = f"κ₂(A) = {short(kappa)}, so one rounding of A and b can cost {cost}."
        grew = f" Entries grew {short(growth)} times, and with them what one rounding can cost."
        grew = " Entries grew until they overflowed." if math.isinf(growth) else grew
        grew *= growth >= 10
        if math.isnan(backward):
            return f"{matrix} The solution is not finite, so it has no backward error.{grew}"
        bad, stable = kappa >= self.bad, backward <= self.small
        if bad and stable and (scaled := self._scaled_rows()):
            return scaled
        around_ours = self.solved.method == _OWN and self.board.runs.path.stages
        solver = "solver" if math.isnan(growth) or around_ours else "elimination"
        which = {
            (False, True): f"A backward stable {solver}, and a fairly well-conditioned matrix",
            (True, True): f"A bad matrix, not a bad {solver}",
            (False, False): f"A bad {solver}, not a bad matrix",
            (True, False): f"Both the matrix and the {solver} are bad",
        }[bad, stable]
        found = f"the backward error is {short(backward / u, 2)}u: "
        if not backward:
            found = "the stored system is solved exactly."
        elif stable:
            found += "the solution is exact for a system that close to the stored one."
            found += f" Even so, entries grew {short(growth)} times." * (
                growth > max(10, len(self.A))
            )
        else:
            found += f"A and b must change by that much to make the solution exact.{grew}"
        return f"{which}. {matrix} With {self.solved.method} {found}"

    def _scaled_rows(self) -> str:
        """Say so if κ is large only because the equations differ in scale."""
        D = _equilibrated(self.exact)
        kappa = condition(D * self.exact, self.board.runs.decimals.bits)
        if not kappa < min(self.bad, self.kappa / 10):
            return ""
        backward = _backward_error(D * self.A, D * self.b, self.x)
        outcome = (
            "did no harm" if backward <= self.small else "let the solver neglect the small rows"
        )
        return (
            f"A badly scaled matrix: κ₂(A) = {short(self.kappa)}, but {short(kappa)} once its rows "
            f"have equal lengths. Measured on those rows, the backward error of "
            f"{self.solved.method} is {short(backward / self.u, 2)}u, so the scaling {outcome}."
        )

    def _least_squares(self) -> str:
        kappa, said = self.kappa, f"Least squares by {self.solved.method}:"
        if not math.isfinite(kappa):
            return f"The matrix {'is not finite' if math.isnan(kappa) else 'lacks full rank'}."
        said += f" κ₂(A) = {short(kappa)}"
        columns = self.exact * _equilibrated(self.exact.T).T
        if (scaled := condition(columns, self.board.runs.decimals.bits)) < kappa / 10:
            kappa = scaled
            said += f", but κ = {short(scaled)} once its columns have equal lengths"
        return (
            f"{said}, so κu = {short(kappa * self.u, 2)} and κ²u = "
            f"{short(kappa * kappa * self.u, 2)}. If the model fits closely, a stable method errs "
            "by about the first, and the normal equations or classical Gram–Schmidt by up to about "
            "the second. If it fits badly, any method can err by the second."
        )
