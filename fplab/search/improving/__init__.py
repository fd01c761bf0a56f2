"""`improve`: the search of `fplab.formulas`, over ranges of inputs and on lines of Python."""
