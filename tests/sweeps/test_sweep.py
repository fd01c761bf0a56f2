"""What a sweep computes, against fractions, `decimal` and the hardware."""

import csv
import decimal
import io
import math
import statistics
from fractions import Fraction

import gmpy2
import numpy as np
import pandas as pd
import pytest

import fplab
from fplab.algorithms import registry, variance
from fplab.arrays.engine import engine
from fplab.sweeps import overview, plan
from fplab.sweeps.sweep import run

NORMAL = {"distribution": "normal", "n": [5, 30], "mean": 3, "cv": [0.1, 1e-3]}
COLUMNS = "algorithm,format,beta,m,rounding,n,cv,trial,value,exact,relative_error,digits,"
COLUMNS += "condition,bound,status"


def draws(seed, trial, n, column=0):
    sequence = np.random.SeedSequence(seed, spawn_key=(trial, column))
    return np.random.default_rng(sequence).standard_normal(n)


def welford(x):
    mean = squares = 0
    for k, value in enumerate(x, start=1):
        delta = value - mean
        mean += delta / k
        squares += delta * (value - mean)
    return squares / (len(x) - 1)


def cells(folder):
    return list(csv.DictReader(io.StringIO((folder / "results.csv").read_text())))


@pytest.mark.parametrize("compiled", [False, True])
def test_each_cell_is_a_correct_rounding(tmp_path, compiled):
    with engine(compiled=compiled):
        results = fplab.sweep(
            algorithms=[welford, "variance.welford"],
            formats=["binary32", "binary64", "IF(10,4)"],
            data=NORMAL,
            trials=3,
            seed=7,
            out=tmp_path,
        )
    assert ",".join(results.columns) == COLUMNS and len(results) == 2 * 3 * 4 * 3
    four, twelve, long = (decimal.Context(prec) for prec in (4, 12, 25))
    for row, floats in zip(cells(tmp_path), results.itertuples(), strict=True):
        x = 3 + 3 * float(row["cv"]) * draws(7, int(row["trial"]), int(row["n"]))
        exact = statistics.variance(map(Fraction, x))
        assert decimal.Decimal(row["exact"]) == long.divide(*exact.as_integer_ratio())
        value = Fraction(row["value"]) if row["beta"] == "10" else Fraction(float(row["value"]))
        error = abs(value - exact) / exact
        assert decimal.Decimal(row["relative_error"]) == twelve.divide(*error.as_integer_ratio())
        assert floats.digits == pytest.approx(max(0, -math.log10(error)), rel=1e-8)
        assert (floats.exact, floats.status) == (float(exact), "ok")
        if row["algorithm"] == "welford":
            with decimal.localcontext(four):
                kind = {"24": np.float32, "53": float, "4": four.create_decimal}[row["m"]]
                assert value == Fraction(*welford([kind(v) for v in x.tolist()]).as_integer_ratio())
            condition = np.abs(2 * x * (x - x.mean())).sum() / (len(x) - 1) / exact
            assert (floats.condition, row["bound"]) == (float(f"{condition:.4g}"), "")
        else:
            kappa = math.sqrt((x @ x) / (exact * (len(x) - 1)))
            assert floats.condition == pytest.approx(kappa, rel=1e-11)
            u = floats.beta ** (1.0 - floats.m) / 2
            assert floats.bound == pytest.approx(floats.n * kappa * u, rel=1e-5)


def test_a_trial_depends_on_neither_the_cuts_nor_the_rest_of_the_grid(monkeypatch):
    study = {"algorithms": ["std.two_pass", welford], "formats": ["IF(2,6..8)", "IF(3,5)"]}
    study |= {"rounding": ["nearest-even", "stochastic"], "data": NORMAL, "trials": 7, "seed": 2}
    whole = fplab.sweep(**study)
    monkeypatch.setattr(plan, "MOST_TRIALS", 3)
    monkeypatch.setattr(plan, "_SECOND", 1e3)
    pd.testing.assert_frame_equal(fplab.sweep(**study), whole, check_exact=True)
    study |= {"algorithms": [welford], "formats": "IF(2,7)", "rounding": "stochastic", "trials": 4}
    alone = fplab.sweep(**study | {"data": NORMAL | {"n": 30, "cv": 1e-3}})
    assert len(alone.merge(whole)) == 4
    assert set(whole.groupby(["algorithm", "n", "cv", "trial"]).exact.nunique()) == {1}


def test_stochastic_trials_are_the_cases_of_a_replay():
    x, F = ["0.1"] * 40, fplab.IF(2, 5, rounding="stochastic", seed=9)
    results = fplab.sweep(algorithms=sum, formats=F, data=x, trials=6, seed=9)
    assert list(results.value) == list(fplab.trace(sum, x).run([x] * 6, format=F).to_numpy())
    assert results.value.nunique() > 1 and set(results.exact) == {4} and results.cv.isna().all()


@pytest.mark.parametrize("name", ["half", "binary32", "IF(2,8)", "IF(10,2)", "IF(3,4)", "double"])
@pytest.mark.parametrize("odd", ["0", "-0.25", "1.15", "1e-400", "1e400", "nan", Fraction(1, 3)])
@pytest.mark.parametrize("mode", ["stochastic", "nearest-away", "toward-positive"])
def test_text_shared_by_all_trials_is_rounded_as_in_a_replay(name, odd, mode):
    def function(x, y):
        return sum(x * y)

    F = fplab.Format.parse(name).replace(rounding=mode)
    x, y = [odd, "0.123", "-7.7"], ["1.001", "2.5", "1e-2"]
    results = fplab.sweep(algorithms=function, formats=F, data=[x, y], trials=8)
    expected = fplab.trace(function, x, y).run([x] * 8, y, format=F)
    np.testing.assert_equal(results.value.to_numpy(), expected.to_numpy())


def test_every_algorithm_on_columns_agrees_with_analyze():
    ours = {k: a for k, a in registry.ALGORITHMS.items() if not k.endswith("_table")}
    ours = {k: a for k, a in ours.items() if not registry.family(a.family).matrix}
    data = {"distribution": "normal", "n": 6, "rho": 0.6}
    x = draws(0, 0, 6)
    columns = [x, 0.6 * x + math.sqrt(1 - 0.6 * 0.6) * draws(0, 0, 6, column=1)]
    for row in fplab.sweep(algorithms=list(ours), formats="IF(3,7)", data=data).itertuples():
        algorithm = ours.pop(row.algorithm)
        given = columns[: registry.family(algorithm.family).columns]
        a = fplab.analyze(algorithm.function, *given, format="IF(3,7)")
        assert row.exact == float(a.exact)
        assert row.relative_error == pytest.approx(float(a.relative_error), rel=1e-11)
    assert not ours


def test_distributions_have_the_moments_asked_for():
    def exact(algorithm, **data):
        return fplab.sweep(algorithms=algorithm, formats="half", data={"n": 4000, **data}).exact[0]

    # Four standard errors, for n = 4000.
    assert exact("std.two_pass", distribution="uniform", mean=-5, cv=0.1) == pytest.approx(
        0.5, 0.03
    )
    assert exact("mean.pairwise", distribution="uniform", low=2, high=3) == pytest.approx(
        2.5, 0.008
    )
    assert exact("std.two_pass", distribution="normal", sd=2) == pytest.approx(2, 0.05)
    assert exact("mean.pairwise", distribution="constant", value="0.1") == 0.1
    r = exact("correlation.two_pass", distribution="uniform", rho=-0.8)
    assert r == pytest.approx(-0.8, 0.03)


def refuses_coarse(x):
    if x[0] + x[1] == x[0]:
        raise ValueError("too coarse")
    return x[1]


@pytest.mark.parametrize(
    ("algorithm", "format", "data", "status", "value", "error"),
    [
        ("summation.recursive", "half", [6e4, 6e4], "overflow", math.inf, math.inf),
        ("summation.recursive", "half[chop]", [65504, 65504], "overflow", 65504, 0.5),
        ("variance.textbook", "half", [300, 301], "nan", math.nan, math.nan),
        ("variance.two_pass", "half", [3, 3], "undefined", 0, math.nan),
        ("correlation.two_pass", "half", [[3, 3], [1, 2]], "nan", math.nan, math.nan),
        (lambda x: 1 / (x[0] - x[1]), "IF(10,2)", ["1.001", 1], "infinite", math.inf, math.inf),
        (lambda x: x[0] / 3 * 3 - x[0], "IF(10,2)", [1], "undefined", -0.01, math.nan),
        (lambda x: x[0] / 3 * 3, "IF(3,4)", [1], "ok", 1, 0),
        (refuses_coarse, "IF(10,2)", [1000, 1], "error", math.nan, math.nan),
    ],
)
@pytest.mark.parametrize("compiled", [False, True])
def test_trouble_is_labelled_and_kept(algorithm, format, data, status, value, error, compiled):
    with engine(compiled=compiled):
        [row] = fplab.sweep(algorithms=algorithm, formats=format, data=data).itertuples()
    assert row.status == status
    np.testing.assert_equal([row.value, row.relative_error], [value, error])


def test_overflow_is_laid_on_the_trials_that_had_it():
    data = {"distribution": "uniform", "low": 0, "high": 1e5, "n": 1}
    results = fplab.sweep(algorithms=sum, formats="half[chop]", data=data, trials=40)
    assert list(results.status == "overflow") == list(results.exact >= 65536)
    assert set(results.status) == {"ok", "overflow"}


@pytest.mark.parametrize("algorithm", ["std.two_pass", lambda x: np.sqrt(welford(x))])
def test_wide_formats_get_a_truth_to_match(tmp_path, algorithm):
    row = fplab.sweep(algorithms=algorithm, formats="IF(2,400)", data=[0, 2], out=tmp_path).iloc[0]
    with gmpy2.context(precision=400):
        value = gmpy2.sqrt(2)
    with gmpy2.context(precision=1000):
        assert row.relative_error == float(format(abs(value / gmpy2.sqrt(2) - 1), ".12g"))
        assert cells(tmp_path)[0]["exact"] == format(gmpy2.sqrt(2), ".129g")


def test_an_error_far_below_the_format_is_still_measured():
    with engine(compiled=True):
        results = fplab.sweep(
            algorithms=lambda x: x[0] / 3 * 3 + x[1], formats="IF(3,4)", data=[1, "1e-70"]
        )
    assert results.relative_error[0] == 1e-70


def test_an_enormous_exponent_is_never_written_out():
    data = ["1e999999999", "0.33333"]
    results = fplab.sweep(algorithms=lambda x: x[0] * x[1], formats="IF(10,4..5)", data=data)
    assert results["relative_error"].tolist() == [float(f"{3 / 33333:.12g}"), 0]


def test_parameters_reach_the_algorithms_that_take_them():
    algorithms = {"ours": variance.two_pass, "=mine": lambda x, shift: x[0] + shift, "sum": sum}
    results = fplab.sweep(
        algorithms=algorithms, formats="half", data=[1, 3], parameters={"ddof": 0, "shift": 5}
    )
    assert list(results.algorithm) == ["ours", "'=mine", "sum"]
    assert list(results.exact) == list(results.value) == [1, 6, 4]
    assert list(results.bound.notna()) == [True, False, False]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"algorithms": lambda x: x * 2}, "measures one number"),
        ({"data": [1]}, "variance.welford with n = 1: ddof"),
        ({"workers": 0}, "workers must be a whole number from 1"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
    ],
)
def test_a_mistake_claims_no_folder(tmp_path, keys, message):
    study = {"algorithms": "variance.welford", "formats": "half", "data": [1, 2], **keys}
    with pytest.raises(fplab.InputError, match=message):
        fplab.sweep(**study, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_large_sweep_is_reported_from_its_first_trials(tmp_path, monkeypatch):
    from fplab.sweeps.studies import checked

    monkeypatch.setattr(overview, "MOST_ROWS", 13)
    study = checked({"algorithms": "mean.pairwise", "formats": "half", "data": NORMAL, "trials": 9})
    sample, facts = overview.overview(run(study, tmp_path, None, None, False))
    assert list(sample.trial) == [0, 1, 2] * 4
    assert dict(facts)["results"] == "36 ok" and "first 3" in dict(facts)["trials"]
