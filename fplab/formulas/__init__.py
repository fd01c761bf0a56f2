"""`improve`: a formula that is mathematically the same, and more accurate in a format."""
