"""Real data in an operating model: checking them, and laying them over simulated ones."""

import numpy as np

from mps.arrays import Array
from mps.data import Data
from mps.errors import InputError
from operating_models.inputs.limits import Limits
from operating_models.sampling.frame import Frame

SERIES = (
    "catch",
    "recruitment",
    "index",
    "spawning_index",
    "vulnerable_index",
    "additional_indices",
)


class RealData:
    """The first row of `cpars["data"]`, lined up with the model. Its series start in year one.

    Attributes:
        series: each real series, CV and composition, with the year axis padded by NaN to all years.
        notes: what the user should know about how the data were used.
    """

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self.data: Data = (
            frame.custom["data"].select(0) if "data" in frame.custom else Data.from_openmse({})
        )
        self.series: dict[str, Array] = {}
        self.notes: list[str] = []
        self.length_selection: Array | None = None
        if "data" in frame.custom:
            self._read_series()
            self._read_ages()
            self._read_lengths()
            self._note_mismatches()

    def value(self, name: str) -> float | None:
        """A single value, if the data have it."""
        return (
            float(getattr(self.data, name)[0])
            if "data" in self._frame.custom and self.data.has(name)[0]
            else None
        )

    def laid_over(self, name: str, simulated: Array) -> Array:
        """Real values in the history, gaps included, and in whichever later years they cover."""
        if name not in self.series:
            return simulated
        axis = year_axis(name)
        real = self.series[name].take(np.arange(simulated.shape[axis]), axis)
        projected = np.arange(simulated.shape[axis]) >= self._frame.historical_years
        projected = projected.reshape(-1, *[1] * (simulated.ndim - 1 - axis))
        return np.where(projected & np.isnan(real), simulated, real)

    def _read_series(self) -> None:
        data, frame = self.data, self._frame
        for name in (name for name in SERIES if data.has(name)[0]):
            values = getattr(data, name)
            Limits(0, gaps=True).check(f"cpars.data.{name}", values)
            if values.shape[-1] < frame.historical_years and name != "additional_indices":
                raise InputError(
                    f"cpars.data.{name} has {values.shape[-1]} years; "
                    f"it must cover the model's {frame.historical_years} historical years."
                )
            self.series[name] = self._to_all_years(values, -1)
            self.series[f"{name}_cv"] = self._carried_on(data.padded(f"{name}_cv"), values.shape)
        selection = data.additional_index_selection
        if data.has("additional_index_selection")[0] and selection.shape[2] != len(frame.ages):
            raise InputError(self._wrong_ages("additional_index_selection", selection))
        Limits(1, 3, gaps=True).check(
            "cpars.data.additional_index_types", data.additional_index_types
        )
        for name in ("additional_index_exponents", "additional_index_errors"):
            count = data.additional_indices.shape[1]
            if count and name in frame.custom and frame.custom[name].shape[1] != count:
                raise InputError(
                    f"cpars.{name} has {frame.custom[name].shape[1]} indices, not {count}."
                )

    def _carried_on(self, cv: Array, shape: tuple[int, ...]) -> Array:
        """CVs for all years: from the last one given onwards, that one."""
        cv = self._to_all_years(cv if cv.shape == shape else np.full(shape, np.nan), -1)
        years = np.arange(cv.shape[-1])
        last = np.where(np.isnan(cv), 0, years).max(axis=-1, keepdims=True)
        later = years > np.maximum(last, self._frame.historical_years - 1)
        return np.where(later, np.take_along_axis(cv, last, -1), cv)

    def _read_ages(self) -> None:
        if self.data.has("catch_at_age")[0]:
            sample = self.data.padded("catch_at_age")
            if sample.shape[2] != len(self._frame.ages):
                raise InputError(self._wrong_ages("catch_at_age", sample))
            self.series["catch_at_age"] = self._to_all_years(
                sample[:, : self._frame.historical_years], 1
            )

    def _read_lengths(self) -> None:
        if not self.data.has("catch_at_length")[0]:
            return
        own, edges = self._frame.length_bins, self.data.length_bins
        first = int(np.abs(own - edges[0]).argmin()) if len(edges) else 0
        matching = own[first : first + len(edges)]
        if not len(edges) or len(matching) != len(edges) or not np.allclose(matching, edges):
            self.notes.append(
                "The real length samples are not used, since their bins are not the model's. "
                "Set cpars.length_bins to theirs."
            )
            return
        widths = (first, len(own) - first - len(edges))
        real = self.data.padded("catch_at_length")[:, : self._frame.historical_years]
        sample = np.pad(real, [(0, 0), (0, 0), widths])
        sample[np.isnan(real).all(axis=2)] = np.nan
        self.series["catch_at_length"] = self._to_all_years(sample, 1)
        if self.data.has("length_sample_selection")[0]:
            self.length_selection = np.pad(
                np.nan_to_num(self.data.length_sample_selection[0]), widths
            )

    def _note_mismatches(self) -> None:
        data, frame = self.data, self._frame
        for what, real, own in [
            (
                "first year",
                data.year[0] if len(data.year) and data.year[0] != 1 else None,
                frame.calendar[0],
            ),
            (
                "last historical year",
                data.last_historical_year,
                frame.calendar[frame.historical_years - 1],
            ),
            ("maximum age", data.max_age, frame.max_age),
        ]:
            if real not in (None, own):
                self.notes.append(f"The real data's {what} is {real}; the model's, {own}, is used.")
        if "index" in self.series and self.value("reference_index") is None:
            self.notes.append(
                "The index is real but reference_index is simulated, so their units differ."
            )

    def _to_all_years(self, values: Array, axis: int) -> Array:
        widths = [(0, 0)] * values.ndim
        widths[axis] = (0, self._frame.years)
        return np.pad(values, widths, constant_values=np.nan).take(
            np.arange(self._frame.years), axis
        )

    def _wrong_ages(self, name: str, values: Array) -> str:
        oldest = self._frame.max_age
        return f"cpars.data.{name} has {values.shape[2]} ages; it must run from 0 to {oldest}."


def year_axis(name: str) -> int:
    """Where the years are in a series or composition of `Data`."""
    return 2 if name.startswith("additional_indices") else 1
