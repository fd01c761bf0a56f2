"""The Winsorised and RFCH coefficients of many resamples side by side."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fplab.inference import winsorization
from fplab.inference.concentration import estimate
from fplab.inference.draws import Places
from fplab.inference.mahalanobis import Values, cholesky, correlations, median_and_mad, pearson
from fplab.inference.samples import Sample


@dataclass
class RobustCoefficient:
    """A robust coefficient of a pair of variables, as a function of which values are drawn.

    Each resample is standardised afresh. One with a MAD of zero or a singular scatter gives NaN.
    """

    sample: Sample
    kind: str | None
    """A kind of Winsorisation, or None for RFCH."""
    r: Any
    """The coefficient of the data themselves."""

    def __call__(self, i: Places, j: Places) -> Values:
        """Return a coefficient for each column of places: i for the x values, j for the y."""
        x = self.sample.values.ravel()[np.stack([i.T, j.T], axis=1)]
        tolerance = self.sample.tolerance if self.sample.guarded else 0
        with np.errstate(all="ignore"):
            median, mad = median_and_mad(x)
            z = (x - median) / mad
            r = _winsorized(z, self.kind, tolerance) if self.kind else _rfch(z, tolerance)
            r = np.where(np.all((mad > 0) & np.isfinite(mad), axis=(1, 2)), r, np.nan)
        return np.clip(r, -1, 1) if self.sample.guarded else r

    def pooled(self) -> "RobustCoefficient":
        """Return the coefficient for resamples that mix the variables, which is the same."""
        return self


def _rfch(z: Values, tolerance: float) -> Values:
    final = estimate(z, tolerance=tolerance).reweighted[-1].unscaled
    sound = np.isfinite(final.factor[:, -1, -1])
    return np.where(sound, correlations(final.scatter)[:, 0, 1], np.nan)


def _winsorized(z: Values, kind: str, tolerance: float) -> Values:
    points = winsorization.univariate(z) if kind == "univariate" else winsorization.adjusted(z)
    if kind == "bivariate":
        matrix = pearson(points)
        on_a_line = abs(1 - abs(matrix[:, :1, 1:])) <= tolerance
        points = np.where(on_a_line, points, winsorization.bivariate(z, cholesky(matrix)))
    sound = np.all(np.isfinite(np.sum(points * points, axis=-1)), axis=-1)
    return np.where(sound, pearson(points)[:, 0, 1], np.nan)
