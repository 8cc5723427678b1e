"""Asking one procedure for advice on real data, whatever goes wrong."""

import warnings

import numpy as np

from mps import Data, InputWarning, Procedure, Rec
from mps.core.fields import as_floats
from mps.numerics.arrays import Array

_LEAST_VALID = 0.9


def attempt(mp: Procedure, data: Data, reps: int, seed: int) -> tuple[Rec, str]:
    """The procedure's advice, and any doubts about it. An error becomes its reason for none."""
    if mp.family == "reference":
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


def gives_advice(rec: Rec) -> bool:
    """Whether the call set a control, or else chose without failing to leave all as it is."""
    return bool(advised(rec)) or not rec.failure[0]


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
