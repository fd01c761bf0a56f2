"""Elementary functions in any base, against 1500-bit MPFR values rounded by the oracle."""

import itertools
import random
from fractions import Fraction

import gmpy2
import pytest

import fplab
from fplab import Format, LimitError, maps
from fplab.arithmetic.conversion import integer_root

OPS = [maps.SQRT, *(op for op in maps.every_map() if op.costly)]
WIDE = gmpy2.context(precision=1500)
DOUBT = Fraction(1, 2**1300)
FAR = 999_999_999


def reference(op, operands):
    """Return the result, or None if it is zero, not real or beyond 2^±300.

    Within DOUBT of a short rational it is taken to be that: no operand here is extreme enough to
    bring an irrational result so close.
    """
    y = getattr(WIDE, op.name)(*(gmpy2.mpfr(gmpy2.mpq(x), 1500) for x in operands))
    y = y[0] if op.name == "lgamma" else y
    if not gmpy2.is_regular(y) or abs(gmpy2.get_exp(y)) > 300:
        return None
    y = Fraction(*map(int, y.as_integer_ratio()))
    short = y.limit_denominator(2**400)
    return short if abs(short - y) < abs(y) * DOUBT else y


def check(oracle, op, F, values, modes):
    y = reference(op, [oracle.plain(F, value) for value in values])
    for G, draw in modes if y else []:
        found = oracle.observe(op.rule, G, *values, draw)
        assert found == oracle.round(G, y, draw), (G, op, values, draw)
    return bool(y)


@pytest.mark.parametrize("op", OPS, ids=lambda op: op.name)
def test_every_member_of_tiny_formats(oracle, op):
    checked = 0
    for F in [Format(3, 2, -1, 2, underflow="gradual"), Format(5, 1, -1, 2), Format(2, 1, -3, 4)]:
        members = [x.parts for x in F.members() if x]
        calls = list(itertools.product(members, repeat=op.arity))
        modes = oracle.modes(F)
        for i, values in enumerate(calls):
            checked += check(oracle, op, F, values, modes if op.arity == 1 else [modes[i % 12]])
    assert checked > 20


@pytest.mark.parametrize("op", OPS, ids=lambda op: op.name)
def test_long_tiny_and_nearly_unit_operands(oracle, op):
    rng = random.Random(op.name)
    checked = 0
    for beta, m in [(3, 5), (7, 12), (10, 4), (12, 3), (16, 6), (2, 9)]:
        F = Format(beta, m)
        modes, digits = oracle.modes(F), 200 // beta.bit_length()
        for _ in range(25):
            values = []
            for _ in range(op.arity):
                k = rng.choice([1, m, 2 * m + 3])
                n = rng.randrange(1, beta**k)
                q = -k + rng.choice([0, 1, -rng.randrange(digits), -rng.randrange(digits)])
                if q < -k and rng.random() < 0.3:
                    n = beta**-q + rng.choice([n, -n])
                values.append((rng.random() < 0.3, n, q))
            checked += check(oracle, op, F, values, rng.sample(modes, 3))
    assert checked > 15


@pytest.mark.parametrize("beta", [2, 3, 4, 6, 10, 12, 100])
def test_rational_powers_are_exact(oracle, beta):
    rng = random.Random(beta)
    modes = oracle.modes(Format(beta, 3))
    # These exponents have a finite expansion in the base.
    roots = [r for r in (1, 2, 3, 4, 5, 9) if beta**2 % r == 0]
    for w, r, p in itertools.product([1, 2, 3, 5, 6, 15, 18], roots, [-40, -3, -1, 1, 2, 5, 70]):
        q = rng.randint(-3, 3)
        x, y = (False, w**r, q * r), (p < 0, abs(p) * beta**2 // r, -2)
        result = (w * Fraction(beta) ** q) ** p
        for G, draw in rng.sample(modes, 3):
            expected = oracle.round(G, result, draw)
            assert oracle.observe(maps.POW.rule, G, x, y, draw) == expected, (G, x, y)
            signed = oracle.round(G, result * (-1) ** (p % 2), draw)
            assert oracle.observe(maps.POWI.rule, G, (True, w, q), p, draw) == signed


def test_a_result_on_a_guard_step_is_decided(oracle):
    # In base 3, 2^-33 of a unit is a step at which a stochastic rounding changes its answer.
    for (G, draw), k in itertools.product(oracle.modes(Format(3, 1)), range(30, 37)):
        found = oracle.observe(maps.by_name("exp2").rule, G, (True, k, 0), draw)
        assert found == oracle.round(G, Fraction(1, 2**k), draw)


def call(name, F, *texts):
    op = maps.by_name(name)
    operands = [x if op.counts and i else F(x).parts for i, x in enumerate(texts)]
    with fplab.flags() as raised:
        result = fplab.Number(F, op.rule(F, *operands, None))
    return result, raised


@pytest.mark.parametrize(
    ("beta", "name", "operands", "result"),
    [
        (10, "pow", ["0.25", "1.5"], "0.125"),
        (10, "pow", [2, -3], "0.125"),
        (10, "pow", ["1e1000000000", "1e-9"], 10),
        (100, "pow", ["1e1000000000", "1e-9"], 10),
        (10, "pow", ["4e-1000000000", "1.5"], "8e-1500000000"),
        (10, "powi", ["-0.1", FAR], f"-1e-{FAR}"),
        (10, "powi", [-1, 10**5000 + 1], -1),
        (3, "pow", ["8/27", "2/3"], "4/9"),
        (10, "cbrt", [f"-27e{FAR}"], "-3e333333333"),
        (10, "hypot", [f"3e{FAR}", f"-4e{FAR}"], f"5e{FAR}"),
        (10, "log10", ["1e-1000000000"], "-1e9"),
        (10, "log2", ["0.0625"], -4),
        (20, "log10", ["0.001"], -3),
        (2, "log10", [10], 1),
        (16, "log2", ["0x1p-4001"], -4001),
        (16, "exp2", [-4001], "0x1p-4001"),
        (10, "exp2", [-4], "0.0625"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_exact_cases_raise_no_flag(beta, name, operands, result):
    for mode in ("toward-zero", "away-from-zero", "stochastic"):
        F = Format(beta, 4, rounding=mode)
        assert call(name, F, *operands) == (F(result), set())


@pytest.mark.parametrize(
    ("name", "operands", "anchor", "above"),
    [
        *[(name, [f"1e-{FAR}"], f"1e-{FAR}", False) for name in ("sin", "atan", "tanh", "asinh")],
        *[(name, [f"-1e-{FAR}"], f"-1e-{FAR}", False) for name in ("tan", "asin", "sinh", "atanh")],
        *[("expm1", [x], x, True) for x in (f"3e-{FAR}", f"-3e-{FAR}")],
        *[("log1p", [x], x, False) for x in (f"3e-{FAR}", f"-3e-{FAR}")],
        ("exp", [f"1e-{FAR}"], 1, True),
        ("exp", [f"-1e-{FAR}"], 1, False),
        ("exp2", [f"-1e-{FAR}"], 1, False),
        ("cos", [f"1e-{FAR}"], 1, False),
        ("cosh", [f"1e-{FAR}"], 1, True),
        ("expm1", [f"-1e{FAR}"], -1, True),
        ("tanh", [f"1e{FAR}"], 1, False),
        ("hypot", [f"1e-{FAR}", f"-7e{FAR}"], f"7e{FAR}", True),
        ("atan2", [1, f"8e{FAR}"], f"0.125e-{FAR}", False),
        ("pow", [f"3e{FAR}", f"-1e-{FAR}"], 1, False),
        ("pow", ["0.5", f"-1e-{FAR}"], 1, True),
    ],
)
def test_a_hair_from_a_member_at_any_exponent(name, operands, anchor, above):
    F = Format(10, 4)
    x = F(anchor)
    down, up = (x, x.next_up()) if above else (x.next_down(), x)
    for mode, result in [("toward-negative", down), ("toward-positive", up), ("nearest-even", x)]:
        assert call(name, F.replace(rounding=mode), *operands) == (result, {"inexact"})


@pytest.mark.parametrize("name", ["binary16", "decimal128", "IF(3,20,-999999999999,999999999999)"])
def test_towers_overflow_and_underflow_at_once(name):
    F = Format.parse(name)
    nine = F(9)
    with fplab.flags() as raised:
        assert str(nine**nine**nine**nine) == "inf"
        assert str(nine ** -(nine**nine**nine)) == "0.0"
        assert str((-nine) ** (10**100 + 1)) == "-inf"
        assert (str(fplab.exp(F.largest)), str(fplab.exp(-F.largest))) == ("inf", "0.0")
    assert raised == {"overflow", "underflow", "inexact"}


def test_unbounded_formats_refuse_what_is_out_of_reach():
    F = Format(10, 4)
    # 9^9^9 = 4.28124773...e369693099, but 9^9 is rounded to 3.874e8 unless it is a Python int.
    assert str(F(9) ** 9**9) == "4.281e+369693099"
    for function in (fplab.exp, fplab.sin, lambda x: 9**x, lambda x: 9**-x):
        with pytest.raises(LimitError):
            function(F(f"1e{FAR}"))


def test_large_angles_in_base_ten(oracle):
    F = Format(10, 20)
    for q in (22, 300, 6000):
        exact = gmpy2.context(precision=300).sin(gmpy2.mpfr(10**q, 4 * q))
        expected, _ = oracle.round(F, Fraction(*map(int, exact.as_integer_ratio())))
        assert fplab.sin(F(f"1e{q}")) == expected


def test_integer_roots():
    for k, root in itertools.product([1, 2, 3, 50, 1001], [1, 2, 3, 2**40 - 1, 7**30]):
        assert integer_root(root**k, k) == integer_root((root + 1) ** k - 1, k) == root
