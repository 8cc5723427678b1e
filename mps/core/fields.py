"""`Field`: a row of the table from which a class's checks, files and reference page all come."""

import math
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from mps.core.errors import InputError
from mps.numerics.arrays import Array

Value = TypeVar("Value")


@dataclass(frozen=True)
class Limits:
    """An interval of finite numbers; `strict` leaves out its ends."""

    low: float = -math.inf
    high: float = math.inf
    strict: bool = False
    gaps: bool = False
    """Whether NaN is allowed too."""
    above: bool = False
    """Whether the lower end alone is left out."""

    def check(self, label: str, value: Any) -> None:
        """Refuse a number or array that holds anything outside the limits."""
        try:
            values = np.asarray(value, dtype=float)
        except OverflowError:
            raise InputError(f"{label} is far too large; it must be {self}.") from None
        if not (inside := self.inside(values)).all():
            first = np.argwhere(~inside)[0]
            place = f" at position {first.tolist()}" if values.size > 2 else ""
            raise InputError(f"{label} is {values[tuple(first)]:.10g}{place}; it must be {self}.")

    def admit(self, value: Any) -> bool:
        """Whether a number or array is wholly within the limits."""
        return bool(self.inside(np.asarray(value, dtype=float)).all())

    def inside(self, values: Array) -> Array:
        """For each value, whether it is within the limits."""
        inside = np.isfinite(values) & (values >= self.low) & (values <= self.high)
        if self.strict or self.above:
            inside &= values != self.low
        if self.strict:
            inside &= values != self.high
        return inside | np.isnan(values) if self.gaps else inside

    def __str__(self) -> str:
        low, high = f"{self.low:.10g}", f"{self.high:.10g}"
        if self.above:
            return f"above {low} and at most {high}"
        if math.isfinite(self.high):
            return f"above {low} and below {high}" if self.strict else f"from {low} to {high}"
        if math.isfinite(self.low):
            return f"above {low}" if self.strict else f"at least {low}"
        return "a finite number"


ANY = Limits()
POSITIVE = Limits(0, strict=True)
NOT_NEGATIVE = Limits(0)
FRACTION = Limits(0, 1)
INNER_FRACTION = Limits(0, 1, strict=True)
POSITIVE_FRACTION = Limits(0, 1, above=True)


@dataclass
class Field(Generic[Value]):
    """A name, its name in openMSE, dimensions, unit and meaning.

    As the attribute of a class it takes that attribute's name, and reading it from an instance
    calls the instance's `_fetch` once and keeps the value.
    """

    openmse: str
    dims: tuple[str, ...]
    unit: str
    meaning: str
    default: Any = None
    name: str = ""
    limits: Limits = ANY
    kind: str = ""
    """For a setting: range, number, whole, numbers, wholes, flag or text."""
    group: str = ""
    """The part of its table that it is listed in."""
    synonyms: tuple[str, ...] = ()
    """Other openMSE names. If several are given, the first wins."""
    other_dims: tuple[tuple[str, ...], ...] = ()
    """Other shapes that it may be given in."""
    overrides: tuple[str, ...] = ()
    """The fields that go unused when it is given."""

    @property
    def shapes(self) -> tuple[tuple[str, ...], ...]:
        """Every shape that it may have."""
        return (self.dims, *self.other_dims)

    @property
    def openmse_names(self) -> tuple[str, ...]:
        """Every name that it has in openMSE."""
        return (self.openmse, *self.synonyms)

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, holder: Any, owner: type) -> Value:
        if holder is None:
            return self  # type: ignore[return-value]
        return vars(holder).setdefault(self.name, holder._fetch(self))


def as_floats(value: Any, name: str) -> Array:
    """A new C-ordered array of floats, with None and masked values as NaN."""
    try:
        if np.ma.isMaskedArray(value):
            value = np.ma.filled(value.astype(float), np.nan)
        return np.array(value, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} must be a number or a rectangular array of numbers, not {value!r:.60}."
        ) from None
