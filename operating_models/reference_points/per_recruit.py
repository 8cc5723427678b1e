"""Per-recruit stand-ins for FMSY, and the spawning potential ratio of the cohorts alive.

Uncorrected, the stand-ins are read off openMSE's coarse grid of F.
"""

from collections.abc import Callable

import numpy as np

from mps.biology.cohort import survivorship_at_age
from mps.numerics.arrays import Array
from mps.numerics.solvers import first_root, read_off
from operating_models.dynamics.equilibrium import (
    HIGHEST_F,
    SSB,
    YIELD,
    YIELD_SLOPE,
    per_recruit,
    recruitment_at,
)
from operating_models.reference_points.msy import Equilibrium
from operating_models.sampling.fishery import Fishery, Population, summed, weighted_sum

SPR_TARGETS = np.arange(20, 61, 5) / 100
_GRID = np.exp(np.linspace(np.log(0.001), np.log(HIGHEST_F), 50))
_LOWEST_F = 1e-9
_VANISHING = 1e-12
"""The depletion at which the stock-recruit curve has its first slope."""

PerRecruit = Callable[[Array], tuple[Array, Array, Array]]
"""Yield, its slope and spawning biomass per recruit, at rates by (sim, year, rate)."""


def proxy_points(
    fishery: Fishery, equilibrium: Equilibrium, survival: Array, years: Array
) -> dict[str, Array]:
    """Each point by (sim, year); `f_spr` has a last axis of SPR_TARGETS.

    `survival` is the history's recruits per spawner, by (sim, year). A point at or beyond the
    highest F searched is flagged, but `f_spr` is then NaN.
    """
    cohorts = equilibrium.cohorts
    recruits = fishery.stocks.populations["unfished_recruits"].sum(axis=1)[:, None]
    weights = cohorts.cells["spawning_weight"][0]

    def at(rates: Array) -> tuple[Array, Array, Array]:
        totals = per_recruit(cohorts, years, rates) / recruits[:, :, None, None]
        yields, slopes = (summed(totals[each]) for each in (YIELD, YIELD_SLOPE))
        return yields, slopes, weighted_sum(totals[SSB], weights)

    own_curve = cohorts._replace(cells=fishery.stocks.populations)  # With steepness as it is.
    slope = recruitment_at(own_curve, np.full(recruits.shape, _VANISHING)) / _VANISHING
    most_survival = slope * recruits / fishery.values["ssb0"][:, None]
    median_survival = np.median(survival, axis=1)[:, None]
    find = _solved if fishery.setup.corrected else _from_grid
    points = find(at, median_survival, most_survival)
    f_scale = equilibrium.f_scale[:, years, 0]
    for name in ("f01", "f_max", "f_med", "f_crash"):
        points[f"{name}_at_bound"] = points[name] >= HIGHEST_F * (1 - 1e-9)
        points[name] = points[name] * f_scale
    return points | {"f_spr": points["f_spr"] * f_scale[..., None]}


def _solved(at: PerRecruit, median_survival: Array, most_survival: Array) -> dict[str, Array]:
    """Each point is the first F at which spawners, or the slope of yield, fall to a level."""
    _, first_slope, unfished = at(np.zeros(1))
    replacing = 1 / np.stack([median_survival, most_survival], axis=-1) * np.ones_like(unfished)
    spawners = np.concatenate([unfished * SPR_TARGETS, replacing], axis=-1)
    slopes = first_slope * np.array([0.1, 0.0])
    shape, count = (*unfished.shape[:2], -1), spawners.shape[-1]

    def excess(rates: Array, _: Array) -> Array:
        _, slope, spawning = at(rates.reshape(shape))
        return np.concatenate(
            [
                (spawning[..., :count] - spawners) / unfished,
                (slope[..., count:] - slopes) / first_slope,
            ],
            axis=-1,
        ).ravel()

    start = np.full(unfished.size * (count + 2), 0.05)
    rates = first_root(excess, (_LOWEST_F, HIGHEST_F), start, 2.0).reshape(shape)
    rates[rates == _LOWEST_F] = 0.0
    f_spr, (f_med, f_crash, f01, f_max) = rates[..., :-4], np.moveaxis(rates[..., -4:], -1, 0)
    return {
        "f_spr": np.where((f_spr > 0) & (f_spr < HIGHEST_F), f_spr, np.nan),
        "f01": f01,
        "f_max": f_max,
        "f_med": f_med,
        "f_crash": f_crash,
        "spr_crash": np.minimum(1 / (most_survival * unfished[..., 0]), 1.0),
    }


def _from_grid(at: PerRecruit, median_survival: Array, most_survival: Array) -> dict[str, Array]:
    yields, _, spawners = at(np.append(0.0, _GRID))
    yields, replacement = yields[..., 1:], 1 / spawners[..., 1:]
    spr = spawners[..., 1:] / spawners[..., :1]
    slopes = np.diff(yields) / np.diff(_GRID)
    f_spr = _read(_GRID, spr[..., None, :].repeat(len(SPR_TARGETS), axis=-2), SPR_TARGETS)
    return {
        "f_spr": np.where((spr[..., -1:] <= SPR_TARGETS) & (f_spr > 0), f_spr, np.nan),
        "f01": _read(_GRID[:-1], slopes, 0.1 * slopes[..., 0]),
        "f_max": _GRID[yields.argmax(axis=-1)],
        "f_med": _read(_GRID, replacement, median_survival),
        **_crash(most_survival, spr, replacement),
    }


def _crash(most: Array, spr: Array, replacement: Array) -> dict[str, Array]:
    """Where the recruits needed per spawner reach the most that the curve can give."""
    always, never = replacement.min(axis=-1) >= most, replacement.max(axis=-1) <= most
    trend = (spr[..., -1] - spr[..., -2]) / (replacement[..., -1] - replacement[..., -2])
    beyond = np.fmax(0.01, spr[..., -1] + trend * (most - replacement[..., -1]))
    before = np.minimum(1.0, replacement[..., 0] / most)
    return {
        "f_crash": np.select([always, never], [0.0, 3.0], _read(_GRID, replacement, most)),
        "spr_crash": np.select([always, never], [before, beyond], _read(spr, replacement, most)),
    }


def _read(wanted: Array, known: Array, target: Array | float) -> Array:
    return read_off(wanted, known, target, before_first=0.0)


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
    left, whole = (fishery.spawning_total(np.stack(each, 2)) for each in (fished, unfished))
    return left / whole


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
            settling = settlement[:, year % settlement.shape[1]]
            alive[..., 0] = settling * np.exp(-time[:, 0] * first_part)
        spawning[:, year] = (alive.sum(axis=1) * population.biology.fecundity[:, year]).sum(axis=1)
    return spawning
