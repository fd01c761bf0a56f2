"""The document that is printed for a student, and the one for the teacher."""

from collections.abc import Sequence

from fplab.render.document import Block, Callout, Document, Exercise, MathText, Paragraph
from fplab.worksheets.problem import Part
from fplab.worksheets.sheets import CONVENTIONS, Sheet


def questions(sheet: Sheet, title: str) -> Document:
    """Return the sheet. It does not bear the seed, from which the key could be made again."""
    student = sheet.student
    blocks: list[Block] = [] if student.named else [Paragraph("Name: " + "_" * 50)]
    blocks.append(Paragraph(MathText(CONVENTIONS), small=True))
    for heading, p in sheet.problems:
        parts, room = ([*p.question, p.form], 15) if p.form else (p.question, 40)
        blocks.append(Exercise(heading, _blocks(parts), student=student.label, room=room))
    return Document(title, blocks, student.label)


def key(sheet: Sheet, title: str, seed: int) -> Document:
    """Return the questions again, each with its worked answer."""
    preface = (
        f"Drawn with seed {seed}. Rounding sends ties away from zero. A step's exact result is "
        "what its computed operands give. Its amplification turns a relative error made there "
        "into one of the final result. Shares of the error are first-order, and can cancel."
    )
    blocks: list[Block] = [Paragraph(preface, small=True)]
    for heading, p in sheet.problems:
        blocks.append(Exercise(heading, _blocks(p.question), student=sheet.student.label))
        blocks.append(Callout("Answer", _blocks(p.answer)))
    return Document(f"Answer key: {title}", blocks, sheet.student.label)


def _blocks(parts: Sequence[Part]) -> list[Block]:
    return [Paragraph(MathText(part)) if isinstance(part, str) else part for part in parts]
