"""Procedures that find the stock that could have yielded the whole history of catches."""

import math

import numpy as np

from mps.biology.cohort import age_at_length, length_at_age
from mps.core.context import Context, caution, caution_of_draws
from mps.core.data import Data
from mps.core.errors import NoAdviceError
from mps.core.rec import Rec
from mps.estimators.life_history import maturity_age
from mps.estimators.stock_reduction import (
    AgeModel,
    fmsy,
    reduce_by_ages,
    reduce_dbsra,
    reduce_schaefer,
    viable_schaefer,
)
from mps.numerics.arrays import Array, dense, mean_present
from mps.procedures.published import CATCH, FORTY_TEN, Pair, published, with_cv, with_depletion
from mps.procedures.steps.advice import by_year, in_step, ramp, require, tac_advice
from mps.procedures.steps.draws import (
    DEMOGRAPHY,
    LENGTH_DEPLETION,
    MATURITY,
    age_at_maturity,
    catch_cv,
    draw,
    draw_depletion,
    draw_peak,
    draw_r,
    draw_steepness,
    draw_t0,
    errors,
    length_depletion,
    lognormal_below,
    oldest_age,
)

_FAMILY = "stock_reduction"
_DBSRA = ("catch", *MATURITY, *with_cv("natural_mortality", "fmsy_m", "bmsy_b0"))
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


_R_BY_RESILIENCE = np.array([(0.6, 1.5), (0.2, 1.0), (0.05, 0.5), (0.015, 0.1)])


@published(_FAMILY, with_depletion(_DBSRA))
def DBSRA(
    data: Data,
    ctx: Context,
    *,
    breakpoints: Pair | None = None,
    assumed_depletion: float | None = None,
) -> Rec:
    """Depletion-based stock reduction analysis.

    TAC = U x D x B0. U is the harvest rate at FMSY = FMSY/M x M. B0 is the unfished biomass from
    which the catches lead to the depletion D, in a production model that peaks at BMSY/B0 and is
    delayed by the age at maturity. M is drawn below 0.9; FMSY/M is not drawn.

    With `breakpoints`, the TAC falls in a line from all of it at the second depletion to
    nothing at the first; (0.1, 0.4) is the 40-10 rule. An `assumed_depletion` replaces the data's.

    Data: every catch since the stock was unfished, M, FMSY/M, BMSY/B0, growth and maturity;
    depletion, unless it is assumed. Dick and MacCall (2011).
    """
    depletion = draw_depletion(data, ctx, assumed_depletion)
    return tac_advice(ctx, _dbsra(data, ctx, depletion) * ramp(depletion, breakpoints))


DBSRA4010 = DBSRA.variant(
    "DBSRA4010",
    "Depletion-based stock reduction analysis, with the 40-10 rule.",
    breakpoints=FORTY_TEN,
)


DBSRA_40 = DBSRA.variant(
    "DBSRA_40",
    "Depletion-based stock reduction analysis, for an assumed depletion of 0.4.",
    assumed_depletion=0.4,
)


@published(_FAMILY, [*CATCH, *DEMOGRAPHY, *with_cv("depletion")])
def SPSRA(data: Data, ctx: Context, *, corrected: bool = False) -> Rec:
    """Stock reduction with a Schaefer model and the demographic rate of increase.

    TAC = r / 2 x D x B0, where B0 is the unfished biomass from which the catches lead to the
    depletion D. Errors in the catches, and in production with a CV of 0.1, are always drawn.

    As in DLMtool, the fit's floor on biomass and its penalty depend on the unit of catch.
    `corrected=True` states them relative to the mean catch.

    Data: every catch since the stock was unfished, depletion, life history and steepness.
    McAllister, Pikitch and Babcock (2001).
    """
    return _spsra(data, ctx, draw(data, ctx, "depletion"), corrected)


@published(_FAMILY, ["year", *SPSRA.needs, *LENGTH_DEPLETION])
def SPSRA_ML(data: Data, ctx: Context, *, corrected: bool = False) -> Rec:
    """SPSRA, with depletion estimated from mean lengths.

    TAC as for SPSRA, with D as for DCAC_ML. `corrected=True` pairs each year's mean length with
    that year's cut-off, not the first year's, and repairs the fit as for SPSRA.

    Data: as for SPSRA, with lengths. McAllister, Pikitch and Babcock (2001).
    """
    return _spsra(data, ctx, length_depletion(data, ctx, corrected), corrected)


@published(_FAMILY, ["catch", "max_age", *MATURITY])
def SPMSY(data: Data, ctx: Context) -> Rec:
    """Catch-MSY: sample the Schaefer models that could have yielded the catches.

    TAC = r / 2 x D x B0, for draws of r and B0 whose final depletion D is plausible. Growth,
    maturity and longevity set the range of r. The first and the latest catch, against the largest,
    set the ranges of the first and the final depletion. If no more than one of 200 draws for each
    TAC is plausible, every D is moved to the nearer end of its range.

    Data: catch, growth, maturity and the maximum age. Martell and Froese (2012).
    """
    catch, keys = _whole_catch(data, ctx, last_too=True), ctx.keys("schaefer")
    priors, window = _schaefer_priors(data, ctx, catch)

    def viable(limits: Array, wanted: int = ctx.reps) -> Array:
        limits = np.broadcast_to(limits, window.shape)
        return viable_schaefer(catch, keys, priors, limits, 200 * ctx.reps, wanted)

    found = viable(window, max(2, ctx.reps))
    count, found = (found[:, 0] > 0).sum(axis=1), found[..., : ctx.reps]
    if (few := (count > 1) & (count < math.ceil(ctx.reps / 10))).any():
        caution(few, "Few draws end at a plausible depletion, so its range becomes 0.01 to 0.7")
        found[few] = viable(np.array([0.01, 0.7]))[few]
    if (none := count <= 1).any():
        caution(
            none & (catch >= 0).all(axis=1),
            "No draw ends at a plausible depletion, so each is moved into its range",
        )
        found[none] = viable(np.array([-np.inf, np.inf]))[none]
        found[none, 2] = np.clip(found[none, 2], window[none, :1], window[none, 1:])
    r, unfished, depletion = found.transpose(1, 0, 2)
    ctx.note(r=r, unfished_biomass=unfished, depletion=depletion)
    return tac_advice(ctx, unfished * depletion * r / 2)


@published(_FAMILY, ["catch", "catch_at_age", "max_age", "steepness", *with_cv(*_DRAWN, "t0")])
def CompSRA(
    data: Data, ctx: Context, *, breakpoints: Pair | None = None, corrected: bool = False
) -> Rec:
    """Stock reduction with an age-structured model, fitted to the latest three age samples.

    TAC = FMSY x biomass, with FMSY at most 3 M. Unfished recruitment is the one parameter fitted.

    With `breakpoints`, the TAC falls in a line from all of it at the second estimated depletion to
    nothing at the first; (0.1, 0.4) is the 40-10 rule.

    As in DLMtool, nothing is drawn, FMSY counts yield from unselected ages, and it multiplies the
    total biomass. With `corrected=True` the life history is drawn for each TAC, selection starts
    at the age of full selection throughout, FMSY is the true equilibrium value, and the TAC is
    the catch that it takes from the vulnerable biomass by Baranov's equation.

    Data: every catch since the stock was unfished, recent ages, life history, steepness, and the
    lengths at first capture and full selection.
    """
    tac, depletion = _compsra(data, ctx, corrected)
    return Rec(tac=tac_advice(ctx, tac).tac * ramp(depletion, breakpoints))


CompSRA4010 = CompSRA.variant("CompSRA4010", "CompSRA, with the 40-10 rule.", breakpoints=FORTY_TEN)


def _whole_catch(data: Data, ctx: Context, last_too: bool = False) -> Array:
    """The catches, which must have no gap, except perhaps in the last year."""
    catch = data.catch
    if catch.shape[1] < 3:
        raise NoAdviceError(f"needs 3 years of catch, and has {catch.shape[1]}")
    needed = catch if last_too else catch[:, :-1]
    ctx.fail(~(needed >= 0).all(axis=1), "catch has a gap or a negative value")
    ctx.fail(~(catch[:, :-1] > 0).any(axis=1), "catch is zero in every year before the last")
    return catch


def _dbsra(data: Data, ctx: Context, depletion: Array) -> Array:
    catch, lag = _whole_catch(data, ctx), np.floor(age_at_maturity(data, ctx))
    name, peak = "natural_mortality", draw_peak(data, ctx, (0.05, 0.95))
    mortality = lognormal_below(ctx, name, data.natural_mortality, data.natural_mortality_cv, 0.9)
    ratio = data.fmsy_m[:, None]
    rate = ratio / (1 + ratio) * -np.expm1(-mortality * (1 + ratio))
    lanes = np.repeat(catch, ctx.reps, axis=0).T
    lags = lag.repeat(ctx.reps)
    fitted = reduce_dbsra(lanes, rate.ravel(), peak.ravel(), lags, depletion.ravel())
    ctx.note(fishing_rate=rate, bmsy_b0=peak)
    return rate * depletion * _unfished(ctx, fitted, depletion)


def _spsra(data: Data, ctx: Context, depletion: Array, corrected: bool) -> Rec:
    catch, r = _whole_catch(data, ctx), draw_r(data, ctx)
    unit = mean_present(catch)[:, None] if corrected else np.ones((data.nsim, 1))
    years = catch.shape[1]
    catches = (catch / unit)[:, None] * errors(ctx, "catch", catch_cv(data, ctx)[:, None], years)
    shocks = errors(ctx, "production", np.full((data.nsim, 1), 0.1), years)
    catches, shocks = catches.reshape(-1, years).T, shocks.reshape(-1, years).T
    fitted = reduce_schaefer(catches, shocks, r.ravel(), depletion.ravel())
    unfished = _unfished(ctx, fitted * unit.repeat(ctx.reps), depletion)
    return tac_advice(ctx, unfished * depletion * r / 2)


def _unfished(ctx: Context, lanes: Array, depletion: Array) -> Array:
    biomass = lanes.T.reshape(*depletion.shape, -1)
    ctx.note(biomass=biomass, depletion=depletion)
    caution_of_draws(
        np.abs(biomass[..., -1] / biomass[..., 0] - depletion) > 0.05,
        "The stock reduction misses the depletion by over 0.05: its search for the unfished"
        " biomass ended at a bound, or where the catches crash the stock",
    )
    return require(ctx, biomass[..., 0], "the stock reduction found no unfished biomass")


def _schaefer_priors(data: Data, ctx: Context, catch: Array) -> tuple[Array, Array]:
    """The ranges that `viable_schaefer` draws from, and the range of the final depletion."""
    scores = (
        3
        - np.digitize(data.growth_rate, [0.05, 0.16, 0.3], right=True)
        + np.digitize(age_at_maturity(data, ctx), [1.5, 4.5, 10])
        + np.digitize(oldest_age(data), [3, 10, 30], right=True)
    )
    is_low = catch < 0.5 * catch.max(axis=1, keepdims=True)
    priors = [
        _R_BY_RESILIENCE[np.round(scores / 3).astype(int)],
        catch.mean(axis=1, keepdims=True) * [1, 10],
        np.where(is_low[:, :1], [0.5, 0.9], [0.3, 0.6]),
    ]
    return np.stack(priors, axis=1), np.where(is_low[:, -1:], [0.01, 0.4], [0.3, 0.7])


def _compsra(data: Data, ctx: Context, corrected: bool) -> tuple[Array, Array]:
    """The TAC and depletion, by (sim, rep)."""
    model = _age_model(data, ctx, corrected)
    catch, samples = in_step(_whole_catch(data, ctx, last_too=True), by_year(data, "catch_at_age"))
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


def _age_model(data: Data, ctx: Context, corrected: bool) -> AgeModel:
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
