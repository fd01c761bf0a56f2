"""Formulas as trees. Equal trees are one object, so they compare and hash at once."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

from fplab import maps
from fplab.arithmetic.conversion import exact
from fplab.errors import InputError
from fplab.program.recording import Path
from fplab.program.walk import Run

_terms: "WeakValueDictionary[tuple[Any, ...], Term]" = WeakValueDictionary()


class Term:
    """A variable, a number, or the name of a map with its operands. Operators simplify nothing."""

    __slots__ = ("__weakref__", "_length", "args", "op", "size", "value")
    op: str
    args: tuple["Term", ...]
    value: Any
    """A variable's name, or a number's Fraction."""
    size: int
    _length: int

    def __new__(cls, op: str, *args: Any, value: Any = None) -> "Term":
        args = tuple([x if type(x) is Term else number(x) for x in args])
        key = (op, value.as_integer_ratio() if op == "number" else value, *args)
        if (term := _terms.get(key)) is None:
            term = _terms[key] = super().__new__(cls)
            term.op, term.args, term.value = op, args, value
            term._length = 0
            term.size = 1 + sum([x.size for x in args])
        return term

    def __neg__(self) -> "Term":
        return number(-self.value) if self.op == "number" else Term("neg", self)

    def __add__(self, other: Any) -> "Term":
        return Term("add", self, other)

    def __radd__(self, other: Any) -> "Term":
        return Term("add", other, self)

    def __sub__(self, other: Any) -> "Term":
        return Term("sub", self, other)

    def __rsub__(self, other: Any) -> "Term":
        return Term("sub", other, self)

    def __mul__(self, other: Any) -> "Term":
        return Term("mul", self, other)

    def __rmul__(self, other: Any) -> "Term":
        return Term("mul", other, self)

    def __truediv__(self, other: Any) -> "Term":
        return Term("div", self, other)

    def __rtruediv__(self, other: Any) -> "Term":
        return Term("div", other, self)

    def __pow__(self, k: Any) -> "Term":
        if type(k) is not int:
            return Term("pow", self, k)
        return self if k == 1 else self * self if k == 2 else Term("powi", self, k)

    def __repr__(self) -> str:
        return text(self)

    @property
    def length(self) -> int:
        """The symbols that it takes to write the term, if long parts that recur get a name."""
        if not self._length:
            named = 1 + sum(len(x.args) for x in self.parts())
            self._length = min(self.size, (self.size + 3 * named) // 4 + 1)
        return self._length

    def with_args(self, args: Any) -> "Term":
        """Return the same map of other operands."""
        return Term(self.op, *args) if self.args else self

    def parts(self) -> Iterator["Term"]:
        """Yield each distinct subterm, every one after its operands."""
        seen: set[Term] = set()

        def visit(term: Term) -> Iterator[Term]:
            if term not in seen:
                seen.add(term)
                for x in term.args:
                    yield from visit(x)
                yield term

        return visit(self)

    def replaced(self, changes: dict["Term", "Term"]) -> "Term":
        """Return the term with every occurrence of some subterms changed."""
        if self in changes:
            return changes[self]
        return self.with_args([x.replaced(changes) for x in self.args])


def number(x: Any) -> Term:
    """Return the term for a rational number."""
    return Term("number", value=Fraction(x))


def variable(name: str) -> Term:
    """Return the term for a variable."""
    return Term("variable", value=name)


class _Functions:
    def __getattr__(self, name: str) -> Callable[..., Term]:
        return partial(Term, name)


f = _Functions()
"""`f.sqrt(x)` is the term for √x."""

ZERO, ONE, PI = number(0), number(1), Term("acos", -1)

_INFIX = {"add": ("+", 2), "sub": ("-", 2), "mul": ("*", 3), "div": ("/", 3)}
_CHOICE, _SIGNED, _POWER, _ATOM = 1, 4, 5, 6


def _numeral(x: Fraction) -> tuple[str, int]:
    n, d, zeros = abs(x.numerator), x.denominator, 0
    while d > 1 and (d % 2 == 0 or d % 5 == 0):
        n, d, zeros = *(Fraction(n, d) * 10).as_integer_ratio(), zeros - 1
    if d > 1 or (zeros < -6 and len(str(n)) > 6 and x.denominator < 10**6):
        return f"{x.numerator}/{x.denominator}", 3
    while n and n % 10 == 0:
        n, zeros = n // 10, zeros + 1
    digits = str(n)
    if not -5 < len(digits) + zeros - 1 < max(6, len(digits)):
        shown = f"{digits[0]}.{digits[1:]}".rstrip(".") + f"e{len(digits) + zeros - 1}"
    elif zeros < 0:
        shown = f"{digits[:zeros] or 0}.{digits[zeros:].zfill(-zeros)}"
    else:
        shown = digits + "0" * zeros
    return ("-" + shown, _SIGNED) if x < 0 else (shown, _ATOM)


def text(term: Term, python: bool = False, least: int = 0) -> str:
    """Write a term as an expression, or as Python with `math` imported. It reads back the same.

    >>> x = variable("x")
    >>> text(1 / (f.sqrt(x + 1) + f.sqrt(x))), text(f.exp(-(x * x)), python=True)
    ('1/(sqrt(x+1) + sqrt(x))', 'math.exp(-x**2)')
    """
    op, args = term.op, term.args
    write = partial(_part, python)
    power = "**" if python else "^"
    if op == "variable":
        shown, binding = term.value, _ATOM
    elif op == "number":
        shown, binding = _numeral(term.value)
    elif term is PI:
        shown, binding = "math.pi" if python else "pi", _ATOM
    elif op == "if":
        key, limit, then, otherwise = args
        test = f"{write(key, 2)} < {write(limit, 2)}"
        shown, binding = f"{write(then, 2)} if {test} else {write(otherwise, 1)}", _CHOICE
    elif op in ("pow", "powi") or (op == "mul" and args[0] is args[1]):
        exponent = "2" if op == "mul" else write(args[1], _ATOM)
        shown, binding = f"{write(args[0], _ATOM)}{power}{exponent}", _POWER
    elif op in _INFIX:
        sign, binding = _INFIX[op]
        sign = f" {sign} " if binding == 2 and term.size > 3 else sign
        right = write(args[1], binding + 1)
        shown = write(args[0], binding) + sign + (f"({right})" if right[0] == "-" else right)
    elif op == "neg":
        # A sign next to a numeral would be read as part of it, and rounded with it.
        least_inside = _ATOM + 1 if args[0].op == "number" else _POWER
        shown, binding = f"-{write(args[0], least_inside)}", _SIGNED
    else:
        name = _python_name(op) if python else op
        shown, binding = f"{name}({', '.join(write(x, 0) for x in args)})", _ATOM
    return shown if binding >= least else f"({shown})"


def _part(python: bool, term: Term, least: int) -> str:
    return text(term, python, least)


def _python_name(name: str) -> str:
    op = maps.by_name(name)
    if name in ("abs", "min", "max", "round"):
        return name
    if name == "fma":
        return "fplab.fma"
    return f"math.{op.names('math')[0]}" if op.names("math") else f"np.{op.names('numpy')[0]}"


class _Terms(Run):
    def load(self, given: Any, slot: int) -> Term:
        if isinstance(given, Term):
            return given
        x = exact(repr(given) if type(given) is float else given)
        if x.n < 0 or abs(x.q) > 20_000:
            raise InputError(f"a formula with the constant {given} cannot be rewritten; scale it")
        return number(x.as_fraction())

    def apply(self, op: maps.Map, slot: int, *operands: Any) -> Term:
        return operands[0] if op is maps.CAST else Term(op.name, *operands)

    def holds(self, a: int, b: int, relations: int) -> bool:
        return True


def terms_of(path: Path, names: list[str]) -> list[Any]:
    """Return the term of each node of a path, whose inputs have these names."""
    return _Terms(path.code.constants, list(map(variable, names))).replay(path.code).values
