"""Draws of current mortality from the ages or lengths in the catch, and of abundance from that.

Abundance is catch over harvest rate, from a pool of candidates that may be rejected.
"""

import numpy as np

from mps.core.circumstances import caution_of_draws
from mps.core.context import Context
from mps.core.data import Data
from mps.estimators.total_mortality import catch_curve, equilibrium_z, two_period_z, usable_years
from mps.numerics.arrays import Array, mean_present
from mps.procedures.published import with_cv
from mps.procedures.steps.advice import by_year, in_step, last, require
from mps.procedures.steps.draws import catch_cv, draw, last_catch, lognormal

AGES = (*with_cv("natural_mortality", "catch"), "catch_at_age")
LENGTH_DEPLETION = (
    *with_cv("natural_mortality", "linf", "growth_rate"),
    "catch",
    "modal_length",
    "mean_length_above_mode",
    "catch_at_length",
)
LENGTHS = (*LENGTH_DEPLETION, "catch_cv")

POOL = 10
"""Candidates for each value that is wanted."""


_USE = "/mortality"  # Keeps these draws independent of those behind the fishing rate.
_CORRECT = "; corrected=True uses each year's own"


def catch_curve_f(data: Data, ctx: Context, size: int, corrected: bool) -> Array:
    """A pool of fishing mortalities, (sim, size), from the ages of the last three years."""
    counts = data.catch_at_age[:, -3:].sum(axis=1)
    curve = catch_curve(counts, corrected=corrected)
    ctx.note(age_counts=counts, fitted_age_counts=curve.fitted, z=curve.z)
    ctx.fail(np.isnan(counts).all(axis=1), "catch_at_age has a gap in the last 3 years")
    require(ctx, curve.z, "catch_at_age has fewer than two ages on its descending limb")
    z = curve.z[:, None] + curve.se[:, None] * ctx.normal("catch_curve", size)
    return z - draw(data, ctx, "natural_mortality", size, _USE)


def mean_length_f(data: Data, ctx: Context, size: int, corrected: bool) -> tuple[Array, ...]:
    """Pools of fishing mortality from the last three mean lengths, and of the K and Linf used."""
    lengths, cutoffs = _lengths_and_cutoffs(data, ctx, corrected)
    lengths, cutoffs = last(lengths, 3), last(cutoffs, 3)
    if corrected:  # A year without a sample has a length of 0.
        paired = (lengths > 0) & (cutoffs >= 0)
        lengths, cutoffs = np.where(paired, lengths, np.nan), np.where(paired, cutoffs, np.nan)
    length, cutoff = mean_present(lengths), mean_present(cutoffs)
    ctx.fail(~(length > 0), "mean_length_above_mode has no value in the last 3 years")
    rate, linf = (draw(data, ctx, name, size, _USE) for name in ("growth_rate", "linf"))
    z = equilibrium_z(length[:, None], cutoff=cutoff[:, None], linf=linf, growth_rate=rate)
    ctx.note(recent_mean_length_above_mode=length, recent_years=3, cutoff=cutoff, z=z)
    reason = "the recent mean length is not between the cut-off and linf"
    require(ctx, z, reason if corrected else f"{reason} (the first year's cut-off{_CORRECT})")
    return z - draw(data, ctx, "natural_mortality", size, _USE), rate, linf


def length_series(data: Data, ctx: Context, corrected: bool) -> list[Array]:
    """Mean lengths, sample sizes and cut-offs by year, as the two-period fit takes them."""
    sizes = np.ceil(0.5 * by_year(data, "catch_at_length").sum(axis=2))
    lengths, cutoffs, sizes = in_step(*_lengths_and_cutoffs(data, ctx, corrected), sizes)
    years = usable_years(lengths, sizes, cutoffs).sum(axis=1)
    ctx.fail(years < 3, "fewer than 3 years have both a mean length and a length sample")
    return [lengths, sizes, cutoffs]


def length_depletion(data: Data, ctx: Context, corrected: bool) -> Array:
    """Draws of depletion: the change in catch over harvest rate, by the two-period fit."""
    lengths, sizes, cutoffs = (each[:, None] for each in length_series(data, ctx, corrected))
    catches = mean_present(data.catch[:, :3]), mean_present(last(data.catch, 3))
    fit = two_period_z(
        lengths,
        sample_size=sizes,
        cutoff=cutoffs,
        linf=draw(data, ctx, "linf", use=_USE),
        growth_rate=draw(data, ctx, "growth_rate", use=_USE),
        start=data.natural_mortality[:, None],
    )
    require(ctx, fit.z_after, "the two-period mean-length fit failed")
    mortality = draw(data, ctx, "natural_mortality", use=_USE)
    before, after = (
        catch[:, None] / -np.expm1(-np.maximum(0.05, z - mortality))
        for catch, z in zip(catches, (fit.z_before, fit.z_after), strict=True)
    )
    is_light = np.minimum(fit.z_before, fit.z_after) - mortality < 0.05
    caution_of_draws(is_light, "Mean lengths give an F below 0.05, which is raised to that")
    caution_of_draws(after / before > 0.8, "Mean lengths give a depletion above its cap of 0.8")
    depletion = np.clip(after / before, 0.0, 0.8)
    ctx.note(fitted_mean_length_above_mode=fit.fitted, z=fit.z_after, depletion=depletion)
    return require(ctx, depletion, "there is no catch in the first or the last 3 years")


def _lengths_and_cutoffs(data: Data, ctx: Context, corrected: bool) -> list[Array]:
    lengths = data.mean_length_above_mode
    if corrected:
        return in_step(lengths, data.modal_length)
    first = data.modal_length[:, :1]
    require(ctx, first, f"modal_length, the cut-off, is missing in the first year{_CORRECT}")
    return [lengths, np.broadcast_to(first, lengths.shape)]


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
