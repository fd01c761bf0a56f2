"""Statistical inference about correlations, natively or with every operation rounded."""

from fplab.inference.coefficients import pearson, spearman
from fplab.inference.resampling import paired_interval, permutation_test, pooled_bootstrap
from fplab.inference.significance import correlation_test

__all__ = [
    "correlation_test",
    "paired_interval",
    "pearson",
    "permutation_test",
    "pooled_bootstrap",
    "spearman",
]
