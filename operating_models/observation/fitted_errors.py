"""Re-estimating observation errors from real data, so that the projection carries on from them."""

import numpy as np

from mps.numerics.arrays import TINY, Array
from mps.numerics.lognormal import log_sd, unit_lognormal
from operating_models.inputs.obs import Obs
from operating_models.observation.errors import EXPONENTS, Errors
from operating_models.observation.indices import (
    continued,
    power,
    residual_pattern,
    residuals_of,
    unbroken_runs,
)
from operating_models.observation.real_data import RealData
from operating_models.observation.samples import expected_lengths
from operating_models.observation.truth import AtAge
from operating_models.sampling.sampler import Sampler, either

_RECENT_YEARS = 11
_OF_LAST_YEAR = ("natural_mortality", "linf", "growth_rate", "selection_l5", "selection_full", "t0")


class FittedErrors:
    """Builds `errors`, a copy of the simulated errors with those that real data pin down."""

    def __init__(self, history: AtAge, simulated: Errors, real: RealData) -> None:
        self.errors, self.notes = simulated.copy(), list(real.notes)
        self._history, self._simulated, self._real = history, simulated, real
        self._past, self._setup = history.run, history.setup
        self._draws, self._now = Sampler(self._setup, self._past.sims), history.years.stop - 1
        self._displaced: list[str] = []
        self._fit_life_history()
        for source in real.series:
            if source in ("catch", "recruitment"):
                self._fit_level(source)
            elif source in EXPONENTS:
                self._fit_index(source)
        if "additional_indices" in real.series:
            self._fit_additional()
        self._fit_samples()
        if self._setup.corrected:
            self._carry_on_depletion()
            self._carry_on_l95()
        self._note_displaced()

    def _note_displaced(self) -> None:
        """Name the fields whose errors were refitted, and the custom parameters that stand in."""
        custom, names = self._setup.custom, dict.fromkeys(self._displaced)
        labels = [f"cpars.{name}" for name in names if name in custom]
        labels += [f"obs.{name}" for name in names if name in Obs.slots() and name not in custom]
        if labels and not self._setup.control.assessed:  # There `replace` warns instead.
            hint = " A real index takes its exponent from cpars, such as total_index_exponent."
            self.notes.append(
                "For the quantities in cpars.data, errors come from those data and not from "
                f"{', '.join(labels)}.{hint * ('index_exponent' in names)}"
            )

    def _fit_life_history(self) -> None:
        past, values = self._past, self.errors.values
        for name in _OF_LAST_YEAR:
            if (real := self._real.value(name)) is not None:
                true = past.life_history(name, self._now)
                bias = real - true if name == "t0" else real / np.maximum(true, TINY)
                values[f"{name}_bias"] = bias
                self._displaced += [f"{name}_bias", f"{name}_bias_{'sd' if name == 't0' else 'cv'}"]
        for name in ("maturity_l50", "steepness", "recruitment_sd"):
            if (real := self._real.value(name)) is not None:
                field = f"{name.removesuffix('_l50')}_bias"
                values[field] = real / np.maximum(past.values[name], TINY)
                self._displaced += [field, f"{field}_cv", f"observed_{name}"]
        if self._real.value("reference_index") is not None:
            self._displaced += ["reference_index_bias", "reference_index_bias_cv"]

    def _carry_on_depletion(self) -> None:
        past, real = self._past, self._real.value("depletion")
        if real is None or "depletion_errors" in self._setup.custom:
            return
        year = self._now - self._setup.om.lags.depletion
        ssb = past.history.fishery.spawning_total(past.record.populations["ssb"][:, year])
        bias = real / np.maximum(ssb / past.values["ssb0"], TINY)
        change = (bias / self._simulated.values["depletion_bias"])[:, None]
        self.errors.values["depletion_bias"] = bias
        self.errors.yearly_errors["depletion"] = change * self._simulated.yearly("depletion")
        self._displaced += ["depletion_bias", "depletion_bias_cv"]

    def _carry_on_l95(self) -> None:
        if (real := self._real.value("maturity_l95")) is not None:
            true = self._past.life_history("maturity_l95", self._now)
            self.errors.own_biases = {"maturity_l95": real / true}

    def _fit_level(self, source: str) -> None:
        """A lasting bias from the whole history, and the noise of its last years."""
        real = self._real.series[source][0, self._history.years]
        seen = ~np.isnan(real)
        if f"{source}_errors" in self._setup.custom or not (real[seen] > 0).any():
            return
        true = np.maximum(self._history.measured(source), TINY)
        bias = real[seen].mean() / true.compress(seen, axis=1).mean(axis=1, keepdims=True)
        noise = real / (true * bias)
        recent = (real > 0) & (np.arange(len(real)) >= len(real) - _RECENT_YEARS)
        if recent.sum() < 2:
            if not self._setup.control.assessed:  # There the fleet is idle, and stays so.
                self.notes.append(f"The real {source} has too few recent years to show its noise.")
            sd = log_sd(self.errors.values[f"{source}_cv"])[:, None]
        else:
            sd = np.log(noise.compress(recent, axis=1)).std(axis=1, ddof=1, keepdims=True)
            self._displaced.append(f"{source}_cv")
        self._displaced += [f"{source}_{part}" for part in ("bias_cv", "bias", "noise")]
        future = self.errors.centred(unit_lognormal(self._future_normal(source), sd), sd)
        self.errors.values[f"{source}_bias"] = bias[:, 0]
        self.errors.yearly_errors[source] = bias * np.hstack([noise, future])

    def _fit_index(self, source: str) -> None:
        if f"{source}_errors" not in self._setup.custom:
            exponent = either(self._draws.given(EXPONENTS[source]), np.ones(self._draws.nsim))
            true = self._followed(self._history.measured(source), exponent)
            errors = self._index_errors(source, self._real.series[source][0], true, source)
            self.errors.values[EXPONENTS[source]] = exponent
            self.errors.yearly_errors[source] = errors
            self._displaced.append("index_exponent")

    def _fit_additional(self) -> None:
        if (errors := self._draws.given("additional_index_errors")) is None:
            true = self._real.followed(self._history)
            if (exponents := self._draws.given("additional_index_exponents")) is not None:
                true = self._followed(true, exponents)
            fitted = [
                self._index_errors(f"additional index {row + 1}", real, true[:, row], "index")
                for row, real in enumerate(self._real.series["additional_indices"][0])
            ]
            errors = np.stack(fitted, axis=1)
        self.errors.yearly_errors["additional_indices"] = errors
        self._displaced.append("index_exponent")

    def _followed(self, true: Array, exponent: Array) -> Array:
        """What an index's residuals are measured from. openMSE leaves out the exponent."""
        return power(np.maximum(true, TINY), exponent) if self._setup.corrected else true

    def _index_errors(self, name: str, real: Array, true: Array, fallback: str) -> Array:
        """The residuals, continued with their own pattern; or else a source's simulated errors."""
        real = real[self._history.years]
        if not unbroken_runs(real > 0):
            if (real > 0).any():
                self.notes.append(
                    f"The real {name} has no two years in a row, so it keeps the model's errors."
                )
            return self._simulated.yearly(fallback)
        self._displaced.append("index_cv")
        residuals, normal = residuals_of(real, np.maximum(true, TINY)), self._future_normal(name)
        mean_one = self.errors.obs.is_centred_on_mean
        return continued(residuals, normal, *residual_pattern(residuals), mean_one=mean_one)

    def _fit_samples(self) -> None:
        values, years = self.errors.values, self._history.years
        for kind in ("age", "length"):
            if (sample := self._real.series.get(f"catch_at_{kind}")) is not None:
                totals = np.nansum(sample[0, years], axis=1)
                if totals.any():  # A year without fish is a gap, not a small sample.
                    size = np.ceil(totals[totals > 0].mean())
                    values[f"{kind}_sample_size"] = np.full(self._draws.nsim, size)
                    self._displaced.append(f"{kind}_sample_size")
        if (sample := self._real.series.get("catch_at_length")) is not None:
            complete = np.flatnonzero(sample[0, years].sum(axis=1) > 0)
            if complete.size:
                values["length_effective_size"] = self._effective_size(sample[0], int(complete[-1]))
                self._displaced.append("length_effective_size")

    def _effective_size(self, sample: Array, year: int) -> Array:
        """The multinomial size that scatters as far from the expected lengths as this sample."""
        expected = expected_lengths(AtAge(self._past, year, year + 1))[:, 0]
        expected /= np.maximum(expected.sum(axis=1, keepdims=True), TINY)
        scatter = np.square(sample[year] / sample[year].sum() - expected).sum(axis=1)
        variance = (expected * (1 - expected)).sum(axis=1)
        return np.clip(variance / np.maximum(scatter, TINY), 10, 10_000)

    def _future_normal(self, name: str) -> Array:
        return self._draws.normal(f"conditioned/{name}", self._setup.projection_years)
