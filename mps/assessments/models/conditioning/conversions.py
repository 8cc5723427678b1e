"""From a `Data` to a conditioning's slots, and from its data to a model's data and surveys."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mps.assessments.common.observations import INDEX_FIELDS, index_series
from mps.assessments.models.conditioning.data import ConditioningData
from mps.core.data import Data
from mps.core.errors import warn
from mps.numerics.arrays import Array
from mps.numerics.streams import log_sd

INDEX_CURVES: dict[Any, str | int] = {"B": "B", "SSB": "SSB", "VB": 1}
"""What each of the three indices that a `Data` has fields for selects."""
_BY_TYPE = {1: "B", 2: "SSB", 3: 1}
_NEGLIGIBLE_CV = 1e-6  # How simulated data state none.
_USUAL_CV = 0.2
_FIELDS = tuple(INDEX_FIELDS.values())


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
    if (is_exact := cvs <= _NEGLIGIBLE_CV).any():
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
    return np.where(cv > _NEGLIGIBLE_CV, log_sd(cv), np.nan)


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
        if own_slots and name in _FIELDS and np.isfinite(index[at]).any():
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
