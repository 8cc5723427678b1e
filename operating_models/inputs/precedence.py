"""Which inputs give way to others, so that none is passed over in silence."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mps.core.data import Data
from operating_models.inputs.component import Model
from operating_models.inputs.consistency import curves_of
from operating_models.inputs.custom import NAMES, by_own_name, spellings
from operating_models.inputs.custom_table import (
    CURVE_ARRAYS,
    CUSTOM,
    GROWTH_NOISE,
    LANDMARKS,
    NEVER_READ,
    SUPERSEDED,
)
from operating_models.inputs.fleet import ECONOMICS, Fleet, Imp
from operating_models.inputs.obs import Obs
from operating_models.inputs.stock import CURVES, HINGED, SHAPED, STEEPNESS, Stock

_DESCRIPTIVE = {*Stock.slots(), *Fleet.slots(), *Obs.slots(), *Imp.slots(), "maturity_at_age"}
"""What files hold as a matter of course beside the arrays that displace it."""
GROWTH = {"linf", "growth_rate", "t0"}
_CURVE_LENGTHS = ("selection_l5", "selection_full", "retention_l5", "retention_full")
_FIT = "depletion control.redraws control.unreached_share"
_SOLVER_SETTINGS = ("tolF", "maxiterF", "progress")
_SLIGHT = {
    "final_effort_slope": "it is only reported",
    "assessment": "it only labels the rows",
    "maturity_age50_by_year": "it only sets the years over which reference points are averaged",
    "maturity_age95_by_year": "nothing depends on it",
}

# Beyond the table's `overrides`: what each entry displaces, wholly or in its main use.
_DISPLACES = {
    **{name: " ".join(SUPERSEDED[name]) for name in ("mortality_at_age", *CURVE_ARRAYS)},
    "mortality_by_year": "mortality_multipliers",
    "linf_by_year": "linf_multipliers",
    "growth_rate_by_year": "growth_rate_multipliers",
    "maturity_at_age": "maturity_l95",
    "fecundity_at_age": "maturity_l50 maturity_l50_to_l95 maturity_at_age",
    "catchability": _FIT,
    "recruitment_multipliers": "bias_correction",
    "first_numbers": "initial_depletion",
    "discard_mortality_at_age": "discard_mortality",
    "killed_at_length": "discard_mortality_at_length",
    "landed_at_age": "discard_rate retention_l5 retention_full retention_at_linf",
    "killed_at_age": "discard_mortality selection_l5 selection_full selection_at_linf",
    "observed_steepness": "steepness_bias",
    "total_index_exponent": "index_exponent",
    "catch_noise": "catch_cv",
    "effort_noise": "effort_cv",
    **{
        f"{source}_errors": f"{source}_cv {source}_bias_cv {source}_bias {source}_noise"
        for source in ("catch", "effort", "depletion", "abundance", "index", "recruitment")
    },
}

OF_THE_LEAD = {
    *(name for name, row in CUSTOM.items() if row.group in ("obs", "imp")),
    *Obs.slots().keys() - {"name"},
    *("depletion", "initial_depletion", "steepness", "stock_recruit", "hinge_ssb", "max_recruits"),
    *("recruitment_sd", "recruitment_autocorrelation", "recruitment_shape", "recruitment_level"),
    *("bias_correction", "unfished_ssb", "b_lim", "b_trigger", "effort_sd", "targeting"),
    *("catchability_trend", "catchability_sd", "catchability_multipliers"),
    *ECONOMICS,
}
"""What all the populations of a stock take from the first."""

# Entries that are read only in this company.
_NEEDS = {
    **{name: ["maturity_at_age", *LANDMARKS] for name in LANDMARKS},
    "reported_weight_scale": ["weight_at_age", "reported_weight_exponent"],
    "reported_weight_exponent": ["weight_at_age", "reported_weight_scale"],
    **{name: ["data.additional_indices"] for name in CUSTOM if name.startswith("additional_index")},
    "lags.additional_indices": ["data.additional_indices"],
}


def idle_inputs(custom: Mapping[str, Any]) -> dict[str, str]:
    """The inputs that count for little or nothing beside these custom parameters, and why."""
    idle = dict(_SLIGHT)
    for entry in custom:
        for name in _displaced_by(entry, custom):
            idle[name] = f"cpars.{entry} is given"
    if custom["control"].unfished:
        unused = f"{_FIT} catchability historical_effort effort_sd effort_years"
        unused += " effort_lower effort_upper"
        idle |= dict.fromkeys(unused.split(), "cpars.control.unfished is set")
    if custom["control"].assessed and "data" in custom and custom["data"].has("catch")[0]:
        idle |= dict.fromkeys(("catch_cv", "catch_bias_cv"), "errors follow the real catch")
    if custom["control"].measured_fish.lower() != "removals":
        unused = "killed_at_length discard_mortality_at_length"
        idle |= dict.fromkeys(unused.split(), "lengths are sampled from landings")
    if all(f"{name}_by_year" in custom for name in _CURVE_LENGTHS):
        idle["relative_lengths"] = "lengths by year are never relative"
    present = set(custom)
    if "data" in custom and custom["data"].has("additional_indices")[0]:
        present.add("data.additional_indices")
    for name, needs in _NEEDS.items():
        if absent := [need for need in needs if need not in present]:
            idle[name] = f"cpars.{absent[0]} is not given"
    return idle


def idle_recruitment(pair: Model) -> dict[str, str]:
    """The inputs that its stock-recruit curves do not read."""
    curves, has_hinge = curves_of(pair), pair.stated("hinge_ssb") is not None
    readers = {
        "steepness": STEEPNESS.keys() - (HINGED if has_hinge else set()),
        "hinge_ssb": HINGED,
        "max_recruits": HINGED,
        "recruitment_shape": {CURVES["mesnil_rochet"], *SHAPED},
    }
    idle = (name for name, codes in readers.items() if not curves & codes)
    return dict.fromkeys(idle, "the stock-recruit curve does not read it")


def _displaced_by(entry: str, custom: Mapping[str, Any]) -> list[str]:
    if entry == "length_at_age":  # A curve is fitted to it, unless one is given whole.
        if custom.keys() >= GROWTH:
            return ["t0"] if "t0_by_year" in custom else []
        return [*GROWTH, *GROWTH_NOISE]
    if entry == "length_midpoints" and "length_bins" in custom:
        edges, midpoints = custom["length_bins"], custom[entry]
        implied = (edges[1:] + edges[:-1]) / 2
        agree = len(implied) == len(midpoints) and np.allclose(implied, midpoints)
        return [] if agree else ["length_bins"]
    return [
        *(CUSTOM[entry].overrides if entry in CUSTOM else ()),
        *_DISPLACES.get(entry, "").split(),
        *(["relative_lengths"] if entry in CURVE_ARRAYS else ()),
    ]


def idle_entries(cpars: Mapping[str, Any]) -> dict[str, str]:
    """The custom parameters that are given in vain, and why."""
    custom = by_own_name(cpars)
    idle = idle_inputs(custom)
    found = {
        name: idle[name]
        for name in custom
        if name not in _DESCRIPTIVE and idle.get(name) != _SLIGHT.get(name)
    }
    first_spelling: dict[str, str] = {}
    for key, value in cpars.items():
        other = first_spelling.setdefault(NAMES[key], key)
        if key in NEVER_READ:
            found[key] = "openMSE does not read it either"
        elif NAMES[key] in CUSTOM and not is_same(value, cpars[other]):
            winner, loser = sorted((key, other), key=spellings(NAMES[key]).index)
            found[loser] = f"cpars.{winner} is given"
    control = cpars.get("control", {})
    for key in _SOLVER_SETTINGS:
        if key in control:
            found[f"control.{key}"] = "it is a setting of openMSE's own program"
    if "removals" not in str(control.get("TAC", "removals")).lower():
        found["control.TAC"] = "tac_on says what a TAC limits"
    return {f"cpars.{name}": reason for name, reason in found.items()}


def changed_inputs(before: Mapping[str, Any], after: Mapping[str, Any]) -> Iterator[str]:
    """The names that hold a new value."""
    for name, value in after.items():
        if value is not None and not is_same(value, before.get(name)):
            yield name


def is_same(first: Any, second: Any) -> bool:
    """Whether two inputs hold the same, be they arrays, data or tables of them."""
    if first is second:
        return True
    if isinstance(first, Data) and isinstance(second, Data):
        return first.to_openmse() == second.to_openmse()
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(is_same(first[k], second[k]) for k in first)
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        return np.array_equal(first, second, equal_nan=True)
    return type(first) is type(second) and bool(first == second)


def with_reasons(reasons: Mapping[str, str]) -> str:
    """The names in groups, as in `a, b (one reason); c (another)`."""
    groups: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        groups.setdefault(reason, []).append(name)
    return "; ".join(f"{', '.join(group)} ({reason})" for reason, group in groups.items())
