"""One look for every figure: legible from the back of a room, and without colour vision."""

import io
import threading
from typing import Any

from fplab.render.document import Figure

# Okabe and Ito's palette, with a grey and a wine added so that nine algorithms differ.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
BLACK = "#1A1A1A"
GREY = "#808080"
WINE = "#882255"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK, GREY, WINE)
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">")
COLORMAP = "cividis"

_SETTINGS: dict[Any, Any] = {
    "font.size": 16,
    "axes.titlesize": 17,
    "axes.labelsize": 16,
    "xtick.labelsize": 14,
    "ytick.labelsize": 14,
    "legend.fontsize": 14,
    "legend.frameon": False,
    "lines.linewidth": 2.4,
    "lines.markersize": 7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#E4E4E4",
    "image.cmap": COLORMAP,
    "savefig.dpi": 110,
    # Identifiers inside an SVG file are random unless salted.
    "svg.hashsalt": "fplab",
}

# matplotlib's settings belong to the process, and each open lesson is a thread.
_DRAWING = threading.RLock()


def series(index: int) -> dict[str, Any]:
    """Return the colour and marker of a series: `axes.plot(x, y, **series(i))`."""
    return {"color": PALETTE[index % len(PALETTE)], "marker": MARKERS[index % len(MARKERS)]}


def svg(figure: Figure) -> bytes:
    """Draw a figure as SVG: the same bytes on every run, whatever the user's matplotlibrc says.

    The style holds only during this call, and pyplot is never involved. Give thousands of points
    `rasterized=True` to keep the file small.
    """
    import matplotlib.figure
    import matplotlib.style
    from cycler import cycler

    settings = {**_SETTINGS, "axes.prop_cycle": cycler(color=PALETTE)}
    with _DRAWING, matplotlib.style.context(settings, after_reset=True):
        canvas = matplotlib.figure.Figure(figsize=figure.size, layout="constrained")
        figure.draw(canvas)
        buffer = io.BytesIO()
        canvas.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return buffer.getvalue()
