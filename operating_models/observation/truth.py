"""What truly happened to one population and one fleet, as the observations need it."""

import functools
from types import SimpleNamespace

import numpy as np

from mps.numerics.arrays import TINY, Array
from operating_models.dynamics import recruitment
from operating_models.dynamics.arrays import POPULATION_SERIES, FleetArrays, of_years
from operating_models.history import StockHistory
from operating_models.projection import Projection
from operating_models.sampling.sampler import Sampler
from operating_models.sampling.selectivity import CURVE_PARAMETERS, Gear

_MEASURES = {
    "index": "biomass",
    "spawning_index": "ssb",
    "vulnerable_index": "vulnerable_biomass",
    "recruitment": "recruits",
    "effort": "effort",
}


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
        self.population = history.fishery.populations[within]
        self.pair = history.fishery.pairs[within][fleet]
        self.setup, self.sims = self.pair.setup, history.sims
        self.biology, self.gear_inputs = self.population.biology, self.pair.gear_inputs
        self.record = projection.record(history.name) if projection else history.record
        self.first_year = self.setup.historical_years if projection else 0

    def under(self, projection: Projection) -> "PairRun":
        """The same pair in a projection."""
        return PairRun(self.history, self.within, self.fleet, projection)

    def whole_history(self) -> "AtAge":
        """All the years of a pair in the history."""
        return AtAge(self, 0, self.setup.historical_years)

    @functools.cached_property
    def values(self) -> dict[str, Array]:
        """The stock's values by (sim,), with this pair's parameters and its part of MSY."""
        history = self.history
        points = ("fmsy", "msy", "b_msy", "vb_msy")
        own = {name: history.current[name][:, self.within] for name in points}
        own["fmsy_m"] = own["fmsy"] / self.population.parameters["natural_mortality"]
        own["steepness"] = _steepness(history.fishery.stocks.populations[:, self.within])
        return history.values | self.population.parameters | self.pair.parameters | own

    def series(self, name: str) -> Array:
        """A recorded series of the population or of the pair, by (sim, year)."""
        if name in (POPULATION_SERIES.names or ()):
            return self.record.populations[name][:, :, self.within]
        return self.record.pairs[name][:, :, self.within, self.fleet]

    @property
    def reported_catch(self) -> str:
        """The recorded series that catch data measure."""
        return "removals" if self.setup.control.observed_catch.lower() == "removals" else "catch"

    def life_history(self, name: str, year: int) -> Array:
        """A field of `Data` in a year. The gear is the model's, whatever an MP has changed."""
        if name in CURVE_PARAMETERS:
            track = self.gear_inputs.curves[:, CURVE_PARAMETERS.index(name)]
            return track[:, year % track.shape[1]]
        return {
            "natural_mortality": self.biology.yearly_mortality,
            "linf": self.biology.growth.linf,
            "growth_rate": self.biology.growth.rate,
            "t0": self.biology.growth.t0,
            "maturity_l50": self.biology.maturity.l50,
            "maturity_l95": self.biology.maturity.l95,
        }[name][:, year]

    @property
    def fleets(self) -> FleetArrays:
        """The curves in force on its stock."""
        if self.projection:
            return self.projection.fleets(self.history.name)
        return self.history.fishery.fleets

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
        numbers = self.run.record.numbers[:, self._rows, :, self.run.within]
        entered = self.run.population.timing.entered
        return numbers if entered is None else numbers * entered[:, :, :, None]

    @property
    def numbers(self) -> Array:
        """At the start of the year."""
        return self.seasonal_numbers[:, :, 0]

    @functools.cached_property
    def _f_and_cut(self) -> tuple[Array, Array | float]:
        """All fleets' F by season, and the factor by which the ceiling has cut it."""
        pressure = self.run.record.pressure[:, self._rows, :, self.run.within]
        killed = self.run.fleets.killed[:, self.years, :, self.run.within]
        uncapped = pressure[:, :, :, 0, :, None] * killed[:, :, :, 0, None]
        for fleet in range(1, pressure.shape[3]):
            uncapped += pressure[:, :, :, fleet, :, None] * killed[:, :, :, fleet, None]
        f = np.minimum(uncapped, self.setup.max_f)
        for season in range(1, f.shape[2]):
            room = np.maximum(self.setup.max_f - _summed(f[:, :, :season]), 0.0)
            f[:, :, season] = np.minimum(f[:, :, season], room)
        is_cut = f < uncapped
        return f, np.divide(f, uncapped, out=np.ones_like(f), where=is_cut) if is_cut.any() else 1.0

    @property
    def f(self) -> Array:
        """The year's F from all fleets."""
        return _summed(self._f_and_cut[0])

    @functools.cached_property
    def seasonal_mortality(self) -> Array:
        """Z by season."""
        return self.run.population.mortality[:, self.years, :, None] + self._f_and_cut[0]

    @property
    def total_mortality(self) -> Array:
        """The year's Z."""
        return _summed(self.seasonal_mortality)

    def seasonal_catch(self, curve: Array) -> Array:
        """What this fleet takes by a curve of numbers or weight, by (sim, year, season, age)."""
        total, run = self.seasonal_mortality, self.run
        pressure = run.record.pressure[:, self._rows, :, run.within, run.fleet, :, None]
        caught = pressure * curve[:, :, :, None]  # In place from here, since it is large.
        caught *= self._f_and_cut[1]
        caught *= self.seasonal_numbers
        caught /= total
        caught *= -np.expm1(-total)
        return caught

    def landed(self) -> Array:
        """The fish that this fleet lands in the year."""
        _, landed, _ = self.run.pair.seasonal.curves(self.gear, self.years)
        return _summed(self.seasonal_catch(landed))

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
                is_first = (np.arange(self.years.start, self.years.stop) == 0)[:, None, None]
                counted = ~is_recruit | is_first | (self.projected or self.setup.corrected)
                return self.numbers * self._curve("vulnerable")[:, :, 0, None] * counted
        caught = self.seasonal_catch(self._curve("removed" if name == "removals" else "landed"))
        if self.projected and not self.setup.corrected:  # They are not counted as they enter.
            season = np.arange(caught.shape[2]) == self._spawning_season()[:, None]
            enters = season[:, None, :, None, None] & is_recruit & (not self.setup.is_delayed)
            caught = caught * ~enters
        return _summed(caught)

    def over_sampled_areas(self, source: str, values: Array) -> Array:
        """From (sim, year, area, age) to (sim, year, age), over the areas that a source covers."""
        if (name := f"sampled_areas.{source}") in self.setup.lead.custom:
            weights = Sampler(self.setup.lead, self.run.sims).by_year(name)
            values = values * np.asarray(weights)[:, self.years, :, None]
        return _summed(values)

    def measured(self, source: str) -> Array:
        """What a series of the data measures, by (sim, year)."""
        series = _MEASURES.get(source) or self.run.reported_catch
        if f"sampled_areas.{source}" in self.setup.lead.custom:
            total = self.over_sampled_areas(source, self.parts(series)).sum(axis=2)
        else:
            total = self.series(series)
        return np.where(np.isnan(total), TINY, total) if source == "catch" else total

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
        survival = np.exp(-share * self.seasonal_mortality[sims, :, season])
        spawners = self.seasonal_numbers[sims, :, season] * survival
        if self.years.start == 0 and not self.setup.control.assessed:
            natural = fishery.survival_to_spawning(slice(1))[:, 0, within, None]
            spawners[:, 0] = self.run.record.numbers[:, 0, 0, within] * natural
        return spawners


def _summed(values: Array) -> Array:
    """Over the axis after the year. Numpy's own sum is slow over so short a one."""
    return sum((values[:, :, each] for each in range(1, values.shape[2])), values[:, :, 0])


def _steepness(populations: Array) -> Array:
    """R / R0 at a fifth of unfished SSB. Some curves hold another parameter under that name."""
    steepness, names = populations["steepness"].copy(), populations.dtype.names or ()
    for sim, curve in enumerate(populations["curve"].tolist()):
        if curve in (recruitment.SURVIVAL, recruitment.EXPONENTIAL_RICKER, recruitment.CONSTANT):
            row = SimpleNamespace(**{name: populations[name][sim] for name in names})
            steepness[sim] = recruitment.expected_recruitment(row, np.zeros(1), 0.2)
    return steepness
