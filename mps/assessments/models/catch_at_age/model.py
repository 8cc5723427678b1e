"""The statistical catch-at-age model: its dynamics and its objective."""

import math
from typing import Any

import numpy as np

from mps.assessments.common import likelihood
from mps.assessments.common.dynamics import State, StockDynamics, fitted_curve
from mps.assessments.common.likelihood import deviation_multiplier, misfit, normal, sigmoid
from mps.assessments.common.priors import prior_terms
from mps.biology import growth
from mps.numerics.autodiff.tape import Terms
from mps.numerics.autodiff.tracing import each_year, joined, largest, total

UNFISHED_LOG_F = -30.0


class AgeDynamics(StockDynamics):
    """Numbers at age, the last a plus group. Age 0 comes from the same year's spawners."""

    state_names = ("last_numbers",)

    def __init__(self, given: Any, options: Any) -> None:
        self.harvest_rates = options.catch_equation == "Pope"
        self.highest_fmsy = 0.99 if self.harvest_rates else 4.0
        self.unfished = {"log_f": UNFISHED_LOG_F, "catch": 0.0, "initial_f": 0.0}
        self.mortality = np.exp(given.log_natural_mortality)
        self.selection = _selection(given.selection_shape, given.weight.shape[-1] - 1)
        self.weight, self.fecundity = given.weight, given.weight * given.maturity
        self.vulnerable_weight = self.selection * self.weight
        self.index_weights = given.index_pattern + given.index_share * self.selection[..., None, :]
        unfished = total(self.survivorship(0.0) * self.fecundity)
        self.curve = fitted_curve(given, options.stock_recruit, unfished)

    def fish(self, numbers: Any, f: Any) -> tuple[Any, Any]:
        """The survivors, and the numbers caught for each unit of F."""
        if self.harvest_rates:
            midyear = numbers * np.exp(-0.5 * self.mortality)
            return numbers * np.exp(self._log_survival(f)), midyear * self.selection
        log_survival = self._log_survival(f)
        survivors = numbers * np.exp(log_survival)
        return survivors, (survivors - numbers) * (self.selection / log_survival)

    def aged(self, survivors: Any, multiplier: Any) -> Any:
        """The survivors a year older, and their recruits."""
        older = joined(survivors[..., :-2], total(survivors[..., -2:]))
        ssb = total(older * self.fecundity[..., 1:])
        return joined(self.curve.from_spawners(ssb) * multiplier, older)

    def survivorship(self, f: Any) -> Any:
        """The numbers at age for each recruit, in equilibrium."""
        log_survival = self._log_survival(f)
        alive = np.exp(log_survival.cumsum(axis=-1) - log_survival)
        return joined(alive[..., :-1], alive[..., -1:] / (1.0 - np.exp(log_survival[..., -1:])))

    def _log_survival(self, f: Any) -> Any:
        fishing = self.selection * -f
        return (np.log(1.0 + fishing) if self.harvest_rates else fishing) - self.mortality

    def catch(self, state: State, f: Any) -> Any:
        return f * total(self.fish(state[0], f)[1] * self.weight)

    def advance(self, state: State, f: Any, multiplier: Any) -> State:
        return [self.aged(self.fish(state[0], f)[0], multiplier)]

    def disturbed(self, state: State, multiplier: Any) -> State:
        return [joined(state[0][..., :1] * multiplier, state[0][..., 1:])]

    def describe(self, state: State) -> dict[str, Any]:
        (numbers,) = state
        midyear = np.exp(-0.5 * self.mortality) if self.harvest_rates else 1.0
        return self._sums(numbers, midyear) | {"recruits": numbers[..., :1]}

    def projected(self, state: State, f: Any, year: int) -> dict[str, Any]:
        report = super().projected(state, f, year)
        if year > 0:  # As in SAMtool, which sums the biomass before the year's fish are born.
            report["biomass"] = report["biomass"] - report["recruits"] * self.weight[..., :1]
        return report | {"catch_at_age": f * self.fish(state[0], f)[1]}

    def surveyed(self, state: State) -> Any:
        return (self.index_weights * state[0][..., None, :]).sum(axis=-1)

    def equilibrium(self, f: Any) -> dict[str, Any]:
        alive = self.survivorship(f)
        sums = self._sums(alive, 1.0) | {"catch": self.catch([alive], f)}
        return sums | {"recruits": self.curve.in_equilibrium(sums["ssb"])}

    def _sums(self, numbers: Any, surviving: Any) -> dict[str, Any]:
        return {
            "numbers": total(numbers),
            "biomass": total(numbers * self.weight),
            "ssb": total(numbers * self.fecundity),
            "vulnerable_biomass": total(numbers * self.vulnerable_weight) * surviving,
        }


def _selection(x: Any, oldest: int) -> Any:
    """Logistic from two parameters, or domed from four; 1 at its peak."""
    age = np.arange(oldest + 1.0)
    full, rise = 0.75 * oldest * sigmoid(x[..., 0:1]), np.exp(x[..., 1:2])
    if x.shape[-1] == 2:
        selection = growth.logistic(age, full - rise, full)
    else:
        decline = full + (oldest - full) * sigmoid(x[..., 2:3])
        young = np.minimum(age - full, 0.0) / rise
        old = np.maximum(age - decline, 0.0) / (oldest - decline)
        selection = np.exp(math.log(0.5) * young * young + np.log(sigmoid(x[..., 3:4])) * old * old)
    return selection / largest(selection)


def objective(given: Any, options: Any) -> Terms:
    """The fit to the indices, the ages and the catch, with recruitment deviations and priors."""
    stock, sd = AgeDynamics(given, options), np.exp(given.log_process_sd)
    cohorts = _first_cohorts(given, stock, sd)
    last, yearly = _run_years(given, options, stock, cohorts * stock.survivorship(given.initial_f))
    residuals, results = likelihood.compare_indices(given, yearly.pop("surveyed"))
    weights, deviations = options.weights, joined(given.early_deviations, given.deviations)
    components = {
        "index": given.index_weight
        * likelihood.index_terms(given, normal(residuals, given.index_sd.T)),
        "ages": weights.get("ages", 1.0) * total(yearly.pop("ages")),
        "deviations": total(joined(given.early_on, given.deviation_on) * normal(deviations, sd)),
        "prior": _selection_prior(given.selection_shape)
        + prior_terms(given, options.prior, stock.curve, results["catchability"]),
        "penalty": total(yearly.pop("penalty")),
    }
    nudges = {"log_r0": likelihood.crash_nudge(components["penalty"])}
    if not stock.harvest_rates:
        gaps = likelihood.log_catch_residuals(given, yearly["catch"])
        catch_terms = (given.catch > 0.0) * normal(gaps, np.exp(given.log_catch_sd))
        components["catch"] = weights.get("catch", 1.0) * total(catch_terms)
        unattainable = total(given.log_f + gaps > math.log(likelihood.MAX_F))
        nudges = {"log_f": gaps, "log_r0": 0.1 * (unattainable > 0.0)}
        results["scale_gap"] = _shared_gap(given, gaps)
    results |= yearly | _results(stock, yearly["numbers_at_age"], last)
    results |= {"earlier_recruits": cohorts[:0:-1], "process_sd": sd[0]}
    return Terms(components, results, nudges)


def _shared_gap(given: Any, gaps: Any) -> Any:
    """The mean gap in the older years. In a refit it comes of a new life history, and not of F."""
    older = slice(3 * len(gaps) // 4)
    return (total(gaps[older]) / np.maximum(total(given.catch[older] > 0.0), 1.0))[0]


def _first_cohorts(given: Any, stock: AgeDynamics, sd: Any) -> Any:
    """The recruitment of each cohort alive in the first year."""
    deviations = joined(given.deviations[:1], given.early_deviations)
    estimated = joined(given.deviation_on[:1], given.early_on)
    usual = stock.equilibrium(given.initial_f)["recruits"]
    return usual * deviation_multiplier(deviations, estimated, sd)


def _run_years(given: Any, options: Any, stock: AgeDynamics, numbers: Any) -> tuple[Any, Any]:
    sd = np.exp(given.log_process_sd)

    def one_year(numbers: Any, **year: Any) -> tuple[State, dict[str, Any]]:
        if stock.harvest_rates:
            vulnerable = stock.describe([numbers])["vulnerable_biomass"]
            f, penalty = likelihood.harvest_rate(year["catch"], vulnerable)
        else:
            f, penalty = likelihood.capped_f(np.exp(year["log_f"]), year["ceiling"])
        survivors, exposed = stock.fish(numbers, f)
        multiplier = deviation_multiplier(year["deviation"], year["estimated"], sd)
        return [stock.aged(survivors, multiplier)], {
            "numbers_at_age": numbers,
            "catch_at_age": f * exposed,
            "catch": f * total(exposed * stock.weight),
            "f": f,
            "surveyed": stock.surveyed([numbers]),
            "ages": _age_terms(exposed, year["proportions"], year["sample"], options),
            "penalty": penalty,
        }

    fishing = {} if stock.harvest_rates else {"log_f": given.log_f, "ceiling": given.f_ceiling}
    (last,), yearly = each_year(
        one_year,
        [numbers],
        catch=given.catch,
        deviation=joined(given.deviations[1:], [0.0]),
        estimated=joined(given.deviation_on[1:], [0.0]),
        proportions=given.age_proportions,
        sample=given.age_sample_size,
        **fishing,
    )
    return last, yearly


def _age_terms(caught: Any, observed: Any, sample: Any, options: Any) -> Any:
    if options.age_likelihood == "multinomial":
        return sample * (total(observed) * np.log(total(caught)) - total(observed * np.log(caught)))
    predicted = caught / total(caught)
    return (sample > 0.0) * total(predicted * misfit(np.log(observed / predicted), 0.1))


def _selection_prior(x: Any) -> Any:
    vague = total(misfit(x[:2], 3.0))
    return vague if len(x) == 2 else vague - 1.01 * np.log(sigmoid(x[3:]) * sigmoid(-x[3:]))


def _results(stock: AgeDynamics, by_year: Any, last: Any) -> dict[str, Any]:
    numbers = np.concatenate([by_year, last[None]])
    return {name: series[:, 0] for name, series in stock.describe([numbers]).items()} | {
        "numbers_at_age": numbers,
        "last_numbers": last,
        "selection": stock.selection,
        "r0": stock.curve.r0[0],
        "steepness": stock.curve.steepness[0],
        "natural_mortality": stock.mortality[0],
    }
