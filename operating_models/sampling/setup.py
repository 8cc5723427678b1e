"""What every simulation of a run has in common: the model, its seed and its dimensions.

All of it comes from the model's stated bounds and its whole table of custom parameters, never from
draws, so that no simulation depends on which others are run.
"""

import functools
from typing import Any

import numpy as np

from mps.core.errors import InputError
from mps.numerics.arrays import Array
from mps.numerics.streams import Streams
from operating_models.inputs.custom import Control, is_by_simulation, row_of
from operating_models.inputs.model import PARTS, OperatingModel
from operating_models.sampling.lengths import fitted_growth, length_bins, unit_free_lengths

_CURVES_AT_LENGTH = {"selection_at_length", "retention_at_length"}
_NOMINAL_GROWTH = {"linf": np.ones(1), "growth_rate": np.full(1, 0.3), "t0": np.full(1, -1.0)}
"""Fills the arrays of a model without lengths. No MP sees it, and no number depends on it."""
_YEARLY_NOISE = ("natural_mortality_sd", "linf_sd", "growth_rate_sd")
_NOT_IN_SCHEDULES = (
    "unfished_", "steepness", "recruitment_", "historical_", "depletion", "initial_depletion",
    "hinge_ssb", "max_recruits", "area_", "movement", "targeting", "effort_", "catchability",
    "catch_share", "allocation", "first_numbers", "recruit_shares", "survival_factors",
    "assessment", "row_weights",
)  # fmt: skip
"""How the names begin of the inputs on which growth, maturity, M and gear do not depend."""


class Dimensions:
    """The years, seasons, ages and areas of a model, and its settings."""

    def __init__(self, om: OperatingModel, seed: int) -> None:
        assert om.stock.max_age and om.fleet.historical_years and om.max_f and om.seasons
        self.om, self.seed, self.max_f, self.corrected = om, seed, om.max_f, om.corrected
        self.max_age = om.stock.max_age
        self.ages = np.arange(self.max_age + 1.0)
        self.historical_years = om.fleet.historical_years
        self.projection_years = om.projection_years
        self.years = self.historical_years + self.projection_years
        current_year = om.fleet.current_year or self.historical_years
        self.calendar = current_year - self.historical_years + 1 + np.arange(self.years)
        self.seasons = np.array(om.seasons) / sum(om.seasons)
        self.areas = om.custom["movement"].shape[2] if "movement" in om.custom else 2
        self.control: Control = om.custom["control"]

    def carried_on(self, values: Array) -> Array:
        """An array by (sim, year, ...) whose last year lasts to the end of the projection."""
        if values.shape[1] == self.years:
            return values
        return values[:, np.minimum(np.arange(self.years), values.shape[1] - 1)]


class ModelSetup(Dimensions):
    """A complete operating model with a seed.

    Attributes:
        stocks: each stock's pairs by [population][fleet], its lead population first.
        first: the first pair of all.
    """

    def __init__(self, om: OperatingModel, seed: int) -> None:
        if missing := om.missing():
            raise InputError(
                f"The model cannot run until these are filled in: {', '.join(missing)}."
            )
        super().__init__(om, seed)
        self.fleets, self.row_order = om.fleet_names, self._row_order()
        self.stocks: dict[str, list[list[PairSetup]]] = {}
        for stock, populations in om.populations_of.items():
            self.stocks[stock] = []
            for population in populations:
                pairs = [PairSetup(self, stock, population, fleet) for fleet in self.fleets]
                self.stocks[stock].append(pairs)
        self.first = next(iter(self.stocks.values()))[0][0]
        self.populations = [name for names in om.populations_of.values() for name in names]

    @property
    def cells(self) -> int:
        """One simulation's size: years, seasons, populations, ages, areas and fleets."""
        width = max(self.areas, 2) + len(self.fleets) - 1
        return self.years * len(self.seasons) * len(self.populations) * len(self.ages) * width

    def _row_order(self) -> Array:
        """The rows of the custom parameters, in the order that simulations cycle through."""
        rows = self.om.rows
        if rows in (1, self.om.nsim) or "assessment" in self.om.custom:
            return np.arange(rows)
        return np.argsort(Streams(self.seed, np.zeros(1)).uniform("rows", rows)[0])


class PairSetup(Dimensions):
    """One population and one fleet.

    Attributes:
        lead: the same fleet on the stock's first population, whose errors this pair shares.
        stream_labels: what follows the names of the streams of the stock, the fleet, both
            together, and the samples of fish, which are each population's own.
        key_lengths: where curves at length are read to average them over each age.
        oldest: the plus group, which is below `max_age` in a padded population.
        is_lagged, is_delayed: whether recruits enter a year after spawning, and then at age 0.
    """

    def __init__(self, model: ModelSetup, stock: str, population: str, fleet: str) -> None:
        om = model.om.pairs[population, fleet]
        super().__init__(om, model.seed)
        self.population, self.fleet, self.row_order = population, fleet, model.row_order
        self._row_weights = model.om.custom.get("row_weights")
        self.closes_first_year = self.corrected or model.om.is_mixed
        earlier = model.stocks[stock]
        self.lead: PairSetup = earlier[0][model.fleets.index(fleet)] if earlier else self
        of_stock = f"/stock {stock}" if len(model.om.populations_of) > 1 else ""
        of_fleet = f"/fleet {fleet}" if len(model.fleets) > 1 else ""
        self.stream_labels = {"stock": of_stock, "fleet": of_fleet, "pair": of_stock + of_fleet}
        self.stream_labels["sample"] = of_stock + of_fleet + f"/{population}" * bool(earlier)

        self.custom: dict[str, Any] = om.custom | fitted_growth(om.custom, self.historical_years)
        self.custom |= {} if om.has_lengths else _NOMINAL_GROWTH
        self.plus_group = bool(np.all(self.custom.get("plus_group", 1)))
        is_alive = self.custom.get("mortality_at_age", np.ones((1, len(self.ages), 1))) > 0
        self.oldest = int(np.flatnonzero(is_alive.any(axis=(0, 2)))[-1])
        self.is_lagged = self.whole("recruit_lag") == 1
        self.is_delayed = self.is_lagged and self.whole("recruit_age") == 0

        self.length_bins = length_bins(om.stock, self.custom)
        self.length_midpoints = (self.length_bins[1:] + self.length_bins[:-1]) / 2
        self.key_lengths = self.length_midpoints
        if self.corrected and not self.custom.keys() & _CURVES_AT_LENGTH:
            self.key_lengths = unit_free_lengths(om.stock, self.custom)

    def is_stated(self, name: str) -> bool:
        """Whether a field that may be blank has a value, or a custom parameter in its place."""
        return name in self.custom or self.setting(name) is not None

    def rows_of(self, sims: Array) -> Array:
        """The row of the custom parameters that each simulation takes."""
        if self._row_weights is None:
            return self.row_order[sims % len(self.row_order)]
        edges = np.cumsum(np.broadcast_to(self._row_weights, len(self.row_order)))
        draws = Streams(self.seed, sims).uniform("row_weights", 1)[:, 0]
        return np.searchsorted(edges, draws * edges[-1])

    def setting(self, name: str) -> Any:
        """A field of the stock, fleet, observation or implementation model."""
        return getattr(getattr(self.om, _section_of(name)), name)

    def whole(self, name: str) -> int:
        """A custom parameter that is one whole number; 0 if it is not given."""
        return int(self.custom[name][0]) if name in self.custom else 0

    @functools.cached_property
    def open_areas(self) -> Array:
        """1 where the model itself allows fishing, by (year, area)."""
        flags = np.ones((self.years, self.areas))
        flags[:, 0] = not self.om.fleet.area_1_closed
        return self.carried_on(self.custom.get("open_areas", flags)[None])[0]

    @functools.cached_property
    def has_shared_schedules(self) -> bool:
        """Whether growth, maturity, natural mortality and gear are the same in all simulations."""
        values = {
            name: getattr(part, name)
            for part in (self.om.stock, self.om.fleet)
            for name, row in part.slots().items()
            if row.kind == "range" and name not in self.om.overridden and getattr(part, name)
        }
        varying = [name for name, (low, high) in values.items() if low != high]
        for name, value in self.custom.items():
            if is_by_simulation(name, value) and row_of(name).group in ("stock", "fleet"):
                values[name] = value
                varying += [name] * (len(value) > 1)
        is_noisy = any(np.any(values.get(name, 0)) for name in _YEARLY_NOISE)
        return not is_noisy and all(name.startswith(_NOT_IN_SCHEDULES) for name in varying)


@functools.cache
def _section_of(name: str) -> str:
    return next(section for section, part in PARTS.items() if name in part.slots())
