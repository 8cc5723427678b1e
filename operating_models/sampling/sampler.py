"""`Sampler`: each parameter of a batch, from its custom values or else from its range."""

from typing import Any

import numpy as np

from mps.numerics.arrays import Array
from mps.numerics.streams import Streams, unit_lognormal
from operating_models.inputs.custom import is_by_simulation
from operating_models.sampling.setup import PairSetup

REDRAWN = frozenset(
    {
        "depletion",
        "steepness",
        "recruitment_sd",
        "recruitment_autocorrelation",
        "recruitment_multipliers",
        "effort_sd",
        "effort_trend",
        "effort_multipliers_in_history",
    }
)
"""The streams that change when a simulation is drawn again because it missed its depletion."""


class Sampler:
    """Draws for a batch. Every parameter has a stream of its own, named after it.

    `parameters` gathers the values by simulation that the result reports.
    """

    def __init__(
        self, setup: PairSetup, sims: Array, attempts: Array | int = 0, *, of: str = "pair"
    ) -> None:
        """The streams are those `of` the stock, of the fleet, or of the pair of them."""
        self.setup, self.nsim = setup, len(sims)
        self.parameters: dict[str, Array] = {}
        self._streams, self._attempts = Streams(setup.seed, sims), attempts
        self._label = setup.stream_labels[of]
        self._rows = setup.rows_of(sims)

    def uniform(self, name: str, size: int = 1) -> Array:
        """Draws on (0, 1), by (sim, size)."""
        attempts = self._attempts if name in REDRAWN else 0
        return self._streams.uniform(name + self._label, size, attempts)

    def normal(self, name: str, size: int = 1) -> Array:
        """Standard normal draws, by (sim, size)."""
        attempts = self._attempts if name in REDRAWN else 0
        return self._streams.normal(name + self._label, size, attempts)

    def keys(self, name: str) -> Array:
        """One key per simulation, to draw from in a kernel."""
        return self._streams.keys(name + self._label)

    def given(self, name: str) -> Array | None:
        """The batch's rows of a custom parameter, if the model has it. A lone row is not copied."""
        value: Any = self.setup.custom.get(name)
        if value is None or not is_by_simulation(name, value):
            return value
        if len(value) == 1 < value.ndim:
            return for_all(value, self.nsim)
        return value[self._rows % len(value)]

    def schedule(self, name: str) -> Array | None:
        """The same, turned from (sim, age or bin, year) to year first, and carried to the end."""
        if (values := self.given(name)) is None:
            return None
        return np.ascontiguousarray(self.setup.carried_on(values.transpose(0, 2, 1)))

    def by_year(self, name: str) -> Array | None:
        """The same for one whose second axis is already the year."""
        return None if (values := self.given(name)) is None else self.setup.carried_on(values)

    def between(self, name: str, size: int = 1) -> Array:
        """Uniform draws between a field's bounds, by (sim, size); NaN if it is blank."""
        bounds = np.array(self.setup.setting(name), dtype=float)
        low, high = bounds.min(), bounds.max()
        if low == high:
            return np.full((self.nsim, size), low)
        return low + (high - low) * self.uniform(name, size)

    def parameter(self, name: str) -> Array:
        """One value per simulation."""
        if name in self.parameters:
            return self.parameters[name]
        given = self.given(name)
        values = self.between(name)[:, 0] if given is None else given
        if given is not None or name not in self.setup.om.overridden:
            self.parameters[name] = values
        return values

    def optional(self, name: str) -> Array:
        """The same for one that need not be stated, and is then NaN and not reported."""
        return self.parameter(name) if self.setup.is_stated(name) else np.full(self.nsim, np.nan)

    def multipliers(self, name: str, sd: Array, size: int) -> Array:
        """Independent lognormal factors with mean 1, by (sim, size), unless they are given."""
        if (given := self.given(name)) is not None:
            return given
        if not sd.any():
            return np.ones((self.nsim, size))
        return unit_lognormal(self.normal(name, size), sd[:, None])


class MidrangeSampler(Sampler):
    """Every row of the custom parameters, with all else at the middle of its range."""

    def __init__(self, setup: PairSetup) -> None:
        super().__init__(setup, np.arange(len(setup.row_order)))
        self._rows = setup.row_order

    def uniform(self, name: str, size: int = 1) -> Array:
        return np.full((self.nsim, size), 0.5)

    def normal(self, name: str, size: int = 1) -> Array:
        return np.zeros((self.nsim, size))


def for_all(values: Any, nsim: int) -> Any:
    """One simulation's arrays, in any nest of tuples, as if repeated for all but stored once."""
    if isinstance(values, np.ndarray):
        return np.broadcast_to(values, (nsim, *values.shape[1:])) if len(values) < nsim else values
    return type(values)(*(for_all(each, nsim) for each in values))


def from_first_age(setup: PairSetup, values: Array, before: float = 0.0) -> Array:
    """Values with age as their last axis, set to `before` where fish have not yet recruited."""
    first = setup.custom.get("first_age")
    return values if first is None else np.where(setup.ages < first, before, values)


def either(given: Array | None, otherwise: Array) -> Array:
    """The custom values if there are any."""
    return otherwise if given is None else given
