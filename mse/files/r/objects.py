"""Reading an R file: which of its objects is meant, and the model in an `OM`, `MOM` or `Hist`."""

import datetime
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from mps.core.errors import InputError, warn
from mps.numerics.arrays import Array
from mse.files.contents import KIND_OF_CLASS, Ignored, Request, note_unknown, parsing
from mse.files.r.serialization import Found, RObject, only_one, saved_objects, within
from mse.files.r.slots import (
    RETIRED,
    StoredPart,
    assembled,
    data_from_object,
    is_blank,
    part_from_slots,
    rename,
    slot_names,
)
from operating_models import OperatingModel
from operating_models.inputs.component import NO_MORTALITY
from operating_models.inputs.consistency import check_arrays
from operating_models.inputs.custom import CONTROL_NAMES, NAMES, is_by_simulation
from operating_models.inputs.custom_table import CUSTOM, SAMPLED_SOURCES, UNSUPPORTED
from operating_models.inputs.model import PARTS
from operating_models.inputs.mom import BY_PAIR, DATA_MAP
from operating_models.inputs.tables import unchecked
from operating_models.presets import SECTIONS

_RENAMED = {"procsd": "Perr", "dep": "D"}
_LEFTOVERS = ("SSB", "SSB0", "RD")
# What age 0 gets in a model that recruited at age 1: 0, but for M and those that repeat age 1.
_AS_AT_AGE_ONE = "movement unfished_distribution length_sd_at_age discard_mortality_at_age"
# What a Hist holds of its dynamics. Not initD, which is in Perr_y, nor what only went into these.
_SIMULATED = {
    "Stock": "R0 hs SRrel AC D Linf K t0 LenCV Fdisc spawn_time_frac plusgroup Perr_y Linfarray "
    "Karray t0array M_ageArray Len_age LatASD Wt_age Mat_age Fec_age ageMarray age95array "
    "L50array L95array Wa Wb CAL_bins mov Asize initdist",
    "Fleet": "qs Find qinc qcv qvar Spat_targ MPA Wt_age_C V retA SLarray retL DR_y V_real "
    "retA_real SLarray_real retL_real Fdisc_array1 Fdisc_array2 V2 SLarray2",
}
_RENAMED_IN_RUNS = {"Fec_Age": "Fec_age", "a": "Wa", "b": "Wb"}
_LISTS = ("Stocks", *BY_PAIR.values(), "cpars")
_OF_MOM = ("control", DATA_MAP)


def read_r(request: Request) -> Any:
    """The object that is named, or else the one that best suits the request."""
    objects = saved_objects(request.content)
    found = [each for each in within(objects) if each.saved.r_class in KIND_OF_CLASS]
    found = [each for each in found if not (each.holders and _is_unset(each.saved))]
    if (name := request.name) is not None:
        request.check_name([*dict.fromkeys([*objects, *(each.name for each in found)])], "object")
        found = [each for each in found if f"{each.name}$".startswith(f"{name}$")]
        objects = {name: objects[name]} if name in objects else {name: found[0].saved}
    if best := _foremost(found, request.wanted):
        return _from_object(best, is_picked=name is not None)
    classes = [each.r_class for each in objects.values()]
    if len(classes) == 1 and classes[0] in KIND_OF_CLASS:
        request.accept(KIND_OF_CLASS[classes[0]])
    hint = " openMSE keeps the model in an MSE only with extended = TRUE." * ("MSE" in classes)
    listed = ", ".join(repr(each) for each in dict.fromkeys(classes))
    request.refuse(f"an R object of class {listed:.200}" if classes else "nothing", hint)


def _is_unset(saved: RObject) -> bool:
    """R fills an unused slot with an empty object of the slot's class."""
    size = {"OM": "maxage", "MOM": "Stocks", "Data": "Year"}.get(saved.r_class)
    slot = saved.members().get(size or "")
    return size is not None and (slot is None or is_blank(slot.value()))


def _foremost(found: list[Found], wanted: tuple[str, ...]) -> Found | None:
    """A model before a part of one, and an object of its own before one inside another."""

    def rank(each: Found) -> tuple[bool, bool, int, int]:
        kind, depth = KIND_OF_CLASS[each.saved.r_class], len(each.holders)
        return kind in SECTIONS, depth > 0, wanted.index(kind), depth

    fitting = [each for each in found if KIND_OF_CLASS[each.saved.r_class] in wanted]
    best = min(map(rank, fitting), default=None)
    return only_one([each for each in fitting if rank(each) == best], "of the kind")


def _from_object(found: Found, is_picked: bool) -> Any:
    kind = KIND_OF_CLASS[found.saved.r_class]
    if found.holders and not is_picked:
        warn(f"The {found.saved.r_class} {found.name!r} is read.")
    if found.saved.r_class == "MOM":
        return _model_from_lists(found.saved)
    runs = [holder for holder in found.holders if holder.r_class == "Hist"]
    if runs and kind == "OM":
        return _model_from_run(found.saved, runs[-1])
    slots = found.saved.slots(without=("Misc",))
    if kind in SECTIONS:
        return _part_from_object(kind, slots)
    return _model_from_object(slots) if kind == "OM" else data_from_object(slots)


def _model_from_object(slots: Mapping[str, Any]) -> OperatingModel:
    """The model in an `OM`, which holds the slots of all its parts."""
    rest = dict(slots)
    cpars = rest.pop("cpars", None)
    settings, *sections = (
        {name: rest.pop(name) for name in slot_names(section) if name in rest}
        for section in ("", *SECTIONS)
    )
    sections[0] |= rest
    parts = [_part_from_object(*each) for each in zip(SECTIONS, sections, strict=True)]
    _refuse_code(settings)
    sizes = [
        StoredPart(part.section, {name: part.fields[name]} if name in part.fields else {}, {})
        for part, name in zip(parts, ("max_age", "historical_years"), strict=False)
    ]
    bare = assembled(settings, sizes)
    return assembled(settings, parts, _from_age_zero(_custom_parameters(cpars), bare))


def _model_from_lists(saved: RObject) -> OperatingModel:
    """The model in a `MOM`, which has lists of parts by stock and then by fleet."""
    lists = {name: each.elements() for name, each in saved.members().items() if name in _LISTS}
    slots = saved.slots(without=("Misc", *_LISTS))
    entries = lists.get("cpars", [])
    general = {name: each.value() for name, each in entries if name in _OF_MOM}
    slots |= _custom_parameters(general, is_mom=True)
    cpars = [
        [_custom_parameters(own.value(), is_mom=True) for _, own in row.elements()]
        for name, row in entries
        if name not in _OF_MOM
    ]
    stated = {NAMES.get(key, "") for row in cpars for own in row for key in own} & CUSTOM.keys()
    replaced = stated.union(*(CUSTOM[name].overrides for name in stated))
    slots["Stocks"] = [_listed("stock", *each, replaced) for each in lists.get("Stocks", [])]
    for section, slot in BY_PAIR.items():
        slots[slot] = [
            [_listed(section, *each, replaced) for each in row.elements()]
            for _, row in lists.get(slot, [])
        ]
    _drop_surplus(slots)
    return OperatingModel.from_openmse(slots | {"cpars": cpars})


def _listed(section: str, name: str, saved: RObject, replaced: Collection[str]) -> dict[str, Any]:
    """The slots of a part in a `MOM`, brought up to date. Its name in the list is its name."""
    if KIND_OF_CLASS.get(saved.r_class) != section:
        raise InputError(f"The MOM holds an R {saved.r_class} where a {section.title()} belongs.")
    part = _part_from_object(section, saved.slots(without=("Misc",)))
    part.refuse_features()
    fields = part.without_placeholders(replaced) | ({"name": name} if name else {})
    return unchecked(PARTS[section], fields).to_openmse()


def _drop_surplus(slots: dict[str, Any]) -> None:
    """A model from which fleets were taken out may still have an `Obs` and `Imp` for them."""
    fleets = max(map(len, slots["Fleets"]), default=0)
    for slot in ("Obs", "Imps"):
        if any(len(row) > fleets for row in slots[slot]):
            warn(f"{slot} has more entries than the {fleets} fleets; the first {fleets} are read.")
            slots[slot] = [row[:fleets] for row in slots[slot]]


def _part_from_object(section: str, slots: Mapping[str, Any]) -> StoredPart:
    """The part in a `Stock`, `Fleet`, `Obs` or `Imp`."""
    known = (*slot_names(section), *RETIRED)
    for name, value in slots.items():
        if name not in known and not is_blank(value):
            note_unknown("The slot", name, known)
    kept = {name: value for name, value in slots.items() if name in known}
    _refuse_code({name: value for name, value in kept.items() if name != "Misc"})
    return part_from_slots(section, kept, {"current_year": datetime.date.today().year})


def _refuse_code(slots: Mapping[str, Any], prefix: str = "") -> None:
    for name, value in slots.items():
        if isinstance(value, RObject):
            raise InputError(
                f"{prefix}{name} holds an R {value.r_class}, which cannot be used here. "
                "Remove it in R, or replace it with numbers."
            )
        if isinstance(value, dict):
            _refuse_code(value, f"{prefix}{name}.")


def _custom_parameters(stored: Any, is_mom: bool = False) -> dict[str, Any]:
    if not isinstance(stored, dict):
        if is_blank(stored):
            return {}
        raise InputError("cpars must be a list of named entries.")
    cpars = {name: value for name, value in stored.items() if not is_blank(value)}
    if isinstance(data := cpars.get("Data"), RObject) and data.r_class == "Data":
        cpars["Data"] = data_from_object(data.slots())
    cpars = {name: _tidied(name, value, is_mom) for name, value in cpars.items()}
    is_matrix = isinstance(cpars.get("Perr"), np.ndarray) and cpars["Perr"].ndim == 2
    rename(cpars, ({"Perr": "Perr_y"} if is_matrix else {}) | _RENAMED, "cpars.")
    for name in list(cpars):
        if name in _LEFTOVERS:
            warn(f"cpars.{name}, a leftover of DLMtool", Ignored)
            del cpars[name]
        elif name not in (*NAMES, *UNSUPPORTED, *(_OF_MOM if is_mom else ())):
            note_unknown("The cpars entry", name, NAMES)
            del cpars[name]
    _refuse_code(cpars, "cpars.")
    return cpars


def _tidied(name: str, value: Any, is_mom: bool) -> Any:
    """Without unknown switches, and with a one-column matrix as the vector that R takes it for."""
    if name == "control" and isinstance(value, dict):
        known = (*CONTROL_NAMES, "HermEq") if is_mom else CONTROL_NAMES
        for key in value.keys() - known:
            note_unknown("The cpars.control entry", key, known)
        return {key: item for key, item in value.items() if key in known}
    row = CUSTOM.get(NAMES.get(name, ""))
    is_column = isinstance(value, np.ndarray) and value.shape[1:] == (1,)
    return value[:, 0] if is_column and row and len(row.dims) == 1 else value


def _from_age_zero(cpars: dict[str, Any], sizes: OperatingModel) -> dict[str, Any]:
    """Convert the arrays of a model that recruited at age 1, which their shapes give away."""
    max_age = sizes.stock.max_age or 0
    cohorts = max_age - 1 + (sizes.fleet.historical_years or 0) + sizes.projection_years
    converted = {}
    for key, value in cpars.items():
        row = CUSTOM.get(NAMES.get(key, ""))
        if row is None or not isinstance(value, np.ndarray) or value.ndim < 2:
            continue
        if "age" in row.dims and value.shape[1] == max_age:
            converted[key] = _with_age_zero(row.name, value.astype(float))
        elif "cohort" in row.dims and value.shape[1:] == (cohorts,):
            converted[key] = np.pad(value, ((0, 0), (0, 1)), constant_values=1)
    if not converted:
        return cpars
    plus_group = "" if "plusgroup" in cpars else " As in DLMtool 5, there is no plus group."
    warn(f"Ages start at 1, so an age 0 was added to cpars {', '.join(converted)}.{plus_group}")
    return {"plusgroup": 0, "first_age": 1} | cpars | converted


def _with_age_zero(name: str, values: Array) -> Array:
    first = values[:, :1]
    if name not in _AS_AT_AGE_ONE.split():
        first = np.full_like(first, NO_MORTALITY if name == "mortality_at_age" else 0.0)
    return np.concatenate([first, values], axis=1)


def _model_from_run(model: RObject, run: RObject) -> OperatingModel:
    """The `OM` of a `Hist`, with the values that were simulated as its custom parameters.

    openMSE empties the stored model's own, which leaves only its slots, often placeholders.
    """
    slots, members = model.slots(without=("Misc",)), run.members()
    own = slots["cpars"] if isinstance(slots.get("cpars"), dict) else {}
    if own.keys() - {"Data", "control"}:
        return _model_from_object(slots)
    groups = members["SampPars"].members() if "SampPars" in members else {}
    with parsing("a saved Hist"):
        cpars = _dynamics(groups)
    if not cpars:
        warn("It holds no simulated values, so any cpars that its model had are lost.")
        return _model_from_object(slots)
    warn("The values that were simulated became cpars, so the history is the saved one.")
    misc = members["Misc"].members() if "Misc" in members else {}
    cpars |= {k: v for k, v in _values(misc.get("BioEco")).items() if k in UNSUPPORTED}
    bare = _model_from_object(slots | {"cpars": cpars | own})
    return _model_from_object(slots | {"cpars": cpars | _errors(groups, bare) | own})


def _values(group: RObject | None) -> dict[str, Any]:
    values = group.value() if group else None
    named = values.items() if isinstance(values, dict) else ()
    return {_RENAMED_IN_RUNS.get(key) or key: each for key, each in named if not is_blank(each)}


def _dynamics(groups: dict[str, RObject]) -> dict[str, Any]:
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


def _errors(groups: dict[str, RObject], model: OperatingModel) -> dict[str, Any]:
    """The errors of observation and implementation, which are stored among working values."""
    stored = _values(groups.get("Obs")) | _values(groups.get("Imp"))
    known = {k: v for k, v in stored.items() if NAMES.get(k) in CUSTOM and type(v) is np.ndarray}
    errors: dict[str, Any] = {k: v for k, v in known.items() if _fits(NAMES[k], v, model)}
    if misfits := [name for name in known if name not in errors]:
        warn(f"The stored {', '.join(misfits)} do not fit the model, so they are drawn anew.")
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
