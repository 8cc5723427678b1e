"""The delay-difference model of Deriso and Schnute: its dynamics and its objective."""

from typing import Any

import numpy as np

from mps.assessments.fitting.tape import Terms
from mps.assessments.fitting.tracing import each_year, joined, total
from mps.assessments.models import terms
from mps.assessments.models.recruitment import prior_terms, recruitment
from mps.assessments.models.stock import BiomassStock, State
from mps.assessments.models.terms import MAX_F, SMALLEST, misfit, normal


class DelayStock(BiomassStock):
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
        self.curve = recruitment(given, options.stock_recruit, self._per_recruit(0.0)[0])

    def _per_recruit(self, f: Any) -> State:
        survival = np.exp(-self.mortality - f)
        numbers = 1.0 / (1.0 - survival)
        gain = survival * self.intercept * numbers + self.recruit_weight
        return gain / (1.0 - self.slope * survival), numbers

    def catch(self, state: State, f: Any) -> Any:
        deaths = self.mortality + f
        return state[0] * f * (1.0 - np.exp(-deaths)) / deaths

    def advance(self, state: State, f: Any, multiplier: Any) -> State:
        biomass, numbers, coming = state
        survival = np.exp(-self.mortality - f)
        older = joined(coming[..., 1:], coming[..., -1:])
        coming = self.newest * self.curve.from_spawners(biomass) + (1.0 - self.newest) * older
        coming = self.disturbed([biomass, numbers, coming], multiplier)[2]
        grown = survival * (self.intercept * numbers + self.slope * biomass)
        recruits = coming[..., :1]
        return grown + self.recruit_weight * recruits, survival * numbers + recruits, coming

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
        return sums | {"catch": self.catch([biomass], f)}

    def f_for_catch(self, biomass: Any, catch: Any, iterations: int) -> Any:
        """By a set number of Newton steps in ln F."""
        wanted = np.maximum(catch, SMALLEST)
        share = wanted / biomass
        guess = np.maximum(-np.log(1.0 - np.minimum(share, 0.95)), share)
        f = np.where(share > 0.95, MAX_F, guess)
        for _ in range(iterations - 1):
            deaths = self.mortality + f
            survival = np.exp(-deaths)
            elasticity = 1.0 + f * (survival / (1.0 - survival) - 1.0 / deaths)
            f = f * np.exp((wanted / self.catch([biomass], f) - 1.0) / elasticity)
        return np.where(catch > SMALLEST, f, SMALLEST)


def objective(given: Any, options: Any) -> Terms:
    """The fit to the indices or the catch, and to mean weight, with deviations and priors."""
    stock, sd = DelayStock(given, options), np.exp(given.log_process_sd)
    last, yearly = _run_years(given, options, stock)
    residuals, results = terms.compare_indices(given, yearly.pop("surveyed"))
    components = _data_terms(given, options, yearly, residuals)
    if options.process_error:
        components["deviations"] = total(normal(given.deviations, sd))
    unfished = stock.curve.r0 * stock.equilibrium(0.0)["biomass"]
    depletion = np.log(yearly["biomass"][:1] / (unfished * options.initial_depletion))
    priors = prior_terms(given, options.prior, stock.curve, results["catchability"])
    components |= {
        "prior": misfit(depletion, 0.01) + priors,
        "penalty": total(yearly.pop("penalty")),
    }
    results |= {name: joined(yearly[name], now) for name, now in stock.describe(last).items()}
    results |= dict(zip(stock.state_names, last, strict=True)) | {
        "recruits": joined(yearly["recruits"], last[2]),
        "catch": yearly["catch"],
        "f": yearly["f"],
        "r0": stock.curve.r0[0],
        "steepness": stock.curve.steepness[0],
        "natural_mortality": stock.mortality[0],
        "process_sd": sd[0],
    }
    nudges = {"log_r0": terms.crash_nudge(components["penalty"])}
    if options.condition == "effort":
        gaps = terms.log_catch_residuals(given, yearly["catch"])
        nudges = {"log_r0": total(gaps) / total(given.catch > 0.0)}
    return Terms(components, results, nudges)


def _run_years(given: Any, options: Any, stock: DelayStock) -> tuple[State, dict[str, Any]]:
    sd = np.exp(given.log_process_sd)

    def one_year(*state: Any, **year: Any) -> tuple[State, dict[str, Any]]:
        if options.condition == "effort":
            f = np.maximum(np.exp(given.log_f_per_effort) * year["effort"], SMALLEST)
            penalty = terms.capped_f(f)[1]
        else:
            needed = stock.f_for_catch(state[0], year["catch"], options.f_iterations)
            f, penalty = terms.capped_f(needed)
        multiplier = terms.deviation_multiplier(year["deviation"], year["estimated"], sd)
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
        stock.disturbed(first, terms.deviation_multiplier(deviations[:1], on[:1], sd)),
        deviation=joined(deviations[1:], [0.0]),
        estimated=joined(on[1:], [0.0]),
        **{options.condition: getattr(given, options.condition)},
    )


def _data_terms(given: Any, options: Any, yearly: dict[str, Any], residuals: Any) -> dict[str, Any]:
    if options.condition == "effort":
        gaps = terms.log_catch_residuals(given, yearly["catch"])
        fit = (given.catch > 0.0) * normal(gaps, np.exp(given.log_observation_sd))
        components = {"catch": total(fit)}
    else:
        if options.estimates_observation_sd:
            fit = normal(residuals, np.exp(given.log_observation_sd))
        else:
            fit = misfit(residuals, given.index_sd.T)
        components = {"index": total(given.index_weight.T)[:, 0] * terms.index_terms(given, fit)}
    if options.mean_weight:
        gaps = np.log(given.mean_weight * yearly["numbers"] / yearly["biomass"])
        fit = given.mean_weight_seen * normal(gaps, options.start.get("mean_weight_sd", 0.1))
        components["mean_weight"] = options.weights.get("mean_weight", 1.0) * total(fit)
    return components
