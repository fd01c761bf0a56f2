"""The slope of the least-squares line through the points (x, y), computed in two ways."""

from typing import Any

import numpy as np


def from_sums(x: Any, y: Any) -> Any:
    """The formula of pocket calculators, which subtracts large sums that nearly agree."""
    n = len(x)
    return (n * np.dot(x, y) - np.sum(x) * np.sum(y)) / (n * np.dot(x, x) - np.sum(x) ** 2)


def centred(x: Any, y: Any) -> Any:
    """Subtract the means first."""
    dx, dy = x - np.mean(x), y - np.mean(y)
    return np.dot(dx, dy) / np.dot(dx, dx)
