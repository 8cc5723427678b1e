"""Trials: settings of an MP within the bounds of its arguments, scored on the same histories."""

import collections
import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import performance
from mps.core.errors import InputError
from mps.core.procedure import Procedure
from mse.history import History
from mse.memory import check_history
from mse.parallel.workers import Workers, shared_out
from mse.results.arrays import PartResult
from mse.runs import scheduled
from mse.sweeps.plans import ScenarioPlan, check_batches
from mse.sweeps.results import joined
from mse.sweeps.scenarios import in_scenario, is_number
from mse.tasks import chunks, project_batch, run_batch, simulate_batch
from performance.analysis.tables import FAILED, worst_stock

_MPS_AT_ONCE = 8


_WIDE = 100
"""Bounds that differ by this factor are searched by ratios."""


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


class TrialHistories:
    """The histories of some scenarios, simulated once, and the workers that project from them."""

    def __init__(
        self, plans: Sequence[ScenarioPlan], workers: Workers, mp: Procedure | None
    ) -> None:
        """With `mp`, the workers are first warmed up on it."""
        check_history((plan.setup, plan.nsim) for plan in plans)
        self._plans, self._workers = plans, workers
        self._batches: list[tuple[str, Any]] = []
        share = math.ceil(workers.count / len(plans))
        tasks = []
        for plan in plans:
            if isinstance(plan.scenario.om, History):
                self._batches += [(plan.name, batch) for batch in plan.scenario.om._batches]
            else:
                parts = chunks(plan.setup, plan.nsim, share)
                tasks += [partial(_for, plan.name, simulate_batch, plan.setup, s) for s in parts]
        setup = plans[0].setup
        self._warm_up = (
            partial(run_batch, setup, range(1), scheduled(setup.om, [mp])) if mp else None
        )
        self._batches += self._run(tasks)
        for plan in plans:
            with in_scenario(plan.name):
                own = [batch for name, batch in self._batches if name == plan.name]
                check_batches(plan.setup, own, plan.nsim)

    def result(self, candidates: Mapping[str, Procedure]) -> xr.Dataset:
        """What a sweep of these MPs would give, were each the first in it."""
        plans = {plan.name: _with_each_first(plan, candidates) for plan in self._plans}
        ways = math.ceil(self._workers.count / len(self._batches))
        tasks = [
            partial(_for, name, project_batch, batch, share, (), position == 0)
            for name, batch in self._batches
            for position, share in enumerate(shared_out(plans[name].chosen, ways))
        ]
        parts: dict[str, list[PartResult]] = collections.defaultdict(list)
        for name, part in self._run(tasks):
            parts[name].append(part)
        results = {name: plan.assembled(parts.pop(name)) for name, plan in plans.items()}
        return joined(list(plans.values()), results)

    def _run(self, tasks: Sequence[Callable[[], Any]]) -> list[Any]:
        done = list(self._workers.run(tasks, self._warm_up))
        self._warm_up = None if tasks else self._warm_up
        return done


def _for(scenario: str, function: Callable[..., Any], *arguments: Any) -> tuple[str, Any]:
    return scenario, function(*arguments)


def _with_each_first(plan: ScenarioPlan, candidates: Mapping[str, Procedure]) -> ScenarioPlan:
    """A model may list an interval for each MP in turn; all trials must have the same."""
    chosen = {name: scheduled(plan.setup.om, {name: mp})[name] for name, mp in candidates.items()}
    return dataclasses.replace(plan, chosen=chosen)


class Trials:
    """Scores points of the unit cube, never the same setting twice, and remembers them all.

    `error` is the first reason met for a failed update. `has_stocks` says that a metric names none
    of several stocks, and so is taken in the worst of them.
    """

    def __init__(
        self,
        histories: TrialHistories,
        mp: Procedure,
        spans: Sequence[Span],
        metrics: Sequence[performance.Metric],
        advance: Callable[[int], None],
    ) -> None:
        self._histories, self._mp, self._spans = histories, mp, spans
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
        result = self._histories.result(candidates)
        table = performance.summary(result, self._metrics)
        self.has_stocks = "stock" in table.index.names
        values = worst_stock(table, list(self._metrics)).to_numpy(float, copy=True)
        failed = performance.failure_share(result).to_numpy()
        values[failed == 1] = np.nan  # The first year's catch stood throughout: that is no MP.
        self._scores.update(zip(settings, np.column_stack([values, failed]).tolist(), strict=True))
        self.error = self.error or str(max(result["mp_error"].values.flat))
        self._advance(len(settings))
