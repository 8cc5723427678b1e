"""`tune`: the arguments with which an MP meets a management goal."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

import performance
from mps.core.errors import InputError, warn
from mps.core.procedure import Procedure
from mse.candidates import Spec, choose_mp
from mse.memory import check_history
from mse.parallel.progress import progress_bar
from mse.parallel.workers import Workers, shared_out
from mse.results.cautions import check_depletion
from mse.runs import History, scheduled
from mse.sweeps.results import announce, cautions_of, gathered
from mse.sweeps.scenarios import ScenarioPlan, as_scenarios, in_scenario, plans_of
from mse.tasks import chunks, project_batch, run_batch, simulate_batch
from mse.tuning.search import Trials, goal_of, spans_of
from operating_models.sampling.setup import ModelSetup
from performance.results import shares


@dataclass(frozen=True, eq=False, repr=False)
class Tuned:
    """What `mse.tune` returns. If the goal was missed, it describes the nearest trial.

    Attributes:
        mp: the MP with the chosen arguments.
        value: the argument's value; a dict, if the arguments were given in one.
        achieved: the metric on the simulations used for tuning.
        checked: the metric on as many fresh ones, those of the next seed; NaN without `check`.
        status: "met"; "unreachable", if the metric stays on one side of its target;
            "stepped_over", if it jumps across it; "infeasible", if no trial is within the limits.
        message: all that in words.
        scores: for the metric and each limited one: `achieved`, `checked`, and the latter's
            `standard_error` and 95% interval, `low` to `high`.
        trials: every trial's arguments, metrics and share of failed updates.
    """

    mp: Procedure
    value: Any
    achieved: float
    checked: float
    status: str
    message: str
    scores: pd.DataFrame
    trials: pd.DataFrame

    def __repr__(self) -> str:
        return self.message


def tune(
    om: Any,
    mp: Spec,
    argument: str | Mapping[str, Any],
    bounds: Any = None,
    *,
    metric: Any,
    target: float | None = None,
    tolerance: float = 0.01,
    limits: Any = None,
    max_trials: int | None = None,
    weights: Any = None,
    check: bool = True,
    nsim: int | None = None,
    seed: int | None = None,
    jobs: int = 1,
    scheduler: Any = None,
    progress: bool | None = None,
) -> Tuned:
    """Find the argument that gives a metric its `target`; without one, its best value.

    Every trial is projected from the same histories, with the same random draws.

    Args:
        om: a model or a `History`; or scenarios, as for `sweep`, whose weighted mean is tuned.
        mp: a name, a procedure or a function.
        argument: the name of one of the MP's arguments; for several, a dict of bounds by name.
        bounds: (low, high), or a `range` for whole numbers.
        metric: a name such as "PGK" or "Risk3@0.4:11-30", a `Metric` or a function.
        tolerance: how near the target is near enough, in the metric's own units.
        limits: without a target, a floor for each of some metrics; a ceiling if lower is better.
        max_trials: without a target, how many settings to try; by default 40 for each argument.
        check: whether to score the answer on fresh simulations too.
        weights: as for `sweep`, as are the arguments after `check`.

    Example:
        >>> om, goal = mse.load_om("example"), {"metric": "P50", "target": 0.8, "tolerance": 0.05}
        >>> mse.tune(om, "Itarget1", "index_multiplier", (0.9, 3), nsim=12, **goal).status
        'met'
    """
    spans = spans_of(mp := choose_mp(mp), argument, bounds)
    goal = goal_of(metric, target, tolerance, limits, max_trials, len(spans))
    for name in {span.name for span in spans} & {each.name for each in goal.metrics}:
        raise InputError(f"{name} names an argument and a metric; rename one: .using(name=...).")
    plans = _counted_plans(om, weights, nsim, seed)
    with Workers(jobs, scheduler) as workers:
        with progress_bar("Tuning", goal.expected_trials, progress) as advance:
            first = mp.using(**{span.name: span.at(0.5) for span in spans})
            histories = TrialHistories(plans, workers, first)
            trials = Trials(histories.result, mp, spans, goal.metrics, advance)
            row, status, remark = goal.pursue(trials)
        table, error = trials.table(), trials.error
        if trials.has_stocks:
            remark += " A metric that names no stock is that of the worst stock."
        setting = {span.name: table[span.name].iloc[row].item() for span in spans}
        achieved = table[[each.name for each in goal.metrics]].iloc[row]
        if achieved.isna().any():
            reason = f"Its updates failed: {error}" if error else "Try another metric."
            lacking = achieved.isna().idxmax()
            raise InputError(f"No trial of {mp.name} gave a value of {lacking}. {reason}")
        tuned = mp.using(**setting)
        announce(cautions_of(histories.result({mp.name: tuned})))
        del histories, trials  # To make room for the fresh histories.
        scores = _scores(achieved, tuned, goal.metrics, plans if check else [], workers)
    message = " ".join([_outcome(mp.name, setting, achieved), remark, *_check_words(scores)])
    if status != "met":
        warn(message)
    value = setting[argument] if isinstance(argument, str) else setting
    figures = scores[["achieved", "checked"]].iloc[0].tolist()
    return Tuned(tuned, value, figures[0], figures[1], status, message, scores, table)


def _counted_plans(om: Any, weights: Any, nsim: int | None, seed: int | None) -> list[ScenarioPlan]:
    """Scenarios without a share in the weighted mean need not be simulated."""
    named = as_scenarios(om, weights)
    share = shares([each.weight for each in named.values()], [each.set for each in named.values()])
    pairs = zip(named.items(), share, strict=True)
    return plans_of(dict(pair for pair, counts in pairs if counts), {}, nsim, seed)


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
        self._warm_up: Callable[[], object] | None = None
        if mp:
            setup = plans[0].setup
            self._warm_up = partial(run_batch, setup, range(1), scheduled(setup.om, [mp]))
        self._batches += self._run(tasks)
        for plan in plans:
            with in_scenario(plan.name):
                missed = (batch.missed for name, batch in self._batches if name == plan.name)
                check_depletion(plan.setup, sum(each.sum(axis=0) for each in missed), plan.nsim)

    def result(self, candidates: Mapping[str, Procedure]) -> xr.Dataset:
        """What a sweep of these MPs would give, were each the first in it."""
        plans = {plan.name: _with_each_first(plan, candidates) for plan in self._plans}
        ways = math.ceil(self._workers.count / len(self._batches))
        tasks = [
            partial(_for, name, project_batch, batch, share, (), position == 0)
            for name, batch in self._batches
            for position, share in enumerate(shared_out(plans[name].chosen, ways))
        ]
        return gathered(list(plans.values()), self._run(tasks))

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


def _scores(
    achieved: pd.Series,
    mp: Procedure,
    metrics: Sequence[performance.Metric],
    plans: Sequence[ScenarioPlan],
    workers: Workers,
) -> pd.DataFrame:
    scores = achieved.rename_axis("metric").to_frame("achieved")
    if plans:
        try:
            result = TrialHistories(_with_fresh_seeds(plans), workers, None).result({mp.name: mp})
        except InputError as error:  # The tuning itself stands.
            announce([f"The check on fresh simulations could not be made. {error}"])
        else:
            fresh = pd.concat([_worst_interval(result, each) for each in metrics])
            scores = scores.join(fresh.rename(columns={"value": "checked"}))
    return scores.reindex(columns=["achieved", "checked", "standard_error", "low", "high"])


def _worst_interval(result: Any, metric: performance.Metric) -> pd.DataFrame:
    """The metric's row of `intervals`; of several stocks, that of the worst."""
    rows = performance.intervals(result, metric)
    rows = rows.sort_values("value", ascending=metric.higher_is_better, na_position="first")
    return rows.set_axis(rows.index.get_level_values("metric")).head(1)


def _with_fresh_seeds(plans: Sequence[ScenarioPlan]) -> list[ScenarioPlan]:
    """Scenarios with seeds 1 to 3 get 4 to 6, so that none meets draws that tuning has seen."""
    seeds = [each.setup.seed for each in plans]
    fresh = []
    for plan in plans:
        setup = ModelSetup(plan.setup.om, plan.setup.seed + max(seeds) - min(seeds) + 1)
        scenario = dataclasses.replace(plan.scenario, om=setup.om)  # It may have been a history.
        fresh.append(dataclasses.replace(plan, scenario=scenario, setup=setup))
    return fresh


def _outcome(name: str, setting: Mapping[str, float], achieved: pd.Series) -> str:
    arguments = ", ".join(f"{argument}={value}" for argument, value in setting.items())
    figures = ", ".join(f"{metric} = {value:.4g}" for metric, value in achieved.items())
    return f"{name} with {arguments} gives {figures}."


def _check_words(scores: pd.DataFrame) -> list[str]:
    figures = [
        f"{row.Index} = {row.checked:.4g}"
        + ("" if math.isnan(row.low) else f" (95% interval {row.low:.3g} to {row.high:.3g})")
        for row in scores.dropna(subset="checked").itertuples()
    ]
    return [f"On fresh simulations {', '.join(figures)}."] if figures else []
