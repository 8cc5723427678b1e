"""Fitting an operating model to data: the fits of all its simulations, and their report."""
