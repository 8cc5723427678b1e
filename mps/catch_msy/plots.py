"""Pictures of catch-MSY and its projection. Each returns a figure, and writes nothing."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mps.arrays import Array
from mps.catch_msy.results import accepted_runs, checked_result
from mps.catch_msy.tables import statistics
from mps.contract import whole_number
from mps.errors import InputError, did_you_mean

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

GRAPHS = (
    *("catch", "k_r", "r", "k", "natural_mortality"),
    *("msy", "bmsy", "fmsy", "umsy", "ofl", "biomass"),
)
"""The graphs, in the order in which fishmethods numbers them from 1."""

_RUNS, _REJECTED, _MARKS = "#0072b2", "#a0a7b0", "#d55e00"
_LINES = {"median": "-", "mean": "--", "2.5%": ":", "97.5%": ":"}
_MOST_TRAJECTORIES = 300


def plot_catchmsy(
    draws: "xr.Dataset", graphs: Any = GRAPHS, *, bins: int = 20, overlay: bool = True
) -> "Figure":
    """The catch, the accepted k and r, histograms of the accepted runs, and the biomass.

    Args:
        graphs: which to draw, by name or by number from 1: catch, k_r, r, k, natural_mortality,
            msy, bmsy, fmsy, umsy, ofl and biomass (which has a panel of rejected runs too).
        bins: the number of bars in a histogram.
        overlay: mark the mean, or for biomass the median, and the central 95%.
    """
    kept, bins = accepted_runs(draws), whole_number(bins, "bins")
    if not kept.sizes["draw"]:
        raise InputError("No run of catchmsy was accepted, so there is nothing to plot.")
    names = [_graph_name(graph) for graph in np.ravel(np.array(graphs, dtype=object))]
    panels = [panel for name in names for panel in _panels(name, draws, kept, bins, overlay)]
    if not panels:
        raise InputError(f"Choose at least one of the graphs: {', '.join(GRAPHS)}.")
    figure, axes = _figure(len(panels))
    for panel, ax in zip(panels, axes, strict=True):
        panel(ax)
    _add_legend(figure)
    figure.suptitle(f"Catch-MSY: {kept.sizes['draw']:,} of {draws.sizes['draw']:,} runs accepted")
    return figure


def plot_dlproj(projection: "xr.Dataset") -> "Figure":
    """The median, mean and central 95% of the projected biomass."""
    biomass = checked_result(projection, "dlproj")["biomass"]
    figure, (ax,) = _figure(1)
    years, found = projection["year"].values, statistics(biomass.values)
    ax.fill_between(years, found["2.5%"], found["97.5%"], color=_RUNS, alpha=0.12, linewidth=0)
    for name, series in found.items():
        ax.plot(years, series, _LINES[name], color=_RUNS, label=_legend_name(name))
    low, high = (float(end) for end in (projection["catch"].min(), projection["catch"].max()))
    catch = f"{low:,.5g}" if low == high else f"{low:,.5g} to {high:,.5g}"
    ax.set(title=f"Projection with a yearly catch of {catch}", ylabel=_label(biomass, "Biomass"))
    ax.set_ylim(0, 1.2 * found["97.5%"].max())
    ax.locator_params(axis="x", integer=True)
    _add_legend(figure)
    return figure


def _graph_name(graph: Any) -> str:
    names: dict[Any, str] = dict(enumerate(GRAPHS, 1)) | {name: name for name in GRAPHS}
    if graph not in names:
        raise InputError(
            f"There is no graph {graph!r}.{did_you_mean(graph, GRAPHS)}"
            f" The graphs, from 1 to {len(GRAPHS)}, are: {', '.join(GRAPHS)}."
        )
    return names[graph]


def _panels(
    name: str, draws: "xr.Dataset", kept: "xr.Dataset", bins: int, overlay: bool
) -> list[Callable[["Axes"], None]]:
    if name == "catch":
        return [functools.partial(_catch, kept, overlay)]
    if name == "k_r":
        return [functools.partial(_k_against_r, kept)]
    if name == "biomass":
        return [functools.partial(_trajectories, draws, flag, overlay) for flag in (True, False)]
    return [functools.partial(_histogram, kept[name], bins, overlay)]


def _catch(kept: "xr.Dataset", overlay: bool, ax: "Axes") -> None:
    ax.plot(kept["year"], kept["catch"], color=_RUNS, linewidth=1.2)
    if overlay:
        _mark(ax.axhline, kept["msy"].values)
    title = "Catch, against MSY" if overlay else "Catch"
    ax.set(title=title, ylabel=_label(kept["catch"]), ylim=(0, None))
    ax.locator_params(axis="x", integer=True)


def _k_against_r(kept: "xr.Dataset", ax: "Axes") -> None:
    ax.plot(kept["r"], kept["k"], ".", color=_RUNS, alpha=0.4, markersize=3, rasterized=True)
    ax.set(title="Accepted k and r", xlabel=_label(kept["r"], "r"), ylabel=_label(kept["k"], "k"))
    ax.set(xlim=(0, None), ylim=(0, None))


def _histogram(quantity: "xr.DataArray", bins: int, overlay: bool, ax: "Axes") -> None:
    values = quantity.values
    ax.set(title=quantity.attrs["long_name"], xlabel=_unit(quantity), yticks=[])
    if np.ptp(values) <= 1e-9 * values.max():
        ax.text(0.5, 0.5, f"fixed at {values[0]:.4g}", ha="center", transform=ax.transAxes)
        ax.set(xticks=[])
        return
    ax.hist(values, bins, density=True, color=_RUNS, alpha=0.6, edgecolor="white", linewidth=0.4)
    ax.set(ylabel="Density")
    if overlay:
        _mark(ax.axvline, values)


def _trajectories(draws: "xr.Dataset", accepted: bool, overlay: bool, ax: "Axes") -> None:
    years, biomass = draws["year"].values, draws["biomass"]
    runs = biomass.values[draws["accepted"].values == accepted]
    shown, colour = runs[:_MOST_TRAJECTORIES], _RUNS if accepted else _REJECTED
    ax.plot(years, shown.T, color=colour, alpha=0.25, linewidth=0.5, rasterized=True)
    if overlay and len(runs):
        for name, series in statistics(runs).items():
            if name != "mean":
                ax.plot(years, series, _LINES[name], color=_MARKS, label=_legend_name(name))
    count = f"{len(shown)} of {len(runs):,}" if len(shown) < len(runs) else len(runs)
    title = f"{'Accepted' if accepted else 'Rejected'} runs ({count})"
    ax.set(title=title, ylabel=_label(biomass, "Biomass"), ylim=(0, None))
    ax.locator_params(axis="x", integer=True)


def _mark(line: Callable[..., Any], values: Array) -> None:
    for name, value in statistics(values).items():
        if name != "median":
            line(value, linestyle=_LINES[name], color=_MARKS, label=_legend_name(name))


def _legend_name(statistic: str) -> str:
    return "2.5% and 97.5%" if "%" in statistic else statistic.capitalize()


def _unit(quantity: "xr.DataArray") -> str:
    unit = quantity.attrs["units"]
    return "" if unit in ("1", "weight") else unit.replace("$", r"\$")


def _label(quantity: "xr.DataArray", name: str = "Catch") -> str:
    return f"{name} ({_unit(quantity)})" if _unit(quantity) else name


def _figure(count: int) -> tuple["Figure", Sequence["Axes"]]:
    from matplotlib.figure import Figure

    columns = min(count, 2 if count == 4 else 3 if count <= 9 else 4)
    rows = math.ceil(count / columns)
    size = (3.2 * columns, 2.5 * rows + 0.8) if count > 1 else (6.0, 4.0)
    figure = Figure(size, dpi=120, layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def _add_legend(figure: "Figure") -> None:
    lines = {line.get_label(): line for ax in figure.axes for line in ax.lines}
    keys = [line for label, line in lines.items() if not str(label).startswith("_")]
    if keys:
        figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
