"""The single steps by which one formula leads to others."""

from collections import Counter
from collections.abc import Iterator
from functools import lru_cache, reduce
from itertools import combinations

from fplab.formulas import algebra
from fplab.formulas.algebra import (
    Signed,
    factors,
    product_of,
    simplified,
    sum_of,
    summands,
    tidied,
)
from fplab.formulas.identities import HELPFUL, OTHERS, applied, by_map
from fplab.formulas.terms import ONE, Term, f

Move = tuple[str, Term]

_HELPFUL, _EVERY = by_map(HELPFUL), by_map(HELPFUL + OTHERS)
_MOST_PARTS = 7
_CUBE = "take the cube root of each factor, and cube the result"
_REORDER = "change the order of the operations"


def _is_sum(term: Term) -> bool:
    return term.op in ("add", "sub")


def _pairs(parts: Signed) -> Iterator[tuple[Signed, Signed]]:
    """Yield each two of the parts, and the others."""
    for i, j in combinations(range(len(parts) if len(parts) <= _MOST_PARTS else 0), 2):
        yield [parts[i], parts[j]], [x for k, x in enumerate(parts) if k not in (i, j)]


def _joined(pair: Signed, additive: bool) -> tuple[Term, int]:
    """Return the sum or product of two parts, as one part."""
    (a, i), (b, j) = pair if pair[0][1] >= pair[1][1] else pair[::-1]
    if additive:
        return (a + b, i) if i == j else (a - b, 1)
    return (a * b, i) if i == j else (a / b, 1)


def _in_turn(parts: Signed, additive: bool) -> Term:
    """Join the parts one at a time, from the left."""
    if additive:
        return sum_of(parts)
    first, *rest = parts
    for part in rest:
        first = _joined([first, part], additive)
    return first[0] if first[1] > 0 else 1 / first[0]


def _orders(parts: Signed, additive: bool) -> Iterator[Term]:
    """Yield every way to bracket up to four parts, and for more a few."""
    if len(parts) == 1:
        yield _in_turn(parts, additive)
    for pair, rest in _pairs(parts):
        grouped = [_joined(pair, additive), *rest]
        yield from _orders(grouped, additive) if len(parts) <= 4 else [_in_turn(grouped, additive)]


def _common_factor(pair: Signed) -> Iterator[Move]:
    (a, i), (b, j) = pair
    first, second, shared = factors(a), factors(b), []
    for part in list(first):
        if part in second and part[0] is not ONE:
            shared.append(part)
            first.remove(part)
            second.remove(part)
    if shared:
        inside = sum_of([(product_of(first), i), (product_of(second), j)])
        yield "take out the common factor", _in_turn([(inside, 1), *shared], False)


def _scalings(total: Term) -> Iterator[tuple[Term, Term]]:
    """Yield ways to write a sum as s·(sum/s), where s is a term or a factor of one."""
    parts = summands(total)
    scales = dict.fromkeys(y for x, _ in parts for y in (x, *dict(factors(x))) if y.op != "number")
    for s in list(scales)[:6] if len(parts) <= 4 else ():
        yield s, _divided(parts, s)


def _divided(parts: Signed, s: Term) -> Term:
    return sum_of([(_times(x, factors(s, -1)), sign) for x, sign in parts])


def _times(x: Term, others: Signed) -> Term:
    """Multiply, cancel, and pair each factor with a divisor, so that no product overflows."""
    parts = [
        part for part in factors(tidied(product_of(factors(x) + others))) if part[0] is not ONE
    ]
    if len(parts) == 2 and parts[0][0].op == parts[1][0].op == "exp" and parts[0][1] != parts[1][1]:
        return f.exp(tidied(sum_of([(y.args[0], e) for y, e in parts])))
    if len(parts) == 1 and parts[0][0].op == "exp":
        return f.exp(tidied(sum_of([(parts[0][0].args[0], parts[0][1])])))
    plain = [p for p in parts if p[0].op == "number"]
    above, below = ([p for p in parts if p[1] == e and p not in plain] for e in (1, -1))
    paired = [_joined([p, q], False) for p, q in zip(above, below, strict=False)]
    return _in_turn(
        [*paired, *above[len(paired) :], *below[len(paired) :], *plain] or [(ONE, 1)], False
    )


def _on_sum(term: Term) -> Iterator[Move]:
    parts = summands(term)
    for pair, rest in _pairs(parts):
        x, sign = _joined(pair, True)
        found = [*(applied(_EVERY, x) if rest else ())]
        found += [
            ("put the terms over a common denominator", y)
            for y in algebra.normal_forms(x)[:1]
            if rest
        ]
        for words, y in found:
            yield words, sum_of([(y, sign), *rest])
        for words, y in _common_factor(pair):
            yield words, sum_of([(y, 1), *rest])
    yield from ((_REORDER, x) for x in _orders(parts, True) if len(parts) > 2)
    yield from ((f"take out the factor {s}", s * x) for s, x in _scalings(term))


def _on_product(term: Term) -> Iterator[Move]:
    parts = [part for part in factors(term) if part[0] is not ONE]
    for pair, rest in _pairs(parts) if len(parts) > 2 else ():
        x, exponent = _joined(pair, False)
        for words, y in applied(_EVERY, x):
            yield words, _in_turn([(y, exponent), *rest], False)
    if len(parts) > 2:
        yield from ((_REORDER, x) for x in (*_orders(parts, False), _times(term, [])))
    if 3 < len(_unknowns(term)) <= _MOST_PARTS and all(x.op != "cbrt" for x in term.parts()):
        # No product of three cube roots can overflow or vanish.
        root = product_of([(f.cbrt(x), e) for x, e in parts])
        yield _CUBE, root**3
    for k, (x, exponent) in enumerate(parts):
        rest = parts[:k] + parts[k + 1 :]
        if _is_sum(x) and rest:
            # With the sum below the line, the rest divides each of its terms.
            others = [(y, e * exponent) for y, e in rest]
            for some in dict.fromkeys([tuple(others), *((y,) for y in others)]):
                spread = sum_of([(_times(y, list(some)), sign) for y, sign in summands(x)])
                left = list(rest)
                for y, e in some:
                    left.remove((y, e * exponent))
                yield (
                    "multiply out" if exponent > 0 else "divide above and below",
                    _in_turn([(spread, exponent), *left], False),
                )
    if term.op == "div" and _is_sum(term.args[1]):
        top, bottom = map(summands, term.args)
        sizes = list(dict.fromkeys(f.abs(y) for x, _ in bottom for y, _ in _unknowns(x)))
        if 2 <= len(sizes) <= 3:
            s = reduce(f.max, sizes)
            for scale in (s, s * s):
                yield "scale by the largest term", _divided(top, scale) / _divided(bottom, scale)
        for s, below in _scalings(term.args[1]):
            yield f"divide above and below by {s}", _divided(top, s) / below
            yield f"divide above and below by {s}", term.args[0] / s / below


def _on_root(term: Term) -> Iterator[Move]:
    """Take a square out of a root, or the root of each factor."""
    inside = term.args[0]
    if _is_sum(inside):
        for s, _ in _scalings(inside):
            if s.op not in algebra.PRODUCTS:
                yield (
                    f"take {s}² out of the root",
                    f.abs(s) * f.sqrt(_divided(summands(inside), s * s)),
                )
        parts = summands(inside)
        roots = [_roots(x) for x, _ in parts]
        if len(parts) <= 4 and all(sign > 0 and _is_square(x) for x, sign in parts):
            yield "use hypot, which squares nothing", reduce(f.hypot, roots)
        elif len(parts) <= 4:
            s = reduce(f.max, [_roots(product_of(_unknowns(x))) for x, _ in parts])
            yield "scale by the largest term", s * f.sqrt(_divided(parts, s * s))
    elif len(factors(inside)) > 2:
        yield "take the root of each factor", _roots(inside)


def _unknowns(product: Term) -> Signed:
    return [(x, e) for x, e in factors(product) if x.op != "number"]


def _is_square(product: Term) -> bool:
    """Say whether a product cannot be negative."""
    odd = [x for (x, _), count in Counter(factors(product)).items() if count % 2]
    return all(x.op in ("exp", "abs", "sqrt") or (x.op == "number" and x.value > 0) for x in odd)


def _roots(product: Term) -> Term:
    roots = [(f.sqrt(f.abs(x)), e) for x, e in factors(product)]
    return _times(tidied(product_of(roots)), [])


@lru_cache(maxsize=2**14)
def moves(term: Term) -> list[Move]:
    """Return what one step can make of the whole of a term."""
    found = list(applied(_EVERY, term))
    if _is_sum(term):
        found += _on_sum(term)
    elif term.op in ("mul", "div", "powi"):
        found += _on_product(term)
    elif term.op == "sqrt":
        found += _on_root(term)
    if term.op in ("add", "sub", "mul", "div"):
        quotient = any(x.op == "div" for x in term.parts())
        words = "put the terms over a common denominator" if quotient else "factor"
        found += zip((words, "multiply out and cancel"), algebra.normal_forms(term), strict=False)
    return found


@lru_cache(maxsize=2**16)
def polished(term: Term) -> tuple[Term, tuple[str, ...]]:
    """Apply the identities that rarely do harm wherever they fit, and return their words too."""
    inner = [polished(x) for x in term.args]
    term, said = (
        term.with_args([x for x, _ in inner]),
        tuple(w for _, words in inner for w in words),
    )
    for words, x in applied(_HELPFUL, term):
        return tidied(x), (*said, words)
    for pair, rest in _pairs(summands(term)) if _is_sum(term) else ():
        x, sign = _joined(pair, True)
        for words, y in applied(_HELPFUL, x):
            return tidied(sum_of([(y, sign), *rest])), (*said, words)
    return term, said


def variants(whole: Term, old: Term, new: Term) -> Iterator[tuple[Term, tuple[str, ...]]]:
    """Yield the whole with one part replaced, simplified less or more, and any further words."""
    inside = tidied(new.with_args([simplified(x) for x in new.args]))
    plain = tidied(whole.replaced({old: new}))
    yield plain, ()
    for found in dict.fromkeys([tidied(whole.replaced({old: inside})), simplified(plain)]):
        yield found, ()
        yield polished(found)
    if plain.op == "div" and plain.size < 70 and (forms := algebra.normal_forms(plain)):
        top, bottom = forms[1].args if forms[1].op == "div" else (plain, plain)
        if _is_sum(top) and not _is_sum(bottom):
            split = _divided(summands(top), bottom)
            yield from [(split, ("divide term by term",))] if split.size < whole.size else ()
