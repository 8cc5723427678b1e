"""Procedures that change the TAC with the trend of an index."""

import numpy as np

from mps.core.context import Context
from mps.core.data import Data
from mps.core.rec import Rec
from mps.numerics.arrays import Array
from mps.procedures.advice import require, tac_advice
from mps.procedures.catch import near_last_catch
from mps.procedures.draws import draw, errors, last_catch, mean_catch, normal
from mps.procedures.levels import index_trend, recent_level
from mps.procedures.published import CATCH, HISTORY, published, with_cv
from mps.procedures.windows import last, mean_present, years_since_history


@published("index", [*HISTORY, "index", "catch"], least_years=2)
def Islope1(
    data: Data,
    ctx: Context,
    *,
    years: int = 5,
    slope_gain: float = 0.4,
    reduction: float = 0.2,
    corrected: bool = False,
) -> Rec:
    """Follow the slope of the index, starting from 80% of recent catch.

    TAC = T (1 + slope_gain x slope of ln(index) over the last `years`). T is the previous TAC,
    or at the start (1 - reduction) times the mean catch of the last `years`.

    As in DLMtool, the start is when there is no previous TAC, or one year after the last
    historical year, so `reduction` has no effect in a projection with longer intervals.
    `corrected=True` makes the first advice the start.

    Data: catch and an index. Geromont and Butterworth (2015).
    """
    change = 1 + slope_gain * _slope(data, ctx, years)
    previous = data.previous_tac[:, None]
    starting = np.isnan(previous) | (years_since_history(data) == (0 if corrected else 1))
    if starting.any():
        recent = mean_present(last(data.catch, years))
        start = (1 - reduction) * mean_catch(data, ctx, recent, years)
        previous = np.where(starting, start, previous)
    require(ctx, previous, f"needs catch and catch_cv in the last {years} years, to start from")
    return tac_advice(ctx, previous * change)


_ISLOPE = "Follow the slope of the index{}, starting from {} of recent catch."
Islope2 = Islope1.variant("Islope2", _ISLOPE.format("", "70%"), reduction=0.3)
Islope3 = Islope1.variant("Islope3", _ISLOPE.format("", "60%"), reduction=0.4)
Islope4 = Islope3.variant("Islope4", _ISLOPE.format(" gently", "60%"), slope_gain=0.2)


@published("index", ["year", *CATCH, "index"], least_years=2)
def GB_slope(data: Data, ctx: Context, *, years: int = 5, slope_gain: float = 1.0) -> Rec:
    """Change the catch with the slope of the index, by at most 20%.

    TAC = latest catch x (1 + slope_gain x slope of ln(index) over the last `years`), held within
    0.8 to 1.2 times the latest catch.

    Data: catch and an index. Geromont and Butterworth (2014).
    """
    tac = last_catch(data, ctx) * (1 + slope_gain * _slope(data, ctx, years))
    return tac_advice(ctx, near_last_catch(data, tac))


@published("index", GB_slope.needs, least_years=2)
def SBT1(
    data: Data,
    ctx: Context,
    *,
    years: int = 10,
    gain_down: float = 1.5,
    gain_up: float = 3.0,
    exponent: float = 1.0,
) -> Rec:
    """The southern bluefin tuna rule that follows the slope of the index.

    TAC = latest catch x (1 + gain_up b) if b >= 0, else x (1 - gain_down |b|^exponent). The slope
    b is that of the index itself over the last `years`, so it depends on the index's scale.

    Data: catch and an index. From the Commission for the Conservation of Southern Bluefin Tuna.
    """
    slope = _slope(data, ctx, years, logarithm=False)
    change = np.where(slope >= 0, gain_up * slope, -gain_down * np.abs(slope) ** exponent)
    return tac_advice(ctx, last_catch(data, ctx) * (1 + change))


@published("index", ["catch", "recruitment", *with_cv("reference_catch")], idle=("exponent",))
def SBT2(
    data: Data,
    ctx: Context,
    *,
    asymmetry: float = 0.75,
    recruitment_years: int = 5,
    exponent: float = 1.0,
) -> Rec:
    """The southern bluefin tuna rule that follows recruitment towards a reference catch.

    TAC = (latest catch + reference catch x q^e) / 2. q is the mean recruitment of the last
    `recruitment_years` over that of the last ten, and e is 1 - asymmetry if q >= 1, else
    1 + asymmetry. As in DLMtool, `exponent` has no effect.

    Data: catch, recruitment and a reference catch. From the Commission for the Conservation of
    Southern Bluefin Tuna.
    """
    usual = recent_level(data, ctx, "recruitment", 10)
    ratio = recent_level(data, ctx, "recruitment", recruitment_years) / usual
    require(ctx, ratio, "recruitment is zero in the last 10 years")
    ctx.note(historical_recruitment=usual, reference_catch=data.reference_catch)
    change = ratio ** np.where(ratio >= 1, 1 - asymmetry, 1 + asymmetry)
    catch = require(ctx, data.catch[:, -1:], "the latest catch is missing")
    return tac_advice(ctx, 0.5 * (catch + draw(data, ctx, "reference_catch") * change[:, None]))


@published("index", ["year", *with_cv("catch", "index")])
def Iratio(data: Data, ctx: Context, *, windows: tuple[int, int] = (2, 5)) -> Rec:
    """The two-over-three rule: scale the catch by the change in the index.

    TAC = latest catch x mean index of the last two years / mean index of the three years before.
    `windows` gives the length of the first window, and of both together.

    Data: catch and an index. ICES (2012); Jardim, Azevedo and Brites (2015).
    """
    recent, both = windows
    index = last(data.index, both)[:, None, :]
    ctx.note(
        recent_index=mean_present(index[:, 0, -recent:]),
        recent_years=recent,
        historical_index=mean_present(index[:, 0, :-recent]),
    )
    if ctx.reps > 1:
        cv = data.padded("index_cv")[:, : data.index.shape[1]]
        index = index * errors(ctx, "index", last(cv, both), both)
    ratio = mean_present(index[..., -recent:]) / mean_present(index[..., :-recent])
    require(
        ctx, ratio, f"index or its CV is missing, or zero, in a window of the last {both} years"
    )
    return tac_advice(ctx, last_catch(data, ctx) * ratio)


@published("index", with_cv("catch", "index"))
def ICI(data: Data, ctx: Context) -> Rec:
    """Step the catch when the index leaves a cautious confidence interval of its mean.

    TAC = latest catch x 0.75 if z < -0.44, x 1.05 if z > 1.96, and x 1 otherwise. z is the latest
    index value less the mean of all, in standard errors of that mean.

    Data: catch and an index. Jardim, Azevedo and Brites (2015).
    """
    return _confidence_rule(data, ctx, low=-0.44, increase=1.05, noisy=ctx.reps > 1)


@published("index", ICI.needs)
def ICI2(data: Data, ctx: Context) -> Rec:
    """Step the catch when the index leaves the 95% confidence interval of its mean.

    TAC = latest catch x 0.75 if z < -1.96, x 1.25 if z > 1.96, and x 1 otherwise, with z as for
    ICI. The index is drawn with its CV even for a single TAC.

    Data: catch and an index. Jardim, Azevedo and Brites (2015).
    """
    return _confidence_rule(data, ctx, low=-1.96, increase=1.25, noisy=True)


def _slope(data: Data, ctx: Context, years: int, logarithm: bool = True) -> Array:
    line = index_trend(data, ctx, years, logarithm)
    return normal(ctx, "slope", line.slope, line.slope_se)


def _confidence_rule(data: Data, ctx: Context, low: float, increase: float, noisy: bool) -> Rec:
    present = ~np.isnan(data.index)
    count, years = present.sum(axis=1, keepdims=True), present.shape[1]
    ctx.fail(count[:, 0] < 2, "index has fewer than 2 values")
    index = data.index[:, None, :]
    if noisy:
        index = index * errors(ctx, "index", data.index_cv[:, :1], years)
    mean = require(ctx, mean_present(index), "index_cv is missing in the first year")
    error = np.sqrt(mean_present((index - mean[..., None]) ** 2) / (count - 1))
    latest = index[np.arange(data.nsim), :, years - 1 - present[:, ::-1].argmax(axis=1)]
    z = (latest - mean) / np.maximum(error, 1e-12 * mean)  # A constant index has only rounding.
    ctx.note(historical_index=mean, floor_index=mean + low * error, upper_index=mean + 1.96 * error)
    change = np.where(z < low, 0.75, np.where(z > 1.96, increase, 1.0))
    return tac_advice(ctx, last_catch(data, ctx) * change)
