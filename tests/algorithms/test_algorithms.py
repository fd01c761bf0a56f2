"""Every algorithm computes its definition, within its bound, and refuses bad input."""

import doctest
import math
from decimal import Decimal, localcontext
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from fplab import Format, InputError, algorithms, compare, inference
from fplab.algorithms import autocorrelation, correlation, covariance, std, summation, variance
from fplab.algorithms.registry import ALGORITHMS, FAMILIES, family, lookup

PLAIN = [a for f in FAMILIES.values() if not f.matrix for a in f.algorithms.values()]
RATIONAL = [a for a in PLAIN if a.family not in ("std", "correlation")]
TABLES = list(FAMILIES["covariance"].tables.values())


def each(algorithms):
    return pytest.mark.parametrize("algorithm", algorithms, ids=lambda a: a.full_name)


def draw(algorithm, shape, cv=1.0, seed=0):
    noise = np.random.default_rng(seed).normal(size=(2, *shape))
    both = [1 + cv * noise[0], 2 + cv * (noise[0] + noise[1])]
    return both[: FAMILIES[algorithm.family].columns]


@each(RATIONAL)
def test_without_rounding_each_algorithm_is_its_definition(algorithm):
    for n in (3, 4, 7, 12, 33):
        data = [[Fraction(v) for v in x] for x in draw(algorithm, (n,), seed=n)]
        for k in (0, 1, 2):
            given = dict.fromkeys(FAMILIES[algorithm.family].parameters, k)
            assert algorithm.function(*data, **given) == algorithm.exact(*data, **given).value


@each(PLAIN)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_errors_stay_within_the_bounds(algorithm, dtype):
    u = np.finfo(dtype).eps / 2
    # Where the bound leaves out a constant, allow for the roundings that one term meets.
    constant = 3 if algorithm.bound.up_to_constant else 1
    for n, cv in [(16, 10), (37, 1), (200, 0.03), (200, 1e-4)]:
        data = [x.astype(dtype) for x in draw(algorithm, (n, 10), cv)]
        with np.errstate(all="ignore"):
            values = algorithm.function(*data)
        assert values.dtype == dtype
        truths = algorithm.exact(*[x.T for x in data], batch=True)
        for value, truth in zip(values, truths, strict=True):
            bound = constant * algorithm.bound.at(truth, u)
            assert bound > 0.5 or truth.relative_error(value) <= bound


@each(PLAIN)
def test_further_axes_are_independent_samples(algorithm):
    data = draw(algorithm, (11, 2, 3))
    together = algorithm.function(*data)
    for i, j in np.ndindex(2, 3):
        assert together[i, j] == algorithm.function(*[x[:, i, j].tolist() for x in data])


def test_sums_keep_their_order():
    x = np.random.default_rng(1).normal(size=1000).tolist()
    total = correction = 0.0
    for term in x:
        larger, smaller = (total, term) if abs(total) >= abs(term) else (term, total)
        total += term
        correction += (larger - total) + smaller
    assert summation.recursive(x) == total != math.fsum(x)
    assert summation.neumaier(x) == total + correction
    a, b, c, d, e, f, g = x[:7]
    assert summation.pairwise(x[:7]) == ((a + b) + (c + d)) + ((e + f) + g)


@each([a for a in PLAIN if a.family in ("summation", "mean", "variance", "std", "covariance")])
def test_one_value_is_enough(algorithm):
    kin = FAMILIES[algorithm.family]
    given = dict.fromkeys(kin.parameters, 0)
    assert algorithm.function(*[[-3.5]] * kin.columns, **given) == (0 if given else -3.5)


@pytest.mark.parametrize("function", [variance.youngs_cramer, variance.pairwise_updating])
def test_products_of_counts_do_not_overflow_binary16(function):
    assert function(np.tile(np.float16([-1, 1]), 512), ddof=0) == pytest.approx(1, rel=0.05)


def test_highams_example():
    x = np.float32([10000, 10001, 10002])
    assert (variance.textbook(x), variance.two_pass(x)) == (0, 1)


STEPS = [1e90 * k for k in (0, 0, 0, 1, 1, 1, 1)], [1e90 * k for k in range(7)]


@pytest.mark.parametrize(
    ("name", "data", "given", "expected"),
    [
        ("correlation", ([0, 1], [1.35951, 1.3595100000000007]), {}, 1),
        ("correlation", [[1e-200, 1e-200, 1e-100]] * 2, {}, 1),
        ("correlation", [[1e153, -1e153]] * 2, {}, 1),
        ("correlation", ([1.7e308, -1.7e308, 0], [-5e-324, 5e-324, 0]), {}, -1),
        ("correlation", STEPS, {}, 0.86602540378443865),
        ("variance", [[5.4] * 3], {}, 0),
        ("variance", [[0.1] * 1001], {}, 0),
        ("std", [[5.4] * 3], {}, 0),
        ("std", [[5e-324] * 3], {}, 0),
        ("std", [[1e200, 0]], {"ddof": 0}, 5e199),
        ("std", [[1e-200, 0]], {"ddof": 0}, 5e-201),
    ],
)
def test_inputs_that_broke_data_libraries(name, data, given, expected):
    kin = family(name)
    assert abs(float(kin.exact(*data, **given).value) - expected) <= math.ulp(expected)
    value = kin.recommended.function(*data, **given)
    assert abs(value - expected) <= (2 * math.ulp(expected) if expected else 0)


@pytest.mark.parametrize("name", ["variance", "std", "covariance"])
@pytest.mark.parametrize(
    ("dtype", "n"), [(np.float16, 100), (np.float16, 3000), (np.float32, 1448), (np.float64, 777)]
)
def test_what_is_recommended_gives_zero_for_constant_data(name, dtype, n):
    limits, kin = np.finfo(dtype), family(name)
    values = [1.81, limits.max, limits.smallest_subnormal, *np.geomspace(1e-3, 6e4, 200)]
    x = np.tile(np.array(values, dtype), (n, 1))
    assert not kin.recommended.function(*[x, x[:, ::-1]][: kin.columns]).any()


@pytest.mark.parametrize("name", ["variance", "std"])
def test_compare_recommends_what_gives_zero_for_constant_data(name):
    c = compare(name, ["1.81"] * 1448, format="binary32")
    values = {r.algorithm: r.value for r in c.results}
    assert not values[f"{name}.corrected_two_pass"] >= 0
    assert c.recommended == family(name).recommended.full_name and values[c.recommended] == 0


def test_the_two_ways_to_take_a_correlations_root():
    half = Format.parse("binary16")
    x, y = np.random.default_rng(3).integers(40, 90, (2, 12)).tolist()
    assert correlation.two_pass(half.array(x), half.array(y)) == 0  # Sxx·Syy overflows.
    r = correlation.two_pass_roots(half.array(x), half.array(y))
    assert r == inference.pearson(x, y, format=half)
    assert float(r) == pytest.approx(np.corrcoef(x, y)[0, 1], abs=0.01) and abs(r) > 0.02


def test_scaled_correlation_is_symmetric_and_never_above_one():
    x = np.random.default_rng(2).normal(size=(9, 500))
    assert np.abs(correlation.scaled(x, 0.3 - 1.7 * x)).max() == 1
    assert np.array_equal(correlation.scaled(x, x * x), correlation.scaled(x * x, x))


def test_a_constant_column_has_no_correlation():
    with np.errstate(invalid="ignore"):
        assert math.isnan(correlation.scaled([5.4] * 3, [1, 2, 3]))


@each(TABLES)
@pytest.mark.parametrize("ddof", [0, 1])
def test_a_table_is_its_pairs_written_out(algorithm, ddof):
    x, y = [Fraction(1, 3), Fraction(5, 7)], [Fraction(2), Fraction(-1, 9), Fraction(4, 5)]
    counts = [[1, 0, 3], [2, 4, 1]]
    pairs = [(x[i], y[j]) for i, j in np.ndindex(2, 3) for _ in range(counts[i][j])]
    expected = covariance.two_pass(*zip(*pairs, strict=True), ddof=ddof)
    assert algorithm.function(x, y, counts, ddof) == expected
    assert algorithm.exact(x, y, counts, ddof).value == expected


def test_tables_round_in_the_stated_order():
    x = [Decimal(v) for v in ("0.1345", "0.2213", "0.3014")]
    y = [Decimal(v) for v in ("0.2213", "0.1162", "0.3133")]
    counts = [[1, 2, 3], [2, 4, 1], [1, 2, 4]]
    cells = list(np.ndindex(3, 3))
    with localcontext(prec=4):
        mx = sum(sum(row) * v for row, v in zip(counts, x, strict=True)) / 20
        my = sum(sum(row[j] for row in counts) * v for j, v in enumerate(y)) / 20
        one = sum(counts[i][j] * (x[i] * y[j]) for i, j in cells) / 20 - mx * my
        two = sum(counts[i][j] * ((x[i] - mx) * (y[j] - my)) for i, j in cells) / 20
        assert covariance.one_pass_table(x, y, counts, ddof=0) == one
        assert covariance.two_pass_table(x, y, counts, ddof=0) == two != one


@each(PLAIN)
@pytest.mark.parametrize("bad", [[], 3.0, None, "12", [1, None], [1, "a"], [[1, 2], [3]], [1j, 2]])
def test_bad_data_are_refused(algorithm, bad):
    for function in (algorithm.function, algorithm.exact):
        with pytest.raises(InputError):
            function(*[bad] * FAMILIES[algorithm.family].columns)


@pytest.mark.parametrize(
    ("algorithm", "arguments", "message"),
    [
        ("variance.welford", ([1],), "needs more than 1"),
        ("std.scaled", ([1, 2], 2), "needs more than 2"),
        ("variance.textbook", ([1, 2], -1), "ddof must"),
        ("variance.shifted", ([1, 2], 0.5), "ddof must"),
        ("covariance.updating", ([1, 2], [1, 2, 3]), "x has 2 values and y has 3"),
        ("correlation.scaled", ([1, 2], [1]), "one y for each x"),
        ("correlation.two_pass", ([1], [1]), "at least 2"),
        ("autocorrelation.one_pass", ([1, 2, 3], 3), "from 0 to 2"),
        ("autocorrelation.two_pass", ([1, 2, 3], -1), "from 0 to 2"),
        ("covariance.one_pass_table", ([1, 2], [1], [[1, 1]]), "needs 2 rows"),
        ("covariance.one_pass_table", ([1], [1, 2], [[3, -1]]), "whole numbers"),
        ("covariance.two_pass_table", ([1], [1, 2], [[3, 0.5]]), "whole numbers"),
        ("covariance.two_pass_table", ([1], [1, 2], [[1, 0]]), "needs more than 1"),
    ],
)
def test_bad_arguments_are_named(algorithm, arguments, message):
    for function in (lookup(algorithm).function, lookup(algorithm).exact):
        with pytest.raises(InputError, match=message):
            function(*arguments)


def test_the_registry_holds_every_public_algorithm():
    modules = set(algorithms.__all__) - {"family"}
    public = {f"{f}.{a}" for f in modules for a in getattr(algorithms, f).__all__}
    assert set(ALGORITHMS) == public
    assert lookup("std.welford").function is std.welford
    assert family("autocorrelation").recommended.function is autocorrelation.two_pass


@pytest.mark.parametrize("typed", ["variance.welfrod", "varaince.welford", "Variance.Welford"])
def test_a_misspelt_name_gets_the_nearest(typed):
    with pytest.raises(InputError, match=r"did you mean 'variance\.welford'"):
        lookup(typed)


def test_the_manual_runs_and_states_the_registrys_bounds():
    page = Path(__file__).parents[2] / "docs" / "algorithms.md"
    outcome = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert outcome.attempted and not outcome.failed
    rows = page.read_text("utf-8").replace("\\|", "|").splitlines()
    for f in FAMILIES.values():
        ends = f"| `{f.name}` |", f"| `{f.recommended.name}` |"
        assert any(row.startswith(ends[0]) and row.endswith(ends[1]) for row in rows)
    for a in (a for f in FAMILIES.values() for a in f.algorithms.values()):
        if a.family != "std" or a.name == "scaled":
            assert any(f"`{a.full_name}`" in row and f"| {a.bound.text} |" in row for row in rows)
