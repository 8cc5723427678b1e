"""`tune`: the arguments with which an MP meets a management goal."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

import performance
from mps.core.errors import InputError
from mps.core.procedure import Procedure
from mps.core.user_warnings import warn
from mse.candidates import Spec, choose_mp
from mse.parallel.progress import progress_bar
from mse.parallel.workers import Workers
from mse.sweeps.plans import ScenarioPlan, cautions_of, plan
from mse.sweeps.results import announce
from mse.sweeps.scenarios import as_scenarios
from mse.tuning.goals import goal_of
from mse.tuning.trials import TrialHistories, Trials, spans_of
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
            trials = Trials(
                histories := TrialHistories(plans, workers, first), mp, spans, goal.metrics, advance
            )
            row, status, remark = goal.pursue(trials)
        table, error = trials.table(), trials.error
        remark += " A metric that names no stock is that of the worst stock." * trials.has_stocks
        setting = {span.name: table[span.name].iloc[row].item() for span in spans}
        achieved = table[[each.name for each in goal.metrics]].iloc[row]
        if achieved.isna().any():
            reason = f"Its updates failed: {error}" if error else "Try another metric."
            raise InputError(
                f"No trial of {mp.name} gave a value of {achieved.isna().idxmax()}. {reason}"
            )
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
    return [plan(*pair, {}, nsim, seed) for pair, counts in pairs if counts]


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
    return [
        dataclasses.replace(
            each,
            scenario=dataclasses.replace(each.scenario, om=each.setup.om),
            setup=ModelSetup(each.setup.om, each.setup.seed + max(seeds) - min(seeds) + 1),
        )
        for each in plans
    ]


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
