"""Growth, stock-recruit curves, per-recruit sums and production curves."""
