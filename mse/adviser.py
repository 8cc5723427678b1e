"""Who is asked for advice on which stocks and fleets, and the asking."""

import copy
import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mps.core.context import Context
from mps.core.data import Data
from mps.core.errors import InputError, check_known
from mps.core.procedure import Procedure
from mps.core.rec import CONTROLS, Rec, ShapeError, batch_controls, no_advice, stack_recs
from mps.core.scopes import Assignment
from mps.numerics.arrays import Array
from operating_models import OperatingModel
from operating_models.management.policies import Policy, follows_fmsy
from operating_models.sampling.setup import ModelSetup

Subject = tuple[tuple[str, ...], tuple[str, ...]]
"""The populations and fleets whose data are pooled, and to which one piece of advice applies."""
_SIZE_CONTROLS = {name for name in CONTROLS if name.startswith(("retention", "selection", "max_"))}


class Mandate(NamedTuple):
    """One procedure's task in a run. Only a joint one has several subjects."""

    mp: Procedure
    subjects: tuple[Subject, ...]
    interval: int
    by_fleet: bool
    """Whether its effort advice goes to the fleets as it is, without their factors."""


def mandates(mp: Procedure, om: OperatingModel) -> list[Mandate]:
    """The calls that make up an MP with its interval set. Every pair is the subject of one."""
    if mp.scope == "joint":
        pairs = tuple(((population,), (fleet,)) for population, fleet in om.pairs)
        return [Mandate(mp, pairs, mp.interval or 1, True)]
    found = []
    for leaf, subject, scope in _divided(mp, om, om.population_names, om.fleet_names, "complex"):
        usual = 1 if om.corrected and follows_fmsy(leaf) else mp.interval or 1
        is_own = scope == "fleet" or isinstance(leaf, Policy)
        if _is_managed(subject, om):
            found.append(Mandate(leaf, (subject,), leaf.interval or usual, is_own))
    if not found:
        raise InputError("Every fleet has a fixed_effort, so no MP has anything to manage.")
    return found


def _divided(
    mp: Procedure,
    om: OperatingModel,
    populations: tuple[str, ...],
    fleets: tuple[str, ...],
    scope: str,
) -> Iterator[tuple[Procedure, Subject, str]]:
    """Narrow a subject down by the MP's scope. One by fleet is by stock too."""
    scope = max(scope, mp.scope, key=("complex", "stock", "fleet").index)
    if isinstance(mp, Assignment):
        for part, own_populations, own_fleets in _assigned(mp, om, populations, fleets):
            yield from _divided(part, om, own_populations, own_fleets, scope)
        return
    is_by_complex = scope == "complex" and not (isinstance(mp, Policy) or mp.reads_truth)
    for group in om.managed_together if is_by_complex else om.populations_of.values():
        if own := _among(group, populations):
            for chosen in [(fleet,) for fleet in fleets] if scope == "fleet" else [fleets]:
                yield mp, (own, chosen), scope


def _assigned(
    mp: Assignment, om: OperatingModel, populations: tuple[str, ...], fleets: tuple[str, ...]
) -> Iterator[tuple[Procedure, tuple[str, ...], tuple[str, ...]]]:
    """Each part with its populations and fleets. None may be left without one."""
    subjects: dict[Any, Subject]
    if () in mp.parts:
        subjects = {(): (populations, fleets)}
    elif not isinstance(next(iter(mp.parts)), str):
        subjects = _by_position(mp, om, fleets)
    else:
        if mp.scope == "stock":
            subjects = {stock: (own, fleets) for stock, own in om.populations_of.items()}
        else:
            subjects = {fleet: (populations, (fleet,)) for fleet in om.fleet_names}
        check_known(mp.parts, subjects, f"{mp.name}: the model has no {mp.scope}")
    for key, (own_populations, own_fleets) in subjects.items():
        own = _among(own_populations, populations), _among(own_fleets, fleets)
        if key in mp.parts:
            yield mp.parts[key], *own
        elif _is_managed(own, om):
            raise InputError(
                f"{mp.name} has no MP for the {mp.scope} {key!r}. "
                "curE would leave it at its present effort."
            )


def _by_position(mp: Assignment, om: OperatingModel, fleets: tuple[str, ...]) -> dict[Any, Subject]:
    """The subjects of openMSE's lists, which go by population, and perhaps by fleet within each."""
    rows, columns = list(enumerate(om.population_names)), list(enumerate(om.fleet_names))
    subjects: dict[Any, Subject] = {(row,): ((name,), fleets) for row, name in rows}
    wanted = f"each of the populations {', '.join(om.population_names)}"
    if mp.scope == "fleet":
        pairs = itertools.product(rows, columns)
        subjects = {(row, column): ((name,), (fleet,)) for (row, name), (column, fleet) in pairs}
        wanted += f", and within each for the fleets {', '.join(om.fleet_names)}"
    if subjects.keys() != mp.parts.keys():
        raise InputError(f"{mp.name} must list an MP for {wanted}.")
    return subjects


def _among(names: tuple[str, ...], allowed: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for name in names if name in allowed)


def _is_managed(subject: Subject, om: OperatingModel) -> bool:
    return any(om.pairs[pair].fleet.fixed_effort is None for pair in itertools.product(*subject))


class _Group(NamedTuple):
    """Neighbouring rows of the batch that are advised in one call."""

    rows: range
    memory: dict[str, Any]


class Adviser:
    """Asks one procedure, and confines its errors to the simulations that cause them.

    When a call raises, its rows are halved and tried again until the culprits stand alone.
    `raised` counts the updates that each simulation lost that way.
    """

    def __init__(
        self, mandate: Mandate, setup: ModelSetup, sims: Array, memory: dict[str, Any], label: str
    ) -> None:
        """`label` keeps the procedure's draws apart from those of its other mandates."""
        self._mandate, self._setup, self._sims, self._label = mandate, setup, sims, label
        self._groups = [_Group(range(len(sims)), memory)]
        self.raised = np.zeros(len(sims), int)
        self._has_lengths = [
            all(setup.om.pairs[pair].has_lengths for pair in itertools.product(*subject))
            for subject in mandate.subjects
        ]

    def advise(self, data: list[Data]) -> list[Rec]:
        """From each subject's data, its finished advice for the whole batch."""
        answers = [answer for group in self._groups for answer in self._ask(data, group)]
        self._groups = [group for group, _ in answers]
        if not any(group.memory for group in self._groups):
            self._groups = [_Group(range(len(self._sims)), {})]
        if len(answers) == 1:
            return answers[0][1]
        return [stack_recs(recs) for recs in zip(*(recs for _, recs in answers), strict=True)]

    def _ask(self, data: list[Data], group: _Group) -> list[tuple[_Group, list[Rec]]]:
        rows, setup, years = group.rows, self._setup, data[0].year
        if self._mandate.mp.per_sim and len(rows) > 1:
            return [self._ask(data, _Group(range(row, row + 1), {}))[0] for row in rows]
        ctx = Context(
            self._sims[rows.start : rows.stop],
            reps=setup.om.reps,
            year=int(years[-1]) + 1,
            seed=setup.seed,
            is_first_update=len(years) == setup.historical_years,
            subject=self._label,
        )
        try:
            # The MP works on a copy, so that a call that raises leaves no trace.
            ctx.memory = copy.deepcopy(group.memory) if group.memory else {}
            own = data if len(rows) == len(self._sims) else [each.select(rows) for each in data]
            recs = self._call(own, ctx)
            self._check_lengths(recs)
        except Exception as error:
            if len(rows) == 1 or isinstance(error, ShapeError):
                return [(group, [self._failure(rows, error)] * len(data))]
            return [answer for half in _halves(group) for answer in self._ask(data, half)]
        return [(_Group(rows, ctx.memory), recs)]

    def _call(self, data: list[Data], ctx: Context) -> list[Rec]:
        mp: Any = self._mandate.mp
        if mp.scope != "joint":
            return [mp(data[0], ctx)]
        pairs = [(populations[0], fleets[0]) for populations, fleets in self._mandate.subjects]
        return list(mp(dict(zip(pairs, data, strict=True)), ctx).values())

    def _check_lengths(self, recs: list[Rec]) -> None:
        """Without lengths, advice on sizes would act on made-up ones."""
        for rec, has_lengths in zip(recs, self._has_lengths, strict=True):
            if has_lengths:
                continue
            for name, values in rec.controls().items():
                if name in _SIZE_CONTROLS and np.isfinite(np.ma.filled(values, np.nan)).any():
                    raise ShapeError(f"It advises {name}, but the model states no lengths.")

    def _failure(self, rows: range, error: Exception) -> Rec:
        self.raised[rows.start : rows.stop] += 1
        rec = no_advice(self._mandate.mp.controls)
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
