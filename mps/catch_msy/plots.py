"""Pictures of catch-MSY and its projection. Each returns a figure, and writes nothing."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from mps.catch_msy.model import accepted_runs, checked_result, statistics
from mps.core.arguments import whole_number
from mps.core.errors import InputError, did_you_mean
from mps.numerics.arrays import Array
from mps.plots.style import BLUE, MUTED, RED, Axes, Figure, add_legend, key, label, panels

if TYPE_CHECKING:
    import xarray as xr

GRAPHS = (
    *("catch", "k_r", "r", "k", "natural_mortality"),
    *("msy", "bmsy", "fmsy", "umsy", "ofl", "biomass"),
)
"""The graphs, in the order in which fishmethods numbers them from 1."""

_LINES = {"median": "-", "mean": "--", "2.5%": ":", "97.5%": ":"}
_MOST_TRAJECTORIES = 300


def plot_catchmsy(
    draws: xr.Dataset, graphs: Any = GRAPHS, *, bins: int = 20, overlay: bool = True
) -> Figure:
    """The catch, the accepted k and r, histograms of the accepted runs, and the biomass.

    Args:
        draws: the result of `catchmsy`.
        graphs: which to draw, by name or by number from 1: catch, k_r, r, k, natural_mortality,
            msy, bmsy, fmsy, umsy, ofl and biomass (which has a panel of rejected runs too).
        bins: the number of bars in a histogram.
        overlay: mark the mean, or for biomass the median, and the central 95%.
    """
    kept, bins = accepted_runs(draws), whole_number(bins, "bins")
    if not kept.sizes["draw"]:
        raise InputError("No run of catchmsy was accepted, so there is nothing to plot.")
    names = list(_panel_names(graphs))
    title = f"Catch-MSY: {kept.sizes['draw']:,} of {draws.sizes['draw']:,} runs accepted"
    figure, axes = panels(len(names), title)
    for name, ax in zip(names, axes, strict=True):
        if name == "catch":
            _draw_catch(ax, kept, overlay)
        elif name == "k_r":
            _draw_k_against_r(ax, kept)
        elif name in ("accepted", "rejected"):
            _draw_trajectories(ax, draws, name == "accepted", overlay)
        else:
            _draw_histogram(ax, kept[name], bins, overlay)
    _add_legend(figure)
    return figure


def plot_dlproj(projection: xr.Dataset) -> Figure:
    """The median, mean and central 95% of the projected biomass.

    Args:
        projection: the result of `dlproj`.
    """
    catch = checked_result(projection, "dlproj")["catch"].values[:-1]
    span = " to ".join(f"{end:,.7g}" for end in np.unique([catch.min(), catch.max()]))
    figure, (ax,) = panels(1, f"Projection with a yearly catch of {span}")
    years, found = projection["year"].values, statistics(projection["biomass"].values)
    ax.fill_between(years, found["2.5%"], found["97.5%"], color=BLUE, alpha=0.12, linewidth=0)
    for name, series in found.items():
        ax.plot(years, series, _LINES[name], color=BLUE, gid=name)
    ax.set_ylim(0, 1.2 * found["97.5%"].max())
    _label_series(ax, "Biomass", projection["biomass"])
    _add_legend(figure)
    return figure


def _panel_names(graphs: Any) -> Iterator[str]:
    names: dict[Any, str] = dict(enumerate(GRAPHS, 1)) | {name: name for name in GRAPHS}
    for graph in np.ravel(np.array(graphs, dtype=object)).tolist() or [None]:
        if graph not in names:
            raise InputError(
                f"There is no graph {graph!r}.{did_you_mean(graph, GRAPHS)}"
                f" The graphs, from 1 to {len(GRAPHS)}, are: {', '.join(GRAPHS)}."
            )
        yield from ("accepted", "rejected") if names[graph] == "biomass" else (names[graph],)


def _draw_catch(ax: Axes, kept: xr.Dataset, overlay: bool) -> None:
    """The catch by year, against the accepted values of MSY."""
    ax.plot(kept["year"], kept["catch"], color=BLUE, linewidth=1.2)
    if overlay:
        _mark(ax.axhline, kept["msy"].values)
    _label_series(ax, "Catch, against MSY" if overlay else "Catch", kept["catch"])


def _draw_k_against_r(ax: Axes, kept: xr.Dataset) -> None:
    """The accepted pairs."""
    ax.plot(kept["r"], kept["k"], ".", color=BLUE, alpha=0.4, markersize=3, rasterized=True)
    ax.set(xlim=(0, None), ylim=(0, 1.05 * kept["k"].values.max()))
    label(ax, "Accepted k and r", "r", "k")


def _draw_histogram(ax: Axes, quantity: xr.DataArray, bins: int, overlay: bool) -> None:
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


def _draw_trajectories(ax: Axes, draws: xr.Dataset, accepted: bool, overlay: bool) -> None:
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


def _add_legend(figure: Figure) -> None:
    """One legend for all panels, of the statistics that any of them shows."""
    lines = {line.get_gid(): line for ax in figure.axes for line in ax.lines}
    names = {"median": "Median", "mean": "Mean", "2.5%": "2.5% and 97.5%"}
    shown = [name for name in names if name in lines]
    add_legend(figure, [key(names[n], color=lines[n].get_color(), ls=_LINES[n]) for n in shown])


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
