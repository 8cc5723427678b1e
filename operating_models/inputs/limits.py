"""What the fields of a model may hold: the largest model, and each kind of value."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from mps.core.fields import Limits

MAX_AGE = 500
MAX_YEARS = 2000
MAX_SIMULATIONS = 1_000_000

MORTALITY = Limits(1e-15, strict=True)
NO_MORTALITY = 1e-15 + np.finfo(float).eps
"""M at age 0 in a model that recruits at age 1, so that R0 keeps its meaning."""


def items_of(value: Any) -> list[Any]:
    """The items of one value, a list or an array, as a flat list."""
    if value is None or type(value) in (bool, int, float, str):  # Much quicker than an array.
        return [value]
    return np.ravel(np.array(value, dtype=object)).tolist()


def single(value: Any) -> Any:
    """The only item of a list, as R keeps one value; anything else as it is."""
    items = items_of(value)
    return items[0] if len(items) == 1 else value


def _number(value: Any) -> Any:
    if isinstance(value := single(value), bool):
        raise ValueError("not a number")
    return value


def _bounds(value: Any) -> Any:
    if value is None:
        return None
    items = [_number(item) for item in items_of(value)]
    return items * 2 if len(items) == 1 else items


def _list(value: Any) -> Any:
    return None if value is None else items_of(value)


def _flag(value: Any) -> Any:
    value = single(value)
    if isinstance(value, str):
        return {"t": True, "f": False}.get(value.strip().lower()[:1], value)
    return value


def _text(value: Any) -> str:
    return " ".join(str(item) for item in items_of(value) if item is not None)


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
