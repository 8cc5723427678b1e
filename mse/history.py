"""`History`: an operating model's past, simulated once and ready for any MP."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from mps.core.data import Data, on_demand
from mps.core.data_fields import FIELDS
from mps.core.errors import InputError, check_known
from mse.results.arrays import checked_keep
from mse.results.assembly import Assembly
from mse.tasks import project_batch
from operating_models import OperatingModel
from operating_models.batch import Batch, Observers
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
        parts = [
            each.observe(populations, fleets, 0, by_fleet=len(fleets) < len(self.om.fleet_names))
            for each in observers
        ]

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
