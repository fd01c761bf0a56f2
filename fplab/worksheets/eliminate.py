"""Problems that ask for Gaussian elimination in k-digit arithmetic, without and with pivoting."""

import operator
from collections.abc import Callable, Sequence
from decimal import Context, Decimal
from typing import Any, TypeAlias

import numpy as np

from fplab.arithmetic.format import Format
from fplab.render.document import Equation
from fplab.worksheets.notation import figures, in_full
from fplab.worksheets.problem import CALCULATOR, Part, Problem, Sampler, Template, table
from fplab.worksheets.working import arithmetic

Rows: TypeAlias = Sequence[Sequence[Decimal]]

MAX_CONDITION = 15
"""Up to this κ, nobody could blame the matrix."""


class Elimination:
    """The system [A b] solved in F, with a line of working for each quotient or update.

    The operations are those of `algorithms.solve`, in the same order. A zero pivot raises
    ZeroDivisionError.
    """

    def __init__(self, rows: Rows, F: Format, pivoting: bool) -> None:
        self.format, n = F, len(rows)
        self.lines: list[tuple[str, str, str]] = []
        self.suits_a_calculator = True
        self.multipliers: dict[tuple[int, int], Any] = {}
        a = [[F(entry) for entry in row] for row in rows]

        def entry(i: int, j: int) -> str:
            return f"a_{{{i + 1}{j + 1}}}" if j < n else f"b_{{{i + 1}}}"

        for k in range(n - 1):
            best = max(range(k, n), key=lambda i: abs(a[i][k])) if pivoting else k
            if best != k:
                a[k], a[best] = a[best], a[k]
                reason = f"the largest pivot is ${self._shown(a[k][k])}$"
                self.lines.append((f"exchange rows {k + 1} and {best + 1}", reason, ""))
            for i in range(k + 1, n):
                name = f"m_{{{i + 1}{k + 1}}}"
                m = self._divide(f"{name} = {entry(i, k)} / {entry(k, k)}", a[i][k], a[k][k])
                self.multipliers[i, k] = m
                for j in range(k + 1, n + 1):
                    a[i][j] = self._update(entry(i, j), name, entry(k, j), a[i][j], m, a[k][j])
        self.x: list[Any] = []
        for k in reversed(range(n)):
            name = f"x_{{{k + 1}}}"
            x = self._divide(f"{name} = {entry(k, n)} / {entry(k, k)}", a[k][n], a[k][k])
            self.x.insert(0, x)
            for i in range(k):
                a[i][n] = self._update(entry(i, n), entry(i, k), name, a[i][n], a[i][k], x)
        self.pivots = [a[k][k] for k in range(n)]

    def error(self, true: Sequence[int]) -> Decimal:
        """Return the largest error in an unknown, over the largest unknown."""
        errors = (abs(Decimal(str(x)) - t) for x, t in zip(self.x, true, strict=True))
        return max(errors) / max(map(abs, true))

    def _divide(self, step: str, p: Any, q: Any) -> Any:
        if q == 0:
            raise ZeroDivisionError
        result = self._rounded(operator.truediv, p, q)
        self._record(step, f"{self._shown(p)} / {self._operand(q)}", result)
        return result

    def _update(self, target: str, left: str, right: str, p: Any, q: Any, r: Any) -> Any:
        """Return p − qr. The three names are theirs."""
        product = self._rounded(operator.mul, q, r)
        result = self._rounded(operator.sub, p, product)
        working = rf"{self._shown(p)} - {self._operand(product)}"
        self._record(rf"{target} := {target} - {left} \cdot {right}", working, result)
        return result

    def _rounded(self, operation: Callable[[Any, Any], Any], p: Any, q: Any) -> Any:
        result = operation(p, q)
        # The calculator rounds first, and may carry …4999 or …9999 over the boundary.
        self.suits_a_calculator &= self.format(operation(CALCULATOR(p), CALCULATOR(q))) == result
        return result

    def _record(self, step: str, working: str, result: Any) -> None:
        self.lines.append((f"${step}$", f"${working}$", f"${self._shown(result)}$"))

    def _shown(self, x: Any) -> str:
        return figures(x, self.format.m)

    def _operand(self, x: Any) -> str:
        shown = self._shown(x)
        return f"({shown})" if x < 0 or r"\times" in shown else shown


def _equation(row: Sequence[Decimal]) -> Equation:
    first, *others, right = row
    terms = (f"{'-' if a < 0 else '+'} {abs(a):f} x_{{{j}}}" for j, a in enumerate(others, 2))
    return Equation(f"{first:f} x_{{1}} {' '.join(terms)} = {right:f}")


def _problem(A: Rows, draw: Sampler, F: Format) -> Problem | None:
    """Ask for both eliminations, provided that the matrix is good and only pivoting shows it."""
    true = [draw.sign() * draw.integer(1, 3) for _ in A]
    rows = [[*row, sum(map(operator.mul, row, true), Decimal(0))] for row in A]
    kappa = float(np.linalg.cond(np.array(A, float), np.inf))
    if kappa > MAX_CONDITION or any(F(v) != v for row in rows for v in row):
        return None
    try:
        plain, pivoted = (Elimination(rows, F, pivoting) for pivoting in (False, True))
    except ZeroDivisionError:
        return None
    excusable = kappa * float(F.unit_roundoff)
    (i, k), multiplier = max(plain.multipliers.items(), key=lambda item: abs(item[1]))
    if not (
        plain.suits_a_calculator
        and pivoted.suits_a_calculator
        and abs(multiplier) >= 20
        and pivoted.error(true) <= excusable
        and plain.error(true) >= max(3 * excusable, 10 * float(pivoted.error(true)))
    ):
        return None
    question: list[Part] = [
        f"This system has the solution $x = ({', '.join(map(str, true))})$. "
        f"Its first coefficients are $a_{{11}} = {rows[0][0]:f}$ and "
        f"$a_{{12}} = {rows[0][1]:f}$, and its first right side is $b_{{1}} = {rows[0][-1]:f}$.",
        *map(_equation, rows),
        f"(a) Solve it by Gaussian elimination in {arithmetic(F)} arithmetic, without pivoting. "
        "A product is a step of its own, and $:=$ gives an entry its new value.",
        "(b) Solve it again with partial pivoting: before you clear a column, exchange rows to "
        "make the pivot as large in size as you can. Rows take the numbers of their new places.",
        "(c) For each result, divide the largest error in an unknown by the largest true unknown, "
        "ignoring signs. Why do the two differ?",
    ]
    answer: list[Part] = [f"The working shows each product as it is kept, to {F.m} digits."]
    for label, run in [("(a) Without pivoting", plain), ("(b) With partial pivoting", pivoted)]:
        answer.append(f"{label}, $x = ({', '.join(figures(x, F.m) for x in run.x)})$.")
        answer.append(table(("step", "working", f"to {F.m} digits"), run.lines))
    answer.append(
        f"(c) The relative error is ${figures(plain.error(true))}$ without pivoting and "
        f"${figures(pivoted.error(true))}$ with it. The small pivot "
        f"$a_{{{k + 1}{k + 1}}} = {in_full(plain.pivots[k])}$ makes the multiplier "
        f"$m_{{{i + 1}{k + 1}}} = {figures(multiplier, F.m)}$, so that multiple of row {k + 1} "
        f"swamps row {i + 1}, whose last digits are lost. With pivoting no multiplier exceeds 1 in "
        rf"size. The matrix is not to blame: its condition number is $\kappa = {figures(kappa)}$ "
        f"in the maximum norm, which accounts for an error of about ${figures(excusable, 2)}$."
    )
    steps = [(step, "", "") for step, _, _ in plain.lines]
    return Problem(question, answer, table(("step", "(a)", "(b)"), steps, to_fill=True))


def _matrix(n: int, draw: Sampler, F: Format) -> list[list[Decimal]]:
    """Return entries of size 1 to 4, each with all the digits of F."""
    one = "1." + "0" * (F.m - 1)
    return [[draw.sign() * draw.between(one, "4") for _ in range(n)] for _ in range(n)]


def _few_ulps(draw: Sampler, F: Format) -> Decimal:
    return Decimal(draw.integer(2, 9)).scaleb(1 - F.m)


def small_pivot(draw: Sampler, F: Format) -> Problem | None:
    """The first of two equations starts with a tiny coefficient."""
    A = _matrix(2, draw, F)
    A[0][0] = _few_ulps(draw, F)
    return _problem(A, draw, F)


def hidden_pivot(draw: Sampler, F: Format) -> Problem | None:
    """No coefficient of three equations is small, but the second pivot cancels."""
    A = _matrix(3, draw, F)
    cancelling = Context(F.m).plus(A[1][0] / A[0][0] * A[0][1])
    A[1][1] = cancelling + draw.sign() * _few_ulps(draw, F)
    return _problem(A, draw, F) if abs(A[1][1]) >= 1 else None


TEMPLATES: tuple[Template, ...] = (small_pivot, hidden_pivot)
