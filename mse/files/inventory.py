"""What a reading holds, field by field, for `mse check`."""

from collections.abc import Iterable, Iterator, Set
from typing import Any

import numpy as np

from mps.core.data import Data
from mps.core.data_fields import FIELDS
from mse.files.contents import Reading
from operating_models import OperatingModel
from operating_models.inputs.component import Component
from operating_models.inputs.custom import NAMES, custom_label
from operating_models.inputs.custom_table import NEVER_READ
from operating_models.inputs.model import PARTS
from operating_models.inputs.tables import PairName

_Entry = tuple[str, str, str]
"""A heading, a field's label and what it holds."""


def inventory(reading: Reading) -> dict[str, Any]:
    """What was read, defaulted and ignored, and what is missing."""
    found: dict[str, Any] = {"kind": "", "read": {}, "defaulted": {}, "ignored": [], "missing": []}
    value, notes = reading.value, reading.notes
    if reading.check is not None:
        _list_import(found, value)
        found |= reading.check.to_dict()
    else:
        (_list_data if isinstance(value, Data) else _list_model)(found, value, notes.defaulted)
    found["ignored"] += notes.ignored
    return {"format": reading.format, **found, "warnings": notes.warnings}


def _list_data(found: dict[str, Any], data: Data, defaulted: list[str]) -> None:
    found["kind"], values = "data", data.to_dict()
    for name, value in values.items():
        found["defaulted" if name in defaulted else "read"][name] = _data_summary(data, name, value)
    for name, field in FIELDS.items():
        if name not in values and field.unit != "text" and not name.endswith("_cv"):
            found["missing"].append(name)


def _list_import(found: dict[str, Any], model: OperatingModel) -> None:
    """Its fields were not the user's to state, so only its outline is listed."""
    last, years = model.fleet.current_year, model.fleet.historical_years or 1
    found["kind"], found["missing"] = "operating model", model.missing()
    found["read"] = {
        "source": model.stock.source,
        "years": f"{(last or years) - years + 1} to {last or years}",
        "oldest age": str(model.stock.max_age),
        "seasons": ", ".join(f"{length:.4g}" for length in model.seasons or ()),
        "populations": ", ".join(model.population_names),
        "fleets": ", ".join(model.fleet_names),
    }


def _list_model(found: dict[str, Any], model: Component, defaulted: list[str]) -> None:
    found["kind"] = model.section or "operating model"
    if not isinstance(model, OperatingModel):
        found["missing"] = [model.label(name) for name in model.blanks()]
        _add(found, _fields(model, {}, defaulted))
        return
    found["missing"] = model.missing()
    _add(found, _fields(model, {}, defaulted))
    if model.is_mixed:
        found["read"] |= {
            "stocks": ", ".join(
                stock if own == (stock,) else f"{stock} ({', '.join(own)})"
                for stock, own in model.populations_of.items()
            ),
            "fleets": ", ".join(model.fleet_names),
            "complexes": "; ".join(map(", ".join, model.managed_together)),
        }
    for name, survey in model.surveys.items():
        found["read"][f"surveys.{name}"] = ", ".join(survey.to_openmse()) or "all defaults"
    by_pair = {name: dict.fromkeys(_inputs(pair, defaulted)) for name, pair in model.pairs.items()}
    populations, fleets = zip(*model.pairs, strict=True)
    places = ["", *(f"{name}: " for name in (*populations, *fleets))]
    by_place: dict[str, list[_Entry]] = {place: [] for place in places}
    for (population, fleet), entries in by_pair.items():
        for heading, label, summary in entries:
            having = {name for name, own in by_pair.items() if (heading, label, summary) in own}
            place = _place(population, fleet, having, by_pair.keys())
            if place != f"{summary}: ":  # Its name is already the place's.
                by_place.setdefault(place, []).append((heading, place + label, summary))
    for own_entries in by_place.values():
        _add(found, own_entries)


def _place(population: str, fleet: str, having: set[PairName], pairs: Set[PairName]) -> str:
    """The widest place of which something is true: the model, a stock, a fleet or one pair."""
    if having == pairs:
        return ""
    for position, name in enumerate((population, fleet)):
        if having >= {pair for pair in pairs if pair[position] == name}:
            return f"{name}: "
    return f"{population}, {fleet}: "


def _add(found: dict[str, Any], entries: Iterable[_Entry]) -> None:
    for heading, label, summary in entries:
        if heading != "ignored":
            found[heading][label] = summary
        elif (line := f"{label}, {summary}") not in found[heading]:
            found[heading].append(line)


def _inputs(pair: OperatingModel, defaulted: list[str]) -> Iterator[_Entry]:
    for section in PARTS:
        overridden = {} if section == "lags" else pair.overridden
        yield from _fields(getattr(pair, section), overridden, defaulted)
    for key, value in pair.cpars.items():
        if key in NEVER_READ:
            yield "ignored", f"cpars.{key}", "which nothing reads"
        else:
            yield "read", custom_label(NAMES[key]), _summary(value)


def _fields(part: Component, overridden: dict[str, str], defaulted: list[str]) -> Iterator[_Entry]:
    usual = {} if part.section == "lags" else part.openmse_slots()
    for name in part.slots():
        value, label = getattr(part, name), part.label(name)
        is_given = name in part.model_fields_set and f"{part.section}.{name}" not in defaulted
        if name in overridden:
            if is_given:
                yield "ignored", label, f"overridden by cpars.{overridden[name]}"
        elif is_given or (name in usual and value not in (None, "", ())):
            yield "read" if is_given else "defaulted", label, _summary(value)


def _data_summary(data: Data, name: str, value: Any) -> str:
    dims = FIELDS[name].dims
    if name == "year":
        return f"{value[0]} to {value[-1]}"
    if "year" not in dims:
        return _summary(value)
    others = tuple(axis for axis, dim in enumerate(dims) if dim != "year")
    years = data.year[~np.isnan(data.padded(name)).all(axis=others)]
    shape = zip(dims, value.shape, strict=True)
    sizes = "".join(f", {size} by {dim}" for dim, size in shape if dim != "year" and size > 1)
    return f"{_span(value)} in {len(years)} year(s) from {years[0]} to {years[-1]}{sizes}"


def _summary(value: Any) -> str:
    if isinstance(value, Data):
        series = (name for name in value.to_dict() if "year" in FIELDS[name].dims)
        return ", ".join(name for name in series if not name.endswith("_cv"))
    if isinstance(value, dict):
        return ", ".join(value)
    if isinstance(value, str | bool):
        return " ".join(str(value).split())[:70]
    values = np.asarray(value, dtype=float)
    if values.size <= 2:
        return ", ".join(f"{number:.10g}" for number in dict.fromkeys(values.flat))
    return f"{_span(values)} in {' x '.join(map(str, values.shape))} values"


def _span(values: Any) -> str:
    known = values[~np.isnan(values)]
    ends = (known.min(), known.max()) if known.size else (np.nan,)
    return " to ".join(f"{end:.6g}" for end in dict.fromkeys(ends))
