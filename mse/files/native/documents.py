"""Reading models and data from TOML and JSON, and from the NetCDF file of their large arrays."""

import functools
import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mps.core.arguments import distinct, mapping
from mps.core.data import BY_ANY_NAME, Data, field_named
from mps.core.data_fields import FIELDS
from mps.core.errors import InputError, warn
from mps.core.fields import as_floats
from mps.numerics.arrays import Array
from mse.files.atomic import netcdf_turn
from mse.files.contents import (
    KIND_OF_CLASS,
    Defaulted,
    Request,
    check_shape,
    check_version,
    decoded,
    naming,
    parsing,
)
from mse.files.r.slots import StoredPart, data_from_slots, replaced_by, with_features
from operating_models import OperatingModel
from operating_models.inputs.custom import NAMES
from operating_models.inputs.model import PARTS
from operating_models.presets import SECTIONS, preset_table

FORMAT_VERSION = 1
"""Of TOML and JSON files. Raise it when an older release would misread a newer file."""

# The fields that a legacy feature overrides.
_REPLACED = {"natural_mortality": "M", "area_1_closed": "MPA"}
_REPLACED |= dict.fromkeys(("selection_l5", "selection_full", "selection_at_linf"), "SelYears")
_MODEL_KEYS = {
    *OperatingModel.names(),
    *("stocks", "fleets", "Stocks", "Fleets", "schedules"),
    *(k for s in SECTIONS for k in PARTS[s].names() if k not in FIELDS),
}
_unique = functools.partial(distinct, fault="the key {!r:.60} is given twice")
_PARSERS: Any = {"TOML": tomllib.loads, "JSON": json.JSONDecoder(object_pairs_hook=_unique).decode}


def read_document(request: Request) -> Any:
    """The model, data or lone part in a JSON or TOML file."""
    language = "JSON" if request.is_json else "TOML"
    values = parsed(request.content, language)
    found = _class_of(values) or ("Data" if request.wanted == ("Data",) else "OM")
    if found not in KIND_OF_CLASS:
        request.refuse(f"an R object of class {found!r:.200}")
    request.accept(kind := KIND_OF_CLASS[found])
    if kind in SECTIONS:
        return StoredPart(kind, PARTS[kind].from_openmse(values).given(), {})
    return (_model if kind == "OM" else _data)(values, request, language == "TOML")


def parsed(content: bytes, language: str) -> dict[str, Any]:
    """The top-level table of a TOML or JSON file of a version that can be read."""
    text = decoded(content)
    try:
        values = _PARSERS[language](text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"It is not valid {language}: {error}.") from None
    if not isinstance(values, dict) or not values:
        raise InputError("It must hold a table of named fields.")
    version = values.pop("format_version", FORMAT_VERSION)
    if type(version) not in (int, float) or not version >= 1:
        raise InputError(f"format_version is {version!r:.60}; it must be a whole number from 1.")
    check_version(version, FORMAT_VERSION, "It")
    return values


def _class_of(values: Mapping[str, Any]) -> str | None:
    """The openMSE class that a document declares or its keys suggest, if either."""
    if "_class" in values:
        declared = values["_class"]
        return str(declared[0] if isinstance(declared, list) and declared else declared)
    data, model = len(values.keys() & BY_ANY_NAME), len(values.keys() & _MODEL_KEYS)
    return None if data == model else "Data" if data > model else "OM"


def _model(values: dict[str, Any], request: Request, is_toml: bool) -> OperatingModel:
    """A model laid out in parts or, in JSON, as the slots of openMSE."""
    values = {key: value for key, value in values.items() if key != "_class"}
    if "Stocks" in values:
        return OperatingModel.from_openmse(values | {"cpars": _with_data(values.get("cpars"))})
    if values.keys() & {"stocks", "fleets"}:
        return _mixed_model(values, request)
    if isinstance(values.get("cpars"), dict):
        values["cpars"] = _custom_parameters(values["cpars"], request)
        if "surveys" in values:  # Their large arrays share the file of the custom parameters.
            values["surveys"] = _looked_up(values["surveys"], values["cpars"].pop("surveys", {}))
    if "schedules" in values:
        return _model_from_schedules(values, request)
    if not is_toml and not values.keys() & SECTIONS:
        return OperatingModel.from_openmse(values)
    features: dict[str, Any] = {}
    for section in values.keys() & SECTIONS:
        if part := _part_from_file(section, values[section], request, values.get("cpars")):
            values[section] = part.fields
            features |= part.features
    return with_features(OperatingModel(**values), features)


def _model_from_schedules(values: dict[str, Any], request: Request) -> OperatingModel:
    """The table `schedules` holds the arguments of `om_from_schedules`."""
    from operating_models.conditioning.schedules import om_from_schedules

    schedules = mapping(values.pop("schedules"), "schedules")
    for key in schedules.keys() & values.keys():
        raise InputError(f"{key} is given both in schedules and outside it.")
    for section in values.keys() & {"obs", "imp"}:
        values[section] = _with_files(section, values[section], request)
    return om_from_schedules(**schedules, **values)


def _with_data(cpars: Any, key: Any = None) -> Any:
    """A `MOM`'s lists of custom parameters, with each pair's data as they are stored."""
    if isinstance(cpars, list) and key not in NAMES:
        return [_with_data(each) for each in cpars]
    if isinstance(cpars, dict) and NAMES.get(key) == "data":
        return data_from_slots(cpars)
    return {k: _with_data(v, k) for k, v in cpars.items()} if isinstance(cpars, dict) else cpars


def _mixed_model(values: dict[str, Any], request: Request) -> OperatingModel:
    """A model laid out by stock and fleet, whose tables name the arrays that they hold."""
    name = values.pop("arrays", None)
    values = _looked_up(values, _read_arrays(request.neighbour(name, "arrays")) if name else {})
    for section in ("stock", "fleet"):
        if isinstance(tables := values.get(f"{section}s"), dict):
            values[f"{section}s"] = {k: _with_files(section, v, request) for k, v in tables.items()}
    for key in values.keys() & {*SECTIONS, "cpars"}:
        values[key] = _with_files(key, values[key], request)
    return OperatingModel(**values)


def _looked_up(value: Any, arrays: Mapping[str, Array]) -> Any:
    """The tables with each `{array = "name"}` replaced by that array."""
    if not isinstance(value, dict):
        return value
    if value.keys() != {"array"} or not isinstance(name := value["array"], str):
        return {key: _looked_up(item, arrays) for key, item in value.items()}
    if name not in arrays:
        raise InputError(f"There is no array {name!r:.60} in a NetCDF file named by arrays.")
    return arrays[name]


def _with_files(section: str, table: Any, request: Request) -> Any:
    """A table of a stock or fleet, and those within it, with the files that they name read."""
    if section == "cpars":
        return _custom_parameters(table, request) if isinstance(table, dict) else table
    cpars = None
    if isinstance(table, dict):
        own = {*PARTS[section].names(), "preset", "file", "sheet"}
        sections = {key: key if key in ("obs", "imp", "cpars") else section for key in table}
        table = table | {k: _with_files(sections[k], table[k], request) for k in table.keys() - own}
        cpars = table.get("cpars")
    if not (part := _part_from_file(section, table, request, cpars)):
        return table
    part.refuse_features()
    return part.fields


def _data(values: dict[str, Any], request: Request, is_toml: bool) -> Data:
    """Data under our own names, with defaults; or the slots of openMSE, exactly as they are."""
    values = _with_arrays(values, request)
    data = data_from_slots(values)
    if not is_toml and values.keys() - FIELDS.keys():
        return data
    stated = {field_named(key).name for key in values}
    defaults = {k: v for k, v in Data(**data.to_dict()).to_dict().items() if k not in stated}
    for name in defaults.keys() - data.to_dict().keys():
        warn(name, Defaulted)
    return data_from_slots(values | defaults)


def _part_from_file(section: str, value: Any, request: Request, cpars: Any) -> StoredPart | None:
    """A part given as a path, or as a table that starts from one."""
    if isinstance(value, str) and value not in preset_table(section) and "." in value:
        value = {"file": value}
    if not isinstance(value, dict) or "file" not in value:
        return None
    changes = dict(value)
    if "preset" in changes:
        raise InputError(f"{section} may start from a preset or from a file, but not from both.")
    file, sheet = changes.pop("file"), changes.pop("sheet", None)
    base = request.read_neighbour(file, f"{section}.file", section, sheet)
    changed = {PARTS[section].names().get(key, key) for key in changes}
    stored = base.without_placeholders({*changed, *replaced_by(cpars)})
    fields = {name: value for name, value in stored.items() if name not in changed}
    for name in changed & _REPLACED.keys():
        if _REPLACED[name] in base.features:
            raise InputError(
                f"Changing {section}.{name} would have no effect: "
                f"the legacy {_REPLACED[name]} of its file overrides it."
            )
    return StoredPart(section, fields | changes, base.features)


def _custom_parameters(table: dict[str, Any], request: Request) -> dict[str, Any]:
    cpars = _with_arrays(table, request)
    for key in cpars.keys() & {"data", "Data"}:
        given = cpars[key]
        if isinstance(given, str):
            cpars[key] = request.read_neighbour(given, f"cpars.{key}", "Data")
        elif isinstance(given, dict) and given.keys() in ({"file"}, {"file", "sheet"}):
            file, sheet = given["file"], given.get("sheet")
            cpars[key] = request.read_neighbour(file, f"cpars.{key}.file", "Data", sheet)
        elif isinstance(given, dict):
            cpars[key] = data_from_slots(given)
    return cpars


def _with_arrays(table: dict[str, Any], request: Request) -> dict[str, Any]:
    """The table with the variables of the NetCDF file that it names. `a.b` goes in table `a`."""
    merged = dict(table)
    if "arrays" in merged:
        for name, values in _read_arrays(request.neighbour(merged.pop("arrays"), "arrays")).items():
            outer, _, key = name.rpartition(".")
            target = merged.setdefault(outer, {}) if outer else merged
            if not isinstance(target, dict) or key in target:
                raise InputError(f"{name} is given both here and in {table['arrays']}.")
            target[key] = values
    return merged


def _read_arrays(path: Path) -> dict[str, Array]:
    """The variables other than coordinates, by name."""
    import netCDF4

    if not path.is_file():
        raise InputError(f"Its arrays are in {path}, which is not there; keep the two together.")
    with naming(path.name), parsing("NetCDF"), netcdf_turn(), netCDF4.Dataset(path) as file:
        variables = {k: v for k, v in file.variables.items() if k not in file.dimensions}
        check_shape([sum(int(np.prod(v.shape, dtype=float)) for v in variables.values())], "It")
        return {name: as_floats(variable[:], name) for name, variable in variables.items()}
