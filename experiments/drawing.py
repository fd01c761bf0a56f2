"""What the figures of all experiments share."""

from collections.abc import Callable, Iterable
from typing import Any, Concatenate, ParamSpec

from fplab.render.document import Figure

P = ParamSpec("P")


def captioned(
    name: str,
    caption: str,
    alt: str,
    shows: Callable[..., str],
    size: tuple[float, float] = (11.0, 6.0),
) -> Callable[[Callable[Concatenate[Any, P], object]], Callable[P, Figure]]:
    """Turn `draw(figure, *data)` into a function of the data alone that returns a Figure.

    `caption` and `alt` say only what is drawn. What the picture tells is a result, so
    `shows(*data)` computes that sentence, and it ends them both.
    Data given by keyword also fill the {fields} of the name, the caption and the alt text.
    """

    def decorate(draw: Callable[Concatenate[Any, P], object]) -> Callable[P, Figure]:
        def bind(*data: P.args, **options: P.kwargs) -> Figure:
            stem, below, unseen = (text.format(**options) for text in (name, caption, alt))
            told = shows(*data, **options)
            below, unseen = f"{below} {told}", f"{unseen} {told}"
            return Figure(stem, lambda figure: draw(figure, *data, **options), below, unseen, size)

        return bind

    return decorate


def legend(figure: Any, axes: Any, side: str, **options: Any) -> None:
    """Put one panel's legend in a single row, on the "upper" or "lower" side of all the panels."""
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc=f"outside {side} center", ncols=len(labels), **options)


def listed(items: Iterable[object]) -> str:
    """Join items as a sentence does.

    >>> listed([1, 2, 3]), listed([1]), listed([])
    ('1, 2 and 3', '1', 'none')
    """
    *most, last = list(map(str, items)) or ["none"]
    return f"{', '.join(most)} and {last}" if most else last
