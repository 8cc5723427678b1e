"""The models at stated parameters, against SAMtool 1.9.2."""

import numpy as np
import pytest

from tests import tolerances
from tests.mps.assessments.cases import component, fit_at, fits, problem_of, renamed, stored

pytestmark = pytest.mark.validation


@fits()
def test_data_are_prepared_alike(case, name):
    record = stored(case, "fits")[name]
    problem = problem_of(case, record)
    ours = {key: value[0] for key, value in (problem.known | problem.series).items()}
    if "newest" in ours:
        ours |= {"k": ours["newest"].argmax() + 1, "wk": ours["weight"]}
    names = {
        **{"I_sd": "index_sd", "mat": "maturity", "CAA_n": "age_sample_size"},
        **{"est_early_rec_dev": "early_on", "est_rec_dev": "deviation_on"},
        **{"est_B_dev": "deviation_on", "Rho": "growth_slope", "Alpha": "growth_intercept"},
    }
    for key, expected in record["prepared"].items():
        if key == "I_sd":
            seen = ours["index_seen"]
            tolerances.PREPARED.check(ours["index_sd"][seen], np.array(expected, float)[seen])
        elif key == "est_B_dev" and "deviation_on" not in ours:
            assert not np.any(expected)
        elif key not in ("rescale", "fix_sigma"):
            tolerances.PREPARED.check(ours[names.get(key, key)], expected, key)


@fits()
def test_fixed_parameters_and_selection_start_alike(case, name):
    record = stored(case, "fits")[name]
    problem = problem_of(case, record)
    for key, expected in renamed(record["start"], problem).items():
        parameter = problem.parameters[key]
        if key == "selection_shape" or not parameter.estimated.any():
            tolerances.PREPARED.check(np.atleast_1d(parameter.start[0]), expected, key)


@fits(lambda record: record["conv"])
def test_objective_components_and_gradient(case, name):
    record = stored(case, "fits")[name]
    for point in record["fixed"]:
        fit = fit_at(case, record, point["par"])
        tolerances.OBJECTIVES.check(fit.objective[0], point["objective"])
        for key, expected in point["components"].items():
            tolerances.OBJECTIVES.check(component(fit, key), expected, key)
        series = {"q": fit.catchability, "SSB": fit.ssb, "FMort": fit.f, "Catch": fit.catch}
        for key, actual in series.items():
            tolerances.OBJECTIVES.check(actual[0], point[key], key)
        solution = fit._fitted.solution
        for key, expected in renamed(point["gradient"], solution.problem).items():
            actual = solution.gradients[0, solution.problem.tape.inputs[key]]
            if key == "log_f":  # SAMtool's middle year scales all the others.
                actual[len(actual) // 2] = actual.sum()
            tolerances.OBJECTIVES.check(actual, expected, key)
