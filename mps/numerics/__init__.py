"""Numerical tools shared by the procedures and the operating model."""
