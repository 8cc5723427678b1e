"""Reading custom parameters: their names, their `control`, and the placeholders that files hold."""

import functools
from collections.abc import Collection, Iterator, Mapping
from typing import Any, ClassVar, Self

import numpy as np

from mps.core.arguments import choice, mapping
from mps.core.data import Data
from mps.core.errors import InputError, check_known, warn
from mps.core.fields import ANY, FRACTION, NOT_NEGATIVE, Field, Limits, as_floats
from mps.numerics.arrays import TINY, Array, as_lists, read_only
from operating_models.inputs.component import Component, Flag, Number, Text, Whole, option, slot
from operating_models.inputs.custom_table import (
    CUSTOM,
    NEVER_READ,
    REPORTED_WEIGHT,
    SAMPLED_SOURCES,
    STRUCTURED,
    SUPERSEDED,
    UNSUPPORTED,
    custom_label,
)

NAMES: dict[str, str] = {
    **{openmse: name for name, row in CUSTOM.items() for openmse in row.openmse_names},
    **{openmse: name for name, openmse in STRUCTURED.items()},
    **{name: name for name in (*CUSTOM, *STRUCTURED, *NEVER_READ)},
}
"""Each entry's name, by any name that it may be given under."""

_SOURCES = {key: name for name, openmse in SAMPLED_SOURCES.items() for key in (openmse, name)}
_WEIGHTS = Field[Any]("", ("sim", "year", "area"), "1", "", limits=NOT_NEGATIVE, group="obs")
_ROUNDING = 1e-9
_SIZES = {"length_at_age": TINY} | dict.fromkeys(
    ("length_sd_at_age", "weight_at_age", "catch_weight_at_age", "fecundity_at_age"), 0.0
)
# Solver settings and display options of openMSE. Here the catch equation is solved exactly.
_WITHOUT_EFFECT = ("tolF", "maxiterF", "TAC", "progress")
_CHOICES = {
    "depletion_of": ("ssb", "vb", "sbmsy"),
    "observed_catch": ("landings", "removals"),
    "measured_fish": ("landings", "removals"),
}


class Control(Component):
    """Rarely changed switches: the fit to depletion, Blow, and whether discards are observed."""

    section: ClassVar[str] = "cpars.control"

    depletion_of: Text = slot(
        "D", "", "What depletion measures: SSB, VB, or SBMSY for SSB/SSBMSY", ANY, "SSB"
    )
    unfished: Flag = slot("unfished", "", "Whether the history has no fishing", ANY, False)
    redraws: Whole = slot(
        "ntrials",
        "1",
        "Tries to redraw a simulation that cannot reach its depletion",
        Limits(0, 10_000),
        50,
    )
    unreached_share: Number = slot(
        "fracD", "1", "Share of simulations that may miss their depletion", FRACTION, 0.05
    )
    rebuilding_generations: Number = slot(
        "HZN", "1", "Generations that Blow allows for rebuilding", Limits(0, 100), 2
    )
    rebuilding_target: Number = slot(
        "Bfrac", "1", "Share of SSBMSY to which Blow must rebuild", NOT_NEGATIVE, 0.5
    )
    observed_catch: Text = slot(
        "ObsCatch", "", "Whether catch data are landings or removals", ANY, "landings"
    )
    measured_fish: Text = slot(
        "CAL", "", "Whether lengths come from landings or removals", ANY, "landings"
    )
    assessed: Flag = option("Whether the history is an assessment's own", False)
    fitted_lengths: Flag = option("False if that assessment made no use of its lengths", True)

    @classmethod
    def from_openmse(cls, slots: Mapping[str, Any], unused: Collection[str] = ()) -> Self:
        """Build from the entries of `cpars$control`, old spellings included."""
        values = {name: value for name, value in slots.items() if name not in _WITHOUT_EFFECT}
        if "end" in np.ravel(values.pop("Depletion", "start")).tolist():
            raise InputError(
                'cpars.control.Depletion is "end"; depletion refers to the start of the year.'
            )
        for old, measure in (("optVB", "VB"), ("optSBMSY", "SBMSY")):
            if np.any(values.pop(old, False)):
                values["D"] = measure
        return super().from_openmse(values)

    def check(self, unused: Collection[str] = ()) -> None:
        """Refuse impossible values."""
        super().check(unused)
        for name, choices in _CHOICES.items():
            choice(*choices)(getattr(self, name).lower(), self.label(name))


CONTROL_NAMES = (*Control.names(), *_WITHOUT_EFFECT, "Depletion", "optVB", "optSBMSY")
"""Every entry that `Control.from_openmse` takes."""

_usual_control = functools.cache(Control)


def converted(cpars: Any) -> dict[str, Any]:
    """The entries under the names given, as read-only arrays, a `Data` and plain dicts."""
    entries = {k: _converted(k, v) for k, v in mapping(cpars, "cpars").items() if v is not None}
    for remark in _mended(_renamed(entries))[1]:
        warn(remark)
    return entries


def _converted(key: str, value: Any) -> Any:
    if key in UNSUPPORTED:
        raise InputError(f"cpars.{key} asks for {UNSUPPORTED[key]}, which is not supported.")
    check_known([key], NAMES, "There is no custom parameter")
    if NAMES[key] not in STRUCTURED:
        return _frozen(value, f"cpars.{key}")
    if NAMES[key] == "data" and isinstance(value, Data):
        return value
    is_empty = isinstance(value, list) and not value  # R writes an empty list this way.
    value = {} if is_empty else mapping(value, f"cpars.{key}")
    if NAMES[key] == "data":
        return Data.from_openmse(value)
    if NAMES[key] == "control":
        return {name: np.asarray(item).tolist() for name, item in value.items()}
    check_known(value, _SOURCES, f"cpars.{key} has no source")
    return {name: _frozen(item, f"cpars.{key}.{name}") for name, item in value.items()}


def _frozen(value: Any, label: str) -> Array:
    """A read-only array of floats. One that is so already is kept, so that models can share it."""
    if type(value) is np.ndarray and value.dtype == float and value.ndim:
        return read_only(value.copy()) if value.flags.writeable else value
    return read_only(np.atleast_1d(as_floats(value, label)))


def by_own_name(cpars: Mapping[str, Any]) -> dict[str, Any]:
    """The entries in force. Each source of `sampled_areas` becomes `sampled_areas.<source>`."""
    custom, _ = _mended(_renamed(cpars))
    for source, weights in custom.pop("sampled_areas", {}).items():
        custom[f"sampled_areas.{_SOURCES[source]}"] = weights
    control = custom.get("control")
    custom["control"] = Control.from_openmse(control) if control else _usual_control()
    return custom


def _renamed(cpars: Mapping[str, Any]) -> dict[str, Any]:
    custom = {}
    for name in dict.fromkeys(NAMES[key] for key in cpars if key not in NEVER_READ):
        custom[name] = next(cpars[key] for key in spellings(name) if key in cpars)
    return custom


def spellings(name: str) -> tuple[str, ...]:
    """The names of an entry. If it is given under several, the first wins."""
    return (name, *CUSTOM[name].openmse_names) if name in CUSTOM else (name, STRUCTURED[name])


def shortened(cpars: Mapping[str, Any], history: int, projected: int, cut: int) -> dict[str, Any]:
    """The entries without the last `cut` of their `projected` years. A negative cut repeats the
    last year of those that cover the history too."""

    def short(name: str, values: Any) -> Any:
        if name == "sampled_areas":
            return {source: short(f"{name}.{source}", item) for source, item in values.items()}
        if not isinstance(values, np.ndarray) or name in NEVER_READ:
            return values
        shapes = row_of(name).shapes
        dims = next((shape for shape in shapes if len(shape) == values.ndim), ("sim", *shapes[0]))
        for axis, (dim, size) in enumerate(zip(dims, values.shape, strict=False)):
            is_drawn = dim in ("proj_year", "cohort") and cut > 0
            if is_drawn or (dim, size) == ("year", history + projected):
                return read_only(values.take(range(size - cut), axis, mode="clip"))
        return values

    return {key: short(NAMES[key], values) for key, values in cpars.items()}


def overridden(custom: Mapping[str, Any]) -> dict[str, str]:
    """The fields that go unused, each with the entry that overrides it."""
    fields = {field: name for name in custom if name in CUSTOM for field in CUSTOM[name].overrides}
    if custom["control"].unfished:
        fields["depletion"] = "control"
    return {name: name for name in custom} | fields


def as_openmse(cpars: Mapping[str, Any]) -> dict[str, Any]:
    """The entries as nested lists under openMSE's names."""
    slots: dict[str, Any] = {}
    for key, value in cpars.items():
        if isinstance(value, Data):
            value = value.to_openmse()
        elif NAMES[key] == "control":
            rows = Control.slots()
            value = {rows[k].openmse if k in rows else k: v for k, v in value.items()}
        elif NAMES[key] == "sampled_areas":
            value = {SAMPLED_SOURCES.get(k, k): as_lists(v) for k, v in value.items()}
        else:
            value = as_lists(value)
        slots[CUSTOM[key].openmse if key in CUSTOM else STRUCTURED.get(key, key)] = value
    return slots


def row_of(name: str) -> Field[Any]:
    """The table's row for an array in `by_own_name`."""
    return CUSTOM.get(name, _WEIGHTS)


def area_count(custom: Mapping[str, Any]) -> int:
    """The number of areas, which only a table of movement changes."""
    return custom["movement"].shape[2] if "movement" in custom else 2


def is_of_population(key: str) -> bool:
    """Whether an entry describes the fish, and so is the same for every fleet."""
    name = NAMES.get(key, "")
    return name in CUSTOM and CUSTOM[name].group == "stock" and name != "discard_mortality"


def is_by_simulation(name: str, value: Any) -> bool:
    """Whether the entry has a row for each simulation."""
    shapes = row_of(name).shapes
    if not isinstance(value, np.ndarray) or (("one",) in shapes and value.size == 1):
        return False
    return any(len(shape) == value.ndim and shape[0] == "sim" for shape in shapes)


def _mended(custom: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The entries as they are used, and a remark on each that differs from what was given."""
    arrays = {name: _as_declared(name, value) for name, value in custom.items() if name in CUSTOM}
    mends = _unborn_sizes, _maturity_beside_fecundity, _unused, _reported_weight
    remarks = [remark for mend in mends for remark in mend(arrays)]
    kept = (name for name in custom if name in arrays or name not in CUSTOM)
    return {name: arrays.get(name, custom[name]) for name in kept}, remarks


def _as_declared(name: str, values: Array) -> Array:
    """DLMtool wanted a row for each simulation, also of what they all share."""
    shapes, limits = CUSTOM[name].shapes, CUSTOM[name].limits
    if not values.size:
        return values
    if not any("sim" in shape for shape in shapes) and (values == values[0]).all():
        if shapes == (("one",),):
            values = values[:1]
        elif values.ndim == len(shapes[0]) + 1:
            values = values[0]
    excess = max(limits.low - values.min(), values.max() - limits.high)
    if 0 < excess < _ROUNDING and not limits.strict:
        return read_only(values.clip(limits.low, limits.high))
    return values


def _unborn_sizes(arrays: dict[str, Array]) -> Iterator[str]:
    """A growth curve is negative before t0, and a power of it may be undefined."""
    for name, least in _SIZES.items():
        if (values := arrays.get(name)) is None or values.ndim != 3 or (values >= 0).all():
            continue
        undefined = np.isnan(values) & (name != "length_at_age")
        young = np.logical_and.accumulate((values < 0) | undefined, axis=1)
        if young.any() and not young[:, -1].any():
            arrays[name] = read_only(np.where(young, least, values))
            yield (
                f"{custom_label(name)} is negative or undefined up to age "
                f"{young.sum(axis=1).max() - 1}, where it is taken as 0."
            )


def _maturity_beside_fecundity(arrays: dict[str, Array]) -> Iterator[str]:
    """Stock Synthesis reports a maturity of -1 when it is given the spawning output."""
    maturity, fecundity = arrays.get("maturity_at_age"), arrays.get("fecundity_at_age")
    if maturity is None or fecundity is None or fecundity.ndim != 3 or not fecundity.size:
        return
    if (maturity > 0).any() and CUSTOM["maturity_at_age"].limits.admit(maturity):
        return
    weight = arrays.get("weight_at_age")
    if weight is not None and weight.shape == fecundity.shape:
        fecundity = fecundity / np.where(weight > 0, weight, np.inf)
    share = fecundity / np.maximum(fecundity.max(axis=1, keepdims=True), np.finfo(float).tiny)
    arrays["maturity_at_age"] = read_only(share)
    yield (
        f"{custom_label('maturity_at_age')} holds placeholders, so maturity is taken from "
        f"{custom_label('fecundity_at_age')}, which alone sets the spawning output."
    )


def _unused(arrays: dict[str, Array]) -> Iterator[str]:
    winners = {
        loser: name
        for name in arrays
        for loser in (*CUSTOM[name].overrides, *SUPERSEDED.get(name, ()))
    }
    for name, winner in winners.items():
        if name in arrays and not CUSTOM[name].limits.admit(arrays[name]):
            del arrays[name]
            yield (
                f"{custom_label(name)} is not {CUSTOM[name].limits}, so it is passed over as a "
                f"placeholder for {custom_label(winner)}."
            )


def _reported_weight(arrays: dict[str, Array]) -> Iterator[str]:
    """openMSE leaves these whole when it takes some of a model's simulations."""
    rows = len(arrays.get("weight_at_age", ()))
    for name in (name for name in REPORTED_WEIGHT if name in arrays):
        values = arrays[name]
        if not CUSTOM[name].limits.admit(values):
            del arrays[name]
            yield f"{custom_label(name)} is not {CUSTOM[name].limits}, so MPs are not told it."
        elif values.size > 1 and len(values) != rows:
            arrays[name] = read_only(np.array([values.mean()]))
            yield (
                f"{custom_label(name)} does not have a value for each row of "
                f"{custom_label('weight_at_age')}, so its mean is taken."
            )
