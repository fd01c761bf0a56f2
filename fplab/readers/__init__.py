"""Readers of what users bring: tables, expressions, FPCore and Python functions."""
