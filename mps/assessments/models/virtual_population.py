"""Virtual population analysis: numbers worked backwards from the catch at age, tuned to indices."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mps.assessments.arguments import Entries
from mps.assessments.common import likelihood
from mps.assessments.common.dynamics import CurveForm, State, curve_through
from mps.assessments.common.fit import FitProblem, Parameter, Start
from mps.assessments.common.likelihood import MAX_F, SMALLEST, misfit
from mps.assessments.common.observations import (
    FEWEST_YEARS,
    Observations,
    first_given,
    observe,
    schedules,
)
from mps.assessments.common.options import AgeOptions, recruitment_parameters, settled
from mps.assessments.models.catch_at_age.model import UnevenAges, age_classes, selection_prior
from mps.assessments.models.catch_at_age.options import (
    age_samples,
    index_patterns,
    plus_group,
    selection_ages,
    selection_parameter,
)
from mps.core.context import caution
from mps.core.data import Data
from mps.core.errors import InputError, warn
from mps.numerics.arrays import Array
from mps.numerics.autodiff.tape import Terms, each_year, joined, largest, total

_LEAST_CATCH = _LEAST_F = 1e-4
_LOG_F_LIMITS = (-60.0, 5.0)  # Steps that diverge must stay finite, to be replaced.
_PLUS_GROUP_STEPS = 5
_WIDEST_GAP = 0.05
_RECRUIT_YEARS, _SELECTION_YEARS = 5, 3
_LOST_COHORT = (
    "the last catch_at_age has no fish of a cohort that was caught before, which VPA would take as"
    " gone; pool that age by min_age or max_age, or use SCA"
)


class CohortDynamics(UnevenAges):
    """The numbers in each class, and the spawning biomass of the years whose young are to come.

    In the fit, selection is that of the last year; afterwards, the mean of the last few.
    """

    state_names = ("last_numbers", "last_spawners")

    def __init__(self, given: Any, options: Any) -> None:
        self._given, self._options = given, options
        super().__init__(given, options)
        self.corrected, self.unfished = options.corrected, {}

    def _selection(self, given: Any) -> Any:
        if self._options.selection != "free":
            return super()._selection(given)
        younger = np.exp(given.selection_shape[..., : self.is_used.shape[-1]])
        oldest = np.exp(given.log_f_ratio) * self.total(given.is_before_plus * younger)
        return np.where(self.is_plus, oldest, self.is_used * younger)

    def _curve(self, given: Any, options: Any) -> Any:
        return None

    def after_fit(self, results: Mapping[str, Any]) -> dict[str, Any]:
        given, options = self._given, self._options
        self.selection = results["selection"][:, None]
        self._weigh_selection(given)
        years = np.arange(results["ssb"].shape[1])
        born = np.nan_to_num(given.youngest_age[:, 0]).astype(int) + years
        estimated = np.where(results["follows_closure"], np.nan, results["recruits"])
        recruits = np.take_along_axis(estimated, np.minimum(born, years[-1]), axis=1)
        self.curve, sd = curve_through(
            results["ssb"],
            np.where(born <= years[-1], recruits, np.nan),
            self.ssb_per_recruit,
            CurveForm(options.stock_recruit, to_mean=True),
            Parameter(given.transformed_steepness.ravel(), not options.fix_steepness),
        )
        levels = {"r0": self.curve.r0.ravel(), "steepness": self.curve.steepness.ravel()}
        return levels | {"process_sd": sd}

    def advance(self, state: State, f: Any, multiplier: Any) -> State:
        numbers, earlier = state
        older = self._older(self.fish(numbers, f)[0])
        latest = [self.total(older * self.fecundity[..., 1:]), self.total(numbers * self.fecundity)]
        spawners = joined(*latest, earlier)[..., : self._given.is_parent.shape[-1]]
        recruits = self.curve.from_spawners(total(self._given.is_parent * spawners))
        return joined(recruits * multiplier, older), joined(latest[1], earlier[..., :-1])

    def projected(self, state: State, f: Any, year: int) -> dict[str, Any]:
        return super().projected(state, f, 0)


def objective(given: Any, options: Any) -> Terms:
    """The fit to the indices, with the last years' selection and recruits held near each other."""
    stock = CohortDynamics(given, options)
    is_closed = (given.catch[::-1] > SMALLEST).cumsum(0)[::-1] < 0.5  # From then to the end.
    is_terminal = joined(is_closed[1:], [1.0]) - is_closed
    f, numbers = _cohorts(given, options, stock, is_terminal)
    apical = largest(stock.is_used * f)
    shrinkage = _shrinkage(given, options, np.log(f / apical), numbers, is_terminal)
    prior = shrinkage * (1.0 if options.corrected else float(len(options.indices)))
    numbers, selection = _carried_on(stock, f, numbers, is_closed, is_terminal)
    patterns = (given.index_pattern + given.index_share * selection[:-1, None]) * numbers[:-1, None]
    residuals, results = likelihood.compare_indices(given, total(patterns))
    if options.selection != "free":
        prior = prior + selection_prior(given.selection_shape)
    fit = likelihood.index_terms(given, residuals)
    components = {"index": given.index_weight * fit, "prior": prior, "penalty": 0.0 * prior}
    caught = stock.is_used * given.caught
    results |= stock.reported(given, numbers)
    parents = np.maximum(len(f) - 1 - np.arange(len(given.is_parent)), 0)
    results |= {
        "vulnerable_biomass": total(selection * numbers * stock.weight)[:, 0],
        "selection": selection[-1],
        "selection_by_year": selection[:-1],
        "last_spawners": results["ssb"][parents],
        "youngest_age": given.youngest_age[0],
        "follows_closure": joined([0.0], is_closed),
        "f": (1.0 - is_closed) * apical[:, 0],
        "catch_at_age": caught,
        "catch": total(caught * stock.weight)[:, 0],
    }
    return Terms(components, results, {})


def _cohorts(given: Any, options: Any, stock: CohortDynamics, is_terminal: Any) -> State:
    """F and the numbers by (year, class). Classes past the plus group have F, but no fish."""
    mortality, is_before, is_plus = stock.mortality, given.is_before_plus, stock.is_plus
    ratio, is_young = np.exp(given.log_f_ratio), stock.is_used - is_before - is_plus

    terminal_f = np.where(stock.is_used, np.exp(given.log_terminal_f) * stock.selection, 1.0)

    def one_year(
        later_f: Any, later: Any, caught: Any, is_terminal: Any
    ) -> tuple[State, dict[str, Any]]:
        guess, survivors = (joined(each[1:], each[-1:]) for each in (later_f, later))
        f, numbers = _young(caught, survivors, guess, mortality, options.f_iterations)
        pair = joined(total(is_before * caught), total(is_plus * caught))
        ends = total(is_plus * later), total(is_plus * later_f)
        old_f = _oldest_f(pair, *ends, mortality, joined([1.0], ratio), options.corrected)
        old = _numbers(pair, old_f, mortality)
        f, numbers = (
            is_young * young + is_before * two[:1] + is_plus * two[1:] + (1.0 - stock.is_used)
            for young, two in ((f, old_f), (numbers, old))
        )
        f = np.where(is_terminal, terminal_f, f)
        numbers = np.where(is_terminal, _numbers(caught, terminal_f, mortality), numbers)
        return [f, numbers], {"f": f, "numbers": numbers}

    backwards = {"caught": given.caught[::-1], "is_terminal": is_terminal[::-1]}
    found = each_year(one_year, [0.0 * stock.weight + 1.0] * 2, **backwards)[1]
    return found["f"][::-1], stock.is_used * found["numbers"][::-1]


def _carried_on(
    stock: CohortDynamics, f: Any, numbers: Any, is_closed: Any, is_terminal: Any
) -> State:
    """The numbers and selection of every year, and of the year after.

    The years after the last catch have the recruits and selection of the few before them.
    """
    selection = stock.is_used * f / largest(stock.is_used * f)
    recruits = _median(_latest(numbers[:, :1], is_terminal, _RECRUIT_YEARS)[:, 0])
    recent = _latest(selection, is_terminal, _SELECTION_YEARS).sum(0)
    coming = recent / largest(recent)

    def one_year(carried: Any, f: Any, numbers: Any, is_closed: Any) -> tuple[State, Any]:
        numbers = np.where(is_closed, carried, numbers)
        survivors = numbers * np.exp((is_closed - 1.0) * f - stock.mortality)
        return [joined(1.0 * recruits, stock._older(survivors))], {"numbers": numbers}

    (last,), years = each_year(one_year, [numbers[0]], f=f, numbers=numbers, is_closed=is_closed)
    selection = np.where(is_closed[:, None], coming, selection)
    return np.concatenate([years["numbers"], last[None]]), np.concatenate([selection, coming[None]])


def _latest(series: Any, is_terminal: Any, count: int) -> Any:
    """The rows of the terminal year and of those before it, latest first."""
    rows, chosen = [], is_terminal
    for _ in range(min(count, len(series))):
        rows.append((chosen[:, None] * series).sum(0, keepdims=True))
        chosen = joined(total(chosen[:2]), chosen[2:], [0.0])
    return np.concatenate(rows)


def _numbers(caught: Any, f: Any, mortality: Any) -> Any:
    """Baranov's equation, backwards."""
    deaths = f + mortality
    return caught * deaths / (f * (1.0 - np.exp(-deaths)))


def _slope(f: Any, mortality: Any) -> Any:
    """Of the log of `_numbers` in ln F."""
    deaths = f + mortality
    survival = np.exp(-deaths)
    return f / deaths - 1.0 - f * survival / (1.0 - survival)


def _stepped(f: Any, steps: int, fall: Callable[[Any], Any]) -> Any:
    """After some steps in ln F."""
    log_f = np.log(f)
    for _ in range(steps):
        log_f = np.minimum(np.maximum(log_f - fall(f), _LOG_F_LIMITS[0]), _LOG_F_LIMITS[1])
        f = np.exp(log_f)
    return f


def _young(caught: Any, survivors: Any, guess: Any, mortality: Any, steps: int) -> State:
    """The F and the numbers that give this catch and these survivors, by Newton's method."""

    def fall(f: Any) -> Any:
        gap = np.log(_numbers(caught, f, mortality) / survivors) - f - mortality
        return gap / (_slope(f, mortality) - f)

    f, is_fished = _stepped(guess, steps, fall), caught > _LEAST_CATCH
    unfished = survivors * np.exp(mortality + _LEAST_F)
    numbers = np.where(is_fished, _numbers(caught, f, mortality), unfished)
    return np.where(is_fished, f, _LEAST_F), numbers


def _oldest_f(
    caught: Any, survivors: Any, guess: Any, mortality: Any, ratios: Any, is_exact: bool
) -> Any:
    """The F of the last two classes, whose survivors make up next year's plus group.

    SAMtool's steps stop short of it. They are kept unless they leave the survivors far off.
    """

    def fished(f: Any) -> tuple[Any, Any, Any]:
        each = f * ratios
        numbers = _numbers(caught, each, mortality)
        return numbers, numbers * np.exp(-each - mortality), _slope(each, mortality)

    def newton(f: Any) -> Any:
        _, left, slope = fished(f)
        return np.log(total(left) / survivors) * total(left) / total(left * (slope - f * ratios))

    def samtool(f: Any) -> Any:
        numbers, left, slope = fished(f)
        return (total(left) - survivors) / total(numbers * slope)

    share = total(caught / ratios) * np.exp(-0.5 * mortality) / survivors
    f = _stepped(np.log(1.0 + np.maximum(share, 1e-12)), _PLUS_GROUP_STEPS, newton)
    if not is_exact:
        rough = _stepped(guess, _PLUS_GROUP_STEPS, samtool)
        gap = total(fished(rough)[1]) / survivors - 1.0
        f = np.where(np.square(gap) < _WIDEST_GAP**2, rough, f)
    return f * ratios


def _shrinkage(given: Any, options: Any, log_selection: Any, numbers: Any, is_terminal: Any) -> Any:
    def changes(series: Any, years: int, sd: Any) -> Any:
        latest = _latest(series, is_terminal, max(years, 2))
        return float(years > 1) * total(misfit(latest[1:] - latest[:-1], sd).reshape((-1,)))

    selection = options.shrinkage.get("selection", (3, 0.4))
    recruits = options.shrinkage.get("recruits", (3, given.recruitment_sd))
    steady = changes(given.is_used * log_selection, *selection)
    return steady + changes(np.log(numbers[:, 1:2]), *recruits)


def _median(values: Any) -> Any:
    """By a bubble sort, whose comparisons are the same for any values."""
    ranked = [values[place : place + 1] for place in range(len(values))]
    for end in range(len(ranked) - 1, 0, -1):
        for place in range(end):
            pair = ranked[place : place + 2]
            ranked[place : place + 2] = np.minimum(*pair), np.maximum(*pair)
    return 0.5 * (ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2])


@dataclass(frozen=True, kw_only=True)
class VirtualPopulation(AgeOptions):
    """Virtual population analysis, which takes each year's catch at age as exact.

    It estimates the last year's F and selection from the indices, and then fits a stock-recruit
    curve for the reference points. As in SAMtool, its TAC is VB (1 - exp(-F)), its shrinkage
    counts once for each index, and its plus group may be 5% off; `corrected=True` mends all three.
    """

    expanded: bool = False
    selection: str = "logistic"
    min_age: int | None = None
    max_age: int | None = None
    shrinkage: Any = None
    f_iterations: int = 5
    fix_terminal_f: bool = False
    fix_f_ratio: bool = True
    corrected: bool = False
    prior: Any = settled(Entries())
    fix_process_sd: bool = settled(True)

    label = "VPA"
    dynamics = CohortDynamics
    starts = ("terminal_f", "f_ratio", "selection", "steepness", "natural_mortality")
    catch_equation = "Baranov"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_age and self.max_age < (self.min_age or 0) + 2:
            raise InputError(f"max_age is {self.max_age}; it must be at least min_age + 2.")

    @property
    def further_starts(self) -> tuple[Start, ...]:
        return *(Start({"log_terminal_f": by}) for by in (-1.5, 1.5)), Start(from_best=True)

    def idle(self) -> dict[str, str]:
        return {"start.selection": "selection is free"} if self.selection == "free" else {}

    def warn_of(self, fit: Any) -> None:
        if (fit.converged & (fit.f > MAX_F).any(axis=1)).any():
            warn(
                f"In some fits of VPA, F is above {MAX_F:g} in some year, and the advice may be far"
                " off. Ages that are scarce in the samples can cause this; pool them by"
                " min_age and max_age."
            )

    def problems(self, data: Data) -> list[FitProblem]:
        """Each simulation has its own age classes in all of them, so that their arrays line up."""
        observed = observe(_from_first_sample(data), self.needs)
        spans = [(seen, age_samples(seen, self.label, None)) for seen in observed]
        ages = np.max([self._age_range(*span) for span in spans], axis=0)
        return [self._posed(*span, *ages) for span in spans]

    def _posed(
        self, seen: Observations, samples: Array, youngest: Array, oldest: Array
    ) -> FitProblem:
        data = seen.data
        stated = samples.shape[2] - 1
        by_age = schedules(seen, stated, first_spawning=0)
        known = age_classes(oldest - youngest)
        is_in = _classes(youngest, oldest, stated)
        averaging = is_in * (np.arange(stated + 1) >= youngest[:, None, None])
        averaging = averaging / np.maximum(averaging.sum(axis=2, keepdims=True), 1)
        known |= {name: _pooled(averaging, each[:, None])[:, 0] for name, each in by_age.items()}
        known |= index_patterns(data, self.indices, known, youngest[:, None] + known["age_class"])
        usual = recruitment_parameters(seen, self, np.ones(data.nsim))
        known |= {
            "log_natural_mortality": usual["log_natural_mortality"].start,
            "transformed_steepness": usual["transformed_steepness"].start,
            "recruitment_sd": np.exp(usual["log_process_sd"].start),
            "is_before_plus": np.roll(known["is_plus"], -1, axis=1),
            "is_parent": np.arange(youngest.max() + 1) == youngest[:, None],
            "youngest_age": youngest,
            "index_weight": self.index_weights(data),
        }
        series = seen.common_series(self.indices, least_sd=0.05)
        series["age_counts"] = caught = _pooled(is_in, samples)
        if not self.expanded:
            sampled_weight = (samples * by_age["weight"][:, None]).sum(axis=2)
            caught = caught * (series["catch"] / sampled_weight)[..., None]
        series["caught"] = _filled(caught, known)
        parameters = self._parameters(seen, samples, youngest, oldest)
        problem = FitProblem(objective, self, seen.year, parameters, known, series, seen.failure)
        return _without_lost_cohorts(problem)

    def shortened(self, problem: FitProblem, years: int) -> FitProblem:
        return _without_lost_cohorts(problem.shortened(years))

    def _age_range(self, seen: Observations, samples: Array) -> Array:
        """The ages of the first class and of the plus group; the least, where there is no fit."""
        nsim, stated = len(samples), samples.shape[2] - 1
        is_fished, is_sampled = seen.series("catch") > SMALLEST, samples.any(axis=2)
        is_brief = is_fished.sum(axis=1) < FEWEST_YEARS
        seen.fail(is_brief, f"VPA needs {FEWEST_YEARS} years of fishing")
        seen.fail((is_fished & ~is_sampled).any(axis=1), "VPA needs catch_at_age in every year")
        reached = np.where(is_fished, stated - (samples[..., ::-1] > 0).argmax(axis=2), stated)
        stated_oldest = self.max_age and plus_group(stated, self.max_age)
        oldest = first_given(nsim, stated_oldest, reached.min(axis=1))
        latest = samples[np.arange(nsim), -1 - is_fished[:, ::-1].argmax(axis=1)]
        youngest = first_given(nsim, self.min_age, (latest > 0).argmax(axis=1))
        seen.fail(
            oldest < youngest + 2,
            "VPA needs three ages from min_age to max_age, which a short-lived stock may not have"
            " in its catch; SCA needs fewer",
        )
        return np.where(seen.failure == "", [youngest, oldest], [[0], [2]]).astype(int)

    def _parameters(
        self, seen: Observations, samples: Array, youngest: Array, oldest: Array
    ) -> dict[str, Parameter]:
        nsim, last = len(samples), (oldest - youngest)[:, None]
        if self.selection == "free":
            each = np.arange(samples.shape[2])
            is_free = (each < last) & (each != np.round((last + 1) / 2) - 1)
            selection = Parameter(np.zeros(is_free.shape), is_free)
        else:
            past_peak = samples.sum(axis=1).argmax(axis=1) + 1.0
            full, rise, _ = selection_ages(seen.data, oldest, past_peak)
            selection = selection_parameter(self, oldest, full, rise, np.ones(nsim))
        starts = (self.start.get("terminal_f", 0.2), self.start.get("f_ratio", 1.0))
        terminal_f, f_ratio = np.log(np.outer(starts, np.ones(nsim)))
        return {
            "log_terminal_f": Parameter(terminal_f, not self.fix_terminal_f),
            "log_f_ratio": Parameter(f_ratio, not self.fix_f_ratio),
            "selection_shape": selection,
        }


def _from_first_sample(data: Data) -> Data:
    """Without the catches before it, since a cohort's later years do not rest on its earlier."""
    sampled = np.nansum(data.padded("catch_at_age"), axis=2)[:, : data.catch.shape[1]] > 0
    is_early = (sampled.cumsum(axis=1) == 0) & sampled.any(axis=1, keepdims=True)
    if not is_early.any():
        return data
    is_cut = (is_early & (data.catch > 0)).any(axis=1)
    caution(is_cut, "VPA leaves out the years before the first catch_at_age")
    return data.replace(catch=np.where(is_early, np.nan, data.catch))


def _without_lost_cohorts(problem: FitProblem) -> FitProblem:
    """Fail where the last sample misses a cohort: it would have no fish, and so an endless F."""
    counts, known = problem.series["age_counts"], problem.known
    is_fished, sims = problem.series["catch"] > SMALLEST, np.arange(len(counts))
    end = is_fished.shape[1] - 1 - is_fished[:, ::-1].argmax(axis=1)
    was_caught = np.zeros(known["is_used"].shape, bool)
    for back in range(1, min(counts.shape[1:])):
        was_caught[:, back:] |= (counts[sims, end - back, :-back] > 0) & (end >= back)[:, None]
    is_empty = known["is_used"] & ~known["is_before_plus"] & (counts[sims, end] == 0)
    is_lost = (is_empty & was_caught).any(axis=1) & (problem.failure == "")
    return dataclasses.replace(problem, failure=np.where(is_lost, _LOST_COHORT, problem.failure))


def _filled(caught: Array, known: dict[str, Array]) -> Array:
    """An empty cell has next to no fish, but just before the plus group it has that group's.

    A closed year has next to none of the catch before it, which divides its oldest two classes.
    """
    years, is_fished = np.arange(caught.shape[1]), (caught > 0).any(axis=2, keepdims=True)
    latest = np.maximum.accumulate(years[:, None] * is_fished, axis=1)
    before = np.take_along_axis(caught, latest, axis=1)
    caught = np.where(is_fished, caught, SMALLEST * before / before.max(axis=2, keepdims=True))
    plus = np.where(known["is_plus"][:, None], caught, 0.0).sum(axis=2, keepdims=True)
    filling = np.where(known["is_before_plus"][:, None] & (plus > 0), plus, SMALLEST)
    return np.where(caught > 0, caught, filling)


def _classes(youngest: Array, oldest: Array, stated: int) -> Array:
    """By (sim, class, age), whether the class holds the age."""
    place = np.clip(np.arange(stated + 1), youngest[:, None], oldest[:, None]) - youngest[:, None]
    return place[:, None] == np.arange((oldest - youngest).max() + 1)[:, None]


def _pooled(shares: Array, values: Array) -> Array:
    """From (sim, row, age) to (sim, row, class), with each age's share in each class."""
    return (shares[:, None] * values[:, :, None]).sum(axis=3)
