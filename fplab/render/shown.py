"""How a result shows itself: the same document as text and in a notebook."""

from abc import ABC, abstractmethod

from fplab.render import terminal
from fplab.render.document import Document


class Shown(ABC):
    """A result with a document. A dataclass keeps its own repr unless it says `repr=False`."""

    @abstractmethod
    def document(self) -> Document:
        """Return what the result's command prints."""

    def __str__(self) -> str:
        return terminal.render(self.document())

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        from fplab.render import html

        return html.fragment(self.document())
