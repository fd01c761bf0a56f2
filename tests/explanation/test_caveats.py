"""What analyses, explanations and searches say of skipped arithmetic and the order of sums."""

import numpy as np
import pytest

import fplab
from fplab.explanation.explanation import as_json


def clock(x, n=1000):
    t = 0.0
    for _ in range(n):
        t += 0.1
    return x * t


def harmonic(n):
    return sum(1 / k for k in range(1, n + 1))


def doubled(x):
    h = 1.5
    return x * (h + 0.5)


LINE = clock.__code__.co_firstlineno + 3
SKIPPED = f"1,000 operations never met the data and were skipped, on line {LINE}"


def test_skipped_operations_are_counted_placed_and_tried():
    t = np.float16(0)
    for _ in range(1000):
        t += np.float16(0.1)
    e = fplab.explain(clock, 1.0, format="binary16")
    told = as_json(e)
    assert e.verdict == "accurate"
    assert e.summary.startswith("Accurate as far as simulated.")
    assert f"With all_floats=True the result is {float(t)}, not 100" in e.summary
    assert told["skipped"] == [{"file": "test_caveats.py", "line": LINE, "count": 1000}]
    for text in (str(e), e._repr_html_(), *told["notes"], *e.analysis.notes):
        assert SKIPPED in " ".join(text.split())
        assert "all_floats=True" in text


def test_several_outputs_tell_of_skipped_operations():
    found = fplab.analyze(clock, np.ones(2), format="binary16")
    assert SKIPPED in repr(found)
    assert SKIPPED in found._repr_html_()


def test_nothing_is_skipped_with_all_floats():
    e = fplab.explain(clock, 1.0, format="binary16", n=20, all_floats=True)
    assert as_json(e)["skipped"] == e.analysis.notes == []


def test_a_result_with_skipped_steps_is_not_simply_exact():
    e = fplab.explain(doubled, 3.0)
    assert "none in the simulated steps" in str(e)
    assert (
        "1 operation done in plain floats. With all_floats=True the result is the same" in e.summary
    )


def test_counts_and_results_without_data():
    notes = " ".join(fplab.analyze(harmonic, 20, format="binary16").notes)
    assert "n is used as a count" in notes
    assert "depends on no data" in notes
    assert fplab.explain("0.1 + 0.2").analysis.notes == []


@pytest.mark.parametrize(
    ("body", "uses"),
    [
        ("return x if isinstance(x, float) else -x", "isinstance"),
        ("np.asarray(x)[0] = 0; return x[0]", "np.asarray"),
        ("return np.asarray(x)[0]", None),
    ],
)
def test_functions_without_source(body, uses):
    space = {"np": np, "__name__": "typed"}
    exec(f"def f(x): {body}", space)
    notes = as_json(fplab.explain(lambda x: np.sum(space["f"](x)), np.ones(2)))["notes"]
    assert [uses in note for note in notes if "source of f" in note] == [True] * bool(uses)


def test_searches_tell_of_skipped_operations():
    least = fplab.least_precision(doubled, 0.3, digits=2, max_m=16)
    worst = fplab.worst_input(doubled, {"x": (1, 2)}, format="IF(2,4)")
    for found in least, worst:
        assert any("1 operation never met the data" in note for note in found.notes)


def test_a_blamed_sum_is_tried_in_numpys_order():
    x = np.full(1000, 0.1, dtype=np.float16)
    e = fplab.explain(lambda x: np.sum(x), x, format="binary16")
    assert e.verdict == "unstable"
    assert e.summary.startswith("Unstable algorithm, when summed left to right.")
    assert f"--reductions numpy) the result is {float(np.sum(x))}, with a relative" in e.summary
    assert fplab.explain(np.sum, x, format="binary16", reductions="numpy").verdict == "accurate"
    assert "NumPy" not in fplab.explain(lambda x: sum(x), x, format="binary16").summary


def test_numpy_sums_columns_in_our_order():
    e = fplab.explain(lambda x: x.sum(axis=0), np.full((400, 2), 0.1), format="bfloat16")
    assert e.summary.startswith("Unstable algorithm.")
    assert e.summary.endswith("the result is the same.")


def test_blas_has_no_order():
    e = fplab.explain(lambda x: x @ x, np.ones(600), format="bfloat16")
    assert "BLAS, which has no fixed order" in e.summary
    assert "--reductions" not in e.summary
