"""`History`: an operating model's past, simulated once and ready for any MP."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from mps.core.data import Data, on_demand
from mps.core.data_fields import FIELDS
from mse.results.assembly import Assembly
from mse.results.extras import checked_keep
from mse.tasks import project_batch
from operating_models import OperatingModel
from operating_models.observation.monitoring import Monitoring
from operating_models.observation.observer import Observer
from operating_models.projection import Projection
from operating_models.sampling.setup import ModelSetup


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """What `mse.simulate` returns and `mse.project` takes. Projecting never changes it."""

    _setup: ModelSetup
    _batches: list[Monitoring]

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
        return sum(len(batch.past.sims) for batch in self._batches)

    @property
    def data(self) -> Data:
        """The data that an MP sees at its first update."""
        parts = [Observer(batch, Projection(batch.past)).observe(0) for batch in self._batches]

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
