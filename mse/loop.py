"""The closed loop: one MP manages one batch of simulations."""

from collections.abc import Collection
from typing import Any

from mps.core.procedure import Procedure
from mse.adviser import Adviser, Mandate, mandates
from mse.parallel.progress import under_way
from mse.results.arrays import Outcome, UpdateLog, projection_arrays
from operating_models.batch import Batch, Observers
from operating_models.management.advice import Management
from operating_models.management.policies import EFFORT_AT_FMSY, Policy
from operating_models.management.shortcut import told
from operating_models.projection import Projection
from operating_models.true_stock import TrueStock


def manage(batch: Batch, mp: Procedure, keep: Collection[str] = ()) -> Outcome:
    """Project the batch under an MP that has its interval set."""
    tasks, years = mandates(mp, batch.setup.om), batch.setup.projection_years
    projection = Projection(batch.future)
    observers, log = Observers(batch, projection), UpdateLog(batch)
    managers = [_Manager(task, batch, is_alone=len(tasks) == 1) for task in tasks]
    updates = sorted({year for task in tasks for year in range(0, years, task.interval)})

    for year, next_update in zip(updates, [*updates[1:], years], strict=True):
        for manager in managers:
            if year % manager.mandate.interval == 0:
                manager.update(observers, projection, log)
        projection.advance(next_update)
        under_way(len(batch.sims) / len(updates))

    return Outcome(
        log.arrays | projection_arrays(projection, observers, keep),
        {
            control
            for each in managers
            for advice in each.advice
            for control in advice.controls_used
        },
        log.reasons,
        sum(int(each.adviser.raised.sum()) for each in managers),
    )


class _Manager:
    """One mandate: its adviser, and for each of its subjects the advice in force."""

    def __init__(self, mandate: Mandate, batch: Batch, *, is_alone: bool) -> None:
        self.mandate, setup = mandate, batch.setup
        populations, fleets = mandate.subjects[0]
        named = populations + fleets * (len(fleets) < len(setup.fleets))
        label = "" if is_alone else ", ".join(named)
        self.adviser = Adviser(mandate, setup, batch.sims, _first_memory(batch, mandate), label)
        self._reach = [
            batch.future.jurisdiction(*each, by_fleet=mandate.by_fleet) for each in mandate.subjects
        ]
        pstar = setup.om.pstar or 0
        self.advice = [Management(each.landings, setup.areas, pstar) for each in self._reach]
        self._truth: TrueStock | None = None

    def update(self, observers: Observers, projection: Projection, log: UpdateLog) -> None:
        """Observe, ask, and give the fleets their orders until the next update."""
        mandate, year = self.mandate, projection.years_done
        is_exact = isinstance(mandate.mp, Policy) and mandate.mp.exact_compliance
        data = [
            observers.observe(*each, year, by_fleet=mandate.by_fleet) for each in mandate.subjects
        ]
        if mandate.mp.reads_truth and self._truth is None:
            self._truth = TrueStock(projection, self._reach[0])
        with told(self._truth):
            recs = self.adviser.advise(data)
        for rec, advice, reach in zip(recs, self.advice, self._reach, strict=True):
            advice.adopt(rec)
            projection.order(advice, reach, mandate.interval, exactly=is_exact)
        log.add(recs, mandate.subjects, year)


def _first_memory(batch: Batch, mandate: Mandate) -> dict[str, Any]:
    """Only a reference policy is told the effort at FMSY."""
    if not isinstance(mandate.mp, Policy):
        return {}
    history = batch.future.places[mandate.subjects[0][0][0]].history
    return {EFFORT_AT_FMSY: batch.future.effort_at_fmsy(history)}
