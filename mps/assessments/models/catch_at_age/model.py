"""The statistical catch-at-age model: its dynamics and its objective."""

import math
from typing import Any, ClassVar

import numpy as np

from mps.assessments.common import likelihood
from mps.assessments.common.dynamics import (
    State,
    StockDynamics,
    curve_levels,
    fitted_curve,
    per_recruit,
)
from mps.assessments.common.likelihood import (
    TRACE,
    deviation_multiplier,
    misfit,
    multinomial,
    normal,
    sigmoid,
)
from mps.assessments.common.options import prior_terms
from mps.biology import cohort
from mps.numerics.arrays import Array
from mps.numerics.autodiff.tape import Terms, each_year, joined, largest, total

UNFISHED_LOG_F = -30.0


class AgeDynamics(StockDynamics):
    """Numbers at age, the last a plus group. Age 0 comes from the same year's spawners."""

    state_names: ClassVar[tuple[str, ...]] = ("last_numbers",)
    total = staticmethod(total)

    def __init__(self, given: Any, options: Any) -> None:
        self.harvest_rates = options.catch_equation == "Pope"
        self.highest_fmsy = 0.99 if self.harvest_rates else 4.0
        self.unfished = {"log_f": UNFISHED_LOG_F, "catch": 0.0, "initial_f": 0.0}
        self.mortality = np.exp(given.log_natural_mortality)
        self.selection = self._selection(given)
        self.weight, self.fecundity = given.weight, given.weight * given.maturity
        self._weigh_selection(given)
        self.ssb_per_recruit = self.total(self.survivorship(0.0) * self.fecundity)
        self.curve = self._curve(given, options)

    def _selection(self, given: Any) -> Any:
        oldest = given.weight.shape[-1] - 1
        curve = _selection_at(np.arange(oldest + 1.0), given.selection_shape, oldest)
        return _peaking_at_one(curve)

    def _weigh_selection(self, given: Any) -> None:
        self.vulnerable_weight = self.selection * self.weight
        self.index_weights = given.index_pattern + given.index_share * self.selection[..., None, :]

    def _curve(self, given: Any, options: Any) -> Any:
        return fitted_curve(given, options.stock_recruit, self.ssb_per_recruit)

    def under(self, mortality: Any) -> "AgeDynamics":
        """The same stock and curve, with natural mortality held at another rate."""
        steady = object.__new__(AgeDynamics)
        vars(steady).update(vars(self), mortality=mortality)
        return steady

    def walk(self, given: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """If M takes a random walk: its series for the fitted years, and its likelihood."""
        return {}, {}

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
        older = self._older(survivors)
        ssb = self.total(older * self.fecundity[..., 1:])
        return joined(self.curve.from_spawners(ssb) * multiplier, older)

    def _older(self, survivors: Any) -> Any:
        return joined(survivors[..., :-2], total(survivors[..., -2:]))

    def survivorship(self, f: Any) -> Any:
        """The numbers at age for each recruit, in equilibrium."""
        return per_recruit(self._log_survival(f))

    def _log_survival(self, f: Any) -> Any:
        fishing = self.selection * -f
        return (np.log(1.0 + fishing) if self.harvest_rates else fishing) - self.mortality

    def catch(self, state: State, f: Any) -> Any:
        return f * self.total(self.fish(state[0], f)[1] * self.weight)

    def advance(self, state: State, f: Any, multiplier: Any) -> State:
        return [self.aged(self.fish(state[0], f)[0], multiplier)]

    def disturbed(self, state: State, multiplier: Any) -> State:
        return [joined(state[0][..., :1] * multiplier, state[0][..., 1:]), *state[1:]]

    def describe(self, state: State) -> dict[str, Any]:
        numbers = state[0]
        midyear = np.exp(-0.5 * self.mortality) if self.harvest_rates else 1.0
        return self._sums(numbers, midyear) | {"recruits": numbers[..., :1]}

    def projected(self, state: State, f: Any, year: int) -> dict[str, Any]:
        report = super().projected(state, f, year)
        if year > 0:  # As in SAMtool, which sums the biomass before the year's fish are born.
            report["biomass"] = report["biomass"] - report["recruits"] * self.weight[..., :1]
        return report | {"catch_at_age": f * self.fish(state[0], f)[1]}

    def surveyed(self, state: State) -> Any:
        return self.total(self.index_weights * state[0][..., None, :])[..., 0]

    def equilibrium(self, f: Any) -> dict[str, Any]:
        alive = self.survivorship(f)
        sums = self._sums(alive, 1.0) | {"catch": self.catch([alive], f)}
        return sums | {"recruits": self.curve.in_equilibrium(sums["ssb"])}

    def _sums(self, numbers: Any, surviving: Any) -> dict[str, Any]:
        return {
            "numbers": self.total(numbers),
            "biomass": self.total(numbers * self.weight),
            "ssb": self.total(numbers * self.fecundity),
            "vulnerable_biomass": self.total(numbers * self.vulnerable_weight) * surviving,
        }

    def reported(self, given: Any, numbers: Any) -> dict[str, Any]:
        """The results that follow from the numbers by (year, age), the year after the last too."""
        return {name: series[:, 0] for name, series in self.describe([numbers]).items()} | {
            "numbers_at_age": numbers,
            "last_numbers": numbers[-1],
            "selection": self.selection,
            "natural_mortality": self.mortality[0],
            **curve_levels(self.curve),
        }


class UnevenAges(AgeDynamics):
    """Each simulation has its own plus group, and no fish in the classes that follow it."""

    def __init__(self, given: Any, options: Any) -> None:
        self.is_used, self.is_plus = given.is_used, given.is_plus
        super().__init__(given, options)

    @staticmethod
    def total(values: Any) -> Any:
        """Added in order, so that a batch's empty classes change not even the rounding."""
        return values.cumsum(axis=-1)[..., -1:]

    def _selection(self, given: Any) -> Any:
        age, shape = given.age_class, given.selection_shape
        return _peaking_at_one(self.is_used * _selection_at(age, shape, age[..., -1:]))

    def _older(self, survivors: Any) -> Any:
        staying = self.is_plus[..., 1:] * survivors[..., 1:]
        return self.is_used[..., 1:] * survivors[..., :-1] + staying

    def survivorship(self, f: Any) -> Any:
        log_survival = self._log_survival(f)
        alive = self.is_used * per_recruit(log_survival, plus_group=False)
        return alive / (1.0 - self.is_plus * np.exp(log_survival))


def age_classes(last: Array) -> dict[str, Array]:
    """What `UnevenAges` must know, by (sim, class), of classes from 0 to each one's last."""
    each, end = np.arange(last.max() + 1), last[:, None]
    return {"age_class": np.minimum(each, end), "is_used": each <= end, "is_plus": each == end}


def _selection_at(age: Any, x: Any, oldest: Any) -> Any:
    """Logistic from two parameters, or domed from four."""
    full, rise = 0.75 * oldest * sigmoid(x[..., 0:1]), np.exp(x[..., 1:2])
    if x.shape[-1] == 2:
        return cohort.logistic(age, full - rise, full)
    decline = full + (oldest - full) * sigmoid(x[..., 2:3])
    young = np.minimum(age - full, 0.0) / rise
    old = np.maximum(age - decline, 0.0) / (oldest - decline)
    return np.exp(math.log(0.5) * young * young + np.log(sigmoid(x[..., 3:4])) * old * old)


def _peaking_at_one(selection: Any) -> Any:
    return selection / largest(selection)


def objective(given: Any, options: Any) -> Terms:
    """The fit to the indices, the samples and the catch, with deviations and priors."""
    stock, sd = options.dynamics(given, options), np.exp(given.log_process_sd)
    cohorts = _first_cohorts(given, stock, sd)
    first, (mortality, walk) = cohorts * stock.survivorship(given.initial_f), stock.walk(given)
    last, yearly = _run_years(given, options, stock, first, mortality)
    residuals, results = likelihood.compare_indices(given, yearly.pop("surveyed"))
    weights, deviations = options.weights, joined(given.early_deviations, given.deviations)
    components = {
        "index": given.index_weight * likelihood.index_terms(given, residuals, given.index_sd.T),
        **{
            f"{kind}s": weights.get(f"{kind}s", 1.0) * total(yearly.pop(f"{kind}s"))
            for kind in options.sampled
        },
        "deviations": total(joined(given.early_on, given.deviation_on) * normal(deviations, sd)),
        **walk,
        "prior": selection_prior(given.selection_shape)
        + prior_terms(given, options.prior, stock.curve, results["catchability"]),
        "penalty": total(yearly.pop("penalty")),
    }
    nudges = {"log_r0": likelihood.crash_nudge(components["penalty"])}
    if not stock.harvest_rates:
        gaps = likelihood.log_catch_residuals(given.catch, yearly["catch"])
        catch_terms = (given.catch > 0.0) * normal(gaps, np.exp(given.log_catch_sd))
        components["catch"] = weights.get("catch", 1.0) * total(catch_terms)
        nudges = likelihood.catch_nudges(given, {"log_f": gaps})
        results["scale_gap"] = _shared_gap(given, gaps)
    numbers = np.concatenate([yearly["numbers_at_age"], last[None]])
    results |= yearly | stock.reported(given, numbers) | {"process_sd": sd[0]}
    if options.sampled:
        results["earlier_recruits"] = cohorts[:0:-1]
    if "length" in options.sampled:
        results["length_midpoints"] = given.length_midpoints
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


def _run_years(
    given: Any, options: Any, usual: AgeDynamics, numbers: Any, mortality: dict[str, Any]
) -> tuple[Any, Any]:
    sd = np.exp(given.log_process_sd)

    def one_year(numbers: Any, **year: Any) -> tuple[State, dict[str, Any]]:
        stock = usual.under(year["mortality"]) if mortality else usual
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
            **_fit_to_samples(given, options, f, exposed, year),
            "penalty": penalty,
        }

    fishing = {} if usual.harvest_rates else {"log_f": given.log_f, "ceiling": given.f_ceiling}
    samples = [f"{k}_{part}" for k in options.sampled for part in ("proportions", "sample_size")]
    (last,), yearly = each_year(
        one_year,
        [numbers],
        catch=given.catch,
        deviation=joined(given.deviations[1:], [0.0]),
        estimated=joined(given.deviation_on[1:], [0.0]),
        **{name: getattr(given, name) for name in samples},
        **fishing,
        **mortality,
    )
    return last, yearly


def _fit_to_samples(
    given: Any, options: Any, f: Any, exposed: Any, year: dict[str, Any]
) -> dict[str, Any]:
    if "length" in options.sampled:
        caught = (given.length_key.T * exposed).sum(axis=-1)
        sample = year["length_proportions"], year["length_sample_size"]
        terms = _sample_terms(caught + TRACE, *sample, options.length_likelihood)
        return {"lengths": terms, "catch_at_length": f * caught}
    if "age" in options.sampled:
        sample = year["age_proportions"], year["age_sample_size"]
        return {"ages": _sample_terms(exposed, *sample, options.age_likelihood)}
    return {}


def _sample_terms(caught: Any, observed: Any, sample: Any, form: str) -> Any:
    if form == "multinomial":
        return multinomial(caught, observed, sample)
    predicted = caught / total(caught)
    return (sample > 0.0) * total(predicted * misfit(np.log(observed / predicted), 0.1))


def selection_prior(x: Any) -> Any:
    """Vague, and keeping a dome's selection at the oldest age off 0 and 1."""
    vague = total(misfit(x[:2], 3.0))
    return vague if len(x) == 2 else vague - 1.01 * np.log(sigmoid(x[3:]) * sigmoid(-x[3:]))
