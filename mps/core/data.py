"""`Data`: all that a management procedure may know about a fishery, and the checks on it."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from mps.core.data_fields import FIELDS, DataFields
from mps.core.errors import InputError, check_known, did_you_mean
from mps.core.fields import Field, as_floats
from mps.numerics.arrays import Array, as_lists, read_only

Source = Callable[[str], Any]
"""Gives a field's value from its name, or None if there is none."""

BY_ANY_NAME = {field.openmse: field for field in FIELDS.values()} | FIELDS
WORKING_SLOTS = {"Log", "params", "PosMPs", "MPs", "TAC", "Sense", "OM", "Obs", "Misc", "_class"}


class Data(DataFields):
    """Read-only observations for a batch of simulations. Real data are a batch of one.

    >>> data = Data(year=[2021, 2022, 2023], catch=[90, 110, 100], natural_mortality=0.2)
    >>> data.catch.shape
    (1, 3)

    Arrays have the simulation as their first axis, and NaN where a value is missing; an absent
    field reads as all NaN. A series with a data lag stops early, so `data.index[:, -1]` is always
    the latest year that may be seen. `padded` lines a series up with `year`.
    """

    nsim: int
    lags: Mapping[str, int]
    _source: Source

    def __init__(self, **fields: Any) -> None:
        """Take fields by name. Absent CVs get usual values, and history ends at the last year."""
        values, nsim = checked_values(fields)
        defaults = {name: field.default for name, field in FIELDS.items()}
        if "year" in values:
            defaults["last_historical_year"] = values["year"][-1]
        else:
            defaults = {name: defaults[name] for name in FIELDS if "year" not in FIELDS[name].dims}
        values, nsim = checked_values(defaults | values)
        vars(self).update(_source=values.get, nsim=nsim, lags={})

    @classmethod
    def from_openmse(cls, slots: Mapping[str, Any]) -> "Data":
        """Build from openMSE's slots, exactly as they are: nothing gets a default."""
        values, nsim = checked_values({k: v for k, v in slots.items() if k not in WORKING_SLOTS})
        return on_demand(values.get, nsim)

    def to_openmse(self) -> dict[str, Any]:
        """The fields that hold something, as nested lists under openMSE's slot names."""
        return {
            FIELDS[name].openmse: as_lists(value) if FIELDS[name].dims else value
            for name, value in self.to_dict().items()
        }

    def to_dict(self) -> dict[str, Any]:
        """The fields that hold something, by name, with lagged series padded to the last year."""
        return {
            name: self.padded(name) if self.lags.get(name) else getattr(self, name)
            for name in FIELDS
            if self.has(name).any()
        }

    def has(self, name: str) -> Array:
        """For each simulation, whether the field holds at least one value."""
        value, dims = getattr(self, name), FIELDS[name].dims
        if not dims:
            return np.full(self.nsim, value not in (None, ""))
        if dims[0] != "sim":
            return np.full(self.nsim, not np.isnan(value).all())
        return ~np.isnan(value).all(axis=tuple(range(1, value.ndim)))

    def padded(self, name: str) -> Array:
        """A field with one entry for each of `year`: NaN before it starts and in lagged years."""
        value = getattr(self, name)
        axis = FIELDS[name].dims.index("year") - len(FIELDS[name].dims)
        absent = len(self.year) - value.shape[axis]
        if name.endswith("_cv") and value.shape[axis] == 1:
            return np.repeat(value, len(self.year), axis)
        lag = min(absent, self.lags.get(name, 0))
        widths = [(0, 0)] * value.ndim
        widths[axis] = (absent - lag, lag)
        return np.pad(value, widths, constant_values=np.nan) if absent else value

    def replace(self, **fields: Any) -> "Data":
        """A copy with some fields changed; None removes one."""
        changes = {field_named(name).name: value for name, value in fields.items()}
        if changes.get("length_bins") is not None:  # The old midpoints are not theirs.
            changes.setdefault("length_midpoints", None)
        values, nsim = checked_values(self.to_dict() | changes)
        return on_demand(values.get, nsim).lagged(**self.lags)

    def select(self, rows: Any) -> "Data":
        """The simulations at these positions of the batch."""
        positions = np.atleast_1d(np.arange(self.nsim)[rows])

        def source(name: str) -> Any:
            value = getattr(self, name)
            return value[positions] if "sim" in FIELDS[name].dims else value

        return on_demand(source, len(positions), self.lags)

    def lagged(self, **years: int) -> "Data":
        """A copy without the last years of the named series and their CVs: `lagged(index=1)`."""
        extra = {field_named(name).name: lag for name, lag in years.items() if lag > 0}
        for name in list(extra):
            if "year" not in FIELDS[name].dims[1:]:
                raise InputError(f"{name} is not a series, so it cannot be lagged.")
            if f"{name}_cv" in FIELDS:
                extra.setdefault(f"{name}_cv", extra[name])

        def source(name: str) -> Any:
            value = getattr(self, name)
            if name not in extra:
                return value
            axis = FIELDS[name].dims.index("year")
            kept = max(value.shape[axis] - extra[name], int(name.endswith("_cv")))
            return value.take(np.arange(kept), axis)

        total = {name: self.lags.get(name, 0) + extra.get(name, 0) for name in {*self.lags, *extra}}
        return on_demand(source, self.nsim, total)

    @property
    def surveys(self) -> tuple[str, ...]:
        """The names of the additional indices, in their order."""
        return tuple(name.strip() for name in self.survey_names.split(",") if self.survey_names)

    def survey(self, name: str) -> "SurveyData":
        """The `index`, `cv`, `ages` and `lengths` of the additional index with this name."""
        check_known([name], self.surveys, "The data have no survey")
        return SurveyData(self, self.surveys.index(name))

    def with_survey(self, name: str) -> "Data":
        """A copy whose `index` is this survey's. It lacks `reference_index`, on another scale."""
        survey = self.survey(name)
        own = {"index": survey.index, "index_cv": survey.cv, "reference_index": None}
        return overlaid(self, own, own.get, dict.fromkeys(("index", "index_cv"), survey.lag))

    def _fetch(self, field: Field[Any]) -> Any:
        value = self._source(field.name)
        if not field.dims:
            return "" if value is None and field.unit == "text" else value
        if value is None:
            years = 0 if field.name == "year" else len(self.year)
            shape = [{"sim": self.nsim, "year": years}.get(dim, 0) for dim in field.dims]
            value = np.full(shape, np.nan)
        return read_only(np.ascontiguousarray(value))

    def __getattr__(self, name: str) -> Any:
        spelt_out = [field.name for field in FIELDS.values() if field.openmse == name]
        hint = did_you_mean(spelt_out[0], spelt_out) if spelt_out else did_you_mean(name, FIELDS)
        raise AttributeError(f"Data has no field {name!r}.{hint}")

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"Data is read-only; use data.replace({name}=...).")

    def __deepcopy__(self, memo: Any) -> "Data":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """Copy the values, and leave behind the simulator that may have made them."""
        values = {name: getattr(self, name) for name in FIELDS}
        return on_demand, (values.get, self.nsim, self.lags)

    def __repr__(self) -> str:
        years = f"{self.year[0]}-{self.year[-1]}" if len(self.year) else "none"
        return f"<Data {self.name!r}: {self.nsim} simulation(s), years {years}>"


class SurveyData:
    """One survey. Its series stop `lag` years early, and are NaN in years when it was not held."""

    def __init__(self, data: Data, row: int) -> None:
        self._data, self._row = data, row
        own = np.nan_to_num(data.survey_lags[row : row + 1]).sum()
        self.lag = data.lags.get("additional_indices", 0) + int(own)

    @property
    def index(self) -> Array:
        """By (sim, year), like `cv`."""
        return self._series("additional_indices")

    @property
    def cv(self) -> Array:
        """The CV of the index."""
        return self._series("additional_indices_cv")

    @property
    def ages(self) -> Array:
        """The fish aged, by (sim, year, age)."""
        return self._series("survey_ages")

    @property
    def lengths(self) -> Array:
        """The fish measured, by (sim, year, bin)."""
        return self._series("survey_lengths")

    def _series(self, name: str) -> Array:
        values, dims = self._data.padded(name), FIELDS[name].dims
        axis = dims.index("index") - len(dims)  # From the end, as one simulation has no such axis.
        if self._row >= values.shape[axis]:
            values = np.full_like(values.sum(axis), np.nan)
        else:
            values = values.take(self._row, axis)
        return values.take(np.arange(len(self._data.year) - self.lag), axis + 1)


def overlaid(data: Data, names: Collection[str], other: Source, lags: Mapping[str, int]) -> Data:
    """The data with some fields, and their lags, from another source."""

    def source(name: str) -> Any:
        return other(name) if name in names else getattr(data, name)

    late = {name: lag for name, lag in {**data.lags, **lags}.items() if lag}
    return on_demand(source, data.nsim, late)


def on_demand(source: Source, nsim: int, lags: Mapping[str, int] | None = None) -> Data:
    """Data whose fields are fetched, unchecked, when they are first read."""
    data = object.__new__(Data)
    vars(data).update(_source=source, nsim=nsim, lags=lags or {})
    return data


def one_simulation(data: Data, row: int) -> Data:
    """One simulation without its axis, for a procedure written for one at a time."""

    def fetch(field: Field[Any]) -> Any:
        value = getattr(data, field.name)
        return value[row] if "sim" in field.dims else value

    single = on_demand(data._source, 1, data.lags)
    vars(single).update(_fetch=fetch, has=lambda name: data.has(name)[row])
    vars(single).update(with_survey=lambda name: one_simulation(data.with_survey(name), row))
    return single


def bin_midpoints(data: Data) -> Array:
    """The middle of each length bin."""
    return (data.length_bins[1:] + data.length_bins[:-1]) / 2


def field_named(name: str) -> Field[Any]:
    """The field with this name, or with this openMSE name."""
    check_known([name], BY_ANY_NAME, "Data has no field")
    return BY_ANY_NAME[name]


def checked_values(given: Mapping[str, Any]) -> tuple[dict[str, Any], int]:
    """The fields that hold something, under their own names, and the number of simulations."""
    values: dict[str, Any] = {}
    for key, raw in given.items():
        field = field_named(key)
        if field.name in values:
            raise InputError(f"Data was given both {field.name} and {field.openmse}; give one.")
        if (value := _converted(field, raw)) is not None:
            values[field.name] = value
    batched = [name for name in values if "sim" in FIELDS[name].dims]
    nsim = max((len(values[name]) for name in batched), default=1)
    for name in batched:
        if len(values[name]) not in (1, nsim):
            raise InputError(f"{name} has {len(values[name])} simulations; expected 1 or {nsim}.")
        values[name] = np.repeat(values[name], nsim // len(values[name]), axis=0)
    _check_years(values)
    _complete_bins(values)
    return values, nsim


def _converted(field: Field[Any], raw: Any) -> Any:
    """The value in the field's own type and dimensions; None if it holds nothing."""
    if field.unit == "text":
        parts = np.ravel(np.array(raw, dtype=object))
        return " ".join(part for part in parts if isinstance(part, str)) or None
    array = as_floats(raw, field.name)
    # openMSE marks absent length bins with a single edge.
    if np.isnan(array).all() or (field.name == "length_bins" and array.size == 1):
        return None
    if np.isinf(array).any():
        raise InputError(f"{field.name} holds an infinite value; use NaN for a gap.")
    if not field.dims:
        if array.size != 1 or array.item() % 1:
            raise InputError(f"{field.name} must be one whole number, not {raw!r:.60}.")
        return int(array.item())
    if array.ndim > len(field.dims):
        raise InputError(f"{field.name} has shape {array.shape}; expected {field.dims}.")
    return array.reshape((1,) * (len(field.dims) - array.ndim) + array.shape)


def _check_years(values: dict[str, Any]) -> None:
    lengths = {
        name: value.shape[FIELDS[name].dims.index("year")]
        for name, value in values.items()
        if "year" in FIELDS[name].dims
    }
    if not lengths:
        return
    year = values.setdefault("year", np.arange(1.0, max(lengths.values()) + 1))
    if not (np.diff(year) == 1).all() or not year[0] % 1 == 0:
        raise InputError(f"year must be whole numbers that rise by 1, not {year.tolist()!s:.80}.")
    values["year"] = year.astype(np.int64)
    for name, length in lengths.items():
        # A composition may cover only the last years, and a CV may stand for every year.
        may_be_short = name.startswith("catch_at_") or (name.endswith("_cv") and length == 1)
        if length > len(year) or (length < len(year) and not may_be_short):
            raise InputError(f"{name} has {length} years, but year has {len(year)}.")


def _complete_bins(values: dict[str, Any]) -> None:
    edges: Array | None = values.get("length_bins")
    if edges is None:
        return
    if not (np.diff(edges) > 0).all():
        raise InputError(f"length_bins must rise, not {edges.tolist()!s:.80}.")
    values.setdefault("length_midpoints", (edges[1:] + edges[:-1]) / 2)
    for name, value in values.items():
        if "bin" in FIELDS[name].dims and value.shape[-1] != len(edges) - 1:
            raise InputError(
                f"{name} has {value.shape[-1]} bins, "
                f"but the {len(edges)} edges of length_bins make {len(edges) - 1}."
            )
