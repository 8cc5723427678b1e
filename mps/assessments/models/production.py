"""The surplus production model of Pella and Tomlinson, in terms of MSY and FMSY."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mps.assessments.common import likelihood
from mps.assessments.common.dynamics import BiomassDynamics, State
from mps.assessments.common.fit import FitProblem, Parameter, Start, without_deviations
from mps.assessments.common.likelihood import MAX_F, SMALLEST, misfit, normal
from mps.assessments.common.observations import (
    GROWTH,
    Observations,
    caution_of_maturity,
    first_given,
    maturity_at_age,
    weight_at,
)
from mps.assessments.common.options import ModelOptions, beta_shapes
from mps.biology.cohort import euler_lotka, survivorship
from mps.biology.production import carrying_capacity, pella_tomlinson, production_rate
from mps.biology.recruitment import compensation_ratio
from mps.core.context import caution, in_loop
from mps.core.data import Data
from mps.core.errors import InputError, warn
from mps.numerics.arrays import Array
from mps.numerics.autodiff.tape import Terms, each_year, joined, total
from mps.numerics.streams import Streams, log_sd, unit_lognormal

_LIFE_HISTORY = (
    *GROWTH,
    *("maturity_l50", "maturity_l95"),
    *("natural_mortality", "natural_mortality_cv", "steepness", "steepness_cv"),
)
_LEAST_SD = 0.01  # Life history stated without error must not make the prior a point.
_R_LIMITS = (math.exp(-6.0), math.exp(2.0))


class ProductionDynamics(BiomassDynamics):
    """One biomass, which grows and is fished in the seasons of each year."""

    state_names = ("last_biomass",)

    def __init__(self, given: Any, options: "Production") -> None:
        self.seasons, self.corrected = options.seasons, options.corrected
        self.harvest_rates, self.indices = options.seasons == 1, len(options.indices)
        self.unfished = {"catch": SMALLEST}
        if options.fix_initial_depletion:
            self.unfished["log_initial_depletion"] = 0.0
        self.msy, self.fmsy = np.exp(given.log_msy), np.exp(given.log_fmsy)
        self.bmsy = self.msy / self.fmsy
        fixed = options.start_shape if options.fix_shape else None
        shape = 1 if fixed == 1 else np.exp(given.log_shape)
        self.capacity = carrying_capacity(self.bmsy, shape)
        self.rate = production_rate(self.fmsy, shape)
        self.shape = 2 if fixed == 2 else shape  # Schaefer's curve needs no power.

    def fish(self, biomass: Any, f: Any, seasons: int) -> tuple[Any, Any]:
        """The biomass at the end of the year, and the catch."""
        exposed = 0.0
        for _ in range(seasons):
            share = biomass * (1.0 / seasons)
            exposed = exposed + share
            growth = pella_tomlinson(biomass / self.capacity, self.rate, self.shape)
            biomass = share * (growth - f) + biomass
        return biomass, f * exposed

    def catch(self, state: State, f: Any) -> Any:
        return self.fish(state[0], f, self.seasons)[1]

    def advance(self, state: State, f: Any, multiplier: Any) -> State:
        biomass = self.fish(state[0], f, self.seasons)[0]
        return self.disturbed([likelihood.kept_positive(biomass, SMALLEST)[0]], multiplier)

    def disturbed(self, state: State, multiplier: Any) -> State:
        return [state[0] * multiplier]

    def surveyed(self, state: State) -> Any:
        return joined(*[state[0]] * self.indices)


@dataclass(frozen=True, kw_only=True)
class Production(ModelOptions):
    """Surplus production model, fitted to catch and indices. It estimates MSY and FMSY.

    As in SAMtool, its TAC is B (1 - exp(-F)), which ignores production within the year;
    `corrected=True` uses the model's own catch equation.
    """

    shape: float = 2
    seasons: int = 4
    f_iterations: int = 3
    process_error: bool = False
    early_deviations: str = "all"
    fix_shape: bool = True
    fix_initial_depletion: bool = True
    fix_observation_sd: bool | None = None
    euler_lotka: int = 0
    corrected: bool = False

    dynamics = ProductionDynamics
    starts = ("msy", "fmsy", "initial_depletion", "shape", "index_sd", "process_sd")
    priors = ("r", "msy")

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_choice("early_deviations", "all", "index")
        if self.start_shape == 1 and not self.fix_shape:
            raise InputError("A shape that is estimated cannot start at exactly 1; try 1.1.")

    @property
    def label(self) -> str:
        return "SP_SS" if self.process_error else "SP"

    @property
    def needs(self) -> tuple[str, ...]:
        return super().needs + (_LIFE_HISTORY if self.derives_prior else ())

    @property
    def start_shape(self) -> float:
        return self.start.get("shape", self.shape)

    @property
    def derives_prior(self) -> bool:
        return self.euler_lotka > 0 and "r" not in self.prior

    @property
    def estimates_index_sd(self) -> bool:
        if self.fix_observation_sd is None:
            return not self.process_error and self.indices == ("B",)
        return not self.fix_observation_sd

    @property
    def further_starts(self) -> tuple[Start, ...]:
        """The usual start is a large stock, from which a search can slide to an endless one."""
        starts = [Start({"log_msy": -1.5}), Start({"log_msy": -0.7})]
        starts.append(Start({"log_msy": -1.0, "log_fmsy": -1.5}))
        if not self.fix_initial_depletion:
            starts.append(Start({"log_initial_depletion": -1.0}))
        if self.process_error:
            starts += [Start(simpler=without_deviations), Start({"log_msy": -1.0, "log_fmsy": 1.0})]
            if self.estimates_index_sd:
                starts += [Start({"log_index_sd": shift}) for shift in (-1.5, 1.5)]
        return (*starts, Start(from_best=True))

    def idle(self) -> dict[str, str]:
        idle: dict[str, str] = {}
        if not self.process_error:
            names = ("early_deviations", "fix_process_sd", "start.process_sd")
            idle |= dict.fromkeys(names, "it has no deviations")
        if not self.estimates_index_sd:
            idle["start.index_sd"] = "the error of an index comes from its CV"
        if not self.derives_prior:
            idle["stock_recruit"] = "no prior on r is built by euler_lotka"
        if "r" in self.prior:
            idle["euler_lotka"] = "a prior on r is given"
        if "shape" in self.start:
            idle["shape"] = "start has a shape too"
        if self.seasons == 1:
            idle["f_iterations"] = "seasons is 1"
        return idle

    def warn_of(self, fit: Any) -> None:
        """With a free shape, FMSY can run off while r and the fit hardly change."""
        if (fit.converged & (fit.fmsy > MAX_F)).any():
            remedy = "Give a prior on r" if self.fix_shape else "Fix the shape"
            warn(
                f"In some fits of {self.label}, fmsy is above the highest F of {MAX_F:g}: the data"
                f" do not settle it, and a TAC at fmsy takes nearly the whole stock. {remedy}."
            )
        elif not self.fix_shape and not in_loop():
            message = f"In the fit of {self.label}, the data say almost nothing of the shape"
            caution(fit.standard_error("log_shape")[:, 0] > 1, f"{message}, and so of fmsy")

    def posed(self, seen: Observations) -> FitProblem:
        data = seen.data
        series = seen.common_series(self.indices)
        parameters, known = _parameters(seen, self), {"index_weight": self.index_weights(data)}
        if self.derives_prior:
            caution_of_maturity(seen, data.max_age or 1, "maturity_l50", "maturity_l95")
            known["r_prior"] = _r_prior(data, self.stock_recruit, self.euler_lotka)
        elif "r" in self.prior:
            known["r_prior"] = np.tile(self.prior["r"], (data.nsim, 1))
        if self.process_error:
            indexed = np.logical_or.accumulate(series["index_seen"].any(axis=2), axis=1)
            series["deviation_on"] = on = indexed | (self.early_deviations == "all")
            parameters["deviations"] = Parameter(np.zeros(on.shape), on, yearly=True)
        return FitProblem(_objective, self, seen.year, parameters, known, series, seen.failure)


def _parameters(seen: Observations, options: Production) -> dict[str, Parameter]:
    def logged(name: str, *usual: Any) -> Any:
        return np.log(first_given(seen.data.nsim, options.start.get(name), *usual))

    index_sd = np.repeat(logged("index_sd", 0.05)[:, None], len(options.indices), axis=1)
    return {
        "log_msy": Parameter(logged("msy", 3.0 * seen.mean_catch)),
        "log_fmsy": Parameter(logged("fmsy", seen.data.natural_mortality / 2, 0.2)),
        "log_initial_depletion": Parameter(
            logged("initial_depletion", 1.0), not options.fix_initial_depletion
        ),
        "log_shape": Parameter(logged("shape", options.shape), not options.fix_shape),
        "log_index_sd": Parameter(index_sd, options.estimates_index_sd),
        "log_process_sd": Parameter(
            logged("process_sd", 0.1), options.process_error and not options.fix_process_sd
        ),
    }


def _objective(given: Any, options: Production) -> Terms:
    stock, sd = ProductionDynamics(given, options), np.exp(given.log_process_sd)

    def one_year(biomass: Any, catch: Any, **error: Any) -> tuple[State, dict[str, Any]]:
        if error:
            biomass = biomass * likelihood.deviation_multiplier(**error, sd=sd)
        left, f, taken, penalty = _fished_year(stock, biomass, catch, options)
        left, crash = likelihood.kept_positive(left, SMALLEST)
        results = {"biomass": biomass, "surveyed": stock.surveyed([biomass]), "f": f}
        return [left], results | {"catch": taken, "penalty": penalty + crash}

    errors = {}
    if options.process_error:
        errors = {"deviation": given.deviations, "estimated": given.deviation_on}
    first = np.exp(given.log_initial_depletion) * stock.capacity
    (last,), yearly = each_year(one_year, [first], catch=given.catch, **errors)
    residuals, results = likelihood.compare_indices(given, yearly.pop("surveyed"))
    index_sd = np.exp(given.log_index_sd)[:, None] if options.estimates_index_sd else None
    components = {"index": given.index_weight * likelihood.index_terms(given, residuals, index_sd)}
    if options.process_error:
        components["deviations"] = total(given.deviation_on * normal(given.deviations, sd))
    components |= {"prior": _priors(given, options), "penalty": total(yearly.pop("penalty"))}
    results |= yearly | _results(stock, joined(yearly["biomass"], last), yearly["f"])
    results |= {"last_biomass": last, "process_sd": sd[0]}
    return Terms(components, results, {"log_msy": likelihood.crash_nudge(components["penalty"])})


def _fished_year(stock: ProductionDynamics, biomass: Any, catch: Any, options: Production) -> State:
    """The biomass left, F, the predicted catch and the penalty."""
    rate, penalty = likelihood.harvest_rate(catch, biomass)
    left, taken = stock.fish(biomass, rate, 1)
    annual = left, rate, taken, penalty
    if options.seasons == 1:
        return annual
    wanted = np.maximum(catch, SMALLEST)
    f = np.maximum(np.log(1.0 + wanted / biomass), 1e-16)
    for _ in range(options.f_iterations):
        f = f * wanted / stock.catch([biomass], f)
    f, penalty = likelihood.capped_f(f)
    left, taken = stock.fish(biomass, f, options.seasons)
    pairs = zip((left, f, taken, penalty), annual, strict=True)
    return [np.where(catch > SMALLEST, *pair) for pair in pairs]


def _priors(given: Any, options: Production) -> Any:
    terms = 0.0 * given.log_msy
    if hasattr(given, "r_prior"):
        mean, sd = given.r_prior[:1], given.r_prior[1:]
        terms = terms + misfit(given.log_fmsy + given.log_shape - np.log(mean), sd)
    if "msy" in options.prior:
        mean, sd = options.prior["msy"]
        terms = terms + misfit(given.log_msy - math.log(mean), sd)
    return terms


def _r_prior(data: Data, curve: str, draws: int) -> Array:
    """By (sim, 2): the mean of r and its log sd, by Euler-Lotka over draws of M and steepness."""
    streams = Streams(1, np.array([0]))  # The same draws for all, so the prior is the data's alone.
    spread = unit_lognormal(streams.normal("M", draws), log_sd(data.natural_mortality_cv)[:, None])
    mortality = data.natural_mortality[:, None] * spread
    steepness = _steepness(data, curve, streams.uniform("h", draws))
    age = np.arange(1, (data.max_age or 1) + 1)
    maturity = maturity_at_age(data, age[-1])[:, 1:]
    fecundity = weight_at(data, age) * maturity
    spawning = survivorship(mortality, len(age), plus_group=True) * fecundity[:, None]
    r = euler_lotka(spawning, compensation_ratio(steepness, curve == "Ricker"), age, _R_LIMITS)
    return np.column_stack([r.mean(axis=1), np.fmax(np.log(r).std(axis=1, ddof=1), _LEAST_SD)])


def _steepness(data: Data, curve: str, quantiles: Array) -> Array:
    """Beta on 0.2 to 1, or for the Ricker curve lognormal above 0.2."""
    from scipy.special import betaincinv, ndtri

    mean = data.steepness[:, None]
    sd = np.maximum(mean * data.steepness_cv[:, None], 1e-4)
    if curve == "Ricker":
        return 0.2 + (mean - 0.2) * unit_lognormal(ndtri(quantiles), log_sd(sd / (mean - 0.2)))
    return np.minimum(0.2 + 0.8 * betaincinv(*beta_shapes(mean, sd), quantiles), 0.99)


def _results(stock: ProductionDynamics, biomass: Any, f: Any) -> dict[str, Any]:
    return {
        **stock.describe([biomass]),
        **dict.fromkeys(("bmsy", "ssb_msy", "vb_msy"), stock.bmsy[0]),
        **dict.fromkeys(("b0", "ssb0", "vb0"), stock.capacity[0]),
        **dict.fromkeys(("b_bmsy", "ssb_ssbmsy", "vb_vbmsy"), biomass / stock.bmsy),
        **dict.fromkeys(("b_b0", "ssb_ssb0", "vb_vb0"), biomass / stock.capacity),
        "msy": stock.msy[0],
        "fmsy": stock.fmsy[0],
        "f_fmsy": f / stock.fmsy,
    }
