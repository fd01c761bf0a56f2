"""The folder of sheets and keys."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from fplab import files
from fplab.errors import InputError, quoted
from fplab.render import html, latex
from fplab.worksheets import pages
from fplab.worksheets.sheets import Slot, sheet
from fplab.worksheets.students import Student

MAX_TITLE = 200
SHEETS, KEYS, ALL = "sheets", "keys", "all"

SIGNATURE = "Written by fplab; worksheet format"
"""Stands at the head of every file, followed by `VERSION`, and marks it as ours."""

VERSION = 1

_STAMP = f"{SIGNATURE} {VERSION}. The next run replaces it."
_RENDERERS = {
    ".html": partial(html.page, look="sheet", stamp=_STAMP),
    ".tex": partial(latex.render, stamp=_STAMP),
}


def write(
    folder: Path,
    students: Sequence[Student],
    slots: Sequence[Slot],
    seed: int,
    title: str,
    tell: Callable[[str], None],
) -> None:
    """Write each student's sheet and key, and those of the whole class. `tell` takes the notes.

    No file is written unless all of them may be.
    """
    title = " ".join(title.split())
    if not 1 <= len(title) <= MAX_TITLE:
        raise InputError(f"--title must have from 1 to {MAX_TITLE} characters")
    stems = [*(student.stem for student in students), ALL]
    names = [
        f"{part}/{stem}{end}" for part in (SHEETS, KEYS) for stem in stems for end in _RENDERERS
    ]
    files.reserve(folder, dict.fromkeys(names, SIGNATURE.encode()))

    drawn = []
    for count, student in enumerate(students, 1):
        drawn.append(sheet(seed, slots, student))
        if count % 25 == 0:
            tell(f"[{count}/{len(students)}] sheets drawn")
    handouts = {
        SHEETS: [pages.questions(s, title) for s in drawn],
        KEYS: [pages.key(s, title, seed) for s in drawn],
    }
    for part, everyone in handouts.items():
        for stem, chosen in zip(stems, [*([h] for h in everyone), everyone], strict=True):
            for end, render in _RENDERERS.items():
                files.write_atomically(folder / part / f"{stem}{end}", render(chosen).encode())

    copies = Counter(repr(s.problems) for s in drawn)
    if shared := sum(count for count in copies.values() if count > 1):
        tell(f"{shared} students have the same sheet as another; more --problems will part them.")
    if foreign := [t for t in (title, *(s.label for s in students)) if not latex.can_set(t)]:
        tell(
            f"pdflatex lacks letters of {_some(foreign)}, so the LaTeX gives their code points. "
            "The HTML shows them as they are."
        )
    if others := sorted({path.stem for path in (folder / SHEETS).glob("*.html")} - {*stems}):
        tell(f"Not part of this run, and left as they were: {_some(others)} in {folder / SHEETS}.")


def _some(texts: Sequence[str]) -> str:
    return quoted(texts[0]) + (f" and {len(texts) - 1} more" if len(texts) > 1 else "")
