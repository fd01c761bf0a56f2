"""What the paper prints, and the bands that chance allows its random figures."""

import math

import numpy as np
from scipy import stats

from fplab.experiments.claims import COVERAGE
from fplab.experiments.parts import load

PRINTED = load("ikpotokin_edokpa/printed.toml")
SAYS = PRINTED["statements"]
X, Y = np.array(PRINTED["x"]), np.array(PRINTED["y"])
N = len(X)
METHODS = {"pearson": "Pearson", "spearman": "Spearman"}

B = 3000
"""The paper does not state its number of resamples; `tables.least_resamples` infers this one."""

SEED = 2013


def share_band(p: float, trials: int = B) -> tuple[float, float]:
    """Return the sampling band of the share of successes in independent trials."""
    low, high = stats.binom.interval(COVERAGE, trials, p)
    return float(low) / trials, float(high) / trials


def agrees(p: float, exact: float, alpha: float) -> bool:
    """Tell whether a p-value decides as the exact one does. An undefined one never does."""
    return not math.isnan(p) and (p <= alpha) == (exact <= alpha)
