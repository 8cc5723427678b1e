"""Calling one procedure on real data, whatever goes wrong, and again with each input changed."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mps import Data, InputError, InputWarning, Procedure, Rec
from mps.core.data import on_demand
from mps.core.data_fields import FIELDS
from mps.core.fields import as_floats
from mps.numerics.arrays import Array

CHANGES = (-0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3)
_QUANTILES = {"5%": 0.05, "50%": 0.5, "95%": 0.95}
_LEAST_VALID = 0.9


def attempt(mp: Procedure, data: Data, reps: int, seed: int) -> tuple[Rec, str]:
    """The procedure's advice, and any doubts about it. An error becomes its reason for none."""
    if mp.family == "reference" or mp.reads_truth:
        return Rec(failure=["needs the true state of a simulated stock"]), ""
    if absent := lacking(mp, data):
        return Rec(failure=[f"needs {', '.join(absent)}"]), ""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            rec = mp(data, reps=reps, seed=seed)
        except Exception as error:
            rec = Rec(failure=[f"raised {type(error).__name__}: {error}"])
    return rec, _doubts(rec, caught)


def lacking(mp: Procedure, data: Data) -> list[str]:
    """The fields that the procedure needs and the data do not hold, CVs of those aside."""
    absent = [name for name in mp.needs if not data.has(name).all()]
    return [name for name in absent if not (name.endswith("_cv") and name[:-3] in absent)]


def advised(rec: Rec) -> dict[str, Array]:
    """The controls that hold a number, for the one fishery, each with one dimension."""
    values = {name: as_floats(value, name).ravel() for name, value in rec.controls().items()}
    return {name: value for name, value in values.items() if np.isfinite(value).any()}


def _doubts(rec: Rec, caught: list[warnings.WarningMessage]) -> str:
    doubts = [rec.failure[0], *(str(each.message).rstrip(".") for each in caught)]
    tac = advised(rec).get("tac")
    if tac is not None and (valid := np.isfinite(tac).mean()) < _LEAST_VALID:
        doubts.append(f"{1 - valid:.0%} of its replicates give no TAC, which may bias the rest")
    return "; ".join(dict.fromkeys(filter(None, doubts)))


@dataclass(frozen=True)
class VariedInput:
    """What is changed together: a single value, a whole series, or only its latest value."""

    field: str
    latest: bool = False

    @property
    def name(self) -> str:
        """How it is called in the table."""
        if "year" not in FIELDS[self.field].dims:
            return self.field
        return f"{self.field} ({'latest' if self.latest else 'all years'})"

    def changed(self, data: Data, change: float) -> Data:
        """The data with this input multiplied by 1 + change."""
        values = getattr(data, self.field)
        where = _latest(values) if self.latest else True
        replaced = {self.field: np.where(where, values * (1 + change), values)}
        return on_demand(lambda name: replaced.get(name, getattr(data, name)), 1, data.lags)

    def cv(self, data: Data) -> float:
        """The CV that the data give it; NaN if they give none."""
        cvs = getattr(data, f"{self.field}_cv", np.array([]))
        is_whole_series = "year" in FIELDS[self.field].dims and not self.latest
        if is_whole_series or cvs.ndim > 2 or not cvs.size:
            return np.nan
        series = getattr(data, self.field)
        return cvs[_latest(series)].item() if cvs.size == series.size > 1 else cvs.flat[-1]


def inputs_of(data: Data) -> Iterator[VariedInput]:
    """Every single value and series that the data hold, other than CVs."""
    for name, field in FIELDS.items():
        is_cv = field.openmse.startswith("CV_")
        if is_cv or "sim" not in field.dims or not data.has(name).all():
            continue
        if field.dims[-1] in ("sim", "year"):
            yield VariedInput(name)
        if field.dims[-1] == "year":
            yield VariedInput(name, latest=True)


def sensitivity(mp: Procedure, data: Data, changes: Any, reps: int, seed: int) -> pd.DataFrame:
    """Quantiles of the advice by (control, input, change). Every call has the same draws."""
    shares = as_floats(changes, "changes").ravel()
    if not ((shares > -1) & (shares < np.inf)).all():
        raise InputError(f"changes is {changes!r}; each must be a share above -1, such as -0.1.")

    def ask(data: Data) -> dict[str, Array]:
        return advised(attempt(mp, data, reps, seed)[0])

    read: set[str] = set()
    unchanged = ask(_watched(data, read))
    outcomes = {
        (each.name, share): ask(each.changed(data, share)) if share else unchanged
        for each in inputs_of(data)
        if each.field in read
        for share in np.union1d(shares, 0.0).tolist()
    }
    controls = dict.fromkeys(name for found in (unchanged, *outcomes.values()) for name in found)
    rows = [
        [control, *key, *_quantiles(found.get(control))]
        for control in controls
        if control != "open_areas"
        for key, found in outcomes.items()
    ]
    index = ["control", "input", "change"]
    return pd.DataFrame(rows, columns=[*index, *_QUANTILES]).set_index(index)


def _watched(data: Data, read: set[str]) -> Data:
    """The data, noting each field that is read: a procedure may use more than it declares."""

    def source(name: str) -> Any:
        read.add(name)
        return getattr(data, name)

    return on_demand(source, 1, data.lags)


def _latest(series: Array) -> Array:
    """Where each series has its last value."""
    present = ~np.isnan(series)
    return present & (present.cumsum(axis=-1) == present.sum(axis=-1, keepdims=True))


def _quantiles(values: Array | None) -> Array:
    shares = [*_QUANTILES.values()]
    return np.full(len(shares), np.nan) if values is None else np.nanquantile(values, shares)
