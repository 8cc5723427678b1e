"""Procedures that fit a delay-difference model to catch and an index."""

import math

import numpy as np

from mps.biology.cohort import length_at_age
from mps.core.context import Context, caution
from mps.core.data import Data
from mps.core.errors import warn
from mps.core.rec import Rec
from mps.estimators.delay_difference import BiomassRuns, EffortModel, fit, run, sample
from mps.numerics.arrays import Array, dense, mean_present
from mps.procedures.published import FORTY_TEN, HISTORY, Pair, published
from mps.procedures.steps.advice import (
    LEAST_EFFORT,
    effort_advice,
    history,
    in_step,
    last,
    ramp,
    require,
    tac_advice,
)
from mps.procedures.steps.draws import MATURITY, WEIGHT, age_at_maturity, oldest_age

_FAMILY = "delay_difference"
_LEAST_YEARS = 4  # One more than the parameters.
_UNBOUNDED = (
    "The delay-difference fit puts the stock at over 1,000 times the largest catch. The index "
    "shows no effect of fishing, so the data do not bound the advice of the DD procedures."
)
_log_gamma = np.vectorize(lambda x: math.lgamma(x) if 0 < x < 1e300 else math.nan, otypes=[float])


@published(_FAMILY, ["catch", "index", "natural_mortality", *MATURITY, *WEIGHT])
def DD(
    data: Data, ctx: Context, *, breakpoints: Pair | None = None, corrected: bool = False
) -> Rec:
    """A delay-difference assessment, fished at its estimate of UMSY.

    TAC = UMSY x next year's biomass. The model starts unfished in the first year with both catch
    and index, is driven by effort = catch / index, and is fitted to the catches through UMSY, MSY
    and catchability. UMSY has a beta prior around 1 - exp(-M/2). Gaps are interpolated, and years
    of zero catch are not fitted. A sample of TACs comes from the normal approximation to the fit.

    With `breakpoints`, the TAC falls in a line from all of it at the second estimated depletion to
    nothing at the first; (0.1, 0.4) is the 40-10 rule.

    As in DLMtool, recruits have the weight of the age before they recruit. `corrected=True` gives
    them that of their own age.

    Data: catch, an index, growth, maturity and M. Hilborn and Walters (1992); Carruthers, Walters
    and McAllister (2012).
    """
    model, best, runs = _fit(data, ctx, corrected)
    points = best[:, None]
    if ctx.reps > 1:
        normal = ctx.normal("parameters", 3 * ctx.reps).reshape(-1, ctx.reps, 3)
        points = sample(model, best, normal)
        runs = run(model, points)
    rate, depletion = 1 / (1 + np.exp(-points[..., 0])), runs.final / runs.unfished
    ctx.note(fishing_rate=rate, depletion=depletion)
    tac = np.where(runs.final >= 0, rate * runs.final, np.nan)
    require(ctx, tac, "the delay-difference fit has no positive biomass")
    return tac_advice(ctx, tac * ramp(depletion, breakpoints))


DD4010 = DD.variant(
    "DD4010", "A delay-difference assessment, with the 40-10 rule.", breakpoints=FORTY_TEN
)


@published(_FAMILY, [*DD.needs, *HISTORY, "previous_effort"], ["effort"])
def DDe(data: Data, ctx: Context, *, effort_share: float = 1.0, corrected: bool = False) -> Rec:
    """Set effort from a delay-difference estimate of the effort at MSY.

    Effort = previous effort x effort_share x e, where e is the effort at MSY in the model of DD,
    over the effort of the last historical year. Effort never falls below 0.01.

    As in DLMtool, e compounds from one update to the next. With `corrected=True`,
    effort = effort_share x e, and the model is corrected as for DD.

    Data: as for DD. Carruthers, Walters and McAllister (2012).
    """
    effort = effort_share * _effort_at_msy(data, ctx, corrected)
    return (
        Rec(effort=np.maximum(LEAST_EFFORT, effort)) if corrected else effort_advice(data, effort)
    )


DDe75 = DDe.variant(
    "DDe75", "Set effort from 75% of a delay-difference estimate of it at MSY.", effort_share=0.75
)


@published(_FAMILY, DDe.needs, ["effort"])
def DDes(
    data: Data, ctx: Context, *, lower: float = 0.9, upper: float = 1.1, corrected: bool = False
) -> Rec:
    """Step effort towards a delay-difference estimate of the effort at MSY.

    Effort = previous effort x e, with the e of DDe held within `lower` to `upper`. With
    `corrected=True`, effort moves to the corrected DDe's by no more than those factors.

    Data: as for DD. Carruthers, Walters and McAllister (2012).
    """
    effort = _effort_at_msy(data, ctx, corrected)
    change = effort / data.previous_effort if corrected else effort
    return effort_advice(data, np.clip(change, lower, upper))


def _effort_at_msy(data: Data, ctx: Context, corrected: bool) -> Array:
    model, best, _ = _fit(data, ctx, corrected)
    effort = history(data, model.effort)[:, -1]
    ctx.fail(~(effort > 0), "there is no catch or no index by the last historical year")
    ratio = np.log1p(np.exp(best[:, 0])) / (np.exp(best[:, 2]) * effort)
    caution(ratio > 1e5, "The fit does not bound the effort at MSY, which is taken as 0.01")
    return np.where(ratio <= 1e5, ratio, LEAST_EFFORT)


def _fit(data: Data, ctx: Context, corrected: bool) -> tuple[EffortModel, Array, BiomassRuns]:
    catch, index, first = _series(data, ctx)
    effort = catch / index
    effort /= mean_present(effort)[:, None]
    model = EffortModel(effort, np.log(catch), first, _stock(data, ctx, corrected))
    mortality = data.natural_mortality
    start = np.log(np.column_stack([np.expm1(mortality / 2), 3 * mean_present(catch), mortality]))
    best = fit(model, start)
    runs = run(model, best[:, None])
    require(ctx, runs.objective, "the delay-difference fit failed")
    if data.nsim == 1 and runs.unfished[0, 0] > 1000 * np.nanmax(catch, initial=0):
        warn(_UNBOUNDED)
    predicted = runs.biomass[:, :-1] * -np.expm1(-np.exp(best[:, 2:]) * effort)
    ctx.note(biomass=runs.biomass, predicted_catch=predicted)
    return model, best, runs


def _series(data: Data, ctx: Context) -> tuple[Array, Array, Array]:
    """Catch and index without gaps from the first year with both, NaN before; and that year."""
    catch, index = in_step(data.catch, data.index)
    last(catch, _LEAST_YEARS)
    if np.minimum(catch, index).min() > 0:  # The usual case, and quicker.
        return catch, index, np.zeros(data.nsim, np.int64)
    ctx.fail((index <= 0).any(axis=1), "index is zero in some year, so effort is unbounded")
    ctx.fail((catch < 0).any(axis=1), "catch is negative in some year")
    few = ((catch > 0) & (index > 0)).sum(axis=1) < _LEAST_YEARS
    ctx.fail(few, f"fewer than {_LEAST_YEARS} years have both a catch and an index")
    first = (~np.isnan(catch + index)).argmax(axis=1).astype(np.int64)
    return _interpolated(catch, first), _interpolated(index, first), first


def _interpolated(series: Array, first: Array) -> Array:
    years = np.arange(series.shape[1])
    filled, missing = series.copy(), np.isnan(series)
    for sim in np.flatnonzero(missing.any(axis=1) & ~missing.all(axis=1)):
        filled[sim] = np.interp(years, years[~missing[sim]], series[sim, ~missing[sim]])
    return np.where(years >= first[:, None], filled, np.nan)


def _stock(data: Data, ctx: Context, corrected: bool) -> Array:
    """The constants of the model, in the columns of `EffortModel.stock`."""
    half_life = oldest_age(data) / 2
    delay = np.fmax(1, np.ceil(age_at_maturity(data, ctx)))
    message = "maturity_l50 is reached after half of max_age, so fish recruit at that half"
    caution(delay > math.ceil(half_life), message)
    delay = np.where(delay > half_life, math.ceil(half_life), delay)
    ages = delay + np.array([[np.inf], [0], [1], [0 if corrected else -1]])
    lengths = length_at_age(ages, data.linf, data.growth_rate, data.t0)
    largest, own, next_year, recruit = data.weight_scale * lengths**data.weight_exponent
    require(ctx, recruit + own, "t0 is above the age of the recruits, so they have no weight")
    rho = (next_year - largest) / (own - largest)
    rate = -np.expm1(-data.natural_mortality / 2)
    total = (1 - rate) / (0.09 * rate) - 1
    shapes = rate * total, (1 - rate) * total
    log_beta = _log_gamma(shapes[0]) + _log_gamma(shapes[1]) - _log_gamma(total)
    columns = np.exp(-data.natural_mortality), largest * (1 - rho), rho, recruit, delay
    return dense(np.column_stack([*columns, *shapes, log_beta]))
