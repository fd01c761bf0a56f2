"""Formulas as people type them, parsed by precedence climbing."""

import hashlib
import re
from collections.abc import Iterator
from difflib import get_close_matches
from itertools import count
from typing import NamedTuple

from fplab import maps
from fplab.arithmetic.conversion import exact
from fplab.errors import InputError, LimitError, counted, quoted
from fplab.languages.formula import Formula
from fplab.languages.machine import (
    MAX_DEPTH,
    RELATIONS,
    Do,
    Instruction,
    Piece,
    Routine,
    Task,
    choice,
    comparison,
    finish,
    joined,
)
from fplab.maps import Map

FILENAME = "<expression>"

MAX_LENGTH = 1_000_000
"""The most characters in an expression."""

FUNCTIONS = maps.named("expression")

CONSTANTS = {"pi": (maps.ACOS, "-1"), "e": (maps.EXP, "1")}
"""Each is one map of an exact operand, so it is correctly rounded and has a true value."""

_IF, _OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 10)
_ARITHMETIC = {
    "+": maps.ADD,
    "-": maps.SUB,
    "*": maps.MUL,
    "/": maps.DIV,
    "%": maps.MOD,
    "//": maps.FLOORDIV,
}
_BINDING = {
    **{"if": _IF, "or": _OR, "and": _AND, "+": _SUM, "-": _SUM, "^": _POWER},
    **dict.fromkeys(RELATIONS, _COMPARE),
    **dict.fromkeys(["*", "/", "%", "//"], _PRODUCT),
}
_WORDS = ("if", "else", "and", "or", "not")
_SPELLINGS = {
    **dict(zip("−–×·⋅∗÷", "--****/", strict=True)),
    **{"**": "^", "≤": "<=", "≥": ">=", "≠": "!=", "π": "pi", "\n": ";"},
}
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWERED = str.maketrans(_RAISED + "⁻", "0123456789-")
_DIGITS = "[0-9]+(?:_[0-9]+)*"
_TOKEN = re.compile(
    rf"""(?P<number>0[xX][0-9a-fA-F]+(?:\.[0-9a-fA-F]*)?(?:[pP][+-]?[0-9]+)?
        |(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+−]?[0-9]+)?)
    |(?P<raised>⁻?[{_RAISED}]+)
    |(?P<name>π|(?:(?:np|numpy|math)\.)?[^\W\dπ{_RAISED}][^\Wπ{_RAISED}]*)
    |(?P<symbol>\*\*|//|[<>=!]=|[-+*/%^<>=(),;\n−–×·⋅∗÷√≤≥≠])
    |(?P<other>\S)""",
    re.VERBOSE,
)


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def expression(text: str) -> Formula:
    """Return the function that a formula describes, for `trace`, `analyze` or a direct call.

    Its arguments are the formula's free names in alphabetical order, listed in `.names`.
    Numbers are exact decimals, each rounded once into the working format.

    >>> f = expression("b^2 - 4*a*c")
    >>> f.names
    ('a', 'b', 'c')
    >>> from fplab import IF
    >>> print(f(IF(10, 3)("1.22"), "3.34", "2.28"))
    0.1
    """
    if not isinstance(text, str):
        raise InputError(f"{quoted(text)} is not text; put the expression in quotes")
    if len(text) > MAX_LENGTH:
        raise LimitError(
            f"an expression may have {MAX_LENGTH:,} characters, not {len(text):,}; "
            "write a Python function with a loop"
        )
    parser = _Parser(text)
    code = parser.statements()
    names = sorted(parser.free, key=_alphabetical)
    # Messages look lines up by file, long after the trace, and show only the last part of its path.
    folder = hashlib.sha256(ascii(parser.lines).encode()).hexdigest()[:16]
    routine = Routine(code, [parser.free[name] for name in names], f"{folder}/{FILENAME}")
    return Formula("; ".join(parser.lines), names, routine, parser.lines)


def _alphabetical(name: str) -> tuple[list[str], str]:
    """Order names as an index does: A beside a, and x2 before x10."""
    parts = re.split("([0-9]+)", name.casefold())
    return [part.zfill(20) if k % 2 else part for k, part in enumerate(parts)], name


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = list(self._scan())
        self.at = 0
        self.lines: list[str] = []
        """The statements so far. Each counts as one line of source."""
        self.free: dict[str, int] = {}
        self.assigned: dict[str, tuple[int, Piece]] = {}
        self.registers = count()

    def _scan(self) -> Iterator[_Token]:
        brackets, last = 0, ";"
        for match in _TOKEN.finditer(self.text):
            kind, start = str(match.lastgroup), match.start()
            text = _SPELLINGS.get(match[0], match[0])
            brackets += (text == "(") - (text == ")")
            if brackets > MAX_DEPTH:
                raise self._too_deep()
            if match[0] == "\n" and (brackets or last in _BINDING or last in ("=", "else")):
                continue
            if kind == "other":
                hint = "; group with ( and )" if text in "[]{}" else ""
                hint = "; write abs(x)" if text == "|" else hint
                raise self._error(start, f"{quoted(text)} has no meaning in an expression{hint}")
            if kind == "raised":
                yield _Token("symbol", "^", start)
                kind, text = "number", text.translate(_LOWERED)
            elif kind == "name":
                kind, text = "symbol" if text in _WORDS else kind, text.rpartition(".")[2]
            yield _Token(kind, text.replace("−", "-"), start)
            last = text
        yield _Token("end", "", len(self.text.rstrip()))

    def _error(self, start: int, message: str) -> InputError:
        """Return an error that shows the text around a place, with a mark below it."""
        left = self.text[:start].rpartition("\n")[2]
        right = self.text[start:].partition("\n")[0]
        line = self.text.count("\n", 0, start) + 1
        where = f"line {line}, " * ("\n" in self.text.strip()) + f"column {len(left) + 1}"
        left = left if len(left) <= 40 else "…" + left[-39:]
        shown = "".join(c if c.isprintable() else " " for c in left + right[:30])
        more = "…" * (len(right) > 30)
        return InputError(f"{where}: {message}\n  {shown}{more}\n  {' ' * len(left)}^")

    def _too_deep(self) -> LimitError:
        return LimitError(
            f"an expression may be nested {MAX_DEPTH:,} levels deep; name its parts: t = …; …"
        )

    @property
    def next(self) -> _Token:
        return self.tokens[self.at]

    def _take(self, text: str) -> bool:
        found = self.next.text == text
        self.at += found
        return found

    def _unexpected(self, wanted: str) -> InputError:
        """Return the error for what stands after a complete operand."""
        kind, text, start = self.next
        before = self.tokens[self.at - 1]
        if kind in ("name", "number") or text in ("(", "√"):
            if kind == before.kind == "number":
                return self._error(start, "two numbers in a row; put an operator between them")
            written = quoted(f"{before.text}*{text}")
            return self._error(start, f"an operator is missing; to multiply write {written}")
        hints = {
            ",": "a comma only separates arguments; write decimals with a point",
            "=": "only a name can be assigned to; compare with ==",
            ")": "this ')' closes nothing",
        }
        known = text in hints and (text != ")" or wanted != "'else'")
        return self._error(start, hints[text] if known else f"expected {wanted} here")

    def _step(self, do: Do, operand: object) -> Instruction:
        return Instruction(do, operand, len(self.lines) + 1)

    def _map(self, op: Map, first: Piece, *others: Piece) -> Piece:
        if op is maps.POW and (k := _whole(others[0])) is not None:
            if k == 2:
                # As in traced Python, a square is a product.
                base = next(self.registers)
                first.code.extend(Instruction(do, base) for do in (Do.STORE, Do.LOAD))
                return self._map(maps.MUL, first, Piece([Instruction(Do.LOAD, base)]))
            op, others = maps.POWI, (Piece([self._step(Do.LITERAL, k)]),)
        for other in others:
            first.code.extend(other.code)
        first.code.append(self._step(Do.MAP, op))
        return first

    def statements(self) -> list[Instruction]:
        """Parse assignments and then the result, which may itself be an assignment."""
        code: list[Instruction] = []
        while self._take(";"):
            pass
        if self.next.kind == "end":
            raise InputError("the expression is empty; write one such as 'sqrt(x + 1) - sqrt(x)'")
        while True:
            first = self.next
            assigns = first.kind == "name" and self.tokens[self.at + 1].text == "="
            self.at += 2 * assigns
            piece = finish(self._expression(_IF, 0))
            if self.next.text not in (";", ""):
                raise self._unexpected("an operator")
            self.lines.append(" ".join(self.text[first.start : self.next.start].split()))
            while self._take(";"):
                pass
            if self.next.kind == "end":
                return code + self._of_kind("number", piece, first).code
            if not assigns:
                raise self._error(first.start, "this value is not used; name it, as in t = …")
            register = next(self.registers)
            self.assigned[first.text] = register, piece
            code += [*piece.code, Instruction(Do.STORE, register)]

    def _of_kind(self, kind: str, piece: Piece, first: _Token) -> Piece:
        if piece.kind != kind:
            example = "1 if x < 0 else 0" if kind == "number" else "x != 0"
            raise self._error(
                first.start, f"this is a {piece.kind}, but a {kind} is needed, such as {example}"
            )
        return piece

    def _typed(self, kind: str, least: int, depth: int) -> Task:
        first = self.next
        return self._of_kind(kind, (yield self._expression(least, depth + 1)), first)

    def _expression(self, least: int, depth: int) -> Task:
        """Parse an operand and every operator after it that binds at least so tightly."""
        if depth > MAX_DEPTH:
            raise self._too_deep()
        first = self.next
        left = yield self._operand(depth)
        while (binding := _BINDING.get(symbol := self.next.text, 0)) >= least:
            if binding == _COMPARE:
                left = yield self._comparisons(self._of_kind("number", left, first), depth)
                continue
            self.at += 1
            if binding == _IF:
                test = yield self._typed("condition", _OR, depth)
                if not self._take("else"):
                    raise self._unexpected("'else'")
                left = choice(test, left, (yield self._typed(left.kind, _IF, depth)))
            elif binding in (_OR, _AND):
                self._of_kind("condition", left, first)
                left = joined(symbol, left, (yield self._typed("condition", binding + 1, depth)))
            else:
                self._of_kind("number", left, first)
                right = yield self._typed("number", min(binding + 1, _POWER), depth)
                left = self._map(_ARITHMETIC.get(symbol, maps.POW), left, right)
        return left

    def _comparisons(self, left: Piece, depth: int) -> Task:
        """Parse a chain such as a < b <= c, which evaluates b once."""
        a, chain = next(self.registers), None
        code = [*left.code, Instruction(Do.STORE, a)]
        while (symbol := self.next.text) in RELATIONS:
            self.at += 1
            b, right = next(self.registers), (yield self._typed("number", _SUM, depth))
            code += [*right.code, Instruction(Do.STORE, b)]
            link = Piece(code + comparison(a, symbol, b, len(self.lines) + 1).code, "condition")
            a, chain, code = b, joined("and", chain, link) if chain else link, []
        assert chain is not None
        return chain

    def _operand(self, depth: int) -> Task:
        token = kind, text, start = self.next
        self.at += 1
        if kind == "number":
            return self._number(text, start)
        if kind == "name":
            return (yield self._call(token, depth)) if self._take("(") else self._name(token)
        if text == "(":
            inner = yield self._expression(_IF, depth + 1)
            self._close(start)
            return inner
        if text == "not":
            inner = yield self._typed("condition", _NOT, depth)
            return Piece([*inner.code, Instruction(Do.NOT)], "condition")
        if text == "-" and self.next.kind == "number" and self.tokens[self.at + 1].text != "^":
            # The sign belongs to the number, which matters when rounding is directed.
            self.at += 1
            return self._number("-" + self.tokens[self.at - 1].text, start)
        if text in ("+", "-", "√"):
            inner = yield self._typed("number", _SIGN, depth)
            return (
                inner if text == "+" else self._map(maps.NEG if text == "-" else maps.SQRT, inner)
            )
        found = f"found {quoted(text)}" if text else "the expression ends"
        raise self._error(start, f"expected a number, a name or '(', but {found}")

    def _close(self, opening: int) -> None:
        if self.next.text in (";", ""):
            raise self._error(opening, "this '(' is never closed")
        if not self._take(")"):
            raise self._unexpected("')'")

    def _number(self, text: str, start: int) -> Piece:
        try:
            exact(text)
        except InputError as error:
            raise self._error(start, str(error)) from None
        return Piece([self._step(Do.NUMBER, text)])

    def _name(self, token: _Token) -> Piece:
        name = token.text
        if name in self.assigned:
            register, piece = self.assigned[name]
            return Piece([Instruction(Do.LOAD, register)], piece.kind)
        if name in CONSTANTS:
            op, operand = CONSTANTS[name]
            return self._map(op, self._number(operand, token.start))
        # Otherwise a name such as gamma is a variable.
        if name in FUNCTIONS and self.next.kind in ("name", "number"):
            raise self._error(token.start, f"{name} is a function; write {name}(…)")
        if name not in self.free:
            self.free[name] = next(self.registers)
        return Piece([Instruction(Do.LOAD, self.free[name])])

    def _call(self, token: _Token, depth: int) -> Task:
        name, opening = token.text, self.tokens[self.at - 1].start
        if name not in FUNCTIONS:
            raise self._error(token.start, self._no_function(name))
        op = FUNCTIONS[name]
        operands = [] if self.next.text == ")" else [(yield self._typed("number", _IF, depth))]
        while self._take(","):
            operands.append((yield self._typed("number", _IF, depth)))
        self._close(opening)
        if op in (maps.MIN, maps.MAX) and len(operands) > 2:
            for operand in operands[1:]:
                self._map(op, operands[0], operand)
            return operands[0]
        if op is maps.ROUND and len(operands) == 1:
            op = maps.RINT
        if len(operands) != op.arity:
            wanted = counted(op.arity, "argument")
            raise self._error(token.start, f"{name} takes {wanted}, not {len(operands)}")
        if op.counts:
            if (k := _whole(operands[-1])) is None:
                raise self._error(token.start, f"{name} takes a whole number last: {name}(x, 2)")
            operands[-1] = Piece([self._step(Do.LITERAL, k)])
        return self._map(op, *operands)

    def _no_function(self, name: str) -> str:
        if len(name) == 1 or name in self.assigned or name in self.free or name in CONSTANTS:
            return f"{quoted(name)} is not a function; to multiply write {quoted(name + '*(')}"
        if nearest := get_close_matches(name.lower()[:100], FUNCTIONS, n=1, cutoff=0.7):
            return f"unknown function {quoted(name)}; did you mean {nearest[0]!r}?"
        names = sorted({op.label for op in FUNCTIONS.values()})
        return f"unknown function {quoted(name)}. Choose from: {', '.join(names)}"


def _whole(piece: Piece) -> int | None:
    """Return the value of a piece that is just a whole number, short enough to write out."""
    if len(piece.code) != 1 or piece.code[0].do is not Do.NUMBER:
        return None
    negative, n, q, base, _ = exact(piece.code[0].operand)
    if abs(q) > 100:
        return None
    k, rest = divmod(n * base ** max(q, 0), base ** max(-q, 0))
    return None if rest else -k if negative else k
