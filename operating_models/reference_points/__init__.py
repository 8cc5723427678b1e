"""Unfished levels, MSY and the other reference points."""
