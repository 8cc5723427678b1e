"""The values that a parameter may take."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mps.errors import InputError

MAX_AGE = 500
MAX_YEARS = 2000
MAX_SIMULATIONS = 1_000_000


@dataclass(frozen=True)
class Limits:
    """An interval of finite numbers; `strict` leaves out its ends."""

    low: float = -math.inf
    high: float = math.inf
    strict: bool = False
    gaps: bool = False
    """Whether NaN is allowed too."""

    def check(self, label: str, value: Any) -> None:
        """Refuse a number or array that holds anything outside the limits."""
        try:
            values = np.asarray(value, dtype=float)
        except OverflowError:
            raise InputError(f"{label} is far too large; it must be {self}.") from None
        if not (inside := self._inside(values)).all():
            first = np.argwhere(~inside)[0]
            place = f" at position {first.tolist()}" if values.size > 2 else ""
            raise InputError(f"{label} is {values[tuple(first)]:.10g}{place}; it must be {self}.")

    def admit(self, value: Any) -> bool:
        """Whether a number or array is wholly within the limits."""
        return bool(self._inside(np.asarray(value, dtype=float)).all())

    def _inside(self, values: Any) -> Any:
        inside = np.isfinite(values) & (values >= self.low) & (values <= self.high)
        if self.strict:
            inside &= (values != self.low) & (values != self.high)
        return inside | np.isnan(values) if self.gaps else inside

    def __str__(self) -> str:
        low, high = f"{self.low:.10g}", f"{self.high:.10g}"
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
MORTALITY = Limits(1e-15, strict=True)

NO_MORTALITY = 1e-15 + np.finfo(float).eps
"""M at age 0 in a model that recruits at age 1, so that R0 keeps its meaning."""
