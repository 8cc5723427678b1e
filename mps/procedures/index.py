"""Procedures that follow an index: to a target from its past, by its trend, or to a reference."""

import numpy as np

from mps.core.context import Context, caution
from mps.core.data import Data
from mps.core.rec import Rec
from mps.numerics.arrays import Array, mean_present
from mps.procedures.published import CATCH, HISTORY, published, with_cv
from mps.procedures.steps.advice import (
    EFFORT_STEP,
    LEAST_EFFORT,
    effort_advice,
    first_area_closed,
    index_trend,
    last,
    near_last_catch,
    recent_level,
    require,
    tac_advice,
    target_change,
    toward_target,
    years_since_history,
)
from mps.procedures.steps.draws import (
    draw,
    errors,
    index_error,
    last_catch,
    mean_catch,
    normal,
    starting_catch,
)

_INDEX = ("year", *with_cv("index"), "reference_index")


@published("index", [*HISTORY, *CATCH, "index"])
def Itarget1(
    data: Data,
    ctx: Context,
    *,
    years: int = 5,
    reduction: float = 0.0,
    index_multiplier: float = 1.5,
) -> Rec:
    """Set the TAC to bring the index to 1.5 times its historical level.

    TAC = 0.5 T (1 + (I - I0) / (Itarget - I0)) if I >= I0, else 0.5 T (I / I0)^2. I is the mean
    index of the last `years`. I0 is 0.8, and Itarget is `index_multiplier`, times the mean index
    of the last 2 x `years` historical years. T is (1 - reduction) times the mean catch of the
    last `years` historical years.

    Data: catch and an index. Geromont and Butterworth (2015).
    """
    change = target_change(data, ctx, "index", years, index_multiplier)
    return tac_advice(ctx, starting_catch(data, ctx, years, reduction) * change[:, None])


_INDEX_TAC = "Set the TAC to bring the index to {} times its historical level{}."
Itarget2 = Itarget1.variant("Itarget2", _INDEX_TAC.format(2, ""), index_multiplier=2)
Itarget3 = Itarget1.variant("Itarget3", _INDEX_TAC.format(2.5, ""), index_multiplier=2.5)
Itarget4 = Itarget3.variant("Itarget4", _INDEX_TAC.format(2.5, ", from 70%"), reduction=0.3)


@published("index", [*Itarget1.needs, "areas"], ["tac", "open_areas"])
def Itarget1_MPA(
    data: Data,
    ctx: Context,
    *,
    years: int = 5,
    reduction: float = 0.0,
    index_multiplier: float = 1.5,
) -> Rec:
    """Itarget1, with the first area closed.

    TAC as for Itarget1.

    Data: catch, an index and the number of areas. Geromont and Butterworth (2015).
    """
    rec = Itarget1.function(
        data, ctx, years=years, reduction=reduction, index_multiplier=index_multiplier
    )
    return tac_advice(ctx, rec.tac, open_areas=first_area_closed(data))


@published("index", [*HISTORY, "previous_effort", "index"], ["effort"])
def ItargetE1(data: Data, ctx: Context, *, years: int = 5, index_multiplier: float = 1.5) -> Rec:
    """Adjust effort to bring the index to 1.5 times its historical level.

    Effort = previous effort times the multiplier of Itarget1 (its TAC / T), held within 0.85 to
    1.15. Effort never falls below 0.01.

    Data: an index with no gap in the years used. Geromont and Butterworth (2015).
    """
    change = target_change(data, ctx, "index", years, index_multiplier, gaps=False)
    return effort_advice(data, np.clip(change, *EFFORT_STEP))


_INDEX_EFFORT = "Adjust effort to bring the index to {} times its historical level."
ItargetE2 = ItargetE1.variant("ItargetE2", _INDEX_EFFORT.format(2), index_multiplier=2)
ItargetE3 = ItargetE1.variant("ItargetE3", _INDEX_EFFORT.format(2.5), index_multiplier=2.5)
ItargetE4 = ItargetE3.variant("ItargetE4", "The same rule as ItargetE3.")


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
    """Follow the slope of the index, from the previous TAC or else 80% of recent catch.

    TAC = T (1 + slope_gain x slope of ln(index) over the last `years`). T is the previous TAC,
    or at the start (1 - reduction) times the mean catch of the last `years`.

    As in DLMtool, the start is when there is no previous TAC, or one year after the last
    historical year. So in a projection with an interval above 1, `reduction` has no effect, and
    Islope1, 2 and 3 are the same. `corrected=True` makes the first advice the start.

    Data: catch and an index. Geromont and Butterworth (2015).
    """
    change = 1 + slope_gain * _slope(data, ctx, years)
    previous = data.previous_tac[:, None]
    starting = np.isnan(previous) | (years_since_history(data) == (0 if corrected else 1))
    caution(
        ~starting[:, 0] & (reduction > 0),
        "Islope scales previous_tac, so reduction has no effect; without a previous_tac it starts"
        f" from {1 - reduction:.0%} of recent catch",
    )
    if starting.any():
        recent = mean_present(last(data.catch, years))
        start = (1 - reduction) * mean_catch(data, ctx, recent, years)
        previous = np.where(starting, start, previous)
    require(ctx, previous, f"needs catch and catch_cv in the last {years} years, to start from")
    return tac_advice(ctx, previous * change)


_ISLOPE = "Follow the slope of the index{}, from the previous TAC or else {} of recent catch."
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


@published("index", ["index", *with_cv("reference_catch", "reference_index")])
def GB_target(data: Data, ctx: Context, *, floor_share: float = 0.5) -> Rec:
    """Move the catch to a reference catch as the index nears its reference level.

    TAC = reference catch x (w + (1 - w) (I - I0) / (Iref - I0)) if I >= I0, else x w (I / I0)^2,
    held within 0.8 to 1.2 times the latest catch if that is known. w is `floor_share`, I is the
    mean index of the last four years, and I0 is a fifth of that of the last five.

    Data: an index, its reference level and a reference catch. Geromont and Butterworth (2014).
    """
    floor = 0.2 * recent_level(data, ctx, "index", 5)
    level = recent_level(data, ctx, "index", 4)
    ctx.note(
        floor_index=floor, target_index=data.reference_index, reference_catch=data.reference_catch
    )
    target = draw(data, ctx, "reference_index")
    change = toward_target(level[:, None], floor[:, None], target, floor_share)
    return tac_advice(ctx, near_last_catch(data, draw(data, ctx, "reference_catch") * change))


@published("index", ["previous_tac", *_INDEX])
def IT5(data: Data, ctx: Context, *, years: int = 5, max_change: float = 0.05) -> Rec:
    """Move the TAC with the index over its reference level, by at most 5%.

    TAC = previous TAC x mean index of the last `years` / reference index, with that ratio held
    within 1 - max_change to 1 + max_change.

    Data: the previous TAC, an index and its reference level.
    """
    level = recent_level(data, ctx, "index", _window(data, years))
    change = _reference_change(data, ctx, level, max_change)
    return tac_advice(ctx, data.previous_tac[:, None] * change)


IT10 = IT5.variant("IT10", IT5.summary.replace("5%", "10%"), max_change=0.1)


@published("index", [*IT5.needs, "natural_mortality"])
def ITM(data: Data, ctx: Context) -> Rec:
    """Move the TAC with the index over its reference level, faster for a short-lived stock.

    TAC as for IT5, with max_change = min(0.2, 0.05 + M / 4) and years = 4 M^-0.25, rounded down.

    Data: the previous TAC, an index, its reference level, and M.
    """
    years = np.floor(4 * data.natural_mortality**-0.25)
    inside = np.arange(data.index.shape[1], 0, -1) <= years[:, None]
    level = mean_present(np.where(inside, data.index, np.nan))
    require(ctx, level, "index has no value in the recent years")
    ctx.note(recent_index=level, recent_years=years)
    max_change = np.minimum(0.2, 0.05 + 0.25 * data.natural_mortality)
    change = _reference_change(data, ctx, level, max_change)
    return tac_advice(ctx, data.previous_tac[:, None] * change)


@published("index", ["previous_effort", *_INDEX], ["effort"])
def ITe5(data: Data, ctx: Context, *, years: int = 5, max_change: float = 0.05) -> Rec:
    """Move effort with the index over its reference level, by at most 5%.

    Effort = previous effort x mean index of the last `years` / reference index, with that ratio
    held within 1 - max_change to 1 + max_change. Effort never falls below 0.01.

    Data: an index with no gap in those years, and its reference level.
    """
    level = recent_level(data, ctx, "index", _window(data, years), gaps=False)
    effort = data.previous_effort[:, None] * _reference_change(data, ctx, level, max_change)
    return Rec(effort=np.maximum(LEAST_EFFORT, effort).mean(axis=1))


ITe10 = ITe5.variant("ITe10", ITe5.summary.replace("5%", "10%"), max_change=0.1)


def _window(data: Data, years: int) -> int:
    length = data.index.shape[1]
    caution(years > length, f"years is {years}, but index has only {length}, which are all used")
    return min(years, length)


def _reference_change(data: Data, ctx: Context, level: Array, max_change: Array | float) -> Array:
    ctx.note(target_index=data.reference_index)
    ratio = np.clip(level / data.reference_index, 1 - max_change, 1 + max_change)
    return ratio[:, None] * index_error(data, ctx)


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
