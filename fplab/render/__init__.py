"""One document model and one way to write numbers, for terminals, notebooks, pages and LaTeX."""
