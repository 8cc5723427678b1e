"""The calls of SAMtool's RCM that have reference values, and its parameters in our terms."""

import warnings

import numpy as np

import mse
from tests.support import PEER_FILES, REFERENCE, read_json

CALLS = {
    "ages": "base single resample catch2 dome by_length free lognormal mvlogistic dirmult1 dirmult2"
    " priors deviations hockey",
    "fleets": "base catch2 mixed weights mirrored",
    "effort": "base with_catch no_deviations",
    "mean_size": "base catch2 weight",
    "pcod": "sim1 sim2 sim4",
}


def stored(case, part):
    folder = PEER_FILES if case == "pcod" else REFERENCE
    return read_json(folder / "conditioning" / f"{case}.{part}.json")


def call(case, name):
    """The record of a call, the slots of its model, and its data."""
    record, slots = stored(case, "fits")[name], stored(case, "om")
    changes, rows = dict(record["om_changes"]), np.array(record["rows"]) - 1
    cpars = slots["cpars"] | changes.pop("cpars", {})
    cpars = {k: v if k == "CAL_bins" else np.array(v)[rows] for k, v in cpars.items()}
    slots = slots | changes | {"cpars": cpars, "nsim": len(rows)}
    return record, slots, stored(case, "data") | record["data_changes"]


def conditioned(om, data, **arguments):
    with warnings.catch_warnings(action="ignore", category=mse.InputWarning):
        return mse.condition(om, data, **arguments)


def our_parameters(par, options, rescale):
    """SAMtool states each year's F as a multiple of the middle year's, once that is capped."""
    par = {name: np.array(values, float) for name, values in par.items()}
    relative = par["log_F_dev"]
    middle = len(relative) // 2
    log_f = relative + np.minimum(relative[middle], np.log(options.max_f))
    log_f[middle] = relative[middle]
    concentration = [
        par["log_compf" if kind.startswith("catch") else "log_compi"][column, int("length" in kind)]
        for kind, column in options.samples
    ]
    return {
        "log_r0": par["R0x"] - np.log(rescale),
        "transformed_steepness": par["transformed_h"],
        "log_natural_mortality": par["log_M"],
        "hockey_stick": par["MR_SRR"],
        "selection_shape": par["vul_par"].T,
        "index_selection_shape": par["ivul_par"].T,
        "log_f_per_effort": par["log_q_effort"],
        "log_initial_f": par["log_F_equilibrium"],
        "early_deviations": par["log_early_rec_dev"],
        "deviations": par["log_rec_dev"],
        "log_catchability": par["log_q"],
        "log_concentration": np.array(concentration),
    } | {f"log_f_{fleet}": column for fleet, column in enumerate(log_f.T)}


def inputs_at(problem, par, rescale):
    """The tape's inputs at SAMtool's parameters."""
    inputs = problem.inputs()
    for name, values in our_parameters(par, problem.options, rescale).items():
        if name in problem.parameters:
            inputs[:, problem.tape.inputs[name]] = values.ravel()
    return inputs
