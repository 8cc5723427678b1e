"""Procedures that steer the TAC or effort by the lengths in the catch."""

import numpy as np

from mps.core.context import Context
from mps.core.data import Data, bin_midpoints
from mps.core.rec import Rec
from mps.numerics.arrays import Array
from mps.procedures.published import CATCH, HISTORY, published, with_cv
from mps.procedures.steps.advice import (
    EFFORT_STEP,
    effort_advice,
    historical_level,
    history,
    last,
    recent_level,
    require,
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
