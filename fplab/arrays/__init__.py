"""Arrays of simulated numbers, and the NumPy protocols that make ordinary code run on them."""
