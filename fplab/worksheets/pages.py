"""What is printed for a student, and what for the teacher, whatever the file type."""

from collections.abc import Sequence
from dataclasses import dataclass

from fplab.worksheets.problem import Block
from fplab.worksheets.sheets import CONVENTIONS, Sheet
from fplab.worksheets.students import Student

SIGNATURE = "Written by fplab; worksheet format"
"""Stands at the head of every file, followed by `VERSION`, and marks it as ours."""

VERSION = 1


@dataclass(frozen=True)
class Item:
    """A problem as it is printed. An item without an answer leaves room for one."""

    heading: str
    question: Sequence[Block]
    answer: Sequence[Block] = ()


@dataclass(frozen=True)
class Handout:
    """The pages for one student. Renderers see only this, so a sheet cannot show an answer."""

    title: str
    student: Student
    asks_name: bool
    preface: str
    items: Sequence[Item]


def questions(sheet: Sheet, title: str) -> Handout:
    """Return the sheet. It does not bear the seed, from which the key could be made again."""
    items = [
        Item(heading, [*p.question, *([p.form] if p.form else [])]) for heading, p in sheet.problems
    ]
    return Handout(title, sheet.student, not sheet.student.named, CONVENTIONS, items)


def key(sheet: Sheet, title: str, seed: int) -> Handout:
    """Return the questions again, each with its worked answer."""
    preface = (
        f"Drawn with seed {seed}. Rounding sends ties away from zero. A step's exact result is "
        "what its computed operands give. Its amplification turns a relative error made there "
        "into one of the final result. Shares of the error are first-order, and can cancel."
    )
    items = [Item(heading, p.question, p.answer) for heading, p in sheet.problems]
    return Handout(f"Answer key: {title}", sheet.student, False, preface, items)
