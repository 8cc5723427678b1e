"""The stock without fishing: its unfished levels, and the first year that follows from them."""

import numpy as np

from mps.core.errors import InputError
from mps.numerics.arrays import Array, dense
from operating_models.dynamics.arrays import Plan, new_orders, of_years, stacked
from operating_models.dynamics.equilibrium import Cohorts, unfished_cohorts, unfished_numbers
from operating_models.dynamics.recruitment import BEVERTON_HOLT, CONSTANT
from operating_models.sampling.fishery import Fishery
from operating_models.sampling.sampler import Sampler


def cohorts_of(fishery: Fishery) -> Cohorts:
    """The stock as the equilibrium kernel takes it. An assessment's is followed area by area.

    Uncorrected, Beverton-Holt steepness is held just below 1.
    """
    setup = fishery.setup
    level = fishery.values.get("recruitment_level", np.ones(len(fishery.sims)))
    cohorts = unfished_cohorts(fishery.stocks, level, by_area=setup.control.assessed)
    if not setup.corrected:
        cells = cohorts.cells
        cells["steepness"][(cells["curve"] == BEVERTON_HOLT) & (cells["steepness"] > 0.999)] = 0.999
    return cohorts


def unfished_totals(fishery: Fishery, years: Array) -> dict[str, Array]:
    """In equilibrium with each year's schedules and R0, by (sim, year, population).

    `numbers` has a further axis of ages, and `vb0` one of fleets.
    """
    stocks, seasons = fishery.stocks, len(fishery.setup.seasons)
    numbers = unfished_numbers(cohorts_of(fishery), years)[..., ::seasons]
    by_area = numbers.reshape(*numbers.shape[:2], len(fishery.populations), -1, numbers.shape[-1])
    numbers = by_area.sum(axis=3)
    spawning = numbers * fishery.survival_to_spawning(years)
    maturity = stacked([each.biology.maturity.at_age[:, years] for each in fishery.populations], 2)
    return {
        "numbers": numbers,
        "n0": (numbers * entered_at_start(fishery)).sum(axis=3),
        "b0": (numbers * stocks.weight[:, years, 0]).sum(axis=3),
        "vb0": (numbers[:, :, :, None] * fishery.fleets.vulnerable[:, years, 0]).sum(axis=4),
        "spawners0": (spawning * maturity).sum(axis=3),
        "ssb0": (spawning * stocks.fecundity[:, years]).sum(axis=3),
    }


def entered_at_start(fishery: Fishery) -> Array:
    """By (population, age), 1 for the fish that are in the stock as a year begins."""
    masks = [each.timing.entered for each in fishery.populations]
    everywhere = np.ones(len(fishery.setup.ages))
    return np.array([everywhere if each is None else each[0, 0, 0] for each in masks])


def unfished_levels(fishery: Fishery) -> dict[str, Array]:
    """The totals by (sim, population), averaged over the years that the first recruits take to
    mature, and the first year's `numbers`."""
    age50 = np.stack([each.biology.maturity.age50[:, 0] for each in fishery.populations], axis=1)
    counts = np.minimum(np.ceil(age50).astype(int) + 1, fishery.setup.years)
    totals = unfished_totals(fishery, np.arange(counts.max()))
    levels = {"numbers": totals.pop("numbers")[:, 0]}
    for name, total in totals.items():
        stop = counts[..., None] if name == "vb0" else counts
        levels[name] = window_mean(total, np.zeros_like(stop), stop)
    ssb0 = fishery.spawning_total(levels["ssb0"])
    is_finite = np.isfinite(ssb0 + levels["b0"].sum(axis=1))
    if not ((ssb0 > 0) & is_finite & levels["spawners0"].any(axis=1)).all():
        raise InputError(
            "The unfished stock has no spawners, or infinitely many. "
            "Look at natural mortality, growth, weight, maturity and fecundity."
        )
    return levels


def window_mean(values: Array, start: Array, stop: Array) -> Array:
    """The mean along the second axis, from each `start` up to but not including each `stop`."""
    years = np.arange(values.shape[1]).reshape(-1, *[1] * (values.ndim - 2))
    inside = (years >= start[:, None]) & (years < stop[:, None])
    # A running sum gives the same bits however many years the batch happens to need.
    return np.where(inside, values, 0.0).cumsum(axis=1)[:, -1] / (stop - start)


def unfished_distribution(fishery: Fishery, numbers: Array) -> Array:
    """Each age's share by (sim, population, area, age), from numbers by (sim, population, age)."""
    settlement = fishery.stocks.settlement[:, 0, :, :, None]
    shares = settlement * np.ones_like(numbers)[:, :, None]
    settled = None
    for index, population in enumerate(fishery.populations):
        custom = population.setup.custom
        given = Sampler(population.setup, fishery.sims).given("unfished_distribution")
        if given is not None:
            shares[:, index] = given.transpose(0, 2, 1)
        elif "movement" in custom and "first_numbers" not in custom and fishery.setup.areas > 1:
            if settled is None:
                settled = _settled(fishery, shares * numbers[:, :, None])
            total = settled[:, index, :, 1:].sum(axis=1, keepdims=True)
            np.divide(settled[:, index, :, 1:], total, out=shares[:, index, :, 1:], where=total > 0)
    return shares


def _settled(fishery: Fishery, start: Array) -> Array:
    """Let the first year's stock move, unfished and with steady recruitment, for five lifespans."""
    setup, steps = fishery.setup, 5 * fishery.setup.max_age - 1
    nsim, populations = start.shape[:2]
    pairs = (populations, len(fishery.pairs[0]))
    plan = Plan(
        years=np.zeros(steps + 1, np.int64),
        movement_years=np.arange(1, steps + 1) % setup.years,
        orders=new_orders((nsim, steps, *pairs), 0.0, 0.0),
        open_areas=np.ones((1, 1, *pairs, setup.areas)),
        multipliers=np.ones((nsim, steps, populations)),
        scale=np.zeros(nsim),
        stop=np.full(nsim, steps),
    )
    run = fishery.run(plan, dense(start))
    run.stocks = run.stocks._replace(populations=run.stocks.populations.copy())
    run.stocks.populations["curve"] = CONSTANT
    return run(plan.scale).numbers[:, steps % 2, 0]


def generation_time(fishery: Fishery, year: int) -> Array:
    """The mean age of the lead population's mature fish that have survived the year."""
    lead = fishery.populations[0]
    mortality = of_years(lead.mortality, np.array([year]))[:, 0].sum(axis=1)
    mature = lead.biology.maturity.at_age[:, year] * np.exp(-mortality.cumsum(axis=1))
    mature[:, lead.setup.oldest + 1 :] = 0.0
    return (mature * np.arange(mature.shape[1])).sum(axis=1) / mature.sum(axis=1)
