"""Writing a model or data as JSON, or as commented TOML with large arrays in a NetCDF file."""

import hashlib
import json
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomlkit

from mps.core.data import Data
from mps.core.data_fields import FIELDS
from mps.core.fields import Field, as_floats
from mps.numerics.arrays import Array
from mse.files.atomic import netcdf_turn, refuse_to_replace, whole_file
from mse.files.native.documents import FORMAT_VERSION
from operating_models import OperatingModel
from operating_models.inputs.component import Component
from operating_models.inputs.custom import NAMES, is_of_population, row_of
from operating_models.inputs.model import PARTS
from operating_models.inputs.obs import dims_of
from operating_models.inputs.precedence import is_same
from operating_models.inputs.tables import PairName
from operating_models.presets import SECTIONS

LARGEST_INLINE = 200
"""Arrays with more values than this go to the NetCDF file."""

_Arrays = dict[str, tuple[Array, Field[Any]]]

_MODEL_HEADER = """\
# An operating model for fishmse. Check it with `mse check`, and run it with `mse run`.
# [lower, upper] is a range within which each simulation draws a value; one number fixes it.
# A line that starts with # and a name shows a default. Names in brackets are openMSE's."""
_DATA_HEADER = "# Fishery data for fishmse. nan marks a missing value."
_CUSTOM_EXAMPLE = """\
# Custom parameters replace draws and schedules, with one row for each simulation.
# [cpars]
# initial_depletion = [0.8, 0.9, 1.0]
# data = "catches.csv"  # Real data for procedures to start from"""


def write_json(path: Path, r_class: str, slots: Mapping[str, Any], overwrite: bool) -> None:
    """Write openMSE's slots, one to a line."""
    entries = {"format_version": FORMAT_VERSION, "_class": r_class, **slots}
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    with whole_file(path, overwrite=overwrite) as draft:
        draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def write_toml(value: OperatingModel | Data, path: Path, overwrite: bool) -> None:
    """Write the file, and before it any arrays.

    The arrays' file is named after its content. So a TOML file only ever names a complete file
    with its own arrays, wherever the writing is cut short.
    """
    if not overwrite:
        refuse_to_replace(path)
    document = _MixedDocument() if getattr(value, "is_mixed", False) else _Document()
    before, after = document.data(value) if isinstance(value, Data) else document.model(value)
    arrays = path.with_name(f"{path.stem}.{_fingerprint(document.large)}.nc")
    if document.large:
        with whole_file(arrays, overwrite=True) as draft:
            _write_arrays(draft, document.large)
        before.append(_line("arrays", arrays.name, document.about_arrays()))
    previous = path.read_bytes() if path.is_file() else b""
    with whole_file(path, overwrite=overwrite) as draft:
        draft.write_text("\n".join([*before, *after, ""]), encoding="utf-8", errors="replace")
    _remove_orphans(path, previous)


def _fingerprint(variables: _Arrays) -> str:
    """Eight characters that differ when the arrays do."""
    digest = hashlib.blake2b(digest_size=4)
    for name, (values, _) in variables.items():
        digest.update(f"{name}{values.shape}".encode() + values.tobytes())
    return digest.hexdigest()


def _write_arrays(path: Path, variables: _Arrays) -> None:
    """Write compressed variables with named dimensions."""
    import netCDF4

    with netcdf_turn(), netCDF4.Dataset(path, "w") as file:
        for name, (values, row) in variables.items():
            used: list[str] = []
            for dim, size in zip(row.dims, values.shape, strict=True):
                while dim in used or len(file.dimensions.get(dim, range(size))) != size:
                    dim += "_"
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
                used.append(dim)
            variable = file.createVariable(name, "f8", used, zlib=True, fletcher32=True)
            variable.setncatts({"units": row.unit, "long_name": row.meaning})
            variable[:] = values


def _remove_orphans(path: Path, previous: bytes) -> None:
    """Delete the arrays of the file that was replaced, unless a file beside it still names them."""
    for name in re.findall(re.escape(path.stem.encode()) + rb"\.[0-9a-f]{8}\.nc", previous):
        others = (each for each in (path, *path.parent.glob("*.toml")) if each.is_file())
        if not any(name in other.read_bytes() for other in others):
            path.with_name(name.decode()).unlink(missing_ok=True)


class _Document:
    """Makes the lines before and after the place for `arrays`, and sets large arrays aside."""

    def __init__(self) -> None:
        self.large: _Arrays = {}

    def about_arrays(self) -> str:
        return ", ".join(self.large)

    def model(self, model: OperatingModel) -> tuple[list[str], list[str]]:
        lines = [_MODEL_HEADER, _line("format_version", FORMAT_VERSION), "", *_fields(model)]
        for section in PARTS:
            lines += [*_heading(section), *_fields(getattr(model, section))]
        lines += self._surveys(model, "surveys.")
        if not (model.cpars or self.large):
            return [*lines, "", _CUSTOM_EXAMPLE], []
        return [*lines, "", "[cpars]"], self._entries(model.cpars, ("cpars",))

    def _surveys(self, model: OperatingModel, prefix: str) -> list[str]:
        """Only what each states. In the NetCDF file, the names of their arrays have the prefix."""
        lines = []
        for name, survey in model.surveys.items():
            stated = {key: row for key, row in survey.slots().items() if survey.states(key)}
            arrays = {key: row for key, row in stated.items() if row.kind == "array"}
            lines += _heading("surveys", name) + _fields(survey, stated.keys() - arrays.keys())
            for key, row in arrays.items():
                value = getattr(survey, key)
                for within, values in value.items() if isinstance(value, dict) else [("", value)]:
                    label = tomlkit.key([key, within] if within else key).as_string()
                    named = replace(row, dims=dims_of(key, values))
                    lines.append(self._named_array(label, values, named, prefix))
        return lines

    def _named_array(self, key: str, values: Array, row: Field[Any], prefix: str = "") -> str:
        """A line with the values, or with their name in the NetCDF file, where they are once."""
        if values.size <= LARGEST_INLINE:
            return _line(key, values.tolist(), row.meaning)
        stem = key.partition(".")[0]
        name = f"{stem}_{_fingerprint({stem: (values, row)})}"
        while not is_same(self.large.setdefault(prefix + name, (values, row))[0], values):
            name += "_"
        return f'{key} = {{array = "{name}"}}' + f"  # {row.meaning}" * bool(row.meaning)

    def _entries(self, cpars: Mapping[str, Any], path: tuple[str, ...]) -> list[str]:
        plain: list[str] = []
        tables: list[str] = []
        for key, value in cpars.items():
            if isinstance(value, np.ndarray):
                plain += self._custom(key, value, NAMES[key])
            else:
                tables += [*_heading(*path, key), *self._table(key, value)]
        return plain + tables

    def data(self, data: Data) -> tuple[list[str], list[str]]:
        lines = self._data_fields(data, "")
        # A field that is left out would come back with its default.
        absent = Data(**data.to_dict()).to_dict().keys() - data.to_dict().keys()
        lines += [_line(name, np.nan) for name in FIELDS if name in absent]
        return [_DATA_HEADER, _line("format_version", FORMAT_VERSION)], ["", *lines]

    def _table(self, key: str, value: Data | Mapping[str, Any]) -> list[str]:
        if isinstance(value, Data):
            return self._data_fields(value, f"{key}.")
        if NAMES[key] == "control":
            return [_line(name, item) for name, item in value.items() if item is not None]
        return [line for k, v in value.items() for line in self._custom(f"{key}.{k}", v, "")]

    def _custom(self, key: str, values: Any, name: str) -> list[str]:
        row = row_of(name)
        fitting = [dims for dims in row.shapes if len(dims) == values.ndim and row.meaning]
        dims = fitting[0] if fitting else ("sim", "year", "area", *["other"] * 64)[: values.ndim]
        return self._array(key, values, replace(row, dims=dims))

    def _data_fields(self, data: Data, prefix: str) -> list[str]:
        lines, slots = [], data.to_openmse()
        for name, field in FIELDS.items():
            if (value := slots.get(field.openmse)) is None:
                continue
            if not field.dims or name == "year":
                lines.append(_line(name, value, field.meaning))
                continue
            values, dims = as_floats(value, name), field.dims
            if dims[0] == "sim" and len(values) == 1:
                values, dims = values[0], dims[1:]
            lines += self._array(prefix + name, values, replace(field, dims=dims))
        return lines

    def _array(self, key: str, values: Array, row: Field[Any]) -> list[str]:
        if values.size > LARGEST_INLINE:
            self.large[key] = values, row
            return []
        return [_line(key.rpartition(".")[2], values.tolist(), row.meaning)]


_Key = tuple[str, str]
"""A part or "cpars", and a name in it."""


class _Scope(NamedTuple):
    """A table, one of its pairs, and what all of them share that no wider table says."""

    path: tuple[str, ...]
    pair: OperatingModel
    names: dict[str, list[str]]
    """By part, its fields; under "cpars", the entries as they are spelt."""
    defaults: dict[str, list[str]]
    """By part, the fields that none of its pairs sets."""


def _scopes(model: OperatingModel) -> Iterator[_Scope]:
    """The whole model, then its stocks and populations, then its fleets."""
    unsaid = {name: _stated(pair) for name, pair in model.pairs.items()}

    def scope(
        path: tuple[str, ...], pairs: list[PairName], holds: Callable[[_Key], bool]
    ) -> _Scope:
        names = _take_shared([unsaid[name] for name in pairs], holds)
        return _Scope(path, model.pairs[pairs[0]], names, _unset([model.pairs[k] for k in pairs]))

    yield scope((), list(model.pairs), _is_general)
    for stock, populations in model.populations_of.items():
        of_stock = [name for name in model.pairs if name[0] in populations]
        yield scope(("stocks", stock), of_stock, _is_of_stock)
        for population in populations if populations != (stock,) else ():
            own = [name for name in of_stock if name[0] == population]
            yield scope(("stocks", stock, "populations", population), own, _is_of_stock)
    for fleet in model.fleet_names:
        of_fleet = [name for name in model.pairs if name[1] == fleet]
        yield scope(("fleets", fleet), of_fleet, bool)
        if not any(unsaid[name] for name in of_fleet):
            continue
        for stock, populations in model.populations_of.items():  # One left out is not caught.
            yield scope(("fleets", fleet, stock), [(name, fleet) for name in populations], bool)
            for name in (name for name in populations if unsaid[name, fleet]):
                yield scope(("fleets", fleet, name), [(name, fleet)], bool)


def _stated(pair: OperatingModel) -> dict[_Key, dict[str, Any]]:
    """A pair's values, each under every spelling that it has."""
    stated = {
        (section, name): {name: value}
        for section in SECTIONS
        for name, value in getattr(pair, section).given().items()
        if name != "name" or section in ("obs", "imp")
    }
    for key, value in pair.cpars.items():
        stated.setdefault(("cpars", NAMES[key]), {})[key] = value
    return stated


def _is_general(key: _Key) -> bool:
    return key[0] in ("obs", "imp") or key == ("cpars", "control")


def _is_of_stock(key: _Key) -> bool:
    section, name = key
    is_biology = is_of_population(name) or name == "discard_mortality"
    return section == "stock" or (section == "cpars" and is_biology)


def _take_shared(
    pairs: list[dict[_Key, dict[str, Any]]], holds: Callable[[_Key], bool]
) -> dict[str, list[str]]:
    """Take from these pairs' values those that they agree on and that the table may hold."""
    names: dict[str, list[str]] = {section: [] for section in (*SECTIONS, "cpars")}
    for key, value in list(pairs[0].items()):
        # A field in a narrower table would displace the custom parameter of its name.
        is_field = any((section, key[1]) in pair for pair in pairs for section in SECTIONS)
        is_displaced = key[0] == "cpars" and is_field
        if holds(key) and not is_displaced and all(is_same(value, p.get(key)) for p in pairs):
            names[key[0]] += value
            for pair in pairs:
                del pair[key]
    return names


def _unset(pairs: list[OperatingModel]) -> dict[str, list[str]]:
    parts = {section: [getattr(pair, section) for pair in pairs] for section in SECTIONS}
    return {
        section: [k for k in own[0].slots() if not any(k in part.model_fields_set for part in own)]
        for section, own in parts.items()
    }


class _MixedDocument(_Document):
    """A model by stock and fleet. Its tables name their large arrays, each kept once."""

    def about_arrays(self) -> str:
        return "Holds what is given below as {array = ...}"

    def model(self, model: OperatingModel) -> tuple[list[str], list[str]]:
        settings = [_MODEL_HEADER, _line("format_version", FORMAT_VERSION), "", *_fields(model)]
        listed = tomlkit.item(_plain(_complexes(model))).as_string()
        complexes = f"complexes = {listed}  # Stocks that are managed as one"
        tables = [line for scope in _scopes(model) for line in self._scope(scope)]
        tables += self._surveys(model, "")
        return [*settings, complexes], [*tables, *_heading("lags"), *_fields(model.lags)]

    def _scope(self, scope: _Scope) -> list[str]:
        path, pair = scope.path, scope.pair
        widest = {(): ("obs", "imp"), ("stocks",): ("stock",), ("fleets",): ("fleet",)}
        names = scope.names | {
            section: scope.names[section] + scope.defaults[section]
            for section in widest.get(path[:-1], ())
        }
        lines = _heading(*path) if path else []
        lines += _fields(pair.fleet, names["fleet"]) + _fields(pair.stock, names["stock"])
        for section in filter(names.get, ("obs", "imp")):
            lines += _heading(*path, section) + _fields(getattr(pair, section), names[section])
        if cpars := {key: pair.cpars[key] for key in names["cpars"]}:
            lines += _heading(*path, "cpars") + self._entries(cpars, (*path, "cpars"))
        return lines

    def _array(self, key: str, values: Array, row: Field[Any]) -> list[str]:
        return [self._named_array(key.rpartition(".")[2], values, row)]


def _complexes(model: OperatingModel) -> list[list[str]]:
    """Each complex by its stocks, or by its populations where it has only some of a stock's."""
    stock_of = {name: stock for stock, own in model.populations_of.items() for name in own}
    complexes = []
    for together in model.managed_together:
        whole = [stock for stock, own in model.populations_of.items() if {*own} <= {*together}]
        members = (stock_of[name] if stock_of[name] in whole else name for name in together)
        complexes.append([*dict.fromkeys(members)])
    return complexes


def _heading(*path: str) -> list[str]:
    return ["", f"[{tomlkit.key(list(map(_plain, path))).as_string()}]"]


def _fields(component: Component, names: Collection[str] | None = None) -> list[str]:
    lines = []
    for name, row in component.slots().items():
        if names is not None and name not in names:
            continue
        value = getattr(component, name)
        if row.kind in ("range", "wholes") and value and len(set(value)) == 1:
            value = value[0] if row.kind == "range" or len(value) == 1 else value
        if value is None and name not in component.openmse_slots():
            lines.append(f"# {name} (optional): {described(row)}")
        elif value is None:
            lines.append(f"# {name} =  # {described(row)}")
        else:
            is_default = name not in component.model_fields_set
            lines.append(("# " if is_default else "") + _line(name, value, described(row)))
    return lines


def described(row: Field[Any]) -> str:
    """A field's meaning, unit and openMSE name."""
    unit = f", {row.unit}" if "/" in row.unit or row.unit in ("years", "degrees") else ""
    unit = "" if row.unit in row.meaning.lower() else unit
    return f"{row.meaning}{unit}" + ("" if row.openmse.lower() == row.name else f" ({row.openmse})")


def _line(key: str, value: Any, comment: str = "") -> str:
    text = tomlkit.item(_plain(value)).as_string()
    if isinstance(value, list) and value and isinstance(value[0], list):
        text = tomlkit.array(text).multiline(True).as_string()
    return f"{key} = {text}" + (f"  # {comment}" if comment else "")


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, str):
        return value.replace("\x1b", " ")  # Its escape is too new for Python's reader.
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return int(value) if is_whole else value
