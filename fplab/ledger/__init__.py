"""Claims: what a source prints, what we compute, and the verdict that follows."""
