"""Turning the true stock into the `Data` that a procedure reads."""
