"""Sweeps over grids of formats and data, and searches."""
