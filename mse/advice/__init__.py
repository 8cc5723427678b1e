"""Advice for a real fishery."""
