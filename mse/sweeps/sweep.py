"""`sweep`: every MP on every scenario, computing only what its folder lacks."""

import collections
import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from mps.core.errors import InputError
from mps.core.procedure import Procedure
from mse.candidates import Specs, choose_mps, default_mps
from mse.files.atomic import PathLike, user_path
from mse.memory import check_memory, result_bytes
from mse.parallel.progress import progress_bar
from mse.parallel.workers import Workers, shared_out
from mse.results.arrays import PartResult, checked_keep
from mse.results.cautions import check_depletion
from mse.sweeps.folder import HISTORY, StoredParts, add_keys, check_sweep_folder, write_manifest
from mse.sweeps.results import StoredSweep, announce, cautions_of, gathered, study_cautions
from mse.sweeps.scenarios import ScenarioPlan, as_scenarios, plans_of
from mse.tasks import project_batch, simulate_batch
from mse.version import __version__
from operating_models.sampling.setup import ModelSetup

_MPS_PER_TASK = 25
"""More would put more at stake in one task; fewer would simulate its history more often."""


def sweep(
    scenarios: Any,
    mps: Specs | None = None,
    *,
    out: PathLike | None = None,
    weights: Any = None,
    name: str = "",
    nsim: int | None = None,
    seed: int | None = None,
    jobs: int = 1,
    scheduler: Any = None,
    chunk_size: int | None = None,
    keep: str | Iterable[str] = (),
    load: bool = True,
    progress: bool | None = None,
) -> Any:
    """Test MPs on several operating models. Each scenario of the Dataset is what `run` gives.

    A scenario that fails is reported, and is NaN in the result; the others finish.

    Args:
        scenarios: a dict by name, or a list, of models or `Scenario`s; see `grid`.
        mps: as for `run`, as are the arguments not listed here.
        out: a folder that keeps each finished part. A later call computes only what it lacks.
        weights: by name or in order, in place of the scenarios' own.
        name: the study's name, for the report.
        load: if false, give a `StoredSweep`, which can summarise a study larger than memory.

    Example:
        >>> scenarios = mse.grid(mse.load_om("example"), steepness=[0.6, 0.9])
        >>> mse.sweep(scenarios, ["AvC", "curE"], nsim=4)["ssb"].dims
        ('scenario', 'mp', 'sim', 'year')
    """
    named, keep = as_scenarios(scenarios, weights), checked_keep(keep)
    models = [each.model for each in named.values()]
    chosen = choose_mps(default_mps(*models) if mps is None else mps)
    plans = plans_of(named, chosen, nsim, seed, chunk_size)
    if out is None and not load:
        raise InputError("load=False needs out=, a folder in which to leave the results.")
    _check_size(plans, keep, load)
    with Workers(jobs, scheduler) as workers:
        if out is None:
            result = gathered(plans, _computed(plans, {}, keep, workers, progress), name)
            announce(cautions_of(result))
            return result
        check_sweep_folder(folder := user_path(out))
        add_keys(plans, chosen, keep)
        stores = {plan.name: StoredParts(folder, plan, hold=load) for plan in plans}
        write_manifest(folder, plans, name)
        for scenario, part in _computed(plans, stores, keep, workers, progress):
            stores[scenario].write(part)
    if any(plan.error for plan in plans):
        write_manifest(folder, plans, name)
    stored = StoredSweep(folder, stores.values(), name, __version__)
    if load:
        return stored.load()
    announce(study_cautions(plans, {}))
    return stored


def _check_size(plans: Sequence[ScenarioPlan], keep: tuple[str, ...], load: bool) -> None:
    """What is left on the disk is read one scenario and MP at a time, if it must be."""
    if load:
        size = sum(result_bytes(each.setup, each.nsim, len(each.chosen), keep) for each in plans)
        check_memory(size, "The result", "Lower nsim, or give out= and load=False.")
    else:
        size = max(result_bytes(each.setup, each.nsim, 1, keep) for each in plans)
        check_memory(size, "One MP's result in one scenario", "Lower nsim, or keep less.")


class _TaskResult(NamedTuple):
    """`outcome` is the finished part, or why there is none."""

    scenario: str
    first_sim: int
    work: int
    outcome: PartResult | str


@dataclass(frozen=True)
class _Task:
    """Some MPs on one chunk of a scenario. An error in it is handed back, not raised."""

    scenario: str
    setup: ModelSetup
    nsim: int
    sims: range
    chosen: dict[str, Procedure]
    keep: tuple[str, ...]
    with_history: bool

    def __call__(self) -> _TaskResult:
        try:
            batch = simulate_batch(self.setup, self.sims)
            check_depletion(self.setup, batch.missed.sum(axis=0), self.nsim)
            return self.done(project_batch(batch, self.chosen, self.keep, self.with_history))
        except InputError as error:
            return self.done(str(error))
        except Exception as error:
            return self.done(f"{type(error).__name__}: {error}")

    @property
    def work(self) -> int:
        return len(self.sims) * len(self.chosen)

    def done(self, outcome: PartResult | str) -> _TaskResult:
        return _TaskResult(self.scenario, self.sims.start, self.work, outcome)

    def split(self, ways: int) -> Iterator["_Task"]:
        shares = shared_out(self.chosen, max(ways, math.ceil(len(self.chosen) / _MPS_PER_TASK)))
        for share in shares:
            with_history = self.with_history and share is shares[0]
            yield dataclasses.replace(self, chosen=share, with_history=with_history)


def _tasks(plan: ScenarioPlan, store: StoredParts | None, keep: tuple[str, ...]) -> Iterator[_Task]:
    for sims in plan.chunks:
        lacking, with_history = plan.chosen, True
        if store:
            lacking = {k: mp for k, mp in lacking.items() if not store.has(plan.mp_keys[k], sims)}
            with_history = not store.has(HISTORY, sims)
        if lacking or with_history:
            yield _Task(plan.name, plan.setup, plan.nsim, sims, lacking, keep, with_history)


def _balanced(tasks: list[_Task], workers: int) -> list[_Task]:
    """Tasks too few to fill the last round have their MPs shared among the idle workers."""
    spare = len(tasks) % workers
    ways = [1] * (len(tasks) - spare) + [workers // max(spare, 1)] * spare
    return [part for task, each in zip(tasks, ways, strict=True) for part in task.split(each)]


def _computed(
    plans: Sequence[ScenarioPlan],
    stores: Mapping[str, StoredParts],
    keep: tuple[str, ...],
    workers: Workers,
    progress: bool | None,
) -> Iterator[tuple[str, PartResult]]:
    """Each part that the stores lack, as it finishes. A scenario's first error goes to its plan."""
    tasks = [task for plan in plans for task in _tasks(plan, stores.get(plan.name), keep)]
    if not tasks:
        return
    warm_up = dataclasses.replace(tasks[0], sims=range(1))
    tasks = _balanced(tasks, workers.count)
    errors = collections.defaultdict(list)
    total = sum(task.work for task in tasks)
    with progress_bar("Sweeping", total, progress, stepwise=True) as advance:
        for done in workers.run(tasks, warm_up, if_fatal=_Task.done):
            if isinstance(done.outcome, str):
                errors[done.scenario].append((done.first_sim, done.outcome))
            else:
                yield done.scenario, done.outcome
            advance(done.work)
    for each in plans:
        each.error = min(errors[each.name], default=(0, ""))[1]
