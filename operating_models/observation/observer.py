"""`Observer`: the `Data` that one MP sees of a pair, or of several, as its projection goes on.

Nothing is observed until the MP reads it, and reading changes no other number.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mps.core.data import Data, on_demand
from mps.core.data_fields import FIELDS
from mps.core.errors import InputError
from mps.numerics.arrays import TINY, Array, mean_present
from operating_models.observation.monitoring import SOURCES, Logbook, Monitoring
from operating_models.observation.samples import LANDED, SUMMARIES, LengthSample
from operating_models.observation.snapshot import Snapshot
from operating_models.observation.truth import PairRun

OF_LENGTH = {
    *(name for name, row in FIELDS.items() if row.unit == "length" and "sim" in row.dims),
    *("catch_at_length", "growth_rate", "t0", "length_cv", "selection_at_linf"),
    *("weight_scale", "weight_exponent"),
}
"""The fields that a model without lengths leaves empty."""
_SERIES_CVS = {f"{name}_cv" for name in SOURCES}
_NO_TRUE_CV = ("spawning_index_cv", "vulnerable_index_cv", "effort_cv")
_ONE_COLUMN = ("effort_cv", "recruitment_cv")

_CATCHES = ("catch", "catch_at_age", "catch_at_length")
_AMOUNTS = (
    *("recruitment", "abundance", "spawning_abundance"),
    *("reference_catch", "reference_biomass", "reference_ofl"),
)
_WEIGHTED_BY = {"vulnerable_index": "vulnerable_biomass", "spawning_index": "ssb"}


class Observer:
    """One pair's monitoring, with the logbook of one projection."""

    def __init__(self, monitoring: Monitoring, logbook: Logbook) -> None:
        self.monitoring, self.logbook = monitoring, logbook
        self._setup, self._nsim = monitoring.past.setup, len(monitoring.past.sims)
        lags = {name: getattr(self._setup.om.lags, source) for name, source in SOURCES.items()}
        self._lags = {
            each: lag for name, lag in lags.items() if lag for each in (name, f"{name}_cv")
        }
        self._last_update = 0

    def observe(self, projected: int, *, by_fleet: bool) -> Data:
        """The data for advice on this projected year: series end the year before, less a lag."""
        ahead = self.logbook.ahead(self.monitoring.past)
        snapshot = Snapshot(self.monitoring, ahead, projected, self._last_update, by_fleet)
        self._last_update, years = projected, self._setup.historical_years + projected
        return on_demand(functools.partial(self._field, snapshot, years), self._nsim, self._lags)

    def length_summary(
        self, name: str, years: int, pooled: "Sequence[Observer]", of_sample: Callable[[], Array]
    ) -> Array:
        """One of SUMMARIES for some pairs. Means have this pair's error, but for real ones."""
        errors = self.monitoring.simulated
        if name == "mean_length" and errors.obs.mean_length_from == "catch":
            fish, length = (
                sum((each._simulated(part, years) for each in pooled), np.zeros(1))
                for part in LANDED
            )
            values = np.where(fish > 0, length / fish, 0.0)
        else:
            values = of_sample()
        if name == "modal_length" or not errors.obs.mean_length_cv:
            return values
        is_real = self._setup.corrected and "catch_at_length" in self.monitoring.real.series
        has_error = np.arange(values.shape[1]) >= is_real * self._setup.historical_years
        return values * np.where(has_error, errors.yearly("mean_length")[:, : len(has_error)], 1.0)

    def _field(self, snapshot: Snapshot, years: int, name: str) -> Any:
        if name in OF_LENGTH and not self._setup.om.has_lengths:
            return None
        if name in _SERIES_CVS:
            return self._series_cv(name, years - self._lags.get(name, 0))
        if name not in SOURCES and FIELDS[name].dims != ("sim",):
            return self._description(name, years)
        with np.errstate(all="ignore"):
            if name in SOURCES:
                return self._series(name, years)
            value = self._average_catch(years) if name == "average_catch" else snapshot.value(name)
        return None if value is None else np.array(value)

    def _series(self, name: str, years: int) -> Array | None:
        if name == "additional_indices" and name not in self.monitoring.real.series:
            return None
        if name in SUMMARIES:
            values = self.length_summary(name, years, [self], lambda: self._simulated(name, years))
        else:
            values = self._simulated(name, years)
        return self.monitoring.real.laid_over(name, values)

    def _simulated(self, name: str, years: int) -> Array:
        seen = years - self._lags.get("mean_length" if name in LANDED else name, 0)
        return self.logbook.series(self.monitoring, SOURCES.get(name, "landed"), name, seen)

    def _series_cv(self, name: str, years: int) -> Array | None:
        if (real := self.monitoring.real.series.get(name)) is not None:
            return real[..., :years].repeat(self._nsim, axis=0)
        if name == "additional_indices_cv":
            return None
        cv = 0.2 if self._setup.om.reps > 1 or name in _NO_TRUE_CV else TINY
        return np.full((self._nsim, 1 if name in _ONE_COLUMN else years), cv)

    def _average_catch(self, years: int) -> Array:
        """Unless corrected, the first is that of the simulated catch even with real data."""
        catch = self._simulated("catch", years)
        if years > self._setup.historical_years or self._setup.corrected:
            catch = self.monitoring.real.laid_over("catch", catch)
        return mean_present(catch, axis=1)

    def _description(self, name: str, years: int) -> Any:
        setup, real = self._setup, self.monitoring.real.data
        match name:
            case "year":
                return setup.calendar[:years].copy()
            case "last_historical_year":
                return int(setup.calendar[setup.historical_years - 1])
            case "areas" | "max_age" | "length_bins" | "length_midpoints":
                return getattr(setup, name)
            case "reference_ofl_type":
                return "Simulated OFL"
        if FIELDS[name].unit == "text":
            return getattr(real, name) or {"name": setup.om.name, "units": "unitless"}.get(name)
        if name.startswith("additional_index") and real.has(name)[0]:
            value = getattr(real, name)
            return value.repeat(self._nsim, axis=0) if value.ndim > 1 else value
        return None


def pooled(observers: Sequence[Sequence[Observer]], projected: int, *, by_fleet: bool) -> Data:
    """The data of pairs by [population][fleet] for a projected year. A field is pooled when read.

    Catches and samples add up. Indices and single values are the first fleet's: summed over
    populations if they are amounts, and else averaged with fixed weights.
    """
    if len(observers) == len(observers[0]) == 1:
        return observers[0][0].observe(projected, by_fleet=by_fleet)
    pool = _Pool(observers, projected, by_fleet)
    return on_demand(pool.field, pool.first.nsim, pool.first.lags)


class _Pool:
    """The data of several pairs at one update, in one list: by population, and then by fleet."""

    def __init__(
        self, observers: Sequence[Sequence[Observer]], projected: int, by_fleet: bool
    ) -> None:
        self._observers, self._fleets = (
            [each for row in observers for each in row],
            len(observers[0]),
        )
        self._runs = [each.monitoring.past for each in self._observers]
        self._data = [each.observe(projected, by_fleet=by_fleet) for each in self._observers]
        self.first = self._data[0]

    @np.errstate(all="ignore")
    def field(self, name: str) -> Any:
        is_sampled = SOURCES.get(name) == "catch_at_length"
        if is_sampled and not all(run.setup.om.has_lengths for run in self._runs):
            return None
        if name in SUMMARIES:
            return self._observers[0].length_summary(
                name, len(self.first.year), self._observers, lambda: self._summaries[name]
            )
        if name in _CATCHES:
            return self._added_up(name)
        if name == "average_catch":
            return mean_present(self._added_up("catch"), axis=1)
        if name == "previous_tac":
            return self._previous_tac()
        if name in ("selection_l5", "selection_full", "effort", "previous_effort"):
            return self._over_fleets(name)
        is_cv = name.endswith("_cv") and name != "length_cv"
        if is_cv or name.startswith(("additional_", "survey_")) or "sim" not in FIELDS[name].dims:
            return getattr(self.first, name)
        return self._over_populations(name)

    @functools.cached_property
    def _summaries(self) -> LengthSample:
        return LengthSample(self._added_up("catch_at_length"), self.first.length_midpoints)

    def _added_up(self, name: str) -> Array:
        first, *others = (run.setup for run in self._runs)
        for other in others if name == "catch_at_length" else ():
            if not np.array_equal(other.length_bins, first.length_bins):
                raise InputError(
                    f"The lengths of {first.population} and {other.population} cannot be pooled, "
                    "since their bins differ. Give both the same cpars.length_bins (CAL_bins)."
                )
        return sum((getattr(each, name) for each in self._data[1:]), getattr(self.first, name))

    def _previous_tac(self) -> Array | None:
        """A fleet outside the TAC has no part in it."""
        pairs = zip(self._data, self._runs, strict=True)
        tacs = [data.previous_tac for data, run in pairs if run.setup.om.fleet.fixed_effort is None]
        if not tacs:
            return None
        return np.where(np.isnan(tacs).all(axis=0), np.nan, sum(map(np.nan_to_num, tacs)))

    def _over_fleets(self, name: str) -> Array:
        """Selection is weighted by the latest catch, and effort by the last historical removals."""
        values = [getattr(each, name) for each in self._data]
        if name.startswith("selection"):
            return _mean(values, [np.nan_to_num(each.catch[:, -1]) for each in self._data])
        return _mean(values, [run.series("removals")[:, -1] for run in self._runs])

    def _over_populations(self, name: str) -> Any:
        runs = self._runs[:: self._fleets]
        values = [getattr(each, name) for each in self._data[:: self._fleets]]
        if name in ("b_lim", "b_trigger"):  # Each population has that of its whole stock.
            return sum({run.history: each for run, each in zip(runs, values, strict=True)}.values())
        if name in _AMOUNTS:
            return sum(values)
        return _mean(values, [_weight(run, _WEIGHTED_BY.get(name, "biomass")) for run in runs])


def _weight(run: PairRun, series: str) -> Array:
    """The historical mean. The SSB of a population that does not spawn counts for nothing."""
    counts = series != "ssb" or bool(run.setup.om.stock.spawning_weight)
    return counts * np.ascontiguousarray(run.series(series)).mean(axis=1)


def _mean(values: Sequence[Array], weights: Sequence[Array]) -> Array:
    """Weights are by (sim,). What has none is left out; if nothing has any, all count alike."""
    if len(values) == 1:
        return values[0]
    total = sum(weights, np.zeros(1))
    shares = (np.where(total > 0, weight / total, 1 / len(values)) for weight in weights)
    terms = (
        np.where(share > 0, each.T * share, 0.0).T
        for each, share in zip(values, shares, strict=True)
    )
    return sum(terms, np.zeros(1))
