"""Every call of SAMtool's RCM that has reference values."""

import functools
import warnings

import numpy as np
import pytest

import mse
from mps.assessments.common.fit import restarted, solution_at
from mps.assessments.models.conditioning.estimates import best_fits, estimates_of
from mps.assessments.models.conditioning.problem import posed
from mps.biology.recruitment import autocorrelated
from mse.conditioning.fit import ConditionedModel
from mse.conditioning.inputs import checked_inputs
from tests import tolerances
from tests.mse.conditioning.cases import CALLS, call, conditioned, inputs_at, our_parameters, stored
from tests.support import needs_peer_files

pytestmark = [pytest.mark.validation, pytest.mark.filterwarnings("ignore::mse.InputWarning")]

every_call = pytest.mark.parametrize(
    ("case", "name"),
    [
        pytest.param(case, name, marks=[needs_peer_files] * (case == "pcod"))
        for case, names in CALLS.items()
        for name in names.split()
    ],
)
COMPONENTS = {
    "Chist": "catch", "C_eq": "equilibrium_catch", "CAA": "catch_at_age", "CAL": "catch_at_length",
    "MS": "mean_size", "Index": "index", "IAA": "index_at_age", "IAL": "index_at_length",
    "Dev": "deviations", "Prior": "prior", "Penalty": "penalty",
}  # fmt: skip
SERIES = {
    "R0": "r0", "E0_SR": "ssb0", "B": "biomass", "R": "recruits", "VB": "vulnerable_biomass",
    "F": "fleet_f", "Cpred": "fleet_catch", "dynamic_SSB0": "dynamic_ssb0", "SPR_eq": "spr",
    "SPR_dyn": "dynamic_spr", "F_equilibrium": "equilibrium_f", "C_eq_pred": "equilibrium_catch",
    "q": "catchability", "LFS": "selection_full", "L5": "selection_l5", "SSB": "ssb",
    "Vmaxlen": "selection_at_linf", "Ipred": "index", "MSpred": "mean_size",
}  # fmt: skip
LAST_YEAR = {
    "vul_last": "selection", "ivul_last": "index_selection", "CAApred_last": "catch_at_age",
    "CALpred_last": "catch_at_length",
}  # fmt: skip


@functools.cache
def prepared(case, name):
    record, slots, data = call(case, name)
    with warnings.catch_warnings(action="ignore"):
        inputs = checked_inputs(slots, data, record["args"], None)
    rows = range(len(record["fits"]))
    problems = [posed(inputs.options, inputs.data, inputs.life.select([row])) for row in rows]
    return record, inputs, list(zip(problems, record["fits"], strict=True))


def at(problem, fit, par):
    with np.errstate(all="ignore"):
        return solution_at(problem, inputs_at(problem, par, fit["biology"]["rescale"]))


@every_call
def test_life_history_and_free_parameters(case, name):
    _, inputs, fits = prepared(case, name)
    names = {"len_age": "length", "SD_LAA": "length_sd", "wt": "weight", "mat": "maturity"}
    for row, (problem, fit) in enumerate(fits):
        for theirs, ours in (names | {"fec": "fecundity", "Linf": "linf"}).items():
            tolerances.LIFE_HISTORY.check(getattr(inputs.life, ours)[row], fit["biology"][theirs])
        if case != "pcod":  # Its bins play no part, and come from draws.
            tolerances.LIFE_HISTORY.check(inputs.data.length_bins, fit["biology"]["lbin"])
        assert problem.each_parameter("estimated").sum() == fit["n_free"]


@every_call
def test_objective_and_gradient_at_stated_parameters(case, name):
    for problem, fit in prepared(case, name)[2]:
        for point in fit["fixed"]:
            solution = at(problem, fit, point["par"])
            results = {key: values[0] for key, values in solution.results.items()}
            tolerances.RCM_OBJECTIVE.check(results["objective"], point["objective"])
            for theirs, values in point["components"].items():
                ours = solution.components.get(COMPONENTS[theirs], np.zeros((1, np.size(values))))
                tolerances.RCM_OBJECTIVE.check(ours[0], np.ravel(values), theirs)
            for theirs in point.keys() & {"SSB", "F", "Cpred", "q"}:
                if SERIES[theirs] in results:
                    end = -1 if (theirs, case) == ("SSB", "fleets") else None  # Not yet spawned.
                    ours = results[SERIES[theirs]]
                    tolerances.RCM_STATED.check(ours[:end], np.atleast_1d(point[theirs])[:end])
            check_gradient(problem, solution.gradients[0], point)


def check_gradient(problem, gradient, point):
    """Our log F of the middle year moves that year alone, and SAMtool's moves all."""
    stated = our_parameters(
        point["gradient"] | {"log_F_dev": point["par"]["log_F_dev"]}, problem.options, 1
    )
    for name in problem.parameters:
        ours = gradient[problem.tape.inputs[name]]
        if name.removeprefix("log_f_").isdigit():
            fleet, middle = int(name.removeprefix("log_f_")), len(ours) // 2
            if point["par"]["log_F_dev"][middle][fleet] < np.log(problem.options.max_f):
                ours[middle] = ours.sum()
            stated[name] = np.array(point["gradient"]["log_F_dev"])[:, fleet]
        is_free = ~np.isnan(ours)
        tolerances.RCM_GRADIENT.check(ours[is_free], stated[name].ravel()[is_free], name)


@every_call
def test_series_and_model_at_samtools_optimum(case, name):
    record, inputs, fits = prepared(case, name)
    with np.errstate(all="ignore"):
        rows = [
            estimates_of(restarted(at(problem, fit, fit["optimum"]["par"]), ()))
            for problem, fit in fits
        ]
    for ours, (_, fit) in zip(rows, fits, strict=True):
        ours, series = dict(ours), dict(fit["series"])
        if any(isinstance(curve, int) for curve in inputs.options.indices):
            # In the first years SAMtool reads the wrong cells of the fleet's selection.
            first = inputs.life.weight.shape[2] - 1
            ours["index"], series["Ipred"] = ours["index"][:, first:], series["Ipred"][first:]
        for key in series.keys() & SERIES.keys():
            if not (key in ("LFS", "L5", "Vmaxlen") and "free" in inputs.options.selectivity):
                tolerances.RCM_SERIES.check(ours[SERIES[key]][0], series[key], key)
        for key in series.keys() & LAST_YEAR.keys():
            values = ours[LAST_YEAR[key]][0, -1]
            if key == "CAApred_last" and case == "fleets":
                values = values @ inputs.data["ageing_error"][0]
            tolerances.RCM_SERIES.check(values.T, series[key], key)
        tolerances.RCM_SERIES.check(ours["numbers_at_age"][0, 0], series["N_first"])
    if name != "resample":
        every = np.arange(inputs.sampled.om.nsim) % len(rows)
        estimates = {key: np.concatenate([rows[row][key] for row in every]) for key in rows[0]}
        check_model(ConditionedModel(inputs, estimates, True).om, record["OM"], len(rows))


def check_model(om, stated, rows):
    cpars, years = om.to_openmse()["cpars"], om.fleet.historical_years
    cpars = {k: np.array(v)[:rows] if k != "Data" else v for k, v in cpars.items()}
    for key in stated.keys() & {"R0", "D", "hs", "Perr", "AC", "qs", "Find"}:
        tolerances.RCM_SERIES.check(cpars[key], stated[key], key)
    for key, values in stated.get("SRRpars", {}).items():
        tolerances.RCM_SERIES.check(cpars[key], values, key)
    tolerances.RCM_SERIES.check(cpars["V"][..., :years], stated["V"])
    tolerances.RCM_SERIES.check(om.max_f, stated["maxF"])
    assert ("SLarray" in cpars) == (stated["SLarray_first_last"] is not None)
    if "SLarray" in cpars:
        expected = stated["SLarray_first_last"]
        tolerances.RCM_SERIES.check(cpars["SLarray"][..., [0, years - 1]], expected)
    multipliers, drawn = np.array(stated["Perr_y"]), np.shape(stated.get("z") or [[]])[1]
    kept = multipliers.shape[1] - max(drawn, om.projection_years)
    tolerances.RCM_SERIES.check(cpars["Perr_y"][:, :kept], multipliers[:, :kept])
    if drawn:
        last = np.log(cpars["Perr_y"][:, kept - 1]) + cpars["Perr"] ** 2 / 2
        future = autocorrelated(np.array(stated["z"]), cpars["Perr"], cpars["AC"], last)
        tolerances.RCM_SERIES.check(np.exp(future), multipliers[:, kept:])
    for key, values in (stated.get("Data") or {}).items():
        if key != "CV_Cat" and values is not None and np.size(values):
            ours = np.array(cpars["Data"][key], float)[: len(values)]
            tolerances.RCM_SERIES.check(np.broadcast_to(ours, np.shape(values)), values, key)


@every_call
def test_own_optimum(case, name):
    for problem, fit in prepared(case, name)[2]:
        with np.errstate(all="ignore"):
            ours = {key: values[0] for key, values in estimates_of(best_fits(problem)).items()}
        best = fit["optimum"]
        if name in ("hockey", "mirrored"):
            assert ours["objective"] < best["objective"] + 2e-3
        else:
            tolerances.RCM_OPTIMUM.check(ours["objective"], best["objective"])
        if fit["well_determined"]:
            assert ours["converged"]
            tolerance = tolerances.RCM_HOCKEY if name == "hockey" else tolerances.RCM_ESTIMATES
            for key in ("SSB", "R0"):
                tolerance.check(ours[SERIES[key]], fit["series"][key], key)
            names = {"R0": "r0", "h": "steepness", "M": "natural_mortality", "q": "catchability"}
            for key in best["derived"].keys() & names.keys() if name != "hockey" else ():
                if f"{names[key]}_se" in ours:
                    errors = ours[f"{names[key]}_se"], np.ravel(best["derived"][key]["se"])
                    tolerances.RCM_ERRORS.check(*errors, key)


@pytest.mark.parametrize(
    ("case", "name"),
    [
        ("ages", "base"),
        ("ages", "resample"),
        ("ages", "priors"),
        ("ages", "hockey"),
        ("fleets", "mixed"),
        ("effort", "no_deviations"),
        ("mean_size", "catch2"),
    ],
)
def test_simulating_the_model_gives_back_the_fit(case, name):
    record, slots, data = call(case, name)
    fit = conditioned(slots, data, **record["args"])
    history = mse.simulate(fit.om, seed=7).to_dataset()
    first = int(case == "fleets")  # With late spawning, the first year's SSB allows for M alone.
    fitted = fit.estimates.isel(year=slice(first, -1))
    tolerance = tolerances.RCM_REPLAY
    tolerance.check(history.hist_ssb[:, first:], fitted.ssb)
    tolerance.check(history.hist_catch[:, first:], fitted.catch)


def test_covariance_and_draws():
    record, _, ((problem, fit),) = prepared("ages", "resample")
    free = problem.each_parameter("estimated")[0] > 0
    covariance = at(problem, fit, fit["optimum"]["par"]).covariance(0)
    stated = np.array(record["resample"]["covariance"])
    for name, places in (("log_r0", [0]), ("deviations", range(39, 75))):
        nodes = problem.tape.inputs[name]
        assert free[nodes].all()
        tolerances.RCM_ERRORS.check(covariance[nodes, nodes] ** 0.5, stated[places, places] ** 0.5)
    for par, ssb in zip(record["resample"]["par"], record["resample"]["SSB"], strict=True):
        tolerances.RCM_SERIES.check(at(problem, fit, par).results["ssb"][0], ssb)


def test_retrospective_and_profile():
    record, slots, data = call("ages", "single")
    fit = conditioned(slots, data, **record["args"])
    peels, stated = fit.retrospective(nyr=4), record["retrospective"]
    for theirs, ours in {
        "Apical F": "f",
        "SSB": "ssb",
        "SSB_SSB0": "ssb_ssb0",
        "R": "recruits",
    }.items():
        tolerances.RCM_PEELS.check(peels.series[ours][0], stated["TS"][theirs], theirs)
        tolerances.RCM_RHO.check(peels.rho[ours][0], stated["rho"][theirs], theirs)
    profile = fit.profile(R0=[2570, 3630], h=[0.6, 0.9])
    names = {"R0": "r0", "h": "steepness", "nll": "objective", "Prior": "prior"}
    names |= {"Fleet_1 CAA": "catch_at_age: fleet 1", "Index_1 Index": "index: index 1"}
    names |= {"Fleet_1 Catch": "catch: fleet 1", "Recruitment Deviations": "deviations"}
    for theirs, ours in names.items():
        tolerances.RCM_PROFILE.check(profile[ours], record["profile"][theirs], theirs)


@needs_peer_files
def test_all_simulations_of_the_pacific_cod():
    stated, arguments = stored("pcod", "all"), stored("pcod", "fits")["sim1"]["args"]
    fit = conditioned(stored("pcod", "om"), stored("pcod", "data"), **arguments)
    assert fit.estimates.converged.all()
    # In these three SAMtool stops at a higher minimum, with the strong cohorts in other years.
    is_lower = np.isin(np.arange(48), [10, 11, 36])
    assert (fit.estimates.objective.values < stated["objective"])[is_lower].all()
    same = fit.estimates.isel(sim=~is_lower)
    tolerances.RCM_OPTIMUM.check(same.objective, np.array(stated["objective"])[~is_lower])
    for theirs, ours in {"SSB": "ssb", "R0": "r0", "D": "depletion"}.items():
        tolerances.RCM_ESTIMATES.check(same[ours], np.array(stated[theirs])[~is_lower], theirs)
    assert max(fit.replay_gaps.values()) < 1e-9
