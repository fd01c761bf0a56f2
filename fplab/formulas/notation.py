"""Terms for readers: as spaced text, with bars for magnitudes, and as TeX."""

import re

from fplab.formulas.terms import PI, Term, text, variable
from fplab.render.mathematics import GREEK
from fplab.render.numerals import as_tex

_OPERAND_AND_SIGN = re.compile(r"(\d[\d.]*e-\d+|\w+|[)|])([+-](?!\s))?")
_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_WIDEST_FRACTION = 90
"""A fraction cannot run over two lines, so one with a longer part is written with a slash."""


def spaced(term: Term, python: bool = False) -> str:
    """Write a term as an expression, with spaces around each + and −."""
    return _OPERAND_AND_SIGN.sub(lambda m: f"{m[1]} {m[2]} " if m[2] else m[0], text(term, python))


def plain(term: Term) -> str:
    """Write a term for a terminal.

    >>> plain(Term("abs", variable("a") + 1) / 2)
    '|a + 1|/2'
    """

    def barred(x: Term) -> Term:
        x = x.with_args(map(barred, x.args))
        return variable(f"|{spaced(x.args[0])}|") if x.op == "abs" else x

    return spaced(barred(term))


def tex(term: Term, least: int = _SUM) -> str:
    r"""Write a term in the TeX that `render.mathematics` knows. No name can become a command.

    >>> print(tex(Term("sqrt", variable("x1")) / (variable("alpha") + 1)))
    \frac{\sqrt{x_{1}}}{\alpha + 1}
    """
    shown, binding = _set(term)
    return shown if binding >= least else _between("(", shown, ")")


def _between(left: str, inside: str, right: str) -> str:
    tall = r"\frac" in inside and len(inside) < 3 * _WIDEST_FRACTION
    return rf"\left{left}{inside}\right{right}" if tall else left + inside + right


def _set(term: Term) -> tuple[str, int]:
    op, (a, b) = term.op, (*term.args, term, term)[:2]
    if op == "variable":
        return _name(term.value), _ATOM
    if op == "number":
        top, _, bottom = text(term).lstrip("-").partition("/")
        shown = rf"\frac{{{top}}}{{{bottom}}}" if bottom else as_tex(top)
        if term.value < 0:
            return f"-{shown}", _SUM
        return shown, _PRODUCT if "\\" in shown or "^" in shown else _ATOM
    if term is PI:
        return r"\pi", _ATOM
    if op in ("add", "sub"):
        return f"{tex(a)} {'+' if op == 'add' else '-'} {tex(b, _PRODUCT)}", _SUM
    if op == "neg":
        return f"-{tex(a, _PRODUCT)}", _SUM
    if op in ("pow", "powi") or (op == "mul" and a is b):
        return f"{tex(a, _ATOM)}^{{{2 if op == 'mul' else tex(b)}}}", _POWER
    if op == "mul":
        left, right = tex(a, _PRODUCT if a.op in ("add", "sub") else _SUM), tex(b, _PRODUCT)
        dot = r" \cdot " if re.match(r"\d|\\frac|\\mathrm", right) and left[-1] != ")" else " "
        return left + dot + right, _SUM if left[0] == "-" else _PRODUCT
    if op == "div":
        if max(len(text(a)), len(text(b))) > _WIDEST_FRACTION:
            return f"{tex(a, _PRODUCT)} / {tex(b, _POWER)}", _SUM
        return rf"\frac{{{tex(a)}}}{{{tex(b)}}}", _PRODUCT
    if op == "sqrt":
        return rf"\sqrt{{{tex(a)}}}", _POWER
    if op == "abs":
        return _between("|", tex(a), "|"), _ATOM
    return rf"\mathrm{{{op}}}" + _between("(", ", ".join(map(tex, term.args)), ")"), _ATOM


def _name(name: str) -> str:
    """Set what follows an underscore, or the digits at the end, as a subscript."""
    found = re.fullmatch(r"([^_\d][^_]*?)(?:_(.+)|(\d+))", name)
    if found:
        below = ",".join(_name(x) for x in (found[2] or found[3]).split("_") if x)
        return f"{_word(found[1])}_{{{below}}}"
    return _word(name)


def _word(word: str) -> str:
    if (name := GREEK.get(word, word)) in GREEK.values():
        return rf"\{name}"
    if word[0] == "Δ":
        return r"\mathrm{\Delta}" + _word(word[1:])
    safe = re.sub("[^A-Za-z0-9]", lambda m: "'" if m[0] in "_'" else f"(U{ord(m[0]):X})", word)
    return safe if len(safe) == 1 or safe.isdigit() else rf"\mathrm{{{safe}}}"
