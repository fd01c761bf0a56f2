"""Statistical inference about correlations, natively or with every operation rounded."""

from fplab.inference.coefficients import pearson, spearman
from fplab.inference.null_distribution import ResamplingTest
from fplab.inference.resampling import paired_interval, permutation_test, pooled_bootstrap
from fplab.inference.robust import RFCH, rfch
from fplab.inference.serial import serial_test
from fplab.inference.significance import correlation_test
from fplab.inference.winsorization import Winsorized, winsorized

__all__ = [
    "RFCH",
    "ResamplingTest",
    "Winsorized",
    "correlation_test",
    "paired_interval",
    "pearson",
    "permutation_test",
    "pooled_bootstrap",
    "rfch",
    "serial_test",
    "spearman",
    "winsorized",
]
