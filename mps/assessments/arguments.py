"""The table of the arguments of models, rules and makers: published names, and what is allowed."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mps.core.errors import InputError, did_you_mean
from mps.core.fields import as_floats
from mps.core.procedure import whole_number

Check = Callable[[Any, str], Any]
"""Takes a value and its name. Gives the value in a standard, hashable form, or raises."""


class Argument(NamedTuple):
    published: str
    check: Check


class Entries(dict[str, Any]):
    """The checked contents of `start`, `prior` or `weights`."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def _refuse(value: Any, name: str, allowed: str, hint: str = "") -> InputError:
    return InputError(f"{name} is {value!r:.80}; it must be {allowed}.{hint}")


def _choice(*allowed: str, otherwise: Check | None = None) -> Check:
    def check(value: Any, name: str) -> Any:
        if isinstance(value, str) and value in allowed:
            return value
        if otherwise and not isinstance(value, str):
            return otherwise(value, name)
        words = " or ".join([*map(repr, allowed), *(["a whole number"] if otherwise else [])])
        raise _refuse(value, name, words, did_you_mean(value, allowed))

    return check


def _flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise _refuse(value, name, "True or False")
    return bool(value)


def _mapping(value: Any, name: str) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise _refuse(value, name, "a dict")
    return value


def _whole(least: int) -> Check:
    def check(value: Any, name: str) -> int:
        is_whole = isinstance(value, float) and value.is_integer()
        return whole_number(int(value) if is_whole else value, name, least)

    return check


def _optional(check: Check) -> Check:
    return lambda value, name: None if value is None else check(value, name)


def _numbers(allowed: str, test: Callable[[Any], Any], size: int | None = None) -> Check:
    def check(value: Any, name: str) -> Any:
        numbers = as_floats(value, name).ravel()
        is_sized = len(numbers) == size if size else len(numbers) > 0
        if not (is_sized and np.isfinite(numbers).all() and np.all(test(numbers))):
            raise _refuse(value, name, allowed)
        return numbers.item() if size == 1 else tuple(numbers.tolist())

    return check


positive = _numbers("a number above 0", lambda x: x > 0, 1)
_amount = _numbers("a number of at least 0", lambda x: x >= 0, 1)
_share = _numbers("a number above 0 and at most 1", lambda x: (x > 0) & (x <= 1), 1)
_amounts = _numbers("numbers of at least 0", lambda x: x >= 0)
_mean_and_sd = _numbers("a mean and a standard deviation, both above 0", lambda x: x > 0, 2)


def _indices(value: Any, name: str) -> tuple[str | int, ...]:
    entries = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    check = _choice("B", "VB", "SSB", otherwise=_whole(0))
    numbered = [int(each) if str(each).isdigit() else each for each in entries]
    indices = tuple(check(each, f"An entry of {name}") or "B" for each in numbered)
    if not indices or len(set(indices)) < len(indices):
        raise _refuse(value, name, "one or more different indices")
    return indices


def _r0_prior(value: Any, name: str) -> tuple[float, ...]:
    def is_valid(x: Any) -> bool:
        return (x > 0).all() and (x[0] == 1 or (x[0] in (2, 3) and x[1] < x[2]))

    allowed = "(median, log sd), or (2, low, high) for log-uniform, or (3, low, high) for uniform"
    return _numbers(allowed, is_valid, 3)([1, *value] if np.size(value) == 2 else value, name)


def _catchability_prior(value: Any, name: str) -> tuple[Any, ...]:
    is_nested = isinstance(value, list | tuple | np.ndarray) and not any(map(np.isscalar, value))
    rows = [as_floats(row, name) for row in (value if is_nested else [value])]
    return tuple(() if np.isnan(row).all() else _mean_and_sd(row.tolist(), name) for row in rows)


def _mean_weight(value: Any, name: str) -> Any:
    if isinstance(value, bool):
        return value
    return tuple(0.0 if math.isnan(x) else x for x in as_floats(value, name).ravel().tolist())


def _entries(table: Mapping[str, Argument], bare: str | None = None) -> Check:
    def check(value: Any, name: str) -> Entries:
        given = {} if value is None else value
        if bare and not isinstance(given, Mapping):
            given = {bare: given}
        entries = spelt_out(_mapping(given, name), aliases(table), name)
        for key in entries.keys() - table.keys():
            hint = did_you_mean(key, [*table, *aliases(table)])
            raise InputError(f"There is no {key!r} in {name}.{hint}")
        return Entries({k: table[k].check(v, f"{name}[{k!r}]") for k, v in entries.items()})

    return check


def aliases(table: Mapping[str, Argument]) -> dict[str, str]:
    """Each published name, mapped to its spelt-out name."""
    return {alias: name for name, row in table.items() for alias in row.published.split()}


def spelt_out(given: Mapping[str, Any], names: Mapping[str, str], owner: str) -> dict[str, Any]:
    """The same values under their spelt-out names."""
    renamed = {names.get(name, name): value for name, value in given.items()}
    if len(renamed) < len(given):
        raise InputError(f"{owner} was given one value under two names: {[*given]}.")
    return renamed


def checked(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments in their standard forms."""
    return {name: ARGUMENTS[name].check(value, name) for name, value in arguments.items()}


_STARTS = {
    "r0": Argument("R0", positive),
    "steepness": Argument("h", _numbers("a number above 0.2", lambda x: x > 0.2, 1)),
    "natural_mortality": Argument("M", positive),
    "initial_f": Argument("F_equilibrium U_equilibrium", _amount),
    "f": Argument("F", positive),
    "selection": Argument("vul_par", _numbers("numbers above 0", lambda x: x > 0)),
    "catch_sd": Argument("omega", positive),
    "index_sd": Argument("sigma", positive),
    "process_sd": Argument("tau", positive),
    "mean_weight_sd": Argument("sigma_W", positive),
    "msy": Argument("MSY", positive),
    "fmsy": Argument("FMSY", positive),
    "initial_depletion": Argument("dep", positive),
    "shape": Argument("n", positive),
    "recruitment_age": Argument("k", _whole(1)),
    "growth_slope": Argument("Rho", positive),
    "growth_intercept": Argument("Alpha", positive),
    "f_per_effort": Argument("q_effort", positive),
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
    "catch": Argument("Catch", _amount),
    "mean_weight": Argument("MW", _amount),
}
_STATUSES = ("SSB_SSB0", "SSB_SSBMSY", "SSB_dSSB0", "F_FMSY", "F_F01", "F_FSPR")
_EARLY = ("comp_onegen", "comp", "all", "index")

ARGUMENTS = {
    # Models
    "indices": Argument("AddInd", _indices),
    "stock_recruit": Argument("SR", _choice("BH", "Ricker")),
    "start": Argument("", _entries(_STARTS)),
    "prior": Argument("", _entries(_PRIORS)),
    "weights": Argument("LWT", _entries(_WEIGHTS, bare="index")),
    "selection": Argument("vulnerability", _choice("logistic", "dome")),
    "catch_equation": Argument("catch_eq", _choice("Baranov", "Pope")),
    "age_likelihood": Argument("CAA_dist", _choice("multinomial", "lognormal")),
    "age_sample_size": Argument("CAA_multiplier", positive),
    "max_age": Argument("", _optional(_whole(2))),
    "early_deviations": Argument("early_dev", _choice(*_EARLY, otherwise=_whole(-1000))),
    "late_deviations": Argument("late_dev", _choice("comp50", otherwise=_whole(0))),
    "shape": Argument("", positive),
    "seasons": Argument("n_seas", _whole(1)),
    "f_iterations": Argument("n_itF", _whole(1)),
    "euler_lotka": Argument("Euler_Lotka", _whole(0)),
    "condition": Argument("", _choice("catch", "effort")),
    "initial_depletion": Argument("dep", _share),
    "mean_weight": Argument("MW", _mean_weight),
    "process_error": Argument("", _flag),
    "fix_steepness": Argument("fix_h", _flag),
    "fix_initial_f": Argument("fix_F_equilibrium fix_U_equilibrium", _flag),
    "fix_initial_depletion": Argument("fix_dep", _flag),
    "fix_shape": Argument("fix_n", _flag),
    "fix_catch_sd": Argument("fix_omega", _flag),
    "fix_observation_sd": Argument("fix_sigma fix_sd", _optional(_flag)),
    "fix_process_sd": Argument("fix_tau", _flag),
    "corrected": Argument("", _flag),
    # Rules
    "status": Argument("OCP_type", _choice(*_STATUSES)),
    "base_f": Argument("Ftarget_type", _choice("FMSY", "F01", "Fmax", "FSPR", "abs")),
    "points": Argument("OCP", _numbers("numbers that never fall", lambda x: np.diff(x) >= 0)),
    "multipliers": Argument("relF", _amounts),
    "limit_point": Argument("LOCP", _amount),
    "target_point": Argument("TOCP", _amount),
    "threshold": Argument("OCP_threshold", _amount),
    "min_multiplier": Argument("relF_min", _amount),
    "max_multiplier": Argument("relF_max", _amount),
    "status_spr": Argument("SPR_OCP", _share),
    "target_spr": Argument("SPR_targ", _share),
    "msy_fraction": Argument("MSY_frac", _amount),
    "target_f": Argument("Ftarget", _amount),
    # Makers
    "diagnostic": Argument("", _choice("min", "full", "none")),
    "assessment_interval": Argument("", _whole(1)),
    "type": Argument("", _choice("buffer", "mean", "loess", "none")),
    "type_parameter": Argument("type_par", _optional(_amount)),
    "projection_arguments": Argument("proj_args", _optional(_mapping)),
}
PUBLISHED = aliases(ARGUMENTS)
