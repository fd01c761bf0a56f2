"""A derivation as a document, and as JSON."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

from fplab.formulas.algebra import sum_of
from fplab.formulas.lowest_terms import lowest_terms, sum_of_magnitudes
from fplab.formulas.notation import plain, tex
from fplab.formulas.terms import ONE, ZERO, Term, f, number, variable
from fplab.render.document import Block, Bullets, Document, Equation, Paragraph, Section
from fplab.render.numerals import short
from fplab.search.derivation import Derivation, ErrorSource

_SIGNS = {"=": "=", "≈": r"\approx", "≤": r"\le"}
_LONG = 64
"""A formula of more characters is shortened by the name of the result, or of the factors."""


def _lines(lines: Iterable[Sequence[Any]]) -> Equation:
    """Set lines of terms, with relations between them."""
    rows = list(lines)
    return Equation(
        "\n".join(" ".join(_SIGNS[x] if x in _SIGNS else tex(x) for x in row) for row in rows),
        "\n".join(" ".join(x if x in _SIGNS else plain(x) for x in row) for row in rows),
    )


class _Symbols:
    """The letters of a derivation, which differ from the names of the inputs."""

    def __init__(self, d: Derivation) -> None:
        self._d = d
        self.y, self.u = self.free("y", "f", "z"), self.free("u", "eps")
        self.kappa, self.error = self.free("κ", "cond"), self.free(f"Δ{self.y.value}")

    def free(self, *names: str) -> Term:
        taken = {x.name.replace("_", "") for x in self._d.inputs}
        name = next((x for x in names if x.replace("_", "") not in taken), None)
        return variable(name or f"{names[0]}'")

    def of(self, letter: str, step: ErrorSource) -> Term:
        is_input = step in self._d.inputs
        return self.free(letter + (f"_{step.name}" if is_input else step.name.lstrip("t")))

    def factor(self, step: ErrorSource) -> Term:
        if self._d.value is ZERO or len(plain(step.factor)) <= _LONG:
            return step.factor
        return min(step.factor, lowest_terms(step.effect / self.y), key=lambda x: len(plain(x)))

    def total(self, weighted: Sequence[tuple[Fraction, ErrorSource]]) -> Term:
        """Return Σ weight·|k|, in the inputs if that is short enough to read."""
        forms = [
            sum_of_magnitudes((w, x.factor) for w, x in weighted),
            sum_of_magnitudes(
                (
                    w,
                    x.factor
                    if x.factor.op == "number" or self._d.value is ZERO
                    else x.effect / self.y,
                )
                for w, x in weighted
            ),
        ]
        named = sum_of_magnitudes(
            (w, x.factor if x.factor.op == "number" else self.of("k", x)) for w, x in weighted
        )
        return next((x for x in forms if len(plain(x)) <= 2 * _LONG), named)


def document(d: Derivation) -> Document:
    """Return the steps, equation (1), the factors, the condition number and the bound."""
    s = _Symbols(d)
    y, u = s.y.value, s.u.value
    rounded = [x for x in d.maps if x.limit]
    sources = [*d.inputs, *rounded]
    relative = d.value is not ZERO
    error = s.error / s.y if relative else s.error
    kind = "relative" if relative else "absolute"

    model = f"Each rounding multiplies by 1 + ε, where |ε| is at most {u}"
    for limit in sorted({x.limit for x in sources} - {0, 1}):
        names = ", ".join(x.name for x in sources if x.limit == limit)
        model += f"; for {names} it is at most {plain(number(limit) * s.u)}"
    model += "." + " A step without ε is exact." * (len(rounded) < len(d.maps))
    steps = _lines(
        (variable(x.name), "=", x.operation * (1 + s.of("ε", x)) if x.limit else x.operation)
        for x in d.maps
    )
    terms = sum_of([(s.of("k", x) * s.of("ε", x), 1) for x in sources])
    reals = any(x.limit for x in d.inputs)
    bound = s.total([(x.limit, x) for x in sources if x.limit])
    bound = s.u if bound is ONE else bound if bound is ZERO else bound * s.u
    blocks: list[Block] = [
        Section(
            "The steps", [Paragraph(model), steps] if d.maps else [Paragraph("There are none.")]
        ),
        Section(
            "The error, to first order",
            [
                Paragraph("Without rounding, the result is"),
                _lines([(s.y, "=", d.value)]),
                Paragraph(
                    f"Let each input have a relative error ε too. If products of the ε are "
                    f"dropped, the {kind} error of {y} is"
                ),
                _lines([(error, "≈", terms)]),
                Paragraph(
                    f"An input or a step with the value v has the amplification factor "
                    f"k = {f'(v/{y})' if relative else 'v'}·d{y}/dv:"
                ),
                _lines((s.of("k", x), "=", s.factor(x)) for x in sources),
            ],
        ),
        Section(
            "The condition number",
            [
                Paragraph("The inputs' factors belong to the problem, whatever the algorithm:"),
                _lines([(s.kappa, "=", s.total([(Fraction(1), x) for x in d.inputs]))]),
            ],
        ),
        Section(
            "The first-order bound",
            [
                Paragraph(
                    "If the inputs are rounded into the format too, then"
                    if reals
                    else "If the inputs are exact, only the steps' factors count:"
                ),
                _lines([(f.abs(error), "≤", bound)]),
                Paragraph(
                    f"This leaves out terms in {u}², and assumes that nothing underflows or "
                    "overflows." + f" Rounded inputs add {s.kappa.value}·{u}." * (not reals)
                ),
                *[Bullets(d.notes, "!")] * bool(d.notes),
            ],
        ),
    ]
    return Document(d.title, blocks, f"in {d.format}, where {u} = {short(d.format.unit_roundoff)}")


def as_json(d: Derivation) -> dict[str, Any]:
    """Return the formulas, under the names that they have in Python."""
    names = ("result", "steps", "factors", "condition", "bound", "notes")
    return {"inputs": [x.name for x in d.inputs], **{name: getattr(d, name) for name in names}}
