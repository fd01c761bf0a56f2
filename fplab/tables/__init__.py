"""Columns of exact numbers from data files, as people save them."""
