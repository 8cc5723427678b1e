"""The stock without fishing."""

import numpy as np

from mps.numerics.arrays import Array
from operating_models.sampling.biology import Biology


def survivorship(mortality: Array, plus_group: bool) -> Array:
    """The share of recruits alive at the start of each age, along the last axis."""
    survivors = np.ones_like(mortality)
    survivors[..., 1:] = np.exp(-np.cumsum(mortality[..., :-1], axis=-1))
    if plus_group:
        survivors[..., -1] /= -np.expm1(-mortality[..., -1])
    return survivors


def unfished_per_recruit(
    biology: Biology, killed: Array, spawning_time: Array, plus_group: bool, years: slice
) -> dict[str, Array]:
    """Equilibrium totals for one recruit under each year's schedules, by (sim, year)."""
    mortality, weight = biology.schedules.mortality[:, years], biology.schedules.weight[:, years]
    alive = survivorship(mortality, plus_group)
    spawning = alive * np.exp(-spawning_time[:, None, None] * mortality)
    totals = {
        "n0": alive,
        "b0": alive * weight,
        "vb0": alive * weight * killed[:, years],
        "spawners0": spawning * biology.maturity.at_age[:, years],
        "ssb0": spawning * biology.schedules.fecundity[:, years],
    }
    return {name: at_age.sum(axis=2) for name, at_age in totals.items()}


def unfished_levels(
    biology: Biology, killed: Array, recruits: Array, spawning_time: Array, plus_group: bool
) -> dict[str, Array]:
    """The unfished totals, averaged over the years that the first recruits take to mature."""
    years = np.minimum(np.ceil(biology.maturity.age50[:, 0]).astype(int) + 1, killed.shape[1])
    totals = unfished_per_recruit(biology, killed, spawning_time, plus_group, slice(years.max()))
    return {
        name: recruits * window_mean(total, np.zeros_like(years), years)
        for name, total in totals.items()
    }


def window_mean(values: Array, start: Array, stop: Array) -> Array:
    """Each simulation's mean over its own years, from `start` up to but not including `stop`."""
    years = np.arange(values.shape[1])
    inside = (years >= start[:, None]) & (years < stop[:, None])
    # A running sum gives the same bits however many years the batch happens to need.
    return np.where(inside, values, 0.0).cumsum(axis=1)[:, -1] / (stop - start)


def generation_time(biology: Biology, year: int) -> Array:
    """The mean age of mature fish that have survived the year."""
    mortality = biology.schedules.mortality[:, year]
    mature = biology.maturity.at_age[:, year] * np.exp(-mortality.cumsum(axis=1))
    return (mature * np.arange(mature.shape[1])).sum(axis=1) / mature.sum(axis=1)
