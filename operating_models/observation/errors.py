"""`Errors`: a batch's observation biases and yearly errors. Every MP meets the same ones."""

import copy

import numpy as np

from mps.numerics.arrays import Array
from mps.numerics.streams import beta_draws, log_sd, unit_lognormal
from operating_models.dynamics.recruitment import EXPONENTIAL_RICKER, POWER_RICKER, RICKER
from operating_models.inputs.obs import Obs
from operating_models.observation.truth import PairRun
from operating_models.sampling.biology import first_accepted
from operating_models.sampling.sampler import Sampler, either

EXPONENTS = {
    "index": "total_index_exponent",
    "spawning_index": "spawning_index_exponent",
    "vulnerable_index": "vulnerable_index_exponent",
}
_RANGES = [name for name, row in Obs.slots().items() if row.kind == "range"]
_BIASES = [name.removesuffix("_cv") for name in Obs.slots() if name.endswith("_bias_cv")]
_BOUNDED_BIASES = ("steepness_bias", "bmsy_b0_bias")
_BIAS_CANDIDATES = 20
_LEAST_BETA_SIZE = 0.01


class Errors:
    """`values` holds the parameters by simulation. Yearly errors are drawn when first needed.

    Attributes:
        lowers_steepness_cv: whether that stated is, in some simulation, more than a beta can have.
    """

    def __init__(self, past: PairRun) -> None:
        self._draws = Sampler(past.setup.lead, past.sims)
        self.values, self.obs = self._draws.parameters, past.setup.lead.om.obs
        self.yearly_errors: dict[str, Array] = {}
        self.own_biases: dict[str, Array] = {}  # Of quantities that otherwise share one.
        self.lowers_steepness_cv = False
        for name in _RANGES:
            if name != "index_exponent":
                self._draws.parameter(name)
        self._draw_biases([name for name in _BIASES if name not in _BOUNDED_BIASES])
        self._draw_exponents()
        self.values["t0_bias"] = self._t0_bias()
        self.values["bmsy_b0_bias"] = self._bmsy_b0_bias(past.values["ssb_msy_ssb0"])
        self.values["steepness_bias"] = self._steepness_bias(past.values["steepness"])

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

    def _draw_biases(self, names: list[str]) -> None:
        cvs = np.array([getattr(self.obs, f"{name}_cv") for name in names], float)
        normal = np.array([self._draws.normal(name)[:, 0] for name in names])
        for name, bias in zip(names, unit_lognormal(normal, log_sd(cvs)[:, None]), strict=True):
            self.values[name] = either(self._draws.given(name), bias)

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

    def _bmsy_b0_bias(self, ratio: Array) -> Array:
        """The first candidate that keeps the observed ratio clear of 1."""
        if (given := self._draws.given("bmsy_b0_bias")) is not None:
            return given
        sd = log_sd(self._draws.setup.setting("bmsy_b0_bias_cv"))
        candidates = unit_lognormal(self._draws.normal("bmsy_b0_bias", _BIAS_CANDIDATES), sd)
        accepted = candidates * ratio[:, None] <= np.maximum(0.9, ratio)[:, None]
        return first_accepted(candidates, accepted, 1.0)

    def _steepness_bias(self, true: Array) -> Array:
        if (observed := self._draws.given("observed_steepness")) is not None:
            return observed / true
        given = self._draws.given("steepness_bias")
        return self._observed_steepness(true) / true if given is None else given

    def _observed_steepness(self, true: Array) -> Array:
        """A beta draw on (0.2, 1) around the truth; a shifted lognormal if all are Ricker."""
        draws, setup = self._draws, self._draws.setup
        cv = setup.setting("steepness_bias_cv")
        curves = setup.custom.get("stock_recruit", setup.setting("stock_recruit"))
        if {*np.ravel(curves).tolist()} <= {RICKER, EXPONENTIAL_RICKER, POWER_RICKER}:
            sd, normal = log_sd(cv), draws.normal("steepness_bias")[:, 0]
            return 0.2 + (true - 0.2) * np.exp(sd * normal) - sd**2 / 2
        mean = (true - 0.2) / 0.8
        size = mean * (1 - mean) / np.square(cv * np.minimum(mean, 1 - mean)) - 1
        self.lowers_steepness_cv = bool((size < _LEAST_BETA_SIZE).any())
        size = np.maximum(size, _LEAST_BETA_SIZE)
        varies = np.isfinite(size)
        shapes = np.where(varies, [mean * size, (1 - mean) * size], 1.0)
        return np.where(varies, 0.2 + 0.8 * beta_draws(draws.keys("steepness_bias"), shapes), true)
