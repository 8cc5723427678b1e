"""Plots. Each returns a matplotlib Figure, and none touches pyplot or a global setting."""
