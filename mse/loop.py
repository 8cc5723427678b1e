"""The closed loop: one MP manages one batch of simulations."""

import collections
import re
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from mps.core.procedure import Procedure
from mps.core.rec import Rec
from mps.numerics.arrays import Array
from mse.adviser import Adviser
from mse.results.extras import projection_extras
from operating_models.management.policies import EFFORT_AT_FMSY, Policy
from operating_models.observation.monitoring import Monitoring
from operating_models.observation.observer import Observer
from operating_models.projection import Projection


@dataclass
class Outcome:
    """What one MP did to one batch."""

    arrays: dict[str, Array]
    """Result variables, each with the simulation first."""
    controls: set[str] = field(default_factory=set)
    reasons: collections.Counter[str] = field(default_factory=collections.Counter)
    """How many updates failed for each reason."""
    raised: int = 0
    """How many of those were errors raised by the MP."""


def manage(batch: Monitoring, mp: Procedure, keep: Collection[str] = ()) -> Outcome:
    """Project the batch under an MP that has its interval set."""
    past, interval = batch.past, mp.interval or 1
    is_exact = isinstance(mp, Policy) and mp.exact_compliance
    projection = Projection(past, exact_compliance=is_exact)
    observer = Observer(batch, projection)
    adviser = Adviser(mp, past.setup, past.sims, _first_memory(batch, mp))
    outcome = Outcome({"failed": np.zeros(projection.tac.shape, bool)})

    for year in range(0, past.setup.projection_years, interval):
        data = observer.observe(year)
        rec = adviser.advise(data)
        projection.follow(rec, interval)
        _log_update(outcome, rec, year, past.setup.years)

    outcome.arrays |= projection.series() | projection_extras(projection, observer, keep)
    outcome.controls, outcome.raised = (
        projection.management.controls_used,
        int(adviser.raised.sum()),
    )
    return outcome


def _first_memory(batch: Monitoring, mp: Procedure) -> dict[str, Array]:
    """Only a reference policy is told anything of the truth."""
    return {EFFORT_AT_FMSY: batch.past.effort_at_fmsy()} if isinstance(mp, Policy) else {}


def _log_update(outcome: Outcome, rec: Rec, year: int, all_years: int) -> None:
    failed = outcome.arrays["failed"]
    failed[:, year] = rec.failure != ""
    outcome.reasons.update(rec.failure[failed[:, year]])
    for name, values in rec.diagnostics.items():
        key = "diagnostic_" + re.sub(r"\W+", "_", name)  # NetCDF refuses some characters.
        if key not in outcome.arrays:
            outcome.arrays[key] = np.full(failed.shape + (all_years,) * (values.ndim > 1), np.nan)
        if values.ndim > 1:
            outcome.arrays[key][:, year, : values.shape[1]] = values[:, :all_years]
        else:
            outcome.arrays[key][:, year] = values
