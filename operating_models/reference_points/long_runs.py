"""Reference points that come from running the stock with its own recruitment deviations."""

from collections.abc import Callable

import numpy as np

from mps.arrays import TINY, Array
from mps.numerics.brent import minimise_each
from operating_models.dynamics.planned import PlannedRun
from operating_models.fishery import Fishery, plan_for
from operating_models.sampling.frame import Frame

_HIGHEST_CATCHABILITY = 15.0


def reference_yield(frame: Frame, fishery: Fishery, numbers: Array) -> Array:
    """The best mean removals that any constant F gives in the last five years of a projection.

    As in openMSE, the run starts from `numbers` in the last historical year, and takes its
    closures from the start of the history.
    """
    length = frame.projection_years
    years = np.arange(length) + frame.historical_years - 1
    effort = 1 / np.maximum(fishery.gear.killed[:, years].max(axis=2), TINY)
    plan = plan_for(frame, fishery, years, effort, first_reported=max(length - 5, 0))
    plan.open_areas[1:] = frame.open_areas[1:length]
    run = PlannedRun(fishery.world, plan, numbers)

    def lost_yield(log_f: Array, running: Array) -> Array:
        return -run(np.exp(log_f), running).get("removals")[:, -5:].mean(axis=1)

    return -_lowest(lost_yield, len(numbers), 0.001, 10.0)[1]


def low_biomass(
    frame: Frame, fishery: Fishery, ssb_msy: Array, generation: Array
) -> tuple[Array, Array]:
    """Blow, the SSB that needs two generations without fishing to reach half of SSBMSY.

    Also says where even the hardest fishing leaves the stock above that.
    """
    nsim, now = len(ssb_msy), frame.historical_years - 1
    control = frame.control
    if not control.rebuilding_target:
        return np.full(nsim, np.nan), np.zeros(nsim, bool)
    last = now + np.floor((control.rebuilding_generations or 0) * generation).astype(np.int64)
    years = np.minimum(np.arange(max(last.max(), now + 1) + 1), now)
    effort = np.pad(fishery.effort, [(0, 0), (0, len(years) - now - 1)])
    plan = plan_for(frame, fishery, years, effort, first_reported=len(years))
    plan.multipliers[:, now + 1] = fishery.multipliers[:, frame.max_age + now + 1]
    plan.multipliers[:, now + 2 :] = 1.0
    plan = plan._replace(movement_years=np.full(len(years), now), steps=last + 1, plus_group=False)
    run = PlannedRun(fishery.world, plan, fishery.first_numbers)
    target = control.rebuilding_target * ssb_msy

    def misfit(log_catchability: Array, running: Array) -> Array:
        ssb = run(np.exp(log_catchability), running & (ssb_msy > 0)).get("ssb")
        too_high = np.maximum(0.0, ssb[:, now] - 0.8 * ssb_msy)
        return np.square(np.log(ssb[np.arange(nsim), last] / target)) + np.square(too_high)

    best, _ = _lowest(misfit, nsim, 0.0075, _HIGHEST_CATCHABILITY)
    ssb = run(np.exp(best)).get("ssb")
    unreached = (ssb_msy > 0) & (ssb[np.arange(nsim), last] > 1.01 * target)
    return np.where(ssb_msy > 0, ssb[:, now], 0.0), unreached


def dynamic_unfished(frame: Frame, fishery: Fishery) -> dict[str, Array]:
    """The stock in every year had it never been fished, by (sim, year)."""
    nsim, schedules = len(fishery.effort), fishery.biology.schedules
    plan = plan_for(frame, fishery, np.arange(frame.years), np.zeros((nsim, frame.years)))
    record = PlannedRun(fishery.world, plan, fishery.first_numbers, keep_numbers=True)(
        np.zeros(nsim)
    )
    fishery.complete(record)
    numbers = record.numbers[:, :-1].sum(axis=2)
    spawners = numbers * fishery.biology.maturity.at_age
    spawners[:, 0] *= np.exp(
        -fishery.recruitment.spawning_time[:, None] * schedules.mortality[:, 0]
    )
    return {
        "n0": numbers.sum(axis=2),
        "b0": record.get("biomass"),
        "vb0": record.get("vulnerable_biomass"),
        "spawners0": spawners.sum(axis=2),
        "ssb0": record.get("ssb"),
        "recruits0": record.get("recruits"),
    }


def _lowest(
    objective: Callable[[Array, Array], Array], nsim: int, low: float, high: float
) -> tuple[Array, Array]:
    """Minimise over a logarithm. A coarse scan first keeps the search off the ceiling's plateau."""
    grid, everywhere = np.linspace(np.log(low), np.log(high), 8), np.ones(nsim, bool)
    scan = np.array([objective(np.full(nsim, point), everywhere) for point in grid])
    scan = np.where(np.isfinite(scan), scan, np.inf)
    nearest = scan.argmin(axis=0)
    bracket = grid[np.maximum(nearest - 1, 0)], grid[np.minimum(nearest + 1, len(grid) - 1)]
    point, value = minimise_each(objective, *bracket, 1e-4)
    scanned = scan.min(axis=0) <= value
    return np.where(scanned, grid[nearest], point), np.where(scanned, scan.min(axis=0), value)
