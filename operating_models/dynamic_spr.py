"""The spawning potential ratio of the cohorts alive, given the fishing that they actually met."""

import numpy as np

from mps.numerics.arrays import Array
from operating_models.past import Past
from operating_models.reference_points.unfished import survivorship


def dynamic_spr(past: Past, total_mortality: Array) -> Array:
    """By (sim, year), from Z by (sim, year, area, age) since the first historical year."""
    years = total_mortality.shape[1]
    natural = past.fishery.biology.schedules.mortality[:, :years, None]
    natural = np.broadcast_to(natural, total_mortality.shape)
    return _spawning(past, natural, total_mortality) / _spawning(past, natural, natural)


def _spawning(past: Past, natural: Array, total: Array) -> Array:
    """Spawning biomass if one recruit arrived every year, starting from the unfished state.

    openMSE counts the fish at spawning time, and so spares recruits the fishing before it.
    """
    fishery, setup = past.fishery, past.setup
    time = fishery.recruitment.spawning_time[:, None, None]
    settlement, movement = fishery.space.settlement, fishery.space.movement
    alive = settlement[..., None] * survivorship(natural[:, 0], setup.plus_group)
    alive *= np.exp(-time * natural[:, 0])
    spawning = np.empty(total.shape[:2])
    for year in range(total.shape[1]):
        if year:
            before, now = total[:, year - 1], total[:, year]
            moving = movement[:, year % movement.shape[1], ..., 1:]
            survivors = alive * np.exp(-(1 - time) * before)
            aged = survivors[..., :-1] * np.exp(-time * now[..., 1:])
            last_part = (now if setup.corrected else before)[..., -1]
            aged[..., -1] += setup.plus_group * survivors[..., -1] * np.exp(-time[:, 0] * last_part)
            alive[..., 1:] = (aged[:, :, None] * moving).sum(axis=1)
            first_part = (total if setup.corrected else natural)[:, year, :, 0]
            alive[..., 0] = settlement * np.exp(-time[:, 0] * first_part)
        fecundity = fishery.biology.schedules.fecundity[:, year]
        spawning[:, year] = (alive.sum(axis=1) * fecundity).sum(axis=1)
    return spawning
