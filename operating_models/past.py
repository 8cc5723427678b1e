"""`Past`: a batch of simulations up to the present, from which every MP projects."""

from dataclasses import dataclass

import numpy as np

from mps.numerics.arrays import TINY, Array
from operating_models.catchability import fitted_fishery
from operating_models.dynamics.planned import PlannedRun
from operating_models.dynamics.state import Record
from operating_models.fishery import Fishery, plan_for
from operating_models.reference_points.equilibrium import is_at_bound, per_recruit
from operating_models.reference_points.long_runs import low_biomass, reference_yield
from operating_models.reference_points.msy import current_msy, yearly_msy
from operating_models.reference_points.proxies import proxy_points
from operating_models.reference_points.unfished import generation_time
from operating_models.sampling.compliance import Compliance, sample_compliance
from operating_models.sampling.effort import catchability_drift
from operating_models.sampling.sampler import Sampler
from operating_models.sampling.setup import ModelSetup


@dataclass(frozen=True)
class Past:
    """The history, its reference points, and the chance events still to come."""

    setup: ModelSetup
    sims: Array
    fishery: Fishery
    record: Record
    values: dict[str, Array]
    """Parameters and reference points, by (sim,)."""
    yearly: dict[str, Array]
    """MSY points by (sim, year), over history and projection."""
    spr_scale: Array
    """(sim, year): turns the recorded spawners per recruit into a ratio to unfished."""
    catchability: Array
    """(sim, projected year): F for the effort of the last historical year."""
    compliance: Compliance

    def effort_at_fmsy(self) -> Array:
        """By (sim, projected year). openMSE's is short by the peak of the curve of fish killed."""
        years = slice(self.setup.historical_years, None)
        peak = self.fishery.gear.killed[:, years].max(axis=2) if self.setup.corrected else 1.0
        return self.yearly["fmsy"][:, years] / (self.catchability * np.maximum(peak, TINY))

    def series(self) -> dict[str, Array]:
        """The reported series, by (sim, historical year)."""
        record, years = self.record, slice(self.setup.historical_years)
        apical = np.minimum(
            record.get("f") * self.fishery.gear.killed[:, years].max(axis=2), self.setup.max_f
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            return record.reported(self.spr_scale[:, years]) | {
                "sb_sbmsy": record.get("ssb") / self.yearly["ssb_msy"][:, years],
                "f_fmsy": f_over_fmsy(apical, self.yearly["fmsy"][:, years]),
            }


def f_over_fmsy(f: Array, fmsy: Array) -> Array:
    """No fishing is not overfishing, even of a stock that can bear none."""
    return np.where(f > TINY, f / fmsy, f / np.where(fmsy > 0, fmsy, 1.0))


@np.errstate(all="ignore")  # Branches that np.where discards may divide by zero.
def simulate_past(setup: ModelSetup, sims: Array) -> Past:
    """Draw the simulations with these numbers, and run them through the historical years."""
    fishery = fitted_fishery(setup, sims)
    record = _run_history(setup, fishery)
    yearly = yearly_msy(setup, fishery)
    draws = Sampler(setup, sims)
    present = fishery.parameters["catchability"] * fishery.effort[:, -1]
    catchability = np.maximum(present[:, None] * catchability_drift(draws), TINY)
    compliance = sample_compliance(draws)
    values = (
        fishery.parameters | draws.parameters | _reference_points(setup, fishery, record, yearly)
    )
    return Past(
        setup,
        sims,
        fishery,
        record,
        values,
        yearly,
        _spr_scale(setup, fishery),
        catchability,
        compliance,
    )


def _run_history(setup: ModelSetup, fishery: Fishery) -> Record:
    plan = plan_for(setup, fishery, np.arange(setup.historical_years), fishery.effort)
    catchability = fishery.parameters["catchability"]
    record = PlannedRun(fishery.world(setup), plan, fishery.first_numbers, keep_numbers=True)(
        catchability
    )
    fishery.complete(record)
    record.get("f")[:] = catchability[:, None] * fishery.effort
    record.get("effort")[:] = fishery.effort / np.maximum(fishery.effort[:, -1:], TINY)
    return record


def _reference_points(
    setup: ModelSetup, fishery: Fishery, record: Record, yearly: dict[str, Array]
) -> dict[str, Array]:
    now = setup.historical_years - 1
    points = current_msy(setup, fishery, yearly)
    proxies = proxy_points(setup, fishery, record, slice(now, now + 1))
    points |= {name: values[:, 0] for name, values in proxies.items()}
    points["generation_time"] = generation_time(fishery.biology, now)
    points["ref_yield"], points["ref_yield_at_bound"] = reference_yield(
        setup, fishery, record, points["fmsy"]
    )
    points["fmsy_at_bound"] = np.max(is_at_bound(yearly["fmsy"][:, now:]), axis=1)
    points["b_low"], points["b_low_unreached"] = low_biomass(
        setup, fishery, points["ssb_msy"], points["generation_time"]
    )
    series, unfished = (
        ("vulnerable_biomass", "vb0")
        if setup.control.depletion_of.lower() == "vb"
        else ("ssb", "ssb0")
    )
    points["depletion"] = record.get(series)[:, now] / fishery.parameters[unfished]
    return points


def _spr_scale(setup: ModelSetup, fishery: Fishery) -> Array:
    schedules, spawning_time = fishery.biology.schedules, fishery.recruitment.spawning_time
    *_, unfished = per_recruit(
        schedules,
        fishery.gear.killed,
        spawning_time,
        setup.plus_group,
        np.zeros(1),
    )
    if setup.corrected:
        return 1 / unfished[..., 0]
    return np.exp(-spawning_time[:, None] * schedules.mortality[:, :, 0]) / unfished[..., 0]
