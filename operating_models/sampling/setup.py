"""`ModelSetup`: what every simulation of a run has in common.

It comes from the model's stated bounds and its whole table of custom parameters, never from
draws, so that no simulation depends on which others are run.
"""

import functools
from typing import Any

import numpy as np

from mps.core.errors import InputError
from mps.numerics.arrays import Array
from mps.numerics.streams import Streams
from operating_models.inputs.control import Control
from operating_models.inputs.custom import is_by_simulation
from operating_models.inputs.model import PARTS, OperatingModel
from operating_models.sampling.growth_fit import fitted_growth
from operating_models.sampling.length_bins import length_bins, unit_free_lengths

_CURVES_AT_LENGTH = {"selection_at_length", "retention_at_length"}


class ModelSetup:
    """A complete operating model with a seed, and its dimensions."""

    def __init__(self, om: OperatingModel, seed: int) -> None:
        if missing := om.missing():
            raise InputError(
                f"The model cannot run until these are filled in: {', '.join(missing)}."
            )
        assert om.stock.max_age and om.fleet.historical_years and om.max_f
        self.om, self.seed, self.max_f = om, seed, om.max_f
        self.corrected = om.corrected
        self.max_age = om.stock.max_age
        self.ages = np.arange(self.max_age + 1.0)
        self.historical_years = om.fleet.historical_years
        self.projection_years = om.projection_years
        self.years = self.historical_years + self.projection_years
        current_year = om.fleet.current_year or self.historical_years
        self.calendar = current_year - self.historical_years + 1 + np.arange(self.years)

        self.custom: dict[str, Any] = om.custom | fitted_growth(om.custom, self.historical_years)
        self.control: Control = self.custom["control"]
        self.plus_group = bool(np.all(self.custom.get("plus_group", 1)))
        self.areas = self.custom["movement"].shape[2] if "movement" in self.custom else 2
        self.length_bins = length_bins(om.stock, self.custom)
        self.length_midpoints = (self.length_bins[1:] + self.length_bins[:-1]) / 2
        self.key_lengths = self.length_midpoints
        """Where curves at length are read to average them over each age."""
        if self.corrected and not self.custom.keys() & _CURVES_AT_LENGTH:
            self.key_lengths = unit_free_lengths(om.stock, self.custom)

    def setting(self, name: str) -> Any:
        """A field of the stock, fleet, observation or implementation model."""
        section = next(section for section, part in PARTS.items() if name in part.slots())
        return getattr(getattr(self.om, section), name)

    @functools.cached_property
    def open_areas(self) -> Array:
        """1 where the model itself allows fishing, by (year, area)."""
        flags = np.ones((self.years, self.areas))
        flags[:, 0] = not self.om.fleet.area_1_closed
        return np.array(self.custom.get("open_areas", flags))

    @functools.cached_property
    def row_order(self) -> Array:
        """The rows of the custom parameters, in the order that simulations cycle through."""
        tables = (value for name, value in self.custom.items() if is_by_simulation(name, value))
        rows = len(next(tables, [None]))
        if rows in (1, self.om.nsim):
            return np.arange(rows)
        return np.argsort(Streams(self.seed, np.zeros(1)).uniform("rows", rows)[0])
