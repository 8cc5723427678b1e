"""Procedures that steer by surplus production: the change in biomass plus the catch."""

from typing import NamedTuple

import numpy as np

from mps.core.context import Context, caution
from mps.core.data import Data
from mps.core.rec import Rec
from mps.numerics.arrays import TINY, Array, mean_present
from mps.numerics.smoothers import Line, fit_line, loess
from mps.procedures.published import Pair, published, with_cv
from mps.procedures.steps.advice import in_step, index_trend, last, require, tac_advice
from mps.procedures.steps.draws import (
    DEMOGRAPHY,
    catch_cv,
    draw_depletion,
    draw_fmsy,
    draw_r,
    index_error,
    lognormal,
    mean_catch,
    normal,
)

_FAMILY = "surplus_production"
_SERIES = ("year", "catch", "index", "abundance")


class _Production(NamedTuple):
    """Smoothed recent series, and the line of each year's surplus on its biomass."""

    catch: Array
    biomass: Array
    surplus: Array
    gradient: Line


@published(_FAMILY, _SERIES, least_years=6)
def Gcontrol(
    data: Data, ctx: Context, *, years: int = 10, gain: float = 2.0, catch_limits: Pair = (0.5, 2.0)
) -> Rec:
    """Take the surplus production, less when it rises with biomass.

    TAC = SP (1 - gain x G), held within `catch_limits` times the last smoothed catch. Catch and
    biomass (the index, scaled to abundance) are smoothed over the last `years`. SP is surplus
    production extrapolated one year, and G is its slope on biomass, which is zero at BMSY.

    Data: catch and an index with no gap in those years, and abundance. Carruthers et al. (2015).
    """
    recent = _production(data, ctx, years)
    gradient = normal(ctx, "gradient", recent.gradient.slope, recent.gradient.slope_se / 2)
    return _take_surplus(ctx, recent, gain * gradient, catch_limits)


@published(_FAMILY, [*_SERIES, *DEMOGRAPHY, *with_cv("depletion")], least_years=6)
def Rcontrol(
    data: Data, ctx: Context, *, years: int = 10, gain: float = 2.0, catch_limits: Pair = (0.5, 2.0)
) -> Rec:
    """Gcontrol, with the slope from the demographic rate of increase and depletion.

    TAC as for Gcontrol, with G = r (1 - 2 D).

    Data: as for Gcontrol, with life history, steepness and depletion. Carruthers et al. (2015).
    """
    recent = _production(data, ctx, years)
    if ctx.reps == 1:
        depletion = data.depletion[:, None]
        ctx.fail(np.abs(data.depletion - 0.5) >= 0.49, "depletion is not within 0.01 to 0.99")
    else:
        depletion = draw_depletion(data, ctx)
    return _take_surplus(ctx, recent, gain * draw_r(data, ctx) * (1 - 2 * depletion), catch_limits)


@published(_FAMILY, [*_SERIES, *DEMOGRAPHY], least_years=6)
def Rcontrol2(
    data: Data, ctx: Context, *, years: int = 10, gain: float = 2.0, catch_limits: Pair = (0.5, 2.0)
) -> Rec:
    """Gcontrol, with the slope from a parabola that starts at the demographic rate of increase.

    TAC as for Gcontrol, with G = r - 2 b B and b = sum(SP / B - r) sum(B) / sum(B^2).

    Data: as for Gcontrol, with life history and steepness. Carruthers et al. (2015).
    """
    recent, r = _production(data, ctx, years), draw_r(data, ctx)
    biomass = recent.biomass[:, 1:]
    excess = (recent.surplus / biomass).sum(axis=1)[:, None] - (years - 1) * r
    curvature = excess * (biomass.sum(axis=1) / (biomass**2).sum(axis=1))[:, None]
    return _take_surplus(ctx, recent, gain * (r - 2 * curvature * biomass[:, -1:]), catch_limits)


@published(_FAMILY, [*_SERIES, *with_cv("natural_mortality", "fmsy_m")], least_years=6)
def DynF(data: Data, ctx: Context, *, years: int = 10, gain: float = 2.0) -> Rec:
    """Fratio, with the rate adjusted by the slope of surplus production.

    TAC = B x FMSY/M x M x exp(-gain x G), with the last factor held within 0.5 to 2. B and G are
    as for Gcontrol. G is drawn even for a single TAC, and tripled if it is positive.

    Data: as for Gcontrol, with M and FMSY/M.
    """
    recent = _production(data, ctx, years)
    line = recent.gradient
    gradient = line.slope[:, None] + line.slope_se[:, None] / 2 * ctx.normal("gradient")
    change = np.clip(np.exp(-gain * gradient * np.where(gradient > 0, 3, 1)), 0.5, 2.0)
    return tac_advice(ctx, recent.biomass[:, -1:] * draw_fmsy(data, ctx) * change)


@published(_FAMILY, [*_SERIES, "natural_mortality", "fmsy_m"], least_years=6)
def Fadapt(data: Data, ctx: Context, *, years: int = 7, gain: float = 1.0) -> Rec:
    """Move the recent harvest rate against the slope of surplus production.

    TAC = B x F, with F within 0.5 to 2 times FMSY/M x M. On the logit scale of that range, F is
    the recent mean of catch / biomass, less gain x G. B and G are as for Gcontrol.

    Data: as for Gcontrol, with M and FMSY/M. Carruthers et al. (2015); Maunder (2014).
    """
    recent, fmsy = _production(data, ctx, years), data.natural_mortality * data.fmsy_m
    share = ((recent.catch / recent.biomass).mean(axis=1) / fmsy - 0.5) / 1.5
    logit = np.where(share <= 0, -2.0, np.where(share >= 1, 2.0, np.log(share / (1 - share))))
    gradient = normal(ctx, "gradient", recent.gradient.slope, recent.gradient.slope_se)
    rate = fmsy[:, None] * (0.5 + 1.5 / (1 + np.exp(gain * gradient - logit[:, None])))
    return tac_advice(ctx, recent.biomass[:, -1:] * rate)


@published(_FAMILY, with_cv("catch", "index"))
def SPmod(
    data: Data, ctx: Context, *, thresholds: Pair = (0.8, 1.2), multipliers: Pair = (0.8, 1.2)
) -> Rec:
    """Cut the catch when the index falls, and take the surplus production when it rises.

    The ratio of the last two index values is compared with `thresholds`. Below the first,
    TAC = first multiplier x latest catch. Above the second, TAC = second multiplier x last year's
    surplus production. Between them, TAC = latest catch.

    Data: catch and an index, and abundance for when the index rises. Maunder (2014).
    """
    before, now = last(data.index, 2).T[:, :, None]
    ratio = now * index_error(data, ctx) / (before * index_error(data, ctx, "earlier_index"))
    require(ctx, ratio, "index is missing or zero in the last 2 years")
    abundance = lognormal(ctx, "abundance", data.abundance, data.abundance_cv)
    lacking = (ratio > thresholds[1]).all(axis=1) & ~(abundance > 0).any(axis=1)
    ctx.fail(lacking, "needs abundance and abundance_cv when the index rises")
    catchability = now / abundance * index_error(data, ctx, "catchability")
    earlier = lognormal(ctx, "earlier_catch", _earlier_catch(data), catch_cv(data, ctx))
    surplus = (now - before) / catchability + earlier
    catch = lognormal(ctx, "catch", data.catch[:, -1], data.catch_cv[:, 0])
    catch = np.where(ratio < thresholds[0], multipliers[0] * catch, catch)
    tac = np.where(ratio > thresholds[1], multipliers[1] * surplus, catch + 0 * ratio)
    return tac_advice(ctx, require(ctx, tac, "catch is missing or zero in the last 2 years"))


@published(_FAMILY, [*_SERIES, "catch_cv"], least_years=2)
def SPslope(
    data: Data,
    ctx: Context,
    *,
    years: int = 4,
    thresholds: Pair = (0.9, 1.1),
    multipliers: Pair = (1.5, 0.9),
) -> Rec:
    """Cut the catch when biomass is forecast to fall, and take the surplus when it is to rise.

    q is next year's biomass over this year's, by the trend of ln(index) over the last `years`,
    and C is the mean catch of those years. Below the first of `thresholds`, TAC = C (1 - first
    multiplier x (1 - q)). Above the second, TAC = second multiplier x last year's surplus
    production. Between them, TAC = C.

    Data: catch, an index and abundance. Maunder (2014).
    """
    forecast = np.exp(index_trend(data, ctx, years, with_error=False).at(np.array([years])))
    before, now = last(data.index, 2).T
    ratio = require(ctx, forecast / now[:, None], "the latest index is missing")
    catch = mean_catch(data, ctx, np.maximum(TINY, mean_present(last(data.catch, years))), years)
    reduced = catch * np.maximum(TINY, 1 - multipliers[0] * (1 - ratio))
    surplus = np.maximum(TINY, data.abundance * (1 - before / now) + _earlier_catch(data))
    raised = multipliers[1] * lognormal(ctx, "surplus", surplus, catch_cv(data, ctx))
    tac = np.where(ratio < thresholds[0], reduced, np.where(ratio > thresholds[1], raised, catch))
    return tac_advice(ctx, require(ctx, tac, "catch or index is missing in the last years"))


def _production(data: Data, ctx: Context, years: int) -> _Production:
    biomass = data.abundance[:, None] * data.index / data.index[:, -1:]
    ctx.fail((data.abundance <= 0) | (data.index[:, -1] <= 0), "abundance or the latest index is 0")
    catch, biomass = in_step(data.catch, biomass)
    end = catch.shape[1]
    for name, series in (("catch", catch), ("index", biomass)):
        has_zero = (last(series, years) == 0).any(axis=1)
        caution(has_zero, f"A zero in {name} is read as 1 unit of weight")
    catch, biomass = (_smoothed(last(series, years)) for series in (catch, biomass))
    surplus = np.diff(biomass) + catch[:, :-1]
    require(ctx, surplus[:, 0], f"catch or index has a gap in the last {years} years")
    gradient = fit_line(biomass[:, :-1], surplus)
    is_flat = np.ptp(biomass, axis=1) <= 1e-9 * biomass[:, 0]
    ctx.fail(is_flat, f"index is constant in the last {years} years")
    ctx.note(smoothed_catch=catch, smoothed_biomass=biomass, surplus=surplus, last_position=end)
    ctx.note(fitted_surplus=gradient.at(biomass[:, :-1]))
    return _Production(catch, biomass, surplus, gradient)


def _smoothed(series: Array) -> Array:
    """A series with a gap is all NaN."""
    logs = np.where(series == 0, 0.0, np.log(series))
    return np.exp(loess(np.where(np.isnan(logs).any(axis=1, keepdims=True), np.nan, logs)))


def _take_surplus(ctx: Context, recent: _Production, cut: Array, limits: Pair) -> Rec:
    years = recent.surplus.shape[1]
    trend = fit_line(np.arange(years), recent.surplus)
    surplus = normal(ctx, "surplus", trend.at(np.array([years]))[:, 0], trend.se_at(years) / 2)
    catch = recent.catch[:, -1:]
    return tac_advice(ctx, np.clip(surplus * (1 - cut), limits[0] * catch, limits[1] * catch))


def _earlier_catch(data: Data) -> Array:
    """The catch of the year before the latest index, or NaN if it is not yet known."""
    return data.padded("catch")[:, data.index.shape[1] - 2]
