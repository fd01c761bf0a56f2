"""The expected figures were computed without fplab, with `decimal` and `fractions`."""

import copy
import decimal
import random
from fractions import Fraction

import pytest

import fplab
from fplab import IF
from fplab.experiments import rostamy_jabbari
from fplab.experiments.claims import agrees
from fplab.experiments.parts import fraction, load
from fplab.experiments.rostamy_jabbari import (
    conclusion,
    factors,
    maps,
    paper,
    propositions,
    system,
    tables,
    trials,
)
from fplab.render import style
from fplab.render.document import Cell, Figure, Table, Verdict, walk

PRINTED = load("rostamy_jabbari/printed.toml")
EXAMPLES = [paper.sample(example) for example in PRINTED["example"]]
ONE, TWO = paper.FORMS


@pytest.fixture(scope="module")
def drawn():
    return trials.run(lambda message: None, tables=4)


@pytest.fixture(scope="module")
def result(drawn):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(trials, "run", lambda progress: drawn)
        return rostamy_jabbari.run(lambda message: None)


@pytest.fixture(scope="module")
def ledger(result):
    return {claim.name: claim for claim in result.claims}


def verdicts(part):
    return {claim.name: claim.verdict for claim in part.claims}


def test_the_rows_of_the_printed_frequencies_belong_to_y():
    assert EXAMPLES[0].counts == [[1, 2, 3], [2, 4, 1], [1, 2, 4]]
    assert EXAMPLES[1].counts == [[3, 2, 1], [2, 0, 1], [1, 2, 2]]


@pytest.mark.parametrize(
    ("example", "weighted", "form", "exact", "ties_away", "ties_even", "six_digits"),
    [
        (0, False, ONE, "137421413/450000000", "0.3055", "0.3055", "0.305380"),
        (0, False, TWO, "4365521/1350000000", "0.003230", "0.003230", "0.00323367"),
        (1, False, ONE, "1894813/37500000", "0.05055", "0.05055", "0.0505283"),
        (1, False, TWO, "5797/450000000", "1.291e-5", "1.291e-5", "1.28825e-5"),
        (0, True, ONE, "127391/312500000", "4.1e-4", "4.3e-4", "4.076e-4"),
        (0, True, TWO, "127391/312500000", "4.075e-4", "4.080e-4", "4.07645e-4"),
        (1, True, ONE, "33/12500000", "1e-5", "1e-5", "2.6e-6"),
        (1, True, TWO, "33/12500000", "2.64e-6", "2.64e-6", "2.64e-6"),
    ],
)
def test_covariances(example, weighted, form, exact, ties_away, ties_even, six_digits):
    data = EXAMPLES[example]
    assert data.exact(form, weighted) == Fraction(exact)
    assert data.rounded(IF(10, 4, rounding="nearest-away"), form, weighted) == Fraction(ties_away)
    assert data.rounded(IF(10, 4), form, weighted) == Fraction(ties_even)
    assert data.rounded(IF(10, 6), form, weighted) == Fraction(six_digits)


@pytest.mark.parametrize("form", paper.FORMS)
@pytest.mark.parametrize(("example", "expected"), [(0, "0.0864914"), (1, "0.2801071")])
def test_correlations(example, expected, form):
    data, F = EXAMPLES[example], IF(10, 30)
    x, y = [F(v) for v in data.x], [F(v) for v in data.y]
    assert agrees(expected, paper.correlation(x, y, counts=data.counts, form=form, weighted=True))


def test_fixed_point_rounding_agrees_with_decimal():
    modes = {"nearest-even": decimal.ROUND_HALF_EVEN, "chop": decimal.ROUND_DOWN}
    for k in range(-99_995, 100_000, 355):
        for ours, theirs in modes.items():
            expected = decimal.Decimal(k).scaleb(-5).quantize(decimal.Decimal("1e-4"), theirs)
            assert tables.to_places(Fraction(k, 10**5), 4, ours) == Fraction(expected)


def test_exactly_these_entries_of_the_examples_differ(result):
    entries = [c for c in result.claims if c.name.startswith(("Table", "Example"))]
    differing = [c for c in entries if c.verdict is Verdict.DIFFERS]
    assert {c.name for c in differing if "Chopping" not in c.note} == {
        *(f"Table {t}, headings" for t in ("1.1", "1.3", "2.1", "2.3")),
        *(f"Table 2.{t}, y₃" for t in "1234"),
        "Table 1.4, x₁ − x̄",
        "Table 1.5, one-pass in IF(10,6)",
        "Table 1.5, two-pass in IF(10,6)",
        "Table 1.5, e₁",
        "Table 1.5, e₂",
        "Table 2.1, x₁y₃",
        "Table 2.3, x₁y₃",
        "Table 2.5, one-pass in IF(10,4)",
        "Table 2.5, one-pass in IF(10,6)",
    }


def test_exactly_these_entries_differ_by_chopping(result):
    chopped = {c.printed for c in result.claims if "Chopping" in c.note and c.verdict == "differs"}
    assert chopped == {
        "0.219066",
        "0.0297",
        "0.0686",
        "0.046981",
        "0.068691",
        "0.094392",
        "-0.0180",
    }


def test_one_product_of_the_first_table_has_four_significant_digits(ledger):
    products = [ledger[f"Table 1.1, x{i}y{j}"] for i in "₁₂₃" for j in "₁₂₃"]
    assert [c.printed for c in products if c.verdict is Verdict.MATCHES] == ["0.0409"]


def test_misprints_are_explained_where_they_can_be(ledger):
    assert "i = 2, j = 2" in ledger["Table 1.5, one-pass in IF(10,6)"].note
    assert ledger["Table 1.5, one-pass in IF(10,6)"].computed == "0.305377"
    assert "Leaving out" not in ledger["Table 1.5, two-pass in IF(10,6)"].note
    assert "C̄ − 1" in ledger["Table 1.5, e₁"].note
    assert "1 − C̄" in ledger["Table 1.5, e₂"].note
    assert ledger["Table 2.3, x₁y₃"].computed == "0.015228"
    assert ledger["Table 1.4, x₁ − x̄"].computed == "-0.084566"


def misprints(node, path=()):
    """Yield the path to each printed string of numbers, with one of its numbers altered."""
    if isinstance(node, str):
        cells = node.split()
        for index, cell in enumerate(cells):
            yield (
                path,
                " ".join(
                    [
                        *cells[:index],
                        cell + ("7" if "." not in cell else "0007"),
                        *cells[index + 1 :],
                    ]
                ),
            )
    elif isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield from misprints(node[key], (*path, key))


def test_altering_any_printed_number_of_the_tables_is_noticed():
    example = PRINTED["example"][1]
    before = {claim.name: claim.printed for claim in tables.check(example).claims}
    results = {key: example[key] for key in ("n", "precision", "relative_errors")}
    for (*parents, key), wrong in misprints(results):
        altered = node = copy.deepcopy(example)
        for parent in parents:
            node = node[parent]
        node[key] = wrong
        claims = tables.check(altered).claims
        changed = [c for c in claims if c.printed != before[c.name]]
        # The first table's frequencies are the data; the later copies then disagree with them.
        witnesses = changed or [c for c in claims if c.name.endswith("frequencies")]
        assert {c.verdict for c in witnesses} == {Verdict.DIFFERS}, (parents, key, wrong)


def test_a_corrected_misprint_no_longer_differs():
    example = copy.deepcopy(PRINTED["example"][0])
    example["precision"][1]["covariance"][ONE] = "0.305377"
    assert verdicts(tables.check(example))["Table 1.5, one-pass in IF(10,6)"] == "matches-reading"


def test_a_differing_cell_is_marked_in_its_table(result):
    (table,) = (
        b for b in walk(result.blocks) if isinstance(b, Table) and b.caption.startswith("Table 1.4")
    )
    assert table.cells[0][1] == Cell("-0.08566", Verdict.DIFFERS, "-0.084567")


def test_the_number_system(ledger):
    listed = [c.computed.split()[0] for name, c in ledger.items() if name.startswith("Card")]
    assert listed == ["33", "61", "90001"]
    assert ledger["eps in IF(10,4)"].verdict is Verdict.MATCHES_READING
    assert ledger["The range of IF(10,4,-2,2)"].verdict is Verdict.MATCHES
    assert ledger["The error of rounding in IF(10,4)"].verdict is Verdict.MATCHES
    assert ledger["The error of rounding in IF(3,4)"].verdict is Verdict.MATCHES_READING


def test_no_number_is_rounded_worse_than_the_stated_worst():
    F = IF(3, 2)
    grid = [Fraction(k, 180) for k in range(180, 540)]
    assert max(abs(fraction(F(x)) / x - 1) for x in grid) == system.worst_rounding_error(F)


def test_map_counts(ledger):
    for form, chained, traced in ((ONE, "15", "35"), (TWO, "19", "39")):
        claim = ledger[f"Elementary maps, {form}, k = 3, m = 3"]
        assert (claim.verdict, claim.computed) == (Verdict.MATCHES_READING, chained)
        assert claim.note.endswith(f"{traced}.")
    wrong = verdicts(maps.check({**PRINTED["maps"], ONE: "2k+2m+4"}))
    assert wrong["Elementary maps, one-pass, k = 3, m = 3"] is Verdict.DIFFERS


@pytest.mark.parametrize(
    ("example", "A", "B", "bound"),
    [(0, "1.58e-4", "1.32e-6", "5.60e-5"), (1, "4.14e-5", "6.6e-9", "1.48e-5")],
)
def test_worst_cases_and_bounds(example, A, B, bound):
    data = EXAMPLES[example]
    for form, expected in ((ONE, A), (TWO, B)):
        assert agrees(expected, propositions.worst_case(data, form, weighted=True))
        assert agrees(bound, propositions.printed_bound(data, form, weighted=True))


@pytest.mark.parametrize(
    ("start", "count", "verdict"),
    [
        ("Proposition 1, Example", 2, Verdict.DIFFERS),
        ("Proposition 1, the", 4, Verdict.MATCHES),
        ("Proposition 2", 4, Verdict.DIFFERS),
        ("Proposition 3", 4, Verdict.MATCHES),
        ("II > I", 4, Verdict.DIFFERS),
        ("Conclusion of the body", 5, Verdict.DIFFERS),
        ("Conclusion of the abstract", 3, Verdict.MATCHES),
        ("Conclusion for r", 2, Verdict.DIFFERS),
        ("Two-pass makes the larger error", 3, Verdict.DIFFERS),
        ("Two-pass has more", 1, Verdict.MATCHES),
    ],
)
def test_statements(result, start, count, verdict):
    assert [c.verdict for c in result.claims if c.name.startswith(start)] == [verdict] * count


def test_the_conclusion_follows_the_evidence(drawn):
    swapped = [t._replace(total_effects=t.total_effects[::-1]) for t in drawn]
    part = conclusion.check(PRINTED["conclusion"], EXAMPLES, swapped)
    assert (
        verdicts(part)["Conclusion of the body by Definition 2, random tables"] is Verdict.MATCHES
    )
    assert "one-pass covariance is the more trustworthy" in part.findings[0]


def textbook(x, y, counts, form, rd):
    """Either form, with `rd` applied to the result of every operation."""

    def add(terms):
        total, *rest = terms
        for term in rest:
            total = rd(total + term)
        return total

    n = sum(map(sum, counts))
    x_bar = rd(add([rd(sum(row) * v) for v, row in zip(x, counts, strict=True)]) / n)
    y_bar = rd(add([rd(sum(row[j] for row in counts) * v) for j, v in enumerate(y)]) / n)
    if form == TWO:
        x, y = [rd(v - x_bar) for v in x], [rd(v - y_bar) for v in y]
    terms = [rd(counts[i][j] * rd(x[i] * y[j])) for i in range(3) for j in range(3)]
    mean = rd(add(terms) / n)
    return mean if form == TWO else rd(mean - rd(x_bar * y_bar))


def total_effect(data, form, u):
    """Perturb each operation in turn, in exact arithmetic, and add up the answer's responses."""
    h, calls = Fraction(1, 10**40), []

    def perturbed(step):
        calls.clear()

        def rd(value):
            calls.append(value)
            return value * (1 + h) if len(calls) == step else value

        return textbook(data.x, data.y, data.counts, form, rd)

    exact = perturbed(0)
    return u * sum(abs(perturbed(step) - exact) for step in range(1, len(calls) + 1)) / h


@pytest.mark.parametrize("m", trials.PRECISIONS)
def test_a_trial_agrees_with_decimal_and_with_difference_quotients(m):
    F, context = IF(10, m), decimal.Context(prec=m)
    data = trials.draw(random.Random(m), "", F, *trials.RANGES[m % len(trials.RANGES)])
    trial = trials.analyzed(data, F)

    def rd(value):
        return Fraction(context.divide(value.numerator, value.denominator))

    assert [rd(v) for v in [*data.x, *data.y]] == [*data.x, *data.y]
    for form, error, effect in zip(paper.FORMS, trial.errors, trial.total_effects, strict=True):
        exact = textbook(data.x, data.y, data.counts, form, lambda value: value)
        assert error == abs(textbook(data.x, data.y, data.counts, form, rd) - exact)
        assert effect == pytest.approx(total_effect(data, form, F.unit_roundoff), rel=1e-15, abs=0)


@pytest.mark.parametrize("values", trials.RANGES)
def test_the_batch_and_the_closed_form_agree_with_the_general_analysis(values):
    generator = random.Random(1)
    for m in (3, 9, 16):
        F = IF(10, m)
        samples = [trials.draw(generator, "", F, *values) for _ in range(4)]
        for data, quick in zip(samples, trials.measure(samples, F), strict=True):
            general = trials.analyzed(data, F)
            assert quick.errors == general.errors
            # The closed form makes some fifty binary64 roundings, each of a part of the total.
            assert quick.total_effects == pytest.approx(general.total_effects, rel=1e-14, abs=0)


def test_trials_are_the_same_on_every_run():
    first, second = (trials.run(lambda message: None, tables=1) for _ in range(2))
    assert first == second
    assert len({t.offset for t in first}) == len(trials.RANGES) * len(trials.PRECISIONS)


def test_claims_have_distinct_names_and_every_figure_draws(result, ledger):
    assert len(ledger) == len(result.claims)
    pictures = [style.svg(b) for b in walk(result.blocks) if isinstance(b, Figure)]
    assert len(pictures) == 3
    assert all(b"</svg>" in picture for picture in pictures)


@pytest.mark.parametrize("form", paper.FORMS)
def test_the_derived_bounds_are_the_measured_total_effect(form):
    F, data = IF(10, 4), factors.shifted(100)
    assert factors.covariance(*data.x, *data.y, form=form) == data.exact()
    derived = fplab.derive(factors.covariance, format=F, form=form)
    measured = fplab.analyze(factors.covariance, *data.x, *data.y, format=F, form=form)
    bound = factors.value(derived.bound, data) * abs(data.exact()) * F.unit_roundoff
    assert float(bound) == pytest.approx(float(measured.total_effect), rel=1e-12)
