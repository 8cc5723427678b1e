"""MPs side by side on several metrics: a shaded table, box plots and a radar."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from mps.core.errors import InputError
from mps.plots import style
from mps.plots.style import INK, MUTED, Axes, Figure, short_names
from performance.analysis.choice import Limits, get_limits, limits_by_stock, meets
from performance.analysis.tables import summary
from performance.analysis.yearly import weighted_quantiles
from performance.metrics.scores import Metric, Scores
from performance.metrics.standard import Metrics, by_stock, get_metrics
from performance.plots import appearance
from performance.plots.appearance import Look, goodness, looks, shades, shown, value_range
from performance.results import Array, Combination, are_benchmarks, average, check_combined

_MOST_OVERLAID = 6
_MEDIAN: dict[str, Any] = {"marker": "o", "ms": 4.5, "color": INK, "mfc": "white", "linestyle": ""}


def plot_table(
    result: xr.Dataset,
    metrics: Metrics = None,
    *,
    limits: Limits = None,
    scenarios: Combination = "weighted",
    stock: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """The summary as a shaded table, bluer for better, with missed limits marked."""
    chosen, mps = get_metrics(metrics), looks(result)
    bounds = get_limits(limits, chosen)
    chosen = by_stock([*chosen, *bounds], result, stock)
    bounds = limits_by_stock(bounds, result, stock)
    check_combined(result, scenarios)
    table = summary(result, chosen, scenarios=scenarios)
    texts, colours = [], []
    for each in chosen:
        values = table[each.name].to_numpy()
        passed = meets(table, {each: bounds.get(each)})
        numbers = [shown(value, each.probability, bounds.get(each)) for value in values]
        texts.append(np.char.add(np.where(passed, "", "✗ "), numbers).tolist())
        colours.append(shades(values, each, are_benchmarks(result)))
    headings = [_heading(each, bounds.get(each)) for each in chosen]
    width = max(6, 1.8 + 1.05 * len(chosen))
    figure, own = style.one_panel(ax, width, appearance.row_height(len(mps)) + 1.1)
    draw_cells(own, mps, headings, texts, colours)
    note = "Bluer is better." + (" ✗ misses its limit." if bounds else "")
    appearance.add_legend(ax or figure, mps, [], note, *(f"{each!r}." for each in chosen))
    if ax is None:
        _make_room(figure)
    return figure


def _heading(metric: Metric, limit: float | None) -> str:
    name = style.wrapped(metric.name.replace("[", " ["), 13, 4)
    sign = ">" if metric.higher_is_better else "<"
    return name if limit is None else f"{name}\n{sign} {limit:.12g}"


def draw_cells(
    ax: Axes,
    mps: Sequence[Look],
    headings: Sequence[str],
    texts: Sequence[Sequence[str]],
    colours: Sequence[Sequence[str]],
) -> None:
    """A table with a row for each MP. Texts and colours are given column by column."""
    from matplotlib.colors import to_rgba_array

    edges = np.arange(len(headings) + 1) - 0.5, np.arange(len(mps) + 1) - 0.5
    shading = np.stack([to_rgba_array(list(column)) for column in colours], axis=1)
    ax.pcolormesh(*edges, shading, edgecolors="white", linewidth=1)
    for x, column in enumerate(texts):
        for y, text in enumerate(column):
            ax.text(x, y, text, ha="center", va="center", size=style.SMALL, c=INK, in_layout=False)
    style.name_rows(ax, [mp.label for mp in mps])
    ax.set_xticks(range(len(headings)), headings)
    ax.tick_params(length=0, labeltop=True, labelbottom=len(mps) > 30)
    ax.grid(False)
    ax.spines[:].set_visible(False)


def plot_boxes(result: xr.Dataset, metrics: Metrics = None, *, stock: str | None = None) -> Figure:
    """How each MP's score varies between simulations: the median, quartiles, and 5% to 95%.

    For a probability, a simulation's score is the share of its years that pass. The default
    metrics are P50, PNOF, Yield and AAV. A sweep is pooled by its weights.
    """
    chosen = by_stock(get_metrics(metrics, ("P50", "PNOF", "Yield", "AAV")), result, stock)
    mps = looks(result)
    height = appearance.row_height(len(mps)) + 1
    figure, axes = style.panels(len(chosen), size=(2.7, height), columns=4)
    colours, rows = [mp.colour for mp in mps], np.arange(len(mps))
    note = ""
    for at, (ax, each) in enumerate(zip(axes, chosen, strict=True)):
        spread = _spread(Scores(each, result))
        low, first, median, third, high = spread.T
        ax.hlines(rows, low, high, colours, linewidth=1.1)
        bars = ax.barh(rows, third - first, 0.6, first, color=colours, edgecolor=colours, alpha=0.8)
        for bar in bars:
            bar.sticky_edges.x.clear()
        style.name_rows(ax, [mp.label for mp in mps])
        ax.tick_params(labelleft=at % 4 == 0, labeltop=len(mps) > 30)
        if each.probability:
            ax.set_xlim(-0.04, 1.04)
        elif appearance.fit_candidates(ax, "x", spread, are_benchmarks(result)):
            median, note = _held_at_edge(ax, median), appearance.BEYOND_NOTE
        ax.locator_params(axis="x", nbins=5)
        ax.plot(median, rows, **_MEDIAN, clip_on=False)
        style.label_axes(ax, appearance.metric_label(each, 30))
    keys = [
        style.key("Median simulation", **_MEDIAN),
        style.key("50% of simulations", facecolor=MUTED, alpha=0.8),
        style.key("90% of simulations", color=MUTED, linewidth=1.1),
    ]
    appearance.add_legend(figure, mps, keys, note)
    return figure


def _held_at_edge(ax: Axes, medians: Array) -> Array:
    """Where to draw the medians. One beyond the axis has its value written beside it."""
    held = medians.clip(*ax.get_xlim())
    for row in np.flatnonzero(np.abs(held - medians) > 0).tolist():
        side, offset = ("left", 5) if medians[row] < held[row] else ("right", -5)
        text = ax.annotate(
            shown(medians[row]), (held[row], row), (offset, 0), textcoords="offset points"
        )
        text.set(ha=side, va="center", size=style.SMALL, color=INK)
    return held


def _spread(scores: Scores) -> Array:
    """(mp, quantile) of the scores of single simulations."""
    values, weights = [], []
    for array, weight in zip(scores.arrays, scores.weights, strict=True):
        if weight:
            values.append(own := average(array))
            scored = (~np.isnan(own)).any(axis=0).sum()
            weights.append(np.full(own.shape[1], weight / max(scored, 1)))
    return weighted_quantiles(np.hstack(values), np.hstack(weights))


def plot_radar(
    result: xr.Dataset,
    metrics: Metrics = None,
    *,
    scenarios: Combination = "weighted",
    stock: str | None = None,
) -> Figure:
    """A spoke for each metric, better outwards. More than six MPs get a small radar each.

    A probability runs from 0 to 1, and any other metric from 0 to its largest value; the other
    way round if lower is better.
    """
    chosen, mps = by_stock(get_metrics(metrics), result, stock), looks(result)
    if len(chosen) < 3:
        raise InputError(f"A radar needs at least 3 metrics, not {len(chosen)}.")
    check_combined(result, scenarios)
    table = summary(result, chosen, scenarios=scenarios)
    scales = [(table[each.name].to_numpy(), each, are_benchmarks(result)) for each in chosen]
    radii = np.column_stack([goodness(*scale) for scale in scales])
    names = short_names([each.name for each in chosen], 14)
    if len(mps) <= _MOST_OVERLAID:
        figure, ax = style.one_panel(None, 6, 5.4)
        _draw_radar(ax, names, radii, mps, style.NORMAL)
        keys = [style.key(style.literal(mp.label), color=mp.colour, linewidth=2) for mp in mps]
    else:
        figure, (row,) = appearance.mp_panels(mps, shape=0.72)
        keys = []
        for at, ax in enumerate(row):
            _draw_radar(ax, names, radii[at : at + 1], mps[at : at + 1], 6.5)
    spokes = [_spoke_words(*scale) for scale in scales]
    appearance.add_legend(figure, mps, keys, "Further out is better.", *spokes)
    _make_room(figure)
    return figure


def _spoke_words(values: Array, metric: Metric, benchmarks: Array) -> str:
    low, high = value_range(values, metric, benchmarks)
    ends = [
        f"{low:.3g}" + " or less" * any(values < low),
        f"{high:.3g}" + " or more" * any(values > high),
    ]
    centre, rim = ends if metric.higher_is_better else ends[::-1]
    return f"{metric!r}, from {centre} to {rim}."


def _make_room(figure: Figure) -> None:
    """Heighten a figure by its legend, which here defines every metric."""
    height = figure.legends[0].get_window_extent().height / figure.dpi
    figure.set_figheight(figure.get_figheight() + height - 0.5)


def _draw_radar(
    ax: Axes, names: Sequence[str], radii: Array, mps: Sequence[Look], size: float
) -> None:
    angles = np.linspace(0, 2 * np.pi, len(names) + 1)
    x, y = np.sin(angles), np.cos(angles)
    rings = np.linspace(0.25, 1, 4)
    ax.plot(np.outer(x, rings), np.outer(y, rings), color="#cfd4da", linewidth=0.6)
    ax.plot([0 * x, x], [0 * y, y], color="#cfd4da", linewidth=0.6)
    for name, across, up in zip(names, x.round(3), y.round(3), strict=False):
        sides = {"ha": _side(across, "left", "right"), "va": _side(up, "bottom", "top")}
        ax.text(1.05 * across, 1.05 * up, style.literal(name), size=size, color=INK, **sides)
    for mp, own in zip(mps, radii, strict=True):
        closed = np.append(own, own[0])
        ax.fill(closed * x, closed * y, color=mp.colour, alpha=0.08 if len(mps) > 1 else 0.3)
        ax.plot(closed * x, closed * y, color=mp.colour, linewidth=1.6, marker="o", markersize=2.5)
    ax.set(xlim=(-1.6, 1.6), ylim=(-1.25, 1.25), aspect="equal")
    ax.set_axis_off()


def _side(position: float, if_positive: str, if_negative: str) -> Any:
    return "center" if not position else if_positive if position > 0 else if_negative
