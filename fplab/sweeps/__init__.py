"""Sweeps over grids of formats and data, with their files, figures and reports."""
