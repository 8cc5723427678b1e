"""Reference points that come from running the stock with its own recruitment deviations."""

import numpy as np

from mps.numerics.arrays import TINY, Array, dense
from mps.numerics.solvers import first_root, refine_each
from operating_models.dynamics.arrays import Record
from operating_models.dynamics.quotas import largest_of_rows
from operating_models.dynamics.year import Run
from operating_models.sampling.fishery import Fishery, summed, yearly_f

_CATCHABILITY_BOUNDS = (0.0075, 15.0)


def reference_yield(
    fishery: Fishery, history: Record, rates: Array, fmsy: Array
) -> dict[str, Array]:
    """The best mean landings that any constant F gives in the last five years of a projection.

    The fleets keep the proportions of `rates`, by (sim, population, fleet). Also says where that F
    is at a bound of the search. Uncorrected, the run counts removals, starts in the last
    historical year, and takes its closures from the start of the history.
    """
    setup, length = fishery.setup, fishery.setup.projection_years
    years = np.arange(length) + setup.historical_years - (not setup.corrected)
    at_age = yearly_f(fishery.fleets, rates[:, None], slice(years[0], years[-1] + 1))
    at_age = summed(at_age.swapaxes(3, 4))
    peak = np.maximum(largest_of_rows(at_age.reshape(*at_age.shape[:2], -1)), TINY)
    plan = fishery.plan(years, rates[:, None], 1 / peak[..., None, None])
    if not setup.corrected:
        plan.open_areas[:, 1:] = fishery.open_areas(np.arange(1, length))
    run = fishery.run(
        plan,
        dense(history.numbers[:, years[0], 0]),
        first_caught=max(length - 5, 0),
        starts_with_recruits=not setup.corrected,
    )
    counted = run.record.pairs["catch" if setup.corrected else "removals"][:, -5:]

    def lost_yield(log_f: Array, running: Array) -> Array:
        run(np.exp(log_f), running)
        return -np.ascontiguousarray(counted).reshape(len(fmsy), -1).sum(axis=1) / counted.shape[1]

    # The best F is usually near FMSY, but may be far above it under the ceiling or in a short run.
    guesses = np.clip(fmsy, 0.01, 2.0)[:, None] * np.array([0.0, 0.6, 1.1, 2.0, 4.0, np.inf])
    scan = np.log(np.clip(guesses, 0.001, 10.0))
    log_f, lost = refine_each(lost_yield, scan, 3e-4, np.ones(len(fmsy), bool))
    is_at_bound = (log_f < scan[:, 0] + 0.01) | (log_f > scan[:, -1] - 0.01)
    return {"ref_yield": -lost, "ref_yield_at_bound": is_at_bound}


def low_biomass(
    fishery: Fishery, shares: Array, catchability: Array, ssb_msy: Array, generation: Array
) -> dict[str, Array]:
    """Blow, the SSB that needs two generations without fishing to reach half of SSBMSY.

    The history is run again with another total `catchability`, in the same `shares`. Also says
    where none within the bounds of the search gives that.
    """
    setup, nsim = fishery.setup, len(ssb_msy)
    now, control = setup.historical_years - 1, setup.control
    if not control.rebuilding_target:
        return {"b_low": np.full(nsim, np.nan), "b_low_unreached": np.zeros(nsim, bool)}
    last = now + np.floor((control.rebuilding_generations or 0) * generation).astype(np.int64)
    run = _rebuilding_run(fishery, shares, last)
    target, productive = control.rebuilding_target * ssb_msy, ssb_msy > 0

    def ssb(year: Array | int) -> Array:
        return fishery.spawning_total(run.record.populations["ssb"][np.arange(nsim), year])

    def excess(catchability: Array, running: Array) -> Array:
        run(catchability, running & productive)
        return np.where(productive, np.log(np.maximum(ssb(last) / target, 1e-100)), 0)

    def misfit(log_catchability: Array, running: Array) -> Array:
        """openMSE penalises a Blow above 80% of SSBMSY, in units of biomass."""
        missed = excess(np.exp(log_catchability), running)
        return np.square(missed) + np.square(np.maximum(0.0, ssb(now) - 0.8 * ssb_msy))

    bounds = (1e-6, 100.0) if setup.corrected else _CATCHABILITY_BOUNDS
    best = first_root(excess, bounds, 3 * catchability + 0.01, 3.0, 1e-6)
    missed = excess(best, best == bounds[0])  # The others were last run at their best.
    penalised = productive & (ssb(now) > 0.8 * ssb_msy) & (not setup.corrected)
    if penalised.any():
        scan = np.log(best)[:, None] + np.log(bounds[1] / best)[:, None] * np.arange(6) / 5
        missed = excess(np.exp(refine_each(misfit, scan, 1e-6, penalised)[0]), penalised)
    is_unreached = (missed > 0.01) | ((missed < -0.01) & ~penalised)
    return {"b_low": np.where(productive, ssb(now), 0.0), "b_low_unreached": is_unreached}


def _rebuilding_run(fishery: Fishery, shares: Array, last: Array) -> Run:
    """The history, then years like its last but unfished and without noise.

    openMSE's has no plus group, and the last year's movement throughout.
    """
    setup, now = fishery.setup, fishery.setup.historical_years - 1
    years = np.minimum(np.arange(max(last.max(), now + 1) + 1), now)
    plan = fishery.plan(years, shares[:, None], 0.0)._replace(stop=last + 1)
    plan.orders["effort"][:, : now + 1] = fishery.effort
    plan.multipliers[:, now + 1] = fishery.multipliers[:, setup.max_age + now + 1]
    level = fishery.values.get("recruitment_level", np.ones(1))
    plan.multipliers[:, now + 2 :] = level[:, None, None]
    is_assessed = "survival_factors" in setup.custom
    plan.movement_years[:] = np.minimum(years + 1, now + is_assessed) if setup.corrected else now
    run = fishery.run(plan)
    if not setup.corrected:
        run.stocks = run.stocks._replace(populations=run.stocks.populations.copy())
        run.stocks.populations["plus_group"] = 0
    return run
