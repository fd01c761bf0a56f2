"""The amplification factors that fplab derives for both covariances, beside bounds I and II."""

from fractions import Fraction
from typing import Any

import fplab
from fplab.experiments.claims import show
from fplab.experiments.parts import Part, fraction
from fplab.experiments.rostamy_jabbari.paper import FORMS, ONE_PASS, Frequencies, Printed
from fplab.experiments.rostamy_jabbari.propositions import printed_bound
from fplab.render.document import Block, Paragraph, Table

_F = fplab.IF(10, 4)
_WIDE = fplab.IF(10, 40)
_SHIFTS = (0, 10, 100, -100)
_X, _Y = ("1.3", "2.6"), ("4.7", "1.8")


def covariance(x1: Any, x2: Any, y1: Any, y2: Any, *, form: str) -> Any:
    """Return either form for the two observations (x1, y1) and (x2, y2)."""
    x_bar, y_bar = (x1 + x2) / 2, (y1 + y2) / 2
    if form == ONE_PASS:
        return (x1 * y1 + x2 * y2) / 2 - x_bar * y_bar
    return ((x1 - x_bar) * (y1 - y_bar) + (x2 - x_bar) * (y2 - y_bar)) / 2


def shifted(shift: int) -> Frequencies:
    """Return the sample with a number added to each x and its magnitude to each y."""
    x, y = [Fraction(v) + shift for v in _X], [Fraction(v) + abs(shift) for v in _Y]
    return Frequencies(f"{shift}", x, y, [[1, 0], [0, 1]])


def value(formula: str, data: Frequencies) -> Fraction:
    """Return a formula's value at a sample, to 40 digits."""
    at = dict(zip(("x1", "x2", "y1", "y2"), map(_WIDE, [*data.x, *data.y]), strict=True))
    f = fplab.expression(formula)
    return fraction(f(*(at[name] for name in f.names))) if f.names else Fraction(formula)


def derived(printed: Printed) -> Part:
    """Derive both forms' factors, and evaluate their bounds and the paper's on shifted data."""
    found = {form: fplab.derive(covariance, format=_F, form=form) for form in FORMS}
    blocks: list[Block] = [
        Paragraph(
            "The paper derives A and B by hand. fplab.derive takes the same route for a traced "
            "program: a step that rounds by the fraction ε changes the result by the fraction kε, "
            "and k is its amplification factor. The tables are for the smallest sample, two "
            "observations made once each, where both readings of n agree."
        )
    ]
    for (form, d), numeral in zip(found.items(), ("I", "II"), strict=True):
        blocks.append(
            Table(
                f"The derived factors of the {form} covariance, which is {d.result}",
                ["step", "computes", "amplification factor k"],
                [[name, step, d.factors.get(name, "exact")] for name, step in d.steps.items()],
                note=f"To first order the relative error is at most eps Σ|k|, where "
                f"Σ|k| = {d.bound}. "
                f"The paper's bound {numeral} is {printed['bound'][form]}.",
                alignment="lll",
            )
        )
    rows, short_of, exceeded = [], dict.fromkeys(FORMS, 0), []
    for data in map(shifted, _SHIFTS):
        exact, row = data.exact(), []
        stated = printed_bound(data, ONE_PASS, weighted=True)
        for form, d in found.items():
            bound = value(d.bound, data) * abs(exact) * _F.unit_roundoff
            error = abs(fraction(covariance(*map(_F, [*data.x, *data.y]), form=form)) - exact)
            short_of[form] += stated < error
            exceeded += [_excess(form, data, error, bound)] if bound < error else []
            row += [show(bound, 3), show(error, 3)]
        points = (", ".join(show(v) for v in values) for values in (data.x, data.y))
        rows.append([*points, show(stated, 3), *row])
    header = [f"{form}: {what}" for form in FORMS for what in ("derived bound", "error")]
    misses = " and ".join(f"the {form} error in {count}" for form, count in short_of.items())
    blocks += [
        Paragraph(" ".join(_summary(form, d) for form, d in found.items())),
        Table(
            "The derived bounds beside bounds I and II, in IF(10,4)",
            ["x", "y", "bound I or II", *header],
            rows,
            note="All are absolute errors. Each row has the covariance "
            f"{show(shifted(0).exact())}, and data that the format holds.",
        ),
        Paragraph(
            f"Of these {len(rows)} samples, the printed bound lies below {misses}. It is printed "
            f"without magnitudes, and is negative for {sum(row[2][0] in '-−' for row in rows)} "
            "of them. The derived bounds are of first order, and cover "
            f"{2 * len(rows) - len(exceeded)} of the {2 * len(rows)} errors. {' '.join(exceeded)}"
        ),
    ]
    return Part("The factors, derived", blocks)


def _excess(form: str, data: Frequencies, error: Fraction, bound: Fraction) -> str:
    """Name an error above its bound, and the term of second order that covers it, if one does."""
    dx, dy = (fraction((_F(a) + _F(b)) / 2) - (a + b) / 2 for a, b in (data.x, data.y))
    said = f"The {form} error {show(error, 3)} is above its bound"
    if error > bound + abs(dx * dy):
        return f"{said}."
    return (
        f"{said} by a term of second order: the errors of the two rounded means have the product "
        f"{show(abs(dx * dy), 3)}."
    )


def _summary(form: str, d: fplab.Derivation) -> str:
    """Say whether a form's bound depends on the data."""
    varying = [name for name in d.steps if fplab.expression(d.factors.get(name, "0")).names]
    if not varying:
        return (
            f"No factor of the {form} form depends on the data: to first order its relative "
            f"error is at most {d.bound} eps, wherever the two observations lie."
        )
    sizes = [value(d.bound, shifted(shift)) for shift in _SHIFTS]
    return (
        f"In the {form} form {len(varying)} of the {len(d.steps)} factors depend on the data, and "
        f"Σ|k| runs from {show(min(sizes), 3)} to {show(max(sizes), 3)} on the samples below."
    )
