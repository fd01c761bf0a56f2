"""Ground truth, and how far a computed value is from it."""
