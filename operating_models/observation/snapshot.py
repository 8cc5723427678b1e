"""`Snapshot`: the single values of `Data` at one management update."""

from typing import Any

import numpy as np

from mps.core.data_fields import FIELDS
from mps.numerics.arrays import TINY, Array
from operating_models.observation.errors import Errors
from operating_models.observation.indices import power
from operating_models.observation.monitoring import Monitoring
from operating_models.observation.truth import AtAge, PairRun
from operating_models.sampling.biology import weight_parameters
from operating_models.sampling.sampler import Sampler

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
    """Each field that needs working out is a method of the same name.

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
            at_msy = self._monitoring.index("index").at(
                past.values["b_msy"], past.series("biomass")
            )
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
