"""`Errors`: a batch's observation biases and yearly errors. Every MP meets the same ones."""

import copy

import numpy as np

from mps.numerics.arrays import Array
from mps.numerics.lognormal import log_sd, unit_lognormal
from operating_models.inputs.obs import Obs
from operating_models.observation.steepness import observed_steepness
from operating_models.observation.truth import PairRun
from operating_models.sampling.maturity import first_accepted
from operating_models.sampling.sampler import Sampler, either

EXPONENTS = {
    "index": "total_index_exponent",
    "spawning_index": "spawning_index_exponent",
    "vulnerable_index": "vulnerable_index_exponent",
}
_BIAS_CANDIDATES = 20


class Errors:
    """`values` holds the parameters by simulation. Yearly errors are drawn when first needed."""

    def __init__(self, past: PairRun) -> None:
        self._draws = draws = Sampler(past.setup.lead, past.sims)
        self.values, self.obs = draws.parameters, draws.setup.om.obs
        self.yearly_errors: dict[str, Array] = {}
        self.own_biases: dict[str, Array] = {}  # Of quantities that otherwise share one.
        for name, row in Obs.slots().items():
            if row.kind == "range" and name != "index_exponent":
                draws.parameter(name)
            elif name.endswith("_bias_cv") and not name.startswith(("steepness", "bmsy_b0")):
                self.values[name.removesuffix("_cv")] = self._bias(name.removesuffix("_cv"))
        self._draw_exponents()
        self.values["t0_bias"] = self._t0_bias()
        self.values["bmsy_b0_bias"] = self._bmsy_b0_bias(past.values["ssb_msy_ssb0"])
        self.values["steepness_bias"] = self._steepness_bias(past)

    def yearly(self, source: str) -> Array:
        """The whole factor between the truth and an observation, by (sim, year)."""
        if source not in self.yearly_errors:
            given = self._draws.given(f"{source}_errors")
            self.yearly_errors[source] = self._draw_yearly(source) if given is None else given
        return self.yearly_errors[source]

    def copy(self) -> "Errors":
        """A copy whose values and yearly errors can be replaced."""
        twin = copy.copy(self)
        twin.values, twin.yearly_errors = dict(self.values), dict(self.yearly_errors)
        return twin

    def centred(self, noise: Array, sd: Array) -> Array:
        """Lognormal errors of mean 1, moved to a median of 1 if the model says so."""
        return noise if self.obs.is_centred_on_mean else noise * np.exp(sd**2 / 2)

    def _draw_yearly(self, source: str) -> Array:
        if source == "mean_length":
            cv = np.full(self._draws.nsim, self.obs.mean_length_cv)
        else:
            cv = self._draws.parameters["index_cv" if source in EXPONENTS else f"{source}_cv"]
        noise = self._draws.multipliers(f"{source}_noise", log_sd(cv), self._draws.setup.years)
        if f"{source}_noise" not in self._draws.setup.custom:
            noise = self.centred(noise, log_sd(cv)[:, None])
        bias = self._draws.parameters.get(f"{source}_bias")
        return noise if bias is None else bias[:, None] * noise

    def _bias(self, name: str, size: int = 1) -> Array:
        if (given := self._draws.given(name)) is not None:
            return given
        sd = log_sd(self._draws.setup.setting(f"{name}_cv"))
        draws = unit_lognormal(self._draws.normal(name, size), sd)
        return draws[:, 0] if size == 1 else draws

    def _draw_exponents(self) -> None:
        draws = self._draws
        shared = draws.given("index_exponent")
        if shared is None:
            low, high = sorted(draws.setup.setting("index_exponent"))
            share = draws.uniform("index_exponent")[:, 0]
            # The draw is log-uniform, which a bound of 0 does not allow.
            shared = low * np.exp(np.log(high / low) * share) if low else high * share
        for name in EXPONENTS.values():
            self.values[name] = either(draws.given(name), shared)

    def _t0_bias(self) -> Array:
        if (given := self._draws.given("t0_bias")) is not None:
            return given
        return self._draws.setup.setting("t0_bias_sd") * self._draws.normal("t0_bias")[:, 0]

    def _bmsy_b0_bias(self, true_ratio: Array) -> Array:
        """The first candidate that keeps the observed ratio clear of 1."""
        candidates = self._bias("bmsy_b0_bias", _BIAS_CANDIDATES)
        if candidates.ndim == 1:
            return candidates
        accepted = candidates * true_ratio[:, None] <= np.maximum(0.9, true_ratio)[:, None]
        return first_accepted(candidates, accepted, 1.0)

    def _steepness_bias(self, past: PairRun) -> Array:
        draws, steepness = self._draws, past.values["steepness"]
        if (observed := draws.given("observed_steepness")) is not None:
            return observed / steepness
        if (given := draws.given("steepness_bias")) is not None:
            return given
        return observed_steepness(draws, steepness) / steepness
