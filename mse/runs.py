"""`simulate`, `project` and `run`; and the `History` that passes between the first two."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from mps.core.arguments import whole_number
from mps.core.data import Data, on_demand
from mps.core.data_fields import FIELDS
from mps.core.errors import InputError, check_known
from mps.core.names import minding_habits
from mps.core.procedure import Procedure
from mse.adviser import mandates
from mse.candidates import Specs, choose_mps, default_mps
from mse.memory import check_history, check_result
from mse.parallel.progress import progress_bar
from mse.parallel.workers import Workers, shared_out
from mse.results.arrays import PartResult, checked_keep
from mse.results.assembly import Assembly
from mse.results.cautions import check_depletion
from mse.tasks import chunks, project_batch, run_batch, simulate_batch
from operating_models import OperatingModel
from operating_models.batch import Batch, Observers
from operating_models.management.policies import follows_fmsy
from operating_models.observation.real_data import RealData
from operating_models.projection import Projection
from operating_models.sampling.setup import ModelSetup


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """What `mse.simulate` returns and `mse.project` takes. Projecting never changes it."""

    _setup: ModelSetup
    _batches: list[Batch]

    @property
    def om(self) -> OperatingModel:
        """The operating model."""
        return self._setup.om

    @property
    def seed(self) -> int:
        """The seed of its draws, and of those of any projection from it."""
        return self._setup.seed

    @property
    def nsim(self) -> int:
        """The number of simulations."""
        return sum(len(batch.sims) for batch in self._batches)

    @property
    def data(self) -> Data:
        """The data that an MP sees at its first update, in a model of one stock or complex."""
        if len(self.om.managed_together) > 1:
            raise InputError("The model has several stocks, so name one: history.data_of(stock).")
        return self._data(self.om.managed_together[0], self.om.fleet_names)

    def data_of(self, stock: str, fleet: str | None = None) -> Data:
        """The same for one stock, from all its fleets or from one."""
        om = self.om
        check_known([stock], om.populations_of, "The model has no stock")
        check_known([] if fleet is None else [fleet], om.fleet_names, "The model has no fleet")
        return self._data(om.populations_of[stock], (fleet,) if fleet else om.fleet_names)

    def _data(self, populations: tuple[str, ...], fleets: tuple[str, ...]) -> Data:
        observers = (Observers(batch, Projection(batch.future)) for batch in self._batches)
        by_fleet = len(fleets) < len(self.om.fleet_names)
        parts = [each.observe(populations, fleets, 0, by_fleet=by_fleet) for each in observers]

        def source(name: str) -> object:
            values = [getattr(part, name) for part in parts]
            return np.concatenate(values) if "sim" in FIELDS[name].dims else values[0]

        return on_demand(source, self.nsim, parts[0].lags)

    def to_dataset(self, keep: str | Iterable[str] = ()) -> xr.Dataset:
        """The historical series, parameters and reference points, as they are in a result."""
        assembly = Assembly(self._setup, self.nsim, {})
        for batch in self._batches:
            assembly.add(project_batch(batch, {}, checked_keep(keep)))
        return assembly.dataset()

    def __repr__(self) -> str:
        return f"<History of {self.om.name!r}: {self.nsim} simulations, seed {self.seed}>"


@minding_habits
def run(
    om: OperatingModel,
    mps: Specs | None = None,
    *,
    nsim: int | None = None,
    seed: int | None = None,
    jobs: int = 1,
    scheduler: Any = None,
    chunk_size: int | None = None,
    keep: str | Iterable[str] = (),
    progress: bool | None = None,
    sim: int | None = None,
) -> xr.Dataset:
    """Test MPs in closed loop. It equals `project(simulate(om), mps)`, in bounded memory.

    Args:
        om: the operating model.
        mps: names, procedures or functions; a dict gives them names of your own. By default,
            one of each common kind that suits the model.
        nsim, seed: by default the model's.
        jobs: worker processes; -1 for one on every core.
        scheduler: a Dask client or scheduler address, to use a cluster instead.
        chunk_size: simulations worked on at once. Like `jobs`, it changes no number.
        keep: any of "at_age", "data" and "reference_points", for more detail in the result.
        progress: whether to show a progress bar; by default, in a terminal or a notebook.
        sim: the number of one simulation, to replay alone with the numbers that it has in any run.

    Example:
        >>> om = mse.load_om("example").replace(nsim=8, projection_years=10)
        >>> result = mse.run(om, ["curE", "AvC"])
        >>> result["ssb"].shape
        (2, 8, 10)
        >>> mse.run(om, ["curE", "AvC"], sim=5)["ssb"].equals(result["ssb"].sel(sim=[5]))
        True
    """
    if sim is not None and nsim is not None:
        raise InputError("sim replays one simulation alone, so nsim cannot be given with it.")
    only = None if sim is None else whole_number(sim, "sim", least=0)
    setup, nsim = prepare(om, nsim if only is None else 1, seed)
    chosen, keep = scheduled(om, mps), checked_keep(keep)
    check_result(setup, nsim, len(chosen), keep)
    with Workers(jobs, scheduler) as workers:
        ranges = chunks(setup, nsim, workers.count, chunk_size)
        ranges = ranges if only is None else [range(only, only + 1)]
        if scheduler is None and workers.count == 1:
            batches = (simulate_batch(setup, sims) for sims in ranges)
            parts = workers.heeding(_in_turn(batches, chosen, keep))
        else:
            tasks = [partial(run_batch, setup, sims, chosen, keep) for sims in ranges]
            parts = workers.run(tasks, warm_up=partial(run_batch, setup, range(1), chosen, keep))
        return _assemble(Assembly(setup, nsim, chosen, only), parts, nsim * len(chosen), progress)


@minding_habits
def simulate(
    om: OperatingModel,
    *,
    nsim: int | None = None,
    seed: int | None = None,
    jobs: int = 1,
    scheduler: Any = None,
    chunk_size: int | None = None,
    progress: bool | None = None,
) -> History:
    """Simulate the historical years and find the reference points. The arguments are `run`'s.

    Example:
        >>> history = mse.simulate(mse.load_om("example"), nsim=4)
        >>> mse.project(history, "AvC")["catch"].dims
        ('mp', 'sim', 'year')
    """
    setup, nsim = prepare(om, nsim, seed)
    check_history([(setup, nsim)])
    batches, missed = [], np.zeros(len(setup.stocks), int)
    with Workers(jobs, scheduler) as workers, progress_bar("Simulating", nsim, progress) as advance:
        ranges = chunks(setup, nsim, workers.count, chunk_size)
        tasks = [partial(simulate_batch, setup, sims) for sims in ranges]
        for batch in workers.run(tasks, warm_up=partial(simulate_batch, setup, range(1))):
            missed += batch.missed.sum(axis=0)
            check_depletion(setup, missed, nsim)
            batches.append(batch)
            advance(len(batch.sims))
    return History(setup, sorted(batches, key=lambda batch: batch.sims[0]))


@minding_habits
def project(
    history: History,
    mps: Specs | None = None,
    *,
    jobs: int = 1,
    scheduler: Any = None,
    keep: str | Iterable[str] = (),
    progress: bool | None = None,
) -> xr.Dataset:
    """Project MPs from a simulated history. The arguments are `run`'s."""
    if not isinstance(history, History):
        raise InputError(
            f"project takes the History from mse.simulate, not {type(history).__name__}."
        )
    setup, chosen, keep = history._setup, scheduled(history.om, mps), checked_keep(keep)
    check_result(setup, history.nsim, len(chosen), keep)
    with Workers(jobs, scheduler) as workers:
        shares = shared_out(chosen, -(-workers.count // len(history._batches)))
        tasks = [
            partial(project_batch, batch, share, keep, share is shares[0])
            for batch in history._batches
            for share in shares
        ]
        parts = workers.run(tasks, warm_up=partial(run_batch, setup, range(1), chosen, keep))
        assembly = Assembly(setup, history.nsim, chosen)
        return _assemble(assembly, parts, history.nsim * len(chosen), progress)


def prepare(om: OperatingModel, nsim: int | None, seed: int | None) -> tuple[ModelSetup, int]:
    """Check all that can be checked before simulating."""
    if not isinstance(om, OperatingModel):
        raise InputError(f"Expected an OperatingModel, not {om!r:.60}. Open one with mse.load_om.")
    nsim = om.nsim if nsim is None else whole_number(nsim, "nsim")
    seed = om.seed if seed is None else whole_number(seed, "seed", least=0)
    for name, value in (("nsim", nsim), ("seed", seed)):
        om.slots()[name].limits.check(name, value)
    setup = ModelSetup(om, seed)
    for pair in (pair for rows in setup.stocks.values() for row in rows for pair in row):
        RealData(pair)
    return setup, nsim


def scheduled(om: OperatingModel, mps: Specs | None) -> dict[str, Procedure]:
    """The MPs by name, each with its interval: its own, or else the model's.

    In a corrected model the FMSY policies follow catchability from year to year.
    """
    chosen = choose_mps(default_mps(om) if mps is None else mps)
    for mp in chosen.values():
        mp._check_complete()
    for name, mp in chosen.items():
        if om.corrected and follows_fmsy(mp) and not mp.interval:
            chosen[name] = mp.every(1)
    for position, (name, mp) in enumerate(chosen.items()):
        chosen[name] = mp if mp.interval else mp.every(om.interval[position % len(om.interval)])
        mandates(chosen[name], om)  # Refuses one that does not fit the model.
    return chosen


def _in_turn(
    batches: Iterable[Batch], chosen: Mapping[str, Procedure], keep: Collection[str]
) -> Iterator[PartResult]:
    """One small part after another, so that the progress bar moves and a bad model stops early."""
    for batch in batches:
        yield project_batch(batch, {}, keep)
        for name, mp in chosen.items():
            yield project_batch(batch, {name: mp}, keep, with_history=False)


def _assemble(
    assembly: Assembly, parts: Iterable[PartResult], total: int, progress: bool | None
) -> xr.Dataset:
    """Progress is counted in projections: one for each MP and simulation."""
    with progress_bar("Projecting", total, progress, stepwise=True) as advance:
        for part in parts:
            assembly.add(part)
            advance((part.sims.stop - part.sims.start) * len(part.outcomes))
    return assembly.dataset()
