"""The search of an MP's settings: for a metric's target, or for its best value within limits.

Metrics are step functions of an MP's arguments, with flat stretches and at times a hump, so
neither search trusts a local slope, as the solvers of `mps.numerics` do. They work on the unit
interval and the unit cube, and the points tried never depend on the number of workers.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mps.core.arguments import is_number, number, whole_number
from mps.core.errors import InputError
from mps.core.fields import ANY, POSITIVE
from mps.core.procedure import Procedure
from mps.numerics.arrays import Array
from performance import Metric, failure_share, get_metric, summary
from performance.analysis.choice import get_limits
from performance.analysis.tables import FAILED, worst_stock
from performance.metrics.standard import get_metrics

Gaps = Callable[[Sequence[float]], Sequence[float]]
"""The metric less its target at each point; NaN where the MP has no results."""

Losses = Callable[[Array], Array]
"""For each point a row: the loss, then how far beyond each limit it is; negative if within."""

_AIM = 0.2
"""Share of the tolerance at which the search stops early."""

_WIDE = 100
"""Bounds that differ by this factor are searched by ratios."""

_NARROWEST = 1e-6
_SCANS = (5, 17)
_ZOOMS = 6
_ROUNDING = 1e-12
_MPS_AT_ONCE = 8


@dataclass(frozen=True)
class Span:
    """The values that tuning may give one argument."""

    name: str
    low: float
    high: float
    is_whole: bool

    def at(self, share: float) -> float:
        """The value at this share of the way, without digits too fine to matter."""
        if self.is_whole:
            return min(int(self.low) + int(share * (self.high - self.low + 1)), int(self.high))
        if share in (0, 1):
            return self.high if share else self.low
        if 0 < self.low * _WIDE <= self.high:
            value = scale = self.low * (self.high / self.low) ** share
        else:
            value, scale = self.low + share * (self.high - self.low), self.high - self.low
        value = round(float(value), 6 - math.floor(math.log10(scale)))
        return min(max(value, self.low), self.high)


def spans_of(mp: Procedure, argument: Any, bounds: Any) -> list[Span]:
    """From a name and its bounds, or from a dict of bounds by name."""
    is_several = isinstance(argument, Mapping)
    if not argument or not (bounds is None if is_several else isinstance(argument, str)):
        raise InputError(
            'Give an argument and its bounds, as in "gain", (0.1, 3); '
            'or several in a dict, as in {"gain": (0.1, 3), "years": range(2, 9)}.'
        )
    spans = [_span(mp, *pair) for pair in (argument if is_several else {argument: bounds}).items()]
    for share in (0, 0.37, 1):  # A built-in MP refuses a value that it cannot take.
        mp.using(**{span.name: span.at(share) for span in spans})
    return spans


def _span(mp: Procedure, name: str, bounds: Any) -> Span:
    if isinstance(bounds, range) and bounds.step == 1 and len(bounds) > 1:
        return Span(name, bounds[0], bounds[-1], is_whole=True)
    ends = bounds.tolist() if hasattr(bounds, "tolist") else bounds
    is_pair = isinstance(ends, list | tuple) and len(ends) == 2 and all(map(is_number, ends))
    if not (is_pair and ends[0] < ends[1]):
        raise InputError(
            f"The bounds of {name} are {bounds!r:.60}; they must be two finite numbers, the lower "
            "first, or a range of whole numbers."
        )
    low, high = map(float, ends)
    is_whole = low.is_integer() and high.is_integer() and _refuses(mp, name, low + 0.5)
    return Span(name, low, high, is_whole)


def _refuses(mp: Procedure, name: str, value: float) -> bool:
    try:
        mp.using(**{name: value})
    except InputError:
        return True
    return False


class Trials:
    """Scores points of the unit cube, never the same setting twice, and remembers them all.

    `error` is the first reason met for a failed update. `has_stocks` says that a metric names none
    of several stocks, and so is taken in the worst of them.
    """

    def __init__(
        self,
        project: Callable[[Mapping[str, Procedure]], xr.Dataset],
        mp: Procedure,
        spans: Sequence[Span],
        metrics: Sequence[Metric],
        advance: Callable[[int], None],
    ) -> None:
        self._project, self._mp, self._spans = project, mp, spans
        self._metrics, self._advance = metrics, advance
        self._scores: dict[tuple[float, ...], list[float]] = {}
        self._columns = [*(metric.name for metric in metrics), FAILED]
        self.error = ""
        self.has_stocks = False

    def scores(self, points: Iterable[Iterable[float]]) -> pd.DataFrame:
        """The metrics, and the share of failed updates, with a row for each point."""
        settings = [tuple(map(Span.at, self._spans, point)) for point in points]
        fresh = [each for each in dict.fromkeys(settings) if each not in self._scores]
        for start in range(0, len(fresh), _MPS_AT_ONCE):
            self._score(fresh[start : start + _MPS_AT_ONCE])
        return pd.DataFrame([self._scores[each] for each in settings], columns=self._columns)

    def table(self) -> pd.DataFrame:
        """Every trial in order, with its arguments and its scores."""
        rows = [[*setting, *scores] for setting, scores in self._scores.items()]
        index = pd.RangeIndex(1, len(rows) + 1, name="trial")
        return pd.DataFrame(rows, index, [*(span.name for span in self._spans), *self._columns])

    def _score(self, settings: list[tuple[float, ...]]) -> None:
        names = [span.name for span in self._spans]
        candidates = {
            str(setting): self._mp.using(**dict(zip(names, setting, strict=True)))
            for setting in settings
        }
        result = self._project(candidates)
        table = summary(result, self._metrics)
        self.has_stocks = "stock" in table.index.names
        values = worst_stock(table, list(self._metrics)).to_numpy(float, copy=True)
        failed = failure_share(result).to_numpy()
        values[failed == 1] = np.nan  # The first year's catch stood throughout: that is no MP.
        self._scores.update(zip(settings, np.column_stack([values, failed]).tolist(), strict=True))
        self.error = self.error or str(max(result["mp_error"].values.flat))
        self._advance(len(settings))


class Choice(NamedTuple):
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

    def pursue(self, trials: Trials) -> Choice:
        """Search, and choose the nearest trial."""
        name = self.metric.name

        def gaps(points: Any) -> list[float]:
            return list(trials.scores([point] for point in points)[name] - self.target)

        is_crossed = seek_target(gaps, self.tolerance)
        values = trials.table()[name]
        misses = (values - self.target).abs().fillna(np.inf).to_numpy()
        row, aim = int(misses.argmin()), f"{self.target:g} (within {self.tolerance:g})"
        if misses[row] <= self.tolerance + _ROUNDING:
            return Choice(row, "met", f"That meets the target of {aim}.")
        if is_crossed:
            below, above = values[values < self.target].max(), values[values > self.target].min()
            remark = (
                f"{name} jumps from {below:.4g} to {above:.4g}, over the target of {aim}. "
                "Unless the MP itself makes that jump, more simulations give smaller steps."
            )
            return Choice(row, "stepped_over", remark)
        reach = f"within the bounds {name} was only {values.min():.4g} to {values.max():.4g}"
        return Choice(row, "unreachable", f"The target of {aim} cannot be met: {reach}.")


@dataclass(frozen=True)
class Optimum:
    metric: Metric
    limits: dict[Metric, float]
    dimensions: int
    expected_trials: int

    @property
    def metrics(self) -> list[Metric]:
        return get_metrics([self.metric, *self.limits])

    def pursue(self, trials: Trials) -> Choice:
        """Search, and choose the best trial within the limits, or else the nearest to them."""
        budget = self.expected_trials
        seek_best(lambda points: self._losses(trials.scores(points)), self.dimensions, budget)
        losses = self._losses(table := trials.table())
        row = best_of(losses)
        wanted = " and ".join(
            f"{each.name} {'>=' if each.higher_is_better else '<='} {limit:g}"
            for each, limit in self.limits.items()
        )
        if (losses[row, 1:] > 0).any():
            remark = f"None of {len(table)} trials has {wanted}; this one comes nearest."
            return Choice(row, "infeasible", remark)
        remark = f"That is the best {self.metric.name} of {len(table)} trials"
        return Choice(row, "met", f"{remark}, given {wanted}." if wanted else f"{remark}.")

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
    metric, limits = get_metric(metric), get_limits(limits)
    get_metrics([metric, *limits])
    if target is None:
        trials = 40 * dimensions if max_trials is None else max_trials
        return Optimum(metric, limits, dimensions, whole_number(trials, "max_trials", least=8))
    if dimensions > 1 or limits or max_trials is not None:
        raise InputError(
            "A target settles one argument, and takes no limits or max_trials. Leave it out to "
            "find the best value of a metric within limits, over one argument or several."
        )
    return Target(metric, number(ANY)(target, "target"), number(POSITIVE)(tolerance, "tolerance"))


def seek_target(gaps: Gaps, tolerance: float) -> bool:
    """Try points until one has no gap. Gives whether there were points on both sides of it."""
    known: dict[float, float] = {}
    for stage in range(len(_SCANS) + _ZOOMS):
        points = np.linspace(0, 1, _SCANS[stage]).tolist() if stage < len(_SCANS) else _zoom(known)
        _visit(gaps, known, points)
        while _nearest(known) > _AIM * tolerance and (crossings := _open_crossings(known)):
            _close_in(gaps, known, *crossings[0], _AIM * tolerance)
            if _nearest(known) <= tolerance:
                break
        if _nearest(known) <= tolerance:
            break
    values = [gap for gap in known.values() if not math.isnan(gap)]
    return bool(values) and min(values) <= 0 <= max(values)


def _visit(gaps: Gaps, known: dict[float, float], points: Sequence[float]) -> None:
    fresh = [float(point) for point in points if point not in known]
    known.update(zip(fresh, gaps(fresh), strict=True))


def _nearest(known: dict[float, float]) -> float:
    return min((abs(gap) for gap in known.values() if not math.isnan(gap)), default=math.inf)


def _open_crossings(known: dict[float, float]) -> list[tuple[float, float]]:
    """Neighbours on either side of the target, with room left between them."""
    pairs = itertools.pairwise(sorted(known))
    return [(a, b) for a, b in pairs if known[a] * known[b] < 0 and b - a > _NARROWEST]


def _close_in(gaps: Gaps, known: dict[float, float], low: float, high: float, aim: float) -> None:
    """False position, with a halving whenever the last step did not do as well."""
    was_slow = False
    while (width := high - low) > _NARROWEST:
        share = known[low] / (known[low] - known[high])
        share = 0.5 if was_slow or math.isnan(share) else min(max(share, 0.05), 0.95)
        point = low + width * share
        _visit(gaps, known, [point])
        if not abs(known[point]) > aim:
            return
        low, high = (point, high) if (known[point] < 0) == (known[low] < 0) else (low, point)
        was_slow = not was_slow and high - low > width / 2


def _zoom(known: dict[float, float]) -> list[float]:
    """Points on each side of the nearest so far, where a hump may still reach the target."""
    points = sorted(known)
    best = int(np.argmin([np.nan_to_num(abs(known[each]), nan=np.inf) for each in points]))
    beside = points[max(best - 1, 0) : best + 2]
    return [(each + points[best]) / 2 for each in beside if abs(each - points[best]) > _NARROWEST]


def seek_best(losses: Losses, dimensions: int, trials: int) -> None:
    """Cover the cube evenly, and then ever smaller boxes around the best point so far.

    The best often lies on a limit, which scattered points seldom hit, so each round also tries
    the point that smooth surfaces through the nearest trials favour.
    """
    from scipy.stats import qmc

    spread, dense = (qmc.Halton(dimensions, scramble=False).fast_forward(1) for _ in range(2))
    corners = list(itertools.product((0.0, 1.0), repeat=dimensions))[: trials // 8]
    points = np.vstack([*corners, spread.random(trials // 4 - len(corners))])
    values, radius = losses(points), len(points) ** (-1 / dimensions)
    rounds = math.ceil((trials - len(points)) / (dimensions + 2))
    for width in np.geomspace(radius, 0.005, rounds):
        centre = points[best_of(values)]
        box = (centre + width * (2 * dense.random(1000) - 1)).clip(0, 1)
        favoured = box[best_of(_smoothed(points - centre, values, box - centre))]
        scattered = (centre + width * (2 * spread.random(dimensions + 1) - 1)).clip(0, 1)
        fresh = np.vstack([favoured, scattered])[: trials - len(points)]
        points, values = np.vstack([points, fresh]), np.vstack([values, losses(fresh)])


def best_of(values: Array) -> int:
    """The row with the least loss within the limits; or else the one that breaks them least."""
    breach = np.maximum(values[:, 1:], 0).sum(axis=1)
    return int(np.lexsort([values[:, 0], breach, ~np.isfinite(values).all(axis=1)])[0])


def _smoothed(offsets: Array, values: Array, wanted: Array) -> Array:
    """Quadratics through the trials nearest the centre, which is at offset zero."""

    def terms(rows: Array) -> Array:
        pairs = itertools.combinations_with_replacement([np.ones(len(rows)), *rows.T], 2)
        return np.column_stack([first * second for first, second in pairs])

    order = np.argsort((offsets**2).sum(axis=1), kind="stable")
    near = order[np.isfinite(values[order]).all(axis=1)][: 2 * terms(offsets).shape[1]]
    return terms(wanted) @ np.linalg.lstsq(terms(offsets[near]), values[near])[0]
