"""Which problems a class is set, and each student's own numbers for them."""

from collections.abc import Sequence
from dataclasses import dataclass

from fplab.arithmetic.format import Format
from fplab.errors import InputError, LimitError, unknown
from fplab.worksheets import compare, condition, eliminate, evaluate, represent
from fplab.worksheets.problem import CHOPPING, ROUNDING, Problem, Sampler, Template
from fplab.worksheets.students import Student

KINDS = {
    "represent": ("Representing numbers", represent.TEMPLATES),
    "evaluate": ("Evaluating a formula", evaluate.TEMPLATES),
    "compare": ("Comparing two formulas", compare.TEMPLATES),
    "condition": ("Conditioning", condition.TEMPLATES),
    "eliminate": ("Gaussian elimination", eliminate.TEMPLATES),
}
MAX_PROBLEMS = 24
DIGITS = range(3, 7)
"""With fewer there is no digit to lose. With more, a calculator has too few to spare."""

_ATTEMPTS = 1000

CONVENTIONS = (
    r"$\mathrm{IF}(\beta, m, L, U)$ holds zero and the numbers $\pm 0.d_{1} \ldots d_{m} \times "
    r"\beta^{e}$ with $d_{1} \ne 0$ and $L \le e \le U$. Chopping drops all further digits; its "
    r"unit roundoff is $\beta^{1-m}$. Rounding takes the nearest number, with ties away from zero; "
    "its unit roundoff is half as large. In $k$-digit arithmetic the result of every step, "
    "functions and squares included, is chopped or rounded to $k$ significant decimal digits "
    r"before it is used. A relative error is $|\mathrm{computed} - \mathrm{true}| / "
    r"|\mathrm{true}|$, and a condition number is the factor by which a small relative change "
    "in the data is magnified. Give both to at least two digits. Angles are in radians."
)


@dataclass(frozen=True)
class Slot:
    """One place on the sheet. The whole class shares it, so that all sheets are equally hard."""

    heading: str
    template: Template
    format: Format


@dataclass(frozen=True)
class Sheet:
    """One student's problems, each under its heading."""

    student: Student
    problems: Sequence[tuple[str, Problem]]


def plan(seed: int, kinds: Sequence[str], problems: int, digits: int) -> list[Slot]:
    """Share the problems among the kinds, and repeat no template until its kind has run out."""
    for kind in kinds:
        if kind not in KINDS:
            raise unknown("kind", kind, KINDS)
    if not 1 <= problems <= MAX_PROBLEMS:
        raise InputError(f"--problems must be from 1 to {MAX_PROBLEMS}")
    if digits not in DIGITS:
        raise InputError(
            f"--digits must be from {DIGITS[0]} to {DIGITS[-1]}, to suit a pocket calculator"
        )
    chosen = list(dict.fromkeys(kinds))
    slots = []
    for place, kind in enumerate(chosen):
        heading, templates = KINDS[kind]
        draw = Sampler(seed, kind)
        templates, modes = tuple(draw.shuffled(templates)), draw.shuffled((ROUNDING, CHOPPING))
        for k in range(len(range(place, problems, len(chosen)))):
            F = Format(10, digits, rounding=modes[k % 2])
            slots.append(Slot(heading, templates[k % len(templates)], F))
    return slots


def sheet(seed: int, slots: Sequence[Slot], student: Student) -> Sheet:
    """Draw a student's numbers, which depend on no other student."""
    problems: list[tuple[str, Problem]] = []
    for number, slot in enumerate(slots, 1):
        draw = Sampler(seed, student.label, number)
        draws = (slot.template(draw, slot.format) for _ in range(_ATTEMPTS))
        earlier = [problem.question[0] for _, problem in problems]
        found = next((p for p in draws if p and p.question[0] not in earlier), None)
        if found is None:
            raise LimitError(f"found no numbers for problem {number}; try another --seed")
        problems.append((f"{number}. {slot.heading}", found))
    return Sheet(student, problems)
