"""Where to cut a box, and which points to try. A poor choice costs time, never soundness."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from fplab.search.bounds.intervals import Floats

Boxes: TypeAlias = NDArray[np.float64]
"""Of shape (2, inputs, boxes): the low ends, and the high ends."""


def _middle(lo: Floats, hi: Floats, whole: Floats) -> Floats:
    """Return where to cut: at zero, or geometrically if the ends are orders of magnitude apart."""
    small, large = np.minimum(abs(lo), abs(hi)), np.maximum(abs(lo), abs(hi))
    # A box that keeps shrinking toward zero has a thousand binades to cross, so it speeds up.
    small = np.where(small > 0, small, np.maximum(large * (64 * large / whole) ** 2, 5e-324))
    geometric = np.copysign(np.exp2(np.round((np.log2(small) + np.log2(large)) / 2)), lo + hi)
    middle = np.where(large > 64 * small, geometric, lo / 2 + hi / 2)
    return np.clip(np.where((lo < 0) & (hi > 0), 0.0, middle), lo, hi)


def halves(boxes: Boxes, whole: Floats, tried: int) -> tuple[Floats, Floats]:
    """Return both halves of each box across each of its widest sides, the widest first.

    Also whether each cut leaves two smaller boxes. `whole` has the widths of the first box.
    """
    middle = _middle(boxes[0], boxes[1], whole)
    cuttable = (boxes[0] < middle) & (middle < boxes[1])
    widths = np.where(cuttable, (boxes[1] - boxes[0]) / whole, -1)
    sides, each = np.argsort(-widths, axis=0, kind="stable")[:tried], np.arange(boxes.shape[2])
    found = np.empty((*boxes.shape[:2], 2, tried, boxes.shape[2]))
    found[...] = boxes[:, :, None, None, :]
    for k, side in enumerate(sides):
        found[1, side, 0, k, each] = found[0, side, 1, k, each] = middle[side, each]
    return found, cuttable[sides, each]


def points(boxes: Boxes, summit: Floats, rng: np.random.Generator) -> Boxes:
    """Return a point of each box: near the best so far, with some inputs at or near an end."""
    lo, hi = boxes
    share = rng.choice([0, 1 / 1021, 0.499, 1020 / 1021, 1], lo.shape)
    moved = rng.random(lo.shape) < rng.random(lo.shape[1])
    point = np.clip(np.where(moved, lo * (1 - share) + hi * share, summit), lo, hi)
    return np.array([point, point])


def best_cut(parts: Floats, before: Floats, floor: float, cuts: Floats) -> Floats:
    """Choose the cut that lowers both bounds most, or finishes a half; else the widest side's."""
    scale = np.where(np.isfinite(before), before - floor, 1.0)
    gains = np.where(np.isfinite(before), (before - parts) / scale, np.isfinite(parts) * 1.0)
    less, more = np.sort(np.minimum(np.nan_to_num(gains), 1), axis=0)
    gain = less + more / 10 + (more == 1) / 2
    gain[0] += 0.02
    return np.argmax(np.where(cuts, gain, -1), axis=0)
