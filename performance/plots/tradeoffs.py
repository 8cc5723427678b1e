"""Trade-off plots: each MP as a labelled point between two metrics."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mps.core.errors import refusal
from mps.plots import style
from mps.plots.style import MUTED, SHADE, Axes, Figure
from performance.analysis import choice
from performance.analysis.uncertainty import interval_of
from performance.metrics.scores import Metric, Scores, for_each_stock
from performance.metrics.standard import MetricLike, get_metric, get_metrics
from performance.plots import appearance
from performance.plots.appearance import Look, axis_range, looks, shown
from performance.results import Array, Combination, are_benchmarks, tidy

_MOST_WITH_BOLD_BARS = 20
_MARKERS = {"output": "o", "input": "s", "mixed": "D", "reference": "^"}
_TYPE_WORDS = {
    "output": "Catch limit",
    "input": "Effort, size or area",
    "mixed": "Catch limit and more",
    "reference": "Perfect information",
}


@dataclass(frozen=True)
class _MetricAxis:
    """One metric along one side of a panel. `table` has each MP's value, low and high."""

    metric: Metric
    table: pd.DataFrame
    limit: float | None

    def span(self, benchmarks: Array, zoom: bool) -> tuple[float, float]:
        """The ends of the axis: from 0, or with `zoom` just what the values and the limit need."""
        numbers = self.table[["value", "low", "high"]].to_numpy()
        limit = [] if self.limit is None else [self.limit]
        low, high = axis_range(numbers, benchmarks, limit)
        if not zoom or low == high:
            ends = [0, 1] if self.metric.probability else [0]
            low, high = axis_range(numbers, benchmarks, [*limit, *ends])
        extent = (high - low) or abs(high) or 1
        # Many MPs gather at the better end, and need room around them for their labels.
        margins = extent * np.array([0.05, 0.05 + min(len(self.table) / 700, 0.15)])
        below, above = margins if self.metric.higher_is_better else margins[::-1]
        return low - below, high + above


class _Tradeoff:
    """Two metrics against each other.

    Attributes:
        spans: the ends of both axes.
        values, points: (mp, 2), each MP's values, and where it is drawn.
        beyond: whether each MP lies beyond the axes, and is drawn at their edge.
        drawn: whether each MP has both values.
        bars: (direction, mp, end, 2), the ends of each MP's horizontal and vertical interval.
        passed: whether each MP meets the limits on these two metrics.
        front: the points of the undominated MPs that could be applied, along the x axis.
    """

    def __init__(self, result: xr.Dataset, axes: Sequence[_MetricAxis], zoom: bool) -> None:
        self.axes, benchmarks = axes, are_benchmarks(result)
        self.spans = [axis.span(benchmarks, zoom) for axis in axes]
        self.values = np.column_stack([axis.table["value"] for axis in axes])
        self.drawn = np.isfinite(self.values).all(axis=1)
        low, high = np.transpose(self.spans)
        inset = 0.015 * (high - low)  # Room for a marker.
        edges = low + inset, high - inset
        self.points = np.where(self.drawn[:, None], self.values.clip(*edges), np.nan)
        self.beyond = self.drawn & (self.points != self.values).any(axis=1)

        bars = np.tile(self.points[:, None], (2, 1, 2, 1))
        for direction, axis in enumerate(axes):
            bars[direction, :, :, direction] = axis.table[["low", "high"]]
        bars[:, self.beyond] = np.nan
        self.bars = bars.clip(*edges)

        table = pd.DataFrame({axis.metric.name: axis.table["value"] for axis in axes})
        self.passed = choice.meets(table, {axis.metric: axis.limit for axis in axes})
        is_best = choice.undominated(table, [axis.metric for axis in axes], result)
        front = self.points[is_best & ~benchmarks & self.drawn]
        self.front = front[np.argsort(front[:, 0], kind="stable")]


def plot_tradeoff(
    result: xr.Dataset,
    x: MetricLike = "P50",
    y: MetricLike = "LTY",
    *,
    limits: choice.Limits = None,
    intervals: bool = True,
    zoom: bool = True,
    scenarios: Combination = "weighted",
    stock: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Two metrics against each other, with 95% intervals, limits and the Pareto front.

    Each of several stocks has a panel. For one stock against another, name the stock in each
    metric, as in "Yield[cod]" and "Risk3[haddock]".

    Args:
        limits: as for `satisficing`. The side that fails is shaded, and a marker there is hollow.
        zoom: fit the axes to the candidates; otherwise they start at 0.
        ax: axes of your own to draw in.
    """
    mps = looks(result)
    panel, *others = _panels(result, [(x, y)], limits, intervals, zoom, scenarios, stock)
    if others:
        appearance.check_one_panel(ax)
        return _several([panel, *others], mps, intervals)
    side = _side(len(mps), 5.2)
    figure, own = style.one_panel(ax, side * 1.25, side + 0.6)
    _draw(own, panel, mps)
    _add_legend(ax or figure, [panel], mps, intervals)
    if ax is None:
        _fix_margins(own)
    return figure


def plot_tradeoffs(
    result: xr.Dataset,
    pairs: str | Sequence[tuple[MetricLike, MetricLike]] = "TradePlot",
    *,
    limits: choice.Limits = None,
    intervals: bool = True,
    zoom: bool = True,
    scenarios: Combination = "weighted",
    stock: str | None = None,
) -> Figure:
    """A trade-off panel for each (x, y), or those of an openMSE preset with its limits.

    Args:
        pairs: the metrics of each panel, or "TradePlot", "Tplot", "Tplot2", "Tplot3" or
            "NOAA_plot2".
    """
    if isinstance(pairs, str):
        limits = pairs if limits is None else limits
        pairs = choice.preset(pairs).panels
    if not pairs or any(isinstance(pair, str | Metric) or len(pair) != 2 for pair in pairs):
        raise refusal(pairs, "pairs", "a list such as [('P50', 'LTY')]")
    drawn = _panels(result, pairs, limits, intervals, zoom, scenarios, stock)
    return _several(drawn, looks(result), intervals)


def _several(drawn: Sequence[_Tradeoff], mps: Sequence[Look], intervals: bool) -> Figure:
    side = _side(len(mps), 4.0)
    figure, axes = style.panels(len(drawn), size=(side * 1.1, side), columns=2)
    for ax, panel in zip(axes, drawn, strict=True):
        _draw(ax, panel, mps)
    _add_legend(figure, drawn, mps, intervals)
    return figure


def _side(count: int, least: float) -> float:
    return max(least, 1.6 + 0.8 * count**0.5)


def _panels(
    result: xr.Dataset,
    pairs: Sequence[Sequence[MetricLike]],
    limits: choice.Limits,
    intervals: bool,
    zoom: bool,
    how: Combination,
    stock: str | None,
) -> list[_Tradeoff]:
    given = [(get_metric(x), get_metric(y)) for x, y in pairs]
    bounds = choice.get_limits(limits, get_metrics([each for pair in given for each in pair]))
    bounds = choice.limits_by_stock(bounds, result, stock)
    chosen: list[tuple[Metric, Metric]] = []
    for pair in given:
        xs, ys = (for_each_stock(each, result, stock) for each in pair)
        chosen += zip(xs, ys, strict=True) if len(xs) == len(ys) else itertools.product(xs, ys)
    by_name, axes = {metric.name: limit for metric, limit in bounds.items()}, {}
    for metric in get_metrics([each for pair in chosen for each in pair]):
        table = interval_of(Scores(metric, result, how))
        table = table if intervals else table.assign(low=np.nan, high=np.nan)
        axes[metric.name] = _MetricAxis(metric, table, by_name.get(metric.name))
    return [_Tradeoff(tidy(result), [axes[x.name], axes[y.name]], zoom) for x, y in chosen]


def _draw(ax: Axes, panel: _Tradeoff, mps: Sequence[Look]) -> None:
    from matplotlib.collections import LineCollection

    _draw_axes(ax, panel)
    colours = np.array([mp.colour for mp in mps])
    for bars in panel.bars:
        opacity = 0.5 if len(mps) <= _MOST_WITH_BOLD_BARS else 0.2
        lines = LineCollection(list(bars), colors=list(colours), linewidths=1, alpha=opacity)
        ax.add_collection(lines, autolim=False)
    ax.plot(*panel.front.T, **style.DASHED)
    faces = np.where(panel.passed, colours, "white")
    for kind, marker in _MARKERS.items():
        at = panel.drawn & [mp.type == kind for mp in mps]
        if at.any():
            x, y = panel.points[at].T
            ax.scatter(x, y, 36, faces[at], marker=marker, edgecolors=colours[at], zorder=3)
    _add_labels(ax, panel, mps)


def _draw_axes(ax: Axes, panel: _Tradeoff) -> None:
    from performance.plots.labels import ProbabilityLocator

    shaders: list[Any] = [ax.axvspan, ax.axhspan]
    for axis, span, shade in zip(panel.axes, panel.spans, shaders, strict=True):
        if axis.limit is not None:
            worst = span[0 if axis.metric.higher_is_better else 1]
            shade(axis.limit, worst, facecolor=SHADE, zorder=0)
    ax.set(xlim=panel.spans[0], ylim=panel.spans[1])
    for axis, side in zip(panel.axes, (ax.xaxis, ax.yaxis), strict=True):
        if axis.metric.probability:
            side.set_major_locator(ProbabilityLocator())
    inches = ax.get_position().size * style.figure_of(ax).get_size_inches()
    x, y = (appearance.metric_label(panel.axes[at].metric, int(15 * inches[at])) for at in (0, 1))
    style.label_axes(ax, x, y)


def _add_labels(ax: Axes, panel: _Tradeoff, mps: Sequence[Look]) -> None:
    from performance.plots.labels import LabelPlacer

    texts = [  # A point that is not drawn where it lies is given its values.
        f"{mp.label} ({', '.join(map(shown, values))})" if beyond else mp.label
        for mp, values, beyond in zip(mps, panel.values, panel.beyond, strict=True)
    ]
    labels = [
        ax.annotate(
            style.literal(texts[at]),
            tuple(panel.points[at]),
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=style.SMALL,
            color=mps[at].text_colour,
            bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.4},
            in_layout=False,
            zorder=4,
        )
        for at in np.flatnonzero(panel.drawn).tolist()
    ]
    bold_bars = panel.bars if len(mps) <= _MOST_WITH_BOLD_BARS else ()
    avoided = np.vstack([*bold_bars, np.stack([panel.front[:-1], panel.front[1:]], axis=1)])
    if labels:
        ax.add_artist(LabelPlacer(ax, labels, avoided, radius=4.5))


def _add_legend(
    owner: Figure | Axes, drawn: Sequence[_Tradeoff], mps: Sequence[Look], intervals: bool
) -> None:
    types = [kind for kind in _MARKERS if any(mp.type == kind for mp in mps)]
    keys = [
        style.key(_TYPE_WORDS[kind], marker=_MARKERS[kind], color=MUTED, linestyle="")
        for kind in (types if len(types) > 1 else ())
    ]
    if intervals:
        keys.append(style.key("95% interval", color=MUTED, linewidth=1, alpha=0.6))
    if any(len(np.unique(panel.front, axis=0)) > 1 for panel in drawn):
        keys.append(style.key("Pareto front", **style.DASHED))
    if any(axis.limit is not None for panel in drawn for axis in panel.axes):
        keys.append(style.key("Fails a limit", facecolor=SHADE, edgecolor=MUTED, linewidth=0.4))
    names = [mp.label for at, mp in enumerate(mps) if not all(each.drawn[at] for each in drawn)]
    missing = f"No value to draw for {', '.join(names)}." if names else ""
    beyond = appearance.BEYOND_NOTE if any(each.beyond.any() for each in drawn) else ""
    appearance.add_legend(owner, mps, keys, missing, beyond)


def _fix_margins(ax: Axes) -> None:
    """Lay out a figure of one panel and its legend now, at a third of the layout engine's cost."""
    figure = style.figure_of(ax)
    figure.set_layout_engine(None)
    pad, size = 0.1 * figure.dpi, figure.bbox.size
    legend = max((each.get_window_extent().y1 for each in figure.legends), default=0)
    outer: Any = ax.get_tightbbox(bbox_extra_artists=[])
    left, bottom = (ax.bbox.min - outer.min + (pad, pad + legend)) / size
    right, top = (1 - 2 * pad / each for each in size)
    figure.subplots_adjust(left, bottom, right, top)
