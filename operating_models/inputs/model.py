"""`OperatingModel`: the parts of a simulated fishery, and the settings of a run."""

import datetime
import functools
import json
from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Self

import pydantic
from pydantic_core import PydanticSerializationError, to_json

from mps.core.errors import InputError, check_known, refusal, warn
from mps.core.fields import ANY, FRACTION, NOT_NEGATIVE, POSITIVE, Limits
from operating_models.inputs import custom as custom_parameters
from operating_models.inputs.changes import check_change, check_longer, cut_to, spare_the_history
from operating_models.inputs.component import (
    MAX_SIMULATIONS,
    MAX_YEARS,
    Component,
    Flag,
    Number,
    Numbers,
    Text,
    Whole,
    Wholes,
    addition,
    label,
    option,
    slot,
)
from operating_models.inputs.consistency import check_alone, check_pair, check_surveys, curves_of
from operating_models.inputs.custom import NAMES, is_by_simulation
from operating_models.inputs.fleet import Fleet, Imp
from operating_models.inputs.obs import Lags, Obs, as_surveys, changed_surveys
from operating_models.inputs.precedence import GROWTH, idle_recruitment, with_reasons
from operating_models.inputs.stock import SHAPED, Stock
from operating_models.presets import SECTIONS, preset_values

PARTS: dict[str, type[Component]] = {
    "stock": Stock,
    "fleet": Fleet,
    "obs": Obs,
    "imp": Imp,
    "lags": Lags,
}


class OperatingModel(Component):
    """A simulated fishery.

    A model with blank fields can be built and saved, but not run.

    Args:
        stock, fleet, obs, imp: Each an object, the name of a preset, or a dict of fields, which
            may start from a preset.
        lags: Years by which each source of data is late.
        cpars: Custom parameters, which replace draws and schedules.
        surveys: By name, each a `Survey` or a dict of its fields.
        stocks, fleets: Several of either, by name, which makes it a `MixedModel`.

    Example:
        >>> om = OperatingModel(stock={"preset": "hake", "depletion": 0.3}, fleet="stable", nsim=20)
        >>> om.stock.depletion
        (0.3, 0.3)
    """

    section: ClassVar[str] = ""
    choices: ClassVar = {"split": ("fixed", "pooled"), "tac_on": ("removals", "landings")}
    is_mixed: ClassVar[bool] = False
    """Whether it was stated as a grid of stocks and fleets, be it of one pair."""
    is_whole: ClassVar[bool] = True
    """False for a pair of such a grid, which checks what concerns several pairs."""
    mixed_class: ClassVar[Any]
    """`MixedModel`, which names itself here."""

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
    seasons: Numbers = addition(
        "years", "Lengths of the seasons, which sum to 1", POSITIVE, (1.0,), alias="Seasons"
    )
    stop: Text = option(
        "Quota at which a fleet stops: each, first, last or a stock's", "each", "Stop"
    )
    split: Text = option(
        "How a complex's TAC falls on its stocks: fixed or pooled", "fixed", "Split"
    )
    tac_on: Text = option("What a TAC limits: removals or landings", "removals")
    mean_f_ages: Wholes = addition(
        "years", "First and last age of mean F; blank is apical F", NOT_NEGATIVE, ()
    )

    stock: pydantic.InstanceOf[Stock]
    fleet: pydantic.InstanceOf[Fleet]
    obs: pydantic.InstanceOf[Obs]
    imp: pydantic.InstanceOf[Imp]
    lags: pydantic.InstanceOf[Lags]
    cpars: dict[str, Any]
    surveys: dict[str, Any] = pydantic.Field(default_factory=dict)

    def __new__(cls, *unused: Any, **values: Any) -> Self:
        is_mixed = cls is OperatingModel and values.keys() & {"stocks", "fleets"}
        return super().__new__(cls.mixed_class if is_mixed else cls)

    def __init__(self, unused: Collection[str] = (), /, **values: Any) -> None:
        cpars = custom_parameters.converted(values.pop("cpars", None) or {})
        unused = custom_parameters.overridden(custom_parameters.by_own_name(cpars))
        self.check_names(values)
        for section, part in PARTS.items():
            values[section] = as_part(part, values.get(section, {}), unused)
        surveys = as_surveys(values.pop("surveys", None) or {})
        super().__init__(cpars=cpars, surveys=surveys or None, **values)
        check_pair(self)
        if self.is_whole:
            check_alone(self)
            check_surveys(self)
        idle = {name: why for name, why in idle_recruitment(self).items() if name != "steepness"}
        if stated := {name: why for name, why in idle.items() if self.stated(name) is not None}:
            warn(f"These have no effect: {with_reasons(stated)}.")

    @classmethod
    def check_names(cls, values: Mapping[str, Any]) -> None:
        """Refuse what is not a setting or a part of a model."""
        for key in values.keys() - cls.names().keys():
            for section, part in PARTS.items():
                if key in part.names():
                    raise InputError(f"{key} belongs in the {section} part of the model.")
        cls._under_own_names(values)

    @property
    def pairs(self) -> "dict[tuple[str, str], OperatingModel]":
        """A plain model for each (population, fleet), populations outermost."""
        return {(self.stock.name or "stock", self.fleet.name or "fleet"): self}

    @property
    def populations_of(self) -> dict[str, tuple[str, ...]]:
        """Each stock's populations, the lead first."""
        return {population: (population,) for population, _ in self.pairs}

    @property
    def population_names(self) -> tuple[str, ...]:
        """The populations, in the model's order."""
        return tuple(dict.fromkeys(population for population, _ in self.pairs))

    @property
    def fleet_names(self) -> tuple[str, ...]:
        """The fleets, in the model's order."""
        return tuple(dict.fromkeys(fleet for _, fleet in self.pairs))

    @property
    def managed_together(self) -> tuple[tuple[str, ...], ...]:
        """The populations of each complex. Every population is in one."""
        return tuple(self.populations_of.values())

    @functools.cached_property
    def rows(self) -> int:
        """The number of rows of the custom parameters; any of them may have one instead."""
        entries = (entry for pair in self.pairs.values() for entry in pair.custom.items())
        tables = (value for name, value in entries if is_by_simulation(name, value))
        of_surveys = (rows for survey in self.surveys.values() for rows in survey.rows)
        most = max(map(len, tables), default=1)
        return most if most > 1 else max(of_surveys, default=1)

    def stated(self, name: str) -> Any:
        """The rows of a custom parameter, else the stock's or fleet's field of that name."""
        part = self.stock if name in Stock.slots() else self.fleet
        return self.custom.get(name, getattr(part, name))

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
        return json_of(self)

    @functools.cached_property
    def has_lengths(self) -> bool:
        """False if the fish, the gear and the surveys are stated by age alone."""
        if not {"weight_at_age", "maturity_at_age", "selection_at_age"} <= self.custom.keys():
            return True
        rows = map(custom_parameters.row_of, self.custom)
        is_by_length = any(map(self.fleet.states, ("retention_full", "retention_at_linf")))
        return (
            any(self.stated(name) is not None for name in GROWTH)
            or any(row.unit == "length" or "bin" in row.dims for row in rows)
            or (is_by_length and "retention_at_age" not in self.custom)
            or any(each.selection_l5 or each.length_sample_size for each in self.surveys.values())
        )

    def missing(self) -> list[str]:
        """The blank fields that must be filled before the model can run."""
        spared = {*self.overridden, *idle_recruitment(self), *(() if self.has_lengths else GROWTH)}
        blanks = []
        for part in (self.stock, self.fleet, self.obs):
            blanks += [part.label(name) for name in part.blanks() if name not in spared]
        if curves_of(self) & SHAPED and self.stated("recruitment_shape") is None:
            blanks.append(Stock.label("recruitment_shape"))
        return blanks

    @classmethod
    def from_openmse(cls, slots: Mapping[str, Any], unused: Collection[str] = ()) -> Self:
        """Build from the slots of an openMSE `OM` or `MOM`. An empty slot takes its default."""
        if "Stocks" in slots:
            return cls.mixed_class.from_openmse(slots)
        sections = _by_section({k: v for k, v in slots.items() if k not in ("_class", "Misc")})
        return cls(**cls.values_from_openmse(sections))

    @classmethod
    def values_from_openmse(cls, sections: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
        """The arguments of a model, from the slots of each part; "" has the model's own."""
        own = dict(sections[""])
        nested = {name: own.pop(name, None) or {} for name in ("cpars", "lags", "surveys")}
        settings = cls._filled({k: v for k, v in own.items() if k not in PARTS})
        if "interval" in own:
            settings.setdefault("interval", 1)
        parts = {name: PARTS[name]._filled(sections[name]) for name in PARTS if name != "lags"}
        if "relative_lengths" not in parts["fleet"] and {"L5", "LFS"} & sections["fleet"].keys():
            parts["fleet"]["relative_lengths"] = True  # As in openMSE.
        parts["fleet"].setdefault("current_year", datetime.date.today().year)
        return settings | parts | nested

    def to_openmse(self) -> dict[str, Any]:
        """Every slot of an openMSE `OM` as plain values; what it lacks only if set."""
        slots: dict[str, Any] = {}
        for part in (self.stock, self.fleet, self.obs, self.imp):
            slots |= part.as_slots(part.slots())
        slots |= self.settings_as_openmse() | {"CurrentYr": self.fleet.last_year}
        return slots | {"cpars": custom_parameters.as_openmse(self.cpars)}

    def settings_as_openmse(self) -> dict[str, Any]:
        """The slots that belong to no stock or fleet."""
        slots = self.as_slots(self.slots())
        slots["interval"] = self.interval[0] if len(self.interval) == 1 else list(self.interval)
        if lags := {name: lag for name, lag in self.lags if lag}:
            slots["lags"] = lags
        if self.surveys:
            slots["surveys"] = {name: each.to_openmse() for name, each in self.surveys.items()}
        if not self.corrected:
            del slots["corrected"]
        return slots

    def replace(self, **changes: Any) -> Self:
        """A copy with changes to any field of any part: `replace(steepness=0.6, nsim=200)`.

        A name may be dotted, as in `**{"lags.index": 1, "surveys.May.cv": 0.3}`. Changing a field
        drops the custom parameter of the same name, and None removes a part's value. A change
        that the rest of the model would hide is refused, or warned of. In a model from an
        assessment, a change acts from the first projected year, and one that cannot is refused.
        """
        surveys = changed_surveys(self.surveys, changes)
        sections = _by_section(changes)
        sections[""] = self._under_own_names(sections[""])
        for section, part in PARTS.items():
            sections[section] = {part.names().get(k, k): v for k, v in sections[section].items()}
        if is_assessed := self.custom["control"].assessed:
            spare_the_history(self, sections)
        values = self.given() | sections[""] | {"surveys": surveys}
        for section in filter(sections.get, PARTS):
            stated = as_part(PARTS[section], values[section], self.overridden).given()
            values[section] = stated | sections[section]
        entries = {NAMES.get(key, key) for key in sections["cpars"]}
        fields = {name for section in SECTIONS for name in sections[section]}
        kept = {k: v for k, v in values["cpars"].items() if NAMES.get(k) not in entries | fields}
        kept = cut_to(self, values.get("projection_years"), kept)
        if not is_assessed:
            check_longer(self, values.get("projection_years"), kept)
        model = type(self)(**values | {"cpars": kept | sections["cpars"]})
        check_change(self, model, fields - entries)
        return model

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OperatingModel) and self._compared() == other._compared()

    def _compared(self) -> Any:
        return self.to_openmse(), [pair.stock.recruitment_function for pair in self.pairs.values()]

    def __repr__(self) -> str:
        years = f"{self.fleet.historical_years} + {self.projection_years} years"
        return f"<OperatingModel {self.name!r}: {self.nsim} simulations, {years}>"

    __str__ = __repr__


def json_of(model: OperatingModel) -> str:
    """A model's slots as text. Unlike `as_json`, it does not stay with the model and travel."""
    try:
        return to_json(model.to_openmse()).decode()  # Ten times as quick as json, for arrays.
    except PydanticSerializationError:  # A name taken from a file's may not be valid Unicode.
        return json.dumps(model.to_openmse())


def as_part(part: type[Component], value: Any, unused: Collection[str]) -> Any:
    """A part from an object, a preset, or a table that may start from one."""
    if isinstance(value, part):
        value.check(unused)
        return value
    fields = part_table(part, value)
    base = preset_values(part.section, fields.pop("preset")) if "preset" in fields else {}
    return part(unused, **base | fields)


def part_table(part: type[Component], value: Any) -> dict[str, Any]:
    """The fields of any of those under their own names, with the preset not yet looked up."""
    if isinstance(value, part):
        return value.given() | {"preset": None}
    if isinstance(value, str):
        return {"preset": value}
    if not isinstance(value, Mapping):
        allowed = f"a {part.__name__}, a table of its fields or the name of a preset"
        raise refusal(value, part.section, allowed)
    fields = part._under_own_names({key: item for key, item in value.items() if key != "preset"})
    return fields | ({"preset": value["preset"]} if "preset" in value else {})


_OWNERS = {name: section for section in reversed(SECTIONS) for name in PARTS[section].names()}
_OWNERS |= dict.fromkeys(OperatingModel.names(), "")


def _by_section(values: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Sort flat or dotted names into the parts that they belong to; "" is the model itself."""
    sections: dict[str, dict[str, Any]] = {name: {} for name in ("", "cpars", *PARTS)}
    for key, value in values.items():
        section, dot, name = key.partition(".")
        if dot and section in sections:
            sections[section][name] = value
        else:
            hint = f" It is a custom parameter: cpars.{key}." if key in NAMES else ""
            check_known([key], _OWNERS, "An operating model has no field", hint)
            sections[_OWNERS[key]][key] = value
    return sections
