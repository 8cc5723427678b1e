"""Procedures that find the stock that could have yielded the whole history of catches."""

import math

import numpy as np

from mps.core.calls import NoAdviceError
from mps.core.circumstances import caution, caution_of_draws
from mps.core.context import Context
from mps.core.data import Data
from mps.core.rec import Rec
from mps.estimators.production_models import reduce_dbsra, reduce_schaefer, viable_schaefer
from mps.numerics.arrays import Array
from mps.procedures.advice import forty_ten, require, tac_advice
from mps.procedures.draws import (
    catch_cv,
    draw,
    draw_depletion,
    draw_peak,
    errors,
    lognormal_below,
)
from mps.procedures.mortality import LENGTH_DEPLETION, length_depletion
from mps.procedures.productivity import DEMOGRAPHY, MATURITY, age_at_maturity, draw_r, oldest_age
from mps.procedures.published import CATCH, published, with_cv
from mps.procedures.windows import mean_present

_FAMILY = "stock_reduction"
_DBSRA = ("catch", *MATURITY, *with_cv("natural_mortality", "fmsy_m", "bmsy_b0"))
_R_BY_RESILIENCE = np.array([(0.6, 1.5), (0.2, 1.0), (0.05, 0.5), (0.015, 0.1)])


@published(_FAMILY, [*_DBSRA, *with_cv("depletion")])
def DBSRA(data: Data, ctx: Context) -> Rec:
    """Depletion-based stock reduction analysis.

    TAC = U x D x B0. U is the harvest rate at FMSY = FMSY/M x M. B0 is the unfished biomass from
    which the catches lead to the depletion D, in a production model that peaks at BMSY/B0 and is
    delayed by the age at maturity. M is drawn below 0.9; FMSY/M is not drawn.

    Data: every catch since the stock was unfished, depletion, M, FMSY/M, BMSY/B0, growth and
    maturity. Dick and MacCall (2011).
    """
    return tac_advice(ctx, _dbsra(data, ctx, draw_depletion(data, ctx)))


@published(_FAMILY, DBSRA.needs)
def DBSRA4010(data: Data, ctx: Context) -> Rec:
    """Depletion-based stock reduction analysis, with the 40-10 rule.

    TAC = that of DBSRA, reduced in a line from all of it at D = 0.4 to nothing at D = 0.1.

    Data: as for DBSRA. Dick and MacCall (2011).
    """
    depletion = draw_depletion(data, ctx)
    return tac_advice(ctx, _dbsra(data, ctx, depletion) * forty_ten(depletion))


@published(_FAMILY, _DBSRA)
def DBSRA_40(data: Data, ctx: Context) -> Rec:
    """Depletion-based stock reduction analysis, for an assumed depletion of 0.4.

    TAC = that of DBSRA with D = 0.4.

    Data: as for DBSRA, without depletion. Dick and MacCall (2011).
    """
    return tac_advice(ctx, _dbsra(data, ctx, np.full((data.nsim, ctx.reps), 0.4)))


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
    catch, keys = whole_catch(data, ctx, last_too=True), ctx.keys("schaefer")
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


def whole_catch(data: Data, ctx: Context, last_too: bool = False) -> Array:
    """The catches, which must have no gap, except perhaps in the last year."""
    catch = data.catch
    if catch.shape[1] < 3:
        raise NoAdviceError(f"needs 3 years of catch, and has {catch.shape[1]}")
    needed = catch if last_too else catch[:, :-1]
    ctx.fail(~(needed >= 0).all(axis=1), "catch has a gap or a negative value")
    ctx.fail(~(catch[:, :-1] > 0).any(axis=1), "catch is zero in every year before the last")
    return catch


def _dbsra(data: Data, ctx: Context, depletion: Array) -> Array:
    catch, lag = whole_catch(data, ctx), np.floor(age_at_maturity(data, ctx))
    name, peak = "natural_mortality", draw_peak(data, ctx, (0.05, 0.95))
    mortality = lognormal_below(ctx, name, data.natural_mortality, data.natural_mortality_cv, 0.9)
    ratio = data.fmsy_m[:, None]
    rate = ratio / (1 + ratio) * -np.expm1(-mortality * (1 + ratio))
    lanes = np.repeat(catch, ctx.reps, axis=0).T
    fitted = reduce_dbsra(
        lanes, rate.ravel(), peak.ravel(), lag.repeat(ctx.reps), depletion.ravel()
    )
    ctx.note(fishing_rate=rate, bmsy_b0=peak)
    return rate * depletion * _unfished(ctx, fitted, depletion)


def _spsra(data: Data, ctx: Context, depletion: Array, corrected: bool) -> Rec:
    catch, r = whole_catch(data, ctx), draw_r(data, ctx)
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
