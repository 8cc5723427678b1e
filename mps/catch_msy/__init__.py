"""Catch-MSY: what a catch series and a few beliefs about the stock say about its MSY."""

from mps.catch_msy.model import catchmsy, catchmsy_summary, catchmsy_tables, dlproj
from mps.catch_msy.plots import plot_catchmsy, plot_dlproj

__all__ = [
    "catchmsy",
    "catchmsy_summary",
    "catchmsy_tables",
    "dlproj",
    "plot_catchmsy",
    "plot_dlproj",
]
