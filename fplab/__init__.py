"""A floating-point error-analysis laboratory."""

__version__ = "0.1.0"
