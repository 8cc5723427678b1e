"""The kernels: one that moves the fish through a year, and one for their equilibrium."""
