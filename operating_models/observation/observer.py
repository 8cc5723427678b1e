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
from operating_models.observation.errors import Errors
from operating_models.observation.indices import power
from operating_models.observation.monitoring import SOURCES, Logbook, Monitoring
from operating_models.observation.samples import LANDED, SUMMARIES, LengthSample
from operating_models.observation.truth import AtAge, PairRun
from operating_models.sampling.biology import weight_parameters
from operating_models.sampling.sampler import Sampler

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
_LIFE_HISTORY = {
    *("natural_mortality", "linf", "growth_rate", "t0", "maturity_l50", "maturity_l95"),
    *("selection_l5", "selection_full", "selection_at_linf"),
}
_BIASED_TRUTH = {
    "fmsy_m": "fmsy_m",
    "bmsy_b0": "ssb_msy_ssb0",
    "reference_catch": "msy",
    "reference_biomass": "vb_msy",
    "steepness": "steepness",
    "recruitment_sd": "recruitment_sd",
}
_REAL_AT_FIRST = {*_LIFE_HISTORY, "depletion", "previous_tac"} - {"selection_at_linf"}
_REAL_THROUGHOUT = {
    *("steepness", "recruitment_sd", "reference_index"),
    *("length_cv", "weight_scale", "weight_exponent"),
}
_REAL_CVS = {f"{name}_cv" for name in _REAL_AT_FIRST | _REAL_THROUGHOUT}


class Snapshot:
    """The single values of `Data` at one update. Each that needs working out is a method.

    At the first update, the present is the start of the last historical year. Later it is the
    start of the year being advised on, before its recruits arrive.
    """

    def __init__(
        self, monitoring: Monitoring, ahead: PairRun, projected: int, previous: int, by_fleet: bool
    ) -> None:
        """`projected` and `previous` count projected years to this update and to the one before."""
        self._monitoring, self._ahead, self._past = monitoring, ahead, monitoring.past
        assert ahead.projection
        self._projection, self._by_fleet = ahead.projection, by_fleet
        self._setup, self._lags = self._past.setup, self._past.setup.om.lags
        self._projected, self._first = projected, projected == 0
        self._now = self._setup.historical_years + projected - self._first
        is_late = not (self._first or self._setup.corrected)
        self._previous = self._setup.historical_years + previous if is_late else self._now
        self._errors = monitoring.simulated if self._first else monitoring.errors

    def value(self, name: str) -> Any:
        """A field by (sim,), or None if it is not observed."""
        can_be_real = name in _REAL_THROUGHOUT or (self._first and name in _REAL_AT_FIRST)
        if can_be_real and (real := self._monitoring.real.value(name)) is not None:
            return self._for_all(real)
        if name in _LIFE_HISTORY:
            return observed_life_history(self._past, self._errors, name, self._now)
        if name in _BIASED_TRUTH:
            return self._past.values[_BIASED_TRUTH[name]] * self._errors.values[f"{name}_bias"]
        if name in ("length_cv", "b_lim", "b_trigger"):  # They are known without error.
            return self._past.values.get(name)
        return getattr(self, name)() if hasattr(self, name) else self._cv(name)

    def weight_scale(self) -> Array:
        return self._for_all(weight_parameters(Sampler(self._setup, self._past.sims))[0])

    def weight_exponent(self) -> Array:
        return self._for_all(weight_parameters(Sampler(self._setup, self._past.sims))[1])

    def period(self) -> Array:
        """Uncorrected, later updates count the year being advised on."""
        counts_now = self._first or not self._setup.corrected
        return self._for_all(self._now + counts_now - self._lags.catch)

    def previous_tac(self) -> Array:
        """At first the true catch stands in."""
        if self._first:
            return self._past.series(self._past.reported_catch)[:, self._now - self._lags.catch]
        place = self._projection.future.places[self._setup.population]
        return self._projection.tac[:, self._projected - 1, place.position, self._past.fleet]

    def previous_effort(self) -> Array:
        """The effort realised, not that advised, as in openMSE; less any factor on the advice."""
        if self._first:
            effort = self._for_all(1)
        else:
            year = self._projected - 1
            is_closed = self._projection.closed[:, year]
            effort = np.where(is_closed, 0.0, self._ahead.series("effort")[:, year])
        factor = self._past.history.effort_factors[:, self._past.within, self._past.fleet]
        return effort if self._by_fleet else effort / np.where(factor > 0, factor, 1.0)

    def depletion(self) -> Array:
        year = self._now - self._lags.depletion
        ratio = self._ssb(year) / self._past.values["ssb0"]
        return np.maximum(ratio, TINY) * self._errors.yearly("depletion")[:, year]

    def period_depletion(self) -> Array:
        """In a corrected model it is the depletion, even where that is real."""
        return self.value("depletion") if self._setup.corrected else self.depletion()

    def abundance(self) -> Array:
        return self._observed_abundance("vulnerable_biomass")

    def spawning_abundance(self) -> Array:
        return self._observed_abundance("ssb")

    def reference_ofl(self) -> Array:
        year = self._setup.historical_years - 1 - self._lags.abundance
        return self._mid_year("vulnerable_biomass", year) * -np.expm1(-self._past.values["fmsy"])

    def reference_index(self) -> Array:
        """BMSY on the index's scale. openMSE takes the first five years as unfished."""
        values, past = self._monitoring.simulated.values, self._past
        if self._setup.corrected:
            total = self._monitoring.index("index")
            at_msy = total.at(past.values["b_msy"], past.series("biomass"))
            return values["reference_index_bias"] * at_msy
        seen = self._setup.historical_years - self._lags.index
        index = power(past.series("biomass")[:, :seen], values["total_index_exponent"])
        unfished = index[:, :5].mean(axis=1) / index.mean(axis=1)
        return values["reference_index_bias"] * past.values["b_msy_b0"] * unfished

    def _observed_abundance(self, series: str) -> Array:
        """Uncorrected, the error is that of the previous update's year."""
        lag, errors = self._lags.abundance, self._errors.yearly("abundance")
        return self._mid_year(series, self._now - lag) * errors[:, self._previous - lag]

    def _mid_year(self, series: str, year: int) -> Array:
        mortality = self._past.population.mortality[:, year].sum(axis=1)
        return (self._at_age(series, year) * np.exp(-mortality / 2)).sum(axis=1)

    def _ssb(self, year: int) -> Array:
        """The stock's, at spawning. The year advised on has only its natural deaths to then."""
        run = self._past if year < self._setup.historical_years else self._ahead
        fishery, row = run.history.fishery, year - run.first_year
        if run is self._past or row < self._projected:
            return fishery.spawning_total(run.record.populations["ssb"][:, row])
        spawning = run.record.numbers[:, row, 0].sum(axis=2) * fishery.stocks.fecundity[:, year]
        spawning[:, :, 0] *= fishery.stocks.populations["delayed"]
        spawning *= fishery.survival_to_spawning(slice(year, year + 1))[:, 0]
        return fishery.spawning_total(spawning.sum(axis=2))

    def _at_age(self, series: str, year: int) -> Array:
        """Spawning or vulnerable biomass by (sim, age), before the year's recruits arrive."""
        run = self._past if year < self._setup.historical_years else self._ahead
        if run is self._past and not self._setup.corrected:
            return AtAge(run, year, year + 1).parts(series)[:, 0].sum(axis=1)
        numbers = run.record.numbers[:, year - run.first_year, 0, run.within].sum(axis=1)
        numbers[:, 0] *= self._setup.is_delayed
        if series == "ssb":
            return numbers * run.biology.fecundity[:, year]
        gear = run.gear(before_advice=True)
        selection, _, killed = run.pair.seasonal.curves(gear, slice(year, year + 1))
        if self._setup.corrected:
            return numbers * run.population.weight[:, year, 0] * killed[:, 0, 0]
        return numbers * run.pair.seasonal.catch_weight[:, year, 0] * selection[:, 0, 0]

    def _cv(self, name: str) -> Array | None:
        """How widely an MP should spread its TAC sample. It is unrelated to the true error."""
        usual = FIELDS[name].default
        if self._setup.om.reps == 1:
            return None if usual is None else self._for_all(TINY)
        real = self._monitoring.real.value(name) if name in _REAL_CVS else None
        return None if (cv := usual if real is None else real) is None else self._for_all(cv)

    def _for_all(self, value: float | Array) -> Array:
        return np.full(len(self._past.sims), value, dtype=float)


def observed_life_history(past: PairRun, errors: Errors, name: str, year: int) -> Array:
    """Life history or gear with its bias. Lengths at maturity are in order, and below Linf."""
    true = past.life_history(name, year)
    if name == "t0":
        return true + errors.values["t0_bias"]
    if name.startswith("maturity"):
        margin = 0.95 if year < past.setup.historical_years or past.setup.corrected else 0.9
        above = "linf" if name == "maturity_l95" else "maturity_l95"
        bias = errors.own_biases.get(name, errors.values["maturity_bias"])
        return np.minimum(true * bias, margin * observed_life_history(past, errors, above, year))
    return true * errors.values.get(f"{name}_bias", 1.0)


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
        self._observers = [each for row in observers for each in row]
        self._fleets = len(observers[0])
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
