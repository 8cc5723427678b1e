"""`ConditioningData`: the catches, indices and samples of several fleets and surveys, checked.

They can be made from a `Data`, and become a fitted model's real data and surveys.
"""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mps.assessments.common.likelihood import SMALLEST
from mps.assessments.common.observations import FEWEST_YEARS, INDEX_FIELDS, NO_CV, index_series
from mps.core.arguments import choice, spelt_out
from mps.core.data import Data
from mps.core.errors import InputError, check_known, warn
from mps.core.fields import ANY, FRACTION, NOT_NEGATIVE, Field, Limits, as_floats
from mps.numerics.arrays import Array
from mps.numerics.streams import log_sd

SAMPLES = {
    "catch_at_age": ("CAA", "age", "fleet"),
    "catch_at_length": ("CAL", "bin", "fleet"),
    "index_at_age": ("IAA", "age", "survey"),
    "index_at_length": ("IAL", "bin", "survey"),
}
"""Each kind of sample: its name in SAMtool, what it is by, and who takes it."""
_MOST_CELLS = 2**24
INDEX_CURVES: dict[Any, str | int] = {"B": "B", "SSB": "SSB", "VB": 1}
"""What each of the three indices that a `Data` has fields for selects."""
_BY_TYPE = {1: "B", 2: "SSB", 3: 1}
_USUAL_CV = 0.2


def _field(peer: str, dims: str, meaning: str, default: Any, limits: Limits = NOT_NEGATIVE) -> Any:
    with_gaps = dataclasses.replace(limits, gaps=True)
    return Field(peer, tuple(dims.split()), "", meaning, default, limits=with_gaps)


FIELDS: dict[str, Field[Any]] = {
    "catch": _field("Chist", "year fleet", "Catch in weight", np.nan),
    "catch_sd": _field("C_sd", "year fleet", "Sd of the log catch", 0.01),
    "effort": _field("Ehist", "year fleet", "Effort", np.nan),
    "equilibrium_catch": _field("C_eq", "fleet", "Yearly catch before the first year", 0.0),
    "equilibrium_catch_sd": _field("C_eq_sd", "fleet", "Sd of its logarithm", 0.01),
    "equilibrium_effort": _field("E_eq", "fleet", "Yearly effort before the first year", 0.0),
    "catch_weight": _field("C_wt", "start age fleet", "Weight at age in the catch", np.nan),
    "selection_block": _field("sel_block", "year fleet", "Selectivity curve, from 1", np.nan),
    "mean_size": _field("MS", "year fleet", "Mean length or weight in the catch", np.nan),
    "mean_size_cv": _field("MS_cv", "fleet", "Its CV", 0.2),
    "index": _field("Index", "year survey", "Indices of abundance", np.nan, ANY),
    "index_sd": _field("I_sd", "year survey", "Sd of their logarithms", np.nan),
    "index_units": _field("I_units", "survey", "1 for biomass, 0 for numbers", 1.0, FRACTION),
    "index_absolute": _field("abs_I", "survey", "1 if catchability is 1", 0.0, FRACTION),
    "index_timing": _field("I_delta", "year survey", "Time of year; -1: mean", 0.0, Limits(-1, 1)),
    "index_weight": _field("I_wt", "year age survey", "Weight at age in the survey", np.nan),
    "index_selection": _field("AddIndV", "age survey", "Selection that is known", np.nan),
    "ageing_error": _field("age_error", "age age", "Age read, by true age", np.nan, FRACTION),
    **{
        name: _field(peer, f"year {by} {owner}", "Samples, on any scale", np.nan)
        for name, (peer, by, owner) in SAMPLES.items()
    },
    **{
        f"{name}_size": _field(f"{peer}_ESS", f"year {owner}", "Effective sample sizes", np.nan)
        for name, (peer, _, owner) in SAMPLES.items()
    },
}
"""The arrays, with the dimensions in which they are given."""

NAMES = {field.openmse: name for name, field in FIELDS.items()} | {
    "length_bin": "length_bins",
    "MS_type": "mean_size_type",
    "Year": "year",
    **{name: name for name in (*FIELDS, "length_bins", "mean_size_type", "year")},
    **{name: name for name in ("fleet_names", "index_names")},
}
"""Each slot's name, by any name that it may be given under."""


@dataclass(frozen=True)
class ConditioningData:
    """The fields of `FIELDS`, with the simulation first and the fleet or survey before the age.

    A simulation axis of length 1 serves all. `length_bins` has edges, and is empty if no lengths
    were sampled.
    """

    arrays: Mapping[str, Array]
    year: Array
    fleets: tuple[str, ...]
    surveys: tuple[str, ...]
    length_bins: Array
    mean_size_type: str = "length"

    def __getitem__(self, name: str) -> Array:
        return self.arrays[name]

    @property
    def ages(self) -> int:
        """How many there are, from 0."""
        return self["catch_at_age"].shape[-1]

    @property
    def midpoints(self) -> Array:
        """Of the length bins."""
        return (self.length_bins[1:] + self.length_bins[:-1]) / 2

    def weights(self, name: str, of_stock: Array) -> Array:
        """Weights at age in the catch or the surveys; the stock's wherever none is stated."""
        return np.where(np.isnan(self[name]), of_stock[:, : self[name].shape[1], None], self[name])

    def has(self, name: str) -> bool:
        """Whether the field holds a value above 0."""
        return bool((self[name] > 0).any())

    def replace(self, **arrays: Array) -> "ConditioningData":
        return dataclasses.replace(self, arrays={**self.arrays, **arrays})

    def select(self, rows: Any) -> "ConditioningData":
        """The data of these simulations."""
        return self.replace(**{k: v[rows] for k, v in self.arrays.items() if len(v) > 1})

    def owners(self, name: str) -> tuple[str, ...]:
        """The fleets or the surveys, whichever the field is by."""
        return self.fleets if FIELDS[name].dims[-1] == "fleet" else self.surveys

    def places(self, name: str, flags: Any, fault: str) -> Iterator[str]:
        """For each fleet or survey with a flag, by (sim, [year], column), what is wrong where."""
        for owner, column in zip(self.owners(name), flags.any(axis=0).T, strict=True):
            if column.any():
                years = f" in {_listed(self.year[column])}" if column.ndim else ""
                yield f"{label(name)} of {owner} {fault}{years}"


def label(name: str) -> str:
    """A field as messages name it, such as `catch (Chist)`."""
    return f"{name} ({FIELDS[name].openmse})"


def blank_arrays(years: int, ages: int, fleets: int, surveys: int, bins: int) -> dict[str, Array]:
    """Every field at its default."""
    sizes = {"year": years, "start": years + 1, "age": ages, "bin": bins}
    sizes |= {"fleet": fleets, "survey": surveys}
    if (years + ages) * (ages + bins) * (fleets + surveys) > _MOST_CELLS:
        raise InputError(f"The data are too large to fit: {sizes}.")
    return {
        name: _stored(np.full([sizes[dim] for dim in field.dims], field.default), field.dims)
        for name, field in FIELDS.items()
    }


def named_slots(slots: Mapping[str, Any]) -> dict[str, Any]:
    """The slots that hold something, under their spelt-out names."""
    given = {key: value for key, value in slots.items() if key not in ("Misc", "_class")}
    check_known(given, NAMES, "The data have no slot")
    given = spelt_out(given, NAMES, "The data")
    if isinstance(notes := slots.get("Misc"), Mapping):
        given = {key: notes[key] for key in ("fleet_names", "index_names") if key in notes} | given
    for name in given.keys() & {*FIELDS, "year", "length_bins"}:
        values = as_floats(given[name], label(name) if name in FIELDS else name)
        given[name] = None if np.isnan(values).all() else values
    return {k: v for k, v in given.items() if v is not None and np.array(v, object).size}


def years_of(given: Mapping[str, Any]) -> int:
    """How many years the named slots cover."""
    series = next((name for name in ("catch", "effort") if name in given), None)
    if series is None:
        raise InputError(f"The data need {label('catch')} or {label('effort')}.")
    years = len(np.atleast_1d(given[series]))
    if years < FEWEST_YEARS:
        raise InputError(f"{label(series)} has {years} year(s); it needs {FEWEST_YEARS} or more.")
    return years


def checked_data(given: Mapping[str, Any], max_age: int, last_year: int) -> ConditioningData:
    """The named slots in full shape. `last_year` counts if they do not state their years."""
    years = years_of(given)
    year = np.ravel(given.get("year", np.arange(years) + last_year - years + 1.0))
    if len(year) != years or (np.diff(year) != 1).any() or not abs(year[0]) < 1e4 or year[0] % 1:
        raise InputError(f"year must be {years} whole years in a row, one for each row of data.")
    fleets = _names(given, "fleet", ("catch", "effort"))
    surveys = _names(given, "index", ("index", "index_at_age", "index_at_length"))
    edges = _edges(given)
    arrays = blank_arrays(years, max_age + 1, len(fleets), len(surveys), max(len(edges) - 1, 0))
    for name in (name for name in FIELDS if name in given):
        FIELDS[name].limits.check(label(name), given[name])
        if name in SAMPLES and not (given[name] > 0).any():
            continue
        if arrays[name].size or np.nan_to_num(given[name] - FIELDS[name].default).any():
            values = _shaped(name, given[name], arrays[name])
            arrays[name] = np.where(np.isnan(values), arrays[name], values)
    for name in (name for name in SAMPLES if f"{name}_size" not in given):
        arrays[f"{name}_size"] = np.nansum(arrays[name], axis=-1)
    kind = np.ravel(np.array(given.get("mean_size_type", "length"), object))[0]
    kind = choice("length", "weight")(kind, "mean_size_type (MS_type)")
    return ConditioningData(arrays, year.astype(int), fleets, surveys, edges, kind)


def _names(given: Mapping[str, Any], kind: str, fields: Sequence[str]) -> tuple[str, ...]:
    """Those of the fleets or the surveys, which the first of these fields counts."""
    arrays = [(given[name], len(FIELDS[name].dims)) for name in fields if name in given]
    count = next((each.shape[-1] if each.ndim == dims else 1 for each, dims in arrays), 0)
    usual = [f"{kind} {number + 1}" for number in range(count)]
    names = tuple(str(x).strip() for x in np.array(given.get(f"{kind}_names", usual), object).flat)
    if len(set(names)) != count or len(names) != count:
        raise InputError(f"{kind}_names is {names!r:.80}; it must be {count} different names.")
    return names


def _edges(given: Mapping[str, Any]) -> Array:
    lengths = [n for n in SAMPLES if n.endswith("length") and np.any(given.get(n, 0) > 0)]
    if not lengths:
        return np.empty(0)
    if "length_bins" not in given:
        raise InputError(f"{label(lengths[0])} needs length_bins (length_bin).")
    values, bins = np.ravel(given["length_bins"]), np.atleast_2d(given[lengths[0]]).shape[1]
    NOT_NEGATIVE.check("length_bins (length_bin)", values)
    gaps = np.diff(values)
    if bins < 2 or len(values) not in (bins, bins + 1) or (gaps <= 0).any():
        raise InputError(
            f"length_bins (length_bin) has {len(values)} values; it must be the rising midpoints or"
            f" edges of the {bins} bins of {label(lengths[0])}, of which there must be two or more."
        )
    if len(values) > bins:
        return values
    if not np.allclose(gaps, gaps[0], rtol=1e-6):
        raise InputError("The midpoints in length_bins (length_bin) are uneven; give the edges.")
    return np.append(values - gaps[0] / 2, values[-1] + gaps[0] / 2)


def _shaped(name: str, values: Array, blank: Array) -> Array:
    """A slot in the shape of its blank. The last dimension may be left out, or be all there is."""
    dims, stated = FIELDS[name].dims, values.shape
    shape = blank.shape[1:] if dims == ("age", "age") else _stored(blank[0], dims).shape[1:]
    is_setting = name.endswith(("_sd", "_timing", "_block", "_size")) and name != "mean_size"
    if values.size == 1 and (len(dims) == 1 or is_setting):
        values = np.full(shape, values.item())
    elif is_setting and values.shape == shape[-1:]:
        values = np.broadcast_to(values, shape)
    elif values.ndim == len(dims) - 1 and (shape[-1] == 1 or is_setting):
        values = values[..., None].repeat(shape[-1], axis=-1)
    if name in SAMPLES and dims[1] == "age" and values.ndim == 3:
        values = _with_ages(name, values, shape[1])
    if dims[0] == "start" and values.shape[:1] == (shape[0] - 1,):
        values = np.concatenate([values, values[-1:]])
    if values.shape != shape:
        sizes = ", ".join(map("{}={}".format, dims, shape)).replace("start", "year")
        raise InputError(f"{label(name)} has shape {stated}; it must be ({sizes}).")
    return _stored(values, dims)


def _with_ages(name: str, values: Array, ages: int) -> Array:
    if (lacking := ages - values.shape[1]) > 0:
        warn(f"{label(name)} ends at age {values.shape[1] - 1}; no older fish are taken as seen.")
        return np.pad(values, [(0, 0), (0, lacking), (0, 0)])
    if (values[:, ages:] > 0).any():
        warn(f"The fish of {label(name)} beyond age {ages - 1} are added to that age.")
    return np.hstack([values[:, : ages - 1], np.nansum(values[:, ages - 1 :], 1, keepdims=True)])


def _stored(values: Array, dims: tuple[str, ...]) -> Array:
    is_by_size = len(dims) > 1 and dims[-2] in ("age", "bin") and dims[-1] != "age"
    return (values.swapaxes(-1, -2) if is_by_size else values)[None]


def _listed(years: Array) -> str:
    """As in `1990-1993, 1997`."""
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    words = [f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs]
    return ", ".join(words[:8]) + (" and later" if len(words) > 8 else "")


def screened(data: ConditioningData, condition: tuple[str, ...]) -> ConditioningData:
    """Refuse the data with all their faults at once, or warn of what the fit must pass over."""
    on_effort = np.array(condition) == "effort"
    if faults := [*_gaps(data, on_effort), *_contradictions(data, on_effort)]:
        raise InputError(f"The data cannot be fitted: {'; '.join(faults)}.")
    for doubt in _doubts(data, on_effort):
        warn(f"{doubt}.")
    return data.replace(catch=np.where((data["catch"] == 0) & ~on_effort, SMALLEST, data["catch"]))


def _gaps(data: ConditioningData, on_effort: Array) -> Iterator[str]:
    for name, needed in (("catch", ~on_effort), ("effort", on_effort)):
        gaps = np.isnan(data[name]) & needed
        other = data["effort" if name == "catch" else "catch"]
        is_other_whole = (gaps.any(axis=1) & ~np.isnan(other).any(axis=1)).any()
        hint = " (see the argument condition)" * bool(is_other_whole)
        yield from (fault + hint for fault in data.places(name, gaps, "is missing"))
        is_idle = needed & ~gaps.any(axis=1) & ~(data[name] > 0).any(axis=1)
        yield from data.places(name, is_idle, "is never above 0")
    for name in ("catch", "index", "equilibrium_catch"):
        lacks_sd = (data[name] > 0) & ~(data[f"{name}_sd"] > 0)
        yield from data.places(f"{name}_sd", lacks_sd, "is missing or 0")
    is_exact = (data["mean_size"] > 0).any(axis=1) & (data["mean_size_cv"] == 0)
    yield from data.places("mean_size_cv", is_exact, "is 0")
    if not np.isnan(blocks := data["selection_block"]).all():
        is_wrong = ~((blocks >= 1) & (blocks <= blocks.size) & (blocks % 1 == 0))
        yield from data.places("selection_block", is_wrong, "is not a curve's number")


def _contradictions(data: ConditioningData, on_effort: Array) -> Iterator[str]:
    is_unearned = on_effort & (data["equilibrium_catch"] > 0) & (data["equilibrium_effort"] == 0)
    yield from data.places("equilibrium_catch", is_unearned, "has no equilibrium_effort (E_eq)")
    for name in ("index_units", "index_absolute"):
        yield from data.places(name, data[name] % 1 != 0, "is neither 0 nor 1")
    timing = data["index_timing"]
    yield from data.places("index_timing", (timing < 0) & (timing != -1), "is not -1 or 0 to 1")
    errors = data["ageing_error"]
    if not np.isnan(errors).all() and not np.allclose(errors.sum(axis=-1), 1, atol=1e-3):
        yield f"each row of {label('ageing_error')}, a true age, must sum to 1"


def _doubts(data: ConditioningData, on_effort: Array) -> Iterator[str]:
    is_idle = on_effort & (data["effort"] == 0)
    yield from data.places("catch", (data["catch"] == 0) & ~on_effort, "is 0, and taken as 1e-8,")
    yield from data.places("index", data["index"] <= 0, "is 0 or less, and so left out,")
    yield from data.places("index", ~(data["index"] > 0).any(axis=1), "has no value")
    yield from data.places("mean_size", data["mean_size"] == 0, "is 0, and so left out,")
    is_unused = ~on_effort & (data["equilibrium_effort"] > 0)
    yield from data.places("equilibrium_effort", is_unused, "is unused, as the catch is fitted")
    seen: dict[str, Any] = {name: data[name] > 0 for name in ("catch", "mean_size")}
    for name, (_, _, owner) in SAMPLES.items():
        has_fish = (data[name] > 0).any(axis=-1)
        is_unsized = has_fish & np.isnan(data[f"{name}_size"])
        yield from data.places(name, is_unsized, "has no sample size, and so is left out,")
        seen |= {name: has_fish} if owner == "fleet" else {}
    for name, flags in seen.items():
        yield from data.places(name, flags & is_idle, "comes without effort, and so is left out,")


def slots_of(data: Data, sample_sizes: Sequence[float]) -> tuple[dict[str, Any], list[Any]]:
    """The first simulation as one fleet, and what each of its surveys selects.

    `sample_sizes` cap those of the ages and of the lengths.
    """
    data, samples = data.select(0), ("catch_at_age", "catch_at_length")
    series = ("catch", "effort", *samples, "mean_length")
    slots = {name: data.padded(name)[0] for name in series if data.has(name)[0]}
    slots["catch_sd"] = _sd(data.padded("catch_cv")[0])
    slots["mean_size"] = slots.pop("mean_length", None)
    slots["length_bins"] = data.length_bins if len(data.length_bins) else data.length_midpoints
    slots["year"] = data.year if len(data.year) and data.year[0] != 1 else None
    for name, most in zip(samples, sample_sizes, strict=True):
        if name in slots:
            slots[f"{name}_size"] = np.minimum(np.nansum(slots[name], axis=1), most)
    of_surveys, curves = _survey_slots(data)
    return slots | of_surveys, curves


def _survey_slots(data: Data) -> tuple[dict[str, Any], list[Any]]:
    own = [which for which in INDEX_CURVES if data.has(INDEX_FIELDS[which])[0]]
    added = np.flatnonzero((data.additional_indices[0] > 0).any(axis=1))
    indices: list[str | int] = [*own, *(added + 1).tolist()]
    if not indices:
        return {}, ["B"]
    cvs = np.column_stack([index_series(data, which, "_cv")[0] for which in indices])
    if (is_exact := cvs <= NO_CV).any():
        warn(f"An index's CV is next to 0, as simulated data state none; {_USUAL_CV} is used.")
    types, units = (
        np.nan_to_num(np.append(each, np.ones(data.additional_indices.shape[1])), nan=1.0)[added]
        for each in (data.additional_index_types, data.additional_index_units)
    )
    stated = data.additional_index_selection[0]
    patterns = np.full((len(indices), stated.shape[1]), np.nan)
    patterns[len(own) :] = stated[added] if stated.size else np.nan
    usual = [*map(INDEX_CURVES.get, own), *(_BY_TYPE.get(each, "B") for each in types)]
    curves = ["stated" if (row > 0).any() else x for row, x in zip(patterns, usual, strict=True)]
    return {
        "index": np.column_stack([index_series(data, which)[0] for which in indices]),
        "index_sd": _sd(np.where(is_exact, _USUAL_CV, cvs)),
        "index_units": np.append(np.ones(len(own)), units),
        "index_selection": patterns.T,
        "index_names": [*map(INDEX_FIELDS.get, own), *(f"additional index {n + 1}" for n in added)],
    }, curves


def _sd(cv: Array) -> Array:
    return np.where(cv > NO_CV, log_sd(cv), np.nan)


def _cv(sd: Array) -> Array:
    return np.sqrt(np.expm1(np.square(sd)))


def real_data(
    data: ConditioningData,
    fleets: Sequence[int],
    curves: Sequence[Any],
    selection: Array,
    own_slots: bool,
) -> Data | None:
    """What MPs see of the history of these fleets together; None if there is nothing.

    `curves` and `selection`, by (fit, survey, age), are the surveys'. With `own_slots` the
    indices that came from a `Data` go back to their fields; the others are additional indices.
    """
    if not data.has("catch") and not data.has("index"):
        return None
    fields: dict[str, Any] = {"year": data.year, "last_historical_year": data.year[-1]}
    fields["max_age"] = data.ages - 1
    catch, sd = data["catch"][0][:, fleets], data["catch_sd"][0][:, fleets]
    if not np.isnan(catch).any():
        mean_sd = np.average(sd, axis=1, weights=np.maximum(catch, 1e-300))
        fields |= {"catch": catch.sum(axis=1), "catch_cv": _cv(mean_sd)}
    for name in ("catch_at_age", "catch_at_length"):
        if len(fleets) == 1 and ((sample := data[name][:1, :, fleets[0]]) > 0).any():
            fields[name] = sample
            fields |= {"length_bins": data.length_bins.clip(0)} if name.endswith("length") else {}
    index = np.where(data["index"][0] > 0, data["index"][0], np.nan).T
    cv, added = _cv(data["index_sd"][0].T), []
    for at, name in enumerate(data.surveys):
        if own_slots and name in INDEX_FIELDS.values() and np.isfinite(index[at]).any():
            fields |= {name: index[at], f"{name}_cv": cv[at]}
        elif np.isfinite(index[at]).any():
            added.append(at)
    if added:
        follows = {fleets[0] + 1: 3} if len(fleets) == 1 else {}
        types = np.array([({"SSB": 2} | follows).get(curves[at], 1) for at in added])
        patterns = np.where(types[:, None] == 1, selection[:, added], 1.0)
        is_shared = (patterns == patterns[0]).all()
        fields |= {
            "additional_indices": index[None, added],
            "additional_indices_cv": cv[None, added],
            "additional_index_units": data["index_units"][0, added],
            "additional_index_types": types,
            "additional_index_selection": patterns[:1] if is_shared else patterns,
        }
    return Data.from_openmse(fields)


def fitted_surveys(
    data: ConditioningData, curves: Sequence[Any], fits: Mapping[str, Array]
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each survey that has an index, as the fields of a model's `Survey`.

    It goes on with the timing of its last year, and with samples of its median size.
    """
    for at, (name, curve) in enumerate(zip(data.surveys, curves, strict=True)):
        if not (is_seen := data["index"][0, :, at] > 0).any():
            continue
        timing = data["index_timing"][0, is_seen, at][-1]
        fields: dict[str, Any] = {"duration": 1} if timing < 0 else {"timing": timing}
        fields["observed"] = np.where(is_seen, data["index"][0, :, at], np.nan)
        fields["observed_cv"] = np.where(is_seen, _cv(data["index_sd"][0, :, at]), np.nan)
        fields["fitted"] = fits["index"][:, :, at]
        if curve == "SSB":
            fields["measures"] = "mature"
        elif isinstance(curve, int) and len(data.fleets) > 1:
            fields["fleet"] = data.fleets[curve - 1]
        elif curve != "B":
            fields["selection_at_age"] = fits["index_selection"][:, :, at].mT
        if data["index_units"][0, at] == 0:
            fields["unit"] = "numbers"
        elif not np.isnan(weight := data["index_weight"][0, :, at]).any():
            fields["weight_at_age"] = weight.T
        for by in ("age", "length"):
            if len(sizes := (every := data[f"index_at_{by}_size"][0, :, at])[every >= 1]):
                fields[f"{by}_sample_size"] = np.median(sizes).round()
        yield " ".join(name.replace(",", " ").split()) or f"index {at + 1}", fields
