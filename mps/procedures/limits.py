"""Limits on the TAC that any procedure can be given."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mps.core.arguments import number, optional
from mps.core.context import Context
from mps.core.data import Data
from mps.core.errors import InputError
from mps.core.procedure import Procedure, as_procedure
from mps.core.rec import Rec
from mps.procedures.published import ARGUMENTS, Published

_LIMITS = ("max_tac_decrease", "max_tac_increase", "min_tac", "max_tac")
_ABOUT = """

The TAC then changes from the previous one by at most the shares `max_tac_decrease` and
`max_tac_increase`, and is last held within `min_tac` to `max_tac`."""


def limit_tac(
    mp: Procedure | Callable[..., Rec] | str,
    *,
    max_change: float | tuple[float | None, float | None] | None = None,
    floor: float | None = None,
    ceiling: float | None = None,
    name: str | None = None,
) -> Procedure:
    """The procedure with a largest change in its TAC, a floor and a ceiling.

    Other controls, and failures, pass through.
    The result takes the arguments of `mp`, and `max_tac_decrease`, `max_tac_increase`, `min_tac`
    and `max_tac`, so that any of them can be tuned.

    Args:
        mp: a procedure, its published name, or a function of (data, ctx).
        max_change: a share of the previous TAC, or a pair of them: (decrease, increase). It does
            not apply when the previous TAC is missing or zero, so a closed fishery can reopen.
        floor: the least TAC. It overrides `max_change`, as `ceiling` does.
        ceiling: the greatest TAC.
        name: the name of the result; by default that of `mp`, with "_limited".

    Example:
        >>> limit_tac("AvC", ceiling=80)(Data(catch=[90, 110]), reps=1).tac
        array([[80.]])
    """
    inner = as_procedure(mp)
    if inner.controls and "tac" not in inner.controls:
        raise InputError(f"{inner.name} sets no TAC to limit; it sets {', '.join(inner.controls)}.")
    if isinstance(inner, _Limited):
        raise InputError(f"{inner.name} already has limits; change them with .using(...).")
    if isinstance(max_change, tuple | list):
        changes = tuple(max_change)
    else:
        share = optional(number())(max_change, "max_change")
        changes = share and min(1.0, share), share
    if len(changes) != 2:
        raise InputError(f"max_change is {max_change!r}; it must be one share, or a pair of them.")
    shared = ("family", "needs", "controls", "aliases", "settings", "reps", "interval")
    limited = _Limited(
        function=_with_limits(inner),
        name=name or f"{inner.name}_limited",
        description=f"{inner.summary} With limits on the TAC.".strip()
        + inner.description.removeprefix(inner.summary)
        + _ABOUT,
        inner=inner,
        needs_of=getattr(inner, "needs_of", None),
        **{field: getattr(inner, field) for field in (*shared, "reads_truth")},
    )
    return limited.using(**dict(zip(_LIMITS, (*changes, floor, ceiling), strict=True)))


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _Limited(Published):
    inner: Procedure

    def _spelt_out(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        limits = {
            name: optional(ARGUMENTS[name].check)(value, f"{self.name}'s {name}")
            for name, value in arguments.items()
            if name in _LIMITS
        }
        floor, ceiling = ({**self.settings, **limits}.get(name) for name in ("min_tac", "max_tac"))
        if floor is not None and ceiling is not None and floor > ceiling:
            raise InputError(f"The TAC's floor, {floor:g}, is above its ceiling, {ceiling:g}.")
        others = {name: value for name, value in arguments.items() if name not in _LIMITS}
        return self.inner._spelt_out(others) | limits


def _with_limits(inner: Procedure) -> Callable[..., Rec]:
    def limited(data: Data, ctx: Context, **arguments: Any) -> Rec:
        limits = [arguments.pop(name, None) for name in _LIMITS]
        rec = inner(data, ctx, **arguments)
        if rec.tac is None:
            return rec
        return dataclasses.replace(rec, tac=_held(rec.tac, _previous_tac(data), *limits))

    added = [inspect.Parameter(n, inspect.Parameter.KEYWORD_ONLY, default=None) for n in _LIMITS]
    own = inspect.signature(inner.function).parameters.values()
    ordered = sorted([*own, *added], key=lambda parameter: parameter.kind)
    limited.__signature__ = inspect.Signature(ordered)  # type: ignore[attr-defined]
    return limited


def _previous_tac(data: Data) -> Any:
    """By (sim, 1). MPs from R close a fishery with a negligible TAC, which counts as 0."""
    largest = np.fmax.reduce(data.catch, axis=1, initial=0.0)
    return np.where(data.previous_tac > 1e-9 * largest, data.previous_tac, 0.0)[:, None]


def _held(tac: Any, previous: Any, *limits: float | None) -> Any:
    decrease, increase, floor, ceiling = limits
    if decrease is not None:
        tac = np.maximum(tac, np.where(previous > 0, (1 - decrease) * previous, 0.0))
    if increase is not None:
        tac = np.minimum(tac, np.where(previous > 0, (1 + increase) * previous, np.inf))
    return np.clip(tac, floor or 0.0, np.inf if ceiling is None else ceiling)
