"""Procedures that steer by the spawning potential ratio, as estimated from lengths."""

import numpy as np

from mps.biology.growth import logistic
from mps.core.circumstances import caution, in_loop
from mps.core.context import Context
from mps.core.data import Data, bin_midpoints
from mps.core.rec import Rec
from mps.estimators.lbspr import ESTIMATES, fit_lbspr, kalman_smooth
from mps.numerics.arrays import Array
from mps.procedures.published import HISTORY, published
from mps.procedures.steps.advice import SIZE_LIMIT, by_year, history, require, size_limit
from mps.procedures.steps.draws import OPTIMAL_LENGTH

_LENGTHS = ("length_bins", "catch_at_length", "length_cv", "maturity_l50", "maturity_l95")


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
