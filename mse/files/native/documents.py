"""Reading our own formats, TOML and JSON."""

import json
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mps.core.data import Data, field_named
from mps.core.data_fields import FIELDS
from mps.core.errors import InputError
from mse.files.atomic import user_path
from mse.files.contents import decoded
from mse.files.native.arrays import read_arrays
from mse.files.notes import Defaulted, note
from mse.files.r.legacy import with_features
from mse.files.r.slots import Part, data_from_slots, replaced_by
from operating_models import OperatingModel
from operating_models.inputs.component import Component
from operating_models.inputs.model import PARTS
from operating_models.presets import SECTIONS, preset_table

FORMAT_VERSION = 1
"""Of TOML and JSON files. Raise it when an older release would misread a newer file."""

_DATA_KEYS = {*FIELDS, *(field.openmse for field in FIELDS.values())}
_MODEL_KEYS = {
    *OperatingModel.names(),
    *(k for s in SECTIONS for k in PARTS[s].names() if k not in FIELDS),
}


@dataclass(frozen=True)
class Neighbours:
    """How to open the files that a document names. Paths start from the document's folder."""

    folder: Path
    read_part: Callable[[Path, str, str | None], Part]
    read_data: Callable[[Path, str | None], Data]

    def path(self, name: Any, key: str) -> Path:
        """The path that a key holds."""
        if not isinstance(name, str) or "\0" in name or not 0 < len(name) < 250:
            raise InputError(f"{key} is {name!r:.60}; it must be the path of a file.")
        return self.folder / user_path(name.replace("\\", "/"))


def parsed(content: bytes, language: str) -> dict[str, Any]:
    """The top-level table of a TOML or JSON file of a version that can be read."""
    text = decoded(content)
    try:
        is_toml = language == "TOML"
        values = tomllib.loads(text) if is_toml else json.loads(text, object_pairs_hook=_unique)
    except (ValueError, RecursionError) as error:
        raise InputError(f"It is not valid {language}: {error}.") from None
    if not isinstance(values, dict) or not values:
        raise InputError("It must hold a table of named fields.")
    version = values.pop("format_version", FORMAT_VERSION)
    if type(version) not in (int, float) or not version >= 1:
        raise InputError(f"format_version is {version!r:.60}; it must be a whole number from 1.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"It has format version {version}, but this release of fishmse reads only up to "
            f"{FORMAT_VERSION}. Upgrade fishmse to open it."
        )
    return values


def class_of(values: Mapping[str, Any]) -> str | None:
    """The openMSE class that a document declares or its keys suggest, if either."""
    if "_class" in values:
        declared = values["_class"]
        return str(declared[0] if isinstance(declared, list) and declared else declared)
    data, model = len(values.keys() & _DATA_KEYS), len(values.keys() & _MODEL_KEYS)
    return None if data == model else "Data" if data > model else "OM"


def model_from_document(values: dict[str, Any], near: Neighbours, is_toml: bool) -> OperatingModel:
    """A model laid out in parts or, in JSON, as the flat slots of openMSE."""
    values = {key: value for key, value in values.items() if key != "_class"}
    if isinstance(values.get("cpars"), dict):
        values["cpars"] = _custom_parameters(values["cpars"], near)
    if not is_toml and not values.keys() & SECTIONS:
        return OperatingModel.from_openmse(values)
    features: dict[str, Any] = {}
    for section in values.keys() & SECTIONS:
        if part := _part_from_file(section, values[section], near, values.get("cpars")):
            values[section] = part.fields
            features |= part.features
    return with_features(OperatingModel(**values), features)


def part_from_document(values: Mapping[str, Any], section: str) -> Component:
    """A lone Stock, Fleet, Obs or Imp."""
    return PARTS[section].from_openmse(values)


def data_from_document(values: dict[str, Any], near: Neighbours, is_toml: bool) -> Data:
    """Data under our own names, with defaults; or the slots of openMSE, exactly as they are."""
    values = _with_arrays(values, near)
    data = data_from_slots(values)
    if not is_toml and values.keys() - FIELDS.keys():
        return data
    stated = {field_named(key).name for key in values}
    defaults = {k: v for k, v in Data(**data.to_dict()).to_dict().items() if k not in stated}
    for name in defaults.keys() - data.to_dict().keys():
        note(name, Defaulted)
    return data_from_slots(values | defaults)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key!r:.60} is given twice")
        table[key] = value
    return table


def _part_from_file(section: str, value: Any, near: Neighbours, cpars: Any) -> Part | None:
    """A part given as a path, or as a table that starts from one."""
    if isinstance(value, str) and value not in preset_table(section) and "." in value:
        value = {"file": value}
    if not isinstance(value, dict) or "file" not in value:
        return None
    changes = dict(value)
    if "preset" in changes:
        raise InputError(f"{section} may start from a preset or from a file, but not from both.")
    path = near.path(changes.pop("file"), f"{section}.file")
    base = near.read_part(path, section, _sheet(changes.pop("sheet", None)))
    changed = {PARTS[section].names().get(key, key) for key in changes}
    stored = base.without_placeholders({*changed, *replaced_by(cpars)})
    fields = {name: value for name, value in stored.items() if name not in changed}
    for name in changed & _REPLACED.keys():
        if _REPLACED[name] in base.features:
            raise InputError(
                f"Changing {section}.{name} would have no effect: "
                f"the legacy {_REPLACED[name]} of its file overrides it."
            )
    return Part(section, fields | changes, base.features)


_REPLACED = {"natural_mortality": "M", "area_1_closed": "MPA"} | dict.fromkeys(
    ("selection_l5", "selection_full", "selection_at_linf"), "SelYears"
)


def _sheet(name: Any) -> str | None:
    return None if name is None else str(name)


def _custom_parameters(table: dict[str, Any], near: Neighbours) -> dict[str, Any]:
    cpars = _with_arrays(table, near)
    for key in cpars.keys() & {"data", "Data"}:
        if isinstance(cpars[key], str):
            cpars[key] = near.read_data(near.path(cpars[key], f"cpars.{key}"), None)
        elif isinstance(cpars[key], dict) and cpars[key].keys() in ({"file"}, {"file", "sheet"}):
            path = near.path(cpars[key]["file"], f"cpars.{key}.file")
            cpars[key] = near.read_data(path, _sheet(cpars[key].get("sheet")))
        elif isinstance(cpars[key], dict):
            cpars[key] = data_from_slots(cpars[key])
    return cpars


def _with_arrays(table: dict[str, Any], near: Neighbours) -> dict[str, Any]:
    """The table with the variables of the NetCDF file that it names. `a.b` goes in table `a`."""
    merged = dict(table)
    if "arrays" in merged:
        for name, values in read_arrays(near.path(merged.pop("arrays"), "arrays")).items():
            outer, _, key = name.rpartition(".")
            target = merged.setdefault(outer, {}) if outer else merged
            if not isinstance(target, dict) or key in target:
                raise InputError(f"{name} is given both here and in {table['arrays']}.")
            target[key] = values
    return merged
