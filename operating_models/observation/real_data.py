"""Real data in an operating model: checking them, and laying them over simulated ones."""

import math

import numpy as np

from mps.core.data import Data
from mps.core.data_fields import FIELDS
from mps.core.errors import InputError
from mps.core.fields import Limits
from mps.numerics.arrays import Array
from operating_models.observation.errors import EXPONENTS
from operating_models.observation.indices import latest
from operating_models.observation.samples import SUMMARIES, LengthSample
from operating_models.observation.truth import AtAge
from operating_models.sampling.setup import PairSetup

SERIES = ("catch", "recruitment", *EXPONENTS, "additional_indices")

# fmt: off
_VALUES = (
    "natural_mortality", "linf", "growth_rate", "t0", "weight_scale", "weight_exponent",
    "steepness", "recruitment_sd", "maturity_l50", "maturity_l95", "length_cv", "selection_l5",
    "selection_full", "depletion", "reference_index", "previous_tac",
)
# fmt: on
_READ_WITH = {
    **{f"{name}_cv": name for name in SERIES},
    "additional_index_selection": "additional_indices",
    "additional_index_units": "additional_indices",
    "additional_index_types": "additional_indices",
    "survey_names": "additional_indices",
    "length_bins": "catch_at_length",
    "length_midpoints": "catch_at_length",
    "length_sample_selection": "catch_at_length",
}
_SAMPLES = ("catch_at_age", "catch_at_length")
_NO_DATA = Data.from_openmse({})


class RealData:
    """The first row of `cpars["data"]`, lined up with the model. Its series start in year one.

    Attributes:
        series: each real series, CV and composition, with the year axis padded by NaN to all years.
        notes: what the user should know about how the data were used.
    """

    def __init__(self, setup: PairSetup) -> None:
        self._setup = setup
        self.data: Data = setup.custom["data"].select(0) if "data" in setup.custom else _NO_DATA
        self.series: dict[str, Array] = {}
        self.notes: list[str] = []
        self.length_selection: Array | None = None
        if "data" in setup.custom:
            self._read_series()
            self._read_ages()
            self._read_lengths()
            self._note_mismatches()
            self._note_unread()
            self._note_oddities()

    def value(self, name: str) -> float | None:
        """A single value, if the data have it."""
        value = float(getattr(self.data, name)[0])
        return None if math.isnan(value) else value

    def laid_over(self, name: str, simulated: Array) -> Array:
        """Real values in the history, gaps included, and in whichever later years they cover."""
        if name not in self.series:
            return simulated
        axis = year_axis(name)
        real = self.series[name].take(np.arange(simulated.shape[axis]), axis)
        projected = np.arange(simulated.shape[axis]) >= self._setup.historical_years
        projected = projected.reshape(-1, *[1] * (simulated.ndim - 1 - axis))
        return np.where(projected & np.isnan(real), simulated, real)

    def followed(self, truth: AtAge) -> Array:
        """What each additional index measures, by (sim, index, year)."""
        data, totals = self.data, []
        units = self._setup.custom.get("additional_index_units", data.additional_index_units)
        for row in range(data.additional_indices.shape[1]):
            kind, in_weight = _flag(data.additional_index_types, row), _flag(units, row)
            selection = data.additional_index_selection[0, row : row + 1]
            selection = np.ones(1) if np.isnan(selection).all() else np.nan_to_num(selection)
            at_age = _at_age(truth, int(kind), bool(in_weight)).sum(axis=2)
            totals.append((at_age * selection).sum(axis=2))
        return np.stack(totals, axis=1)

    def _read_series(self) -> None:
        data, setup = self.data, self._setup
        for name in (name for name in SERIES if data.has(name)[0]):
            values = getattr(data, name)
            Limits(0, gaps=True).check(f"cpars.data.{name}", values)
            if values.shape[-1] < setup.historical_years and name != "additional_indices":
                raise InputError(
                    f"cpars.data.{name} has {values.shape[-1]} years; "
                    f"it must cover the model's {setup.historical_years} historical years."
                )
            self.series[name] = self._to_all_years(values, -1)
            self.series[f"{name}_cv"] = self._carried_on(data.padded(f"{name}_cv"), values.shape)
        selection = data.additional_index_selection
        if data.has("additional_index_selection")[0] and selection.shape[2] != len(setup.ages):
            raise InputError(self._wrong_ages("additional_index_selection", selection))
        Limits(1, 3, gaps=True).check(
            "cpars.data.additional_index_types", data.additional_index_types
        )
        for name in ("additional_index_exponents", "additional_index_errors"):
            count = data.additional_indices.shape[1]
            if count and name in setup.custom and setup.custom[name].shape[1] != count:
                raise InputError(
                    f"cpars.{name} has {setup.custom[name].shape[1]} indices, not {count}."
                )

    def _carried_on(self, cv: Array, shape: tuple[int, ...]) -> Array:
        """CVs for all years: from the last one given onwards, that one."""
        cv = self._to_all_years(cv if cv.shape == shape else np.full(shape, np.nan), -1)
        years, is_given = np.arange(cv.shape[-1]), ~np.isnan(cv)
        last = np.maximum((years * is_given).max(axis=-1), self._setup.historical_years - 1)
        return np.where(years > last[..., None], latest(cv, is_given), cv)

    def _read_ages(self) -> None:
        if self.data.has("catch_at_age")[0]:
            sample = self.data.padded("catch_at_age")
            if sample.shape[2] != len(self._setup.ages):
                raise InputError(self._wrong_ages("catch_at_age", sample))
            history = sample[:, : self._setup.historical_years]
            self.series["catch_at_age"] = self._to_all_years(history, 1)

    def _read_lengths(self) -> None:
        if not self.data.has("catch_at_length")[0]:
            return
        own, edges = self._setup.length_bins, self.data.length_bins
        first = int(np.abs(own - edges[0]).argmin()) if len(edges) else 0
        matching = own[first : first + len(edges)]
        if not len(edges) or len(matching) != len(edges) or not np.allclose(matching, edges):
            self.notes.append(
                "The real length samples (catch_at_length) are not used, since their bins are not "
                "the model's. Set cpars.length_bins to theirs."
            )
            return
        if not np.allclose(self.data.length_midpoints, (edges[1:] + edges[:-1]) / 2):
            self.notes.append("cpars.data.length_midpoints is not read; length_bins sets them.")
        widths = (first, len(own) - first - len(edges))
        real = self.data.padded("catch_at_length")[:, : self._setup.historical_years]
        sample = np.pad(real, [(0, 0), (0, 0), widths])
        sample[np.isnan(real).all(axis=2)] = np.nan
        self.series["catch_at_length"] = sample = self._to_all_years(sample, 1)
        if self._setup.om.corrected:
            counts = np.nan_to_num(sample)
            summaries = LengthSample(counts, self._setup.length_midpoints)
            for name in SUMMARIES:
                self.series[name] = np.where(counts.any(axis=2), summaries[name], np.nan)
        if self.data.has("length_sample_selection")[0]:
            selection = np.nan_to_num(self.data.length_sample_selection[0])
            self.length_selection = np.pad(selection, widths)

    def _note_mismatches(self) -> None:
        data, setup = self.data, self._setup
        first = data.year[0] if len(data.year) and data.year[0] != 1 else None
        last = setup.calendar[setup.historical_years - 1]
        for what, real, own in [
            ("first year", first, setup.calendar[0]),
            ("last historical year (last_historical_year)", data.last_historical_year, last),
            ("maximum age (max_age)", data.max_age, setup.max_age),
            ("number of areas", None if data.areas == 2 else data.areas, setup.areas),
        ]:
            if real not in (None, own):
                self.notes.append(f"The real data's {what} is {real}; the model's, {own}, is used.")
        usual = FIELDS["length_cv"].default
        own_cv = setup.custom.get("length_cv", setup.setting("length_cv"))
        if self.value("length_cv") == usual and not np.allclose(own_cv, usual):
            self.notes.append(
                f"MPs are told a length_cv of {usual}, that of cpars.data and the default of any "
                "data, and not the stock's."
            )

    def _note_unread(self) -> None:
        data, setup = self.data, self._setup
        if unread := [name for name in FIELDS if self._is_stated(name) and not self._is_read(name)]:
            self.notes.append(f"These fields of cpars.data are not read: {', '.join(unread)}.")
        for name in _SAMPLES:
            if name in self.series and np.nansum(data.padded(name)[:, setup.historical_years :]):
                self.notes.append(f"cpars.data.{name} is not read beyond the historical years.")
        given = setup.custom["data"].to_dict()
        by_sim = [values for name, values in given.items() if "sim" in FIELDS[name].dims]
        if not all(np.allclose(each, each[:1], 0, 0, equal_nan=True) for each in by_sim):
            self.notes.append("The simulations of cpars.data differ; only the first is read.")

    def _is_stated(self, name: str) -> bool:
        """Whether a field that is no label or dimension holds more than its default."""
        field, values = FIELDS[name], getattr(self.data, name)
        if not field.dims or name == "year":
            return name in ("reference_ofl_type", "survey_names") and bool(values)
        return bool((values[~np.isnan(values)] != field.default).any())

    def _is_read(self, name: str) -> bool:
        if name == "additional_index_units" and name in self._setup.custom:
            return False
        if name in _READ_WITH:
            return bool(self.data.has(_READ_WITH[name])[0])
        spread = self._setup.om.reps > 1 and name.removesuffix("_cv") in _VALUES
        return spread or name in (*_VALUES, *SERIES, *_SAMPLES)

    def _note_oddities(self) -> None:
        """What an uncorrected model leaves at odds with the real data, as openMSE does."""
        if self._setup.om.corrected:
            return
        custom, series, oddities = self._setup.custom, self.series, []
        if "index" in series and self.value("reference_index") is None:
            oddities.append("the index is real but reference_index is simulated, in other units")
        if "catch" in series:
            oddities.append("the first average_catch is not that of the real catch")
        if "catch_at_length" in series:
            oddities.append(f"{', '.join(SUMMARIES)} are not those of the real length samples")
        for name in ("depletion", "maturity_l95"):
            if self.value(name) is not None:
                oddities.append(f"the real {name} is forgotten after the first update")
        indices = [(source, name, f"{source}_errors") for source, name in EXPONENTS.items()]
        indices += [("additional_indices", "additional_index_exponents", "additional_index_errors")]
        for source, name, errors in indices:
            if source in series and errors not in custom and np.any(custom.get(name, 1) != 1):
                oddities.append(f"errors are fitted without cpars.{name}")
        if oddities:
            self.notes.append(
                f"As in openMSE, {'; '.join(oddities)}. Set corrected = true to mend this."
            )

    def _to_all_years(self, values: Array, axis: int) -> Array:
        widths = [(0, 0)] * values.ndim
        widths[axis] = (0, self._setup.years)
        padded = np.pad(values, widths, constant_values=np.nan)
        return padded.take(np.arange(self._setup.years), axis)

    def _wrong_ages(self, name: str, values: Array) -> str:
        oldest = self._setup.max_age
        return f"cpars.data.{name} has {values.shape[2]} ages; it must run from 0 to {oldest}."


def year_axis(name: str) -> int:
    """Where the years are in a series or composition of `Data`."""
    return 2 if name.startswith("additional_indices") else 1


def _flag(values: Array, row: int) -> float:
    """The type or unit of one additional index; 1 if it is not given."""
    return 1.0 if row >= len(values) or np.isnan(values[row]) else values[row]


def _at_age(truth: AtAge, kind: int, in_weight: bool) -> Array:
    """The total, spawning or vulnerable stock, as `kind` is 1, 2 or 3."""
    if in_weight:
        return truth.parts(("biomass", "ssb", "vulnerable_biomass")[kind - 1])
    if kind == 1:
        return truth.numbers
    if kind == 2:
        return truth.numbers * truth.schedule(truth.run.biology.maturity.at_age)
    by_gear = truth.projected and not truth.setup.corrected
    return truth.numbers * truth.schedule(truth.gear.selection if by_gear else truth.gear.killed)
