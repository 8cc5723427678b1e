"""Procedures that set the TAC from past catches, as they stand or corrected for depletion."""

import numpy as np

from mps.core.context import Context, caution
from mps.core.data import Data
from mps.core.errors import warn
from mps.core.rec import Rec
from mps.numerics.arrays import Array, mean_present
from mps.procedures.published import (
    CATCH,
    FORTY_TEN,
    HISTORY,
    Pair,
    published,
    with_cv,
    with_depletion,
)
from mps.procedures.steps.advice import (
    SIZE_LIMIT,
    history,
    near_last_catch,
    ramp,
    require,
    size_limit,
    tac_advice,
    years_since_history,
)
from mps.procedures.steps.draws import (
    LENGTH_DEPLETION,
    catch_cv,
    draw,
    draw_depletion,
    draw_peak,
    length_depletion,
    length_series,
    starting_catch,
)

_DCAC_NEEDS = (
    *HISTORY,
    "average_catch",
    "period",
    *with_cv("natural_mortality", "fmsy_m", "bmsy_b0"),
)
_WITH_DEPLETION = with_depletion(_DCAC_NEEDS, "period_depletion")


@published("catch", [*HISTORY, "catch"])
def AvC(data: Data, ctx: Context) -> Rec:
    """Average historical catch.

    TAC = mean catch up to the last historical year. A sample of TACs is lognormal with that
    median and a log standard deviation of 0.2.

    Data: catch.
    """
    return Rec(tac=_average_catch(ctx, history(data, data.catch), 0.2))


@published("catch", AvC.needs, ["tac", *SIZE_LIMIT])
def AvC_MLL(data: Data, ctx: Context) -> Rec:
    """Average historical catch, with a size limit at the length of maturity.

    TAC as for AvC. Retention is full at L50 and 5% at 0.95 L50.

    Data: catch, and the length at maturity. Without that length it warns and sets only the TAC.
    """
    length = data.maturity_l50
    if not (length > 0).all():
        warn("AvC_MLL sets no size limit without maturity_l50.")
        length = np.ma.masked_where(~(length > 0), length)
    return Rec(tac=AvC.function(data, ctx).tac, **size_limit(length))


@published("catch", [*HISTORY, *CATCH])
def CC1(data: Data, ctx: Context, *, years: int = 5, reduction: float = 0.0) -> Rec:
    """Constant catch: the mean of the last five historical years.

    TAC = (1 - reduction) x mean catch of the last `years` historical years.

    Data: catch. Geromont and Butterworth (2015).
    """
    return tac_advice(ctx, starting_catch(data, ctx, years, reduction))


CC2 = CC1.variant("CC2", "Constant catch: 90% of the recent historical mean.", reduction=0.1)
CC3 = CC1.variant("CC3", "Constant catch: 80% of the recent historical mean.", reduction=0.2)
CC4 = CC1.variant("CC4", "Constant catch: 70% of the recent historical mean.", reduction=0.3)
CC5 = CC1.variant("CC5", "Constant catch: 60% of the recent historical mean.", reduction=0.4)
CurC = CC1.variant("CurC", "Constant catch: that of the last historical year.", years=1)


@published("catch", with_cv("reference_catch"))
def GB_CC(data: Data, ctx: Context) -> Rec:
    """Move the catch to a reference catch, by at most 20% at a time.

    TAC = reference catch, held within 0.8 to 1.2 times the latest catch if that is known.

    Data: a reference catch, such as MSY. Geromont and Butterworth (2014).
    """
    ctx.note(reference_catch=data.reference_catch)
    return tac_advice(ctx, near_last_catch(data, draw(data, ctx, "reference_catch")))


@published("catch", with_cv("catch", "depletion"))
def MCD(data: Data, ctx: Context, *, breakpoints: Pair | None = None) -> Rec:
    """Mean catch times twice the depletion.

    TAC = 2 D x mean catch of all years, where depletion D is drawn from a beta distribution.
    With `breakpoints`, the TAC falls in a line from all of it at the second depletion to
    nothing at the first; (0.1, 0.4) is the 40-10 rule.

    Data: catch and depletion.
    """
    average = _average_catch(ctx, data.catch, catch_cv(data, ctx)[:, None])
    depletion = draw_depletion(data, ctx)
    return tac_advice(ctx, 2 * depletion * average * ramp(depletion, breakpoints))


MCD4010 = MCD.variant(
    "MCD4010", "Mean catch times twice the depletion, with the 40-10 rule.", breakpoints=FORTY_TEN
)


def _average_catch(ctx: Context, catch: Array, sd: Array | float) -> Array:
    average = require(ctx, mean_present(catch), "there is no catch to average")[:, None]
    ctx.note(average_catch=average)
    return average if ctx.reps == 1 else average * np.exp(sd * ctx.normal("catch"))


@published("dcac", _WITH_DEPLETION)
def DCAC(
    data: Data,
    ctx: Context,
    *,
    breakpoints: Pair | None = None,
    assumed_depletion: float | None = None,
    corrected: bool = False,
) -> Rec:
    """Depletion-corrected average catch.

    TAC = total catch / (n + (1 - D) / (BMSY/B0 x FMSY/M x M)), where D is the depletion over the
    period of the catch and n is the number of historical years.

    With `breakpoints`, the TAC falls in a line from all of it at the second depletion to
    nothing at the first; (0.1, 0.4) is the 40-10 rule. An `assumed_depletion` replaces the data's.

    As in DLMtool, the total is average_catch x period. It keeps growing in a projection while n
    does not, so the TAC drifts upward. With `corrected=True` the total stays that of the
    historical period, and n is that period's length.

    Data: average catch, its period, depletion over it, M, FMSY/M and BMSY/B0. MacCall (2009).
    """
    depletion = _depletion(data, ctx, assumed_depletion)
    tac = _dcac(data, ctx, depletion, corrected)[0]
    return tac_advice(ctx, tac * ramp(depletion, breakpoints))


DCAC4010 = DCAC.variant(
    "DCAC4010", "Depletion-corrected average catch, with the 40-10 rule.", breakpoints=FORTY_TEN
)


@published("dcac", _WITH_DEPLETION)
def DAAC(
    data: Data, ctx: Context, *, assumed_depletion: float | None = None, corrected: bool = False
) -> Rec:
    """Depletion-adjusted average catch.

    TAC = that of DCAC x D / (BMSY/B0), so it is larger above BMSY and smaller below it.
    `corrected=True` keeps the total catch from growing in a projection, as for DCAC.

    Data: as for DCAC. Harford and Carruthers (2017).
    """
    tac, status = _dcac(data, ctx, _depletion(data, ctx, assumed_depletion), corrected)
    return tac_advice(ctx, tac * status)


@published("dcac", _WITH_DEPLETION)
def HDAAC(
    data: Data, ctx: Context, *, assumed_depletion: float | None = None, corrected: bool = False
) -> Rec:
    """Hybrid depletion-adjusted average catch: DAAC below BMSY, and DCAC above it.

    TAC = that of DCAC x min(1, D / (BMSY/B0)).
    `corrected=True` keeps the total catch from growing in a projection, as for DCAC.

    Data: as for DCAC. Harford and Carruthers (2017).
    """
    tac, status = _dcac(data, ctx, _depletion(data, ctx, assumed_depletion), corrected)
    return tac_advice(ctx, tac * np.minimum(1.0, status))


@published("dcac", _WITH_DEPLETION)
def DCACs(
    data: Data, ctx: Context, *, assumed_depletion: float | None = None, corrected: bool = False
) -> Rec:
    """Static depletion-corrected average catch: set once, and never updated.

    TAC = that of DCAC at the first advice, and the previous TAC afterwards.
    With `corrected=True`, n is the length of the period of the catch, as for DCAC.

    Data: as for DCAC. MacCall (2009); Harford and Carruthers (2017).
    """
    if years_since_history(data):
        return _unchanged(data, ctx)
    return DCAC.function(data, ctx, assumed_depletion=assumed_depletion, corrected=corrected)


@published("dcac", _DCAC_NEEDS)
def DCAC_40(
    data: Data, ctx: Context, *, assumed_depletion: float = 0.4, corrected: bool = False
) -> Rec:
    """Depletion-corrected average catch, for an assumed depletion of 0.4.

    TAC = that of DCAC for the `assumed_depletion` at first, and the previous TAC afterwards.
    With `corrected=True` it is worked out at every update, as the corrected DCAC is.

    Data: average catch, its period, M, FMSY/M and BMSY/B0. MacCall (2009).
    """
    if years_since_history(data) and not corrected:
        return _unchanged(data, ctx)
    return DCAC.function(data, ctx, assumed_depletion=assumed_depletion, corrected=corrected)


@published("dcac", [*_DCAC_NEEDS, *LENGTH_DEPLETION])
def DCAC_ML(data: Data, ctx: Context, *, corrected: bool = False) -> Rec:
    """Depletion-corrected average catch, with depletion estimated from mean lengths.

    TAC = that of DCAC at the first advice, and the previous TAC afterwards. D is the ratio of
    catch / (1 - exp(-F)) in the last three years to that in the first three, at most 0.8, where
    the two F come from the two-period mean-length estimator.

    With `corrected=True` it is worked out at every update, as the corrected DCAC is, and each
    year's mean length is paired with that year's cut-off, not the first year's.

    Data: as for DCAC_40, with catch, lengths and growth. MacCall (2009).
    """
    if years_since_history(data) and not corrected:
        length_series(data, ctx, corrected)
        return _unchanged(data, ctx)
    depletion = length_depletion(data, ctx, corrected)
    return tac_advice(ctx, _dcac(data, ctx, depletion, corrected)[0])


def _depletion(data: Data, ctx: Context, assumed: float | None) -> Array:
    if assumed:
        return np.full((data.nsim, 1), assumed)
    caution(data.period_depletion > 1, "period_depletion is lowered to 1")
    return np.clip(draw(data, ctx, "period_depletion"), 0.0, 1.0)


def _dcac(data: Data, ctx: Context, depletion: Array, corrected: bool) -> tuple[Array, Array]:
    """Draws of the sustainable catch, and of biomass over BMSY."""
    if corrected:
        average, years = _historical_period(data, ctx)
        total = average * years
    else:
        total = data.average_catch * data.period
        years = np.full(data.nsim, len(data.year) - years_since_history(data))
    peak = draw_peak(data, ctx)
    production = peak * draw(data, ctx, "fmsy_m") * draw(data, ctx, "natural_mortality")
    ctx.note(average_catch=data.average_catch, depletion=depletion, bmsy_b0=peak)
    return total[:, None] / (years[:, None] + (1 - depletion) / production), depletion / peak


def _historical_period(data: Data, ctx: Context) -> tuple[Array, Array]:
    """The average catch and the length of its period, as they were at the first advice."""
    if not years_since_history(data):
        ctx.memory["historical_period"] = np.column_stack([data.average_catch, data.period])
    if "historical_period" in ctx.memory:
        return ctx.memory["historical_period"][:, 0], ctx.memory["historical_period"][:, 1]
    catch = history(data, data.catch)
    average = require(ctx, mean_present(catch), "needs catch after the last historical year")
    return average, np.full(data.nsim, catch.shape[1])


def _unchanged(data: Data, ctx: Context) -> Rec:
    tac = require(ctx, data.previous_tac, "needs previous_tac after the last historical year")
    return Rec(tac=tac[:, None])
