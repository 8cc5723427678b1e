"""Whole studies: sweeps of many scenarios that resume, and the tuning of MPs."""
