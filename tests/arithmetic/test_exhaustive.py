"""Tiny formats, member by member, against exact fractions."""

import itertools
import math
import operator
import random
from collections import defaultdict
from fractions import Fraction

import pytest

from fplab import Format, maps
from fplab.arithmetic.conversion import convert, exact
from fplab.arithmetic.status import captured

TINY = [(2, 1, -1, 2), (2, 3, 0, 2), (3, 1, -1, 2), (3, 2, 0, 1), (5, 1, -1, 1), (10, 1, 0, 1)]
RULES = [
    {"underflow": "gradual"},
    {"underflow": "abrupt", "overflow": "saturate"},
    {"underflow": "flush", "infinities": False},
]
FORMATS = [Format(*shape, **rules) for shape in TINY for rules in RULES]
FORMATS += [
    Format(2, 3, 1, 2, underflow="gradual", infinities=False, reserved=1),
    Format(4, 2, 1, 1),
]
BINARY = {
    maps.ADD: operator.add,
    maps.SUB: operator.sub,
    maps.MUL: operator.mul,
    maps.DIV: operator.truediv,
    maps.MOD: operator.mod,
    maps.FLOORDIV: operator.floordiv,
    maps.FMOD: lambda x, y: x - y * math.trunc(x / y),
    maps.by_name("remainder"): lambda x, y: x - y * round(x / y),
    maps.MIN: min,
    maps.MAX: max,
}
UNARY = {
    maps.by_name("floor"): math.floor,
    maps.by_name("ceil"): math.ceil,
    maps.by_name("trunc"): math.trunc,
    maps.RINT: round,
}


def enumerated(F):
    """Return the members other than zero, from the definition: {Fraction: canonical value}."""
    members = {}
    for e in range(F.L, F.U + 1):
        least = 1 if e == F.L and F.underflow == "gradual" else F.beta ** (F.m - 1)
        for n in range(least, F.beta**F.m - F.reserved * (e == F.U)):
            x = n * Fraction(F.beta) ** (e - F.m)
            members |= {x: (False, n, e - F.m), -x: (True, n, e - F.m)}
    return members


def check(oracle, F, cases):
    """Run {exact result: [(op, operands)]} in every mode; results must also be canonical."""
    canonical = enumerated(F) | {"+0": (False, 0, 0), "-0": (True, 0, 0), "nan": (False, -2, 0)}
    canonical |= {"+inf": (False, -1, 0), "-inf": (True, -1, 0)}
    with captured() as raised:
        for (G, draw), (result, calls) in itertools.product(oracle.modes(F), cases.items()):
            if result:
                value, flags = oracle.round(G, Fraction(result), draw)
                expected = canonical[value], flags
            for op, operands in calls:
                raised.clear()
                found = op.rule(G, *operands, draw)
                if result:
                    assert (found, raised) == expected, (G, op, operands, draw)
                else:
                    assert (found[1:], raised) == ((0, 0), set()), (G, op, operands)


@pytest.mark.parametrize("F", FORMATS, ids=str)
def test_every_operation_on_every_pair(oracle, F):
    members, cases = enumerated(F), defaultdict(list)
    for (x, a), (y, b) in itertools.product(members.items(), repeat=2):
        for op, function in BINARY.items():
            cases[function(x, y)].append((op, (a, b)))
    for (x, a), (op, function) in itertools.product(members.items(), UNARY.items()):
        cases[function(x)].append((op, (a,)))
    check(oracle, F, cases)


@pytest.mark.parametrize("F", [F for F in FORMATS if len(enumerated(F)) <= 16], ids=str)
def test_fma_on_every_triple(oracle, F):
    cases = defaultdict(list)
    for (x, a), (y, b), (z, c) in itertools.product(enumerated(F).items(), repeat=3):
        cases[x * y + z].append((maps.FMA, (a, b, c)))
    check(oracle, F, cases)


@pytest.mark.parametrize("F", FORMATS, ids=str)
def test_members_neighbours_and_cardinality(F):
    members = sorted([0, *enumerated(F)])
    assert F.members() == members
    assert F.cardinality == len(members)
    assert (F.largest, F.smallest) == (members[-1], members[len(members) // 2 + 1])
    assert F.smallest_normal == Fraction(F.beta) ** (F.L - 1)
    for x, y in itertools.pairwise(members):
        assert (F(x).next_up(), F(y).next_down()) == (y, x)
        assert F.neighbours(Fraction(x + y) / 2) == (x, y)
    for x, y, z in zip(members, members[1:], members[2:], strict=False):
        assert F.neighbours(y) == (x, z)
    for beyond in (2 * members[-1], math.inf):
        below, above = F.neighbours(beyond)
        assert below == members[-1]
        assert str(above) == str(F.largest.next_up()) == ("inf" if F.infinities else "nan")


@pytest.mark.parametrize("F", FORMATS, ids=str)
def test_ties_and_their_neighbours(oracle, F):
    points = [0, *sorted(x for x in enumerated(F) if x > 0), F.beta**F.U]
    for x, y in itertools.pairwise(points):
        for part, hair in itertools.product([0, 1], [0, 1, -1]):
            z = x + Fraction(y - x) * (Fraction(part, 2) + Fraction(hair, 7**40))
            for G, draw in oracle.modes(F) if z else []:
                assert oracle.observe(convert, G, exact(z), draw) == oracle.round(G, z, draw)


@pytest.mark.parametrize("beta", [2, 3, 7, 10, 16, 1000])
def test_long_operands_far_apart(oracle, beta):
    rng = random.Random(beta)
    for _ in range(120):
        F = Format(beta, rng.choice([1, 2, 5]))
        lengths = rng.choices([1, F.m, F.m + 1, 60], k=2)
        a, b = (
            (rng.random() < 0.5, rng.randrange(1, beta**k), rng.randint(-120, 120)) for k in lengths
        )
        x, y = oracle.plain(F, a), oracle.plain(F, b)
        for (op, function), (G, draw) in itertools.product(
            BINARY.items(), rng.sample(oracle.modes(F), 3)
        ):
            if result := Fraction(function(x, y)):
                found = oracle.observe(op.rule, G, a, b, draw)
                assert found == oracle.round(G, result, draw), (G, op, a, b)


def test_the_floor_of_a_long_quotient_breaks_a_tie_in_an_odd_base(oracle):
    for G, draw in oracle.modes(Format(3, 2)):
        for negative, q in itertools.product([False, True], [5, 80, 300]):
            floor = Fraction((-1) ** negative * 3**q // 2)
            found = oracle.observe(maps.FLOORDIV.rule, G, (negative, 1, q), (False, 2, 0), draw)
            assert found == oracle.round(G, floor, draw)
