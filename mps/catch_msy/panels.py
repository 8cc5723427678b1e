"""The panels of catch-MSY's pictures. Imported only once something is drawn."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mps.catch_msy.tables import statistics
from mps.numerics.arrays import Array
from mps.plots.style import BLUE, MUTED, RED, label

_LINES = {"median": "-", "mean": "--", "2.5%": ":", "97.5%": ":"}
_MOST_TRAJECTORIES = 300


def catch(ax: Axes, kept: xr.Dataset, overlay: bool) -> None:
    """The catch by year, against the accepted values of MSY."""
    ax.plot(kept["year"], kept["catch"], color=BLUE, linewidth=1.2)
    if overlay:
        _mark(ax.axhline, kept["msy"].values)
    _label_series(ax, "Catch, against MSY" if overlay else "Catch", kept["catch"])


def k_against_r(ax: Axes, kept: xr.Dataset) -> None:
    """The accepted pairs."""
    ax.plot(kept["r"], kept["k"], ".", color=BLUE, alpha=0.4, markersize=3, rasterized=True)
    ax.set(xlim=(0, None), ylim=(0, 1.05 * kept["k"].values.max()))
    label(ax, "Accepted k and r", "r", "k")


def histogram(ax: Axes, quantity: xr.DataArray, bins: int, overlay: bool) -> None:
    """The density of one quantity over the accepted runs."""
    values, title = quantity.values, quantity.attrs["long_name"]
    ax.set(yticks=[])
    if np.ptp(values) <= 1e-9 * values.max():
        ax.set(xticks=[])
        ax.text(0.5, 0.5, f"fixed at {values[0]:.4g}", ha="center", color=MUTED, size=9)
        label(ax, title)
        return
    ax.hist(values, bins, density=True, color=BLUE, alpha=0.6, edgecolor="white", linewidth=0.4)
    if overlay:
        _mark(ax.axvline, values)
    ax.locator_params(axis="x", nbins=6)
    label(ax, title, _unit(quantity), "Density")


def trajectories(ax: Axes, draws: xr.Dataset, accepted: bool, overlay: bool) -> None:
    """The biomass of the accepted or the rejected runs; the quantiles are those of them all."""
    years = draws["year"].values
    runs = draws["biomass"][draws["accepted"].values == accepted].values
    shown, colour = runs[:_MOST_TRAJECTORIES], BLUE if accepted else MUTED
    ax.plot(years, shown.T, color=colour, alpha=0.2, linewidth=0.5, rasterized=True)
    if overlay and len(runs):
        for name, series in statistics(runs).items():
            if name != "mean":
                ax.plot(years, series, _LINES[name], color=RED, gid=name)
    count = f"{len(shown)} of {len(runs):,}" if len(shown) < len(runs) else len(runs)
    title = f"Biomass, {'accepted' if accepted else 'rejected'} runs ({count})"
    _label_series(ax, title, draws["biomass"])


def projected_biomass(ax: Axes, projection: xr.Dataset) -> None:
    """Its median, mean and central 95% by year."""
    years, found = projection["year"].values, statistics(projection["biomass"].values)
    ax.fill_between(years, found["2.5%"], found["97.5%"], color=BLUE, alpha=0.12, linewidth=0)
    for name, series in found.items():
        ax.plot(years, series, _LINES[name], color=BLUE, gid=name)
    ax.set_ylim(0, 1.2 * found["97.5%"].max())
    _label_series(ax, "Biomass", projection["biomass"])


def add_legend(figure: Figure) -> None:
    """One legend for all panels, of the statistics that any of them shows."""
    lines = {line.get_gid(): line for ax in figure.axes for line in ax.lines}
    names = {"median": "Median", "mean": "Mean", "2.5%": "2.5% and 97.5%"}
    if keys := {text: lines[name] for name, text in names.items() if name in lines}:
        figure.legend(
            keys.values(), keys, loc="outside lower center", ncols=3, frameon=False, fontsize=8
        )


def _mark(line: Callable[..., Any], values: Array) -> None:
    for name, value in statistics(values).items():
        if name != "median":
            line(value, linestyle=_LINES[name], color=RED, linewidth=1.2, gid=name)


def _label_series(ax: Axes, title: str, quantity: xr.DataArray) -> None:
    ax.set_ylim(bottom=0)
    ax.locator_params(axis="x", integer=True, nbins=6)
    label(ax, title, y=_unit(quantity))


def _unit(quantity: xr.DataArray) -> str:
    unit = quantity.attrs["units"]
    return "" if unit in ("1", "weight") else unit
