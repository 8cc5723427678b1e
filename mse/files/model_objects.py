"""An operating model from the slots of a saved R object, old or new."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np

from mps.core.errors import InputError
from mps.numerics.arrays import Array
from mse.files.data_slots import data_from_object
from mse.files.legacy_names import RETIRED
from mse.files.model_parts import Part, assembled, part_from_slots, slot_names
from mse.files.notes import Ignored, note, note_unknown
from mse.files.r_objects import Saved, is_blank
from operating_models import OperatingModel
from operating_models.inputs.control import CONTROL_NAMES
from operating_models.inputs.custom import NAMES
from operating_models.inputs.custom_table import CUSTOM, UNSUPPORTED
from operating_models.inputs.limits import NO_MORTALITY
from operating_models.presets import SECTIONS

_RENAMED = {"procsd": "Perr", "dep": "D"}
_LEFTOVERS = ("SSB", "SSB0", "RD")
# What age 0 gets in a model that recruited at age 1: 0, but for M and those that repeat age 1.
_AS_AT_AGE_ONE = (
    "movement",
    "unfished_distribution",
    "length_sd_at_age",
    "discard_mortality_at_age",
)


def model_from_object(slots: Mapping[str, Any]) -> OperatingModel:
    """The model in an `OM`, which holds the slots of all its parts."""
    rest = dict(slots)
    cpars = rest.pop("cpars", None)
    settings, *sections = (
        {name: rest.pop(name) for name in slot_names(section) if name in rest}
        for section in ("", *SECTIONS)
    )
    sections[0] |= rest
    parts = [part_from_object(*each) for each in zip(SECTIONS, sections, strict=True)]
    _refuse_code(settings)
    model = assembled(settings, [Part(p.section, _sizes(p), {}) for p in parts[:2]])
    return assembled(settings, parts, _from_age_zero(_custom_parameters(cpars), model))


def part_from_object(section: str, slots: Mapping[str, Any]) -> Part:
    """The part in a `Stock`, `Fleet`, `Obs` or `Imp`."""
    known = (*slot_names(section), *RETIRED)
    for name, value in slots.items():
        if name not in known and not is_blank(value):
            note_unknown("The slot", name, known)
    kept = {name: value for name, value in slots.items() if name in known}
    _refuse_code({name: value for name, value in kept.items() if name != "Misc"})
    return part_from_slots(section, kept, {"current_year": datetime.date.today().year})


def _sizes(part: Part) -> dict[str, Any]:
    return {k: v for k, v in part.fields.items() if k in ("max_age", "historical_years")}


def _refuse_code(slots: Mapping[str, Any], prefix: str = "") -> None:
    for name, value in slots.items():
        if isinstance(value, Saved):
            raise InputError(
                f"{prefix}{name} holds an R {value.r_class}, which cannot be used here. "
                "Remove it in R, or replace it with numbers."
            )
        if isinstance(value, dict):
            _refuse_code(value, f"{prefix}{name}.")


def _custom_parameters(stored: Any) -> dict[str, Any]:
    if not isinstance(stored, dict):
        if is_blank(stored):
            return {}
        raise InputError("cpars must be a list of named entries.")
    cpars = {name: value for name, value in stored.items() if not is_blank(value)}
    if isinstance(data := cpars.get("Data"), Saved) and data.r_class == "Data":
        cpars["Data"] = data_from_object(data.slots())
    cpars = {name: _tidied(name, value) for name, value in cpars.items()}
    _rename(cpars)
    for name in list(cpars):
        if name in _LEFTOVERS:
            note(f"cpars.{name}, a leftover of DLMtool", Ignored)
            del cpars[name]
        elif name not in NAMES and name not in UNSUPPORTED:
            note_unknown("The cpars entry", name, NAMES)
            del cpars[name]
    _refuse_code(cpars, "cpars.")
    return cpars


def _tidied(name: str, value: Any) -> Any:
    """Without unknown switches, and with a one-column matrix as the vector that R takes it for."""
    if name == "control" and isinstance(value, dict):
        for key in value.keys() - CONTROL_NAMES:
            note_unknown("The cpars.control entry", key, CONTROL_NAMES)
        return {key: item for key, item in value.items() if key in CONTROL_NAMES}
    row = CUSTOM.get(NAMES.get(name, ""))
    is_column = isinstance(value, np.ndarray) and value.shape[1:] == (1,)
    return value[:, 0] if is_column and row and len(row.shapes[0]) == 1 else value


def _rename(cpars: dict[str, Any]) -> None:
    value = cpars.get("Perr")
    is_matrix = isinstance(value, np.ndarray) and value.ndim == 2
    for old, new in (({"Perr": "Perr_y"} if is_matrix else {}) | _RENAMED).items():
        if old in cpars:
            outcome = "ignored in favour of" if new in cpars else "read as"
            note(f"cpars.{old} is {outcome} cpars.{new}.")
            cpars.setdefault(new, cpars.pop(old))


def _from_age_zero(cpars: dict[str, Any], sizes: OperatingModel) -> dict[str, Any]:
    """Convert the arrays of a model that recruited at age 1, which their shapes give away."""
    max_age, years = sizes.stock.max_age or 0, sizes.fleet.historical_years or 0
    converted = {}
    for key, value in cpars.items():
        row = CUSTOM.get(NAMES.get(key, ""))
        if row is None or not isinstance(value, np.ndarray) or value.ndim < 2:
            continue
        if "age" in row.shapes[0] and value.shape[1] == max_age:
            converted[key] = _with_age_zero(row.name, value.astype(float))
        elif "cohort" in row.shapes[0] and value.shape[1:] == (
            max_age - 1 + years + sizes.projection_years,
        ):
            converted[key] = np.pad(value, ((0, 0), (0, 1)), constant_values=1)
    if not converted:
        return cpars
    plus_group = "" if "plusgroup" in cpars else " As in DLMtool 5, there is no plus group."
    note(f"Ages start at 1, so an age 0 was added to cpars {', '.join(converted)}.{plus_group}")
    return {"plusgroup": 0, "first_age": 1} | cpars | converted


def _with_age_zero(name: str, values: Array) -> Array:
    first = values[:, :1]
    if name not in _AS_AT_AGE_ONE:
        first = np.full_like(first, NO_MORTALITY if name == "mortality_at_age" else 0.0)
    return np.concatenate([first, values], axis=1)
