"""Readers and writers of models, data and results."""
