"""Stock reduction: the unfished stock that the catches would bring to its present state.

A production model is brought to a given depletion, and an age-structured one is fitted to the
latest ages in the catch. Each fit is a lane, and kernels have the lane last, so that their loops
are vectorised. Ages run from 0, with no plus group. The fit to a collapsed stock can turn on the
last bit of the misfit, so the arithmetic must not be reordered.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mps.biology.cohort import share_caught, survivorship
from mps.biology.production import peak_depletion, schaefer
from mps.biology.recruitment import beverton_holt, beverton_holt_equilibrium
from mps.numerics.arrays import TINY, Array, aligned, dense, mean_present
from mps.numerics.compiling import in_place_kernel, inlined_step, step
from mps.numerics.exponential import fast_exp, fast_log
from mps.numerics.solvers import BRENT_TOLERANCE, minimise_each
from mps.numerics.streams import subkey, uniform_at

# The rows of each lane's state.
_MORTALITY, _STEEPNESS, _SURVIVAL, _RECRUITS, _UNFISHED = range(5)
_ESCAPE, _VULNERABLE, _SPAWNERS, _MISFIT = range(5, 9)


def reduce_schaefer(catch: Array, errors: Array, r: Array, depletion: Array) -> Array:
    """Biomass by (year, lane) in a Schaefer model whose production is multiplied by `errors`."""
    catch, rates = dense(catch), dense(errors * r)
    biomass, penalty = np.empty(catch.shape), np.empty(len(r))

    def misfit(log_unfished: Array, running: Array) -> Array:
        biomass[0] = np.exp(log_unfished)
        _run_schaefer(catch, rates, biomass, penalty)
        return penalty + (biomass[-1] / biomass[0] - depletion) ** 2

    lower = np.log(mean_present(dense(catch.T)))
    best, value = minimise_each(misfit, lower, lower + math.log(1000), BRENT_TOLERANCE)
    return np.where(np.isfinite(misfit(best, value)), biomass, np.nan)


def reduce_dbsra(catch: Array, rate: Array, peak: Array, lag: Array, depletion: Array) -> Array:
    """Biomass by (year, lane) in Dick and MacCall's model, from the harvest rate at MSY."""
    scale = mean_present(dense(catch.T)) / 1000
    catch, curve, lags = dense(catch / scale), _production_curve(rate, peak), dense(lag)
    biomass, production, penalty = np.empty(catch.shape), np.empty(catch.shape), np.empty(len(lag))

    def misfit(log_unfished: Array, running: Array) -> Array:
        biomass[0] = np.exp(log_unfished)
        _run_dbsra(catch, curve, lags, biomass, production, penalty)
        return penalty + (biomass[-1] / biomass[0] - depletion) ** 2

    lower, upper = np.full(len(lag), math.log(10)), np.full(len(lag), math.log(1e6))
    best, value = minimise_each(misfit, lower, upper, 0.01)
    return np.where(np.isfinite(misfit(best, value)), biomass * scale, np.nan)


def viable_schaefer(
    catch: Array, keys: Array, priors: Array, window: Array, candidates: int, wanted: int
) -> Array:
    """The first candidates whose final depletion is in the window, by (sim, 3, wanted).

    The three rows are r, unfished biomass and depletion, padded with NaN. `priors` is the range,
    by (sim, 3, 2), of r, of r times unfished biomass, and of the first year's depletion.
    """
    found = np.full((len(catch), 3, wanted), np.nan)
    work = aligned(4, 64)
    _find_viable(dense(catch), keys, dense(priors), dense(window), candidates, work, found)
    return found


def _production_curve(rate: Array, peak: Array) -> Array:
    """Rows: the exponent and height of the curve, and where and how it joins a parabola."""
    exponent = minimise_each(
        lambda trial, _: (peak - peak_depletion(trial)) ** 2,
        np.full(len(peak), 0.01),
        np.full(len(peak), 6.0),
        BRENT_TOLERANCE,
    )[0]
    height = peak * rate * exponent ** (exponent / (exponent - 1)) / (exponent - 1)
    join = np.select([peak < 0.3, peak < 0.5], [0.5 * peak, 0.75 * peak - 0.075], 0.5)
    level, slope = 1 - join ** (exponent - 1), (1 - exponent) * join ** (exponent - 2)
    return np.array([exponent, height, np.where(peak > 0.5, -1.0, join), level, slope])


@in_place_kernel
def _run_schaefer(catch: Array, rates: Array, biomass: Array, penalty: Array) -> None:
    unfished = biomass[0]
    for lane in range(len(penalty)):
        penalty[lane] = 0.0
    for year in range(1, len(biomass)):
        before, now = biomass[year - 1], biomass[year]
        taken, rate = catch[year - 1], rates[year]
        for lane in range(len(penalty)):
            left = before[lane] - taken[lane]
            penalty[lane] += left * left if left < 0.0 else 0.0
            left = 0.01 if left < 0.01 else left
            now[lane] = left + schaefer(left, rate[lane], unfished[lane])


@in_place_kernel
def _run_dbsra(
    catch: Array, curve: Array, lags: Array, biomass: Array, production: Array, penalty: Array
) -> None:
    exponent, height = curve[0], curve[1]
    join, level, slope = curve[2], curve[3], curve[4]
    unfished = biomass[0]
    for lane in range(len(penalty)):
        penalty[lane] = 0.0
    for year in range(1, len(biomass)):
        before, now, produced = biomass[year - 1], biomass[year], production[year - 1]
        for lane in range(len(penalty)):
            status = before[lane] / unfished[lane]
            above = status - fast_exp(exponent[lane] * fast_log(status))
            below = status * (level[lane] + slope[lane] * (status - join[lane]))
            produced[lane] = (
                unfished[lane] * height[lane] * (above if status > join[lane] else below)
            )
        for lane in range(len(penalty)):
            born = int(year - lags[lane]) if year > lags[lane] else 0
            left = before[lane] + production[born, lane] - catch[year - 1, lane]
            if left < 0.0:
                penalty[lane] += fast_log(-left)
            now[lane] = 1e-6 if left < 1e-6 else left


@in_place_kernel
def _find_viable(
    catch: Array,
    keys: Any,
    priors: Array,
    window: Array,
    candidates: int,
    work: Array,
    found: Array,
) -> None:
    """Candidates are run a block at a time. The first rows of `work` are those of `found`."""
    for sim in range(len(catch)):
        first = count = 0
        while first < candidates and count < found.shape[2]:
            _run_candidates(catch[sim], keys[sim], first, priors[sim], work)
            for lane in range(min(work.shape[1], candidates - first)):
                if count < found.shape[2] and window[sim, 0] <= work[2, lane] <= window[sim, 1]:
                    for row in range(3):
                        found[sim, row, count] = work[row, lane]
                    count += 1
            first += work.shape[1]


@step
def _run_candidates(catch: Array, key: Any, first: int, prior: Array, work: Array) -> None:
    r, unfished, status, per_unfished = work[0], work[1], work[2], work[3]
    for row in range(3):
        low, width = prior[row, 0], prior[row, 1] - prior[row, 0]
        for lane in range(len(r)):
            work[row, lane] = low + width * uniform_at(subkey(key, first + lane), row)
    for lane in range(len(r)):
        unfished[lane] /= r[lane]
        per_unfished[lane] = 1.0 / unfished[lane]
    for year in range(len(catch) - 1):
        taken = catch[year]
        for lane in range(len(r)):
            left = status[lane] - taken * per_unfished[lane]
            grown = left + schaefer(left, r[lane], 1.0)
            status[lane] = status[lane] if status[lane] < 0.0 else grown  # A crash is for good.


class AgeModel(NamedTuple):
    """The stock: weights by (lane, age), and the rest by lane. Selection is knife-edged."""

    weight: Array
    mature_weight: Array
    mortality: Array
    steepness: Array
    first_age: Array

    def unfished(self) -> Array:
        """Unfished numbers at age for each recruit."""
        return survivorship(self.mortality, self.weight.shape[1])

    def selected(self) -> Array:
        """Which ages are caught."""
        return np.arange(self.weight.shape[1]) >= self.first_age[:, None]


class Reduction(NamedTuple):
    """A fit: total biomass after each year's catch, and the state after the last."""

    biomass: Array
    vulnerable_biomass: Array
    depletion: Array
    age_shares: Array
    is_at_bound: Array


def reduce_by_ages(model: AgeModel, catch: Array, ages: Array, delay: int) -> Reduction:
    """Fit unfished recruitment to `ages`, the samples of the last years of `catch`.

    A year's sample is compared with the numbers at the start of the year that is `delay` later.
    """
    per_recruit, selected = model.unfished(), model.selected()
    (lanes, years), vulnerable = catch.shape, model.weight * selected
    schedules = _by_lane(np.stack([model.weight, vulnerable, model.mature_weight, selected], 1))
    series = _by_lane(catch), _by_lane(np.nan_to_num(ages))
    cohorts = _by_lane(np.ones((lanes, years + per_recruit.shape[1])))
    biomass, state = np.empty(cohorts.shape), _by_lane(np.ones((lanes, _MISFIT + 1)))
    state[_MORTALITY, :lanes], state[_STEEPNESS, :lanes] = model.mortality, model.steepness

    def misfit(log_recruits: Array, running: Array | None = None) -> Array:
        cohorts[years:, :lanes] = np.exp(log_recruits) * per_recruit.T
        _run_lanes(schedules, *series, delay, cohorts, biomass, state)
        return state[_MISFIT, :lanes]

    guess = np.log(10 * catch.mean(axis=1) / (per_recruit * vulnerable).sum(axis=1))
    best = minimise_each(misfit, guess - math.log(1e3), guess + math.log(1e3), BRENT_TOLERANCE)[0]
    fitted = np.isfinite(misfit(best))
    numbers = np.where(fitted[:, None], dense(cohorts[: per_recruit.shape[1], :lanes].T), np.nan)
    unfished = np.exp(best) * (per_recruit * model.mature_weight).sum(axis=1)
    return Reduction(
        np.where(fitted[:, None], dense(biomass[:years, :lanes].T), np.nan),
        (numbers * vulnerable).sum(axis=1),
        (numbers * model.mature_weight).sum(axis=1) / unfished,
        numbers * selected / (numbers * selected).sum(axis=1, keepdims=True),
        np.abs(best - guess) > 0.99 * math.log(1e3),
    )


def fmsy(model: AgeModel, corrected: bool) -> Array:
    """The F of the greatest long-term yield, at most 3 M."""
    yield_at = _equilibrium_yield(model) if corrected else _published_yield(model)
    lower, upper = (np.full(len(model.weight), math.log(limit)) for limit in (1e-4, 3.0))
    best = minimise_each(lambda x, _: -yield_at(np.exp(x)), lower, upper, BRENT_TOLERANCE)[0]
    return np.minimum(np.exp(best), 3 * model.mortality)


def _by_lane(values: Array) -> Array:
    """With the first axis last, and copies of its last entry to fill the processor's vectors."""
    lanes = np.minimum(np.arange(len(values) + -len(values) % 8), len(values) - 1)
    moved = aligned(*values.shape[1:], len(lanes))
    moved[:] = np.moveaxis(values[lanes], 0, -1)
    return moved


def _equilibrium_yield(model: AgeModel) -> Callable[[Array], Array]:
    per_recruit, selected = model.unfished(), model.selected()
    unfished = (per_recruit * model.mature_weight).sum(axis=1)

    def yield_at(f: Array) -> Array:
        fishing = f[:, None] * selected
        numbers = per_recruit * np.exp(fishing - fishing.cumsum(axis=1))
        fished = (numbers * model.mature_weight).sum(axis=1)
        # Recruitment is negative past the F that crashes the stock, which leads the search back.
        recruits = beverton_holt_equilibrium(fished / unfished, model.steepness)
        caught = numbers * share_caught(fishing, model.mortality[:, None])
        return recruits * (model.weight * caught).sum(axis=1)

    return yield_at


def _published_yield(model: AgeModel) -> Callable[[Array], Array]:
    """DLMtool's: that of the 100th year, selecting an age early and counting every age."""
    start = model.unfished() * np.exp(model.mortality)[:, None]
    mature = _by_lane(model.mature_weight / (start * model.mature_weight).sum(1, keepdims=True))
    selected = model._replace(first_age=model.first_age - 1).selected()
    by_lane = _by_lane(selected) > 0
    first, steepness = _by_lane(start / 2), _by_lane(model.steepness)
    (numbers, survival), spawners = aligned(2, *first.shape), aligned(len(steepness))

    def yield_at(f: Array) -> Array:
        totals = np.column_stack([f + model.mortality, model.mortality])  # Selected, or not.
        numbers[:], survival[:] = first, np.where(by_lane, *_by_lane(np.exp(-totals)))
        _project(numbers, survival, mature, steepness, spawners)
        total, dying = (
            np.where(selected, x[:, :1], x[:, 1:]) for x in (totals, -np.expm1(-totals))
        )
        biomass = model.weight * dense(numbers[:, : len(f)].T)
        return (biomass * f[:, None] / total * dying).sum(axis=1)

    return yield_at


@in_place_kernel
def _project(
    numbers: Array, survival: Array, mature: Array, steepness: Array, spawners: Array
) -> None:
    """Run 99 years on arrays that are (age, lane)."""
    for _ in range(99):
        for lane in range(len(spawners)):
            spawners[lane] = 0.0
        for age in range(len(numbers) - 1, 0, -1):
            older, younger = numbers[age], numbers[age - 1]
            lived, eggs = survival[age - 1], mature[age]
            for lane in range(len(spawners)):
                older[lane] = younger[lane] * lived[lane]
                spawners[lane] += older[lane] * eggs[lane]
        for lane in range(len(spawners)):
            numbers[0, lane] = beverton_holt(spawners[lane], steepness[lane])


@in_place_kernel
def _run_lanes(
    schedules: Array,
    catch: Array,
    samples: Array,
    delay: int,
    cohorts: Array,
    biomass: Array,
    state: Array,
) -> None:
    """Numbers are held by cohort, youngest first, so that ageing only moves a window."""
    weight, vulnerable, mature, selected = schedules[0], schedules[1], schedules[2], schedules[3]
    years, lanes = catch.shape
    for lane in range(lanes):
        state[_SURVIVAL, lane] = math.exp(-state[_MORTALITY, lane])
        state[_RECRUITS, lane] = cohorts[years, lane]
        state[_UNFISHED, lane] = state[_VULNERABLE, lane] = state[_MISFIT, lane] = 0.0
    for age in range(len(weight)):
        _add_product(state[_UNFISHED], cohorts[years + age], mature[age])
        _add_product(state[_VULNERABLE], cohorts[years + age], vulnerable[age])
    for year in range(years + 1):
        sample = year - delay - years + len(samples)
        if 0 <= sample < len(samples):
            _compare(cohorts[years - year :], selected, samples[sample], state)
        if year == years:
            break
        for lane in range(lanes):
            taken = catch[year, lane] / (state[_SURVIVAL, lane] * state[_VULNERABLE, lane])
            state[_MISFIT, lane] += (taken - 0.8) ** 2 if taken > 0.8 else 0.0
            state[_ESCAPE, lane] = state[_SURVIVAL, lane] * (1.0 - (0.8 if taken > 0.8 else taken))
        numbers = cohorts[years - year - 1 :]
        _survive(numbers, schedules, state, biomass[year])
        for lane in range(lanes):
            depletion = state[_SPAWNERS, lane] / state[_UNFISHED, lane]
            recruitment = beverton_holt(depletion, state[_STEEPNESS, lane])
            numbers[0, lane] = state[_RECRUITS, lane] * recruitment


@step
def _survive(numbers: Array, schedules: Array, state: Array, biomass: Array) -> None:
    """Apply a year's deaths, and add up the biomass that is left, vulnerable and spawning."""
    weight, selected = schedules[0], schedules[3]
    survival, escape = state[_SURVIVAL], state[_ESCAPE]
    vulnerable, spawners = state[_VULNERABLE], state[_SPAWNERS]
    for lane in range(len(biomass)):
        biomass[lane] = numbers[1, lane] * weight[0, lane]
        vulnerable[lane] = spawners[lane] = 0.0
    for age in range(1, len(weight)):
        cohort, was_selected = numbers[age], selected[age - 1]
        mass, caught_mass, eggs = weight[age], schedules[1, age], schedules[2, age]
        for lane in range(len(biomass)):
            fished, unfished = escape[lane], survival[lane]
            cohort[lane] = alive = cohort[lane] * (fished if was_selected[lane] else unfished)
            biomass[lane] += alive * (mass[lane] - caught_mass[lane])
            vulnerable[lane] += alive * caught_mass[lane]
            spawners[lane] = _plus_product(spawners[lane], alive, eggs[lane])
    for lane in range(len(biomass)):
        biomass[lane] += vulnerable[lane]


@inlined_step
def _plus_product(total: float, x: float, y: float) -> float:
    """With one rounding, where the processor can."""
    return total + x * y


@inlined_step
def _compare(numbers: Array, selected: Array, sample: Array, state: Array) -> None:
    """Add a sample's negative log-likelihood to the misfit."""
    total, likelihood = state[_ESCAPE], state[_SPAWNERS]  # Both are set again before they are read.
    for lane in range(len(total)):
        total[lane] = likelihood[lane] = 0.0
    for age in range(len(sample)):
        _add_product(total, numbers[age], selected[age])
    for age in range(len(sample)):
        for lane in range(len(total)):
            share = numbers[age, lane] * selected[age, lane] / total[lane]
            likelihood[lane] += sample[age, lane] * fast_log(TINY + share)
    for lane in range(len(total)):
        state[_MISFIT, lane] -= likelihood[lane]


@step
def _add_product(total: Array, numbers: Array, each: Array) -> None:
    for lane in range(len(total)):
        total[lane] += numbers[lane] * each[lane]
