"""The delay-difference model, by years (Deriso; Schnute) and in continuous time (Walters 2020)."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mps.assessments.common import likelihood
from mps.assessments.common.dynamics import BiomassDynamics, State, curve_levels, fitted_curve
from mps.assessments.common.fit import FitProblem, Parameter, Start, without_deviations
from mps.assessments.common.likelihood import MAX_F, SMALLEST, misfit, normal
from mps.assessments.common.observations import (
    Observations,
    age_at,
    caution_of_maturity,
    counts_numbers,
    first_given,
    weight_at,
)
from mps.assessments.common.options import (
    RecruitmentOptions,
    prior_terms,
    recruitment_parameters,
    settled,
)
from mps.core.data import Data
from mps.core.errors import InputError
from mps.numerics.arrays import Array
from mps.numerics.autodiff.tape import Terms, each_year, joined, total

_LARGEST_SHARE = 0.99
_LEAST_TAKEN = 0.9


class DelayDynamics(BiomassDynamics):
    """Biomass, numbers, and the recruits of this year and of those already spawned.

    Fish recruit and mature at one age, and then grow as w' = intercept + slope w.
    """

    state_names = ("last_biomass", "last_numbers", "coming_recruits")
    highest_fmsy = MAX_F

    def __init__(self, given: Any, options: Any) -> None:
        self.corrected = options.corrected
        self.unfished = {"catch": 0.0, "effort": 0.0, "initial_f": 0.0}
        self.mortality, self.recruit_weight = np.exp(given.log_natural_mortality), given.weight
        self.intercept, self.slope = given.growth_intercept, given.growth_slope
        self.newest, self.in_numbers = given.newest, given.in_numbers
        self.curve = fitted_curve(given, options.stock_recruit, self._per_recruit(0.0)[0])

    def _per_recruit(self, f: Any) -> State:
        survival = np.exp(-self.mortality - f)
        numbers = 1.0 / (1.0 - survival)
        gain = survival * self.intercept * numbers + self.recruit_weight
        return gain / (1.0 - self.slope * survival), numbers

    def catch(self, state: State, f: Any) -> Any:
        deaths = self.mortality + f
        return state[0] * f * (1.0 - np.exp(-deaths)) / deaths

    def advance(self, state: State, f: Any, multiplier: Any) -> State:
        biomass, numbers, _ = state
        survival = np.exp(-self.mortality - f)
        coming = self._coming(state, multiplier)
        grown = survival * (self.intercept * numbers + self.slope * biomass)
        recruits = coming[..., :1]
        return grown + self.recruit_weight * recruits, survival * numbers + recruits, coming

    def _coming(self, state: State, multiplier: Any) -> Any:
        """The recruits of next year, and of the years after it."""
        biomass, numbers, coming = state
        older = joined(coming[..., 1:], coming[..., -1:])
        coming = self.newest * self.curve.from_spawners(biomass) + (1.0 - self.newest) * older
        return self.disturbed([biomass, numbers, coming], multiplier)[2]

    def disturbed(self, state: State, multiplier: Any) -> State:
        biomass, numbers, coming = state
        return biomass, numbers, joined(coming[..., :1] * multiplier, coming[..., 1:])

    def describe(self, state: State) -> dict[str, Any]:
        return super().describe(state) | {"numbers": state[1], "recruits": state[2][..., :1]}

    def surveyed(self, state: State) -> Any:
        return np.where(self.in_numbers, state[1], state[0])

    def equilibrium(self, f: Any) -> dict[str, Any]:
        biomass, numbers = self._per_recruit(f)
        sums = self.describe([biomass, numbers, self.curve.in_equilibrium(biomass)])
        return sums | {"catch": self.catch([biomass, numbers, np.ones(1)], f)}

    def f_for_catch(self, state: State, catch: Any, iterations: int) -> tuple[Any, Any]:
        """By a set number of Newton steps in ln F; and the penalty for capping it."""
        biomass, wanted = state[0], np.maximum(catch, SMALLEST)
        share = wanted / biomass
        guess = np.maximum(-np.log(1.0 - np.minimum(share, 0.95)), share)
        f = np.where(share > 0.95, MAX_F, guess)
        for _ in range(iterations - 1):
            deaths = self.mortality + f
            survival = np.exp(-deaths)
            elasticity = 1.0 + f * (survival / (1.0 - survival) - 1.0 / deaths)
            f = f * np.exp((wanted / self.catch([biomass], f) - 1.0) / elasticity)
        return likelihood.capped_f(np.where(catch > SMALLEST, f, SMALLEST))


@dataclass(frozen=True, kw_only=True)
class DelayDifference(RecruitmentOptions):
    """Delay-difference model, fitted to catch and indices. It estimates unfished recruitment.

    As in SAMtool, it counts the indices once for every year of the model, and its TAC is
    B (1 - exp(-F)). `corrected=True` counts them once, and uses the model's own catch equation.
    """

    condition: str = "catch"
    initial_depletion: float = 1
    f_iterations: int = 3
    mean_weight: Any = False
    process_error: bool = False
    fix_observation_sd: bool | None = None
    corrected: bool = False

    dynamics: ClassVar[Any] = DelayDynamics
    starts = (
        *RecruitmentOptions.starts,
        *("recruitment_age", "growth_slope", "growth_intercept", "initial_f", "f_per_effort"),
        *("index_sd", "catch_sd", "mean_weight_sd"),
    )
    weighted = ("index", "mean_weight")
    compounds_index = True

    @property
    def label(self) -> str:
        return "DD_SS" if self.process_error else "DD_TMB"

    @property
    def needs(self) -> tuple[str, ...]:
        lengths = ("catch_at_length", "length_midpoints") if self.mean_weight is True else ()
        return super().needs + lengths

    @property
    def estimates_observation_sd(self) -> bool:
        """That of the index, or of the catch when the model is driven by effort."""
        has_one_series = self.condition == "effort" or len(self.indices) == 1
        return has_one_series and not (self.mean_weight or self.fix_observation_sd)

    @property
    def further_starts(self) -> tuple[Start, ...]:
        """Deviations can explain the index or leave it to its error, and F can meet its cap."""
        starts = [Start({"log_r0": shift}) for shift in (-1.5, -0.7, 2.0)]
        if self.process_error:
            starts += [Start(simpler=without_deviations), *[Start(jitter=0.7)] * 2]
            if self.estimates_observation_sd:
                errors = [{"log_observation_sd": shift} for shift in (-1.5, -0.7, 1.5)]
                starts += [Start(each, from_best=best) for best in (False, True) for each in errors]
            starts += [Start(jitter=0.5, from_best=True)] * 4
        return (*starts, Start(from_best=True))

    def idle(self) -> dict[str, str]:
        by_effort = ("f_iterations", "weights.index", "start.index_sd")
        by_catch = ("start.f_per_effort", "start.catch_sd")
        unused = by_effort if self.condition == "effort" else by_catch
        idle = dict.fromkeys(unused, f"the condition is {self.condition!r}")
        if self.condition == "catch" and not self.estimates_observation_sd:
            idle["start.index_sd"] = "the error of an index comes from its CV"
        if self.fix_observation_sd is False and not self.estimates_observation_sd:
            idle["fix_observation_sd"] = "the error is estimated only when one series is fitted"
        if not self.process_error:
            idle |= dict.fromkeys(("fix_process_sd", "start.process_sd"), "it has no deviations")
        if not self.mean_weight:
            names = ("weights.mean_weight", "start.mean_weight_sd")
            idle |= dict.fromkeys(names, "mean_weight is not fitted")
        if self.initial_depletion == 1:
            idle["start.initial_f"] = "initial_depletion is 1"
        return idle

    def posed(self, seen: Observations) -> FitProblem:
        data = seen.data
        series = seen.common_series(self.indices)
        series["index_weight"] = self.yearly_index_weights(data, len(seen.year))
        series["deviation_on"] = np.full(series["catch"].shape, self.process_error)
        if self.condition == "effort":
            seen.fail(~series["index_seen"][..., 0].all(axis=1), "effort needs an unbroken index")
            effort = series["catch"] / series["index"][..., 0]
            series["effort"] = effort / np.ascontiguousarray(effort).mean(axis=1, keepdims=True)
        if self.mean_weight:
            weight = _mean_weight(seen, self.mean_weight)
            series["mean_weight"] = np.where(weight > 0, weight, 1)
            series["mean_weight_seen"] = weight > 0
        if "recruitment_age" not in self.start:
            caution_of_maturity(seen, data.max_age or 2, "maturity_l50")
        known = _growth(data, self) | {"in_numbers": counts_numbers(data, self.indices)}
        parameters = _parameters(seen, self, known)
        return FitProblem(_objective, self, seen.year, parameters, known, series, seen.failure)

    def yearly_index_weights(self, data: Data, years: int) -> Array:
        """By (sim, year, index), to be summed over years: SAMtool compounds them in its loop."""
        year = np.arange(1, years + 1)[:, None]
        compounded = self.index_weights(data)[:, None] ** year
        is_compounded = self.compounds_index and not self.corrected
        return compounded if is_compounded else np.where(year == 1, compounded, 0.0)


def _growth(data: Data, options: DelayDifference) -> dict[str, Array]:
    start = options.start
    mature = np.ceil(age_at(data, data.maturity_l50))
    half_life = (data.max_age or 2) / 2
    usual = np.where(mature > half_life, np.ceil(half_life), mature)
    age = first_given(data.nsim, start.get("recruitment_age"), usual)
    weights = weight_at(data, age[:, None] + np.arange(3))
    heaviest = data.weight_scale * data.linf**data.weight_exponent
    ratio = (weights[:, 2] - heaviest) / (weights[:, 1] - heaviest)
    slope = first_given(data.nsim, start.get("growth_slope"), ratio)
    intercept = first_given(data.nsim, start.get("growth_intercept"), heaviest * (1.0 - slope))
    return {
        "weight": weights[:, 0],
        "growth_slope": slope,
        "growth_intercept": intercept,
        "newest": np.arange(1, age.max() + 1) == age[:, None],
        "heaviest": heaviest,
    }


def _mean_weight(seen: Observations, stated: Any) -> Array:
    """By (sim, year): as stated for each of the data's years, or from the length samples."""
    data = seen.data
    if stated is True:
        counts = np.nan_to_num(seen.series("catch_at_length"))
        weight = data.weight_scale[:, None] * data.length_midpoints ** data.weight_exponent[:, None]
        return (counts * weight[:, None]).sum(axis=2) / counts.sum(axis=2)
    if len(stated) != len(data.year):
        raise InputError(f"mean_weight has {len(stated)} years, but the data {len(data.year)}.")
    return np.tile(np.array(stated, float)[seen.span], (data.nsim, 1))


def _parameters(
    seen: Observations, options: DelayDifference, growth: dict[str, Array]
) -> dict[str, Parameter]:
    nsim, start, mortality = seen.data.nsim, options.start, options.mortality(seen.data)
    survival = np.exp(-mortality)
    gain = survival * growth["growth_intercept"] / (1.0 - survival) + growth["weight"]
    per_recruit = gain / (1.0 - growth["growth_slope"] * survival)
    parameters = recruitment_parameters(seen, options, seen.ample_biomass(mortality) / per_recruit)
    is_depleted, by_effort = options.initial_depletion < 1, options.condition == "effort"
    initial_f = first_given(nsim, start.get("initial_f"), 0.25 * mortality) * is_depleted
    fitted = "catch" if by_effort else "index"
    sd = first_given(nsim, start.get(f"{fitted}_sd"), seen.first_sd(fitted, least=0.05))
    f_per_effort = first_given(nsim, start.get("f_per_effort"), 0.75 * mortality)
    parameters |= {
        "initial_f": Parameter(initial_f, is_depleted, lower=0.0),
        "log_observation_sd": Parameter(np.log(sd), options.estimates_observation_sd),
        "log_f_per_effort": Parameter(np.log(f_per_effort), by_effort),
    }
    if options.process_error:
        parameters["deviations"] = Parameter(np.zeros((nsim, len(seen.year))), yearly=True)
    else:
        parameters["log_process_sd"] = parameters["log_process_sd"]._replace(free=False)
    return parameters


def _objective(given: Any, options: DelayDifference) -> Terms:
    """The fit to the indices or the catch, and to mean weight, with deviations and priors."""
    stock, sd = options.dynamics(given, options), np.exp(given.log_process_sd)
    last, yearly = _run_years(given, options, stock)
    residuals, results = likelihood.compare_indices(given, yearly.pop("surveyed"))
    components, nudges = _data_terms(given, options, yearly, residuals)
    if options.process_error:
        components["deviations"] = total(normal(given.deviations, sd))
    unfished = stock.curve.r0 * stock.equilibrium(0.0)["biomass"]
    depletion = np.log(yearly["biomass"][:1] / (unfished * options.initial_depletion))
    priors = prior_terms(given, options.prior, stock.curve, results["catchability"])
    components["prior"] = misfit(depletion, 0.01) + priors
    components["penalty"] = total(yearly.pop("penalty"))
    results |= {name: joined(yearly[name], now) for name, now in stock.describe(last).items()}
    results |= dict(zip(stock.state_names, last, strict=True)) | {
        "recruits": joined(yearly["recruits"], last[2]),
        "catch": yearly["catch"],
        "f": yearly["f"],
        **curve_levels(stock.curve),
        "natural_mortality": stock.mortality[0],
        "process_sd": sd[0],
    }
    nudges = nudges or {"log_r0": likelihood.crash_nudge(components["penalty"])}
    return Terms(components, results, nudges)


def _run_years(
    given: Any, options: DelayDifference, stock: DelayDynamics
) -> tuple[State, dict[str, Any]]:
    sd = np.exp(given.log_process_sd)

    def one_year(*state: Any, **year: Any) -> tuple[State, dict[str, Any]]:
        if options.condition == "effort":
            f = np.maximum(np.exp(given.log_f_per_effort) * year["effort"], SMALLEST)
            penalty = likelihood.capped_f(f)[1]
        else:
            f, penalty = stock.f_for_catch(state, year["catch"], options.f_iterations)
        multiplier = likelihood.deviation_multiplier(year["deviation"], year["estimated"], sd)
        results = {"f": f, "catch": stock.catch(state, f), "surveyed": stock.surveyed(state)}
        results |= stock.describe(state) | {"penalty": penalty}
        return stock.advance(state, f, multiplier), results

    usual = stock.equilibrium(given.initial_f)
    first = [usual["recruits"] * each for each in (usual["biomass"], usual["numbers"])]
    first.append(usual["recruits"] * np.ones(given.newest.shape))
    on = given.deviation_on
    deviations = given.deviations if options.process_error else on
    return each_year(
        one_year,
        stock.disturbed(first, likelihood.deviation_multiplier(deviations[:1], on[:1], sd)),
        deviation=joined(deviations[1:], [0.0]),
        estimated=joined(on[1:], [0.0]),
        **{options.condition: getattr(given, options.condition)},
    )


def _data_terms(
    given: Any, options: DelayDifference, yearly: dict[str, Any], residuals: Any
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The terms, and under effort the nudge that brings the catches to their level."""
    sd, nudges = np.exp(given.log_observation_sd), {}
    if options.condition == "effort":
        gaps = likelihood.log_catch_residuals(given.catch, yearly["catch"])
        components = {"catch": total((given.catch > 0.0) * normal(gaps, sd))}
        nudges["log_r0"] = total(gaps) / total(given.catch > 0.0)
    else:
        index_sd = sd if options.estimates_observation_sd else None
        fit = likelihood.index_terms(given, residuals, index_sd)
        components = {"index": total(given.index_weight.T)[:, 0] * fit}
    if options.mean_weight:
        gaps = np.log(given.mean_weight * yearly["numbers"] / yearly["biomass"])
        fit = given.mean_weight_seen * normal(gaps, options.start.get("mean_weight_sd", 0.1))
        components["mean_weight"] = options.weights.get("mean_weight", 1.0) * total(fit)
    return components, nudges


class ContinuousDynamics(DelayDynamics):
    """Recruits arrive, and fish grow and die, throughout the year: dw/dt = rate (heaviest - w)."""

    def __init__(self, given: Any, options: Any) -> None:
        self.rate, self.heaviest = given.weight_growth_rate, given.heaviest
        super().__init__(given, options)

    def _per_recruit(self, f: Any) -> State:
        deaths = self.mortality + f
        gain = self.recruit_weight + self.rate * self.heaviest / deaths
        return gain / (deaths + self.rate), 1.0 / deaths

    def _course(self, state: State, f: Any) -> tuple[Any, Any]:
        """The biomass towards which the stock moves in the year, and the rate at which it does.

        As in SAMtool, growth is that of the numbers at the start of the year.
        """
        gain = self.recruit_weight * state[2][..., :1] + self.rate * self.heaviest * state[1]
        speed = self.mortality + f + self.rate
        return gain / speed, speed

    def catch(self, state: State, f: Any) -> Any:
        goal, speed = self._course(state, f)
        return f * (goal + (state[0] - goal) * (1.0 - np.exp(-speed)) / speed)

    def advance(self, state: State, f: Any, multiplier: Any) -> State:
        (biomass, numbers, coming), (goal, speed) = state, self._course(state, f)
        deaths = self.mortality + f
        settled_numbers = coming[..., :1] / deaths
        return (
            goal + (biomass - goal) * np.exp(-speed),
            settled_numbers + (numbers - settled_numbers) * np.exp(-deaths),
            self._coming(state, multiplier),
        )

    def f_for_catch(self, state: State, catch: Any, iterations: int) -> tuple[Any, Any]:
        """F is not capped. A year's catch can exceed the biomass, where SAMtool has no F at all;
        there a catch that is not taken has a penalty."""
        wanted = np.maximum(catch, SMALLEST)
        share = wanted / state[0]
        f = np.maximum(-np.log(1.0 - np.minimum(share, _LARGEST_SHARE)), share)
        for _ in range(iterations - 1):
            f = f * wanted / self.catch(state, f)
        shortfall = np.minimum(self.catch(state, f) / wanted - _LEAST_TAKEN, 0.0)
        penalty = (share > _LARGEST_SHARE) * misfit(shortfall, 0.01)
        return (catch > SMALLEST) * f, penalty


@dataclass(frozen=True, kw_only=True)
class ContinuousDelay(DelayDifference):
    """Delay-difference model in continuous time, fitted to catch and indices.

    It estimates unfished recruitment, and one error for all the indices. As in SAMtool, its TAC
    is B (1 - exp(-F)); `corrected=True` uses the model's own catch equation.
    """

    f_iterations: int = 5
    condition: str = settled("catch")

    dynamics = ContinuousDynamics
    compounds_index = False
    starts = (
        *RecruitmentOptions.starts,
        *("recruitment_age", "weight_growth_rate", "initial_f", "index_sd", "mean_weight_sd"),
    )

    @property
    def label(self) -> str:
        return "cDD_SS" if self.process_error else "cDD"

    @property
    def estimates_observation_sd(self) -> bool:
        return not self.fix_observation_sd

    def posed(self, seen: Observations) -> FitProblem:
        seen.fail(
            (seen.data.max_age or 3) < 3,
            "max_age is below 3, and the model cannot follow a stock that is nearly all new each"
            " year; use SCA",
        )
        problem = super().posed(seen)
        problem.known["weight_growth_rate"] = self._growth_rate(seen.data, problem.known)
        return problem

    def _growth_rate(self, data: Data, known: dict[str, Array]) -> Array:
        """From the regression of each year's shortfall in weight on the last's, unless told."""
        each, age = np.arange(max(data.max_age or 0, 1) + 1), known["newest"].argmax(axis=1) + 1
        short = weight_at(data, each) - known["heaviest"][:, None]
        earlier = short[:, :-1] * (each[:-1] >= np.minimum(np.maximum(age, 2), each[-2])[:, None])
        rate = -np.log((earlier * short[:, 1:]).sum(axis=1) / np.square(earlier).sum(axis=1))
        return first_given(data.nsim, self.start.get("weight_growth_rate"), rate)
