import numpy as np

from fplab import Format, experiments
from fplab.cli import main
from fplab.experiments import uraibi_midi
from fplab.experiments.parts import Result, load
from fplab.experiments.uraibi_midi import batches, ellipses, hbk, simulation, stackloss
from fplab.inference import rfch, winsorized
from fplab.render import style
from fplab.render.document import Figure, Verdict, walk

PRINTED = load("uraibi_midi/printed.toml")


def differing(part):
    return {claim.name for claim in part.claims if claim.verdict is Verdict.DIFFERS}


def test_the_walk_through_differs_only_at_the_misprints_and_in_the_last_digit():
    part = stackloss.check(PRINTED)
    slips = {claim.name for claim in part.claims if "would give the print" in claim.note}
    assert slips < differing(part)
    assert "194 match plainly, 169 match under a reading and 50 differ" in part.findings[0]
    assert differing(part) - slips == {
        "T(RFCH): centre, water",
        "T(1,D): centre, acid",
        *(f"T(5,D): centre, {name}" for name in ("water", "acid", "loss")),
        *(f"T(FCH): centre, {name}" for name in stackloss.NAMES),
        "C(FCH): loss, loss",
        "C(FCH1), rescaled: air, air",
        "C(FCH1), rescaled: loss, loss",
        "C(FCH2): loss, water",
        "Table 1: row 12, k=1",
        *(f"Table 2: row {row}, k={k}" for row in (15, 16, 17) for k in (2, 3)),
        *(f"Table 3: row {row}, final" for row in (7, 8)),
        "the cut-off in the text",
        "equation (14) chooses as the example does",
    }


def test_table_5_differs_in_one_misprint_and_one_last_digit():
    assert differing(hbk.check(PRINTED["table5"], "")) == {
        "Table 5: difference, X3, Pearson",
        "Table 5: difference, X2, Pearson",
    }


def test_the_figures_show_what_the_paper_says():
    part = ellipses.check(PRINTED["winsorization"])
    assert {name[:12] for name in differing(part)} == {"equation (2)", "equation (7)"}
    (figure,) = (block for block in walk(part.blocks) if isinstance(block, Figure))
    assert b"<svg" in style.svg(figure)


def test_the_vectorised_simulation_is_the_public_functions():
    x = simulation.samples("case 5", 8)
    for sample, found in zip(x, np.moveaxis(batches.estimates(x), -1, 0), strict=True):
        pairs = [winsorized(sample[j], sample[3]).correlation for j in range(3)]
        expected = np.corrcoef(sample)[3, :3], pairs, rfch(sample.T).correlation[3, :3]
        assert np.allclose(found, expected, rtol=0, atol=1e-12)


def test_the_standard_errors_are_the_spread_of_repeated_simulations():
    r = np.random.default_rng(0).beta(2, 4, (2000, 1, 400))
    predicted = simulation.uncertainty(r, 1).mean(axis=0) / np.sqrt(400)
    # A standard deviation of 2000 values is itself uncertain by 1.6%.
    assert np.allclose(simulation.measures(r, 1).std(axis=0), predicted, rtol=0.06, atol=0)


def test_a_short_simulation_says_so_and_judges_every_cell():
    part = simulation.check(PRINTED["table4"], 300, lambda message: None)
    assert "300 replications, not the paper's 10,000" in part.blocks[0].text
    assert sum(claim.name.startswith("Table 4") for claim in part.claims) == 162
    assert "Table 4: clean, Pearson, Bias2" not in differing(part)
    assert {"Table 4: case 5, Pearson, Bias2", "RFCH is always best"} <= differing(part)


def test_the_batched_decisions_are_those_of_rfch():
    x = Format(2, 5).array(simulation.samples("case 5", 3))
    for sample, kept, failed in zip(x, *batches.decisions(x), strict=True):
        assert not failed and tuple(np.flatnonzero(~kept)) == rfch(sample.T).set_aside


def test_full_reaches_the_experiments_that_have_a_longer_run(monkeypatch, tmp_path, capsys):
    def run(progress, full=False):
        return Result("t", "s", [f"full={full}"], [], [])

    monkeypatch.setattr(uraibi_midi, "run", run)
    monkeypatch.setattr(f"{experiments.__name__}.nist.run", lambda progress: run(progress))
    for flags, count in (([], 0), (["--full"], 1)):
        assert main(["reproduce", "uraibi-midi", "nist", "--out", str(tmp_path), *flags]) == 0
        assert capsys.readouterr().out.count("full=True") == count
