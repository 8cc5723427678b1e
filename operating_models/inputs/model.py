"""`OperatingModel`: the parts of a simulated fishery, and the settings of a run."""

import datetime
import functools
import json
import warnings
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any, ClassVar, Self

import pydantic

from mps.core.errors import InputError, InputWarning, did_you_mean
from mps.core.fields import ANY, FRACTION, POSITIVE, Limits
from operating_models.inputs import custom as custom_parameters
from operating_models.inputs.component import (
    Component,
    Flag,
    Number,
    Numbers,
    Text,
    Whole,
    Wholes,
    label,
    slot,
)
from operating_models.inputs.consistency import check_consistency
from operating_models.inputs.fleet import Fleet
from operating_models.inputs.imp import Imp
from operating_models.inputs.limits import MAX_SIMULATIONS, MAX_YEARS
from operating_models.inputs.obs import Lags, Obs
from operating_models.inputs.precedence import changed_inputs, idle_inputs, with_reasons
from operating_models.inputs.stock import Stock
from operating_models.presets import preset_values

PARTS: dict[str, type[Component]] = {
    "stock": Stock,
    "fleet": Fleet,
    "obs": Obs,
    "imp": Imp,
    "lags": Lags,
}


class OperatingModel(Component):
    """A simulated fishery.

    Each part is an object, the name of a preset, or a dict of fields; a dict may start from a
    preset, as in `stock={"preset": "hake", "depletion": 0.3}`. `cpars` holds custom parameters.
    A model with blank fields can be built and saved, but not run.
    """

    section: ClassVar[str] = ""

    name: Text = label("Name", "Name of the model")
    agency: Text = label("Agency", "Who manages the fishery")
    region: Text = label("Region", "Where the fishery is")
    sponsor: Text = label("Sponsor", "Who paid for the model")
    latitude: Numbers = slot("Latitude", "degrees", "Latitude of the fishery", ANY, ())
    longitude: Numbers = slot("Longitude", "degrees", "Longitude of the fishery", ANY, ())
    nsim: Whole = slot("nsim", "1", "Number of simulations", Limits(1, MAX_SIMULATIONS), 48)
    projection_years: Whole = slot(
        "proyears", "years", "Years to project", Limits(1, MAX_YEARS), 50
    )
    interval: Wholes = slot("interval", "years", "Years between management updates", Limits(1), 4)
    reps: Whole = slot(
        "reps", "1", "Size of the TAC sample that an MP returns", Limits(1, 100_000), 1
    )
    pstar: Number = slot(
        "pstar", "1", "Quantile of that sample that becomes the TAC", FRACTION, 0.5
    )
    max_f: Number = slot("maxF", "1/year", "Ceiling on F at any age in any area", POSITIVE, 0.8)
    seed: Whole = slot("seed", "1", "Seed of every random draw", Limits(0, 2**53), 101)
    corrected: Flag = slot(
        "corrected", "", "Whether to mend the oddities of openMSE's dynamics and data", ANY, False
    )

    stock: pydantic.InstanceOf[Stock]
    fleet: pydantic.InstanceOf[Fleet]
    obs: pydantic.InstanceOf[Obs]
    imp: pydantic.InstanceOf[Imp]
    lags: pydantic.InstanceOf[Lags]
    cpars: dict[str, Any]

    def __init__(self, unused: Collection[str] = (), /, **values: Any) -> None:
        cpars = custom_parameters.converted(values.pop("cpars", None) or {})
        unused = custom_parameters.overridden(custom_parameters.by_own_name(cpars))
        for key in values.keys() - self.names().keys():
            for section, part in PARTS.items():
                if key in part.names():
                    raise InputError(f"{key} belongs in the {section} part of the model.")
        for section, part in PARTS.items():
            values[section] = _as_part(part, values.get(section, {}), unused)
        super().__init__(cpars=cpars, **values)
        check_consistency(self.stock, self.fleet, self.lags, self.projection_years, self.custom)

    @functools.cached_property
    def custom(self) -> dict[str, Any]:
        """The custom parameters in force, under their spelt-out names."""
        return custom_parameters.by_own_name(self.cpars)

    @functools.cached_property
    def overridden(self) -> dict[str, str]:
        """The fields that go unused, each with the custom parameter that overrides it."""
        return custom_parameters.overridden(self.custom)

    @functools.cached_property
    def as_json(self) -> str:
        """`to_openmse` as JSON text."""
        return json.dumps(self.to_openmse())

    def missing(self) -> list[str]:
        """The blank fields that must be filled before the model can run."""
        return [
            part.label(name)
            for part in (self.stock, self.fleet, self.obs)
            for name, value in part
            if value is None and name not in self.overridden
        ]

    @classmethod
    def from_openmse(cls, slots: Mapping[str, Any], unused: Collection[str] = ()) -> Self:
        """Build from the flat slots of an openMSE `OM`. An empty slot takes its default."""
        sections = _by_section({k: v for k, v in slots.items() if k not in ("_class", "Misc")})
        own = sections[""]
        nested = {name: own.pop(name, None) or {} for name in ("cpars", "lags")}
        settings = cls._filled({k: v for k, v in own.items() if k not in PARTS})
        if "interval" in own:
            settings.setdefault("interval", 1)
        parts = {name: PARTS[name]._filled(sections[name]) for name in PARTS if name != "lags"}
        if "relative_lengths" not in parts["fleet"] and {"L5", "LFS"} & slots.keys():
            parts["fleet"]["relative_lengths"] = True  # As in openMSE.
        parts["fleet"].setdefault("current_year", datetime.date.today().year)
        return cls(**settings, **parts, **nested)

    def to_openmse(self) -> dict[str, Any]:
        """Every slot of an openMSE `OM` as plain values; `lags` and `corrected` if set."""
        slots: dict[str, Any] = {}
        for part in (self.stock, self.fleet, self.obs, self.imp, self):
            slots |= part._as_slots(part.slots())
        slots["CurrentYr"] = self.fleet.current_year or self.fleet.historical_years
        slots["interval"] = self.interval[0] if len(self.interval) == 1 else list(self.interval)
        slots["cpars"] = custom_parameters.as_openmse(self.cpars)
        if lags := {name: lag for name, lag in self.lags if lag}:
            slots["lags"] = lags
        if not self.corrected:
            del slots["corrected"]
        return slots

    def replace(self, **changes: Any) -> Self:
        """A copy with changes to any field of any part: `replace(steepness=0.6, nsim=200)`.

        A name may be dotted, as in `**{"lags.index": 1, "cpars.initD": [0.8]}`. Changing a field
        drops the custom parameter of the same name, and None removes a value. A change that the
        rest of the model would hide is refused, or warned of.
        """
        sections = _by_section(changes)
        values = self.given() | self._under_own_names(sections.pop(""))
        changed = {custom_parameters.NAMES.get(key, key) for key in sections["cpars"]}
        for section, part in PARTS.items():
            if fields := {part.names().get(k, k): v for k, v in sections[section].items()}:
                values[section] = _as_part(part, values[section], self.overridden).given() | fields
                changed |= fields.keys() if section != "lags" else set()
        cpars = values["cpars"].items()
        kept = {k: v for k, v in cpars if custom_parameters.NAMES.get(k) not in changed}
        kept = self._cut_to(values.get("projection_years"), kept)
        model = type(self)(**values | {"cpars": kept | sections["cpars"]})
        for name in changed & model.overridden.keys() - model.custom.keys():
            entry = custom_parameters.custom_label(model.overridden[name])
            if not any(custom_parameters.NAMES.get(key) == name for key in sections["cpars"]):
                raise InputError(f"Changing {name} would have no effect: {entry} overrides it.")
        self._warn_of_idle_changes(model)
        return model

    def _warn_of_idle_changes(self, model: Self) -> None:
        idle = idle_inputs(model.custom) | ({"pstar": "reps is 1"} if model.reps == 1 else {})
        arrays = custom_parameters.by_own_name(self._cut_to(model.projection_years, self.cpars))
        hidden = {name: idle[name] for name in changed_inputs(arrays, model.custom) if name in idle}
        idle |= {name: f"cpars.{name} is given" for name in model.custom}
        fields = changed_inputs(self._fields(), model._fields())
        if hidden := hidden | {name: idle[name] for name in fields if name in idle}:
            message = f"Changing these has little or no effect: {with_reasons(hidden)}."
            warnings.warn(message, InputWarning, stacklevel=3)

    def _cut_to(self, years: Any, cpars: dict[str, Any]) -> dict[str, Any]:
        """Yearly arrays lose the years that a shorter projection does not reach."""
        history, projected = self.fleet.historical_years, self.projection_years
        if not (history and isinstance(years, Real) and years in range(1, projected)):
            return cpars
        return custom_parameters.shortened(cpars, history, projected, projected - int(float(years)))

    def _fields(self) -> dict[str, Any]:
        """The fields of the model and of all its parts, by name."""
        values = {name: value for name, value in self if name in self.slots()}
        for part in (self.stock, self.fleet, self.obs, self.imp):
            values |= dict(part)
        for prefix, table in (("lags", self.lags), ("control", self.custom["control"])):
            values |= {f"{prefix}.{name}": value for name, value in table}
        return values

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OperatingModel) and self.to_openmse() == other.to_openmse()

    def __repr__(self) -> str:
        years = f"{self.fleet.historical_years} + {self.projection_years} years"
        return f"<OperatingModel {self.name!r}: {self.nsim} simulations, {years}>"

    __str__ = __repr__


def _as_part(part: type[Component], value: Any, unused: Collection[str]) -> Component:
    if isinstance(value, part):
        value.check(unused)
        return value
    if isinstance(value, str):
        value = {"preset": value}
    if not isinstance(value, Mapping):
        raise InputError(
            f"{part.section} is {value!r:.60}; "
            f"it must be a {part.__name__}, a table of its fields or the name of a preset."
        )
    fields = dict(value)
    base = preset_values(part.section, fields.pop("preset")) if "preset" in fields else {}
    return part(unused, **base | part._under_own_names(fields))


def _by_section(values: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Sort flat or dotted names into the parts that they belong to; "" is the model itself."""
    owners = {
        name: section
        for section in ("imp", "obs", "fleet", "stock")
        for name in PARTS[section].names()
    }
    owners |= dict.fromkeys(OperatingModel.names(), "")
    sections: dict[str, dict[str, Any]] = {name: {} for name in ("", "cpars", *PARTS)}
    for key, value in values.items():
        section, dot, name = key.partition(".")
        if dot and section in sections:
            sections[section][name] = value
        elif key in owners:
            sections[owners[key]][key] = value
        else:
            hint = did_you_mean(key, owners)
            if key in custom_parameters.NAMES:
                hint = f" It is a custom parameter: cpars.{key}."
            raise InputError(f"An operating model has no field {key!r}.{hint}")
    return sections
