"""Data from the slots of an openMSE object, old or new."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from mps.core.data import Data
from mps.core.data_fields import FIELDS
from mps.core.fields import Limits, as_floats
from mps.numerics.arrays import Array, as_lists
from mse.files.contents import check_shape
from mse.files.data_arrays import from_age_zero
from mse.files.notes import note, note_unknown
from mse.files.r_objects import is_blank
from operating_models.inputs.limits import MAX_AGE, MAX_SIMULATIONS, MAX_YEARS

_FIELDS = {field.openmse: field for field in FIELDS.values()} | FIELDS
_WORKING_SLOTS = ("Log", "params", "PosMPs", "MPs", "TAC", "Sense", "OM", "Obs", "Misc")


def data_from_object(slots: Mapping[str, Any]) -> Data:
    """Data from a saved R object, converted if it is of DLMtool 5 or earlier."""
    known = {}
    for name, value in slots.items():
        if name in _WORKING_SLOTS or is_blank(value):
            continue
        if name in _FIELDS:
            known[name] = value
        else:
            note_unknown("The Data slot", name, _FIELDS)
    arrays = {name: value for name, value in known.items() if isinstance(value, np.ndarray)}
    max_age = arrays["MaxAge"].flat[0] if "MaxAge" in arrays else None
    for name, value in arrays.items():
        dims = _FIELDS[name].dims
        if dims[-1:] == ("age",) and value.shape[-1] == max_age:
            note(f"{name} is read as ages 1 to {max_age:g}, with 0 at age 0.")
            known[name] = from_age_zero(value)
        elif dims == ("sim", "year") and name.startswith("CV_") and value.ndim == 1:
            known[name] = value[:, None]  # Once one value for each simulation.
        elif not dims and (value == value.flat[0]).all():
            known[name] = value.flat[0]
    return data_from_slots(known)


def data_from_slots(slots: Mapping[str, Any]) -> Data:
    """Data exactly as stored. If only some slots have several rows, it is a batch of one."""
    arrays = {
        name: as_floats(value, name)
        for name, value in slots.items()
        if name in _FIELDS and _FIELDS[name].dims[:1] == ("sim",)
    }
    rows = {
        name: len(array) if array.ndim == len(_FIELDS[name].dims) else 1
        for name, array in arrays.items()
        if not np.isnan(array).all()
    }
    nsim = max(rows.values(), default=1)
    Limits(1, MAX_SIMULATIONS).check("The number of simulations", nsim)
    check_shape((nsim, sum(arrays[name].size // rows[name] for name in rows)), "The data")
    # A CV, or a value such as the previous TAC, is often given once for a whole batch.
    has_single_series = any(rows.get(name) == 1 for name in ("Cat", "catch", "Ind", "index"))
    several = {name: arrays[name] for name in rows if rows[name] > 1 and has_single_series}
    data = Data.from_openmse({**slots, **{name: array[:1] for name, array in several.items()}})
    _check(data)
    if several:
        note(f"Procedures see only the first of the several rows of {', '.join(several)}.")
    has_years = not np.isnan(as_floats(slots.get("Year", slots.get("year")), "Year")).all()
    if several or not has_years:
        vars(data).update(to_openmse=functools.partial(_as_stored, data, several, has_years))
    return data


def _as_stored(data: Data, several: Mapping[str, Array], has_years: bool) -> dict[str, Any]:
    """The slots with all their rows and no made-up years, so that a conversion changes nothing."""
    slots = Data.to_openmse(data) | {_FIELDS[k].openmse: as_lists(v) for k, v in several.items()}
    return {name: value for name, value in slots.items() if has_years or name != "Year"}


def _check(data: Data) -> None:
    Limits(0, MAX_YEARS).check("The number of years", len(data.year))
    Limits(0, MAX_AGE).check("max_age (MaxAge)", data.max_age or 0)
    edges = data.length_bins
    if len(edges) and not np.allclose(data.length_midpoints, (edges[1:] + edges[:-1]) / 2, 1e-3):
        note("CAL_mids are not the midpoints of CAL_bins; both are kept as they are stored.")
