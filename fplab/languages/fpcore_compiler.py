"""The meaning of FPCore's expressions, as code for the machine."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from fractions import Fraction
from itertools import combinations, count, pairwise
from typing import Any, TypeAlias

from fplab import maps
from fplab.arithmetic.conversion import exact
from fplab.arithmetic.format import Format
from fplab.errors import InputError, quoted, unknown
from fplab.languages.machine import (
    RELATIONS,
    WORKING,
    Context,
    Do,
    Instruction,
    Piece,
    Routine,
    Task,
    choice,
    comparison,
    finish,
    joined,
    loop,
    truth,
)
from fplab.languages.sexpressions import Form, fault, read_forms

Scope: TypeAlias = dict[str, tuple[int, Any]]
"""The register of each variable, and the kind of its value."""

MAX_DISTINCT = 100
"""The most operands of `!=`, which compares every pair."""

_MAPS = maps.named("fpcore")
# Words that start with # are not FPCore, and serve only in the definitions below.
_PRIMITIVES = {"#max": maps.MAX, "#min": maps.MIN, "#rint": maps.RINT}
_WIDE = "(cast (! :precision #wide {}))"
_CONSTANTS = {
    "PI": "(acos -1)",
    "PI_2": "(acos 0)",
    "PI_4": "(atan 1)",
    "E": "(exp 1)",
    "LN2": _WIDE.format("(log 2)"),
    "LN10": _WIDE.format("(log 10)"),
    "SQRT2": _WIDE.format("(sqrt 2)"),
    "SQRT1_2": _WIDE.format("(sqrt 1/2)"),
    "LOG2E": _WIDE.format("(/ 1 (log 2))"),
    "LOG10E": _WIDE.format("(/ 1 (log 10))"),
    "M_1_PI": _WIDE.format("(/ 1 PI)"),
    "M_2_PI": _WIDE.format("(/ 2 PI)"),
    "M_2_SQRTPI": _WIDE.format("(/ 2 (sqrt PI))"),
}
_SPECIAL = {"INFINITY": "inf", "NAN": "nan"}
_DEFINED = {
    "fmax": ("xy", "(if (!= x x) (cast y) (if (!= y y) (cast x) (#max x y)))"),
    "fmin": ("xy", "(if (!= x x) (cast y) (if (!= y y) (cast x) (#min x y)))"),
    "fdim": ("xy", "(if (<= x y) 0 (- x y))"),
    "round": ("x", _WIDE.format("(copysign (floor (+ (fabs x) 1/2)) x)")),
    "isnan": ("x", "(!= x x)"),
    "isinf": ("x", "(! :precision binary64 (or (== x INFINITY) (== x (- INFINITY))))"),
    "isfinite": ("x", "(! :precision binary64 (< (- INFINITY) x INFINITY))"),
    "signbit": ("x", "(! :precision #wide (< (copysign 1 x) 0))"),
}
_NEAREST_WHOLE = {
    "nearest-even": "(#rint x)",
    "nearest-away": "(round x)",
    "toward-positive": "(ceil x)",
    "toward-negative": "(floor x)",
    "toward-zero": "(trunc x)",
}
_FORMS = ["if", "let", "let*", "while", "while*", "!", "array", "digits", "and", "or", "not"]
_LACKING = "isnormal for for* tensor tensor* ref dim size"
_ROUNDING = {
    "nearestEven": "nearest-even",
    "nearestAway": "nearest-away",
    "toPositive": "toward-positive",
    "toNegative": "toward-negative",
    "toZero": "toward-zero",
}
_PRECISIONS = ["binary16", "binary32", "binary64", "binary80", "binary128", "integer", "real"]
_NUMERIC = re.compile(r"[+-]?\.?[0-9]")
_WHOLE = re.compile(r"[+-]?[0-9]{1,600}")


def properties(parts: Sequence[Form], filename: str) -> tuple[dict[str, Form], Sequence[Form]]:
    """Split `:key value … rest` into the properties and the rest."""
    found, at = {}, 0
    while at < len(parts) and parts[at].word.startswith(":"):
        if at + 1 == len(parts):
            raise fault(filename, parts[at].line, f"{quoted(parts[at].word)} has no value")
        found[parts[at].word] = parts[at + 1]
        at += 2
    return found, parts[at:]


class Compiler:
    """Compiles one expression."""

    def __init__(self, filename: str, rounding: str = "nearest-even") -> None:
        self.filename = filename
        self.rounding = rounding
        self.registers = count()
        self.defining = 0
        """How many of our own definitions are being expanded."""

    def fault(self, form: Form, message: object) -> InputError:
        """Return an error that quotes the line of a form."""
        return fault(self.filename, form.line, message)

    def routine(self, form: Form, names: Sequence[str], kinds: Sequence[str]) -> Routine:
        """Return the code of a form that has these arguments, and gives one of these kinds."""
        scope: Scope = {name: (next(self.registers), "number") for name in names}
        piece = finish(self._typed(kinds, form, scope, WORKING))
        return Routine(piece.code, [scope[name][0] for name in names], self.filename)

    def context(self, given: dict[str, Form], outer: Context) -> Context:
        """Return the context that `:precision` and `:round` make within another."""
        precision, rounding = outer
        if ":precision" in given:
            precision = self._precision(given[":precision"])
        if mode := given.get(":round"):
            if mode.word not in _ROUNDING:
                raise self.fault(mode, unknown("rounding mode", mode.text, _ROUNDING))
            rounding = _ROUNDING[mode.word]
        return Context(precision, rounding)

    def _precision(self, form: Form) -> Any:
        if form.word in ("integer", "real") or (self.defining and form.word == "#wide"):
            return form.word.lstrip("#")
        sizes = [int(part.word) for part in form.parts[1:] if _WHOLE.fullmatch(part.word)]
        if form.head == "float" and len(sizes) == len(form.parts) - 1 == 2:
            e, bits = sizes
            if not (2 <= e <= 40 and 1 <= bits - e <= 10_000):
                raise self.fault(form, "(float e n) needs 2 <= e <= 40 and 1 <= n - e <= 10000")
            return Format(2, bits - e, 3 - 2 ** (e - 1), 2 ** (e - 1), underflow="gradual")
        try:
            return Format.parse(form.word)
        except InputError:
            name = form.text or form.head
            raise self.fault(
                form, unknown("precision", name, [*_PRECISIONS, "(float e n)"])
            ) from None

    def _typed(self, kinds: Sequence[str], form: Form, scope: Scope, context: Context) -> Task:
        piece = yield self._any(form, scope, context)
        if piece.kind not in kinds:
            raise self.fault(form, f"expected {_a(kinds[0])} here, but found {_a(piece.kind)}")
        return piece

    def _any(self, form: Form, scope: Scope, context: Context) -> Task:
        head, parts = form.head, form.parts[1:]
        if form.kind == "word":
            return (yield self._word(form, scope, context))
        if not head:
            raise self.fault(form, "expected a number, a name or (operation operands…)")
        if head in ("let", "let*", "while", "while*"):
            return (yield self._binding(form, scope, context))
        if head == "!":
            given, rest = properties(parts, self.filename)
            if len(rest) != 1:
                raise self.fault(form, "write (! :property value … expression)")
            return (yield self._any(rest[0], scope, self.context(given, context)))
        if head == "if":
            self._count(form, 3)
            test = yield self._typed(["condition"], parts[0], scope, context)
            then = yield self._any(parts[1], scope, context)
            return choice(test, then, (yield self._typed([then.kind], parts[2], scope, context)))
        if head == "digits":
            return self._digits(form, context)
        self._check_known(form)
        logical = head in ("and", "or", "not")
        kinds = ["condition"] if logical else ["number", "array"] if head == "array" else ["number"]
        operands = []
        for part in parts:
            operands.append((yield self._typed(kinds, part, scope, context)))
        if logical:
            return self._logic(form, operands)
        if head in RELATIONS:
            return self._comparisons(form, operands)
        if head in _DEFINED or head == "nearbyint":
            whole = "x", _NEAREST_WHOLE[context.rounding or self.rounding]
            names, body = _DEFINED.get(head, whole)
            self._count(form, len(names))
            code, registers = self._stored(operands)
            inner: Scope = {name: (k, "number") for name, k in zip(names, registers, strict=True)}
            piece = yield self._expanded(body, form, inner, context)
            return Piece(code + piece.code, piece.kind)
        return self._operation(form, operands, context)

    def _check_known(self, form: Form) -> None:
        known = [*_MAPS, *_DEFINED, *RELATIONS, *_FORMS, "nearbyint"]
        if form.head in _LACKING.split():
            raise self.fault(form, f"fplab does not have FPCore's {form.head}; write it out")
        if form.head not in known and not (self.defining and form.head in _PRIMITIVES):
            advice = "operations come first, as in (+ a b), and cores cannot call each other"
            raise self.fault(form, _nearest("operation", form.head, known, advice))

    def _count(self, form: Form, wanted: int, or_more: bool = False) -> None:
        given = len(form.parts) - 1
        if given < wanted or (given > wanted and not or_more):
            operands = f"{'at least ' * or_more}{wanted} operand{'s' * (wanted > 1)}"
            raise self.fault(form, f"{form.head} takes {operands}, not {given}")

    def _expanded(self, text: str, form: Form, scope: Scope, context: Context) -> Task:
        self.defining += 1
        piece = yield self._any(read_forms(text, self.filename, form.line)[0], scope, context)
        self.defining -= 1
        return piece

    def _word(self, form: Form, scope: Scope, context: Context) -> Task:
        word = form.word
        if word in scope:
            return Piece([Instruction(Do.LOAD, scope[word][0])], scope[word][1])
        if word in ("TRUE", "FALSE"):
            return truth(word == "TRUE")
        if word in _CONSTANTS:
            return (yield self._expanded(_CONSTANTS[word], form, {}, context))
        if word not in _SPECIAL and not _NUMERIC.match(word):
            known = [*scope, *_CONSTANTS, *_SPECIAL, "TRUE", "FALSE"]
            raise self.fault(form, _nearest("name", word, known, "make it an argument"))
        try:
            exact(text := _SPECIAL.get(word, word))
        except InputError as error:
            raise self.fault(form, error) from None
        return Piece([Instruction(Do.NUMBER, text, form.line, context)])

    def _digits(self, form: Form, context: Context) -> Piece:
        self._count(form, 3)
        m, e, b = (int(p.word) if _WHOLE.fullmatch(p.word) else None for p in form.parts[1:])
        if m is None or e is None or b is None or b < 2 or abs(e) * b.bit_length() > 200_000:
            raise self.fault(form, "(digits m e b) takes whole numbers, with b >= 2 and e modest")
        return Piece([Instruction(Do.NUMBER, m * Fraction(b) ** e, form.line, context)])

    def _operation(self, form: Form, operands: list[Piece], context: Context) -> Piece:
        code = [step for operand in operands for step in operand.code]
        if form.head == "array":
            self._count(form, 1, or_more=True)
            return Piece([*code, Instruction(Do.PACK, len(operands))], "array")
        op = {**_MAPS, **_PRIMITIVES}[form.head]
        op = maps.NEG if op is maps.SUB and len(operands) == 1 else op
        self._count(form, op.arity)
        return Piece([*code, Instruction(Do.MAP, op, form.line, context)])

    def _logic(self, form: Form, operands: list[Piece]) -> Piece:
        if form.head == "not":
            self._count(form, 1)
            return Piece([*operands[0].code, Instruction(Do.NOT)], "condition")
        piece = truth(form.head == "and")
        for operand in operands:
            piece = joined(form.head, piece, operand)
        return piece

    def _stored(self, pieces: Sequence[Piece]) -> tuple[list[Instruction], list[int]]:
        """Return code that puts each piece in a new register, and those registers."""
        registers = [next(self.registers) for _ in pieces]
        code = []
        for piece, register in zip(pieces, registers, strict=True):
            code += [*piece.code, Instruction(Do.STORE, register)]
        return code, registers

    def _comparisons(self, form: Form, operands: list[Piece]) -> Piece:
        self._count(form, 2, or_more=True)
        if form.head == "!=" and len(operands) > MAX_DISTINCT:
            raise self.fault(form, f"!= may have {MAX_DISTINCT} operands; use fewer")
        code, registers = self._stored(operands)
        piece = Piece(code + truth(True).code, "condition")
        for a, b in combinations(registers, 2) if form.head == "!=" else pairwise(registers):
            piece = joined("and", piece, comparison(a, form.head, b, form.line))
        return piece

    def _binding(self, form: Form, outer: Scope, context: Context) -> Task:
        """Compile let or while. With a star, each binding sees the ones before it."""
        loops, in_order = form.head.startswith("while"), form.head.endswith("*")
        shape = "test ([name first next] …) result" if loops else "([name value] …) result"
        if len(form.parts) != 3 + loops or form.parts[-2].kind != "list":
            raise self.fault(form, f"write ({form.head} {shape})")
        bindings, scope = form.parts[-2].parts, dict(outer)
        code: list[Instruction] = []
        for binding in bindings:
            if len(binding.parts) != 2 + loops or not is_name(binding.head):
                raise self.fault(binding, f"write ({form.head} {shape})")
            piece = yield self._any(binding.parts[1], scope if in_order else outer, context)
            scope[binding.head] = next(self.registers), piece.kind
            code += [*piece.code, Instruction(Do.STORE, scope[binding.head][0])]
        if loops:
            test = yield self._typed(["condition"], form.parts[1], scope, context)
            body: list[Instruction] = []
            stores: list[Instruction] = []
            for binding in bindings:
                register, kind = scope[binding.head]
                body += (yield self._typed([kind], binding.parts[2], scope, context)).code
                (body if in_order else stores).append(Instruction(Do.STORE, register))
            code += loop(test, body + stores[::-1], form.line)
        result = yield self._any(form.parts[-1], scope, context)
        return Piece(code + result.code, result.kind)


def is_name(word: str) -> bool:
    """Say whether a word can name a variable."""
    return bool(word) and word.isprintable() and word[0] != ":" and not _NUMERIC.match(word)


def _a(kind: str) -> str:
    return "an array" if kind == "array" else f"a {kind}"


def _nearest(kind: str, word: str, known: Sequence[str], advice: str) -> str:
    lowered = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower()[:100], lowered, n=1)
    hint = f"did you mean {lowered[nearest[0]]!r}?" if nearest else advice
    return f"unknown {kind} {quoted(word)}; {hint}"
