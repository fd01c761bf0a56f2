"""Mixed precision: the narrowest format for each line of a function."""
