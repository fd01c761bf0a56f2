"""The notation of the error bounds, read as a function, so that each bound is written once.

Factors side by side multiply, and bind more tightly than `/`. `√`, `log` and `γ` take the symbol
or bracket that follows them: log n is ⌈log₂ n⌉, and γ(k) is Higham's ku / (1 − ku).
"""

import math
import operator
import re
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, TypeAlias

Formula: TypeAlias = Callable[[Mapping[str, Any]], Any]

_SYMBOLS = ("n", "u", "κ", "|r|", "ρ", "η")
_POWERS = {"²": 2, "³": 3}
_SIGNS = {"+": operator.add, "−": operator.sub}
_FUNCTIONS: dict[str, Callable[[Any, Any], Any]] = {
    "√": lambda x, u: math.sqrt(x),
    "log": lambda x, u: (math.ceil(x) - 1).bit_length(),
    "γ": lambda k, u: k * u / (1 - k * u) if k * u < 1 else math.inf,
}
_END = "the end"


@cache
def parse(text: str) -> Formula:
    """Return the formula as a function of the values of its symbols.

    >>> parse("(nκ²u + log n)/2")({"n": 5, "κ": 3, "u": 1})
    24.0
    """
    tokens = [_END, *reversed(re.findall(r"log|\|r\||[0-9]+|\S", text))]
    return _sum(tokens, _END)


def _joined(operation: Callable[[Any, Any], Any], left: Formula, right: Formula) -> Formula:
    return lambda values: operation(left(values), right(values))


def _sum(tokens: list[str], closing: str) -> Formula:
    formula = _quotient(tokens)
    while (token := tokens.pop()) in _SIGNS:
        formula = _joined(_SIGNS[token], formula, _quotient(tokens))
    if token != closing:
        raise ValueError(f"a bound has {token} where {closing} belongs")
    return formula


def _quotient(tokens: list[str]) -> Formula:
    formula = _product(tokens)
    while tokens[-1] == "/":
        tokens.pop()
        formula = _joined(operator.truediv, formula, _product(tokens))
    return formula


def _product(tokens: list[str]) -> Formula:
    formula = _factor(tokens)
    if tokens[-1] in _POWERS:
        power = _POWERS[tokens.pop()]
        formula = _joined(operator.pow, formula, lambda _: power)
    if tokens[-1] in (*_SIGNS, "/", ")", _END):
        return formula
    return _joined(operator.mul, formula, _product(tokens))


def _factor(tokens: list[str]) -> Formula:
    token = tokens.pop()
    if token == "(":
        return _sum(tokens, ")")
    if token in _FUNCTIONS:
        return _joined(_FUNCTIONS[token], _factor(tokens), operator.itemgetter("u"))
    if token in _SYMBOLS:
        return operator.itemgetter(token)
    number = int(token)
    return lambda _: number
