"""The kernels that move the stock through a year."""
