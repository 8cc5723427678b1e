"""One call of a procedure: check its data, run it, and account for every failure."""

import dataclasses
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from mps.core.context import Context
from mps.core.data import Data, one_simulation
from mps.core.rec import CONTROLS, Rec, ShapeError, batch_controls, stack_recs
from mps.numerics.arrays import Array

Rule = Callable[[Data, Context], Rec]


class NoAdviceError(Exception):
    """Raised by a procedure that can advise none of its batch; the message is the reason."""


def call_on_batch(
    rule: Rule, data: Data, ctx: Context, needs: Sequence[str], controls: Sequence[str]
) -> Rec:
    """Finished advice: every control has a row per simulation, and every NaN has a reason."""
    ctx = ctx._fresh()
    lacking = _fail_where_lacking(data, ctx, needs)
    if len(lacking) == data.nsim:
        rec = no_advice(controls)
    else:
        try:
            with np.errstate(all="ignore"):  # What goes wrong shows as NaN, and is counted.
                rec = rule(data, ctx)
        except NoAdviceError as reason:
            ctx.fail(True, str(reason))
            rec = no_advice(controls)
    rec = _finished(rec, data, ctx)
    if len(lacking) and not controls and rec.tac is None:  # As if they had been called alone.
        tac = np.ma.masked_all((data.nsim, 1))
        tac[lacking] = np.nan
        rec = dataclasses.replace(rec, tac=tac)
    return rec


def no_advice(controls: Sequence[str]) -> Rec:
    """The advice of a failed call. A procedure that declares no controls is taken to set a TAC."""
    return Rec(**dict.fromkeys(controls or ["tac"], np.nan))


def call_on_each(
    rule: Rule, data: Data, ctx: Context, needs: Sequence[str], controls: Sequence[str]
) -> Rec:
    """The same, for a rule that is written for one simulation at a time."""
    recs = [
        call_on_batch(rule, one_simulation(data, row), ctx._alone(row), needs, controls)
        for row in range(data.nsim)
    ]
    return recs[0] if len(recs) == 1 else stack_recs(recs)


def call_jointly(
    rule: Callable[..., Any], data: Mapping[Any, Data], ctx: Context
) -> dict[Any, Rec]:
    """The same for a rule that advises every pair at once. A pair that it leaves out gets none."""
    ctx = ctx._fresh()
    try:
        with np.errstate(all="ignore"):
            recs = rule(dict(data), ctx)
    except NoAdviceError as reason:
        ctx.fail(True, str(reason))
        recs = dict.fromkeys(data, no_advice(()))
    if not isinstance(recs, Mapping):
        raise ShapeError(f"A joint procedure must return a dict of Rec, not {type(recs).__name__}.")
    for key in recs.keys() - data.keys():
        raise ShapeError(f"The advice is for {key!r}, which is not one of {[*data]}.")
    failure, finished = ctx._failure, {}
    for key, own in data.items():
        ctx._failure = failure.copy()
        finished[key] = _finished(recs.get(key, Rec()), own, ctx)
    return finished


def _fail_where_lacking(data: Data, ctx: Context, needs: Sequence[str]) -> list[int]:
    """Fail the rows that lack a needed field, and say which they are."""
    if all(_is_complete(getattr(data, name)) for name in needs):
        return []
    present = np.array([data.has(name) for name in needs]).reshape(len(needs), data.nsim)
    rows = np.flatnonzero(~present.all(axis=0)).tolist()
    for row in rows:
        lacking = [name for name, has in zip(needs, present[:, row], strict=True) if not has]
        ctx._failure[row] = f"needs {', '.join(lacking)}"
    return rows


def _is_complete(value: Any) -> bool:
    """A quick sign that no simulation lacks a field: its last entries are all numbers."""
    if not isinstance(value, np.ndarray):
        return bool(value) and value == value
    return value.size > 0 and not math.isnan((value[:, -1] if value.ndim > 1 else value).sum())


def _finished(rec: Rec, data: Data, ctx: Context) -> Rec:
    controls = batch_controls(rec, data.nsim, ctx.reps, data.areas)
    refused = ctx._failure != ""
    if rec.failure is not None:  # A reason given in the Rec leaves its numbers standing.
        ctx._failure = np.where(refused, ctx._failure, rec.failure)
    for name, values in controls.items():
        values[refused] = np.nan
        if not _all_possible(name, values):
            reason = f"the advice for {name} is not a number or is out of range"
            ctx.fail(_blank_impossible(name, values), reason)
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


def _all_possible(name: str, values: Array) -> bool:
    numbers, largest = np.asarray(values), min(CONTROLS[name].limits.high, sys.float_info.max)
    return numbers.min(initial=0) >= 0 and numbers.max(initial=0) <= largest


def _blank_impossible(name: str, values: Array) -> Array:
    """Turn impossible values into NaN, and say which simulations are left without the control."""
    numbers = np.ma.getdata(values)
    possible = (numbers >= 0) & (numbers <= CONTROLS[name].limits.high) & (numbers < np.inf)
    if name == "tac":
        numbers[~possible] = np.nan
    failed: Any = (
        ~possible if values.ndim == 1 else ~(possible.any(1) if name == "tac" else possible.all(1))
    )
    numbers[failed] = np.nan
    if np.ma.isMaskedArray(values):
        failed &= ~np.ma.getmaskarray(values).reshape(len(values), -1).all(axis=1)
    return failed
