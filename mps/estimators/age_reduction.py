"""Stock reduction with an age-structured model that is fitted to the latest ages in the catch.

Each fit is a lane. Ages run from 0, with no plus group.
"""

import math
from typing import NamedTuple

import numpy as np

from mps.biology.demography import share_caught, survivorship
from mps.biology.recruitment import beverton_holt, beverton_holt_equilibrium
from mps.numerics.arrays import TINY, Array, dense
from mps.numerics.brent import BRENT_TOLERANCE, minimise_each
from mps.numerics.compiling import in_place_kernel, inlined_step
from mps.numerics.exponential import fast_log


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
    catch, ages, vulnerable = dense(catch), dense(np.nan_to_num(ages)), model.weight * selected
    cohorts = np.empty((len(catch), catch.shape[1] + per_recruit.shape[1]))
    biomass, values = np.empty(catch.shape), np.full(len(catch), np.nan)

    def misfit(log_recruits: Array, running: Array) -> Array:
        np.multiply(np.exp(log_recruits)[:, None], per_recruit, out=cohorts[:, catch.shape[1] :])
        _run_lanes(model, catch, ages, delay, running, cohorts, biomass, values)
        return values

    guess = np.log(10 * catch.mean(axis=1) / (per_recruit * vulnerable).sum(axis=1))
    best = minimise_each(misfit, guess - math.log(1e3), guess + math.log(1e3), BRENT_TOLERANCE)[0]
    fitted = np.isfinite(misfit(best, np.ones(len(catch), bool)))
    numbers = np.where(fitted[:, None], cohorts[:, : per_recruit.shape[1]], np.nan)
    unfished = np.exp(best) * (per_recruit * model.mature_weight).sum(axis=1)
    return Reduction(
        np.where(fitted[:, None], biomass, np.nan),
        (numbers * vulnerable).sum(axis=1),
        (numbers * model.mature_weight).sum(axis=1) / unfished,
        numbers * selected / (numbers * selected).sum(axis=1, keepdims=True),
        np.abs(best - guess) > 0.99 * math.log(1e3),
    )


def fmsy(model: AgeModel, corrected: bool) -> Array:
    """The F of the greatest long-term yield, at most 3 M."""
    yield_at = _equilibrium_yield if corrected else _published_yield
    lower, upper = (np.full(len(model.weight), math.log(limit)) for limit in (1e-4, 3.0))
    best = minimise_each(
        lambda log_f, _: -yield_at(model, np.exp(log_f)), lower, upper, BRENT_TOLERANCE
    )[0]
    return np.minimum(np.exp(best), 3 * model.mortality)


def _equilibrium_yield(model: AgeModel, f: Array) -> Array:
    fishing = f[:, None] * model.selected()
    numbers = model.unfished() * np.exp(fishing - fishing.cumsum(axis=1))
    unfished = (model.unfished() * model.mature_weight).sum(axis=1)
    fished = (numbers * model.mature_weight).sum(axis=1)
    # Recruitment is negative past the F that crashes the stock, which leads the search back.
    recruits = beverton_holt_equilibrium(fished / unfished, model.steepness)
    return recruits * (
        model.weight * numbers * share_caught(fishing, model.mortality[:, None])
    ).sum(1)


def _published_yield(model: AgeModel, f: Array) -> Array:
    """DLMtool's: that of the 100th year, selecting an age early and counting every age."""
    fishing = f[:, None] * model._replace(first_age=model.first_age - 1).selected()
    start = model.unfished() * np.exp(model.mortality)[:, None]
    numbers, survival = dense(start.T / 2), dense(np.exp(-fishing - model.mortality[:, None]).T)
    unfished = (start * model.mature_weight).sum(axis=1)
    mature = dense(model.mature_weight.T / unfished)
    _project(numbers, survival, mature, model.steepness, np.empty(len(f)))
    total = fishing + model.mortality[:, None]
    return (model.weight * dense(numbers.T) * f[:, None] / total * -np.expm1(-total)).sum(axis=1)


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
    model: AgeModel,
    catch: Array,
    samples: Array,
    delay: int,
    running: Array,
    cohorts: Array,
    biomass: Array,
    values: Array,
) -> None:
    """Numbers are held by cohort, youngest first, so that ageing only moves a window."""
    years, ages = catch.shape[1], model.weight.shape[1]
    for lane in range(len(catch)):
        if not running[lane]:
            continue
        weight, mature, first = model.weight[lane], model.mature_weight[lane], model.first_age[lane]
        survival, numbers = math.exp(-model.mortality[lane]), cohorts[lane, years:]
        recruits, unfished, vulnerable, value = numbers[0], 0.0, 0.0, 0.0
        for age in range(ages):
            unfished += numbers[age] * mature[age]
            vulnerable += numbers[age] * weight[age] if age >= first else 0.0
        for year in range(years + 1):
            sample = year - delay - years + samples.shape[1]
            if 0 <= sample < samples.shape[1]:
                value -= _log_likelihood(numbers, samples[lane, sample], first)
            if year == years:
                break
            taken = catch[lane, year] / (survival * vulnerable)
            if taken > 0.8:
                value, taken = value + (taken - 0.8) ** 2, 0.8
            numbers = cohorts[lane, years - year - 1 :]
            young, vulnerable, spawners = _survive(numbers, weight, mature, first, survival, taken)
            biomass[lane, year] = young + vulnerable
            numbers[0] = recruits * beverton_holt(spawners / unfished, model.steepness[lane])
        values[lane] = value


@inlined_step
def _survive(
    numbers: Array, weight: Array, mature: Array, first: int, survival: float, taken: float
) -> tuple[float, float, float]:
    """Apply a year's deaths, and give the unselected, selected and spawning biomass left."""
    young, vulnerable, spawners = numbers[1] * weight[0], 0.0, 0.0
    escape = survival * (1.0 - taken)
    for younger in range(len(weight) - 1):
        age = np.uintp(younger + 1)
        alive = numbers[age] * (escape if younger >= first else survival)
        numbers[age] = alive
        spawners += alive * mature[age]
        if younger + 1 >= first:
            vulnerable += alive * weight[age]
        else:
            young += alive * weight[age]
    return young, vulnerable, spawners


@inlined_step
def _log_likelihood(numbers: Array, sample: Array, first: int) -> float:
    total, value = 0.0, 0.0
    for age in range(first, len(sample)):
        total += numbers[age]
    for age in range(len(sample)):
        value += sample[age] * fast_log(TINY + (numbers[age] / total if age >= first else 0.0))
    return value
