"""The arithmetic, compiled. Only `code` and `codes` can be imported without Numba."""
