"""`AtAge`: the detail behind a run's totals, worked out only when someone asks for it."""

import functools

import numpy as np

from mps.numerics.arrays import Array
from operating_models.dynamics.state import Gear, Record
from operating_models.past import Past
from operating_models.projection import Projection


class AtAge:
    """Some years of the history or of a projection. Quantities are (sim, year, area, age)."""

    def __init__(self, run: Past | Projection, start: int, stop: int) -> None:
        """`start` and `stop` count from the first historical year."""
        self.projected = isinstance(run, Projection)
        self.past = run.past if isinstance(run, Projection) else run
        self.gear: Gear = run.gear if isinstance(run, Projection) else run.fishery.gear
        self.years = slice(start, stop)
        offset = self.past.setup.historical_years * self.projected
        self._rows = slice(start - offset, stop - offset)
        self._record: Record = run.record
        self._schedules = self.past.fishery.biology.schedules
        self.numbers = run.record.numbers[:, self._rows]

    def series(self, name: str) -> Array:
        """A recorded total, by (sim, year)."""
        return self._record.get(name)[:, self._rows]

    def schedule(self, values: Array) -> Array:
        """A schedule by (sim, year, age), cut to these years and given an axis for areas."""
        return values[:, self.years, None]

    def fishing(self, curve: Array) -> Array:
        """F on the fish that a curve selects: the gear's `killed` or `landed`."""
        pressure = self._record.pressure[:, self._rows, :, None]
        max_f = self.past.setup.max_f
        cut = max_f / np.maximum(pressure * self.schedule(self.gear.killed), max_f)
        return np.minimum(pressure * self.schedule(curve) * cut, max_f)

    @functools.cached_property
    def total_mortality(self) -> Array:
        """Z."""
        return self.schedule(self._schedules.mortality) + self.fishing(self.gear.killed)

    def caught(self, curve: Array) -> Array:
        """Numbers killed or landed."""
        total = self.total_mortality
        return self.numbers * self.fishing(curve) / total * -np.expm1(-total)

    def parts(self, name: str) -> Array:
        """The terms that add up to a recorded series."""
        schedules, gear, is_recruit = self._schedules, self.gear, self.past.setup.ages == 0
        corrected = self.past.setup.corrected
        match name:
            case "biomass":
                return self.numbers * self.schedule(schedules.weight)
            case "recruits":
                return self.numbers * is_recruit
            case "ssb":
                return self._spawners() * self.schedule(schedules.fecundity) * ~is_recruit
            case "vulnerable_biomass" if self.projected and not corrected:
                return (
                    self.numbers
                    * self.schedule(schedules.catch_weight)
                    * self.schedule(gear.selection)
                )
            case "vulnerable_biomass":
                counted = ~is_recruit | self._is_first_year() | corrected
                return self.parts("biomass") * self.schedule(gear.killed) * counted
        caught = self.caught(gear.killed if name == "removals" else gear.landed)
        uncounted = is_recruit & (self.projected and not corrected)
        return caught * self.schedule(schedules.catch_weight) * ~uncounted

    def _spawners(self) -> Array:
        spawning_time = self.past.fishery.recruitment.spawning_time[:, None, None, None]
        if not spawning_time.any():
            return self.numbers
        natural = self.schedule(self._schedules.mortality)
        return self.numbers * np.exp(
            -spawning_time * np.where(self._is_first_year(), natural, self.total_mortality)
        )

    def _is_first_year(self) -> Array:
        return (np.arange(self.years.start, self.years.stop) == 0)[:, None, None]
