"""What `OperatingModel.replace` makes of a change, and what it refuses or warns of.

In a model that replays an assessment, a change acts from the first projected year.
"""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from mps.core.errors import InputError, warn
from mps.core.fields import as_floats
from mps.numerics.arrays import Array
from operating_models.inputs.component import MAX_YEARS, Model
from operating_models.inputs.custom import Control, by_own_name, row_of, shortened
from operating_models.inputs.custom_table import CUSTOM, custom_label
from operating_models.inputs.fleet import ECONOMICS, Fleet
from operating_models.inputs.precedence import (
    changed_inputs,
    idle_inputs,
    idle_recruitment,
    is_same,
    with_reasons,
)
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
_FIELDS_OF_THE_HISTORY = {*Stock.slots(), *Fleet.slots()} - _OUTSIDE_THE_HISTORY
_SEASONAL_FACTORS = [name for name, row in CUSTOM.items() if ("age", "season") in row.shapes]
_WHEN_ABSENT = {"discard_rate_by_year": 0.0} | dict.fromkeys(_SEASONAL_FACTORS, 1.0)


def cut_to(model: Model, years: Any, cpars: dict[str, Any]) -> dict[str, Any]:
    """Yearly arrays lose the years that a shorter projection does not reach. Those from an
    assessment carry their last year on through a longer one."""
    history, projected = model.fleet.historical_years, model.projection_years
    most = MAX_YEARS if model.custom["control"].assessed else projected
    is_reachable = isinstance(years, Real) and years in range(1, most + 1)
    if not (history and is_reachable) or years == projected:
        return cpars
    return shortened(cpars, history, projected, projected - int(years))


def check_longer(model: Model, years: Any, cpars: dict[str, Any]) -> None:
    """Refuse a projection that outlasts the yearly arrays."""
    history, projected = model.fleet.historical_years, model.projection_years
    if not (history and isinstance(years, Real) and float(years) > projected):
        return
    for key, cut in shortened(cpars, history, projected, 1).items():
        if isinstance(cut, np.ndarray) and cut is not cpars[key]:
            raise InputError(
                f"projection_years cannot rise above {projected}, where cpars.{key} ends. "
                "Give longer arrays; or, if the model was fitted, fit it with more years."
            )


def check_change(before: Model, after: Model, fields: set[str]) -> None:
    """Refuse, or warn of, a change that alters a given history or that other inputs hide."""
    if before.custom["control"].assessed:
        _check_history(before, after)
    else:
        _warn_of_another_history(before, after)
    for name in fields & after.overridden.keys() - after.custom.keys():
        entry = custom_label(after.overridden[name])
        raise InputError(f"Changing {name} would have no effect: {entry} overrides it.")
    _warn_of_idle(before, after)


def _warn_of_idle(before: Model, after: Model) -> None:
    idle = idle_inputs(after.custom) | ({"pstar": "reps is 1"} if after.reps == 1 else {})
    idle |= {name: why for name, why in idle_recruitment(after).items() if name == "steepness"}
    if after.surveys or not after.is_whole:  # Surveys belong to the whole.
        idle.pop("lags.additional_indices", None)
    cut = cut_to(before, after.projection_years, before.cpars)
    arrays = before.custom if cut is before.cpars else by_own_name(cut)
    hidden = {name: idle[name] for name in changed_inputs(arrays, after.custom) if name in idle}
    idle |= {name: f"cpars.{name} is given" for name in after.custom}
    fields = changed_inputs(fields_of(before), fields_of(after))
    if hidden := hidden | {name: idle[name] for name in fields if name in idle}:
        warn(f"Changing these has little or no effect: {with_reasons(hidden)}.")


def fields_of(pair: Model) -> dict[str, Any]:
    """The fields of a model and of all its parts, by name."""
    values = {name: getattr(pair, name) for name in pair.slots()}
    for part in (pair.stock, pair.fleet, pair.obs, pair.imp):
        values |= vars(part)
    for prefix, table in (("lags", pair.lags), ("control", pair.custom["control"])):
        values |= {f"{prefix}.{name}": value for name, value in table}
    return values


def _warn_of_another_history(before: Model, after: Model) -> None:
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


def spare_the_history(model: Model, sections: dict[str, dict[str, Any]]) -> None:
    """Turn the changes to each part of an assessed model into ones that act on the future alone."""
    settings = sections[""]
    futures = _future_of_stock(model, sections["stock"])
    if "discard_rate" in sections["fleet"] and not any(model.fleet.discard_rate):
        past = model.custom.get("discard_rate_by_year", np.zeros((1, model.fleet.historical_years)))
        future = _one_value(sections["fleet"], "discard_rate")
        futures["discard_rate_by_year"] = _from_now_on(model, past, future, 1)
    _check_fields(model, settings | sections["stock"] | sections["fleet"])
    sections["cpars"] = cut_to(model, settings.get("projection_years"), futures) | sections["cpars"]
    if isinstance(control := sections["cpars"].get("control"), Mapping):
        kept = model.custom["control"].given()
        sections["cpars"]["control"] = kept | Control._under_own_names(control)


def _future_of_stock(model: Model, fields: dict[str, Any]) -> dict[str, Any]:
    """Custom parameters for new fields, which are taken out of `fields`, but for steepness."""
    custom, cpars = model.custom, {}
    is_replayed = "historical_recruitment" in custom and "historical_steepness" not in custom
    if "steepness" in fields and is_replayed and (past := model.stated("steepness")) is not None:
        cpars["historical_steepness"] = np.ravel(past if "steepness" in custom else past[0])
    if "natural_mortality" in fields and {"mortality_at_age", "maturity_at_age"} <= custom.keys():
        now = model.fleet.historical_years - 1
        rates = custom["mortality_at_age"][:, :, now, None]
        mature = custom["maturity_at_age"][:, :, now, None]
        of_adults = (rates * mature).sum(axis=1, keepdims=True) / mature.sum(axis=1, keepdims=True)
        future = _one_value(fields, "natural_mortality") * rates / of_adults
        cpars["mortality_at_age"] = _from_now_on(model, custom["mortality_at_age"], future, 2)
    if "discard_mortality" in fields and "discard_mortality_at_age" in custom:
        futures = {"at_age": _one_value(fields, "discard_mortality"), "season": 1.0}
        for ending, future in futures.items():
            if np.ndim(past := custom.get(name := f"discard_mortality_{ending}")) > 2:
                cpars[name] = _from_now_on(model, past, future, 2)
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


def _from_now_on(model: Model, past: Array, future: Any, axis: int) -> Array:
    history = past.take(range(model.fleet.historical_years), axis)
    ahead = (np.ones_like(history.take([0], axis)) * future).repeat(model.projection_years, axis)
    return np.concatenate([np.broadcast_to(history, (len(ahead), *history.shape[1:])), ahead], axis)


def _check_fields(model: Model, changes: Mapping[str, Any]) -> None:
    """Refuse new values of the fields on which the history rests."""
    for name, value in changes.items():
        if name in _SETTINGS_OF_THE_HISTORY:
            is_new = not np.array_equal(np.ravel(value), np.ravel(getattr(model, name)))
        elif name in _FIELDS_OF_THE_HISTORY:
            is_new = not (name == "steepness" and "historical_recruitment" in model.custom)
            is_new &= {*np.ravel(value).tolist()} != {*np.ravel(model.stated(name)).tolist()}
        else:
            continue
        if is_new:
            _refuse(name)


def _check_history(before: Model, after: Model) -> None:
    """Refuse a model of one pair whose history differs, be it by a whole part or by an array."""
    for part in (after.stock, after.fleet):
        fields = dict(getattr(before, part.section))
        _check_fields(before, {key: each for key, each in part if not is_same(each, fields[key])})
    if after.custom["control"].unfished or not after.custom["control"].assessed:
        _refuse("cpars.control")
    check_max_f(before, after)
    names = {*before.custom, *after.custom} - _OUTSIDE_THE_HISTORY
    if "historical_steepness" in after.custom:  # It keeps the history's, once it is there.
        names.discard("steepness")
        names -= {"historical_steepness"} - before.custom.keys()
    for name in (name for name in names if row_of(name).group in ("stock", "fleet")):
        if not is_same(before.custom.get(name), after.custom.get(name)):
            old, new = (_in_history(name, each) for each in (before, after))
            if not _is_close(old, new):
                _refuse(custom_label(name))


def _in_history(name: str, model: Model) -> Any:
    if (values := model.custom.get(name)) is None:
        return _WHEN_ABSENT.get(name, np.nan)
    dims = next(shape for shape in row_of(name).shapes if len(shape) == values.ndim)
    years = range(model.fleet.historical_years)
    return values.take(years, dims.index("year")) if "year" in dims else values


def _is_close(old: Any, new: Any) -> bool:
    """NaN in both arrays is a gap; alone, it stands for an array that is absent."""
    try:
        return np.allclose(old, new, rtol=1e-12, atol=0, equal_nan=np.ndim(old) > 0 < np.ndim(new))
    except ValueError:  # Their shapes differ.
        return False


def check_max_f(before: Model, after: Model) -> None:
    """Refuse a lower ceiling that the F of the history may reach."""
    if after.max_f >= before.max_f:
        return
    for population in after.population_names:
        most = np.max(sum(_most_f(after.pairs[population, fleet]) for fleet in after.fleet_names))
        if after.max_f < most:
            _refuse(f"max_f to below {min(most, before.max_f):.3g}")


def _most_f(pair: Model) -> Array:
    effort = pair.custom.get("historical_effort", np.full((1, 1), np.inf))[:, None]
    selection = pair.custom.get("selection_at_age", np.ones((1, 1, 1)))[:, :, : effort.shape[2]]
    return np.max(pair.custom.get("catchability", 1.0)) * effort * selection


def _refuse(what: str) -> NoReturn:
    raise InputError(
        f"Changing {what} would alter the assessment's history. A yearly custom parameter may "
        "change from the first projected year on; for another history, import another assessment."
    )
