"""`Rec`: the recommendation that a management procedure returns, and how it is finished."""

import dataclasses
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mps.core.context import Context
from mps.core.data import Data
from mps.core.errors import InputError, check_known
from mps.core.fields import Field, Limits, as_floats
from mps.core.names import minding_habits
from mps.numerics.arrays import Array, as_lists


def _control(openmse: str, unit: str, meaning: str, largest: float = np.inf) -> Any:
    row: Field[Array] = Field(openmse, ("sim",), unit, meaning, limits=Limits(0, largest))
    return dataclasses.field(default=None, metadata={"row": row})


@dataclass(frozen=True, kw_only=True, eq=False)
class Rec:
    """Advice for a batch. Each control is one number for all simulations, or one for each.

    `tac` may also be a sample, (sim, rep); `open_areas` is (area,) or (sim, area).
    A control that is None, or masked for a simulation, gives no advice: a TAC then lapses and
    the other controls stay as they were. NaN is a failure, and the last advice stands.

    Example:
        >>> Rec(tac=500, open_areas=[0, 1]).controls()
        {'tac': 500, 'open_areas': [0, 1]}
    """

    tac: Any = _control("TAC", "weight", "Total allowable catch, counting dead discards")
    effort: Any = _control("Effort", "1", "Effort limit, relative to the last historical year")
    open_areas: Any = _control("Spatial", "1", "1 for each open area, 0 for each closed one", 1)
    reallocation: Any = _control("Allocate", "1", "Share of displaced effort that moves", 1)
    retention_l5: Any = _control("LR5", "length", "Length at 5% retention")
    retention_full: Any = _control("LFR", "length", "Length at full retention")
    retention_at_linf: Any = _control("Rmaxlen", "1", "Retention at the asymptotic length", 1)
    max_length: Any = _control("HS", "length", "Upper slot limit: longer fish are released")
    selection_l5: Any = _control("L5", "length", "Length at 5% selection by the gear")
    selection_full: Any = _control("LFS", "length", "Length at full selection by the gear")
    selection_at_linf: Any = _control("Vmaxlen", "1", "Selection at the asymptotic length", 1)
    discard_rate: Any = _control("DR", "1", "Share of the catch discarded at every size", 1)
    discard_mortality: Any = _control("Fdisc", "1", "Share of discarded fish that die", 1)

    failure: Any = None
    """For each simulation, why its update failed, or "". Filled in when a procedure is called."""
    details: Any = dataclasses.field(default_factory=dict, repr=False)
    """What the procedure noted on its way to the advice, for plots."""
    diagnostics: Any = dataclasses.field(default_factory=dict, repr=False)
    """What the procedure asked to have stored in the result."""

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"Rec has no {name!r}. {_ANSWERS.get(name, '')}".strip())

    @classmethod
    def from_openmse(cls, slots: Mapping[str, Any]) -> "Rec":
        """Build from openMSE's slots. An empty slot is no advice, and a null is NaN."""
        names = _SPELT_OUT | {name: name for name in CONTROLS}
        check_known(slots.keys() - {"Misc"}, names, "Rec has no slot")
        values = {names[slot]: as_floats(slots[slot], slot) for slot in slots if slot != "Misc"}
        return cls(**{name: value for name, value in values.items() if value.size})

    def to_openmse(self) -> dict[str, Any]:
        """The filled slots as lists. As in openMSE, a batch of one has no simulation axis."""
        slots = {}
        for name, value in self.controls().items():
            array = np.atleast_1d(as_floats(value, name))
            single = array.ndim == 2 and len(array) == 1
            slots[CONTROLS[name].openmse] = as_lists(array[0] if single else array)
        return slots

    def controls(self) -> dict[str, Any]:
        """The controls that this advice sets, by name."""
        return {name: value for name in CONTROLS if (value := getattr(self, name)) is not None}


CONTROLS: dict[str, Field[Array]] = {
    each.name: dataclasses.replace(each.metadata["row"], name=each.name)
    for each in dataclasses.fields(Rec)
    if each.metadata
}
_SPELT_OUT = {row.openmse: name for name, row in CONTROLS.items()}
_ANSWERS = {slot: f"It is called {name} here." for slot, name in _SPELT_OUT.items()}
Rec.__init__ = minding_habits(Rec.__init__, _ANSWERS)  # type: ignore[method-assign]


class ShapeError(InputError):
    """Advice that does not fit the batch: a fault of the procedure, not of one simulation."""


def no_advice(controls: Sequence[str]) -> Rec:
    """The advice of a failed call. A procedure that declares no controls is taken to set a TAC."""
    return Rec(**dict.fromkeys(controls or ["tac"], np.nan))


def finished(rec: Any, data: Data, ctx: Context) -> Rec:
    """The advice with a row for each simulation, and NaN with a reason wherever there is none."""
    controls = batch_controls(rec, data.nsim, ctx.reps, data.areas)
    if np.count_nonzero(ctx._failure):
        for values in controls.values():
            values[ctx._failure != ""] = np.nan
    if rec.failure is not None:  # A reason given in the Rec leaves its numbers standing.
        ctx._failure = np.where(ctx._failure != "", ctx._failure, rec.failure)
    for name, values in controls.items():
        _refuse_impossible(name, values, ctx)
    for curve in ("retention", "selection"):
        if (l5 := controls.get(f"{curve}_l5")) is not None and f"{curve}_full" in controls:
            inverted = np.ma.filled(l5 > controls[f"{curve}_full"], False)
            ctx.fail(inverted, f"the advice for {curve}_l5 is above that for {curve}_full")
            l5[inverted] = controls[f"{curve}_full"][inverted] = np.nan
    return Rec(
        **controls,
        failure=ctx._failure,
        details={**rec.details, **ctx._details},
        diagnostics={**rec.diagnostics, **ctx._diagnostics},
    )


def _refuse_impossible(name: str, values: Array, ctx: Context) -> None:
    """Turn impossible values into NaN, and fail the simulations left without the control."""
    numbers = np.asarray(values)
    possible = (numbers >= 0) & (numbers <= min(CONTROLS[name].limits.high, sys.float_info.max))
    if np.count_nonzero(possible) == possible.size:
        return
    rows = possible.reshape(len(values), -1)
    failed = ~(rows.any(axis=1) if name == "tac" else rows.all(axis=1))
    numbers[~possible] = numbers[failed] = np.nan
    is_given = ~np.ma.getmaskarray(values).reshape(len(values), -1).all(axis=1)
    ctx.fail(failed & is_given, f"the advice for {name} is not a number or is out of range")


def batch_controls(rec: Any, nsim: int, reps: int, areas: int | None) -> dict[str, Array]:
    """Each control as a new array: (sim, rep) for the TAC, (sim, area) for areas, else (sim,)."""
    if not isinstance(rec, Rec):
        raise ShapeError(f"A procedure must return an mps.Rec, not {type(rec).__name__}.")
    controls = {}
    for name, value in rec.controls().items():
        controls[name] = _fitted(name, as_floats(value, name), nsim, reps, areas)
        if np.ma.isMaskedArray(value):
            mask = _fitted(name, np.ma.getmaskarray(value), nsim, reps, areas)
            controls[name] = np.ma.masked_array(controls[name], mask)
    return controls


def _fitted(name: str, value: Array, nsim: int, reps: int, areas: int | None) -> Array:
    given = value.shape
    if name == "tac":
        if value.ndim < 2:
            is_one_sample = nsim == 1 and value.size == reps
            value = value.reshape((1, -1) if is_one_sample else (-1, 1))
        shape: tuple[int, ...] = (nsim, value.shape[1] if value.shape[1] > 1 else reps)
    elif name == "open_areas":
        shape = (nsim, areas or (value.shape[-1] if value.ndim else 1))
    else:
        shape = (nsim,)
        value = value[:, 0] if value.shape == (nsim, 1) else value
    if value.shape == shape:
        return value
    try:
        return np.broadcast_to(value, shape).copy() if value.ndim else np.full(shape, value)
    except ValueError:
        raise ShapeError(f"Rec.{name} has shape {given}; expected one number or {shape}.") from None


def stack_recs(recs: Sequence[Rec]) -> Rec:
    """Join the finished advice for several batches. What a batch left empty is masked."""
    sizes = [len(rec.failure) for rec in recs]
    controls = _stack([rec.controls() for rec in recs], sizes)
    diagnostics = _stack([rec.diagnostics for rec in recs], sizes)
    return Rec(
        **controls,
        failure=np.concatenate([rec.failure for rec in recs]),
        diagnostics={name: np.ma.filled(value, np.nan) for name, value in diagnostics.items()},
    )


def _stack(parts: Sequence[Mapping[str, Array]], sizes: Sequence[int]) -> dict[str, Array]:
    starts = np.cumsum([0, *sizes])
    stacked: dict[str, Array] = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        tail = max(part[name].shape[1:] for part in parts if name in part)
        joined = np.ma.masked_array(np.full((starts[-1], *tail), np.nan), mask=True)
        for start, part in zip(starts, parts, strict=False):
            if name in part:
                values = part[name]
                joined[start:][tuple(map(slice, values.shape))] = values
        stacked[name] = joined if joined.mask.any() else joined.data
    return stacked
