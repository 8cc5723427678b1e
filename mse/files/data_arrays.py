"""The parts of a data sheet that span several rows: further indices and compositions."""

from collections.abc import Mapping, Sequence

import numpy as np

from mps.core.errors import InputError
from mps.core.fields import Limits
from mps.numerics.arrays import Array
from mse.files.cells import Row
from mse.files.notes import note
from operating_models.inputs.limits import MAX_AGE

MAX_INDICES = 1000
MAX_BINS = 5000


def additional_indices(
    single: Mapping[str, Row],
    numbered: Mapping[str, Mapping[int, Row]],
    years: int,
    max_age: int | None,
) -> dict[str, Array]:
    """The rows `Index k`, `CV Index k` and `Vuln Index k`, for each index that holds a value."""
    Limits(0, MAX_INDICES).check("The number of indices", len(numbered["additional_indices"]))
    series = {k: row.numbers(years) for k, row in sorted(numbered["additional_indices"].items())}
    used = [k for k, values in series.items() if not np.isnan(values).all()]
    if not used:
        return {}
    if used != list(range(1, len(used) + 1)):
        note(f"The indices numbered {used} are read, and are numbered from 1 here.")
    cvs = [numbered["additional_indices_cv"].get(k) for k in used]
    for k, row in zip(used, cvs, strict=True):
        if row and row.width(years) == 1 and not np.isnan(series[k][1:]).all():
            note(f"{row.label!r} has one value, which holds for the first year only.")
    curves = [numbered["additional_index_selection"].get(k) for k in used]
    values = {
        "additional_indices": np.array([series[k] for k in used]),
        "additional_indices_cv": _stacked(cvs, years),
        "additional_index_selection": _by_age(curves, max_age),
    }
    for name in single.keys() & {"additional_index_units", "additional_index_types"}:
        values[name] = single[name].numbers(len(series))[np.isin(list(series), used)]
    return values


def age_samples(
    single: Mapping[str, Row], rows: Mapping[int, Row], year: Array, max_age: int | None
) -> dict[str, Array]:
    """The rows `CAA <year>` and `Vuln CAA`."""
    return {
        "catch_at_age": _by_age(_in_years(rows, year), max_age),
        "age_sample_selection": _by_age([single.get("age_sample_selection")], max_age),
    }


def length_samples(
    single: Mapping[str, Row], rows: Mapping[int, Row], year: Array
) -> dict[str, Array]:
    """The rows `CAL <year>` and `Vuln CAL`, and their bins."""
    edges, midpoints = (
        single[name].unbroken() if name in single else np.empty(0)
        for name in ("length_bins", "length_midpoints")
    )
    if len(edges) < 2 and len(midpoints):
        edges = _edges_around(midpoints)
    Limits(0, MAX_BINS).check("The number of length bins", max(len(edges) - 1, 0))
    samples, curve = _in_years(rows, year), single.get("length_sample_selection")
    if len(edges) < 2:
        for row in (row for row in [*samples, curve] if row and row.width()):
            raise InputError(f"{row.label!r} needs a row 'CAL_bins' or 'CAL_mids' for its lengths.")
        return {}
    bins = len(edges) - 1
    if 0 < (widest := max(row.width(bins) if row else 0 for row in samples)) < bins:
        note(f"The CAL rows have at most {widest} values for {bins} bins; the rest are missing.")
    return {
        "length_bins": edges,
        "length_midpoints": midpoints,
        "catch_at_length": _stacked(samples, bins),
        "length_sample_selection": _stacked([curve], bins),
    }


def _edges_around(midpoints: Array) -> Array:
    steps = np.diff(midpoints)
    # Rounded midpoints are evenly spaced only roughly.
    if not len(steps) or not np.allclose(steps, steps.mean(), rtol=0.1, atol=0):
        raise InputError("'CAL_mids' are not evenly spaced, so 'CAL_bins' must give the edges.")
    half = steps.mean() / 2
    return np.append(midpoints - half, midpoints[-1] + half)


def _in_years(rows: Mapping[int, Row], year: Array) -> list[Row | None]:
    if strays := [row.label for key, row in rows.items() if key not in year and row.width()]:
        note(f"Rows for years that are not in 'Year' are ignored: {', '.join(strays):.200}.")
    return [rows.get(int(each)) for each in year]


def _stacked(rows: Sequence[Row | None], count: int) -> Array:
    return np.array([row.numbers(count) if row else np.full(count, np.nan) for row in rows])


def _by_age(rows: Sequence[Row | None], max_age: int | None) -> Array:
    """Rows by age from 0. Sheets made before 2021 start at age 1."""
    filled = [row for row in rows if row and row.width()]
    if not filled:
        return _stacked(rows, 1)
    kind = f"{filled[0].label!r}" + (" and the rows like it" if len(filled) > 1 else "")
    if max_age is None:
        width = max(row.width() for row in filled)
        Limits(1, MAX_AGE + 1).check(f"The number of ages in {kind}", width)
        note(f"There is no 'Maximum age', so the ages in {kind} are taken to start at 0.")
        return _stacked(rows, width)
    width = max(row.width(max_age + 1) for row in filled)
    if width == max_age:
        note(f"The {width} values in {kind} are read as ages 1 to {max_age}, with 0 at age 0.")
        return from_age_zero(_stacked(rows, max_age))
    if width < max_age:
        note(f"The {width} values in {kind} are read from age 0; older ages are missing.")
    return _stacked(rows, max_age + 1)


def from_age_zero(values: Array) -> Array:
    """Put an age 0 in front of the last axis: 0, or missing where every age is."""
    first = np.where(np.isnan(values).all(axis=-1, keepdims=True), np.nan, 0.0)
    return np.concatenate([first, values], axis=-1)
