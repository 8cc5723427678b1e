"""What the conditioning model's fits report: their series, draws about them, and profiles."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from mps.assessments.common import newton
from mps.assessments.common.dynamics import transformed_steepness
from mps.assessments.common.fit import FitProblem, Solution, restarted, solve
from mps.assessments.common.likelihood import deviation_multiplier, sigmoid
from mps.assessments.models.conditioning.data import SAMPLES
from mps.assessments.models.conditioning.dynamics import HOCKEY_STICK, known_so_far
from mps.assessments.models.conditioning.options import CURVES
from mps.biology.cohort import survivorship_at_age
from mps.numerics.arrays import Array

# fmt: off
VARIABLES = {
    "converged": ("", "Whether the Hessian at the best fit is positive definite"),
    "failure": ("", "Why the fit is not to be trusted, if it is not"),
    "objective": ("", "Negative log-likelihood, with priors and penalties"),
    "max_gradient": ("", "Largest absolute gradient at the best fit"),
    "minima": ("", "Different minima that the starts reached"),
    "rival_objective": ("", "Objective at the next best minimum"),
    "rival_ssb": ("", "Latest spawning biomass at the next best minimum"),
    "has_rival": ("", "Whether that objective is under 2 higher, and that SSB over 10% away"),
    "f_is_capped": ("", "Whether some fleet's F reaches max_F"),
    "r0": ("", "Unfished recruitment"),
    "steepness": ("", "Steepness of the stock-recruit curve"),
    "natural_mortality": ("", "Natural mortality, as a mean over the ages of the last year"),
    "recruitment_sd": ("", "Standard deviation of the deviations, as given"),
    "ssb0": ("", "Unfished spawning biomass"),
    "depletion": ("", "Spawning biomass over unfished, in the last year of data"),
    "max_recruits": ("", "Plateau of the hockey stick"),
    "hinge_ssb": ("", "Spawning biomass at its bend"),
    "recruitment_shape": ("", "Width of its bend"),
    "ssb": ("year", "Spawning biomass"),
    "dynamic_ssb0": ("year", "Spawning biomass had none been fished"),
    "biomass": ("year", "Biomass"),
    "recruits": ("year", "Recruits at age 0"),
    "deviations": ("year", "Log deviations of recruitment"),
    "recruitment_multipliers": ("year", "Recruitment over that of the curve"),
    "f": ("year", "Fishing mortality of all fleets, at the age where it is highest"),
    "catch": ("year", "Predicted catch of all fleets"),
    "spr": ("year", "Spawning potential ratio, in equilibrium with the year's rates"),
    "dynamic_spr": ("year", "Spawning potential ratio of the cohorts alive"),
    "numbers_at_age": ("year age", "Numbers at the start of the year"),
    "mortality_at_age": ("year age", "Natural mortality"),
    "equilibrium_f": ("fleet", "F before the first year"),
    "equilibrium_catch": ("fleet", "Predicted catch before the first year"),
    "fleet_f": ("year fleet", "F at full selection"),
    "fleet_catch": ("year fleet", "Predicted catch"),
    "vulnerable_biomass": ("year fleet", "Biomass that the fleet selects"),
    "mean_size": ("year fleet", "Predicted mean length or weight in the catch"),
    "selection": ("year fleet age", "Selection at age"),
    "selection_at_length": ("year fleet length", "Selection at length"),
    "catch_at_age": ("year fleet age", "Predicted catch in numbers, by true age"),
    "catch_at_length": ("year fleet length", "Predicted catch in numbers"),
    "selection_full": ("block", "Length or age at full selection"),
    "selection_l5": ("block", "Length or age at 5% selection"),
    "selection_at_linf": ("block", "Selection at Linf, or at the oldest age"),
    "index": ("year survey", "Predicted indices"),
    "catchability": ("survey", "Each index over what it measures"),
    "index_selection": ("year survey age", "Selection at age"),
    "parameters": ("parameter", "The estimated parameters, on the scale of the search"),
    "components": ("component", "The parts of the objective"),
    **{
        f"{name}_shares": (f"year {owner} {by}".replace("bin", "length"), "Predicted samples")
        for name, (_, by, owner) in SAMPLES.items()
    },
}
"""The dimensions after `sim`, and the meaning."""

_RESULTS = {
    "max_recruits": "plateau", "hinge_ssb": "hinge", "recruitment_shape": "smoothness",
    "recruitment_sd": "process_sd", "deviations": "recruitment_deviations",
    "selection": "fleet_selection", "catch_at_age": "fleet_catch_at_age",
    "vulnerable_biomass": "fleet_vulnerable_biomass",
}
_HELD = {
    "r0": "log_r0", "max_recruits": "log_r0", "steepness": "transformed_steepness",
    "natural_mortality": "log_natural_mortality", "recruitment_shape": "hockey_stick",
}
# fmt: on
WITH_ERRORS = ("r0", "steepness", "natural_mortality", "catchability", "ssb", "parameters")
"""The variables that also have a standard error, under their name and `_se`."""

_STEEP_GRADIENT = 0.5
_UNDEFINED = "the objective is undefined at every start: F or the first year's numbers do not exist"


def best_fits(problem: FitProblem) -> Solution:
    """The lower of the minima from two starts, since a strong cohort may fit several years."""
    return restarted(solve(problem), problem.options.further_starts[:1])


def estimates_of(solution: Solution, normals: Array | None = None) -> dict[str, Array]:
    """The `VARIABLES` of a batch of fits. With `normals`, those of draws about the converged ones.

    `normals` are by (draw, parameter). A batch of one fit takes any number of draws.
    """
    problem = solution.problem
    fitted = _diagnostics(solution) | _errors(solution) | _rivals(solution)
    rows = np.arange(len(solution.inputs if normals is None else normals)) % len(solution.inputs)
    inputs = solution.inputs[rows]
    for row in np.flatnonzero(solution.converged) if normals is not None else ():
        covariance = solution.covariance(int(row))
        free = np.flatnonzero(covariance.diagonal())
        root = np.linalg.cholesky(covariance[np.ix_(free, free)])
        inputs[np.ix_(rows == row, free)] += np.asarray(normals)[rows == row][:, free] @ root.T
    found = {name: values[rows] for name, values in fitted.items()} | _series(problem, inputs)
    return found | known_so_far(found, inputs[:, problem.tape.inputs["spawning_time"]])


def parameter_nodes(problem: FitProblem) -> dict[str, int]:
    """The estimated parameters, by name and entry."""
    free = problem.each_parameter("estimated")[0] > 0
    return {
        f"{name}[{entry}]" if len(problem.tape.inputs[name]) > 1 else name: int(node)
        for name in problem.parameters
        for entry, node in enumerate(problem.tape.inputs[name])
        if free[node]
    }


def _diagnostics(solution: Solution) -> dict[str, Array]:
    reports = solution.reports
    objective, gradient = reports[:, newton.OBJECTIVE], reports[:, newton.MAX_GRADIENT]
    names = {node: name for name, node in parameter_nodes(solution.problem).items()}
    steepest = np.nan_to_num(np.abs(solution.gradients)).argmax(axis=1)
    slopes = np.array([f"; the slope is steepest in {names.get(at)}" for at in steepest], object)
    where = np.where(gradient > _STEEP_GRADIENT, slopes, "")
    flat = "the Hessian is not positive definite, so the data leave some parameter open"
    ran_out = reports[:, newton.HIT_LIMIT] == 1
    failure = np.where(ran_out, "the search ran out of steps", flat) + where
    failure[solution.converged] = ""
    failure[~np.isfinite(objective)] = _UNDEFINED
    return {
        "converged": solution.converged,
        "objective": objective,
        "max_gradient": gradient,
        "failure": failure,
    }


def _rivals(solution: Solution) -> dict[str, Array]:
    rivals, objective = solution.rivals, solution.reports[:, newton.OBJECTIVE]
    is_apart = np.abs(rivals["rival_ssb"] / solution.results["ssb"][:, -1] - 1.0) > 0.1
    return rivals | {"has_rival": is_apart & (rivals["rival_objective"] < objective + 2.0)}


def _errors(solution: Solution) -> dict[str, Array]:
    tape = solution.problem.tape
    nodes = {name: tape.results[name] for name in WITH_ERRORS if name in tape.results}
    nodes["parameters"] = np.array(list(parameter_nodes(solution.problem).values()), int)
    errors = solution.standard_errors(np.concatenate([each.ravel() for each in nodes.values()]))
    parts = np.split(errors, np.cumsum([each.size for each in nodes.values()])[:-1], axis=1)
    return {
        f"{name}_se": part.reshape(len(part), *nodes[name].shape)
        for name, part in zip(nodes, parts, strict=True)
    }


def _series(problem: FitProblem, inputs: Array) -> dict[str, Array]:
    tape, options = problem.tape, problem.options
    results = tape.evaluate(inputs, tape.results)
    given = {name: inputs.take(nodes, axis=1) for name, nodes in tape.inputs.items()}
    keys = {name: _RESULTS.get(name, name) for name in VARIABLES if name != "objective"}
    series = {name: results[key] for name, key in keys.items() if key in results}
    unfished = inputs.copy()
    unfished[:, tape.inputs["fishing"]] = 0.0
    series |= tape.evaluate(unfished, {"dynamic_ssb0": tape.results["ssb"]})
    series |= {
        "depletion": series["ssb"][:, -2] / series["ssb0"],
        "f_is_capped": (series["fleet_f"] > options.max_f * (1 - 1e-9)).any(axis=(1, 2)),
        "recruitment_multipliers": deviation_multiplier(
            series["deviations"], given["deviation_on"], given["corrected_sd"]
        ),
        "parameters": inputs[:, list(parameter_nodes(problem).values())],
        "components": np.hstack(list(tape.evaluate(inputs, tape.components).values())),
    }
    for kind, column in options.samples:
        shares = results[f"{kind}_{column}.shares"]
        columns = len(options.condition if SAMPLES[kind][2] == "fleet" else options.indices)
        blank = np.full((*shares.shape[:2], columns, shares.shape[2]), np.nan)
        series.setdefault(f"{kind}_shares", blank)[:, :, column] = shares
    at_length = series.pop("selection_at_length")
    if at_length.shape[-1] > 1:
        series["catch_at_length"] = _catch_at_length(series, given["length_key"], at_length)
    if all(curve.endswith("length") for curve in options.selectivity):
        series["selection_at_length"] = at_length
    return series | _spawning_potential(series, given, options.plus_group) | _limbs(given, options)


def _catch_at_length(series: Mapping[str, Array], key: Array, selection: Array) -> Array:
    key = key[:, : selection.shape[1]]
    selected = np.maximum(selection @ key.mT, 1e-140)  # By (sim, year, fleet, age), like the catch.
    return (series["catch_at_age"] / selected) @ key * selection


def _spawning_potential(
    series: Mapping[str, Array], given: Mapping[str, Array], plus_group: bool
) -> dict[str, Array]:
    natural, selection = series["mortality_at_age"], series["selection"]
    fished = natural + (series["fleet_f"][..., None] * selection).sum(axis=2)
    earlier = natural[:, 0] + (series["equilibrium_f"][..., None] * selection[:, 0]).sum(axis=1)
    spawners = []
    for mortality, first in ((fished, earlier), (natural, natural[:, 0])):
        cohorts = [survivorship_at_age(first, plus_group)]
        for rate in mortality.swapaxes(0, 1)[:-1]:
            alive = cohorts[-1] * np.exp(-rate)
            alive[:, -2] += plus_group * alive[:, -1]
            cohorts.append(np.hstack([np.ones((len(alive), 1)), alive[:, :-1]]))
        output = given["fecundity"][:, :-1] * np.exp(-given["spawning_time"][..., None] * mortality)
        both = np.stack([survivorship_at_age(mortality, plus_group), np.stack(cohorts, axis=1)])
        spawners.append((both * output).sum(axis=-1))
    return dict(zip(("spr", "dynamic_spr"), spawners[0] / spawners[1], strict=True))


def _limbs(given: Mapping[str, Array], options: Any) -> dict[str, Array]:
    """Each block's curve in its own units; NaN for a free one."""
    shape, kinds = given["selection_shape"], options.selectivity
    x = shape[:, options.leaders("selection", shape.shape[1])].reshape(len(shape), len(kinds), -1)
    is_length, is_dome = (np.array([word in kind for kind in kinds]) for word in ("length", "dome"))
    top = np.where(is_length, given["linf"], given["maturity"].shape[2] - 1.0)
    full = np.where(np.array(kinds) == CURVES[-1], np.nan, top * sigmoid(x[..., 0]))
    return {
        "selection_full": full,
        "selection_l5": full - np.exp(x[..., 1]),
        "selection_at_linf": np.where(is_dome, sigmoid(x[..., 2]), 1.0) + 0.0 * full,
    }


def with_fixed(problem: FitProblem, values: Mapping[str, Array]) -> FitProblem:
    """A problem of one simulation, once for each point at which these are held."""
    parameters = dict(problem.parameters)
    for name, points in values.items():
        key, start, free = _HELD[name], np.log(points), False
        if name == "steepness":
            start = transformed_steepness(points, problem.options.stock_recruit)
        elif name == "recruitment_shape":  # The second entry; the first is the hinge.
            start = np.column_stack([np.full(len(points), parameters[key].start[0, 0]), start])
            free = parameters[key].free & [True, False]
        parameters[key] = parameters[key]._replace(start=start, free=free)
    failure = np.full(len(points), "", object)
    return dataclasses.replace(problem, parameters=parameters, failure=failure)


def profiled_names(problem: FitProblem) -> tuple[str, ...]:
    """The parameters that `with_fixed` can hold."""
    is_stick = problem.options.stock_recruit == HOCKEY_STICK
    names = ("max_recruits", "recruitment_shape") if is_stick else ("r0", "steepness")
    return (*names, *["natural_mortality"] * ("natural_mortality" in problem.options.prior))
