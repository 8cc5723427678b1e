"""Reference points that come from running the stock with its own recruitment deviations."""

import numpy as np

from mps.numerics.arrays import TINY, Array
from mps.numerics.brent import refine_each
from mps.numerics.roots import first_root
from operating_models.dynamics.planned import Plan, PlannedRun
from operating_models.dynamics.state import Record
from operating_models.fishery import Fishery, plan_for
from operating_models.sampling.setup import ModelSetup

_CATCHABILITY_BOUNDS = (0.0075, 15.0)


def reference_yield(
    setup: ModelSetup, fishery: Fishery, history: Record, fmsy: Array
) -> tuple[Array, Array]:
    """The best mean landings that any constant F gives in the last five years of a projection.

    Also says where that F is at a bound of the search. Uncorrected, the run counts removals,
    starts in the last historical year, and takes its closures from the start of the history.
    """
    length = setup.projection_years
    years = np.arange(length) + setup.historical_years - (not setup.corrected)
    effort = 1 / np.maximum(fishery.gear.killed[:, years].max(axis=2), TINY)
    plan = plan_for(setup, fishery, years, effort, first_reported=max(length - 5, 0))
    if setup.corrected:
        plan = plan._replace(starts_with_recruits=False)
    else:
        plan.open_areas[1:] = setup.open_areas[1:length]
    run = PlannedRun(fishery.world(setup), plan, history.numbers[:, years[0]])
    counted = "catch" if setup.corrected else "removals"

    def lost_yield(log_f: Array, running: Array) -> Array:
        return -run(np.exp(log_f), running).get(counted)[:, -5:].mean(axis=1)

    # The best F is usually near FMSY, but may be far above it under the ceiling or in a short run.
    guesses = np.clip(fmsy, 0.01, 2.0)[:, None] * np.array([0.0, 0.6, 1.1, 2.0, 4.0, np.inf])
    scan = np.log(np.clip(guesses, 0.001, 10.0))
    log_f, lost = refine_each(lost_yield, scan, 3e-4, np.ones(len(fmsy), bool))
    return -lost, (log_f < scan[:, 0] + 0.01) | (log_f > scan[:, -1] - 0.01)


def low_biomass(
    setup: ModelSetup, fishery: Fishery, ssb_msy: Array, generation: Array
) -> tuple[Array, Array]:
    """Blow, the SSB that needs two generations without fishing to reach half of SSBMSY.

    Also says where no fishing within the bounds of the search gives that.
    """
    nsim, now, control = len(ssb_msy), setup.historical_years - 1, setup.control
    if not control.rebuilding_target:
        return np.full(nsim, np.nan), np.zeros(nsim, bool)
    last = now + np.floor((control.rebuilding_generations or 0) * generation).astype(np.int64)
    run = PlannedRun(
        fishery.world(setup), _rebuilding_plan(setup, fishery, last), fishery.first_numbers
    )
    ssb, target, productive = (
        run.record.get("ssb"),
        control.rebuilding_target * ssb_msy,
        ssb_msy > 0,
    )

    def excess(catchability: Array, running: Array) -> Array:
        run(catchability, running & productive)
        return np.where(
            productive, np.log(np.maximum(ssb[np.arange(nsim), last] / target, 1e-100)), 0
        )

    def misfit(log_catchability: Array, running: Array) -> Array:
        """As in openMSE, a Blow above 80% of SSBMSY is penalised, in units of biomass."""
        missed = excess(np.exp(log_catchability), running)
        return np.square(missed) + np.square(np.maximum(0.0, ssb[:, now] - 0.8 * ssb_msy))

    bounds = (1e-6, 100.0) if setup.corrected else _CATCHABILITY_BOUNDS
    best = first_root(excess, bounds, 3 * fishery.parameters["catchability"] + 0.01, 3.0, 1e-6)
    missed = excess(best, productive)
    penalised = productive & (ssb[:, now] > 0.8 * ssb_msy)
    if penalised.any() and not setup.corrected:
        scan = (
            np.log(best)[:, None]
            + np.log(_CATCHABILITY_BOUNDS[1] / best)[:, None] * np.arange(6) / 5
        )
        missed = excess(np.exp(refine_each(misfit, scan, 1e-6, penalised)[0]), penalised)
    return np.where(productive, ssb[:, now], 0.0), (missed > 0.01) | ((missed < -0.01) & ~penalised)


def _rebuilding_plan(setup: ModelSetup, fishery: Fishery, last: Array) -> Plan:
    """The history, then years like its last but unfished and without noise.

    openMSE's has no plus group, and the last year's movement throughout.
    """
    now = setup.historical_years - 1
    years = np.minimum(np.arange(max(last.max(), now + 1) + 1), now)
    effort = np.pad(fishery.effort, [(0, 0), (0, len(years) - now - 1)])
    plan = plan_for(setup, fishery, years, effort, first_reported=len(years))
    plan.multipliers[:, now + 1] = fishery.multipliers[:, setup.max_age + now + 1]
    plan.multipliers[:, now + 2 :] = 1.0
    if setup.corrected:
        return plan._replace(movement_years=np.minimum(years + 1, now), steps=last + 1)
    return plan._replace(movement_years=np.full(len(years), now), steps=last + 1, plus_group=False)


def dynamic_unfished(setup: ModelSetup, fishery: Fishery) -> dict[str, Array]:
    """The stock in every year had it never been fished, by (sim, year)."""
    nsim, schedules = len(fishery.effort), fishery.biology.schedules
    plan = plan_for(setup, fishery, np.arange(setup.years), np.zeros((nsim, setup.years)))
    record = PlannedRun(fishery.world(setup), plan, fishery.first_numbers, keep_numbers=True)(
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
