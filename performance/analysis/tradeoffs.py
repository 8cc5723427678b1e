"""The range of an axis and the numbers of a trade-off, for the plots and the report alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from performance.analysis.choice import meets, undominated
from performance.metrics.scores import Metric
from performance.results import Array, are_benchmarks

MOST_WITH_BOLD_BARS = 20


def axis_range(values: Array, benchmarks: Array, also: Sequence[float] = ()) -> tuple[float, float]:
    """The ends of an axis for the finite `values`, which are by MP, and for `also`.

    A benchmark counts only so far as the candidates keep at least half of the axis.
    """
    own, others = np.append(values[~benchmarks], also), values[benchmarks]
    own, others = own[np.isfinite(own)], others[np.isfinite(others)]
    if np.isfinite(values[~benchmarks]).any() and (extent := np.ptp(own)):
        others = others[np.abs(others - (own.min() + own.max()) / 2) <= extent]
    kept = np.append(own, others)
    return (kept.min(), kept.max()) if kept.size else (0, 0)


@dataclass(frozen=True)
class MetricAxis:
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

    def failing(self, span: tuple[float, float]) -> tuple[float, float] | None:
        """The stretch of the axis on the wrong side of the limit."""
        if self.limit is None:
            return None
        return (span[0], self.limit) if self.metric.higher_is_better else (self.limit, span[1])


class Tradeoff:
    """Two metrics against each other.

    Attributes:
        spans: the ends of both axes.
        values, points: (mp, 2), each MP's values, and where it is drawn.
        beyond: whether each MP lies beyond the axes, and is drawn at their edge.
        drawn: whether each MP has both values.
        passed: whether each MP meets the limits on these two metrics.
        front: the undominated MPs that could be applied, in order along the x axis.
    """

    def __init__(
        self,
        result: xr.Dataset,
        pair: tuple[Metric, Metric],
        estimates: Mapping[str, pd.DataFrame],
        limits: Mapping[Metric, float],
        inclusive: bool = False,
        zoom: bool = True,
    ) -> None:
        by_name = {metric.name: limit for metric, limit in limits.items()}
        self.axes = [
            MetricAxis(each, estimates[each.name], by_name.get(each.name)) for each in pair
        ]
        table = pd.DataFrame({axis.metric.name: axis.table["value"] for axis in self.axes})
        benchmarks = are_benchmarks(result)
        self.spans = [axis.span(benchmarks, zoom) for axis in self.axes]
        self.values = np.column_stack([axis.table["value"] for axis in self.axes])
        self.drawn = np.isfinite(self.values).all(axis=1)
        low, high = np.transpose(self.spans)
        inset = 0.015 * (high - low)  # Room for a marker.
        self._edges = low + inset, high - inset
        self.points = np.where(self.drawn[:, None], self.values.clip(*self._edges), np.nan)
        self.beyond = self.drawn & (self.points != self.values).any(axis=1)
        own = {axis.metric: axis.limit for axis in self.axes if axis.limit is not None}
        self.passed = meets(table, own, inclusive)
        front = np.flatnonzero(undominated(table, list(pair), result) & ~benchmarks & self.drawn)
        self.front: Array = front[np.argsort(self.points[front, 0], kind="stable")]

    def lines(self) -> Array:
        """(line, end, 2): the bold intervals and the front, for labels to avoid."""
        front = self.points[self.front]
        bars = self.bars() if len(self.points) <= MOST_WITH_BOLD_BARS else ()
        return np.vstack([*bars, np.stack([front[:-1], front[1:]], axis=1)])

    def bars(self) -> Array:
        """(direction, mp, end, 2): the ends of each MP's horizontal and vertical interval."""
        ends = np.tile(self.points[:, None], (2, 1, 2, 1))
        for direction, axis in enumerate(self.axes):
            ends[direction, :, :, direction] = axis.table[["low", "high"]]
        ends[:, self.beyond] = np.nan
        return ends.clip(*self._edges)
