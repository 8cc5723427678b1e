"""`Span`: the values that tuning may give one argument."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mps.core.errors import InputError
from mps.core.procedure import Procedure
from mse.studies.scenarios import is_number

_WIDE = 100
"""Bounds that differ by this factor are searched by ratios."""


@dataclass(frozen=True)
class Span:
    name: str
    low: float
    high: float
    is_whole: bool

    def at(self, share: float) -> float:
        """The value at this share of the way, without digits too fine to matter."""
        if self.is_whole:
            return min(int(self.low) + int(share * (self.high - self.low + 1)), int(self.high))
        if share in (0, 1):
            return self.high if share else self.low
        if 0 < self.low * _WIDE <= self.high:
            value = scale = self.low * (self.high / self.low) ** share
        else:
            value, scale = self.low + share * (self.high - self.low), self.high - self.low
        value = round(float(value), 6 - math.floor(math.log10(scale)))
        return min(max(value, self.low), self.high)


def spans_of(mp: Procedure, argument: Any, bounds: Any) -> list[Span]:
    """From a name and its bounds, or from a dict of bounds by name."""
    is_several = isinstance(argument, Mapping)
    if not argument or not (bounds is None if is_several else isinstance(argument, str)):
        raise InputError(
            'Give an argument and its bounds, as in "gain", (0.1, 3); '
            'or several in a dict, as in {"gain": (0.1, 3), "years": range(2, 9)}.'
        )
    spans = [_span(mp, *pair) for pair in (argument if is_several else {argument: bounds}).items()]
    for share in (0, 0.37, 1):  # A built-in MP refuses a value that it cannot take.
        mp.using(**{span.name: span.at(share) for span in spans})
    return spans


def _span(mp: Procedure, name: str, bounds: Any) -> Span:
    if isinstance(bounds, range) and bounds.step == 1 and len(bounds) > 1:
        return Span(name, bounds[0], bounds[-1], is_whole=True)
    ends = bounds.tolist() if hasattr(bounds, "tolist") else bounds
    is_pair = isinstance(ends, list | tuple) and len(ends) == 2 and all(map(is_number, ends))
    if not (is_pair and ends[0] < ends[1]):
        raise InputError(
            f"The bounds of {name} are {bounds!r:.60}; they must be two finite numbers, the lower "
            "first, or a range of whole numbers."
        )
    low, high = map(float, ends)
    is_whole = low.is_integer() and high.is_integer() and _refuses(mp, name, low + 0.5)
    return Span(name, low, high, is_whole)


def _refuses(mp: Procedure, name: str, value: float) -> bool:
    try:
        mp.using(**{name: value})
    except InputError:
        return True
    return False
