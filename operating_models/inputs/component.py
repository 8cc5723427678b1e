"""The base of Stock, Fleet, Obs and Imp: a table of fields that validates itself."""

import functools
import math
from collections.abc import Collection, Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pydantic
from pydantic import BeforeValidator

from mps.core.errors import InputError, did_you_mean
from mps.core.fields import ANY, Field, Limits
from mps.core.user_warnings import warn

ADDED = "added"
"""The group of the fields for which openMSE has no slot."""


def slot(openmse: str, unit: str, meaning: str, limits: Limits = ANY, default: Any = None) -> Any:
    """Declare a field. One whose default is None must be filled to run."""
    row: Any = {"openmse": openmse, "unit": unit, "limits": limits}
    return pydantic.Field(
        default, description=meaning, json_schema_extra=row, validate_default=True
    )


def addition(name: str, unit: str, meaning: str, limits: Limits = ANY, default: Any = None) -> Any:
    """Declare a field for which openMSE has no slot. It is never required."""
    field = slot(name, unit, meaning, limits, default)
    field.json_schema_extra["group"] = ADDED
    return field


def label(openmse: str, meaning: str) -> Any:
    """Declare a field of text, which changes no result."""
    return slot(openmse, "", meaning, default="")


def _items(value: Any) -> list[Any]:
    return np.ravel(np.array(value, dtype=object)).tolist()


def single(value: Any) -> Any:
    """The only item of a list, as R keeps one value; anything else as it is."""
    items = _items(value)
    return items[0] if len(items) == 1 else value


def _number(value: Any) -> Any:
    if isinstance(single(value), bool):
        raise ValueError("not a number")
    return single(value)


def _bounds(value: Any) -> Any:
    items = [_number(item) for item in _items(value)]
    return None if value is None else items * 2 if len(items) == 1 else items


def _list(value: Any) -> Any:
    return None if value is None else _items(value)


def _flag(value: Any) -> Any:
    value = single(value)
    if isinstance(value, str):
        return {"t": True, "f": False}.get(value.strip().lower()[:1], value)
    return value


def _text(value: Any) -> str:
    return " ".join(str(item) for item in _items(value) if item is not None)


Range = Annotated[tuple[float, float] | None, BeforeValidator(_bounds), "range"]
Number = Annotated[float | None, BeforeValidator(_number), "number"]
Whole = Annotated[int, BeforeValidator(_number), "whole"]
RequiredWhole = Annotated[int | None, BeforeValidator(_number), "whole"]
Numbers = Annotated[tuple[float, ...] | None, BeforeValidator(_list), "numbers"]
Wholes = Annotated[tuple[int, ...], BeforeValidator(_list), "wholes"]
Flag = Annotated[bool, BeforeValidator(_flag), "flag"]
Text = Annotated[str, BeforeValidator(_text), "text"]

_EXPECTED = {
    "range": "one number, or two as [lower, upper]",
    "number": "one number",
    "whole": "a whole number",
    "numbers": "a list of numbers",
    "wholes": "a whole number, or a list of them",
    "flag": "true or false",
    "array": "a rectangular array of numbers",
}


class Component(pydantic.BaseModel):
    """Read-only settings, given under their own names or openMSE's.

    A range is two bounds between which each simulation draws uniformly; one number is both.
    """

    model_config = pydantic.ConfigDict(frozen=True, defer_build=True, arbitrary_types_allowed=True)
    section: ClassVar[str]
    choices: ClassVar[dict[str, tuple[str, ...]]] = {}
    """What some fields of text may hold."""

    def __init__(self, unused: Collection[str] = (), /, **values: Any) -> None:
        """`unused` names the fields that custom parameters override; they may hold anything."""
        named = self._under_own_names(values)
        try:
            super().__init__(**named)
        except pydantic.ValidationError as error:
            name = str(error.errors()[0]["loc"][0])
            expected = _EXPECTED[self.slots()[name].kind]
            raise InputError(
                f"{self.label(name)} is {named[name]!r:.60}; it must be {expected}."
            ) from None
        self.check(unused)

    @classmethod
    @functools.cache
    def slots(cls) -> dict[str, Field[Any]]:
        """The table of fields, by name."""
        rows: dict[str, Field[Any]] = {}
        for name, field in cls.model_fields.items():
            row: Any = field.json_schema_extra
            if row:
                meaning, default = field.description or "", field.default
                rows[name] = Field(
                    dims=(),
                    name=name,
                    kind=field.metadata[-1],
                    meaning=meaning,
                    default=default,
                    **row,
                )
        return rows

    @classmethod
    @functools.cache
    def names(cls) -> dict[str, str]:
        """Each field's name, by either of the names that it may be given under."""
        published = {row.openmse: name for name, row in cls.slots().items()}
        return published | {name: name for name in cls.model_fields}

    @classmethod
    def openmse_slots(cls) -> dict[str, Field[Any]]:
        """The table without the fields that openMSE lacks."""
        return {name: row for name, row in cls.slots().items() if row.group != ADDED}

    @classmethod
    def label(cls, name: str) -> str:
        """A field as messages name it, such as `stock.steepness (h)`."""
        openmse = cls.slots()[name].openmse
        return f"{cls.section}.{name}".lstrip(".") + ("" if openmse == name else f" ({openmse})")

    @classmethod
    def from_openmse(cls, slots: Mapping[str, Any], unused: Collection[str] = ()) -> Self:
        """Build from openMSE's slots. An empty slot is left unset."""
        return cls(unused, **cls._filled(slots))

    def to_openmse(self) -> dict[str, Any]:
        """The fields that were set, under openMSE's slot names."""
        return self.as_slots(self.model_fields_set)

    def given(self) -> dict[str, Any]:
        """The fields that were set, by name, in the order of the table."""
        return {name: value for name, value in self if name in self.model_fields_set}

    def additions(self) -> list[str]:
        """The fields for which openMSE has no slot, and which do not hold their default."""
        return [
            name
            for name, row in self.slots().items()
            if row.group == ADDED and getattr(self, name) not in (row.default, (row.default,) * 2)
        ]

    def blanks(self) -> list[str]:
        """The required fields that hold nothing."""
        return [name for name in self.openmse_slots() if getattr(self, name) is None]

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        return type(self)(**self.given() | self._under_own_names(changes))

    def check(self, unused: Collection[str] = ()) -> None:
        """Refuse impossible values."""
        for name, row in self.slots().items():
            if row.kind != "text" and name not in unused and getattr(self, name) is not None:
                row.limits.check(self.label(name), getattr(self, name))
        for name, choices in self.choices.items():
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"{self.label(name)} is {value!r}; it must be one of {choices}.")

    def as_slots(self, names: Collection[str]) -> dict[str, Any]:
        """These fields under openMSE's names, but for blanks and additions at their default."""
        additions = self.additions()
        values = {
            row.openmse: getattr(self, name)
            for name, row in self.slots().items()
            if name in names and (row.group != ADDED or name in additions)
        }
        if "isRel" in values:  # openMSE keeps this flag as text.
            values["isRel"] = str(values["isRel"]).upper()
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in values.items()
            if value is not None
        }

    @classmethod
    def _under_own_names(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        named: dict[str, Any] = {}
        for key, value in values.items():
            if key not in cls.names():
                hint = did_you_mean(key, cls.names())
                raise InputError(f"{cls.__name__} has no field {key!r}.{hint}")
            if cls.names()[key] in named:
                raise InputError(f"{cls.label(cls.names()[key])} is given under both its names.")
            named[cls.names()[key]] = value
        return {name: value for name, value in named.items() if value is not None}

    @classmethod
    def _filled(cls, slots: Mapping[str, Any]) -> dict[str, Any]:
        """The slots that hold something, cut to the values that openMSE reads."""
        filled = {}
        known = cls._under_own_names(
            {k: v for k, v in slots.items() if k not in ("_class", "Misc")}
        )
        for name, value in known.items():
            items = _items(value)
            while items and _is_blank(items[-1]):
                items.pop()
            kind = cls.slots()[name].kind if name in cls.slots() else ""
            wanted = {"range": 2, "number": 1, "whole": 1}.get(kind, len(items))
            if any(item != items[0] for item in items[wanted:]):
                message = f"{cls.label(name)} holds {items!r:.60}; only {items[:wanted]} is read."
                warn(message)
            if items:
                filled[name] = items[:wanted]
        return filled


def _is_blank(item: Any) -> bool:
    return item is None or item == "" or (isinstance(item, float) and math.isnan(item))
