"""Long parts that recur in a formula, written once under a name."""

from collections import Counter
from collections.abc import Collection
from itertools import count

from fplab.formulas.terms import Term, text, variable

_LEAST_SAVED = 6
"""A name must save this many symbols."""


def _uses(terms: list[Term]) -> Counter[Term]:
    """Count how often each part is written. A square writes its base once."""
    uses, waiting = Counter[Term](), list(terms)
    while waiting:
        uses[term := waiting.pop()] += 1
        waiting += term.args[:1] if term.op == "mul" and term.args[0] is term.args[1] else term.args
    return uses


def named(term: Term, taken: Collection[str] = ()) -> tuple[list[tuple[str, Term]], Term]:
    """Return definitions, each in terms of those before it, and the term that uses them."""
    used = {*taken, *(x.value for x in term.parts() if x.op == "variable")}
    names = (x for k in count() for y in "stuw" if (x := f"{y}{k or ''}") not in used)
    whole, chosen = [term], list[Term]()
    while True:
        # A choice is never named, for what it guards must not be computed before its test.
        saved = {
            x: (n - 1) * (x.size - 1) for x, n in _uses(whole).items() if n > 1 and x.op != "if"
        }
        best = max(saved, key=saved.__getitem__, default=term)
        if saved.get(best, 0) < _LEAST_SAVED:
            break
        # A stand-in of size 1 marks the part until the order of the definitions is known.
        mark = Term("variable", value=len(chosen))
        whole = [*(x.replaced({best: mark}) for x in whole), best]
        chosen.append(mark)
    meanings = dict(zip(chosen, whole[1:], strict=True))
    spelt: dict[Term, Term] = {}
    definitions = []

    def spell(x: Term) -> Term:
        for part in x.parts():
            if part in meanings and part not in spelt:
                meaning = spell(meanings[part])
                spelt[part] = variable(name := next(names))
                definitions.append((name, meaning))
        return x.replaced(spelt)

    result = spell(whole[0])
    return definitions, result


def with_names(term: Term, taken: Collection[str] = ()) -> str:
    """Write a term for `fplab.expression`, with its long recurring parts assigned first.

    >>> from fplab.formulas.terms import f
    >>> r = f.sqrt(variable("x") + 1)
    >>> with_names(r / (r + 1) + r)
    's = sqrt(x+1); s/(s+1) + s'
    """
    definitions, result = named(term, taken)
    return "; ".join([*(f"{name} = {text(x)}" for name, x in definitions), text(result)])
