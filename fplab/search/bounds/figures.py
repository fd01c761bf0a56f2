"""The bound and sampled errors, plotted over the ranges."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from fplab.render import style
from fplab.render.document import Figure
from fplab.search.bounds.report import upward

if TYPE_CHECKING:
    from fplab.search.bounds.bound import Bound
    from fplab.search.bounds.probes import Probe
    from fplab.search.bounds.prover import Boxes, Prover

_MOST_PANELS = 4
_SLICES = 64
_PARTS = 32


def _slices(prover: Prover, box: Boxes, k: int) -> tuple[Any, Any]:
    """Cut input k into slices. Return their edges, and a bound for each."""
    edges = np.linspace(box[0, k, 0], box[1, k, 0], _SLICES + 1)
    parts = box
    others = [j for j in np.flatnonzero(box[0] < box[1]) if j != k]
    for turn in range(_PARTS.bit_length() - 1 if others else 0):
        j, lower, upper = others[turn % len(others)], parts.copy(), parts.copy()
        lower[1, j] = upper[0, j] = np.clip(parts[0, j] / 2 + parts[1, j] / 2, *parts[:, j])
        parts = np.concatenate([lower, upper], axis=2)
    boxes = np.tile(parts, _SLICES)
    boxes[:, k] = np.repeat([edges[:-1], edges[1:]], parts.shape[2], axis=1)
    return edges, prover.bounds(boxes, False).reshape(_SLICES, -1).max(axis=1)


def over_ranges(b: Bound, prover: Prover, sample: list[Probe]) -> Figure:
    """Draw a panel for each of the first arguments that vary. An array is shown by its mean."""
    space, top = b.space, b.absolute or 0.0
    names = list(space.ranged or space.data)[:_MOST_PANELS]
    sizes = [sides.size for sides in space.data.values()]
    starts = dict(zip(space.data, np.cumsum([0, *sizes]), strict=False))
    scalars = [name for name in names if not space.data[name].ndim]
    local = {name: _slices(prover, space.box, starts[name]) for name in scalars}
    points = [space.named(trial.inputs) for trial in sample]

    def place(arguments: Any, name: str) -> float:
        return float(np.mean(np.array(arguments[name], dtype=float)))

    def draw(figure: Any) -> None:
        columns = min(len(names), 2)
        grid = figure.subplots(math.ceil(len(names) / 2), columns, sharey=True, squeeze=False)
        for ax in grid.flat[len(names) :]:
            ax.remove()
        for ax, name in zip(grid.flat, names, strict=False):
            ax.axhline(top, color=style.VERMILION, label=f"bound, {upward(top)}")
            if name in local:
                edges, bounds = local[name]
                look = {"color": style.ORANGE, "linewidth": 2, "label": "bound in a slice"}
                ax.stairs(np.minimum(bounds, top), edges, baseline=None, **look)
            xs, errors = [place(p, name) for p in points], [trial.error for trial in sample]
            ax.plot(xs, errors, ".", color=style.BLUE, markersize=5, label="sampled errors")
            if b.attained_at is not None:
                x = place(b.attained_at, name)
                look = {"color": style.BLACK, "markersize": 13, "label": "largest found"}
                ax.plot(x, b.attained, "*", clip_on=False, zorder=4, **look)
            ax.set_xlabel(name if name in local else f"mean of {name}", parse_math=False)
            ax.set_ylim(0, 1.08 * top or 1)
        for ax in grid[:, 0]:
            ax.set_ylabel("absolute error")
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)

    caption = f"The proved bound, and the errors at {len(sample):,} random inputs."
    return Figure("bound", draw, caption, b.summary, (11.0, 5.0 if len(names) < 3 else 8.0))
