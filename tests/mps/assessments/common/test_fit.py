"""The tape's derivatives and the search, on functions whose answers are known."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from mps.assessments.common.fit import FitProblem, Parameter, solution_at, solve
from mps.numerics.autodiff.tape import Terms, each_year, joined, largest, total
from tests.support import assert_close

YEARS = 9


def problem_of(objective, series=None, **parameters):
    failure = np.array([""], object)
    return FitProblem(objective, None, np.arange(YEARS), parameters, {}, series or {}, failure)


def terms_of(value, **results):
    return Terms({"value": value, "penalty": 0.0 * value}, results, {})


def one_year(state, push, target):
    state = np.where(state > 0.5, state**0.7, state * state + 0.5) * np.exp(push) / (1.0 + state)
    return [state], {"miss": np.square(total(np.log(state)) - target) + largest(state - push)}


def tangle(x, pushes, targets, run):
    last, misses = run(np.exp(x), pushes, targets)
    return total(misses) + 20.0 * total(np.square(joined(x, pushes))) + total(np.minimum(last, x))


def traced(given, options):
    def run(state, pushes, targets):
        (last,), results = each_year(one_year, [state], push=pushes, target=targets)
        return last, results["miss"]

    return terms_of(tangle(given.x, given.pushes, given.targets, run))


def plain(point, targets):
    def run(state, pushes, targets):
        misses = []
        for push, target in zip(pushes, targets, strict=True):
            (state,), results = one_year(state, push, target)
            misses.append(results["miss"])
        return state, joined(*misses)

    return tangle(point[:3], point[3:], targets, run)[0]


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 10_000))
def test_value_gradient_and_hessian_are_those_of_the_same_code_on_plain_arrays(seed):
    random = np.random.default_rng(seed)
    point, targets = random.normal(0, 0.5, 3 + YEARS), random.normal(size=YEARS)
    x, pushes = Parameter(point[None, :3]), Parameter(point[None, 3:], yearly=True)
    problem = problem_of(traced, {"targets": targets[None]}, x=x, pushes=pushes)
    solution, steps = solution_at(problem, problem.inputs()), 1e-4 * np.eye(len(point))

    def slopes(at):
        return np.array([plain(at + h, targets) - plain(at - h, targets) for h in steps]) / 2e-4

    assert_close(solution.results["objective"][0], plain(point, targets), 1e-13)
    assert_close(solution.gradients[0], slopes(point), 1e-6, 1e-6)
    hessian = np.array([slopes(point + h) - slopes(point - h) for h in steps]) / 2e-4
    errors = solution.standard_errors(np.arange(len(point)))
    assert_close(errors[0], np.sqrt(np.diag(np.linalg.inv(hessian))), 1e-5)


def valley(given, options):
    x, y = given.point[:1], given.point[1:]
    return terms_of(np.square(1.0 - x) + 100.0 * np.square(y - x * x), both=x + y)


def test_finds_the_end_of_rosenbrocks_valley_and_its_delta_method_error():
    problem = problem_of(valley, point=Parameter(np.array([[-1.2, 1.0]])))
    solution = solve(problem)
    assert_close(solution.estimates[0], [1, 1], 1e-3)
    variance = np.linalg.inv([[802, -400], [-400, 200]]).sum()
    assert_close(solution.standard_errors(problem.tape.results["both"]), [[variance**0.5]], 1e-2)


def test_stops_at_a_bound_and_leaves_fixed_parameters_alone():
    start = np.array([[-1.2, 1.0]])
    bounded = solve(problem_of(valley, point=Parameter(start, upper=np.array([[0.5, np.inf]]))))
    assert_close(bounded.estimates[0], [0.5, 0.25], 1e-4)
    fixed = solve(problem_of(valley, point=Parameter(-start, np.array([[False, True]]))))
    assert_close(fixed.estimates[0], [1.2, 1.44], 1e-4)


def test_a_saddle_is_not_converged():
    def saddle(given, options):
        return terms_of(given.point[:1] * given.point[1:])

    problem = problem_of(saddle, point=Parameter(np.zeros((1, 2))))
    assert not solution_at(problem, problem.inputs()).converged[0]
