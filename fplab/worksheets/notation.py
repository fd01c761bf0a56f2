"""Numbers and formulas in TeX, within the subset that `render.mathematics` knows."""

import ast
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from fplab.arithmetic.conversion import exact
from fplab.arithmetic.text import to_decimal
from fplab.render import numerals
from fplab.render.numerals import as_tex, written

_SUM, _PRODUCT, _FRACTION, _ATOM = range(4)
_FUNCTIONS = {"log": r"\ln", "exp": r"\exp", "sin": r"\sin", "cos": r"\cos", "tan": r"\tan"}


def in_full(x: Any, digits: int = 10) -> str:
    """Return x in full if it has at most so many digits, and else cut, with an ellipsis."""
    return as_tex(written(exact(x), digits))


def true_value(x: Any, digits: int = 10) -> str:
    """Return an analysis's exact value as `in_full` does, without the noise of its binary form."""
    return in_full(to_decimal(exact(x), 30), digits)


def figures(x: Any, digits: int = 3) -> str:
    """Return x rounded to so many significant digits, trailing zeros included."""
    return as_tex(numerals.figures(to_decimal(exact(x), 30), digits))


def rational(x: Fraction) -> str:
    """Return x exactly: as a decimal if that is short, and else as p/q."""
    decimal = in_full(x, 12)
    return f"{x.numerator}/{x.denominator}" if r"\ldots" in decimal else decimal


def given(data: Mapping[str, Any]) -> str:
    """Return "$a = 1$, $b = 2$"."""
    return ", ".join(f"${name} = {in_full(value)}$" for name, value in data.items())


def formula(text: str, stacked: bool = True) -> str:
    r"""Typeset one of our own expressions, with brackets wherever the order could be in doubt.

    >>> print(formula("(a + b + sqrt(t1)) / x^2"))
    \frac{(a + b) + \sqrt{t_{1}}}{x^{2}}
    """
    return _typeset(ast.parse(text.strip().replace("^", "**"), mode="eval").body, stacked)[0]


def _typeset(node: ast.expr, stacked: bool) -> tuple[str, int]:
    """Return the notation of a node, and how tightly it binds."""

    def part(child: ast.expr, least: int = _SUM) -> str:
        text, binding = _typeset(child, stacked)
        return text if binding >= least else f"({text})"

    match node:
        case ast.Name(id=name):
            return re.sub(r"\d+", r"_{\g<0>}", name), _ATOM
        case ast.Constant(value=value):
            return str(value), _ATOM
        case ast.Call(func=ast.Name(id="sqrt"), args=[x]):
            return rf"\sqrt{{{part(x)}}}", _ATOM
        case ast.Call(func=ast.Name(id=name), args=[x]):
            return f"{_FUNCTIONS[name]}({_typeset(x, False)[0]})", _FRACTION
        case ast.BinOp(left=x, op=ast.Pow(), right=y):
            return f"{part(x, _ATOM)}^{{{part(y)}}}", _FRACTION
        case ast.BinOp(left=x, op=ast.Div(), right=y) if stacked:
            return rf"\frac{{{part(x)}}}{{{part(y)}}}", _FRACTION
        case ast.BinOp(left=x, op=ast.Mult() | ast.Div() as op, right=y):
            sign = "/" if isinstance(op, ast.Div) else r"\cdot"
            return f"{part(x, _FRACTION)} {sign} {part(y, _FRACTION)}", _PRODUCT
        case ast.BinOp(left=x, op=ast.Add() | ast.Sub() as op, right=y):
            sign = "+" if isinstance(op, ast.Add) else "-"
            return f"{part(x, _PRODUCT)} {sign} {part(y, _PRODUCT)}", _SUM
    raise ValueError(f"no notation for {ast.unparse(node)}")
