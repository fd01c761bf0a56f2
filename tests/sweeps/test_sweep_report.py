import itertools
import math

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure as Canvas

import fplab
from fplab import plots
from fplab.render import style
from fplab.render.document import Figure, walk
from fplab.sweeps.cells import summarise
from fplab.sweeps.report import document

CURVES = [plots.error_against_precision, plots.error_against_n, plots.error_against_condition]


def grid(algorithms=("a", "b"), ms=(20, 24), ns=(10, 100, 1000), cvs=(0.1, 0.01), trials=11):
    """The k-th algorithm's error in trial t is (t + 1)·n^k·κ·2^-2m."""
    rows = [
        (a, f"IF(2,{m})", 2, m, "nearest-even", n, cv, (t + 1) * n**k / cv * 4.0**-m, 1 / cv)
        for (k, a), m, n, cv, t in itertools.product(
            enumerate(algorithms), ms, ns, cvs, range(trials)
        )
    ]
    names = ["algorithm", "format", "beta", "m", "rounding", "n", "cv"]
    frame = pd.DataFrame(rows, columns=[*names, "relative_error", "condition"])
    return frame.assign(bound=math.nan, status="ok")


def drawn(plot, results, **keys):
    ax = Canvas().subplots()
    assert plot(results, ax=ax, **keys) is ax
    ax.figure.draw_without_rendering()
    return ax


def medians(ax):
    return [line.get_xydata().tolist() for line in ax.lines if line.get_marker() in style.MARKERS]


def findings(results):
    return " ".join(document(results, "title", []).blocks[0].blocks[0].items)


def test_quantiles_equal_numpys_with_failures_infinite_and_undefined_errors_left_out():
    results = grid(trials=8).sample(frac=1, random_state=0)
    results["status"] = np.random.default_rng(0).choice(["ok"] * 4 + ["nan", "undefined"], 192)
    errors = results["relative_error"].where(results["status"] == "ok", math.inf)
    results.loc[results["status"] != "ok", "relative_error"] = math.nan
    keys = ["algorithm", "m", "n", "cv"]
    cells = summarise(results).set_index(keys)
    for key, part in results[results["status"] != "undefined"].groupby(keys):
        expected = np.quantile(errors[part.index], [0.1, 0.5, 0.9], method="higher")
        assert cells.loc[key, ["low", "median", "high"]].tolist() == expected.tolist()


def test_what_varies_is_held_and_named_and_never_pooled():
    ax = drawn(plots.error_against_n, grid())
    assert ax.get_title("left") == "IF(2,24), nearest-even, CV = 0.01"
    assert medians(ax)[1] == [[n, 6 * n / 0.01 * 4.0**-24] for n in (10, 100, 1000)]
    ax = drawn(plots.error_against_condition, grid(), algorithm="a", n=10)
    assert [text.get_text() for text in ax.get_legend().texts[:2]] == ["IF(2,20)", "IF(2,24)"]
    assert medians(ax)[0] == [[1 / cv, 6 / cv * 4.0**-20] for cv in (0.1, 0.01)]


def test_formats_of_different_kinds_are_not_joined():
    results = grid(algorithms=["a"], ms=(8, 11, 12), ns=[10], cvs=[1])
    results.loc[results["m"] == 11, "format"] = "binary16"
    lines = medians(drawn(plots.error_against_precision, results))
    assert [[x for x, _ in line] for line in lines] == [[8, 12], [11]]


def test_exact_failed_and_undefined_results_are_visible():
    results = grid(algorithms=["a"], ms=(8, 9, 10, 11), ns=[10], cvs=[1], trials=1)
    results["relative_error"] = [math.nan, 1e-3, 0, math.nan]
    results["status"] = ["overflow", "ok", "ok", "undefined"]
    ax = drawn(plots.error_against_precision, results)
    ticks = {text.get_text(): text.get_position()[1] for text in ax.get_yticklabels()}
    assert [y for _, y in medians(ax)[0][:3]] == [ticks["∞, NaN"], 1e-3, ticks["exact"]]
    assert "undefined" in ax.get_legend().texts[-1].get_text()
    assert [t.get_text() for t in drawn(plots.digits_heatmap, results).texts] == [
        *("×", "3.0", "all", "?")
    ]
    assert "Of the 4 runs, 1 overflowed, in IF(2,8)." in findings(results)


@pytest.mark.parametrize("plot", [*CURVES, plots.digits_heatmap])
def test_names_stay_text(plot):
    names = [r"_$\oops$", "b\x1b"]
    ax = drawn(plot, grid(algorithms=names))
    texts = ax.get_legend().texts if ax.get_legend() else ax.get_yticklabels()
    assert [text.get_text() for text in texts[:2]] == [names[0], r"b\x1b"]
    assert not texts[0].get_parse_math()


def test_findings_claim_no_winner_and_no_law_that_is_not_there():
    results = grid(algorithms=["a"], ms=[24], cvs=[1], trials=1)
    bent = results.assign(algorithm="b", relative_error=results["relative_error"] * [1, 1e3, 1e-3])
    text = findings(pd.concat([results, bent], ignore_index=True))
    assert "No algorithm is clearly the best." in text
    assert text.endswith("hardly changes with n for a.")


def test_findings_are_computed_from_the_results():
    text = findings(grid())
    assert "In all 12 comparisons, a is the more accurate algorithm." in text
    assert "hardly changes with n for a. It grows roughly like n for b." in text
    results = grid().assign(bound=1e-6)
    over = (results["relative_error"] > 1e-6).sum()
    assert f"exceeds its bound in {over} of the 264" in findings(results)


@pytest.mark.parametrize(
    ("results", "names"),
    [
        (grid().head(1), []),
        (grid(ms=[8], ns=[10], cvs=[1]), ["correct-digits"]),
        (grid(ms=[8], cvs=[math.nan]), ["error-against-n", "correct-digits"]),
        (grid(ms=[8], ns=[10]).assign(condition=math.nan), ["correct-digits"]),
        (grid(ms=[8], ns=[10]), ["error-against-condition", "correct-digits"]),
    ],
)
def test_the_figures_are_those_that_the_grid_supports(results, names):
    blocks = walk(document(results, "title", []).blocks)
    assert [block.name for block in blocks if isinstance(block, Figure)] == names


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("error", "status", "words"),
    [
        (0.0, "ok", "is exact"),
        (math.inf, "overflow", "overflowed"),
        (math.nan, "undefined", "no relative error"),
        (1e308, "ok", "keeps no digit"),
    ],
)
def test_a_sweep_in_which_nothing_is_ordinary_is_still_drawn(error, status, words):
    results = grid(ns=[10], cvs=[1], trials=2).assign(relative_error=error, status=status)
    assert words in findings(results)
    for block in walk(document(results, "title", []).blocks):
        if isinstance(block, Figure):
            assert b"<svg" in style.svg(block)


@pytest.mark.parametrize(
    ("results", "keys", "message"),
    [
        (grid(), {"n": 11}, "choose from: '10', '100', '1000'"),
        (grid(), {"algoritm": "a"}, "did you mean 'algorithm'"),
        (grid(), {"x": "n", "y": "n"}, "two different"),
        (grid().head(0), {}, "no rows"),
        (grid().drop(columns="m"), {}, "no column m"),
    ],
)
def test_bad_requests_name_their_cause(results, keys, message):
    with pytest.raises(fplab.InputError, match=message):
        plots.digits_heatmap(results, **keys)


def test_fixed_point_is_placed_by_its_places_and_not_by_its_range():
    formats = [fplab.Format.parse(x) for x in ("fixed(10,4)", "fixed(10,2)", "IF(10,6)")]
    results = pd.concat(
        grid(ms=[k + 3], cvs=[0.1]).assign(format=str(F), beta=10, m=F.m)
        for k, F in enumerate(formats)
    )
    ax = drawn(plots.error_against_precision, results, algorithm="a", n=10)
    assert [[x for x, _ in line] for line in medians(ax)] == [[2, 4], [6]]
    assert "places after the point" in ax.get_xlabel()
    assert "IF(10,6)" in drawn(plots.error_against_n, results).get_title("left")
