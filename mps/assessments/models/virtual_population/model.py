"""Virtual population analysis: numbers worked backwards from the catch at age, tuned to indices."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mps.assessments.common import likelihood
from mps.assessments.common.dynamics import State
from mps.assessments.common.likelihood import SMALLEST, misfit
from mps.assessments.common.recruitment_fit import CurveForm, curve_through
from mps.assessments.fit.problem import Parameter
from mps.assessments.models.catch_at_age.model import UnevenAges, selection_prior
from mps.numerics.autodiff.tape import Terms
from mps.numerics.autodiff.tracing import each_year, joined, largest, total

_LEAST_CATCH = _LEAST_F = 1e-4
_LOG_F_LIMITS = (-60.0, 5.0)  # Steps that diverge must stay finite, to be replaced.
_PLUS_GROUP_STEPS = 5
_WIDEST_GAP = 0.05
_RECRUIT_YEARS, _SELECTION_YEARS = 5, 3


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

    def _levels(self) -> dict[str, Any]:
        return {}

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

    def advised_catch(self, state: State, f: Any) -> Any:
        """SAMtool ignores natural deaths within the year."""
        if self.corrected:
            return super().advised_catch(state, f)
        return self.total(state[0] * self.vulnerable_weight) * -np.expm1(-f)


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
    fit = likelihood.index_terms(given, misfit(residuals, given.index_sd.T))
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
