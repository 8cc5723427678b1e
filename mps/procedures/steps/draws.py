"""Draws by (sim, rep): of a procedure's inputs, and the productivity and mortality they imply.

Abundance is catch over harvest rate, from a pool of candidates that may be rejected.
"""

import numpy as np

from mps.core.context import Context, caution, caution_of_draws
from mps.core.data import Data
from mps.core.errors import NoAdviceError
from mps.estimators.life_history import demographic_r, f01, maturity_age
from mps.estimators.total_mortality import catch_curve, equilibrium_z, two_period_z, usable_years
from mps.numerics.arrays import Array, mean_present
from mps.numerics.streams import log_sd, unit_lognormal
from mps.procedures.published import with_cv
from mps.procedures.steps.advice import by_year, history, in_step, last, require

# A beta distribution whose shapes sum to more than this is, for all purposes, its mean.
_POINT_MASS = 1e9
MATURITY = ("linf", "growth_rate", "t0", "maturity_l50")
WEIGHT = ("max_age", "weight_scale", "weight_exponent")
OPTIMAL_LENGTH = ("natural_mortality", "linf", "growth_rate", "weight_exponent")
_DRAWN = ("natural_mortality", "linf", "growth_rate")
# DLMtool's demographic rules ask for FMSY/M without using it, and so run on the same stocks here.
DEMOGRAPHY = (*with_cv(*_DRAWN, "t0", "steepness"), *WEIGHT, "maturity_l50", "fmsy_m")
YIELD_PER_RECRUIT = (*with_cv(*_DRAWN, "t0", "selection_full"), *WEIGHT)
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


def lognormal(
    ctx: Context, name: str, mean: Array, cv: Array | float, size: int | None = None
) -> Array:
    """Lognormal draws with this mean and CV. A single draw is the mean itself."""
    size = size or ctx.reps
    if size == 1:
        return (mean + 0.0 * cv)[:, None]  # NaN where the CV is missing.
    means, sd = mean[:, None], np.reshape(log_sd(cv), (-1, 1))
    spread = unit_lognormal(ctx.normal(name, size), sd) if sd.any() else np.ones(size)
    return np.where(means > 0, means * spread, np.nan)


def errors(ctx: Context, name: str, cv: Array, years: int) -> Array:
    """Lognormal multipliers with mean 1, by (sim, rep, year). `cv` is (sim, year) or (sim, 1)."""
    sd, shape = log_sd(cv)[:, None, :], (len(cv), ctx.reps, years)
    if not sd.any():
        return np.ones(shape)
    return unit_lognormal(ctx.normal(name, ctx.reps * years).reshape(shape), sd)


def normal(ctx: Context, name: str, mean: Array, sd: Array) -> Array:
    """Normal draws. A single draw is the mean itself."""
    return mean[:, None] + (sd[:, None] * ctx.normal(name) if ctx.reps > 1 else 0.0)


def draw(data: Data, ctx: Context, field: str, size: int | None = None, use: str = "") -> Array:
    """Lognormal draws of a single-valued field, spread by its CV; independent for each `use`."""
    draws = lognormal(ctx, field + use, getattr(data, field), getattr(data, f"{field}_cv"), size)
    return require(ctx, draws, f"{field} must be above zero to be sampled")


def index_error(data: Data, ctx: Context, name: str = "index") -> Array:
    """Lognormal multipliers with mean 1 and the CV of the index in its first year."""
    draws = lognormal(ctx, name, np.ones(data.nsim), data.index_cv[:, 0])
    return require(ctx, draws, "index_cv is missing in the first year")


def last_catch(data: Data, ctx: Context, size: int | None = None) -> Array:
    """Draws of the latest catch."""
    latest = require(ctx, data.catch[:, -1], "the latest catch is missing")
    draws = lognormal(ctx, "catch", latest, catch_cv(data, ctx), size)
    return require(ctx, draws, "the latest catch is zero, so it cannot be sampled")


def catch_cv(data: Data, ctx: Context) -> Array:
    """The CV of the catch in its first year, which stands for every year."""
    return require(ctx, data.catch_cv[:, 0], "catch_cv is missing in the first year")


def mean_catch(data: Data, ctx: Context, average: Array, years: int) -> Array:
    """Draws of a mean catch, whose CV falls with the number of years in it."""
    return lognormal(ctx, "catch", average, data.catch_cv[:, 0] / np.sqrt(years))


def starting_catch(data: Data, ctx: Context, years: int, reduction: float) -> Array:
    """Draws of the mean catch of the last historical years, less a share."""
    catch_cv(data, ctx)
    average = mean_present(last(history(data, data.catch), years))
    tac = (1 - reduction) * mean_catch(data, ctx, average, years)
    ctx.note(starting_catch=tac)
    return require(ctx, tac, f"there is no catch in the last {years} historical years")


def draw_depletion(data: Data, ctx: Context, assumed: float | None = None) -> Array:
    """Beta draws of depletion, within 0.01 to 0.99; or the `assumed` one, without error."""
    if assumed:
        ctx.note(depletion=(fixed := np.full((data.nsim, ctx.reps), assumed)))
        return fixed
    mean = np.clip(data.depletion, 0.01, 0.99)
    caution(np.abs(mean - data.depletion) > 0, "depletion is moved into 0.01 to 0.99")
    sd = np.minimum(mean, 1 - mean) * data.depletion_cv
    draws = beta(ctx, "depletion", mean, sd, (0.01, 0.99))
    ctx.note(depletion=draws)
    return require(ctx, draws, "depletion_cv is too large for a beta distribution")


def draw_peak(data: Data, ctx: Context, limits: tuple[float, float] = (0.0, 1.0)) -> Array:
    """Beta draws of BMSY/B0, the relative biomass at which production peaks."""
    draws = beta(ctx, "bmsy_b0", data.bmsy_b0, data.bmsy_b0 * data.bmsy_b0_cv, limits)
    is_outside = (data.bmsy_b0 < limits[0]) | (data.bmsy_b0 > limits[1])
    caution(is_outside, f"bmsy_b0 is moved into {limits[0]:g} to {limits[1]:g}")
    return require(ctx, draws, "bmsy_b0 and its CV fit no beta distribution")


def draw_steepness(data: Data, ctx: Context) -> Array:
    """Beta draws of steepness, within 0.2 to 0.99. A CV that no beta can have is narrowed."""
    ctx.fail((data.steepness <= 0.2) | (data.steepness > 1), "steepness must be within 0.2 to 1")
    if ctx.reps == 1:
        return data.steepness[:, None]
    mean, sd = (data.steepness - 0.2) / 0.8, data.steepness * data.steepness_cv / 0.8
    narrowings = np.floor(np.log(np.sqrt(mean * (1 - mean)) / sd) / np.log(0.95)) + 1
    caution(data.steepness > 0.99, "steepness is lowered to 0.99")
    caution((narrowings > 0) & (mean < 1), "steepness_cv is too large for a beta, and is narrowed")
    draws = beta(ctx, "steepness", mean, sd * 0.95 ** np.maximum(0, narrowings))
    return np.minimum(0.99, 0.2 + 0.8 * draws)


def draw_t0(data: Data, ctx: Context, keep_positive: bool = False) -> Array:
    """Lognormal draws of the size of t0. A positive t0 is sampled as 0, unless it is kept."""
    t0 = data.t0[:, None]
    if ctx.reps == 1:
        return t0
    draws = np.sign(t0) * lognormal(ctx, "t0", np.abs(data.t0), data.t0_cv)
    is_fixed = (t0 == 0) | (log_sd(data.t0_cv) == 0)[:, None]
    if not keep_positive:
        caution(((t0 > 0) & ~is_fixed)[:, 0], "t0 is positive, and is sampled as 0")
    return np.where(is_fixed, t0, draws if keep_positive else np.minimum(draws, 0.0))


def beta(
    ctx: Context, name: str, mean: Array, sd: Array, limits: tuple[float, float] = (0.0, 1.0)
) -> Array:
    """Beta draws with this mean and standard deviation, truncated; NaN if there is no such beta."""
    total = np.where(sd == 0, np.inf, mean * (1 - mean) / sd**2 - 1)
    point = np.where(total > 0, mean.clip(*limits), np.nan)
    draws = point[:, None].repeat(ctx.reps, axis=1)
    spread = (total > 0) & (total < _POINT_MASS)
    if spread.any():
        from scipy.special import betainc, betaincinv

        shapes = (mean * total)[spread, None], ((1 - mean) * total)[spread, None]
        low, high = (betainc(*shapes, limit) for limit in limits)
        inside = betaincinv(*shapes, low + (high - low) * ctx.uniform(name)[spread])
        draws[spread] = np.where(high - low > 1e-3, inside, draws[spread])
    return draws


def lognormal_below(ctx: Context, name: str, mean: Array, cv: Array, limit: float) -> Array:
    """Lognormal draws truncated at a limit; the limit itself if almost none would be below it."""
    draws = np.repeat(np.minimum(mean, limit)[:, None], ctx.reps, axis=1)
    caution(mean > limit, f"{name} is above {limit:g}, and is drawn below that")
    sd = log_sd(cv)[:, None]
    if sd.any():
        from scipy.special import ndtr, ndtri

        share = ndtr(np.log(limit / mean[:, None]) / sd + sd / 2)
        inside = mean[:, None] * unit_lognormal(ndtri(share * ctx.uniform(name)), sd)
        draws = np.where((sd > 0) & (share > 1e-3), inside, draws)
    return draws


def age_at_maturity(data: Data, ctx: Context) -> Array:
    """The age at 50% maturity, by sim."""
    age = maturity_age(data.maturity_l50, data.linf, data.growth_rate, data.t0)
    return require(ctx, age, "maturity_l50 must be below linf")


def oldest_age(data: Data) -> int:
    """The maximum age, which an age-structured rule needs to be at least 2."""
    if data.max_age is None or data.max_age < 2:
        raise NoAdviceError("max_age must be at least 2")
    return data.max_age


def draw_fmsy(data: Data, ctx: Context) -> Array:
    """FMSY as natural mortality times FMSY/M."""
    return draw(data, ctx, "natural_mortality") * draw(data, ctx, "fmsy_m")


def draw_r(data: Data, ctx: Context, keep_positive_t0: bool = False) -> Array:
    """The intrinsic rate of increase, by the demographic method."""
    r = demographic_r(
        **{name: draw(data, ctx, name) for name in _DRAWN},
        t0=draw_t0(data, ctx, keep_positive_t0),
        weight_exponent=data.weight_exponent[:, None],
        age_at_maturity=age_at_maturity(data, ctx)[:, None],
        steepness=draw_steepness(data, ctx),
        max_age=oldest_age(data),
    )
    ctx.note(r=r)
    return require(ctx, r, "no fish matures by max_age")


def draw_f01(data: Data, ctx: Context, corrected: bool) -> Array:
    """F0.1, from yield per recruit."""
    rate = f01(
        **{name: draw(data, ctx, name) for name in (*_DRAWN, "selection_full")},
        t0=draw_t0(data, ctx),
        weight_scale=data.weight_scale[:, None],
        weight_exponent=data.weight_exponent[:, None],
        max_age=oldest_age(data),
        corrected=corrected,
    )
    return require(ctx, rate, "there is no yield per recruit by max_age")


def optimal_length(data: Data) -> Array:
    """The length at which an unfished cohort has its greatest biomass."""
    exponent = data.weight_exponent
    return data.linf * exponent / (data.natural_mortality / data.growth_rate + exponent)


def _catch_curve_f(data: Data, ctx: Context, size: int, corrected: bool) -> Array:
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
    pool = _catch_curve_f(data, ctx, POOL * ctx.reps, corrected)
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
