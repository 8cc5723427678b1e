"""Catch-MSY: what a catch series and a few beliefs about the stock say about its MSY."""

from mps.catch_msy.model import catchmsy, dlproj
from mps.catch_msy.plots import plot_catchmsy, plot_dlproj
from mps.catch_msy.results import catchmsy_summary, catchmsy_tables

__all__ = [
    "catchmsy",
    "catchmsy_summary",
    "catchmsy_tables",
    "dlproj",
    "plot_catchmsy",
    "plot_dlproj",
]
