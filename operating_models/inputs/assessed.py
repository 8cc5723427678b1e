"""Changes to a model that replays an assessment: they act from the first projected year."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mps.core.errors import InputError
from mps.core.fields import as_floats
from mps.core.user_warnings import warn
from mps.numerics.arrays import Array
from operating_models.inputs.custom import row_of
from operating_models.inputs.custom_table import CUSTOM, custom_label
from operating_models.inputs.fleet import ECONOMICS, Fleet
from operating_models.inputs.precedence import is_same
from operating_models.inputs.stock import Stock

# fmt: off
_OUTSIDE_THE_HISTORY = {
    "name", "common_name", "species", "source", "recruitment_sd", "recruitment_autocorrelation",
    "recruitment_level", "bias_correction", "b_lim", "b_trigger", "length_cv", "length_sd_at_age",
    "length_bins", "length_midpoints", "reported_weight_scale", "reported_weight_exponent",
    "catchability_trend", "catchability_sd", "catchability_multipliers", "allocation",
    "effort_factor", "fixed_effort", "tac_season", "selection_at_length", "retention_at_length",
    *ECONOMICS,
}
# fmt: on
_SETTINGS_OF_THE_HISTORY = ("seasons", "corrected")
_WHEN_ABSENT = {"discard_rate_by_year": 0.0}
"""Beside the seasonal factors, which are then 1."""


def for_the_future(model: Any, fields: dict[str, Any]) -> dict[str, Any]:
    """Custom parameters that let some new fields of the stock and fleet spare the history.

    Those that they stand for are taken out of `fields`, but for steepness.
    """
    custom, cpars = model.custom, {}
    if "steepness" in fields and "historical_steepness" not in custom:
        past = np.ravel(model.stated("steepness"))
        if "historical_recruitment" in custom and model.stated("steepness") is not None:
            cpars["historical_steepness"] = past if "steepness" in custom else past[:1]
    if "natural_mortality" in fields and {"mortality_at_age", "maturity_at_age"} <= custom.keys():
        now = model.fleet.historical_years - 1
        rates, mature = (
            custom[name][:, :, now, None] for name in ("mortality_at_age", "maturity_at_age")
        )
        of_adults = (rates * mature).sum(axis=1, keepdims=True) / mature.sum(axis=1, keepdims=True)
        future = _one_value(fields, "natural_mortality") * rates / of_adults
        cpars["mortality_at_age"] = _from_now_on(model, custom["mortality_at_age"], future, 2)
    if "discard_mortality" in fields and "discard_mortality_at_age" in custom:
        futures = {"at_age": _one_value(fields, "discard_mortality"), "season": 1.0}
        for ending, future in futures.items():
            if np.ndim(past := custom.get(name := f"discard_mortality_{ending}")) > 2:
                cpars[name] = _from_now_on(model, past, future, 2)
    if "discard_rate" in fields and not any(model.fleet.discard_rate):
        past = custom.get("discard_rate_by_year", np.zeros((1, model.fleet.historical_years)))
        cpars["discard_rate_by_year"] = _from_now_on(
            model, past, _one_value(fields, "discard_rate"), 1
        )
    return cpars


def _one_value(fields: dict[str, Any], name: str) -> float:
    values = as_floats(fields.pop(name), name)
    CUSTOM[name].limits.check(name, values)
    if not values.size or np.ptp(values):
        raise InputError(
            f"In a model from an assessment, {name} takes one value, for the years ahead. "
            "Compare several with mse.sweep."
        )
    return float(values.flat[0])


def _from_now_on(model: Any, past: Array, future: Any, axis: int) -> Array:
    history = past.take(range(model.fleet.historical_years), axis)
    ahead = (np.ones_like(history.take([0], axis)) * future).repeat(model.projection_years, axis)
    return np.concatenate([np.broadcast_to(history, (len(ahead), *history.shape[1:])), ahead], axis)


def check_fields(model: Any, changes: Mapping[str, Any]) -> None:
    """Refuse new values of the fields on which the history rests."""
    for name, value in changes.items():
        if name in _SETTINGS_OF_THE_HISTORY:
            is_new = not np.array_equal(np.ravel(value), np.ravel(getattr(model, name)))
        elif name in {*Stock.slots(), *Fleet.slots()} - _OUTSIDE_THE_HISTORY:
            is_new = not (name == "steepness" and "historical_recruitment" in model.custom)
            is_new &= {*np.ravel(value).tolist()} != {*np.ravel(model.stated(name)).tolist()}
        else:
            continue
        if is_new:
            _refuse(name)


def check_kept(before: Any, after: Any) -> None:
    """Refuse a model of one pair whose history differs, be it by a whole part or by an array."""
    for part in (after.stock, after.fleet):
        fields = dict(getattr(before, part.section))
        check_fields(before, {name: each for name, each in part if not is_same(each, fields[name])})
    if after.custom["control"].unfished or not after.custom["control"].assessed:
        _refuse("cpars.control")
    check_max_f(before, after)
    free = (
        {"historical_steepness", "steepness"} if "historical_steepness" in after.custom else set()
    )
    if "historical_steepness" in before.custom:
        free.discard("historical_steepness")
    for name in {*before.custom, *after.custom} & CUSTOM.keys() - _OUTSIDE_THE_HISTORY - free:
        old: Any = before.custom.get(name)
        new: Any = after.custom.get(name)
        if old is new or row_of(name).group not in ("stock", "fleet") or is_same(old, new):
            continue
        years = before.fleet.historical_years
        absent = (
            1.0
            if name.endswith("_season") and not name.startswith(("effort", "movement", "recruit"))
            else _WHEN_ABSENT.get(name, np.nan)
        )
        old, new = (
            absent if each is None else _in_history(name, each, years) for each in (old, new)
        )
        try:
            is_kept = np.allclose(
                old, new, rtol=1e-12, atol=0, equal_nan=np.ndim(old) > 0 < np.ndim(new)
            )
        except ValueError:
            is_kept = False
        if not is_kept:
            _refuse(custom_label(name))


def warn_of_another_history(before: Any, after: Any) -> None:
    """A fit leaves F and recruitment deviations, which give its biomass only with its biology."""
    fitted = {"catchability", "historical_effort", "recruitment_multipliers", "selection_at_age"}
    if not fitted <= before.custom.keys() & after.custom.keys():
        return
    for name in Stock.slots().keys() - _OUTSIDE_THE_HISTORY - {"depletion", "discard_mortality"}:
        is_read = name in after.custom or name not in after.overridden
        if is_read and not is_same(before.stated(name), after.stated(name)):
            warn(
                f"Changing {name} alters the history, whose F and recruitment deviations stay as "
                "given. If they came from a fit, fit the changed model again."
            )


def _in_history(name: str, values: Array, years: int) -> Array:
    dims = next(shape for shape in row_of(name).shapes if len(shape) == values.ndim)
    return values.take(range(years), dims.index("year")) if "year" in dims else values


def check_max_f(before: Any, after: Any) -> None:
    """Refuse a lower ceiling that the F of the history may reach."""
    if after.max_f >= before.max_f:
        return
    for population in dict.fromkeys(name for name, _ in after.pairs):
        pairs = (pair for (name, _), pair in after.pairs.items() if name == population)
        if after.max_f < (most := np.max(sum(_most_f(pairs)))):
            _refuse(f"max_f to below {min(most, before.max_f):.3g}")


def _most_f(pairs: Iterable[Any]) -> Iterable[Array]:
    for pair in pairs:
        effort = pair.custom.get("historical_effort", np.full((1, 1), np.inf))[:, None]
        selection = pair.custom.get("selection_at_age", np.ones((1, 1, 1)))[:, :, : effort.shape[2]]
        yield np.max(pair.custom.get("catchability", 1.0)) * effort * selection


def _refuse(what: str) -> None:
    raise InputError(
        f"Changing {what} would alter the assessment's history. A yearly custom parameter may "
        "change from the first projected year on; for another history, import another assessment."
    )
