"""The reference fits, and their parameters in this package's terms."""

import functools
import warnings

import numpy as np
import pytest

import mps
from mps.assessments import models
from mps.assessments.assessment import assessment_of
from mps.assessments.common.fit import solution_at
from tests.support import PEER_FILES, REFERENCE, needs_peer_files, read_json

CASES = ["base50", "short_ricker", "dome_gaps"]
SWORDFISH = ["SP", "SP_dep", "SP_Fox", "SP_SS", "SP_SS_dep"]

PARAMETERS = {
    "R0x": "log_r0",
    "MSYx": "log_msy",
    "log_FMSY": "log_fmsy",
    "log_dep": "log_initial_depletion",
    "log_n": "log_shape",
    "transformed_h": "transformed_steepness",
    "log_M0": "log_natural_mortality",
    "log_M": "log_natural_mortality",
    "F_equilibrium": "initial_f",
    "vul_par": "selection_shape",
    "log_F_dev": "log_f",
    "log_omega": "log_catch_sd",
    "log_sigma": "log_index_sd",
    "log_tau": "log_process_sd",
    "log_early_rec_dev": "early_deviations",
    "log_rec_dev": "deviations",
    "log_B_dev": "deviations",
    "logit_M_walk": "mortality_deviations",
    "log_Fterm": "log_terminal_f",
    "log_Fratio": "log_f_ratio",
}


def stored(case, kind):
    folder = PEER_FILES if case == "swordfish" else REFERENCE
    return read_json(folder / "assessments" / f"{case}.{kind}.json")


@functools.cache
def data_of(case):
    return mps.Data.from_openmse(stored(case, "data"))


def fits(where=lambda record: True):
    """Parametrise a test by the case and name of each reference fit that meets the condition."""
    cases = [*CASES, "swordfish"] if PEER_FILES.is_dir() else CASES
    chosen = [
        pytest.param(case, name, marks=[needs_peer_files] * (case == "swordfish"))
        for case in cases
        for name, record in stored(case, "fits").items()
        if where(record)
    ]
    return pytest.mark.parametrize(("case", "name"), chosen)


def model_of(record):
    return getattr(models, record["model"]).using(**record["args"])


def problem_of(case, record):
    with np.errstate(all="ignore"):
        return model_of(record).bound().problems(data_of(case))[0]


@functools.cache
def own_fit(case, name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mps.InputWarning)
        return model_of(stored(case, "fits")[name])(data_of(case))


def renamed(values, problem):
    """SAMtool's parameters, or numbers for each of them, under their names here."""
    names = PARAMETERS | {"log_sigma": "log_observation_sd"} if "log_M" in values else PARAMETERS
    return {
        names[key]: np.atleast_1d(np.array(value, float))
        for key, value in values.items()
        if names.get(key) in problem.parameters
    }


def fit_at(case, record, parameters):
    return at_parameters(problem_of(case, record), parameters)


def at_parameters(problem, parameters):
    """The assessment at SAMtool's parameters, which rescale the stock and scale F by one year's."""
    inputs, values = problem.inputs(), renamed(parameters, problem)
    for scale in values.keys() & {"log_r0", "log_msy"}:
        values[scale] += np.log(problem.series["catch"].mean())
    if "log_f" in values:
        middle = len(problem.year) // 2
        values["log_f"] += values["log_f"][middle] * (np.arange(len(problem.year)) != middle)
    for name, value in values.items():
        nodes = problem.tape.inputs[name]
        is_start = np.isclose(inputs[0, nodes], value, rtol=2e-9, atol=0)  # But for its rounding.
        inputs[0, nodes] = np.where(is_start, inputs[0, nodes], value)
    return assessment_of(solution_at(problem, inputs))


def component(fit, key):
    """The part of the objective that SAMtool calls `key`."""
    return fit.components.get({"CAA": "ages", "Dev": "deviations"}.get(key, key.lower()), [0.0])[0]


def cut(data, last_year):
    """The data as they stood in an earlier year."""
    years = last_year - data.year[0] + 1
    fields = {}
    for name, value in data.to_dict().items():
        dims = mps.core.data_fields.FIELDS[name].dims
        fields[name] = value.take(range(years), dims.index("year")) if "year" in dims else value
    return mps.Data.from_openmse(fields)
