"""The contributions to an error, as bars."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from fplab.explanation.blackboard import Blackboard
from fplab.render import style
from fplab.render.document import Figure
from fplab.render.numerals import percent
from fplab.render.presentation import visible

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BARS = 10
_SLIGHT = 0.005


class Bar(NamedTuple):
    """A share of the error."""

    label: str
    share: float
    colour: str


def bars(board: Blackboard) -> list[Bar]:
    """Return the shares of the steps, or of a long program's lines. With the rest they make 1."""
    if board.is_long:
        found = [
            Bar(f"line {x.line}: {x.stage or x.text}", x.share, style.VERMILION)
            if x.line
            else Bar(x.text, x.share, style.BLUE)
            for x in board.lines
        ]
    else:
        found = [
            Bar(str(s), s.share, style.VERMILION)
            if s.formula
            else Bar(f"input {s.name}", s.share, style.BLUE)
            for s in map(board.step, board.nodes.tolist())
        ]
    if not all(math.isfinite(bar.share) for bar in found):
        return []
    found = [bar for bar in found if bar.share]
    order = sorted(range(len(found)), key=lambda k: -abs(found[k].share))
    count = min(MOST_BARS, sum(abs(bar.share) >= _SLIGHT for bar in found))
    shown = [found[k] for k in sorted(order[:count])]
    if rest := [found[k].share for k in order[count:]]:
        shown.append(Bar("all others", math.fsum(rest), style.GREY))
    a = board.analysis
    remainder = float(a.remainder / a.error) if a.error else 0
    if _SLIGHT <= abs(remainder) < math.inf:
        shown.append(Bar("beyond first order", remainder, style.GREY))
    return shown


def figure(shares: Sequence[Bar]) -> Figure:
    """Return the bars as a figure of a document."""
    alt = "; ".join(f"{bar.label}: {percent(bar.share)}" for bar in shares)
    size = (11.0, 1.3 + 0.48 * len(shares))
    return Figure("shares", lambda canvas: draw(shares, canvas.subplots()), "", alt, size)


def draw(shares: Sequence[Bar], ax: "Axes") -> None:
    """Draw the bars, from the top down."""
    if not shares:
        ax.set_axis_off()
        ax.text(0.5, 0.5, "There is no finite error to share out.", ha="center", va="center")
        return
    labels, sizes, colours = zip(*shares, strict=True)
    drawn = ax.barh(range(len(shares)), sizes, color=colours, height=0.62)
    ax.bar_label(drawn, [percent(size) for size in sizes], padding=5)
    cut = [visible(text if len(text) <= 40 else text[:39] + "…") for text in labels]
    ax.set_yticks(range(len(shares)), cut, parse_math=False)
    ax.set_ylim(len(shares) - 0.4, -0.6)
    low, high = min(0, *sizes), max(0, *sizes)
    margin = 0.2 * (high - low) or 1
    ax.set_xlim(low - margin * (low < 0), high + margin)
    ax.axvline(0, color=style.BLACK, linewidth=1)
    ax.grid(False, axis="y")
    ax.xaxis.set_major_formatter(lambda x, _: percent(round(x, 9)))
    ax.locator_params(axis="x", nbins=6)
    ax.set_xlabel("share of the error")
