"""The biology of a batch: growth, maturity and natural mortality together."""

import weakref
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mps.biology.cohort import age_at_length, length_at_age, logistic
from mps.numerics.arrays import TINY, Array
from operating_models.inputs.component import NO_MORTALITY
from operating_models.inputs.custom_table import LANDMARKS, REPORTED_WEIGHT
from operating_models.inputs.stock import Stock
from operating_models.sampling.sampler import MidrangeSampler, Sampler, either, from_first_age
from operating_models.sampling.setup import PairSetup

_CANDIDATES = 50
_NOTABLE_SHARE = 0.05


class Growth(NamedTuple):
    """The curve's parameters by (sim, year), and sizes by (sim, year, age)."""

    linf: Array
    rate: Array
    t0: Array
    length: Array
    length_sd: Array
    weight: Array


class Maturity(NamedTuple):
    """Ages and lengths at maturity by (sim, year), and the share mature by (sim, year, age)."""

    age50: Array
    age95: Array
    l50: Array
    l95: Array
    at_age: Array


class Biology(NamedTuple):
    """All that does not depend on fishing or recruitment. No fish of age 0 is mature."""

    growth: Growth
    maturity: Maturity
    yearly_mortality: Array
    mortality: Array
    """By (sim, year, age), like the next."""
    fecundity: Array


class Typical(NamedTuple):
    """Values that describe the whole table of custom parameters rather than one row."""

    ages_at_maturity: Array
    length_weight: tuple[float, float]


def sample_biology(draws: Sampler) -> Biology:
    """Draw the life history and build its schedules."""
    growth = sample_growth(draws)
    maturity = sample_maturity(draws, growth)
    fecundity = either(draws.schedule("fecundity_at_age"), growth.weight * maturity.at_age)
    if draws.setup.corrected and not draws.setup.is_delayed:
        fecundity[:, :, 0] = 0.0  # It never spawns, so it must not count in any equilibrium.
    yearly_mortality, mortality = _mortality(draws, maturity.at_age)
    mortality = from_first_age(draws.setup, mortality, NO_MORTALITY)
    maturity.at_age[:, :, 0] = 0.0
    now = draws.setup.historical_years - 1
    draws.parameters["maturity_age50"] = maturity.age50[:, now]
    mortality[:, :, draws.setup.oldest + 1 :] = 1.0  # No fish reaches the ages of padding.
    return Biology(growth, maturity, yearly_mortality, mortality, fecundity)


def _mortality(draws: Sampler, mature: Array) -> tuple[Array, Array]:
    """Natural mortality by (sim, year), and by (sim, year, age)."""
    at_age = draws.schedule("mortality_at_age")
    if at_age is None:
        by_year = yearly(draws, "natural_mortality", "mortality")
        if "mortality_by_year" in draws.setup.custom:
            draws.parameters.setdefault("natural_mortality", by_year.mean(axis=1))
        return by_year, by_year[..., None].repeat(mature.shape[2], axis=2)
    now = at_age[:, draws.setup.historical_years - 1]
    at_maturity = now.take(typical(draws.setup).ages_at_maturity, axis=1)
    draws.parameters["natural_mortality"] = at_maturity.mean(axis=1)
    return (at_age * mature).sum(axis=2) / mature.sum(axis=2), at_age


_typical: weakref.WeakKeyDictionary[PairSetup, Typical] = weakref.WeakKeyDictionary()


def typical(setup: PairSetup) -> Typical:
    """Worked out once for each setup, since the table can be large."""
    if setup not in _typical:
        draws = MidrangeSampler(setup)
        with np.errstate(all="ignore"):
            growth = sample_growth(draws)
            age50 = sample_maturity(draws, growth).age50[:, setup.historical_years - 1]
            _typical[setup] = Typical(np.ceil(age50).astype(int), length_weight(growth))
    return _typical[setup]


def weight_parameters(draws: Sampler) -> Sequence[Any]:
    """The a and b of weight = a length^b, as MPs are told them."""
    custom, stock = draws.setup.custom, draws.setup.om.stock
    if "weight_at_age" not in custom:
        return float(stock.weight_scale or 0), float(stock.weight_exponent or 0)
    if custom.keys() >= {*REPORTED_WEIGHT}:
        return [draws.given(name) for name in REPORTED_WEIGHT]
    return typical(draws.setup).length_weight


def sample_growth(draws: Sampler) -> Growth:
    """All ages follow the parameters of the year, not of their cohort."""
    linf = yearly(draws, "linf", "linf")
    rate = yearly(draws, "growth_rate", "growth_rate")
    t0 = draws.parameter("t0")[:, None]
    length = draws.schedule("length_at_age")
    if length is None:
        length = length_at_age(draws.setup.ages, linf[..., None], rate[..., None], t0[..., None])
        np.maximum(length, TINY, out=length)
    length_sd = draws.parameter("length_cv")[:, None, None] * length
    weight = draws.schedule("weight_at_age")
    if weight is None:
        setting = draws.setup.setting
        weight = setting("weight_scale") * length ** setting("weight_exponent")
    length_sd = either(draws.schedule("length_sd_at_age"), length_sd)
    t0 = either(draws.by_year("t0_by_year"), t0.repeat(draws.setup.years, axis=1))
    return Growth(linf, rate, t0, length, length_sd, from_first_age(draws.setup, weight))


def yearly(draws: Sampler, parameter: str, stem: str) -> Array:
    """A parameter with white noise that keeps its mean over all years, by (sim, year)."""
    mean, sd = draws.parameter(parameter), draws.parameter(f"{parameter}_sd")
    if (given := draws.by_year(f"{stem}_by_year")) is not None:
        return given
    noise = draws.multipliers(f"{stem}_multipliers", sd, draws.setup.years)
    return mean[:, None] * noise / noise.mean(axis=1, keepdims=True)


def length_weight(growth: Growth) -> tuple[float, float]:
    """The a and b of weight = a length^b, from one regression over every age, year and row."""
    usable = (growth.length > TINY) & (growth.weight > 0)
    x, y = np.log(growth.length[usable]), np.log(growth.weight[usable])
    slope = np.mean((x - x.mean()) * (y - y.mean())) / x.var()
    intercept = y.mean() - slope * x.mean()
    variance = np.square(y - intercept - slope * x).sum() / (len(x) - 2)
    return np.exp(intercept + variance / 2), slope


def sample_maturity(draws: Sampler, growth: Growth) -> Maturity:
    """The share at age 0 is as the curve or schedule has it, though age 0 never spawns."""
    at_age = draws.schedule("maturity_at_age")
    if at_age is None:
        return _from_lengths(draws, growth)
    given = [values for name in LANDMARKS if (values := draws.given(name)) is not None]
    age50, age95, l50, l95 = given if len(given) == 4 else _landmarks(draws, growth, at_age)
    now = draws.setup.historical_years - 1
    draws.parameters.update(maturity_l50=l50[:, now], maturity_l95=l95[:, now])
    return Maturity(*_within_life(age50, age95, draws.setup.max_age), l50, l95, at_age)


def _from_lengths(draws: Sampler, growth: Growth) -> Maturity:
    linf = draws.parameter("linf")
    l50, gap = _draw_lengths(draws, linf[:, None])
    l95 = l50 + gap if (given := draws.given("maturity_l95")) is None else given
    l95 = np.where(l95 > linf, 0.99 * linf, l95)
    draws.parameters.update(maturity_l50=np.where(l50 >= linf, 0.8 * linf, l50), maturity_l95=l95)

    yearly_l50 = l50[:, None] * growth.linf / linf[:, None]
    yearly_l95 = yearly_l50 + (l95 - l50)[:, None]
    yearly_l95 = np.where(yearly_l95 > growth.linf, 0.99 * growth.linf, yearly_l95)
    ages = (
        age_at_length(length, growth.linf, growth.rate, growth.t0)
        for length in (yearly_l50, yearly_l95)
    )
    age50, age95 = _within_life(next(ages), next(ages), draws.setup.max_age)
    knife_edge = age50 + 1e-9
    at_age = logistic(draws.setup.ages, age50[..., None], np.maximum(age95, knife_edge)[..., None])
    return Maturity(age50, age95, yearly_l50, yearly_l95, at_age)


def _draw_lengths(draws: Sampler, linf: Array) -> tuple[Array, Array]:
    """The length at 50% and the step to 95%: the first draws that leave room below Linf."""
    l50 = draws.given("maturity_l50")
    if l50 is None:
        candidates = draws.between("maturity_l50", _CANDIDATES)
        rejected = candidates > 0.95 * linf
        l50 = first_accepted(candidates, ~rejected, 0.95 * linf[:, 0])
    else:
        candidates, rejected = l50[:, None], np.zeros(1, bool)
    gap = draws.given("maturity_l50_to_l95")
    if gap is None:
        gaps = draws.between("maturity_l50_to_l95", _CANDIDATES)
        gap = first_accepted(gaps, rejected | (candidates + gaps <= 0.99 * linf), 2.0)
    return l50, gap


def maturity_notes(draws: Sampler, growth: Growth, maturity: Maturity) -> Iterator[str]:
    """How the maturity used departs from that stated: in each simulation, the first way."""
    if (given := draws.setup.custom.get("maturity_at_age")) is not None:
        if given[:, 0].max() > _NOTABLE_SHARE:
            yield "cpars.maturity_at_age (Mat_age) has mature fish of age 0, but they never spawn."
        return
    unexplained = np.ones(draws.nsim, bool)
    for cause, remedy, flags in _departures(draws, growth, maturity):
        if (flags & unexplained).any():
            yield f"{cause} in some or all simulations, where {remedy}."
        unexplained &= ~flags


def _departures(draws: Sampler, growth: Growth, used: Maturity) -> list[tuple[str, str, Array]]:
    """Each cause, what is done about it, and the simulations in which it arises."""
    linf, oldest = draws.parameter("linf"), draws.setup.max_age
    l50, gap = (
        either(draws.given(name), draws.between(name)[:, 0])
        for name in ("maturity_l50", "maturity_l50_to_l95")
    )
    used_l50, used_gap = _draw_lengths(draws, linf[:, None])
    start, step = Stock.label("maturity_l50"), Stock.label("maturity_l50_to_l95")
    if (l95 := draws.given("maturity_l95")) is None:
        l95 = l50 + gap
    else:
        step, used_gap = "cpars.maturity_l95 (L95)", gap
    too_late = (used.age50 >= oldest - 1) | (used.age95 >= oldest)
    too_early = age_at_length(used.l50, growth.linf, growth.rate, growth.t0) < 0
    return [
        (
            f"{start} is above 95% of Linf",
            "a shorter length takes its place. Check that both are in one unit",
            (used_l50 != l50) | (l50 >= linf),
        ),
        (
            f"{step} puts 95% maturity at about Linf or beyond",
            "another length takes its place",
            (l95 > linf) | (used_gap != gap),
        ),
        (f"{step} is below {start}", "maturity is a knife edge", l95 < l50),
        (
            f"{start} or {step} is reached too late for {Stock.label('max_age')}",
            "fish mature younger",
            too_late.sum(axis=1) > 0,
        ),
        (
            f"{start} is below the length at age 0",
            "fish mature in their first year. Check that it is in the unit of Linf",
            too_early.sum(axis=1) > 0,
        ),
    ]


def first_accepted(candidates: Array, accepted: Array, otherwise: Array | float) -> Array:
    """Each row's first accepted candidate."""
    first = candidates[np.arange(len(candidates)), accepted.argmax(axis=1)]
    return np.where(accepted.any(axis=1), first, otherwise)


def _within_life(age50: Array, age95: Array, max_age: int) -> tuple[Array, Array]:
    """A length that is never reached has a NaN age, which also takes the upper limit."""
    return np.maximum(np.fmin(age50, max_age - 1), 0), np.maximum(np.fmin(age95, max_age), 1)


def _landmarks(draws: Sampler, growth: Growth, at_age: Array) -> list[Array]:
    """Ages and lengths at 50% and 95% of a given schedule, with openMSE's fall-backs."""
    setup = draws.setup
    lengths = growth.length[:, setup.historical_years - 1, None]
    undefined = (at_age.min(axis=2) >= 0.5) | (at_age.max(axis=2) <= 0)
    age50 = np.where(undefined, 1.0, first_crossing(at_age, 0.5, setup.ages))
    l50 = np.where(undefined, 1.0, first_crossing(at_age, 0.5, lengths))
    reaches = setup.carried_on(setup.custom["maturity_at_age"].max(axis=1)) >= 0.95
    mixed = reaches.any(axis=0) & (~reaches.all(axis=0) | setup.corrected)
    fallback = np.where(reaches.all(axis=0), 1.5, setup.max_age)
    age95 = np.where(mixed, first_crossing(at_age, 0.95, setup.ages), fallback)
    l95 = np.where(mixed, first_crossing(at_age, 0.95, lengths), 0.99 * growth.linf)
    return [age50, age95, l50, l95]


def first_crossing(curve: Array, level: float, scale: Array) -> Array:
    """Where on `scale` the curve first reaches the level, along the last axis; else at its end."""
    reached = curve >= level
    after = np.where(reached.any(axis=-1), reached.argmax(axis=-1), curve.shape[-1] - 1)[..., None]
    pair = np.concatenate([np.maximum(after - 1, 0), after], axis=-1)
    low, high = np.moveaxis(np.take_along_axis(curve, pair, -1), -1, 0)
    ends = np.take_along_axis(np.broadcast_to(scale, curve.shape), pair, -1)
    start, end = np.moveaxis(ends, -1, 0)
    between = (low < level) & (level <= high)
    on_line = start + (end - start) * (level - low) / np.where(between, high - low, 1)
    return np.where(between, on_line, end)
