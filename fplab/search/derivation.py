"""`derive`: the first-order error of a short program, as formulas in its inputs.

Each rounded step multiplies its result t by 1 + ε. That changes the program's result y by the
fraction k·ε, where k = (t/y)·∂y/∂t is the step's amplification factor. The forward walk gives t
and y as formulas, and the reverse walk gives ∂y/∂t.
"""

import inspect
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real
from typing import Any

from fplab import maps
from fplab.analysis.omissions import omissions
from fplab.arithmetic.format import Format
from fplab.arithmetic.status import INEXACT
from fplab.errors import InputError, LimitError, quoted, unknown
from fplab.formulas.algebra import tidied
from fplab.formulas.lowest_terms import lowest_terms, sum_of_magnitudes
from fplab.formulas.notation import spaced
from fplab.formulas.terms import ONE, PI, ZERO, Term, f, terms_of, variable
from fplab.languages.expressions import expression
from fplab.program.call import Call
from fplab.program.code import FORMAT, OP, SITE, A
from fplab.program.first_trace import first_trace
from fplab.program.recording import Path
from fplab.program.reference import RoundedRun
from fplab.program.tape import file_and_line
from fplab.program.walk import reverse
from fplab.render.document import Document
from fplab.render.shown import Shown
from fplab.source import location

MAX_STEPS = 60
"""The most elementary maps in a derivation, and the most inputs."""
MAX_SYMBOLS = 2000
"""The most operations and operands in any one formula, before it is simplified."""

ANY_VALUE = "1.375"
"""Stands for an input while the function is traced. It is no integer, and so never a count."""


@dataclass(frozen=True)
class ErrorSource:
    """An input or a step, with what its relative error does to the result."""

    name: str
    node: int
    operation: Term
    """In the names of inputs and earlier steps."""
    limit: Fraction
    """The bound on |ε| in units of u. It is 0 if nothing is rounded."""
    effect: Term
    """t·∂y/∂t in the inputs, or zero for an exact step."""
    factor: Term
    """The effect over y, or the effect itself if y is always zero."""


@dataclass(frozen=True, repr=False)
class Derivation(Shown):
    """Equation (1) for one program. Its formulas are text that `fplab.expression` reads.

    To first order, the relative error is the sum of `factors[name]` times the relative error of
    that input or step. If `result` is "0", all formulas are for the absolute error instead.
    """

    title: str
    format: Format
    value: Term
    inputs: Sequence[ErrorSource]
    maps: Sequence[ErrorSource]
    notes: Sequence[str]

    @property
    def result(self) -> str:
        """The exact result."""
        return spaced(self.value)

    @property
    def steps(self) -> dict[str, str]:
        """What each step computes, from the inputs and the steps before it."""
        return {step.name: spaced(step.operation) for step in self.maps}

    @property
    def factors(self) -> dict[str, str]:
        """The amplification factor of each input, and of each step that may round."""
        rounded = [step for step in self.maps if step.limit]
        return {step.name: spaced(step.factor) for step in [*self.inputs, *rounded]}

    @property
    def condition(self) -> str:
        """The condition number: the sum of the magnitudes of the inputs' factors."""
        return spaced(sum_of_magnitudes((Fraction(1), x.factor) for x in self.inputs))

    @property
    def bound(self) -> str:
        """The first-order bound on the relative error, in units of the format's unit roundoff."""
        return spaced(sum_of_magnitudes((x.limit, x.factor) for x in [*self.inputs, *self.maps]))

    def document(self) -> Document:
        """Return the derivation as a lecturer would write it."""
        from fplab.search.derivation_report import document

        return document(self)

    def latex(self) -> str:
        """Return a whole LaTeX document."""
        from fplab.render import latex

        return latex.render([self.document()])


def derive(
    function: Callable[..., Any] | str,
    /,
    *args: Any,
    format: Format | str | None = None,
    inputs: str = "members",
    function_ulps: float | None = None,
    **parameters: Any,
) -> Derivation:
    """Derive the amplification factors, condition number and first-order bound of a short program.

    Arguments are needed only to give the shapes of arrays and the counts of loops; the values of
    data do not matter. The format decides which steps and constants are exact. With
    `inputs="reals"` the bound counts the rounding of the inputs too. `function_ulps` is the error
    allowed to an elementary function. A program that branches on its data is refused.

    >>> d = derive("(a + b) + c")
    >>> d.factors["t1"], d.bound
    ('(a + b)/(a + b + c)', '1 + abs(a + b)/abs(a + b + c)')
    """
    if inputs not in ("members", "reals"):
        raise unknown("kind of inputs", inputs, ["members", "reals"])
    if function_ulps is not None and not (
        isinstance(function_ulps, Real) and 0 < float(function_ulps) < math.inf
    ):
        raise InputError("function_ulps must be a positive number, such as 1")
    function = expression(function) if isinstance(function, str) else function
    F = Format.parse(format or getattr(function, "format", None) or "binary64")
    args = args or (ANY_VALUE,) * _arity(function, parameters)
    try:
        call, given, path, _ = first_trace(function, args, parameters, F, 50 * MAX_STEPS, True)
    except LimitError as error:
        raise _too_long(f"more than {MAX_STEPS} steps") from error
    _check(call, path)
    run = RoundedRun(path.formats, path.code.constants, given, 0).replay(path.code)
    program = _Program(call, path, run, inputs == "reals", function_ulps)
    try:
        value = lowest_terms(program.values[program.output])
        steps = list(program.steps(value))
    except ZeroDivisionError:
        raise InputError(
            "a step divides by zero, or has no derivative, whatever the inputs are; "
            "`fplab explain` shows which"
        ) from None
    title, count = getattr(function, "__name__", "function"), path.code.inputs
    notes = [*program.notes(), *omissions(call, path)]
    return Derivation(title, F, value, steps[:count], steps[count:], notes)


def _arity(function: Any, parameters: dict[str, Any]) -> int:
    """Count the arguments that have to be given."""
    if hasattr(function, "names"):
        return len(function.names)
    if not callable(function):
        raise InputError(f"{quoted(function)} is not a function; give a function or a formula")
    try:
        known = inspect.signature(function).parameters.values()
    except ValueError:
        return 1
    needed = [p.name for p in known if p.kind < p.VAR_POSITIONAL and p.default is p.empty]
    return len(set(needed) - set(parameters))


def _too_long(what: str) -> LimitError:
    return LimitError(
        f"this program is too long for a derivation: it has {what}; take fewer items or turns "
        "of a loop, or measure its factors at one input with `fplab explain`"
    )


def _check(call: Call, path: Path) -> None:
    """Refuse what has no single short derivation."""
    varies = _varying(path)
    for node, row in enumerate(path.code.rows.tolist()):
        if row[OP] in (maps.GUARD, maps.COMPARE) and varies[node]:
            raise InputError(
                f"{location(*file_and_line(path.files, row[SITE]))}: the program branches on its "
                "data here, so no one formula gives its error; derive each branch by itself"
            )
    if max(path.steps, path.code.inputs) > MAX_STEPS:
        count, noun = max((path.steps, "steps"), (path.code.inputs, "inputs"))
        raise _too_long(f"{count:,} {noun}, and the limit is {MAX_STEPS}")
    if call.complex or len(path.code.outputs) != 1:
        raise InputError("a derivation takes real data and one result; return one real number")
    if any(F.places is not None for F in path.formats):
        raise InputError("fixed point has no bound on ε in t(1 + ε); use a floating-point format")


def _operands(row: list[int]) -> list[int]:
    return row[A : A + maps.ARITY[row[OP]]]


def _varying(path: Path) -> list[bool]:
    """Say of each node whether it depends on an input."""
    varies: list[bool] = []
    for row in path.code.rows.tolist():
        varies.append(row[OP] == maps.INPUT or any(varies[k] for k in _operands(row)))
    return varies


def _input_names(call: Call) -> list[str]:
    """Name each input so that an expression reads it as a variable: x[0] becomes x_0."""
    names: list[str] = []
    given = call.data(getattr(call.function, "names", None) or call.names())
    for k, (stem, shape) in enumerate(zip(given, call.shapes, strict=True)):
        for item in range(math.prod(shape)):
            name = re.sub(r"\W", "_", stem + call.subscript(k, item).rstrip("]"))
            name = name if _is_variable(name) or _is_variable(name + "_") else f"x{len(names)}"
            while name in names or not _is_variable(name):
                name += "_"
            names.append(name)
    return names


def _is_variable(name: str) -> bool:
    with suppress(InputError):
        return expression(name).names == (name,)
    return False


def _applied(op: maps.Map, *operands: Any) -> Term:
    """Return a map of terms, in the maps that expressions have."""
    if op is maps.TWIDDLE:
        return operands[0] * f.cos(2 * operands[1] * PI)
    return operands[0] if op is maps.CAST else Term(op.name, *operands)


class _Formulas(maps.Domain):
    """The domain of the reverse walk."""

    def apply(self, op: maps.Map, *operands: Any) -> Term:
        if op is maps.POW and operands[1].op == "sub" and operands[1].args[1] is ONE:
            # Written so, the slope of aᵇ cancels against aᵇ itself.
            return f.pow(operands[0], operands[1].args[0]) / operands[0]
        if op is maps.POWI and operands[1] in (0, 1):
            return operands[0] if operands[1] else ONE
        return _applied(op, *operands)


class _Program:
    """A path with the formula of each node. Its run gives the rounded values of constants."""

    def __init__(
        self, call: Call, path: Path, run: RoundedRun, reals: bool, function_ulps: float | None
    ) -> None:
        self.path, self.run, self.reals, self.function_ulps = path, run, reals, function_ulps
        if any(F.top.bit_length() > 4_000 + path.formats[0].top.bit_length() for F in path.formats):
            raise InputError(
                "a derivation cannot follow steps in a far wider format, such as the exact sums "
                "of `statistics`; write them out, or use NumPy's"
            )
        self.rows: list[list[int]] = path.code.rows.tolist()
        self.output = int(path.code.outputs[0])
        self.varies = _varying(path)
        self.used = {self.output}
        for node in range(self.output, -1, -1):
            self.used.update(_operands(self.rows[node]) if node in self.used else ())
        for node, row in enumerate(self.rows):
            if not self.varies[node] and row[OP] not in (maps.LITERAL, maps.GUARD):
                self._check_constant(node)
        self.names = _input_names(call)
        self.values = terms_of(path, self.names)
        for node, row in enumerate(self.rows):
            if isinstance(op := maps.TABLE[row[OP]], maps.Map) and node in self.used:
                term = _applied(op, *[self.values[k] for k in _operands(row)])
                self.values[node] = tidied(_short(term))

    def _check_constant(self, node: int) -> None:
        if self.run.flags[node] - {INEXACT} or not self.run.number(node).is_finite():
            raise InputError(
                f"{location(*file_and_line(self.path.files, self.rows[node][SITE]))}: a constant "
                f"here is not a finite number in the range of {self.run.number(node).format}, so "
                "its error is no factor 1 + ε; change it, or use a wider format"
            )

    def steps(self, result: Term) -> Iterator[ErrorSource]:
        """Yield the inputs, and then the steps that the result depends on."""
        walk = reverse(self.path.code, self.values, {self.output: ONE}, _Formulas())
        slopes = {node: s for node, _, s in walk}
        letter = "t"
        while any(re.fullmatch(rf"{letter}_?\d+", name) for name in self.names):
            letter += "t"
        shown, count = list(self.values), 0
        for node, row in enumerate(self.rows):
            op = maps.TABLE[row[OP]]
            if op is not maps.INPUT and (node not in self.used or op is maps.LITERAL):
                continue
            limit, operation = self._limit(node), shown[node]
            if isinstance(op, maps.Map):
                operation = shown[node] = _applied(op, *[shown[k] for k in _operands(row)])
            if op is not maps.INPUT:
                if not limit and (not self.varies[node] or op is maps.CAST):
                    continue
                shown[node] = variable(f"{letter}{(count := count + 1)}")
            effect = factor = ZERO
            if slopes[node] and (limit or op is maps.INPUT):
                effect = factor = lowest_terms(whole := _short(self.values[node] * slopes[node]))
                if result is not ZERO:
                    forms = effect / result, whole / self.values[self.output]
                    factor = min(map(lowest_terms, forms), key=lambda x: x.size)
            yield ErrorSource(shown[node].value, node, operation, limit, effect, factor)

    def _limit(self, node: int) -> Fraction:
        """Return the bound on a node's relative rounding error, in units of u."""
        op, F = maps.TABLE[self.rows[node][OP]], self.path.formats[self.rows[node][FORMAT]]
        u = self.path.formats[0].unit_roundoff
        if self.function_ulps is not None and getattr(op, "costly", False):
            return max(Fraction(str(self.function_ulps)) * F.epsilon, F.unit_roundoff) / u
        return Fraction(0) if self._is_exact(node, op, F) else F.unit_roundoff / u

    def _is_exact(self, node: int, op: Any, F: Format) -> bool:
        """Say whether a node is exact for all inputs, barring underflow and overflow."""
        if op is maps.INPUT:
            return not self.reals
        if not self.varies[node]:
            return INEXACT not in self.run.flags[node]
        operands = _operands(self.rows[node])[: op.arity - op.counts]
        formats = [self.run.number(k).format for k in operands if self.varies[k]]
        if any(G.beta != F.beta or G.m > F.m for G in formats):
            return False
        fixed = [
            None if self.varies[k] else Fraction(*self.run.number(k).as_integer_ratio())
            for k in operands
        ]
        if op in (maps.ADD, maps.SUB):
            return 0 in fixed or (operands[0] == operands[1] and (op is maps.SUB or F.beta == 2))
        if op in (maps.MUL, maps.DIV):
            scales = fixed if op is maps.MUL else fixed[1:]
            return fixed[0] == 0 or any(x is not None and _shifts(x, F.beta) for x in scales)
        if op is maps.POWI:
            return self.values[_operands(self.rows[node])[1]] in (0, 1)
        return op is maps.CAST or bool(op.exact)

    def notes(self) -> list[str]:
        """Name the maps whose jumps the formulas do not see."""
        ops = {maps.TABLE[self.rows[node][OP]] for node in self.used}
        return [
            f"{op.name} has jumps. The formulas hold only while no error carries it across one."
            for op in sorted(ops)
            if getattr(op, "jumps", False)
        ]


def _shifts(x: Fraction, beta: int) -> bool:
    """Say whether x is zero or ± a power of β, so that a product with it keeps its digits."""
    n, d = sorted(abs(x).as_integer_ratio(), reverse=True)
    return not x or (d == 1 and n == beta ** round(math.log(n, beta)))


def _short(term: Term) -> Term:
    if term.size > MAX_SYMBOLS:
        raise _too_long(f"a formula of more than {MAX_SYMBOLS:,} symbols")
    return term
