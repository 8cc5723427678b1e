"""Procedures that steer by the lengths in the catch, or by the spawning potential they imply."""

import numpy as np

from mps.biology.cohort import logistic
from mps.core.context import Context, caution, in_loop
from mps.core.data import Data, bin_midpoints
from mps.core.rec import Rec
from mps.estimators.lbspr import ESTIMATES, fit_lbspr, kalman_smooth
from mps.numerics.arrays import Array
from mps.procedures.published import CATCH, HISTORY, published, with_cv
from mps.procedures.steps.advice import (
    EFFORT_STEP,
    SIZE_LIMIT,
    by_year,
    effort_advice,
    historical_level,
    history,
    last,
    recent_level,
    require,
    size_limit,
    tac_advice,
    target_change,
    toward_target,
    years_since_history,
)
from mps.procedures.steps.draws import (
    OPTIMAL_LENGTH,
    draw,
    last_catch,
    mean_catch,
    optimal_length,
    starting_catch,
)

_THRESHOLDS = (0.96, 0.98, 1.05)
# The mean of more lengths than this is drawn from its normal limit, at a cost that does not grow.
_MOST_RESAMPLED = 40
_LENGTHS = ("length_bins", "catch_at_length", "length_cv", "maturity_l50", "maturity_l95")


@published("length", [*HISTORY, *CATCH, "mean_length"])
def Ltarget1(
    data: Data,
    ctx: Context,
    *,
    years: int = 5,
    reduction: float = 0.0,
    length_multiplier: float = 1.05,
) -> Rec:
    """Set the TAC to bring mean length to 1.05 times its historical level.

    TAC = 0.5 T (1 + (L - L0) / (Ltarget - L0)) if L >= L0, else 0.5 T (L / L0)^2. L is the mean
    length of the last `years`. L0 is 0.9, and Ltarget is `length_multiplier`, times the mean
    length of the last 2 x `years` historical years. T is (1 - reduction) times the mean catch of
    the last `years` historical years.

    Data: catch and its mean length. Geromont and Butterworth (2015).
    """
    change = target_change(data, ctx, "mean_length", years, length_multiplier)
    return tac_advice(ctx, starting_catch(data, ctx, years, reduction) * change[:, None])


_LENGTH_TAC = "Set the TAC to bring mean length to {} times its historical level{}."
Ltarget2 = Ltarget1.variant("Ltarget2", _LENGTH_TAC.format(1.1, ""), length_multiplier=1.1)
Ltarget3 = Ltarget1.variant("Ltarget3", _LENGTH_TAC.format(1.15, ""), length_multiplier=1.15)
Ltarget4 = Ltarget3.variant("Ltarget4", _LENGTH_TAC.format(1.15, ", from 80%"), reduction=0.2)


@published("length", [*Ltarget1.needs, "maturity_l50", "maturity_l95"], idle=("length_multiplier",))
def L95target(
    data: Data,
    ctx: Context,
    *,
    years: int = 5,
    reduction: float = 0.0,
    length_multiplier: float = 1.05,
) -> Rec:
    """Set the TAC to bring mean length to the length at 95% maturity.

    TAC as for Ltarget1, with L0 = 0.9 L50 and Ltarget = L95. As in DLMtool, `length_multiplier`
    has no effect.

    Data: catch, its mean length, and maturity. Geromont and Butterworth (2015).
    """
    floor, target = 0.9 * data.maturity_l50, data.maturity_l95
    ctx.fail(target <= floor, "maturity_l95 is below maturity_l50")
    ctx.note(floor_mean_length=floor, target_mean_length=target)
    change = toward_target(recent_level(data, ctx, "mean_length", years), floor, target)
    return tac_advice(ctx, starting_catch(data, ctx, years, reduction) * change[:, None])


@published("length", [*HISTORY, "previous_effort", "mean_length"], ["effort"])
def LtargetE1(data: Data, ctx: Context, *, years: int = 5, length_multiplier: float = 1.05) -> Rec:
    """Adjust effort to bring mean length to 1.05 times its historical level.

    Effort = previous effort times the multiplier of Ltarget1 (its TAC / T), held within 0.85 to
    1.15. Effort never falls below 0.01.

    Data: mean length with no gap in the years used. Geromont and Butterworth (2015).
    """
    change = target_change(data, ctx, "mean_length", years, length_multiplier, gaps=False)
    return effort_advice(data, np.clip(change, *EFFORT_STEP))


LtargetE4 = LtargetE1.variant(
    "LtargetE4",
    "Adjust effort to bring mean length to 1.15 times its historical level.",
    length_multiplier=1.15,
)


@published("length", [*HISTORY, *CATCH, "mean_length"])
def LstepCC1(
    data: Data,
    ctx: Context,
    *,
    years: int = 5,
    reduction: float = 0.0,
    step_size: float = 0.05,
    length_thresholds: tuple[float, float, float] = _THRESHOLDS,
) -> Rec:
    """Step the TAC with mean length, starting from recent catch.

    The ratio of the mean length of the last `years` to that of the last 2 x `years` historical
    years is compared with `length_thresholds`. The TAC falls by two steps of `step_size` below
    the first and by one below the second, and rises by one above the third. It starts from
    (1 - reduction) times the mean catch of the last `years` historical years.

    Data: catch and its mean length. Geromont and Butterworth (2015).
    """
    change = _step(data, ctx, years, step_size, length_thresholds, gaps=True)
    previous = data.previous_tac[:, None]
    starting = np.isnan(previous) | (years_since_history(data) == 0)
    if starting.any():
        average = last(history(data, data.catch), years).mean(axis=1)
        start = (1 - reduction) * mean_catch(data, ctx, average, years)
        previous = np.where(starting, start, previous)
    require(ctx, previous, f"needs catch in each of the last {years} historical years")
    return tac_advice(ctx, previous * change[:, None])


_LSTEP = "Step the TAC with mean length, starting from {} of recent catch."
LstepCC2 = LstepCC1.variant("LstepCC2", _LSTEP.format("90%"), reduction=0.1)
LstepCC3 = LstepCC1.variant("LstepCC3", _LSTEP.format("80%"), reduction=0.2)
LstepCC4 = LstepCC1.variant("LstepCC4", _LSTEP.format("70%"), reduction=0.3)


@published("length", [*HISTORY, "previous_effort", "mean_length"], ["effort"])
def LstepCE1(
    data: Data,
    ctx: Context,
    *,
    years: int = 5,
    step_size: float = 0.05,
    length_thresholds: tuple[float, float, float] = _THRESHOLDS,
) -> Rec:
    """Step effort by 5% with mean length.

    The previous effort is stepped as LstepCC1 steps the TAC. Effort never falls below 0.01.

    Data: mean length with no gap in the years used. Geromont and Butterworth (2015).
    """
    return effort_advice(data, _step(data, ctx, years, step_size, length_thresholds, gaps=False))


LstepCE2 = LstepCE1.variant("LstepCE2", "Step effort by 10% with mean length.", step_size=0.1)


@published("length", ["year", "previous_effort", "mean_length", *OPTIMAL_LENGTH], ["effort"])
def EtargetLopt(data: Data, ctx: Context, *, years: int = 3, buffer: float = 0.1) -> Rec:
    """Adjust effort to bring mean length to where a cohort's biomass peaks.

    Effort = previous effort x (1 - buffer) x (1 + L / Lopt) / 2, where L is the mean length of
    the last `years` and Lopt = Linf b / (M/K + b). Effort never falls below 0.01.

    Data: mean length with no gap in those years, growth, the weight exponent b, and M.
    """
    target = optimal_length(data)
    ctx.note(target_mean_length=target)
    level = recent_level(data, ctx, "mean_length", years, gaps=False)
    return effort_advice(data, (1 - buffer) * (0.5 + 0.5 * level / target))


@published(
    "length", [*with_cv("catch", "linf", "selection_full"), "length_bins", "catch_at_length"]
)
def Lratio_BHI(data: Data, ctx: Context, *, years: int = 3) -> Rec:
    """Scale the catch by mean length over the mean length at F = M.

    TAC = latest catch x L / (0.75 LFS + 0.25 Linf), which assumes M/K = 1.5. L is the mean of half
    as many lengths as were sampled in the last `years`, drawn from them with replacement.

    Data: catch, its lengths, Linf and the length at full selection, LFS.
    Jardim, Azevedo and Brites (2015).
    """
    target = 0.75 * draw(data, ctx, "selection_full") + 0.25 * draw(data, ctx, "linf")
    return _length_ratio(data, ctx, years, target)


@published("length", [*Lratio_BHI.needs, *with_cv("natural_mortality", "growth_rate", "fmsy_m")])
def Lratio_BHI2(data: Data, ctx: Context, *, years: int = 3) -> Rec:
    """Scale the catch by mean length over the mean length at FMSY.

    TAC = latest catch x L / Lref, with L as for Lratio_BHI and
    Lref = (K/M Linf + (FMSY/M + 1) LFS) / (K/M + FMSY/M + 1).

    Data: catch, its lengths, growth, M, FMSY/M and the length at full selection, LFS.
    Jardim, Azevedo and Brites (2015).
    """
    return _length_ratio(data, ctx, years, _length_at_fmsy(data, ctx))


@published("length", Lratio_BHI2.needs)
def Lratio_BHI3(data: Data, ctx: Context, *, years: int = 3) -> Rec:
    """Lratio_BHI2, using only the fully selected lengths.

    TAC as for Lratio_BHI2, without the length bins below the length at full selection.

    Data: as for Lratio_BHI2. Jardim, Azevedo and Brites (2015).
    """
    cutoff = draw(data, ctx, "selection_full").mean(axis=1, keepdims=True)
    return _length_ratio(data, ctx, years, _length_at_fmsy(data, ctx), cutoff)


def _step(
    data: Data, ctx: Context, years: int, size: float, thresholds: tuple[float, ...], gaps: bool
) -> Array:
    level = recent_level(data, ctx, "mean_length", years, gaps)
    past = historical_level(data, ctx, "mean_length", 2 * years, gaps)
    ratio, (lowest, low, high) = level / past, thresholds
    ctx.note(floor_mean_length=low * past, upper_mean_length=high * past)
    return 1 + size * (1.0 * (ratio > high) - (ratio < low) - (ratio < lowest))


def _length_at_fmsy(data: Data, ctx: Context) -> Array:
    growth = draw(data, ctx, "growth_rate") / draw(data, ctx, "natural_mortality")
    mortality = draw(data, ctx, "fmsy_m") + 1
    lengths = growth * draw(data, ctx, "linf") + mortality * draw(data, ctx, "selection_full")
    return lengths / (growth + mortality)


def _length_ratio(
    data: Data, ctx: Context, years: int, target: Array, cutoff: Array | float = 0.0
) -> Rec:
    midpoints, counts = bin_midpoints(data), last(data.catch_at_length, years).sum(axis=1)
    require(ctx, counts.sum(axis=1), f"catch_at_length has a gap in the last {years} years")
    length = _resampled_mean(ctx, midpoints, np.where(midpoints >= cutoff, counts, 0.0))
    require(ctx, length, f"fewer than 2 fish were measured in the last {years} years")
    ctx.note(length_counts=counts, sample_mean_length=length, reference_length=target)
    return tac_advice(ctx, last_catch(data, ctx) * length / target)


def _resampled_mean(ctx: Context, midpoints: Array, counts: Array) -> Array:
    """Draws of the mean of half as many lengths as there are, taken with replacement."""
    total = counts.sum(axis=1, keepdims=True)
    shares, sizes = counts / total, np.floor(total / 2)
    mean = (shares * midpoints).sum(axis=1, keepdims=True)
    variance = (shares * (midpoints - mean) ** 2).sum(axis=1, keepdims=True)
    draws = mean + np.sqrt(variance / sizes) * ctx.normal("lengths")
    few = np.flatnonzero(sizes <= _MOST_RESAMPLED)
    if few.size:
        chances = ctx.uniform("resample", ctx.reps * _MOST_RESAMPLED)[few]
        lengths = np.full(chances.shape, midpoints[0])
        for below, width in zip(shares[few].cumsum(axis=1).T, np.diff(midpoints), strict=False):
            lengths += width * (chances > below[:, None])
        taken = np.arange(_MOST_RESAMPLED) < sizes[few, :, None]
        draws[few] = (lengths.reshape(len(few), ctx.reps, -1) * taken).sum(axis=2) / sizes[few]
    return draws


@published("lbspr", [*HISTORY, *OPTIMAL_LENGTH, *_LENGTHS, "previous_effort"], ["effort"], reps=1)
def LBSPR(
    data: Data,
    ctx: Context,
    *,
    target_spr: float = 0.4,
    cubic_gain: float = 0.3,
    linear_gain: float = 0.05,
    max_effort_change: float = 0.3,
    first_years: int = 5,
    smooth: bool = True,
    observation_variance: float = 0.2,
) -> Rec:
    """Adjust effort to bring the length-based spawning potential ratio to a target.

    Effort = previous effort x (1 + cubic_gain v^3 + linear_gain v), with v = SPR / target_spr - 1
    and a change of at most `max_effort_change`. SPR is fitted to each year's lengths once, from
    the last `first_years` historical years on, and the series is passed through `kalman_smooth`.
    As in DLMtool, the first advice smooths with an observation variance of 0.2, whatever is given.

    Data: lengths of the catch, M, growth and its CV, maturity and the weight exponent.
    Hordyk et al. (2015); Hordyk, Loneragan and Prince (2015).
    """
    everywhere = np.ones(data.nsim, bool)
    spr = _current_spr(data, ctx, everywhere, first_years, smooth, observation_variance)
    ctx.note(target_spr=target_spr)
    gap = spr / target_spr - 1
    change = np.clip(cubic_gain * gap**3 + linear_gain * gap, -max_effort_change, max_effort_change)
    return Rec(effort=data.previous_effort * (1 + change))


@published("lbspr", [*HISTORY, *OPTIMAL_LENGTH, *_LENGTHS], SIZE_LIMIT, reps=1)
def LBSPR_MLL(
    data: Data,
    ctx: Context,
    *,
    target_spr: float = 0.4,
    first_years: int = 5,
    smooth: bool = True,
    observation_variance: float = 0.2,
) -> Rec:
    """Bring in a size limit once the length-based spawning potential ratio is below a target.

    When the SPR of LBSPR first falls below `target_spr`, retention becomes full at 1.1 L50 and 5%
    at 0.95 of that length, for good. Until then retention is left as it is.

    Data: as for LBSPR. Hordyk et al. (2015).
    """
    limit = ctx.memory.get("size_limit", np.full(data.nsim, np.nan))
    if (unset := np.isnan(limit)).any():
        spr = _current_spr(data, ctx, unset, first_years, smooth, observation_variance)
        limit = np.where(unset & (spr < target_spr), 1.1 * data.maturity_l50, limit)
    ctx.memory["size_limit"] = limit
    ctx.note(target_spr=target_spr)
    return Rec(**size_limit(np.ma.masked_invalid(limit)))


def _current_spr(
    data: Data, ctx: Context, wanted: Array, first_years: int, smooth: bool, variance: float
) -> Array:
    """The latest SPR of the simulations where it is wanted."""
    is_first = "lbspr_estimates" not in ctx.memory
    estimates = _updated_estimates(data, ctx, wanted, first_years)
    smoothed = kalman_smooth(estimates, observation_variance=0.2 if is_first else variance)
    ctx.note(**dict(zip(ESTIMATES, estimates.swapaxes(0, 1), strict=True)))
    is_idle = variance != 0.2 and (is_first or not smooth)
    caution(is_idle, "observation_variance has no effect on a first advice, or without smooth")
    ctx.note(smoothed_spr=smoothed[:, -1])
    spr = (smoothed if smooth else estimates)[:, -1, -1]
    require(ctx, np.where(wanted, spr, 0.0), "the latest year has no usable length sample")
    return spr


def _updated_estimates(data: Data, ctx: Context, wanted: Array, first_years: int) -> Array:
    """The estimates by (sim, 4, year), with the years that are new fitted and remembered."""
    counts = by_year(data, "catch_at_length")
    known = ctx.memory.get("lbspr_estimates")
    if known is None:
        skipped = max(0, history(data, counts).shape[1] - first_years)
        known = np.full((data.nsim, len(ESTIMATES), skipped), np.nan)
    new = counts[:, known.shape[2] :]
    ctx.fail(wanted & (new.sum(axis=2) == 0).any(axis=1), "a year's length sample is empty")
    ctx.fail(wanted & (data.maturity_l95 <= data.maturity_l50), "maturity_l95 is not above L50")
    m_k, midpoints = data.natural_mortality / data.growth_rate, bin_midpoints(data)
    life = np.column_stack([data.linf, m_k, data.length_cv, data.weight_exponent])
    maturity = logistic(midpoints, data.maturity_l50[:, None], data.maturity_l95[:, None])
    estimates = np.full((*new.shape[:2], len(ESTIMATES)), np.nan)
    shares = np.full(new.shape, np.nan)
    fits = fit_lbspr(new[wanted], midpoints, life[wanted], maturity[wanted])
    estimates[wanted], shares[wanted] = fits
    if new.size and not in_loop():
        _caution_of_lengths(data, np.nansum(new, axis=1), estimates[:, -1, ESTIMATES.index("f_m")])
    if new.size:
        ctx.note(length_counts=new[:, -1], fitted_length_shares=shares[:, -1])
    ctx.memory["lbspr_estimates"] = np.concatenate([known, estimates.swapaxes(1, 2)], axis=2)
    return ctx.memory["lbspr_estimates"]


def _caution_of_lengths(data: Data, counts: Array, f_m: Array) -> None:
    """Warn where the fitted lengths, by (sim, bin), are not those of a stock with this Linf."""
    shares, linf = counts / counts.sum(axis=1, keepdims=True), data.linf[:, None]
    lower, upper = data.length_bins[:-1], data.length_bins[1:]
    longest = linf * (1 + 2.5 * data.length_cv[:, None])  # The model has no fish beyond it.
    is_long = (shares * (lower >= longest)).sum(axis=1) > 0.01
    is_long |= (shares * (lower >= linf)).sum(axis=1) > 0.25
    is_short = (shares * (upper > 0.5 * linf)).sum(axis=1) < 0.01
    check = "so the SPR is not to be trusted; check linf, length_cv and the unit of length_bins"
    caution(is_long, f"catch_at_length has more long fish than linf allows, {check}")
    caution(is_short, f"catch_at_length has almost no fish above half of linf, {check}")
    caution(
        (f_m < 1e-3) & ~is_long,
        "F/M is at its bound of 0, and the SPR at 1: the fish are as long as linf allows an"
        " unfished stock, or longer",
    )
