"""The paper's conclusion, tested by its own Definition 2."""

import math
from collections.abc import Mapping, Sequence
from statistics import median

from fplab import IF
from fplab.experiments.claims import Claim, show, statement
from fplab.experiments.parts import Part
from fplab.experiments.rostamy_jabbari import figures, trials
from fplab.experiments.rostamy_jabbari.paper import FORMS, Frequencies, Printed
from fplab.experiments.rostamy_jabbari.trials import PRECISIONS, Trial, ratio, wins
from fplab.render.document import Block, Bullets, Paragraph, Section, Table

_F = IF(10, 4)
_SPAN = f"m = {PRECISIONS[0]}…{PRECISIONS[-1]}"
_LABELS = {
    "body": "The body's first algorithm is the one-pass form.",
    "abstract": "The abstract's first algorithm is the two-pass form.",
}


def check(printed: Printed, examples: Sequence[Frequencies], drawn: Sequence[Trial]) -> Part:
    """Compare the total effects on the paper's examples and on the random tables."""
    own = {data.name: [trials.analyzed(data, IF(10, m)) for m in PRECISIONS] for data in examples}
    at_four = [trials.analyzed(data, _F) for data in examples]
    claims = [claim for name, runs in own.items() for claim in _claims(printed, name, runs)]
    claims += _claims(printed, "random tables", drawn)
    as_printed = [_as_printed(printed["body"], data) for data in examples]
    claims += as_printed
    by_precision = {str(m): [t for t in drawn if t.m == m] for m in PRECISIONS}
    blocks: list[Block] = [
        Paragraph(
            "Definition 2 calls one algorithm more trustworthy than another, on given data, if its "
            "total effect of rounding is smaller. We trace each algorithm into its elementary maps "
            "and take the worst case of that effect, u·Σ|Dψ⁽ⁱ⁾·x⁽ⁱ⁾|: each intermediate result, "
            "times the answer's sensitivity to it, times the unit roundoff. Both algorithms "
            "compute the covariance here, with n = Σnᵢⱼ."
        ),
        figures.steps({d.name: {f: _shares(d, f) for f in FORMS} for d in examples}),
        Table(
            f"Definition 2 on the paper's examples, in {_F}",
            ["data", *_both("total effect"), "ratio", *_both("error")],
            [
                [t.values, *(show(v, 3) for v in (*t.total_effects, ratio(t), *t.errors))]
                for t in at_four
            ],
            note="The total effect is proportional to u, so the ratio is the same at every m.",
        ),
        Paragraph(
            "Under the paper's n = 3 the two forms aim at different numbers, so their relative "
            "errors cannot be compared. Definition 2 compares absolute sizes."
        ),
        Bullets(
            [
                f"{data.name} with n = 3, {claim.computed}. {claim.note}"
                for data, claim in zip(examples, as_printed, strict=True)
            ]
        ),
        Paragraph(
            f"Two examples could be luck, so we drew {len(drawn):,} tables of 3 × 3 frequencies "
            f"from 0 to {trials.LARGEST_COUNT}, with values uniform in one of {len(trials.RANGES)} "
            f"ranges, shared equally among {_SPAN}. The values are members of IF(10,m), so every "
            "error is one of rounding; it is measured against the exact rational covariance. "
            "For these tables the total effect is summed in closed form. Each run holds that to "
            "fplab.analyze on every table that one-pass wins, and on two-pass's narrowest win for "
            "each range and precision."
        ),
        figures.ratios(drawn, at_four),
        _tally("Random tables, by range of values", "values", trials.by_values(drawn)),
        figures.precisions(drawn),
        Section(
            "Precision by precision",
            [_tally("Random tables, by precision", "m", by_precision), _errors(own)],
            folded=True,
        ),
    ]
    return Part("Which is more trustworthy?", blocks, claims, _findings(at_four, drawn))


def _claims(printed: Printed, name: str, runs: Sequence[Trial]) -> list[Claim]:
    """Judge the three statements of the conclusion. One holds if it does in most of the runs."""
    n = len(runs)
    one, two = wins([t.total_effects for t in runs])
    closer_one, closer_two = wins([t.errors for t in runs])
    evidence = f"total effect smaller for one-pass in {one}, for two-pass in {two} of {n} runs"
    scope = f"{_SPAN}, n = Σnᵢⱼ; the claim is taken to hold if it does in most runs."
    return [
        *(
            statement(
                f"Conclusion of the {place} by Definition 2, {name}",
                printed[place],
                2 * favourable > n,
                evidence,
                note=f"{_LABELS[place]} {scope}",
            )
            for place, favourable in (("body", one), ("abstract", two))
        ),
        statement(
            f"Two-pass makes the larger error, {name}",
            printed["errors"],
            2 * closer_one > n,
            f"error smaller for one-pass in {closer_one}, for two-pass in {closer_two} of {n} runs",
            note=scope,
        ),
    ]


def _as_printed(printed: str, data: Frequencies) -> Claim:
    """Apply Definition 2 to the paper's own n = 3, and say what relative errors would show."""
    analyses = [data.analyze(_F, form, weighted=False) for form in FORMS]
    one, two = (a.total_effect for a in analyses)
    relative = " and ".join(show(a.relative_error, 2) for a in analyses)
    return statement(
        f"Conclusion of the body by Definition 2, {data.name}, n = 3",
        printed,
        one < two,
        f"total effect in {_F}: one-pass {show(one, 3)}, two-pass {show(two, 3)}",
        note=f"The relative errors are {relative}, each against its own form's exact value.",
    )


def _shares(data: Frequencies, form: str) -> list[float]:
    """Return each elementary map's term of the total effect, as a multiple of the covariance."""
    # With 30 digits the computed values are the exact ones, as far as a figure can show.
    steps = data.analyze(IF(10, 30), form).steps
    scale = float(_F.unit_roundoff / abs(data.exact()))
    terms = zip(steps["sensitivity"], steps["value"], strict=True)
    return [scale * abs(float(sensitivity) * float(value)) for sensitivity, value in terms]


def _tally(caption: str, heading: str, groups: Mapping[str, Sequence[Trial]]) -> Table:
    rows = []
    for name, runs in groups.items():
        effects, errors = wins([t.total_effects for t in runs]), wins([t.errors for t in runs])
        shares = [_percent(count, len(runs)) for count in (*effects, *errors)]
        typical = show(median(map(ratio, runs)), 3)
        rows.append([name, str(len(runs)), *shares[:2], typical, *shares[2:]])
    header = [heading, "tables", *_both("smaller total effect"), "median ratio"]
    note = "The ratio is of total effects, one-pass to two-pass. Equal errors count for neither."
    return Table(caption, [*header, *_both("smaller error")], rows, note)


def _errors(own: Mapping[str, Sequence[Trial]]) -> Table:
    rows = [
        [str(runs[0].m), *(show(error, 2) for t in runs for error in t.errors)]
        for runs in zip(*own.values(), strict=True)
    ]
    header = ["m", *(f"{name}, {form}" for name in own for form in FORMS)]
    note = "At m = 3 the errors include that of rounding the four-digit data."
    return Table("The absolute errors on the paper's examples in IF(10,m)", header, rows, note)


def _findings(examples: Sequence[Trial], drawn: Sequence[Trial]) -> list[str]:
    one, two = wins([t.total_effects for t in drawn])
    closer_one, closer_two = wins([t.errors for t in drawn])
    winner, ally = ("two-pass", "abstract says") if two > one else ("one-pass", "body concludes")
    dissent = "the body concludes" if two > one else "the abstract says"
    factors = " and ".join(show(ratio(t), 3) for t in examples)
    groups = trials.by_values(drawn)
    best = min(groups, key=lambda name: median(map(ratio, groups[name])))
    there, _ = wins([t.total_effects for t in groups[best]])
    margin = math.ceil(100 * (1 - min(map(ratio, groups[best]))))
    by = f", never by more than {margin}%" if there else ""
    return [
        f"By the paper's own Definition 2 the {winner} covariance is the more trustworthy, as its "
        f"{ally}, though {dissent} the opposite. On its two examples the one-pass total effect of "
        f"rounding is {factors} times the two-pass one.",
        f"On {len(drawn):,} random tables over {_SPAN}, Definition 2 favours two-pass in "
        f"{_percent(two, len(drawn))}; its actual error is the smaller in "
        f"{_percent(closer_two, len(drawn))} and the larger in {_percent(closer_one, len(drawn))}. "
        f"One-pass does best on values from {best}, where Definition 2 favours it in "
        f"{_percent(there, len(groups[best]))}{by}.",
    ]


def _both(heading: str) -> list[str]:
    return [f"{heading}, {form}" for form in FORMS]


def _percent(count: int, total: int) -> str:
    return f"{count / total:.1%}"
