"""The table of the arguments of models, rules and MPs: published names, and what is allowed."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mps.core.arguments import (
    Argument,
    Check,
    aliases,
    choice,
    flag,
    mapping,
    number,
    numbers,
    optional,
    spelt_out,
    whole,
)
from mps.core.errors import check_known, refusal
from mps.core.fields import ANY, POSITIVE, POSITIVE_FRACTION, Limits, as_floats

_positive = number(POSITIVE)
_share = number(POSITIVE_FRACTION)
_amount = number()
_amounts = numbers()
_mean_and_sd = numbers(POSITIVE, 2)


class Entries(dict[str, Any]):
    """The checked contents of `start`, `prior` or `weights`."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def _indices(value: Any, name: str) -> tuple[str | int, ...]:
    entries = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    check = choice("B", "VB", "SSB", otherwise=whole(0))
    numbered = [int(each) if str(each).isdigit() else each for each in entries]
    indices = tuple(check(each, f"An entry of {name}") or "B" for each in numbered)
    if not indices or len(set(indices)) < len(indices):
        raise refusal(value, name, "one or more different indices")
    return indices


def _r0_prior(value: Any, name: str) -> tuple[float, ...]:
    x = as_floats([1, *value] if np.size(value) == 2 else value, name).ravel().tolist()
    if len(x) == 3 and POSITIVE.admit(x) and (x[0] == 1 or (x[0] in (2, 3) and x[1] < x[2])):
        return tuple(x)
    allowed = "(median, log sd), or (2, low, high) for log-uniform, or (3, low, high) for uniform"
    raise refusal(value, name, allowed)


def _catchability_prior(value: Any, name: str) -> tuple[Any, ...]:
    is_nested = isinstance(value, list | tuple | np.ndarray) and not any(map(np.isscalar, value))
    rows = [as_floats(row, name) for row in (value if is_nested else [value])]
    return tuple(() if np.isnan(row).all() else _mean_and_sd(row.tolist(), name) for row in rows)


def _mean_weight(value: Any, name: str) -> Any:
    if isinstance(value, bool):
        return value
    return tuple(0.0 if math.isnan(x) else x for x in as_floats(value, name).ravel().tolist())


def _years_and_sd(value: Any, name: str) -> tuple[int, float]:
    years, sd = _mean_and_sd(value, name)
    return whole(1)(years, f"The number of years in {name}"), sd


def _error(value: Any, name: str) -> tuple[float, ...]:
    sd, correlation, bias = error = numbers(ANY, 3)(value, name)
    if sd < 0 or not -1 < correlation < 1 or bias <= 0:
        allowed = "a log sd of at least 0, an autocorrelation between -1 and 1, and a bias above 0"
        raise refusal(value, name, allowed)
    return error


def _age_or_auto(least: int) -> Check:
    check = optional(whole(least))
    return lambda value, name: None if str(value) == "auto" else check(value, name)


def entries(table: Mapping[str, Argument], bare: str | None = None) -> Check:
    """A check for a dict of these. A value on its own is that of the entry `bare`."""

    def check(value: Any, name: str) -> Entries:
        given = {} if value is None else value
        if bare and not isinstance(given, Mapping):
            given = {bare: given}
        check_known(mapping(given, name), [*table, *aliases(table)], f"{name} has no entry")
        named = spelt_out(given, aliases(table), name)
        return Entries({k: table[k].check(v, f"{name}[{k!r}]") for k, v in named.items()})

    return check


def checked(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments in their standard forms."""
    return {name: ARGUMENTS[name].check(value, name) for name, value in arguments.items()}


_STARTS = {
    "r0": Argument("R0", _positive),
    "steepness": Argument("h", number(Limits(0.2, strict=True))),
    "natural_mortality": Argument("M", _positive),
    "initial_f": Argument("F_equilibrium U_equilibrium", _amount),
    "f": Argument("F", _positive),
    "selection": Argument("vul_par", numbers(POSITIVE)),
    "catch_sd": Argument("omega", _positive),
    "index_sd": Argument("sigma", _positive),
    "process_sd": Argument("tau", _positive),
    "mean_weight_sd": Argument("sigma_W", _positive),
    "msy": Argument("MSY", _positive),
    "fmsy": Argument("FMSY", _positive),
    "initial_depletion": Argument("dep", _positive),
    "shape": Argument("n", _positive),
    "recruitment_age": Argument("k", whole(1)),
    "growth_slope": Argument("Rho", _positive),
    "growth_intercept": Argument("Alpha", _positive),
    "f_per_effort": Argument("q_effort", _positive),
    "weight_growth_rate": Argument("Kappa", _positive),
    "mortality_sd": Argument("tau_M", _positive),
    "terminal_f": Argument("Fterm", _positive),
    "f_ratio": Argument("Fratio", _positive),
}
_PRIORS = {
    "r0": Argument("R0", _r0_prior),
    "steepness": Argument("h", _mean_and_sd),
    "natural_mortality": Argument("M", _mean_and_sd),
    "catchability": Argument("q", _catchability_prior),
    "r": Argument("", _mean_and_sd),
    "msy": Argument("MSY", _mean_and_sd),
}
_WEIGHTS = {
    "index": Argument("Index", _amounts),
    "ages": Argument("CAA", _amount),
    "lengths": Argument("CAL", _amount),
    "catch": Argument("Catch", _amount),
    "mean_weight": Argument("MW", _amount),
}
_SHRINKAGE = {"selection": Argument("vul", _years_and_sd), "recruits": Argument("R", _years_and_sd)}
_STATUSES = ("SSB_SSB0", "SSB_SSBMSY", "SSB_dSSB0", "F_FMSY", "F_F01", "F_FSPR")
_EARLY = ("comp_onegen", "comp", "all", "index")

ARGUMENTS = {
    # Models
    "indices": Argument("AddInd", _indices),
    "stock_recruit": Argument("SR", choice("BH", "Ricker")),
    "start": Argument("", entries(_STARTS)),
    "prior": Argument("", entries(_PRIORS)),
    "weights": Argument("LWT", entries(_WEIGHTS, bare="index")),
    "selection": Argument("vulnerability", choice("logistic", "dome", "free")),
    "selectivity": Argument("", choice("logistic", "dome", "logistic_age", "dome_age")),
    "catch_equation": Argument("catch_eq", choice("Baranov", "Pope")),
    "age_likelihood": Argument("CAA_dist", choice("multinomial", "lognormal")),
    "age_sample_size": Argument("CAA_multiplier", _positive),
    "length_likelihood": Argument("CAL_dist", choice("multinomial", "lognormal")),
    "length_sample_size": Argument("CAL_multiplier", _positive),
    "max_age": Argument("", _age_or_auto(2)),
    "min_age": Argument("", _age_or_auto(0)),
    "expanded": Argument("", flag),
    "shrinkage": Argument("", entries(_SHRINKAGE)),
    "mortality_bounds": Argument("M_bounds", optional(numbers(POSITIVE, 2, rising=True))),
    "reference_years": Argument("refyear", optional(numbers(Limits(1), kind=int))),
    "depletion": Argument("dep", optional(_share)),
    "fix_terminal_f": Argument("fix_Fterm", flag),
    "fix_f_ratio": Argument("fix_Fratio", flag),
    "early_deviations": Argument("early_dev", choice(*_EARLY, otherwise=whole(-1000))),
    "late_deviations": Argument("late_dev", choice("comp50", otherwise=whole(0))),
    "common_deviations": Argument("common_dev", choice("comp50", otherwise=whole(0))),
    "shape": Argument("", _positive),
    "seasons": Argument("n_seas", whole(1)),
    "f_iterations": Argument("n_itF", whole(1)),
    "euler_lotka": Argument("Euler_Lotka", whole(0)),
    "condition": Argument("", choice("catch", "effort")),
    "initial_depletion": Argument("dep", _share),
    "mean_weight": Argument("MW", _mean_weight),
    "process_error": Argument("", flag),
    "fix_steepness": Argument("fix_h", flag),
    "fix_initial_f": Argument("fix_F_equilibrium fix_U_equilibrium", flag),
    "fix_initial_depletion": Argument("fix_dep", flag),
    "fix_shape": Argument("fix_n", flag),
    "fix_catch_sd": Argument("fix_omega", flag),
    "fix_observation_sd": Argument("fix_sigma fix_sd", optional(flag)),
    "fix_process_sd": Argument("fix_tau", flag),
    "corrected": Argument("", flag),
    # Models that add error to the truth
    "method": Argument("", choice("B", "N", "RF")),
    "biomass_error": Argument("B_err", _error),
    "numbers_error": Argument("N_err", _error),
    "recruitment_error": Argument("R_err", _error),
    "f_error": Argument("F_err", _error),
    # Rules
    "status": Argument("OCP_type", choice(*_STATUSES)),
    "base_f": Argument("Ftarget_type", choice("FMSY", "F01", "Fmax", "FSPR", "abs")),
    "points": Argument("OCP", numbers(ANY, rising=True)),
    "multipliers": Argument("relF", _amounts),
    "limit_point": Argument("LOCP", _amount),
    "target_point": Argument("TOCP", _amount),
    "threshold": Argument("OCP_threshold", _amount),
    "min_multiplier": Argument("relF_min", _amount),
    "max_multiplier": Argument("relF_max", _amount),
    "status_spr": Argument("SPR_OCP", _share),
    "target_spr": Argument("SPR_targ", _share),
    "msy_fraction": Argument("MSY_frac", _amount),
    "target_f": Argument("Ftarget", optional(_amount)),
    "b_trigger": Argument("Btrigger", optional(_positive)),
    "trigger_share": Argument("", optional(_positive)),
    "b_lim": Argument("Blim", optional(_amount)),
    # Procedures
    "diagnostic": Argument("", choice("min", "full", "none")),
    "assessment_interval": Argument("", whole(1)),
    "type": Argument("", choice("buffer", "mean", "loess", "none")),
    "type_parameter": Argument("type_par", optional(_amount)),
    "projection_arguments": Argument("proj_args", optional(mapping)),
}
PUBLISHED = aliases(ARGUMENTS)
