"""Change an input, and the sentences must change with it."""

import numpy as np
import pytest

from fplab import Format
from fplab.experiments import balamuta, serial_correlation
from fplab.experiments.ikpotokin_edokpa import figures as bootstrap_figures
from fplab.experiments.parts import load
from fplab.experiments.rostamy_jabbari import effect, figures, trials
from fplab.experiments.serial_correlation import trials as grid
from fplab.experiments.uraibi_midi import simulation
from fplab.experiments.variance_condition import figures as variance_figures
from fplab.experiments.variance_condition import trials as variance_trials


def quiet(message):
    pass


@pytest.mark.parametrize(("noise", "said"), [(3, "Only the second accounts"), (1, "Neither")])
def test_the_printed_bias_is_explained_only_by_the_noise_that_gives_it(monkeypatch, noise, said):
    monkeypatch.setattr(simulation, "NOISE", noise)
    part = simulation.check(load("uraibi_midi/printed.toml")["table4"], 60, quiet)
    assert said in part.findings[0] and said in part.blocks[0].text
    assert f"ρ = {(3 + noise**2) ** -0.5:.4f}" in part.blocks[0].text


def test_the_exact_verdicts_that_a_shift_changes_are_counted():
    tests = list(grid.tests(64, (8,)))
    assert "changes none of the 32 exact" in serial_correlation._findings(tests, [])[1]
    tests[-1] = tests[-1]._replace(exact_verdict=grid.UNDEFINED)
    assert "changes 1 of the 32 exact" in serial_correlation._findings(tests, [])[1]


def test_the_lecture_in_decimal_has_other_conclusions(monkeypatch):
    slides = load("balamuta/printed.toml")
    monkeypatch.setattr(balamuta, "DOUBLE", Format.parse("decimal64"))
    part = balamuta.comparison(slides["comparison"])
    assert part.findings == ["0.1 + 0.05 lands on the stored 0.15."]
    assert "halfway" not in part.blocks[0].alt
    assert balamuta.loops({**slides["loop"], "parts": 8}).findings[0].endswith("360 ends.")


def test_larger_data_do_overflow():
    printed = load("balamuta/printed.toml")["overflow"]
    for scale, said in ((1, "not overflow"), (1e200, "squares overflows")):
        assert said in balamuta.overflow(printed, scale * np.arange(1.0, 6)).findings[0]


def test_alt_texts_follow_the_data():
    z = variance_trials.standard_samples(16, 3, seed=1)
    curves = variance_trials.curves(z, {"binary32": [1, 1e-5], "binary64": [1, 1e-5]})
    single, double = (variance_figures.overview(c, label=F).alt for F, c in curves.items())
    assert "reaches 10% for textbook, at CV = 0.00001" in single
    assert double.endswith("No mean error reaches 10%.")
    p = {"one-pass": {10: 0.001, 20: 0.001}, "two-pass": {10: 0.001, 20: 0.5}}
    assert "no shift tried for one-pass" in bootstrap_figures.p_by_shift(p, 0.001).alt
    assert "a shift of 10 for one-pass" in bootstrap_figures.p_by_shift(p, 0.5).alt
    assert "one-pass ends at 3 after 2" in figures.steps({"x": {"one-pass": [1, 2]}}).alt


@pytest.mark.parametrize("slip", [(1.001, 1), (1, 1.001)])
def test_a_closed_form_that_leaves_analyze_stops_the_run(monkeypatch, slip):
    right = effect.factors
    monkeypatch.setattr(effect, "factors", lambda data: np.multiply(right(data), slip))
    with pytest.raises(AssertionError, match="closed form"):
        trials.run(quiet, tables=1)
