"""The chart of intervals: real data on top of those that the simulations predicted."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mps.plots import style
from mps.plots.style import BLUE, INK, MUTED, RED
from performance.analysis.exceptional import Alarms, Predictions
from performance.results import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each central interval, in percent, and the depth of its colour.
_INTERVALS = {99: 0.12, 95: 0.24, 90: 0.38, 50: 0.6}
_YEARS_BEFORE, _YEARS_AHEAD = 10, 5
_OBSERVED: dict[str, Any] = {"color": INK, "marker": "o", "markersize": 3.5, "linewidth": 0.8}
_OUTSIDE: dict[str, Any] = {"color": RED, "marker": "X", "markersize": 9, "linestyle": ""}
_LIMIT: dict[str, Any] = {"color": RED, "marker": "_", "markersize": 9, "linestyle": ""}


def plot_intervals(
    years: Array,
    observed: Array,
    predicted: Predictions,
    alarms: Alarms,
    labels: Sequence[tuple[str, str]],
    title: str,
) -> Figure:
    """A panel for each series, with its name and unit from `labels`.

    The arrays cover `years`, which begin in the history; the alarms cover only the last of them.
    """
    first = len(years) - alarms.limits.shape[-1]
    last = np.flatnonzero(~np.isnan(observed).all(axis=0))[-1]
    shown = slice(max(first - _YEARS_BEFORE, 0), last + _YEARS_AHEAD + 1)
    ahead = slice(first, shown.stop)
    levels = [0.5 + side * percent / 200 for percent in _INTERVALS for side in (-1, 1)]
    bands = predicted.quantiles(levels).reshape(len(_INTERVALS), 2, *observed.shape)
    figure, axes = style.panels(len(labels), title, (4.2, 2.7), 2 if len(labels) == 4 else 3)
    for at, (ax, (name, unit)) in enumerate(zip(axes, labels, strict=True)):
        for span, colour in (slice(shown.start, first), MUTED), (ahead, BLUE):
            # A step for each year, so that a single year has a width too.
            edges = np.add.outer(years[span], [-0.5, 0.5]).ravel()
            for band, depth in zip(bands[:, :, at, span], _INTERVALS.values(), strict=True):
                ax.fill_between(edges, *band.repeat(2, axis=1), **_shade(colour, depth))
        ax.plot(years[ahead], alarms.limits[:, at, : shown.stop - first].T, **_LIMIT)
        ax.plot(years[shown], observed[at, shown], **_OBSERVED)
        beyond = first + np.flatnonzero(alarms.is_outside[at])
        ax.plot(years[beyond], observed[at, beyond], **_OUTSIDE)
        ax.margins(x=0)
        style.whole_ticks(ax, 5)
        style.label_axes(ax, "Year", style.literal(unit), style.literal(name))
    keys = [
        *(style.key(f"{share}%", **_shade(BLUE, depth)) for share, depth in _INTERVALS.items()),
        style.key("Real data", **_OBSERVED),
        style.key("Limit", **_LIMIT),
        style.key("Outside", **_OUTSIDE),
    ]
    style.add_legend(figure, keys, "Central intervals of all simulations; the history is grey.")
    return figure


def _shade(colour: str, depth: float) -> dict[str, Any]:
    return {"facecolor": style.mixed("#ffffff", colour, depth), "linewidth": 0}
