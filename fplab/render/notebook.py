"""Short ways to write an object's `_repr_html_`. A whole document needs only `html.fragment`."""

from collections.abc import Iterable, Mapping, Sequence

from fplab.render import html
from fplab.render.document import Document, Facts, Paragraph, Table

MOST_ROWS = 20


def facts(title: str, values: Mapping[str, object], note: str = "") -> str:
    """Return values beside their names."""
    shown = Facts({name: str(value) for name, value in values.items()})
    return html.fragment(Document(title, [shown, Paragraph(note, small=True)]))


def table(
    title: str, rows: Iterable[Sequence[object]], header: Sequence[object], note: str = ""
) -> str:
    """Return a table of any objects."""
    head, *body = ([str(item) for item in row] for row in (header, *rows))
    return html.fragment(Document(title, [Table("", head, body, note)]))
