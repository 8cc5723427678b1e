"""`Adviser`: asks an MP for advice, and confines its errors to the simulations that cause them."""

import copy
import dataclasses
from typing import Any, NamedTuple

import numpy as np

from mps.core.calls import no_advice
from mps.core.context import Context
from mps.core.data import Data
from mps.core.procedure import Procedure
from mps.core.rec import Rec, ShapeError, batch_controls, stack_recs
from mps.numerics.arrays import Array
from operating_models.sampling.setup import ModelSetup


class _Group(NamedTuple):
    """Neighbouring rows of the batch that are advised in one call."""

    rows: range
    memory: dict[str, Any]


class Adviser:
    """When a call raises, its rows are halved and tried again until the culprits stand alone.

    `raised` counts the updates that each simulation lost that way.
    """

    def __init__(
        self, mp: Procedure, setup: ModelSetup, sims: Array, memory: dict[str, Any]
    ) -> None:
        self._mp, self._setup, self._sims = mp, setup, sims
        self._groups = [_Group(range(len(sims)), memory)]
        self.raised = np.zeros(len(sims), int)

    def advise(self, data: Data) -> Rec:
        """Finished advice for the whole batch."""
        answers = [answer for group in self._groups for answer in self._ask(data, group)]
        self._groups = [group for group, _ in answers]
        if not any(group.memory for group in self._groups):
            self._groups = [_Group(range(data.nsim), {})]
        return answers[0][1] if len(answers) == 1 else stack_recs([rec for _, rec in answers])

    def _ask(self, data: Data, group: _Group) -> list[tuple[_Group, Rec]]:
        rows, setup = group.rows, self._setup
        if self._mp.per_sim and len(rows) > 1:
            return [self._ask(data, _Group(range(row, row + 1), {}))[0] for row in rows]
        ctx = Context(
            self._sims[rows.start : rows.stop],
            reps=setup.om.reps,
            year=int(data.year[-1]) + 1,
            seed=setup.seed,
            is_first_update=len(data.year) == setup.historical_years,
        )
        try:
            # The MP works on a copy, so that a call that raises leaves no trace.
            ctx.memory = copy.deepcopy(group.memory)
            rec = self._mp(data if len(rows) == data.nsim else data.select(rows), ctx)
        except Exception as error:
            if len(rows) == 1 or isinstance(error, ShapeError):
                return [(group, self._failure(rows, error))]
            return [answer for half in _halves(group) for answer in self._ask(data, half)]
        return [(_Group(rows, ctx.memory), rec)]

    def _failure(self, rows: range, error: Exception) -> Rec:
        self.raised[rows.start : rows.stop] += 1
        rec = no_advice(self._mp.controls)
        controls = batch_controls(rec, len(rows), self._setup.om.reps, self._setup.areas)
        reason = f"{type(error).__name__}: {error}"
        return dataclasses.replace(rec, **controls, failure=np.full(len(rows), reason, object))


def _halves(group: _Group) -> list[_Group]:
    size = len(group.rows)
    parts = slice(size // 2), slice(size // 2, size)
    return [_Group(group.rows[part], _rows_of(group.memory, part, size)) for part in parts]


def _rows_of(value: Any, part: slice, size: int) -> Any:
    """Cut whatever has one entry per simulation; the rest is common to all."""
    if isinstance(value, dict):
        return {key: _rows_of(item, part, size) for key, item in value.items()}
    if isinstance(value, Data):
        return value.select(part)
    if isinstance(value, np.ndarray):
        return value[part] if value.shape[:1] == (size,) else value
    if isinstance(value, Rec):
        return dataclasses.replace(value, **_rows_of(vars(value), part, size))
    if isinstance(value, list | tuple):
        if all(isinstance(item, np.ndarray) and item.shape[:1] == (size,) for item in value):
            return [item[part] for item in value]  # One array for each update so far.
        return value[part] if len(value) == size else value
    return value
