"""Statistical inference about correlations, natively or with every operation rounded."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fplab.inference.coefficients import pearson, spearman
    from fplab.inference.resampling import paired_interval, permutation_test, pooled_bootstrap
    from fplab.inference.robust import rfch
    from fplab.inference.serial import serial_test
    from fplab.inference.significance import correlation_test
    from fplab.inference.winsorization import winsorized

__all__ = [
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

_HOMES = {
    "correlation_test": "significance",
    "paired_interval": "resampling",
    "pearson": "coefficients",
    "permutation_test": "resampling",
    "pooled_bootstrap": "resampling",
    "rfch": "robust",
    "serial_test": "serial",
    "spearman": "coefficients",
    "winsorized": "winsorization",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fplab.inference' has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
