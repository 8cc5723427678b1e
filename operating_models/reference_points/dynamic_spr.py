"""The spawning potential ratio of the cohorts alive, given the fishing that they actually met."""

import numpy as np

from mps.biology.demography import survivorship_at_age
from mps.numerics.arrays import Array
from operating_models.sampling.fishery import Fishery, Population


def dynamic_spr(fishery: Fishery, total_mortality: list[Array]) -> Array:
    """By (sim, year), from each population's Z by (sim, year, area, age) since the first year.

    It is NaN for a stock with seasons, sex change, or recruits that enter late or at padded ages.
    """
    years, setup = total_mortality[0].shape[1], fishery.setup
    table = fishery.stocks.populations
    is_plain = not table["becomes"].any() and (table["oldest"] == setup.max_age).all()
    if len(setup.seasons) > 1 or table["lagged"].any() or not is_plain:
        return np.full(total_mortality[0].shape[:2], np.nan)
    fished, unfished = [], []
    for population, total, row in zip(fishery.populations, total_mortality, table.T, strict=True):
        natural = np.broadcast_to(population.biology.mortality[:, :years, None], total.shape)
        fished.append(row["unfished_recruits"][:, None] * _spawning(population, natural, total))
        unfished.append(row["unfished_recruits"][:, None] * _spawning(population, natural, natural))
    return fishery.spawning_total(np.stack(fished, 2)) / fishery.spawning_total(
        np.stack(unfished, 2)
    )


def _spawning(population: Population, natural: Array, total: Array) -> Array:
    """Spawning biomass if one recruit arrived every year, starting from the unfished state.

    openMSE counts the fish at spawning time, and so spares recruits the fishing before it.
    """
    setup, time = population.setup, population.parameters["spawning_time"][:, None, None]
    settlement, movement = population.space.settlement, population.space.movement
    alive = settlement[:, 0, :, None] * survivorship_at_age(natural[:, 0], setup.plus_group)
    alive *= np.exp(-time * natural[:, 0])
    spawning = np.empty(total.shape[:2])
    for year in range(total.shape[1]):
        if year:
            before, now = total[:, year - 1], total[:, year]
            moving = movement[:, year % movement.shape[1], 0, ..., 1:]
            survivors = alive * np.exp(-(1 - time) * before)
            aged = survivors[..., :-1] * np.exp(-time * now[..., 1:])
            last_part = (now if setup.corrected else before)[..., -1]
            aged[..., -1] += setup.plus_group * survivors[..., -1] * np.exp(-time[:, 0] * last_part)
            alive[..., 1:] = (aged[:, :, None] * moving).sum(axis=1)
            first_part = (total if setup.corrected else natural)[:, year, :, 0]
            alive[..., 0] = settlement[:, year % settlement.shape[1]] * np.exp(
                -time[:, 0] * first_part
            )
        spawning[:, year] = (alive.sum(axis=1) * population.biology.fecundity[:, year]).sum(axis=1)
    return spawning
