"""What tuning aims at: a target for one metric, or its best value within limits on others."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mps.core.errors import InputError
from mps.core.procedure import whole_number
from mps.numerics.arrays import Array
from mse.studies.scenarios import is_number
from mse.studies.searches import best_of, seek_best, seek_target
from mse.studies.trials import Trials
from performance import Metric, get_metric
from performance.catalogue import get_metrics
from performance.choosing import get_limits

_ROUNDING = 1e-12


class Verdict(NamedTuple):
    """The position of the chosen trial, and how it stands to the goal."""

    row: int
    status: str
    remark: str


@dataclass(frozen=True)
class Target:
    metric: Metric
    target: float
    tolerance: float
    expected_trials: int = 12

    @property
    def metrics(self) -> list[Metric]:
        return [self.metric]

    def pursue(self, trials: Trials) -> Verdict:
        """Search, and choose the nearest trial."""
        name = self.metric.name

        def gaps(points: Any) -> list[float]:
            return list(trials.scores([point] for point in points)[name] - self.target)

        is_crossed = seek_target(gaps, self.tolerance)
        values = trials.table()[name]
        misses = (values - self.target).abs().fillna(np.inf).to_numpy()
        row, aim = int(misses.argmin()), f"{self.target:g} (within {self.tolerance:g})"
        if misses[row] <= self.tolerance + _ROUNDING:
            return Verdict(row, "met", f"That meets the target of {aim}.")
        if is_crossed:
            below, above = values[values < self.target].max(), values[values > self.target].min()
            remark = (
                f"{name} jumps from {below:.4g} to {above:.4g}, over the target of {aim}. "
                "Unless the MP itself makes that jump, more simulations give smaller steps."
            )
            return Verdict(row, "stepped_over", remark)
        reach = f"within the bounds {name} was only {values.min():.4g} to {values.max():.4g}"
        return Verdict(row, "unreachable", f"The target of {aim} cannot be met: {reach}.")


@dataclass(frozen=True)
class Optimum:
    metric: Metric
    limits: dict[Metric, float]
    dimensions: int
    expected_trials: int

    @property
    def metrics(self) -> list[Metric]:
        return get_metrics([self.metric, *self.limits])

    def pursue(self, trials: Trials) -> Verdict:
        """Search, and choose the best trial within the limits, or else the nearest to them."""
        seek_best(
            lambda points: self._losses(trials.scores(points)),
            self.dimensions,
            self.expected_trials,
        )
        losses = self._losses(table := trials.table())
        row = best_of(losses)
        wanted = " and ".join(
            f"{each.name} {'>=' if each.higher_is_better else '<='} {limit:g}"
            for each, limit in self.limits.items()
        )
        if (losses[row, 1:] > 0).any():
            remark = f"None of {len(table)} trials has {wanted}; this one comes nearest."
            return Verdict(row, "infeasible", remark)
        remark = f"That is the best {self.metric.name} of {len(table)} trials"
        return Verdict(row, "met", f"{remark}, given {wanted}." if wanted else f"{remark}.")

    def _losses(self, scores: pd.DataFrame) -> Array:
        def loss(metric: Metric, offset: float = 0) -> Array:
            sign = -1 if metric.higher_is_better else 1
            return sign * (scores[metric.name].to_numpy() - offset)

        excesses = [
            (loss(each, limit) - _ROUNDING) / (1 if each.probability else abs(limit) or 1)
            for each, limit in self.limits.items()
        ]
        return np.column_stack([loss(self.metric), *excesses])


def goal_of(
    metric: Any, target: Any, tolerance: Any, limits: Any, max_trials: Any, dimensions: int
) -> Target | Optimum:
    """The goal that `tune`'s arguments state."""
    try:
        metric, limits = get_metric(metric), get_limits(limits)
        get_metrics([metric, *limits])
    except ValueError as error:
        raise InputError(str(error)) from None
    if target is None:
        trials = 40 * dimensions if max_trials is None else max_trials
        return Optimum(metric, limits, dimensions, whole_number(trials, "max_trials", least=8))
    if dimensions > 1 or limits or max_trials is not None:
        raise InputError(
            "A target settles one argument, and takes no limits or max_trials. Leave it out to "
            "find the best value of a metric within limits, over one argument or several."
        )
    if not is_number(target):
        raise InputError(f"target is {target!r:.60}; it must be a number.")
    if not is_number(tolerance) or tolerance <= 0:
        raise InputError(f"tolerance is {tolerance!r:.60}; it must be a number above 0.")
    return Target(metric, float(target), float(tolerance))
