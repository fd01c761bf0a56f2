"""Writing a document as one page, or to a folder: index.html, README.md and figures/."""

from collections.abc import Callable
from pathlib import Path

from fplab import files
from fplab.render import html, markdown, style
from fplab.render.document import Document, Figure, walk
from fplab.render.presentation import SIGNATURE, VERSION

MARKS = {"index.html": SIGNATURE.encode(), "README.md": SIGNATURE.encode()}
"""For `files.reserve`, to refuse a folder before any work is done."""


def page_at(place: Path) -> Path:
    """Return where the page goes: in the file, if `place` names one, and else in the folder."""
    is_file = place.suffix.lower() == ".html" and not place.is_dir()
    return place if is_file else place / "index.html"


def reserve(place: Path) -> None:
    """Refuse, before any work is done, a page or a folder that cannot be written."""
    page = page_at(place)
    files.reserve(page.parent, {page.name: SIGNATURE.encode()} if page == place else MARKS)


def publish(document: Document, place: Path, progress: Callable[[str], None]) -> None:
    """Write the document. Nothing is replaced until all of it is rendered and may be written."""
    pictures: dict[str, bytes] = {}
    for block in walk(document.blocks):
        if isinstance(block, Figure):
            if block.name in pictures:
                raise ValueError(f"two figures are named {block.name!r}")
            progress(f"drawing {block.name}")
            pictures[block.name] = _signed(style.svg(block))
    page, contents = page_at(place), {}
    if page != place:
        contents = {markdown.figure_path(name): svg for name, svg in pictures.items()}
        contents["README.md"] = markdown.render(document).encode()
    contents[page.name], folder = html.report(document, pictures).encode(), page.parent
    files.reserve(folder, dict.fromkeys(contents, SIGNATURE.encode()))
    for name, content in contents.items():
        files.write_atomically(folder / name, content)


def _signed(svg: bytes) -> bytes:
    """Put our signature in place of the prologue, whose document type names a remote file."""
    return f"<!-- {SIGNATURE} {VERSION}. -->\n".encode() + svg[svg.index(b"<svg") :]
