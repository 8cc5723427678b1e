"""SSS, cDD, VPA and the variants of SCA, against SAMtool 1.9.2."""

import dataclasses
import functools

import numpy as np
import pytest

import mps
from tests import tolerances
from tests.mps.assessments.cases import CASES, at_parameters, model_of, renamed, stored
from tests.support import REFERENCE, read_json

pytestmark = [pytest.mark.validation, pytest.mark.filterwarnings("ignore::mps.InputWarning")]

PREPARED = {
    **{"mat": "maturity", "CAA_hist": "caught", "CAL_n": "length_sample_size"},
    **{"est_early_rec_dev": "early_on", "est_rec_dev": "deviation_on", "wk": "weight"},
    **{"Kappa": "weight_growth_rate", "Winf": "heaviest", "M_bounds": "mortality_bounds"},
}
AT_MSY = ("BMSY", "SSBMSY", "VBMSY")


def variants(case):
    return read_json(REFERENCE / "more-methods" / f"{case}.variants.json")


every_fit = pytest.mark.parametrize(
    ("case", "name"), [(case, name) for case in CASES for name in variants(case)["fits"]]
)


@functools.cache
def posed(case, name):
    record = variants(case)["fits"][name]
    data = mps.Data.from_openmse(stored(case, "data") | variants(case)["lengths"])
    data = data.replace(catch=np.where(data.year >= record["first_year"], data.catch, np.nan))
    with np.errstate(all="ignore"):
        return record, data, model_of(record).bound().problems(data)[0]


def fit_at(case, name, parameters):
    record, _, problem = posed(case, name)
    if "Kappa" in record["prepared"]:  # SAMtool's is off by up to 6e-9, which gradients magnify.
        theirs = {"weight_growth_rate": np.array([record["prepared"]["Kappa"]])}
        problem = dataclasses.replace(problem, known=problem.known | theirs)
    unused = "log_M0" if name == "SCA_DDM" else None  # Here it stands for the lower bound.
    given = {key: value for key, value in parameters.items() if key != unused}
    return at_parameters(problem, given)


def comparable(record, fit):
    """Our slots and SAMtool's, but for its false SSB0 under a walking M."""
    ours = fit.to_openmse() | {"vul": fit.selection[0], "N_last": fit.numbers_at_age[0, -1]}
    if record["model"] == "SCA_DDM":  # Its rough equilibria move its FMSY, and so these.
        each = fit._fitted.stock.equilibrium(np.array(record["Assessment"]["FMSY"]))
        names = zip(AT_MSY, ("biomass", "ssb", "vulnerable_biomass"), strict=True)
        ours |= {key: (each["recruits"] * each[name]).item() for key, name in names}
    wrong = {"SSB0"} if record["model"] == "SCA_RWM" else set()
    return [
        (key, ours[key], each) for key, each in record["Assessment"].items() if key not in wrong
    ]


@every_fit
def test_data_are_prepared_alike(case, name):
    record, _, problem = posed(case, name)
    ours = {key: value[0] for key, value in (problem.known | problem.series).items()}
    if "newest" in ours:
        ours["k"] = ours["newest"].argmax() + 1
    if "length_key" in ours:
        ours["PLA"] = ours["length_key"][:, ours["length_key"].any(axis=0)]
    if "youngest_age" in ours:
        ours["ages"] = ours["youngest_age"] + ours["age_class"]
    for key in record["prepared"].keys() - {"rescale"}:
        tolerances.PREPARED.check(ours[PREPARED.get(key, key)], record["prepared"][key], key)


@every_fit
def test_objective_and_gradient(case, name):
    for point in posed(case, name)[0]["fixed"]:
        fit = fit_at(case, name, point["par"])
        biomass = fit.biomass[0, :-1] if name.startswith("VPA") else fit.ssb[0]
        ours = {"objective": fit.objective[0], "q": fit.catchability[0], "FMort": fit.f[0]}
        ours |= {key: fit.components[key.lower()][0] for key in ("Prior", "Penalty")}
        for key, actual in (ours | {"biomass": biomass}).items():
            tolerances.OBJECTIVES.check(actual, point[key], key)
        solution = fit._fitted.solution
        for key, expected in renamed(point["gradient"], solution.problem).items():
            actual = solution.gradients[0, solution.problem.tape.inputs[key]]
            if key == "log_f":  # SAMtool's middle year scales all the others.
                actual[len(actual) // 2] = actual.sum()
            tolerances.OBJECTIVES.check(actual, expected, key)


@every_fit
def test_slots_and_errors_at_their_optimum(case, name):
    record = posed(case, name)[0]
    fit = fit_at(case, name, record["optimum"]["par"])
    rests_on_curve = {"SCA2": ("MSY",), "VPA": ("MSY", "B0", "R0", "SSB0", "h")}
    for key, actual, expected in comparable(record, fit):
        if key in AT_MSY or (name == "SCA_DDM" and key in ("FMSY", "MSY")):
            tolerances.FITTED_BMSY.check(actual, expected, key)
        elif key in ("FMSY", "UMSY"):
            tolerances.FITTED_FMSY.check(actual, expected, key)
        elif key in rests_on_curve.get(record["model"], ()):
            tolerances.LATER_CURVE.check(actual, expected, key)
        else:
            tolerances.AT_THEIR_OPTIMUM.check(actual, expected, key)
    for key, expected in renamed(record["optimum"]["se"], fit._fitted.problem).items():
        if key != "log_f":
            actual = fit.standard_error(key)[0]
            tolerances.STANDARD_ERRORS.check(actual, np.nan_to_num(expected), key)


@every_fit
def test_own_optimum(case, name):
    record, data, _ = posed(case, name)
    fit = model_of(record)(data)
    excess = np.maximum(fit.objective[0] - record["optimum"]["objective"], 0)
    tolerances.OWN_OBJECTIVE.check(excess, 0)
    for key, actual, expected in comparable(record, fit):
        tolerances.OWN_OPTIMUM.check(actual, expected, key)
    for rule in record["TAC"].keys() - ({"HCR40_10"} if name == "SCA_RWM" else set()):
        tolerances.OWN_RULES.check(getattr(mps, rule)(fit).tac[0, 0], record["TAC"][rule], rule)
