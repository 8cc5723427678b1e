"""Real data in an operating model: checking them, and laying them over simulated ones.

The observation errors are fitted to them, so that the projection carries on from them.
"""

import math

import numpy as np

from mps.core.data import Data
from mps.core.data_fields import FIELDS
from mps.core.errors import InputError
from mps.core.fields import Limits
from mps.numerics.arrays import TINY, Array
from mps.numerics.streams import log_sd, unit_lognormal
from operating_models.inputs.obs import Obs
from operating_models.observation.errors import EXPONENTS, Errors
from operating_models.observation.indices import (
    continued,
    latest,
    power,
    residual_pattern,
    residuals_of,
    unbroken_runs,
)
from operating_models.observation.samples import SUMMARIES, LengthSample, expected_lengths
from operating_models.observation.truth import AtAge
from operating_models.sampling.sampler import Sampler, either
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
_RECENT_YEARS = 11
_OF_LAST_YEAR = ("natural_mortality", "linf", "growth_rate", "selection_l5", "selection_full", "t0")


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
        types = data.additional_index_types
        Limits(1, 3, gaps=True).check("cpars.data.additional_index_types", types)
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


class FittedErrors:
    """Builds `errors`, a copy of the simulated errors with those that real data pin down."""

    def __init__(self, history: AtAge, simulated: Errors, real: RealData) -> None:
        self.errors, self.notes = simulated.copy(), list(real.notes)
        self._history, self._simulated, self._real = history, simulated, real
        self._past, self._setup = history.run, history.setup
        self._draws, self._now = Sampler(self._setup, self._past.sims), history.years.stop - 1
        self._displaced: list[str] = []
        self._fit_life_history()
        for source in real.series:
            if source in ("catch", "recruitment"):
                self._fit_level(source)
            elif source in EXPONENTS:
                self._fit_index(source)
        if "additional_indices" in real.series:
            self._fit_additional()
        self._fit_samples()
        if self._setup.corrected:
            self._carry_on_depletion()
            self._carry_on_l95()
        self._note_displaced()

    def _note_displaced(self) -> None:
        """Name the fields whose errors were refitted, and the custom parameters that stand in."""
        custom, names = self._setup.custom, dict.fromkeys(self._displaced)
        labels = [f"cpars.{name}" for name in names if name in custom]
        labels += [f"obs.{name}" for name in names if name in Obs.slots() and name not in custom]
        if labels and not self._setup.control.assessed:  # There `replace` warns instead.
            hint = " A real index takes its exponent from cpars, such as total_index_exponent."
            self.notes.append(
                "For the quantities in cpars.data, errors come from those data and not from "
                f"{', '.join(labels)}.{hint * ('index_exponent' in names)}"
            )

    def _fit_life_history(self) -> None:
        past, values = self._past, self.errors.values
        for name in _OF_LAST_YEAR:
            if (real := self._real.value(name)) is not None:
                true = past.life_history(name, self._now)
                bias = real - true if name == "t0" else real / np.maximum(true, TINY)
                values[f"{name}_bias"] = bias
                self._displaced += [f"{name}_bias", f"{name}_bias_{'sd' if name == 't0' else 'cv'}"]
        for name in ("maturity_l50", "steepness", "recruitment_sd"):
            if (real := self._real.value(name)) is not None:
                field = f"{name.removesuffix('_l50')}_bias"
                values[field] = real / np.maximum(past.values[name], TINY)
                self._displaced += [field, f"{field}_cv", f"observed_{name}"]
        if self._real.value("reference_index") is not None:
            self._displaced += ["reference_index_bias", "reference_index_bias_cv"]

    def _carry_on_depletion(self) -> None:
        past, real = self._past, self._real.value("depletion")
        if real is None or "depletion_errors" in self._setup.custom:
            return
        year = self._now - self._setup.om.lags.depletion
        ssb = past.history.fishery.spawning_total(past.record.populations["ssb"][:, year])
        bias = real / np.maximum(ssb / past.values["ssb0"], TINY)
        change = (bias / self._simulated.values["depletion_bias"])[:, None]
        self.errors.values["depletion_bias"] = bias
        self.errors.yearly_errors["depletion"] = change * self._simulated.yearly("depletion")
        self._displaced += ["depletion_bias", "depletion_bias_cv"]

    def _carry_on_l95(self) -> None:
        if (real := self._real.value("maturity_l95")) is not None:
            true = self._past.life_history("maturity_l95", self._now)
            self.errors.own_biases = {"maturity_l95": real / true}

    def _fit_level(self, source: str) -> None:
        """A lasting bias from the whole history, and the noise of its last years."""
        real = self._real.series[source][0, self._history.years]
        seen = ~np.isnan(real)
        if f"{source}_errors" in self._setup.custom or not (real[seen] > 0).any():
            return
        true = np.maximum(self._history.measured(source), TINY)
        bias = real[seen].mean() / true.compress(seen, axis=1).mean(axis=1, keepdims=True)
        noise = real / (true * bias)
        recent = (real > 0) & (np.arange(len(real)) >= len(real) - _RECENT_YEARS)
        if recent.sum() < 2:
            if not self._setup.control.assessed:  # There the fleet is idle, and stays so.
                self.notes.append(f"The real {source} has too few recent years to show its noise.")
            sd = log_sd(self.errors.values[f"{source}_cv"])[:, None]
        else:
            sd = np.log(noise.compress(recent, axis=1)).std(axis=1, ddof=1, keepdims=True)
            self._displaced.append(f"{source}_cv")
        self._displaced += [f"{source}_{part}" for part in ("bias_cv", "bias", "noise")]
        future = self.errors.centred(unit_lognormal(self._future_normal(source), sd), sd)
        self.errors.values[f"{source}_bias"] = bias[:, 0]
        self.errors.yearly_errors[source] = bias * np.hstack([noise, future])

    def _fit_index(self, source: str) -> None:
        if f"{source}_errors" not in self._setup.custom:
            exponent = either(self._draws.given(EXPONENTS[source]), np.ones(self._draws.nsim))
            true = self._followed(self._history.measured(source), exponent)
            errors = self._index_errors(source, self._real.series[source][0], true, source)
            self.errors.values[EXPONENTS[source]] = exponent
            self.errors.yearly_errors[source] = errors
            self._displaced.append("index_exponent")

    def _fit_additional(self) -> None:
        if (errors := self._draws.given("additional_index_errors")) is None:
            true = self._real.followed(self._history)
            if (exponents := self._draws.given("additional_index_exponents")) is not None:
                true = self._followed(true, exponents)
            fitted = [
                self._index_errors(f"additional index {row + 1}", real, true[:, row], "index")
                for row, real in enumerate(self._real.series["additional_indices"][0])
            ]
            errors = np.stack(fitted, axis=1)
        self.errors.yearly_errors["additional_indices"] = errors
        self._displaced.append("index_exponent")

    def _followed(self, true: Array, exponent: Array) -> Array:
        """What an index's residuals are measured from. openMSE leaves out the exponent."""
        return power(np.maximum(true, TINY), exponent) if self._setup.corrected else true

    def _index_errors(self, name: str, real: Array, true: Array, fallback: str) -> Array:
        """The residuals, continued with their own pattern; or else a source's simulated errors."""
        real = real[self._history.years]
        if not unbroken_runs(real > 0):
            if (real > 0).any():
                self.notes.append(
                    f"The real {name} has no two years in a row, so it keeps the model's errors."
                )
            return self._simulated.yearly(fallback)
        self._displaced.append("index_cv")
        residuals, normal = residuals_of(real, np.maximum(true, TINY)), self._future_normal(name)
        mean_one = self.errors.obs.is_centred_on_mean
        return continued(residuals, normal, *residual_pattern(residuals), mean_one=mean_one)

    def _fit_samples(self) -> None:
        values, years = self.errors.values, self._history.years
        for kind in ("age", "length"):
            if (sample := self._real.series.get(f"catch_at_{kind}")) is not None:
                totals = np.nansum(sample[0, years], axis=1)
                if totals.any():  # A year without fish is a gap, not a small sample.
                    size = np.ceil(totals[totals > 0].mean())
                    values[f"{kind}_sample_size"] = np.full(self._draws.nsim, size)
                    self._displaced.append(f"{kind}_sample_size")
        if (sample := self._real.series.get("catch_at_length")) is not None:
            complete = np.flatnonzero(sample[0, years].sum(axis=1) > 0)
            if complete.size:
                values["length_effective_size"] = self._effective_size(sample[0], int(complete[-1]))
                self._displaced.append("length_effective_size")

    def _effective_size(self, sample: Array, year: int) -> Array:
        """The multinomial size that scatters as far from the expected lengths as this sample."""
        expected = expected_lengths(AtAge(self._past, year, year + 1))[:, 0]
        expected /= np.maximum(expected.sum(axis=1, keepdims=True), TINY)
        scatter = np.square(sample[year] / sample[year].sum() - expected).sum(axis=1)
        variance = (expected * (1 - expected)).sum(axis=1)
        return np.clip(variance / np.maximum(scatter, TINY), 10, 10_000)

    def _future_normal(self, name: str) -> Array:
        return self._draws.normal(f"conditioned/{name}", self._setup.projection_years)
