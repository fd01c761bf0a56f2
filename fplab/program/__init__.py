"""Tracing a function into elementary maps, and replaying them."""
