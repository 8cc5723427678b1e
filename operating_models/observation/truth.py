"""What truly happened to one population and one fleet, as the observations need it."""

import functools

import numpy as np

from mps.numerics.arrays import Array
from operating_models.dynamics.arrays import POPULATION_SERIES, FleetArrays, of_years
from operating_models.history import StockHistory
from operating_models.observation.steepness import true_steepness
from operating_models.projection import Projection
from operating_models.sampling.sampler import Sampler
from operating_models.sampling.selectivity import Gear


class PairRun:
    """A pair in the history, or in a projection.

    Attributes:
        within, fleet: the positions of its population in the stock, and of its fleet.
        record: that of its whole stock, whose first row is `first_year`.
    """

    def __init__(
        self, history: StockHistory, within: int, fleet: int, projection: Projection | None = None
    ) -> None:
        self.history, self.within, self.fleet, self.projection = history, within, fleet, projection
        self.population, self.pair = (
            history.fishery.populations[within],
            history.fishery.pairs[within][fleet],
        )
        self.setup, self.sims = self.pair.setup, history.sims
        self.biology, self.gear_inputs = self.population.biology, self.pair.gear_inputs
        self.record = projection.record(history.name) if projection else history.record
        self.first_year = self.setup.historical_years if projection else 0

    def under(self, projection: Projection) -> "PairRun":
        """The same pair in a projection."""
        return PairRun(self.history, self.within, self.fleet, projection)

    @functools.cached_property
    def values(self) -> dict[str, Array]:
        """The stock's values by (sim,), with this pair's parameters and its part of MSY."""
        history = self.history
        own = {
            name: history.current[name][:, self.within]
            for name in ("fmsy", "msy", "b_msy", "vb_msy")
        }
        own["fmsy_m"] = own["fmsy"] / self.population.parameters["natural_mortality"]
        own["steepness"] = true_steepness(history.fishery.stocks.populations[:, self.within])
        return history.values | self.population.parameters | self.pair.parameters | own

    def series(self, name: str) -> Array:
        """A recorded series of the population or of the pair, by (sim, year)."""
        if name in (POPULATION_SERIES.names or ()):
            return self.record.populations[name][:, :, self.within]
        return self.record.pairs[name][:, :, self.within, self.fleet]

    @property
    def fleets(self) -> FleetArrays:
        """The curves in force on its stock."""
        return (
            self.projection.fleets(self.history.name)
            if self.projection
            else self.history.fishery.fleets
        )

    def gear(self, *, before_advice: bool = False) -> Gear:
        """The pair's yearly curves in force, or as each year began."""
        key = self.setup.population, self.fleet
        if rules := self.projection and self.projection.gear_rules.get(key):
            return rules.expected if before_advice else rules.gear
        return self.pair.gear


class AtAge:
    """Some years of a pair's run, worked out only when asked for.

    Quantities are (sim, year, area, age); those by season have that axis after the year.
    """

    def __init__(self, run: PairRun, start: int, stop: int) -> None:
        """`start` and `stop` count from the first historical year."""
        self.run, self.setup, self.years = run, run.setup, slice(start, stop)
        self.projected = run.projection is not None
        self._rows = slice(start - run.first_year, stop - run.first_year)

    def series(self, name: str) -> Array:
        """A recorded total, by (sim, year)."""
        return self.run.series(name)[:, self._rows]

    def schedule(self, values: Array) -> Array:
        """A schedule by (sim, year, age), cut to these years and given an axis for areas."""
        return values[:, self.years, None]

    @functools.cached_property
    def gear(self) -> Gear:
        """The yearly curves in force."""
        return self.run.gear()

    @functools.cached_property
    def seasonal_numbers(self) -> Array:
        """At the start of each season, with the recruits that have entered."""
        numbers, entered = (
            self.run.record.numbers[:, self._rows, :, self.run.within],
            self.run.population.timing.entered,
        )
        return numbers if entered is None else numbers * entered[:, :, :, None]

    @property
    def numbers(self) -> Array:
        """At the start of the year."""
        return self.seasonal_numbers[:, :, 0]

    @functools.cached_property
    def _f_and_cut(self) -> tuple[Array, Array]:
        """All fleets' F by season, and the factor by which the ceiling has cut it."""
        run = self.run
        pressure, killed = (
            run.record.pressure[:, self._rows, :, run.within],
            run.fleets.killed[:, self.years, :, run.within],
        )
        uncapped = pressure[:, :, :, 0, :, None] * killed[:, :, :, 0, None]
        for fleet in range(1, pressure.shape[3]):
            uncapped += pressure[:, :, :, fleet, :, None] * killed[:, :, :, fleet, None]
        f = np.minimum(uncapped, self.setup.max_f)
        if f.shape[2] > 1:
            f = np.diff(np.minimum(uncapped.cumsum(axis=2), self.setup.max_f), axis=2, prepend=0.0)
        return f, np.divide(
            f,
            uncapped,
            out=np.ones_like(f),
            where=uncapped > self.setup.max_f - (f.cumsum(axis=2) - f),
        )

    @property
    def f(self) -> Array:
        """The year's F from all fleets."""
        return self._f_and_cut[0].sum(axis=2)

    @functools.cached_property
    def seasonal_mortality(self) -> Array:
        """Z by season."""
        return self.run.population.mortality[:, self.years, :, None] + self._f_and_cut[0]

    @property
    def total_mortality(self) -> Array:
        """The year's Z."""
        return self.seasonal_mortality.sum(axis=2)

    def seasonal_catch(self, curve: Array) -> Array:
        """What this fleet takes by a curve of numbers or weight, by (sim, year, season, age)."""
        total, run = self.seasonal_mortality, self.run
        pressure = run.record.pressure[:, self._rows, :, run.within, run.fleet, :, None]
        fishing = pressure * curve[:, :, :, None] * self._f_and_cut[1]
        return self.seasonal_numbers * fishing / total * -np.expm1(-total)

    def landed(self) -> Array:
        """The fish that this fleet lands in the year."""
        return self.seasonal_catch(self.run.pair.seasonal.curves(self.gear, self.years)[1]).sum(
            axis=2
        )

    def parts(self, name: str) -> Array:
        """The terms that add up to a recorded series."""
        run, is_recruit = self.run, self.setup.ages == 0
        match name:
            case "biomass":
                return self.numbers * self.schedule(run.population.weight[:, :, 0])
            case "recruits":
                settlement = of_years(run.population.space.settlement, self.years)
                return (self.series(name)[..., None] * settlement)[..., None] * is_recruit
            case "ssb":
                fecundity = self.schedule(run.history.fishery.stocks.fecundity[:, :, run.within])
                return self._spawners() * fecundity * (~is_recruit | self.setup.is_delayed)
            case "vulnerable_biomass":
                counted = (
                    ~is_recruit | self._is_first_year() | (self.projected or self.setup.corrected)
                )
                return self.numbers * self._curve("vulnerable")[:, :, 0, None] * counted
        caught = self.seasonal_catch(self._curve("removed" if name == "removals" else "landed"))
        if self.projected and not self.setup.corrected:  # They are not counted as they enter.
            season = np.arange(caught.shape[2]) == self._spawning_season()[:, None]
            caught = caught * ~(
                season[:, None, :, None, None] & is_recruit & (not self.setup.is_delayed)
            )
        return caught.sum(axis=2)

    def over_sampled_areas(self, source: str, values: Array) -> Array:
        """From (sim, year, area, age) to (sim, year, age), over the areas that a source covers."""
        weights = Sampler(self.setup.lead, self.run.sims).by_year(f"sampled_areas.{source}")
        return (values if weights is None else values * weights[:, self.years, :, None]).sum(axis=2)

    def sampled_total(self, source: str, series: str) -> Array:
        """A recorded series as this source sees it, by (sim, year)."""
        if f"sampled_areas.{source}" not in self.setup.lead.custom:
            return self.series(series)
        return self.over_sampled_areas(source, self.parts(series)).sum(axis=2)

    def _curve(self, name: str) -> Array:
        return getattr(self.run.fleets, name)[:, self.years, :, self.run.within, self.run.fleet]

    def _spawning_season(self) -> Array:
        return self.run.history.fishery.stocks.populations["spawning_season"][:, self.run.within]

    def _spawners(self) -> Array:
        fishery, within = self.run.history.fishery, self.run.within
        if not self.run.population.parameters["spawning_time"].any():
            return self.numbers
        sims, season = np.arange(len(self.run.sims)), self._spawning_season()
        share = fishery.stocks.populations["before_spawning"][:, within, None, None, None]
        spawners = self.seasonal_numbers[sims, :, season] * np.exp(
            -share * self.seasonal_mortality[sims, :, season]
        )
        if self.years.start == 0 and not self.setup.control.assessed:
            natural = fishery.survival_to_spawning(slice(1))[:, 0, within, None]
            spawners[:, 0] = self.run.record.numbers[:, 0, 0, within] * natural
        return spawners

    def _is_first_year(self) -> Array:
        return (np.arange(self.years.start, self.years.stop) == 0)[:, None, None]
