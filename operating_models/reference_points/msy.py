"""MSY points in every year, with the fleets in fixed proportions, and their present averages."""

from typing import NamedTuple

import numpy as np

from mps.numerics.arrays import TINY, Array, dense
from operating_models.dynamics.arrays import FleetArrays, of_years
from operating_models.dynamics.equilibrium import (
    BIOMASS,
    HIGHEST_F,
    LOWEST_F,
    SSB,
    VULNERABLE,
    YIELD,
    Cohorts,
    by_cell,
    maximum_yield,
)
from operating_models.dynamics.quotas import largest_of_rows
from operating_models.reference_points.unfished import cohorts_of, window_mean
from operating_models.sampling.fishery import Fishery, measure_f, summed, weighted_sum

MSY_POINTS = ("fmsy", "msy", "ssb_msy", "b_msy", "vb_msy")


class Mix(NamedTuple):
    """The proportions in which the fleets fish."""

    pressure: Array | None
    """(sim, year, season, population, fleet, area or 1); None if there is only one of each."""
    catch_shares: Array
    """(sim, population, fleet)."""


class Equilibrium(NamedTuple):
    """A stock under a mix of fleets, whose F is 1 at the most exposed age of any population."""

    cohorts: Cohorts
    f_scale: Array
    """(sim, year, population): each population's own measure of that F."""


def mix_of(fishery: Fishery, catch_shares: Array, pressure: Array | None) -> Mix:
    """From the history's pressure. A year without fishing takes the nearest earlier year with
    some, else the nearest later one; the projection takes the last."""
    setup, by_area = fishery.setup, fishery.setup.control.assessed and fishery.setup.areas > 1
    if np.prod(fishery.fleets.killed.shape[2:5]) == 1 and not by_area:
        return Mix(None, catch_shares)
    share = of_years(fishery.fleets.effort_share, np.array([setup.historical_years - 1]))
    areas = np.ones(setup.areas if by_area else 1)
    usual = (share * catch_shares[:, None, None])[..., None] * areas
    if pressure is None:
        return Mix(usual, catch_shares)
    pressure = pressure if by_area else pressure.sum(axis=5, keepdims=True)
    is_fished = pressure.reshape(*pressure.shape[:2], -1).max(axis=2) > 0
    years = setup.carried_on(last_fished_years(is_fished))
    pressure = pressure[np.arange(len(years))[:, None], years]
    is_ever_fished = is_fished.any(axis=1).reshape(-1, 1, 1, 1, 1, 1)
    return Mix(np.where(is_ever_fished, pressure, usual), catch_shares)


def last_fished_years(is_fished: Array) -> Array:
    """For each (sim, year), the latest year so far with fishing, or else the first to come."""
    latest = np.maximum.accumulate(np.where(is_fished, np.arange(is_fished.shape[1]), -1), axis=1)
    return np.where(latest < 0, is_fished.argmax(axis=1)[:, None], latest)


def equilibrium_of(
    fishery: Fishery, fleets: FleetArrays, mix: Mix, *, unscaled: bool = False
) -> Equilibrium:
    """The stock under these curves. If `unscaled`, F is 1 where the fleets' curves are 1."""
    cohorts = cohorts_of(fishery)
    areas = cohorts.cells.shape[1] // len(fishery.populations)
    killed, removed = (_mixed(each, mix.pressure) for each in (fleets.killed, fleets.removed))
    yearly = killed[:, :, 0, :, 0] if mix.pressure is None else killed.sum(axis=2).sum(axis=3)
    peaks = largest_of_rows(yearly)
    peak = np.maximum(largest_of_rows(peaks), TINY)
    measured = measure_f(fishery.setup, yearly) if fishery.setup.om.mean_f_ages else peaks
    f_scale = measured / peak[..., None]
    if unscaled:
        heights = _mixed(largest_of_rows(fleets.killed)[..., None], mix.pressure)
        weights = _mixed(np.ones((1, *fleets.killed.shape[1:5], 1)), mix.pressure)
        axes = 2, 3, 4, 5
        peak = peak * weights.sum(axis=axes) / np.maximum(heights.sum(axis=axes), TINY)
    catch_shares = mix.catch_shares[:, None, None, :, None]
    vulnerable = weighted_sum(fleets.vulnerable.swapaxes(4, 5), catch_shares)
    if cohorts.seasons > 1:
        vulnerable = vulnerable * (np.arange(cohorts.seasons) == 0)[:, None, None]
    if not fishery.setup.corrected and mix.pressure is None:  # openMSE scales this curve too.
        vulnerable = vulnerable / peak[:, :, None, None, None]
    curves = killed, removed, vulnerable[:, :, :, :, None]
    killed, removed, vulnerable = (by_cell(each, areas) for each in curves)
    fished = cohorts._replace(killed=killed, removed=removed, vulnerable=vulnerable)
    return Equilibrium(fished._replace(peak=dense(peak)), f_scale)


def _mixed(curves: Array, pressure: Array | None) -> Array:
    """The fleets' curves added up, by (sim, year, season, population, area or 1, age)."""
    if pressure is None:
        return curves
    weights = pressure.swapaxes(4, 5)[..., None, :]
    return weighted_sum(curves.swapaxes(4, 5)[:, :, :, :, None], weights)


def msy_points(
    fishery: Fishery, equilibrium: Equilibrium, wanted: Array | None = None
) -> dict[str, Array]:
    """The MSY_POINTS by (sim, year, population), where `wanted`; 0 if there is no surplus.

    `fmsy_at_bound`, by (sim, year), says where yield was still rising when the search ended.
    """
    wanted = np.ones((len(fishery.sims), fishery.setup.years), bool) if wanted is None else wanted
    best, totals = maximum_yield(equilibrium.cohorts, wanted)
    totals = totals.reshape(*totals.shape[:3], len(fishery.populations), -1)
    totals = summed(totals)
    points = zip(MSY_POINTS[1:], totals[[YIELD, SSB, BIOMASS, VULNERABLE]], strict=True)
    fmsy = best[..., None] * equilibrium.f_scale
    return {"fmsy": fmsy, **dict(points), "fmsy_at_bound": is_at_bound(best)}


def is_at_bound(f: Array) -> Array:
    """Whether an apical F is at either end of the search for FMSY."""
    return (f > HIGHEST_F * (1 - 1e-8)) | (np.abs(f - LOWEST_F) < 1e-8 * LOWEST_F)


def stock_points(fishery: Fishery, points: dict[str, Array]) -> dict[str, Array]:
    """The MSY_POINTS of the whole stock, whose F is its lead's, from those of its populations."""
    totals = {name: summed(points[name]) for name in ("msy", "b_msy", "vb_msy")}
    ssb_msy = fishery.spawning_total(points["ssb_msy"])
    return {"fmsy": points["fmsy"][..., 0], "ssb_msy": ssb_msy} | totals


def current_points(fishery: Fishery, points: dict[str, Array]) -> dict[str, Array]:
    """Means by (sim, population) over one age at maturity, centred on the last historical year.

    An assessment's are those of the projection's schedules.
    """
    setup, now = fishery.setup, fishery.setup.historical_years - 1
    if setup.control.assessed:
        return {name: points[name][:, now + 1] for name in MSY_POINTS}
    span = np.ceil(fishery.populations[0].biology.maturity.age50[:, now, None]).astype(int)
    start = np.where(span == 0, now - 1, now - span // 2)
    stop = start + np.where(span == 0, 2, span)
    stop = np.where(stop > setup.years, setup.years - 1, stop)
    start = np.maximum(start, 0)
    first, last = start.min(), stop.max()
    return {
        name: window_mean(points[name][:, first:last], start - first, stop - first)
        for name in MSY_POINTS
    }
