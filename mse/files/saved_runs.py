"""The model in a saved `Hist`.

openMSE empties the custom parameters of the model that it stores there, and keeps the values
that it simulated beside it. Without them the model is only its slots, often placeholders.
"""

from typing import Any

import numpy as np

from mps.core.errors import InputError
from mps.numerics.arrays import Array
from mse.files.model_objects import model_from_object
from mse.files.notes import note, parsing
from mse.files.r_objects import Saved, is_blank
from operating_models import OperatingModel
from operating_models.inputs.custom import NAMES, check_arrays, is_by_simulation
from operating_models.inputs.custom_table import CUSTOM, SAMPLED_SOURCES, UNSUPPORTED

# Not initD, which is already in Perr_y, nor what only went into these arrays.
_SIMULATED = {
    "Stock": "R0 hs SRrel AC D Linf K t0 LenCV Fdisc spawn_time_frac plusgroup Perr_y Linfarray "
    "Karray t0array M_ageArray Len_age LatASD Wt_age Mat_age Fec_age ageMarray age95array "
    "L50array L95array Wa Wb CAL_bins mov Asize initdist",
    "Fleet": "qs Find qinc qcv qvar Spat_targ MPA Wt_age_C V retA SLarray retL DR_y V_real "
    "retA_real SLarray_real retL_real Fdisc_array1 Fdisc_array2 V2 SLarray2",
}
_RENAMED = {"Fec_Age": "Fec_age", "a": "Wa", "b": "Wb"}


def model_from_run(model: Saved, run: Saved) -> OperatingModel:
    """The `OM` of a `Hist`, with the values that were simulated as its custom parameters."""
    slots, members = model.slots(without=("Misc",)), run.members()
    own = slots["cpars"] if isinstance(slots.get("cpars"), dict) else {}
    if own.keys() - {"Data", "control"}:
        return model_from_object(slots)
    groups = members["SampPars"].members() if "SampPars" in members else {}
    with parsing("a saved Hist"):
        cpars = _dynamics(groups)
    if not cpars:
        note("It holds no simulated values, so any cpars that its model had are lost.")
        return model_from_object(slots)
    note("The values that were simulated became cpars, so the history is the saved one.")
    misc = members["Misc"].members() if "Misc" in members else {}
    cpars |= {k: v for k, v in _values(misc.get("BioEco")).items() if k in UNSUPPORTED}
    bare = model_from_object(slots | {"cpars": cpars | own})
    return model_from_object(slots | {"cpars": cpars | _errors(groups, bare) | own})


def _values(group: Saved | None) -> dict[str, Any]:
    values = group.value() if group else None
    named = values.items() if isinstance(values, dict) else ()
    return {_RENAMED.get(name) or name: value for name, value in named if not is_blank(value)}


def _dynamics(groups: dict[str, Saved]) -> dict[str, Any]:
    cpars = {
        name: value
        for group, names in _SIMULATED.items()
        for name, value in _values(groups.get(group)).items()
        if name in names.split() and isinstance(value, np.ndarray)
    }
    # Early releases stored the gear's curve as V2, and under V and retA the fish killed and landed.
    for selection, retention in (("V", "retA"), ("SLarray", "retL")):
        gear = cpars.pop(f"{selection}2", None)
        if gear is not None and retention in cpars and f"{selection}_real" not in cpars:
            cpars[selection] = gear
            cpars[retention] = cpars[retention] / np.where(gear > 0, gear, 1)
    # The stored retention is what remains after general discarding.
    if "DR_y" in cpars:
        kept = 1 - cpars["DR_y"][..., None, :]
        for name in cpars.keys() & {"retA", "retL"}:
            cpars[name] = cpars[name] / np.where(kept > 0, kept, 1)
    elif "retA" in cpars:
        cpars["DR"] = np.zeros(len(cpars["retA"]))
    return cpars


def _errors(groups: dict[str, Saved], model: OperatingModel) -> dict[str, Any]:
    """The errors of observation and implementation, which are stored among working values."""
    stored = _values(groups.get("Obs")) | _values(groups.get("Imp"))
    known = {
        k: v for k, v in stored.items() if NAMES.get(k) in CUSTOM and isinstance(v, np.ndarray)
    }
    errors: dict[str, Any] = {k: v for k, v in known.items() if _fits(NAMES[k], v, model)}
    if misfits := [name for name in known if name not in errors]:
        note(f"The stored {', '.join(misfits)} do not fit the model, so they are drawn anew.")
    if isinstance(areas := stored.get("Sample_Area"), dict):
        errors["Sample_Area"] = {k: v for k, v in areas.items() if k in SAMPLED_SOURCES.values()}
    return errors


def _fits(name: str, values: Array, model: OperatingModel) -> bool:
    years = (model.fleet.historical_years or 0) + model.projection_years
    sizes = {"year": years, "proj_year": model.projection_years}
    rows = {len(value) for key, value in model.custom.items() if is_by_simulation(key, value)}
    try:
        check_arrays({name: values}, sizes | {"sim": max(rows, default=model.nsim)})
    except InputError:
        return False
    return True
