"""The state of the stock: Kobe plots and the worm plot."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from mps.plots import style
from mps.plots.style import INK
from performance.appearance import BAD, GOOD, POOR, QUADRANTS, looks
from performance.catalogue import MetricLike, get_metric
from performance.plots import layout
from performance.results import Array, mean_present, tidy
from performance.scenarios import Combination
from performance.scores import Scores
from performance.tables import summary
from performance.yearly import by_year, runs_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_KOBE_LIMITS = (3.0, 2.5)
# The corner of each quadrant, in the order of QUADRANTS: 1 for right or top.
_CORNERS = ((1, 0), (0, 0), (1, 1), (0, 1))


def plot_kobe(result: xr.Dataset, *, year: int | None = None, most: int = 300) -> Figure:
    """Each MP's simulations in one calendar year (by default the last), and the median's path.

    At `most` this many are drawn, but the percentages count every one. A point beyond the axes
    is drawn on their edge.
    """
    mps, years = looks(result), tidy(result)["year"].values.tolist()
    if year is not None and year not in years:
        raise ValueError(f"year is {year!r}; it must be from {years[0]} to {years[-1]}.")
    stock, fishing = runs_of(result, "sb_sbmsy"), runs_of(result, "f_fmsy")
    end = len(years) if year is None else years.index(year) + 1
    points = np.stack([_last(each.examples(most)[..., :end]) for each in (stock, fishing)], axis=-1)
    paths = np.stack([each.quantiles()[:, 2, :end] for each in (stock, fishing)], axis=-1)
    shares = _quadrant_shares(result, year)
    figure, columns = layout.mp_panels(mps, shape=0.9)
    for at, (ax,) in enumerate(columns):
        _draw_quadrants(ax, shares[at])
        _draw_states(ax, np.minimum(points[at], _KOBE_LIMITS), np.minimum(paths[at], _KOBE_LIMITS))
    layout.label_outer(columns, "Spawning biomass / SSBMSY", ["Fishing mortality / FMSY"])
    keys = [
        style.key(f"A simulation in {year or 'the last year'}", linestyle="", **_POINT),
        style.key("Path of the median", color=INK, linewidth=1),
        style.key("Its start", linestyle="", **_END, markerfacecolor="white"),
        style.key("Its end", linestyle="", **_END),
    ]
    style.add_legend(
        figure, keys, "Points beyond the axes are drawn on their edge.", layout.failure_note(mps)
    )
    return figure


_POINT: dict[str, Any] = {
    "marker": "o",
    "markersize": 3,
    "color": "#33506b",
    "alpha": 0.45,
    "mew": 0,
}
_END: dict[str, Any] = {"marker": "o", "markersize": 5, "color": INK}


def _last(values: Array) -> Array:
    """Each run's last value; the scenarios of a sweep may end in different years."""
    from_end = (~np.isnan(values[..., ::-1])).argmax(axis=-1, keepdims=True)
    return np.take_along_axis(values, -1 - from_end, axis=-1)[..., 0]


def _quadrant_shares(result: xr.Dataset, year: int | None) -> Array:
    if year is None:
        return summary(result, [f"{name}:-1" for name, _, _ in QUADRANTS]).to_numpy()
    return np.column_stack([by_year(result, name)[year] for name, _, _ in QUADRANTS])


def _draw_quadrants(ax: Axes, shares: Array) -> None:
    for (_, _, colour), (right, top), share in zip(QUADRANTS, _CORNERS, shares, strict=True):
        x, y = (1, right * _KOBE_LIMITS[0]), (1, top * _KOBE_LIMITS[1])
        ax.fill_between(x, *y, color=colour, alpha=0.3, linewidth=0)
        ax.text(
            0.03 + 0.94 * right,
            0.03 + 0.92 * top,
            "n/a" if np.isnan(share) else f"{share:.0%}",
            transform=ax.transAxes,
            ha="right" if right else "left",
            va="top" if top else "bottom",
            fontsize=style.SMALL,
            color=INK,
            bbox={"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1},
        )
    ax.set(xlim=(0, _KOBE_LIMITS[0]), ylim=(0, _KOBE_LIMITS[1]), xticks=range(4), yticks=range(3))
    ax.grid(False)


def _draw_states(ax: Axes, points: Array, path: Array) -> None:
    free: dict[str, Any] = {"clip_on": False, "in_layout": False}
    ax.plot(*points.T, linestyle="", **_POINT, **free)
    ax.plot(*path.T, color=INK, linewidth=1)
    ax.plot(*path[0], **_END, markerfacecolor="white", **free)
    ax.plot(*path[-1], **_END, **free)


def plot_kobe_time(result: xr.Dataset) -> Figure:
    """For each MP, the share of simulations in each Kobe quadrant, year by year."""
    mps, tables = looks(result), [by_year(result, name) for name, _, _ in QUADRANTS]
    steps, colours = _steps(tables[0]), [colour for _, _, colour in QUADRANTS]
    figure, columns = layout.mp_panels(mps, shape=0.68)
    for at, (ax,) in enumerate(columns):
        shares = [100 * table.iloc[at].to_numpy().repeat(2) for table in tables]
        ax.stackplot(steps, shares, colors=colours, linewidth=0)
        ax.set(xlim=steps[[0, -1]], ylim=(0, 100))
        style.whole_ticks(ax)
    layout.label_outer(columns, "Year", ["Share of simulations (%)"])
    style.add_legend(
        figure,
        [style.key(words, facecolor=each) for _, words, each in QUADRANTS],
        layout.failure_note(mps),
    )
    return figure


def _steps(table: pd.DataFrame) -> Array:
    """The start and end of each year's column."""
    return (table.columns.to_numpy()[:, None] + [-0.5, 0.5]).ravel()


def plot_worms(
    result: xr.Dataset,
    metric: MetricLike = "P50",
    *,
    bounds: tuple[float, float] = (0.25, 0.75),
    scenarios: Combination = "weighted",
    ax: Axes | None = None,
) -> Figure:
    """A band for each MP, best first, as thick in each year as a probability is high."""
    chosen, (low, high) = get_metric(metric), bounds
    if not 0 <= low <= high <= 1:
        raise ValueError(f"bounds is {bounds!r}; it must be (lower, upper), both from 0 to 1.")
    if not Scores(chosen, result).probability:
        raise ValueError(f"A worm plot shows a probability, and {chosen.name} is not one.")
    table, mps = by_year(result, chosen, scenarios=scenarios), looks(result)
    totals = mean_present(table.to_numpy())
    order = np.argsort(-totals if chosen.higher_is_better else totals, kind="stable")
    colours = (BAD, POOR, GOOD)[:: 1 if chosen.higher_is_better else -1]
    figure, own = style.one_panel(ax, 8, layout.row_height(len(mps)) + 1.7)
    for row, shares in enumerate(table.to_numpy()[order].repeat(2, axis=1)):
        for grade, colour in enumerate(colours):
            half = np.where(np.digitize(shares, bounds, right=True) == grade, 0.42 * shares, np.nan)
            own.fill_between(_steps(table), row - half, row + half, color=colour, linewidth=0.3)
    style.name_rows(own, [mps[at].label for at in order])
    own.set(xlim=_steps(table)[[0, -1]])
    style.whole_ticks(own, 8)
    style.label_axes(own, f"Year\nThickness is {layout.metric_label(chosen, 85)}")
    grades = (f"Up to {low:g}", f"{low:g} to {high:g}", f"Above {high:g}")
    keys = [style.key(words, facecolor=each) for words, each in zip(grades, colours, strict=True)]
    style.add_legend(ax or figure, keys, layout.failure_note(mps))
    return figure
