"""Three ways to advise from an assessment: at every update, with an index, or by projection."""

import dataclasses
from typing import Any

import numpy as np

from mps.assessments.assessment import Assessment
from mps.assessments.loess import latest_smoothed
from mps.assessments.models.observations import index_field, index_series
from mps.assessments.parts import ControlRule, Model
from mps.assessments.projections import Outlook, outlook_of, project
from mps.assessments.updates import Update, assess, assess_if_due, explain, recall, remember
from mps.core.context import Context
from mps.core.data import Data
from mps.core.errors import InputError
from mps.core.rec import Rec, batch_controls
from mps.numerics.arrays import Array, mean_present

_USUAL_PARAMETERS = {"buffer": 1.0, "mean": 3, "loess": 0.75, "none": 0.0}


def by_rule(
    data: Data, ctx: Context, model: Model, rule: ControlRule, *, diagnostic: str = "min"
) -> Rec:
    """Every update fits the model and applies the rule."""
    update = assess(data, ctx, model, diagnostic, np.arange(data.nsim))
    explain(ctx, update, update.fit.failure)
    ctx.note(assessment=update.fit)
    return rule(update.fit, ctx)


def by_index(
    data: Data,
    ctx: Context,
    model: Model,
    rule: ControlRule,
    *,
    indices: Any = "VB",
    assessment_interval: int = 5,
    type: str = "buffer",
    type_parameter: float | None = None,
    diagnostic: str = "min",
) -> Rec:
    """Between assessments the TAC follows the first index (Huynh et al. 2020).

    TAC = Cref (I + b s) / (Iref + b s), where Cref is the last assessment's TAC, Iref its
    predicted index, and s the sd of its log residuals. I is the latest index, its mean over the
    last years, or its loess smooth; b is 0 unless the type is "buffer".
    """
    series, parameter = index_series(data, indices[0]), interim_parameter(type, type_parameter)
    is_fresh = np.zeros(data.nsim, bool)
    if update := assess_if_due(data, ctx, model, diagnostic, assessment_interval):
        _remember_reference(data, ctx, update, rule, series)
        is_fresh[update.rows] = update.fit.converged
        explain(ctx, update, update.fit.failure, np.isnan(recall(ctx, "reference_index")))
    seen = series[:, : series.shape[1] - data.lags.get(index_field(indices[0]), 0)]
    level = _index_level(seen, type, parameter)
    ctx.fail(~is_fresh & np.isnan(level), "the interim index has no value for the latest year")
    buffer = parameter * recall(ctx, "residual_sd") if type == "buffer" else 0.0
    change = np.maximum(level + buffer, 0.0) / (recall(ctx, "reference_index") + buffer)
    reference = recall(ctx, "reference_tac").reshape(data.nsim, -1)
    return Rec(tac=reference * np.where(is_fresh, 1.0, change)[:, None])


def interim_parameter(type: str, given: float | None) -> float:
    """The buffer's b, the years of the mean, or the loess span."""
    value = _USUAL_PARAMETERS[type] if given is None else given
    if (type == "mean" and (value < 1 or value % 1)) or (type == "loess" and value <= 0):
        allowed = "a whole number of years" if type == "mean" else "a span above 0"
        raise InputError(f"type_parameter is {value}; for {type!r} it must be {allowed}.")
    return value


def _remember_reference(
    data: Data, ctx: Context, update: Update, rule: ControlRule, series: Array
) -> None:
    fit = update.fit
    controls = batch_controls(rule(fit, update.ctx), fit.nsim, ctx.reps, data.areas)
    if controls.keys() != {"tac"}:
        raise InputError(f"An interim MP needs a rule that sets only a TAC, not {[*controls]}.")
    observed = series[update.rows].take(fit.year - data.year[0], axis=1)
    predicted = _predicted_index(fit, observed)
    residuals = np.log(np.where(observed > 0, observed, np.nan) / predicted)
    squares = np.square(residuals - mean_present(residuals)[:, None])
    count = (~np.isnan(residuals)).sum(axis=1)
    state = {
        "reference_tac": np.ma.filled(controls["tac"], np.nan),
        "reference_index": predicted[:, -1],
        "residual_sd": np.sqrt(mean_present(squares) * count / (count - 1)),
    }
    remember(ctx, update.rows[fit.converged], **{k: v[fit.converged] for k, v in state.items()})


def _predicted_index(fit: Assessment, observed: Array) -> Array:
    """A user's model may predict another index, or none; that is scaled to the interim index."""
    has_index = fit.index.shape[2] > 0
    predicted = fit.index[..., 0] if has_index else fit.vulnerable_biomass[:, :-1]
    scale = np.exp(mean_present(np.log(np.where(observed > 0, observed, np.nan) / predicted)))
    fitted_to = fit.observed_index[..., 0] if fit.observed_index.shape[2] else observed
    is_other = (np.abs(fitted_to - observed) > 0).any(axis=1) | (not has_index)
    return np.ascontiguousarray(predicted * np.where(is_other, scale, 1.0)[:, None])


def _index_level(series: Array, type: str, parameter: float) -> Array:
    if type == "loess":
        return latest_smoothed(series, parameter)
    return mean_present(series[:, -(int(parameter) if type == "mean" else 1) :])


def by_projection(
    data: Data,
    ctx: Context,
    model: Model,
    rule: None,
    *,
    assessment_interval: int = 5,
    target_f: Any = None,
    projection_arguments: dict[str, Any] | None = None,
    diagnostic: str = "min",
) -> Rec:
    """Each assessment sets the TACs until the next: the median catches of a projection."""
    if update := assess_if_due(data, ctx, model, diagnostic, assessment_interval):
        lag = data.year[-1] - update.fit.year[-1]
        outlook = schedule_outlook(target_f, projection_arguments)
        outlook = dataclasses.replace(outlook, years=int(lag + assessment_interval + 1))
        catches = np.median(project(update.fit, outlook, update.ctx).catch, axis=1)
        planned = np.full(update.fit.nsim, data.year[-1])
        remember(ctx, update.rows, schedule=catches[:, lag:], planned=planned)
        explain(ctx, update, update.fit.failure)
    elapsed = (data.year[-1] - recall(ctx, "planned")).astype(int)
    return Rec(tac=recall(ctx, "schedule")[np.arange(data.nsim), elapsed, None])


def schedule_outlook(target_f: Any, arguments: dict[str, Any] | None) -> Outlook:
    """The projection that makes a schedule: by default one replicate, without process error."""
    given = dict(arguments or {})
    if fixed := given.keys() & {"target_f", "Ftarget", "catch", "Catch", "years", "p_years"}:
        raise InputError(f"The MP itself sets {sorted(fixed)}; leave it out of the projection's.")
    single = {} if "p_sim" in given else {"replicates": 1}
    return outlook_of(single | given | {"target_f": target_f})
