"""The fishery through time: fans of simulations, Kobe plots, the worm plot and the fleets."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mps.core.errors import InputError, refusal
from mps.plots import style
from mps.plots.style import INK, MUTED, Axes, Figure
from performance.analysis import yearly
from performance.metrics.scores import Metric, Scores, for_each_stock
from performance.metrics.standard import MetricLike, get_metric
from performance.plots import appearance
from performance.plots.appearance import BAD, GOOD, POOR, QUADRANTS, Look, axis_range, looks
from performance.results import (
    Array,
    Combination,
    are_benchmarks,
    average,
    check_combined,
    labels_of,
    stocks_of,
    tidy,
)

_SERIES = ("sb_sbmsy", "f_fmsy", "catch")
_MOST_WITH_ALL_SERIES = 15
_MODEL_PANELS = {
    "length_at_age": ("Growth", "Mean length (model's unit)"),
    "weight_at_age": ("Weight", "Mean weight (model's unit)"),
    "maturity_at_age": ("Maturity", "Share mature"),
    "mortality_at_age": ("Natural mortality", "Rate (1/year)"),
    "selection_at_age": ("Selectivity", "Selection by the gear"),
    "retention_at_age": ("Retention", "Share of the catch kept"),
    "hist_effort": ("Effort", "Effort / last year's"),
    "hist_recruits": ("Recruitment", "Fish of age 0"),
    "hist_catch": ("Catch", "Retained weight per year"),
    "hist_ssb": ("Spawning biomass", "Weight"),
    "hist_sb_sbmsy": ("Stock status", "Spawning biomass / SSBMSY"),
    "hist_f_fmsy": ("Fishing pressure", "Fishing mortality / FMSY"),
}
_KOBE_LIMITS = (3.0, 2.5)
_STATES = ("Healthy", "Overfished", "Overfishing", "Overfished and overfishing")
# The corner of each quadrant, in the order of QUADRANTS: 1 for right or top.
_CORNERS = ((1, 0), (0, 0), (1, 1), (0, 1))

_LEVELS: dict[str, dict[str, Any]] = {
    "Blim": {"color": BAD, "linewidth": 1},
    "Btrigger": {"color": INK, "linewidth": 1, "linestyle": ":"},
    yearly.MSY_LEVEL: style.DASHED,
}
_RUN: dict[str, Any] = {"color": INK, "linewidth": 0.5, "alpha": 0.55}
_POINT: dict[str, Any] = {"marker": "o", "ms": 3, "color": "#33506b", "alpha": 0.45, "mew": 0}
_END: dict[str, Any] = {"marker": "o", "ms": 5, "color": INK}


def plot_projections(
    result: xr.Dataset,
    variables: str | Sequence[str] | None = None,
    *,
    runs: int = 3,
    history: bool = True,
    stock: str | None = None,
) -> Figure:
    """Each MP's projection, joined to the history: the median, 50% and 90% bands, and single runs.

    Args:
        variables: any series of the result. By default spawning biomass, fishing mortality and
            catch; with more than 15 MPs, only the first. A sweep is pooled by its weights. Where
            the model states Blim or Btrigger, spawning biomass is in weight, with their lines.
        runs: how many single simulations to draw.
    """
    mps = looks(result)
    if variables is None:
        held = [name for name in _SERIES if name in result] or list(_SERIES)
        if any(map(yearly.ices_points, stocks_of(result, stock).values())):
            held = ["ssb", *(name for name in held if name != "sb_sbmsy")]
        variables = held if len(mps) <= _MOST_WITH_ALL_SERIES else held[:1]
    names = [variables] if isinstance(variables, str) else variables
    fans = [fan for name in names for fan in yearly.fans_of(result, name, history, stock)]
    figure, rows = appearance.mp_panels(mps, "Year", [fan.label for fan in fans])
    # Only the lowest panels show the years, so all span the same ones, with or without a history.
    span = min(fan.span[0] for fan in fans), max(fan.span[1] for fan in fans)
    for row, fan in zip(rows, fans, strict=True):
        examples, limits = fan.future.examples(runs), {"xlim": span, "ylim": (fan.foot, fan.top)}
        for at, ax in enumerate(row):
            if fan.past:
                _draw_bands(ax, fan.past.years, fan.past_bands, MUTED)
            _draw_bands(ax, fan.years, fan.bands[at], mps[at].colour)
            ax.plot(fan.years, examples[at].T, **_RUN)
            _draw_levels(ax, fan.levels)
            ax.set(**limits)
            style.whole_ticks(ax)
    appearance.add_legend(figure, mps, _keys(runs, [name for fan in fans for name in fan.levels]))
    return figure


def plot_operating_model(result: Any, *, runs: int = 3, stock: str | None = None) -> Figure:
    """The life history, selectivity and past of the simulated stock, to check before a long run.

    It takes a result, or the history from `mse.simulate`.
    """
    result = _as_result(result)
    names = [name for name in _MODEL_PANELS if name in result]
    if not names:
        raise InputError(f"The result has none of the variables {', '.join(_MODEL_PANELS)}.")
    stocks = stocks_of(result, stock)
    figure, axes = style.panels(len(stocks) * len(names), size=(3.2, 2.2), columns=3)
    for ax, (stock_name, name) in zip(axes, itertools.product(stocks, names), strict=True):
        drawn, (title, y) = yearly.runs_of(stocks[stock_name], name), _MODEL_PANELS[name]
        (title,) = appearance.of_stocks([style.literal(stock_name)], title)
        points = yearly.ices_points(stocks[stock_name]) if name == "hist_ssb" else {}
        _draw_levels(ax, points)
        bands = drawn.quantiles()[0]
        _draw_bands(ax, drawn.years, bands, style.BLUE)
        ax.plot(drawn.years, drawn.examples(runs)[0].T, **_RUN)
        ax.margins(x=0)
        top = max([0, *points.values(), *bands[np.isfinite(bands)]])
        ax.set_ylim(0, 1.08 * top or 1)
        style.whole_ticks(ax, 5)
        style.label_axes(ax, "Year" if name.startswith("hist_") else "Age (years)", y, title)
    keys = _keys(runs, [name for own in stocks.values() for name in yearly.ices_points(own)])
    style.add_legend(figure, keys, "Values at age are those of the last historical year.")
    return figure


def _as_result(source: Any) -> xr.Dataset:
    """A history has no MPs or projection years, and needs none to be drawn."""
    dataset = source.to_dataset() if hasattr(source, "to_dataset") else source
    if not isinstance(dataset, xr.Dataset):
        return tidy(dataset)
    absent = {dim: [0] for dim in ("mp", "year") if dim not in {*dataset.dims, *dataset.coords}}
    return tidy(dataset.assign_coords(absent))


def _draw_bands(ax: Axes, x: Array, bands: Array, colour: str) -> None:
    for at in (0, 1):
        ax.fill_between(x, bands[at], bands[-1 - at], color=colour, alpha=0.22, linewidth=0)
    ax.plot(x, bands[2], color=colour, linewidth=1.6, zorder=3)


def _draw_levels(ax: Axes, levels: Mapping[str, float]) -> None:
    for name, value in levels.items():
        ax.axhline(value, **_LEVELS[name])


def _keys(runs: int, levels: Sequence[str]) -> list[Any]:
    return [
        style.key("Median", color=MUTED, linewidth=1.6),
        style.key("50% of runs", facecolor=MUTED, alpha=0.4),
        style.key("90% of runs", facecolor=MUTED, alpha=0.22),
        *([style.key("Single runs", **_RUN)] if runs else []),
        *(style.key(name, **line) for name, line in _LEVELS.items() if name in levels),
    ]


def plot_kobe(
    result: xr.Dataset, *, year: int | None = None, most: int = 300, stock: str | None = None
) -> Figure:
    """Each MP's simulations in one calendar year (by default the last), and the median's path.

    Args:
        most: how many simulations to draw at most. The percentages count every one.
    """
    mps, years = looks(result), tidy(result)["year"].values.tolist()
    if year is not None and year not in years:
        raise refusal(year, "year", f"from {years[0]} to {years[-1]}")
    end = len(years) if year is None else years.index(year) + 1
    stocks = stocks_of(result, stock)
    labels = appearance.of_stocks(stocks, "Fishing mortality / FMSY")
    figure, rows = appearance.mp_panels(mps, "Spawning biomass / SSBMSY", labels, shape=0.9)
    for row, own in zip(rows, stocks.values(), strict=True):
        ratios = yearly.runs_of(own, "sb_sbmsy"), yearly.runs_of(own, "f_fmsy")
        points = np.stack([_last(each.examples(most)[..., :end]) for each in ratios], axis=-1)
        paths = np.stack([each.quantiles()[:, 2, :end] for each in ratios], axis=-1)
        for at, shares in enumerate(yearly.quadrant_shares(own, year)):
            _draw_quadrants(row[at], shares)
            _draw_states(row[at], points[at], paths[at].clip(max=_KOBE_LIMITS))
    keys = [
        style.key(f"A simulation in {year or 'the last year'}", linestyle="", **_POINT),
        style.key("Path of the median", color=INK, linewidth=1),
        style.key("Its start", linestyle="", **_END, markerfacecolor="white"),
        style.key("Its end", linestyle="", **_END),
    ]
    appearance.add_legend(figure, mps, keys, "Points beyond the axes are drawn on their edge.")
    return figure


def _last(values: Array) -> Array:
    """Each run's last value; the scenarios of a sweep may end in different years."""
    from_end = (~np.isnan(values[..., ::-1])).argmax(axis=-1, keepdims=True)
    return np.take_along_axis(values, -1 - from_end, axis=-1)[..., 0]


def _draw_quadrants(ax: Axes, shares: Array) -> None:
    for colour, (right, top), share in zip(QUADRANTS.values(), _CORNERS, shares, strict=True):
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
    ax.plot(*points.clip(max=_KOBE_LIMITS).T, linestyle="", **_POINT, **free)
    ax.plot(*path.T, color=INK, linewidth=1)
    ax.plot(*path[0], **_END, markerfacecolor="white", **free)
    ax.plot(*path[-1], **_END, **free)


def plot_kobe_time(result: xr.Dataset, *, stock: str | None = None) -> Figure:
    """For each MP, the share of simulations in each Kobe quadrant, year by year."""
    mps, stocks = looks(result), stocks_of(result, stock)
    shares = {name: yearly.quadrants_by_year(own) for name, own in stocks.items()}
    figure = _stacked_shares(mps, tidy(result)["year"].values, shares, list(QUADRANTS.values()))
    keys = appearance.patches(dict(zip(_STATES, QUADRANTS.values(), strict=True)))
    appearance.add_legend(figure, mps, keys)
    return figure


def plot_worms(
    result: xr.Dataset,
    metric: MetricLike = "P50",
    *,
    bounds: tuple[float, float] = (0.25, 0.75),
    scenarios: Combination = "weighted",
    stock: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """A band for each MP, best first, as thick in each year as a probability is high.

    Args:
        bounds: the two probabilities at which the colour changes.
    """
    chosen, (low, high) = get_metric(metric), bounds
    if not 0 <= low <= high <= 1:
        raise refusal(bounds, "bounds", "(lower, upper), both from 0 to 1")
    metrics, mps = for_each_stock(chosen, result, stock), looks(result)
    if not Scores(metrics[0], result).probability:
        raise InputError(f"A worm plot shows a probability, and {chosen.name} is not one.")
    check_combined(result, scenarios)
    colours = (BAD, POOR, GOOD)[:: 1 if chosen.higher_is_better else -1]
    height = appearance.row_height(len(mps))
    if len(metrics) > 1:
        appearance.check_one_panel(ax)
        figure, axes = style.panels(len(metrics), size=(7.4, height + 1), columns=1)
    else:
        figure, *axes = style.one_panel(ax, 8, height + 1.7)
    for own, each in zip(axes, metrics, strict=True):
        table = yearly.by_year(result, each, scenarios=scenarios)
        _draw_worms(own, each, table, mps, bounds, colours)
    grades = (f"Up to {low:g}", f"{low:g} to {high:g}", f"Above {high:g}")
    keys = appearance.patches(dict(zip(grades, colours, strict=True)))
    appearance.add_legend(ax or figure, mps, keys)
    return figure


def _draw_worms(
    ax: Axes,
    metric: Metric,
    table: pd.DataFrame,
    mps: Sequence[Look],
    bounds: tuple[float, float],
    colours: Sequence[str],
) -> None:
    totals, steps = average(table.to_numpy()), yearly.year_steps(table.columns.to_numpy())
    order = np.argsort(-totals if metric.higher_is_better else totals, kind="stable")
    for row, shares in enumerate(table.to_numpy()[order].repeat(2, axis=1)):
        for grade, colour in enumerate(colours):
            half = np.where(np.digitize(shares, bounds, right=True) == grade, 0.42 * shares, np.nan)
            ax.fill_between(steps, row - half, row + half, color=colour, linewidth=0.3)
    style.name_rows(ax, [mps[at].label for at in order])
    ax.set(xlim=steps[[0, -1]])
    style.whole_ticks(ax, 8)
    style.label_axes(ax, f"Year\nThickness is {appearance.metric_label(metric, 85)}")


def plot_fleet_catch(
    result: xr.Dataset, *, history: bool = True, stock: str | None = None
) -> Figure:
    """For each MP and stock, the fleets' mean catches, stacked. A sweep is pooled by its weights.

    Args:
        history: also draw the years before the projection.
    """
    result = tidy(result)
    mps, stocks, fleets = looks(result), stocks_of(result, stock), labels_of(result, "fleet")
    colours = appearance.layer_colours(len(fleets))
    labels = appearance.of_stocks(stocks, "Mean catch (weight)")
    figure, rows = appearance.mp_panels(mps, "Year", labels)
    has_past = history and "hist_fleet_catch" in result
    for row, own in zip(rows, stocks.values(), strict=True):
        future = yearly.fleet_means(own)
        past = yearly.fleet_means(own, "hist_fleet_catch")[0] if has_past else np.empty((0, 0))
        _, top = axis_range(future.sum(axis=-1), are_benchmarks(result), [0, *past.sum(axis=-1)])
        for ax, catches in zip(row, future, strict=True):
            if has_past:
                _stack(ax, result["hist_year"].values, past, colours, alpha=0.55)
            _stack(ax, result["year"].values, catches, colours)
            ax.set_ylim(0, 1.05 * top or 1)
    keys = appearance.patches(dict(zip(fleets, colours, strict=True)))
    appearance.add_legend(figure, mps, keys, "The history is paler." if has_past else "")
    return figure


def plot_stopping(result: xr.Dataset, *, stock: str | None = None) -> Figure:
    """For each MP and fleet, the share of simulations in which each stock's quota stopped it.

    A fleet has a row for each stock, or a single one if these would all be the same.
    """
    result = tidy(result)
    mps, reasons, fleets = looks(result), yearly.stop_reasons(result), labels_of(result, "fleet")
    shares = {name: yearly.stop_shares(own) for name, own in stocks_of(result, stock).items()}
    first, *others = shares.values()
    if others and all(np.array_equal(first, each, equal_nan=True) for each in others):
        shares = {"": first}
    rows = {
        f"{fleet}, {name}" if name else fleet: own[:, :, at]
        for name, own in shares.items()
        for at, fleet in enumerate(fleets)
    }
    colours = appearance.stop_colours(len(reasons))
    figure = _stacked_shares(mps, result["year"].values, rows, colours)
    met = np.flatnonzero(np.nansum([*rows.values()], axis=(0, 1, 2)))
    words = [yearly.OTHER_STOPS.get(reason, f"Quota of {reason}") for reason in reasons]
    named = {words[at]: colours[at] for at in met}
    appearance.add_legend(figure, mps, appearance.patches(named), "What set the fleet's effort.")
    return figure


def _stacked_shares(
    mps: Sequence[Look], years: Array, shares: Mapping[str, Array], colours: Sequence[str]
) -> Figure:
    """A row of panels for each name's shares of the simulations, by (mp, year, layer)."""
    labels = appearance.of_stocks(shares, "Share of simulations (%)")
    figure, rows = appearance.mp_panels(mps, "Year", labels)
    for row, by_mp in zip(rows, shares.values(), strict=True):
        for ax, layers in zip(row, by_mp, strict=True):
            _stack(ax, years, 100 * layers, colours)
            ax.set_ylim(0, 100)
    return figure


def _stack(ax: Axes, years: Array, layers: Array, colours: Sequence[str], alpha: float = 1) -> None:
    heights = layers.T.repeat(2, axis=1)
    ax.stackplot(yearly.year_steps(years), heights, colors=colours, linewidth=0, alpha=alpha)
    ax.margins(x=0)
    style.whole_ticks(ax)
