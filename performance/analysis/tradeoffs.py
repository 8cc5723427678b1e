"""The numbers of a trade-off panel, for the plots and the report alike."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from performance.analysis.choice import meets, undominated
from performance.metrics.scores import Metric
from performance.results import Array, mp_types

MOST_WITH_BOLD_BARS = 20


@dataclass(frozen=True)
class Axis:
    """One metric along one side of a panel. `table` has each MP's value, low and high."""

    metric: Metric
    table: pd.DataFrame
    limit: float | None

    def span(self, zoom: bool = True) -> tuple[float, float]:
        """The ends of the axis: from 0, or with `zoom` just what the values and the limit need."""
        numbers = self.table[["value", "low", "high"]].to_numpy().ravel()
        kept = [*numbers[np.isfinite(numbers)], *([] if self.limit is None else [self.limit])]
        if not zoom or len(set(kept)) < 2:
            kept += [0, 1] if self.metric.probability or not kept else [0]
        low, high = min(kept), max(kept)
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
        points: (mp, 2).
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
    ) -> None:
        by_name = {metric.name: limit for metric, limit in limits.items()}
        self.axes = [Axis(each, estimates[each.name], by_name.get(each.name)) for each in pair]
        table = pd.DataFrame({axis.metric.name: axis.table["value"] for axis in self.axes})
        self.points = np.column_stack([axis.table["value"] for axis in self.axes])
        self.drawn = np.isfinite(self.points).all(axis=1)
        own = {axis.metric: axis.limit for axis in self.axes if axis.limit is not None}
        self.passed = meets(table, own, inclusive)
        is_real = np.array(mp_types(result)) != "reference"
        front = np.flatnonzero(undominated(table, list(pair), result) & is_real & self.drawn)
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
        return ends
