"""`Assembly`: gathers the parts of a run, in any order, into one Dataset."""

import collections
import functools
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mps.core.errors import warn
from mps.core.procedure import Procedure
from mps.core.rec import CONTROLS
from mps.numerics.arrays import Array, read_only
from mse.adviser import mandates
from mse.results.arrays import Outcome, PartResult, population_labels
from mse.results.cautions import (
    FMSY_AT_BOUND,
    area_cautions,
    assessment_cautions,
    check_depletion,
    failure_caution,
    fleet_cautions,
    history_cautions,
    length_cautions,
    stop_cautions,
)
from mse.results.provenance import description, provenance
from mse.results.variables import COORDINATES, VARIABLES, describe
from operating_models.notes import advice_oddities
from operating_models.projection import STOPS
from operating_models.reference_points.per_recruit import SPR_TARGETS
from operating_models.sampling.setup import ModelSetup

_Shapes = tuple[tuple[str, tuple[int, ...]], ...]
"""Each variable's name and shape."""


class Assembly:
    """Each part is copied straight into the final arrays, so no second copy is ever held."""

    def __init__(
        self, setup: ModelSetup, nsim: int, chosen: Mapping[str, Procedure], only: int | None = None
    ) -> None:
        """`only` is the number of a simulation that is replayed alone."""
        self._setup, self._nsim, self._chosen, self._only = setup, nsim, chosen, only
        self._history: dict[str, Array] = {}
        self._projected: dict[str, Array] = {}
        self._totals = {name: Outcome({}) for name in chosen}
        self._calls = {name: _calls_by_year(mp, setup) for name, mp in chosen.items()}
        self._notes: set[str] = set()
        self._missed = np.zeros(len(setup.stocks), int)

    def add(self, part: PartResult) -> None:
        """Take one part."""
        rows = part.sims if self._only is None else slice(1)
        if part.history and self._only is None:
            self._missed += part.history["depletion_missed"].sum(axis=0)
            check_depletion(self._setup, self._missed, self._nsim)
        self._notes.update(part.notes)
        for name, values in part.history.items():
            if name not in self._history:
                self._history[name] = np.empty((self._nsim, *values.shape[1:]), values.dtype)
            self._history[name][rows] = values
        for mp, outcome in part.outcomes.items():
            self._add_outcome(mp, rows, outcome)

    def dataset(self) -> xr.Dataset:
        """The result. Whatever is doubtful in it is raised as a warning, and stored in it too."""
        cautions = [
            *sorted(self._notes),
            *self._model_cautions(),
            *self._fleet_cautions(),
            *self._failures(),
        ]
        arrays = self._projected | self._about_mps() | self._history
        shapes = tuple((name, values.shape) for name, values in arrays.items())
        result = _blank(shapes, self._labels(), tuple(self._chosen)).copy(data=arrays)
        result.attrs = provenance(self._setup, self._nsim, self._chosen)
        result.attrs["warnings"] = json.dumps(cautions)
        if self._only is not None:
            result.attrs["replayed_sim"] = self._only
        for caution in cautions:
            warn(caution)
        return result

    def _add_outcome(self, mp: str, sims: slice, outcome: Outcome) -> None:
        total, row = self._totals[mp], list(self._chosen).index(mp)
        total.controls |= outcome.controls
        total.reasons += outcome.reasons
        total.raised += outcome.raised
        for name, values in outcome.arrays.items():
            if name not in self._projected:
                shape = len(self._chosen), self._nsim, *values.shape[1:]
                self._projected[name] = np.empty(shape, values.dtype)
                if name not in VARIABLES:  # Only some MPs and batches record it.
                    self._projected[name].fill(np.nan)
            self._projected[name][row, sims] = values

    def _model_cautions(self) -> Iterator[str]:
        """Doubts about each stock's history, and about what each MP meets there."""
        is_several = len(self._setup.stocks) > 1
        for index, (stock, pairs) in enumerate(self._setup.stocks.items()):
            setup = pairs[0][0]
            at: tuple[Any, ...] = (slice(None), index) if is_several else (slice(None),)
            history = {name: values[at] for name, values in self._history.items()}
            cautions = list(history_cautions(setup, history))
            for row, (name, mp) in enumerate(self._chosen.items()):
                arrays = history | {key: values[row][at] for key, values in self._projected.items()}
                at_bound = arrays.get("managed_fmsy_at_bound")  # Older runs lack it.
                if at_bound is not None and (at_bound & ~arrays["fmsy_at_bound"]).any():
                    cautions.append(
                        f"With the gear as {name} leaves it, some simulations {FMSY_AT_BOUND}."
                    )
                cautions += advice_oddities(setup, name, mp, self._totals[name].controls, arrays)
                cautions += length_cautions(setup, name, {*mp.needs, *self._totals[name].controls})
                cautions += area_cautions(setup, name, self._totals[name].controls)
            yield from (f"{stock}: {each}" if is_several else each for each in cautions)

    def _fleet_cautions(self) -> Iterator[str]:
        yield from stop_cautions(self._setup, self._history.get("fleet_catchability"))
        if (efforts := self._projected.get("fleet_effort")) is not None:
            for (name, mp), effort in zip(self._chosen.items(), efforts, strict=True):
                controls = self._totals[name].controls
                yield from fleet_cautions(self._setup, name, mp, controls, effort)

    def _failures(self) -> list[str]:
        """Say which MPs failed. One that only ever raised has no results, so they are blanked."""
        cautions = []
        for row, (name, total) in enumerate(self._totals.items()):
            updates = self._nsim * int(self._calls[name].sum())
            if total.reasons:
                count, reason = total.reasons.total(), _commonest(total.reasons)
                cautions.append(failure_caution(name, count, updates, reason, total.raised))
            if "diagnostic_converged" in self._projected:
                converged = self._projected["diagnostic_converged"][row]
                cautions += assessment_cautions(name, converged, self._projected["failed"][row])
            if total.raised == updates:
                for variable, values in self._projected.items():
                    if variable != "failed":
                        values[row] = np.nan if values.dtype.kind == "f" else 0
        return cautions

    def _about_mps(self) -> dict[str, Array]:
        if not self._chosen:
            return {}
        pairs = list(zip(self._chosen.values(), self._totals.values(), strict=True))
        texts = {
            "mp_family": [mp.family for mp, _ in pairs],
            "mp_description": [description(mp) for mp, _ in pairs],
            "mp_controls": [
                ",".join(name for name in CONTROLS if name in {*mp.controls, *total.controls})
                for mp, total in pairs
            ],
            "mp_needs": [",".join(mp.needs) for mp, _ in pairs],
            "mp_error": [_commonest(total.reasons) for _, total in pairs],
        }
        arrays = {name: np.array(values, str) for name, values in texts.items()}
        return arrays | {"updated": np.array([calls > 0 for calls in self._calls.values()])}

    def _labels(self) -> "_Labels":
        setup, first = self._setup, self._only or 0
        return _Labels(
            sim=range(first, first + self._nsim),
            year=tuple(setup.calendar[setup.historical_years :].tolist()),
            hist_year=tuple(setup.calendar[: setup.historical_years].tolist()),
            age=range(setup.max_age + 1),
            length=tuple(setup.first.length_midpoints.tolist()),
            stock=tuple(setup.stocks),
            population=tuple(population_labels(setup)),
            fleet=tuple(setup.fleets),
        )


class _Labels(NamedTuple):
    """Those of a result's dimensions that the model gives."""

    sim: Sequence[int]
    year: tuple[int, ...]
    hist_year: tuple[int, ...]
    age: Sequence[int]
    length: tuple[float, ...]
    stock: tuple[str, ...]
    population: tuple[str, ...]
    fleet: tuple[str, ...]


@functools.lru_cache(maxsize=16)
def _blank(shapes: _Shapes, labels: _Labels, mps: tuple[str, ...] | None) -> xr.Dataset:
    """A result that holds no values. Filling a copy takes a fifth of the time of building one."""
    if mps is not None:
        blank = _blank(shapes, labels, None)
        return blank.assign_coords(mp=_coordinate("mp", mps)) if mps else blank
    order = {name: position for position, name in enumerate(VARIABLES)}
    variables = {}
    sizes: dict[str, int] = {}
    for name, shape in sorted(shapes, key=lambda each: (order.get(each[0], len(order)), each[0])):
        dims, attrs = _described(name, len(shape), labels)
        variables[name] = dims, _nothing(shape), attrs
        sizes |= dict(zip(dims, shape, strict=True))
    years = labels.hist_year + labels.year
    known = labels._asdict() | {"model_year": years, "data_year": years, "spr_target": SPR_TARGETS}
    coordinates = {
        dim: _coordinate(dim, known.get(dim, range(1, sizes[dim] + 1)))
        for dim in COORDINATES
        if dim in sizes
    }
    return xr.Dataset(variables, coordinates)


@functools.lru_cache(maxsize=64)
def _nothing(shape: tuple[int, ...]) -> Array:
    return np.broadcast_to(np.nan, shape)


def _coordinate(dim: str, labels: Any) -> tuple[str, Array, dict[str, str]]:
    """Read-only, since results share it, and before version 3 pandas lets labels be written to."""
    units, meaning = COORDINATES[dim]
    return dim, read_only(np.array(labels)), {"long_name": meaning, "units": units}


def _described(name: str, ndim: int, labels: _Labels) -> tuple[list[str], dict[str, Any]]:
    """A variable's dimensions and attributes, as they are in this model."""
    has_stocks = len(labels.stock) > 1
    row = describe(name, ndim - has_stocks)
    dims, attrs = list(row.dims), row.attrs
    if labels.population and "area" in dims:
        dims.insert(dims.index("age"), "population")
    if has_stocks and "sim" in dims:
        dims.insert(dims.index("sim") + 1, "stock")
    if name == "fleet_stopped_by":
        words = [*STOPS, *("_".join(stock.split()) for stock in labels.stock)]
        flags = np.arange(len(words), dtype=np.int16)
        attrs = attrs | {"flag_values": flags, "flag_meanings": " ".join(words)}
    return dims, attrs


def _calls_by_year(mp: Procedure, setup: ModelSetup) -> Array:
    years = np.arange(setup.projection_years)
    return sum((years % each.interval == 0 for each in mandates(mp, setup.om)), np.zeros(1, int))


def _commonest(reasons: collections.Counter[str]) -> str:
    """Ties go by the text, so that the order in which parts arrive does not matter."""
    return min(reasons, key=lambda reason: (-reasons[reason], reason), default="")
