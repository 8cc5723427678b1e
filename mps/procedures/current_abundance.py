"""Draws of abundance as catch over harvest rate, from a pool of candidates that may be rejected."""

import numpy as np

from mps.core.circumstances import caution_of_draws
from mps.core.context import Context
from mps.core.data import Data
from mps.numerics.arrays import Array
from mps.procedures.advice import require
from mps.procedures.draws import catch_cv, last_catch, lognormal
from mps.procedures.mortality import catch_curve_f, mean_length_f
from mps.procedures.windows import mean_present

POOL = 10
"""Candidates for each value that is wanted."""


def by_catch_curve(
    data: Data,
    ctx: Context,
    min_f: float,
    corrected: bool,
    *,
    mean: bool = False,
    least_f: float | None = None,
    stride: int = 1,
) -> Array:
    """From the latest catch, or the `mean` one, and every `stride`th F that is above `least_f`."""
    pool = catch_curve_f(data, ctx, POOL * ctx.reps, corrected)
    (f,) = first_accepted(pool > (least_f or min_f), stride * ctx.reps, pool)
    f = f[:, stride - 1 :: stride]
    if not corrected:
        message = "The catch curve gives too little mortality, so F is min_f and abundance a guess"
        caution_of_draws(np.isnan(f) & np.isfinite(pool[:, :1]), message)
        f = np.where(np.isnan(f), min_f, f)
    ctx.note(current_f=require(ctx, f, "the catch curve gives no fishing mortality above min_f"))
    if not mean:
        return last_catch(data, ctx) / -np.expm1(-f)
    catch = lognormal(ctx, "catch", mean_present(data.catch), catch_cv(data, ctx))
    return require(ctx, catch, "there is no catch") / -np.expm1(-f)


def by_mean_length(data: Data, ctx: Context, min_f: float, corrected: bool) -> Array:
    """From the latest catch and the equilibrium mean-length estimator."""
    size = POOL * ctx.reps
    pool = mean_length_f(data, ctx, size, corrected)[0]
    f, catch = first_accepted(pool > min_f, ctx.reps, pool, last_catch(data, ctx, size))
    reason = "mean length gives no total mortality above natural mortality"
    ctx.note(current_f=require(ctx, f, reason))
    return catch / -np.expm1(-f)


def first_accepted(accepted: Array, count: int, *pools: Array) -> list[Array]:
    """The first accepted candidates of each pool, padded with NaN."""
    order = np.argsort(~accepted, axis=1, kind="stable")[:, :count]
    rows = np.arange(len(accepted))[:, None]
    return [np.where(accepted[rows, order], pool[rows, order], np.nan) for pool in pools]
