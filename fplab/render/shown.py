"""How a result shows itself: the same document as text and in a notebook."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from fplab.render import style, terminal
from fplab.render.document import Document, Figure


class Shown(ABC):
    """A result with a document. A dataclass keeps its own repr unless it says `repr=False`."""

    @abstractmethod
    def document(self) -> Document:
        """Return what the result's command prints."""

    def figures(self) -> Iterable[Figure]:
        """Return the figures that a notebook shows under the document."""
        return ()

    def __str__(self) -> str:
        return terminal.render(self.document())

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        from fplab.render import html

        document = self.document()
        return html.fragment(replace(document, blocks=[*document.blocks, *self.figures()]))


def bars(lengths: Mapping[str, float], unit: str, caption: str, **labels: str) -> Figure:
    """Return a figure with a bar for each name. It is labelled with its length, or as given."""
    texts = [labels.get(name, f"{round(x, 1):,}") for name, x in lengths.items()]

    def draw(figure: Any) -> None:
        ax = figure.subplots()
        drawn = ax.barh(list(lengths), list(lengths.values()), color=style.BLUE)
        ax.bar_label(drawn, texts, padding=4)
        ax.invert_yaxis()
        ax.margins(x=0.12)
        ax.locator_params(axis="x", integer=True)
        ax.grid(False, axis="y")
        ax.set(xlabel=unit, xlim=(0, None))

    alt = "; ".join(f"{name}: {text}" for name, text in zip(lengths, texts, strict=True))
    return Figure("bars", draw, caption, alt, (11.0, 1.2 + 0.45 * len(lengths)))
