"""`bound`: an error bound that is proved over whole ranges. docs/bound.md gives the argument."""
