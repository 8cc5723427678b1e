"""The spawning potential ratio of the cohorts alive, given the fishing that they actually met."""

import numpy as np

from mps.arrays import Array
from operating_models.past import Past


def dynamic_spr(past: Past, total_mortality: Array) -> Array:
    """By (sim, year), from Z by (sim, year, area, age) since the first historical year."""
    years = total_mortality.shape[1]
    natural = past.fishery.biology.schedules.mortality[:, :years, None]
    natural = np.broadcast_to(natural, total_mortality.shape)
    return _spawning(past, natural, total_mortality) / _spawning(past, natural, natural)


def _spawning(past: Past, natural: Array, total: Array) -> Array:
    """Spawning biomass if one recruit arrived every year, starting from the unfished state."""
    fishery, plus_group = past.fishery, past.frame.plus_group
    time = fishery.recruitment.spawning_time[:, None, None]
    alive = _recruits(past, natural[:, 0])
    alive[..., 1:] = alive[..., :1] * np.exp(
        -(1 - time) * natural[:, 0, :, :-1] - time * natural[:, 0, :, 1:]
    ).cumprod(axis=2)
    if plus_group:
        alive[..., -1] /= -np.expm1(-natural[:, 0, :, -1])
    spawning = np.empty(total.shape[:2])
    for year in range(total.shape[1]):
        if year:
            before, now = total[:, year - 1], total[:, year]
            aged = alive[..., :-1] * np.exp(-(1 - time) * before[..., :-1] - time * now[..., 1:])
            aged[..., -1] += plus_group * alive[..., -1] * np.exp(-before[..., -1])
            movement = fishery.space.movement[:, year % fishery.space.movement.shape[1]]
            alive = _recruits(past, natural[:, year])
            alive[..., 1:] = (aged[:, :, None] * movement[..., 1:]).sum(axis=1)
        spawning[:, year] = (alive.sum(axis=1) * fishery.biology.schedules.fecundity[:, year]).sum(
            axis=1
        )
    return spawning


def _recruits(past: Past, natural: Array) -> Array:
    alive = np.zeros(natural.shape)
    time = past.fishery.recruitment.spawning_time[:, None]
    alive[..., 0] = past.fishery.space.settlement * np.exp(-time * natural[..., 0])
    return alive
