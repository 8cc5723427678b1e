"""The base of a model and its parts: a table of fields that validates itself, within limits."""

import functools
import math
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
import pydantic
from pydantic import BeforeValidator

from mps.core.arguments import choice, spelt_out
from mps.core.errors import InputError, check_known, errors_of, refusal, warn
from mps.core.fields import ANY, Field, Limits

MAX_AGE = 500
MAX_YEARS = 2000
MAX_SIMULATIONS = 1_000_000

MORTALITY = Limits(1e-15, strict=True)
NO_MORTALITY = 1e-15 + np.finfo(float).eps
"""M at age 0 in a model that recruits at age 1, so that R0 keeps its meaning."""


def _items_of(value: Any) -> list[Any]:
    """The items of one value, a list or an array, as a flat list."""
    if value is None or type(value) in (bool, int, float, str):  # Much quicker than an array.
        return [value]
    return np.ravel(np.array(value, dtype=object)).tolist()


def single(value: Any) -> Any:
    """The only item of a list, as R keeps one value; anything else as it is."""
    items = _items_of(value)
    return items[0] if len(items) == 1 else value


def _number(value: Any) -> Any:
    if isinstance(value := single(value), bool):
        raise ValueError("not a number")
    return value


def _bounds(value: Any) -> Any:
    if value is None:
        return None
    items = [_number(item) for item in _items_of(value)]
    return items * 2 if len(items) == 1 else items


def _list(value: Any) -> Any:
    return None if value is None else _items_of(value)


def _flag(value: Any) -> Any:
    value = single(value)
    if isinstance(value, str):
        return {"t": True, "f": False}.get(value.strip().lower()[:1], value)
    return value


def _text(value: Any) -> str:
    return " ".join(str(item) for item in _items_of(value) if item is not None)


Range = Annotated[tuple[float, float] | None, BeforeValidator(_bounds), "range"]
Number = Annotated[float | None, BeforeValidator(_number), "number"]
Whole = Annotated[int, BeforeValidator(_number), "whole"]
WholeOrBlank = Annotated[int | None, BeforeValidator(_number), "whole"]
Numbers = Annotated[tuple[float, ...] | None, BeforeValidator(_list), "numbers"]
Wholes = Annotated[tuple[int, ...], BeforeValidator(_list), "wholes"]
Flag = Annotated[bool, BeforeValidator(_flag), "flag"]
Text = Annotated[str, BeforeValidator(_text), "text"]

EXPECTED = {
    "range": "one number, or two as [lower, upper]",
    "number": "one number",
    "whole": "a whole number",
    "numbers": "a list of numbers",
    "wholes": "a whole number, or a list of them",
    "flag": "true or false",
    "array": "a rectangular array of numbers",
}
"""Each kind in words."""


Model = Any
"""An `OperatingModel`, in the modules on which it is built."""

_ADDED = "added"
"""The group of the fields for which openMSE has no slot."""


def slot(openmse: str, unit: str, meaning: str, limits: Limits = ANY, default: Any = None) -> Any:
    """Declare a field. One whose default is None must be filled to run."""
    row: Any = {"openmse": openmse, "unit": unit, "limits": limits}
    return pydantic.Field(
        default, description=meaning, json_schema_extra=row, validate_default=True
    )


def addition(
    unit: str, meaning: str, limits: Limits = ANY, default: Any = None, alias: str = ""
) -> Any:
    """Declare a field for which openMSE has no slot. It is never required.

    Files of openMSE's kind hold it under its own name, or under `alias`.
    """
    field = slot(alias, unit, meaning, limits, default)
    field.json_schema_extra["group"] = _ADDED
    return field


def option(meaning: str, default: str | bool, alias: str = "") -> Any:
    """Declare an `addition` that is a word or a flag."""
    return addition("", meaning, ANY, default, alias)


def label(openmse: str, meaning: str) -> Any:
    """Declare a field of text, which changes no result."""
    return slot(openmse, "", meaning, default="")


def named_errors(stock: str = "", fleet: str = "", survey: str = "") -> Any:
    """Say what an error is about. A lone stock or fleet is named after its kind, and left out."""
    kinds = {"stock": stock, "fleet": fleet, "survey": survey}
    names = [f"{kind} {name}" for kind, name in kinds.items() if name not in ("", kind)]
    return errors_of(f"For {' and '.join(names)}" if names else "")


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
            expected = EXPECTED[self.slots()[name].kind]
            raise refusal(named[name], self.label(name), expected) from None
        self.check(unused)

    if not TYPE_CHECKING:  # Which would let any attribute pass.

        def __getattr__(self, name: str) -> Any:
            own = self.names().get(name, name)
            hint = f" It is called {own} here." if own != name else ""
            raise AttributeError(f"{type(self).__name__} has no field {name!r}.{hint}")

    def __setattr__(self, name: str, value: Any) -> None:
        raise InputError(f"A model is read-only; replace({name}=...) gives a changed copy.")

    @classmethod
    @functools.cache
    def slots(cls) -> dict[str, Field[Any]]:
        """The table of fields, by name."""
        rows: dict[str, Field[Any]] = {}
        for name, field in cls.model_fields.items():
            row: Any = field.json_schema_extra
            if row:
                row = row | {"openmse": row["openmse"] or name, "meaning": field.description}
                kind = field.metadata[-1]
                rows[name] = Field(dims=(), name=name, kind=kind, default=field.default, **row)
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
        return {name: row for name, row in cls.slots().items() if row.group != _ADDED}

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
        stated = self.model_fields_set
        return {name: value for name, value in vars(self).items() if name in stated}

    def additions(self) -> list[str]:
        """The fields for which openMSE has no slot, and which do not hold their default."""
        rows = self.slots().items()
        return [name for name, row in rows if row.group == _ADDED and self.states(name)]

    def states(self, name: str) -> bool:
        """Whether a field holds something other than its default."""
        default, value = self.slots()[name].default, getattr(self, name)
        return value is not None if default is None else value not in (default, (default, default))

    def blanks(self) -> list[str]:
        """The required fields that hold nothing."""
        return [name for name in self.openmse_slots() if getattr(self, name) is None]

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        return type(self)(**self.given() | self._under_own_names(changes))

    def check(self, unused: Collection[str] = ()) -> None:
        """Refuse impossible values."""
        stated = self.model_fields_set
        for name, row in self.slots().items():
            if name in stated and name not in unused and row.kind not in ("text", "array"):
                self._check_limits(name, getattr(self, name))
        for name, choices in self.choices.items():
            choice(*choices)(getattr(self, name), self.label(name))

    def as_slots(self, names: Collection[str]) -> dict[str, Any]:
        """These fields under openMSE's names, but for blanks and additions at their default."""
        additions = self.additions()
        values = {
            row.openmse: getattr(self, name)
            for name, row in self.slots().items()
            if name in names and (row.group != _ADDED or name in additions)
        }
        if "isRel" in values:  # openMSE keeps this flag as text.
            values["isRel"] = str(values["isRel"]).upper()
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in values.items()
            if value is not None
        }

    @classmethod
    @functools.lru_cache(maxsize=4096)  # Each copy of a model has nearly all the same values.
    def _check_limits(cls, name: str, value: Any) -> None:
        if value is not None:
            cls.slots()[name].limits.check(cls.label(name), value)

    @classmethod
    def _under_own_names(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        check_known(values, cls.names(), f"{cls.__name__} has no field")
        named = spelt_out(values, cls.names(), cls.__name__)
        return {name: value for name, value in named.items() if value is not None}

    @classmethod
    def _filled(cls, slots: Mapping[str, Any]) -> dict[str, Any]:
        """The slots that hold something, cut to the values that openMSE reads."""
        filled = {}
        known = {key: value for key, value in slots.items() if key not in ("_class", "Misc")}
        for name, value in cls._under_own_names(known).items():
            items = _items_of(value)
            while items and _is_blank(items[-1]):
                items.pop()
            kind = cls.slots()[name].kind if name in cls.slots() else ""
            wanted = {"range": 2, "number": 1, "whole": 1}.get(kind, len(items))
            if any(item != items[0] for item in items[wanted:]):
                warn(f"{cls.label(name)} holds {items!r:.60}; only {items[:wanted]} is read.")
            if items:
                filled[name] = items[:wanted]
        return filled


def _is_blank(item: Any) -> bool:
    return item is None or item == "" or (isinstance(item, float) and math.isnan(item))
