"""Stock reduction that is fitted to the ages in the latest catches."""

import numpy as np

from mps.biology.growth import age_at_length, length_at_age
from mps.core.calls import NoAdviceError
from mps.core.circumstances import caution, caution_of_draws
from mps.core.context import Context
from mps.core.data import Data
from mps.core.rec import Rec
from mps.estimators.age_reduction import AgeModel, fmsy, reduce_by_ages
from mps.estimators.life_history import maturity_age
from mps.numerics.arrays import Array, dense
from mps.procedures.advice import forty_ten, require, tac_advice
from mps.procedures.draws import draw, draw_steepness, draw_t0
from mps.procedures.productivity import age_at_maturity, oldest_age
from mps.procedures.published import published, with_cv
from mps.procedures.stock_reduction import whole_catch
from mps.procedures.windows import by_year, in_step

_DRAWN = (
    "natural_mortality",
    "linf",
    "growth_rate",
    "weight_scale",
    "weight_exponent",
    "maturity_l50",
    "selection_l5",
    "selection_full",
)


@published(
    "stock_reduction", ["catch", "catch_at_age", "max_age", "steepness", *with_cv(*_DRAWN, "t0")]
)
def CompSRA(data: Data, ctx: Context, *, corrected: bool = False) -> Rec:
    """Stock reduction with an age-structured model, fitted to the latest three age samples.

    TAC = FMSY x biomass, with FMSY at most 3 M. Unfished recruitment is the one parameter fitted.

    As in DLMtool, nothing is drawn, FMSY counts yield from unselected ages, and it multiplies the
    total biomass. With `corrected=True` the life history is drawn for each TAC, selection starts
    at the age of full selection throughout, FMSY is the true equilibrium value, and the TAC is
    the catch that it takes from the vulnerable biomass by Baranov's equation.

    Data: every catch since the stock was unfished, recent ages, life history, steepness, and the
    lengths at first capture and full selection.
    """
    return tac_advice(ctx, _reduce(data, ctx, corrected)[0])


@published("stock_reduction", CompSRA.needs)
def CompSRA4010(data: Data, ctx: Context, *, corrected: bool = False) -> Rec:
    """CompSRA, with the 40-10 rule.

    TAC = that of CompSRA, reduced in a line from all of it at an estimated depletion of 0.4 to
    nothing at 0.1. `corrected=True` is as for CompSRA.

    Data: as for CompSRA.
    """
    tac, depletion = _reduce(data, ctx, corrected)
    return Rec(tac=tac_advice(ctx, tac).tac * forty_ten(depletion))


def _reduce(data: Data, ctx: Context, corrected: bool) -> tuple[Array, Array]:
    """The TAC and depletion, by (sim, rep)."""
    model = _model(data, ctx, corrected)
    catch, samples = in_step(whole_catch(data, ctx, last_too=True), by_year(data, "catch_at_age"))
    if samples.shape[2] != model.weight.shape[1]:
        raise NoAdviceError("catch_at_age must have a value for each age from 0 to max_age")
    samples, reps = samples[:, -3:], len(model.weight) // data.nsim
    counts = np.nansum(samples, axis=1)
    telling = (counts * model.selected()[::reps]).sum(axis=1) > 0
    ctx.fail(~telling, "catch_at_age has no selected fish in the last 3 years")
    fit = reduce_by_ages(model, catch.repeat(reps, 0), samples.repeat(reps, 0), int(not corrected))
    rate = _fmsy(ctx, model, corrected).reshape(-1, reps)
    message = "Unfished recruitment is at the end of its search: the ages do not bound the stock"
    caution_of_draws(fit.is_at_bound.reshape(-1, reps), message)
    highest = np.minimum(2.99, 3 * model.mortality).reshape(-1, reps)
    caution_of_draws(rate >= highest, "FMSY is at its cap, the lesser of 3 M and 3")
    total = rate.ravel() + model.mortality
    mean_vulnerable = fit.vulnerable_biomass * -np.expm1(-total) / total
    abundance = (mean_vulnerable if corrected else fit.biomass[:, -1]).reshape(-1, reps)
    depletion = fit.depletion.reshape(-1, reps)
    ctx.note(
        biomass=fit.biomass.reshape(data.nsim, reps, -1),
        depletion=depletion,
        fishing_rate=rate,
        age_counts=counts,
        fitted_age_counts=_fitted_counts(counts, fit.age_shares[::reps]),
    )
    return require(ctx, rate * abundance, "the fit to the ages failed"), depletion


def _model(data: Data, ctx: Context, corrected: bool) -> AgeModel:
    max_age = oldest_age(data)
    age_at_maturity(data, ctx)
    mortality, linf, rate, scale, exponent, l50, first, full = (
        (draw(data, ctx, name) if corrected else getattr(data, name)).reshape(-1, 1)
        for name in _DRAWN
    )
    t0 = (draw_t0(data, ctx) if corrected else data.t0).reshape(-1, 1)
    ages = np.arange(max_age + 1)
    length = length_at_age(ages, linf, rate, t0)
    if not corrected:
        ctx.fail(data.t0 > 0, "t0 is positive, so age 0 has no weight; corrected=True allows it")
    weight = scale * np.maximum(0.0, length) ** exponent
    for name in ("selection_l5", "selection_full"):
        caution(getattr(data, name) > 0.99 * data.linf, f"{name} is lowered to 0.99 linf")
    first, full = (age_at_length(np.minimum(x, 0.99 * linf), linf, rate, t0) for x in (first, full))
    is_late = ((first > 0.7 * max_age) | (full > 0.9 * max_age)).reshape(data.nsim, -1)
    caution_of_draws(is_late, "The ages of selection_l5 and selection_full are capped by max_age")
    first, full = np.minimum(first, 0.7 * max_age), np.minimum(full, 0.9 * max_age)
    selected = np.fmax(1, full) if corrected else np.fmax(2, (first + full) / 2)
    return AgeModel(
        weight,
        weight * (ages >= np.floor(maturity_age(l50, linf, rate, t0))),
        dense(mortality.ravel()),
        dense((draw_steepness(data, ctx) if corrected else data.steepness).ravel()),
        np.ceil(selected).astype(np.int64).ravel(),
    )


def _fmsy(ctx: Context, model: AgeModel, corrected: bool) -> Array:
    """FMSY by lane. It is remembered, and worked out again only when the life history changed."""
    inputs = np.column_stack([*model, np.full(len(model.weight), corrected)])
    inputs = inputs.reshape(len(ctx.sims), -1)
    known, rates = ctx.memory.get("age_model"), ctx.memory.get("age_model_fmsy")
    if known is None or rates is None or not np.array_equal(known, inputs, equal_nan=True):
        rates = fmsy(model, corrected).reshape(len(ctx.sims), -1)
        ctx.memory.update(age_model=inputs, age_model_fmsy=rates)
    return rates


def _fitted_counts(counts: Array, shares: Array) -> Array:
    selected = (counts * (shares > 0)).sum(axis=1, keepdims=True)
    return np.where(shares > 0, shares * selected, np.nan)
