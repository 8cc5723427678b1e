"""What every model takes from the data: years, catches, indices, and weight and maturity at age."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mps.assessments.common.fit import OTHER_SPAN
from mps.biology.cohort import age_at_length, length_at_age, logistic
from mps.core.context import caution, in_loop
from mps.core.data import Data
from mps.core.errors import InputError
from mps.numerics.arrays import Array
from mps.numerics.streams import log_sd

INDEX_FIELDS = {"B": "index", "VB": "vulnerable_index", "SSB": "spawning_index"}
FEWEST_YEARS = 3
_USUAL_INDEX_SD = 0.2
NO_CV = 1e-6  # Simulated data state none by a CV below this.
GROWTH = ("max_age", "linf", "growth_rate", "t0", "weight_scale", "weight_exponent")


@dataclass(frozen=True)
class Observations:
    """The data over the model's years: from the first catch to the last that may be seen."""

    data: Data
    span: slice
    failure: Array

    @property
    def year(self) -> Array:
        return self.data.year[self.span]

    @property
    def mean_catch(self) -> Array:
        return np.ascontiguousarray(self.series("catch")).mean(axis=1)

    def ample_biomass(self, mortality: Array) -> Array:
        """An unfished biomass to start from: natural deaths take four times the mean catch."""
        return 4.0 * self.mean_catch / mortality

    def series(self, name: str) -> Array:
        """A field that is (sim, year, ...), lined up with the model's years."""
        return self.data.padded(name)[:, self.span]

    def fail(self, where: Any, reason: str) -> None:
        """Leave these simulations unfitted. The first reason counts."""
        self.failure[where & (self.failure == "")] = reason

    def caution(self, where: Any, message: str) -> None:
        """Warn of a value that is replaced, in the simulations that are to be fitted."""
        caution(where & (self.failure == ""), message)

    def caution_of_floor(self, name: str, cv: Array, least: float) -> None:
        """Warn of a CV, by (sim, year), that is stated and is below the least."""
        is_raised = ((cv > NO_CV) & (cv < least)).any(axis=1)
        self.caution(is_raised, f"{name} is below {least:g}, and is raised to that")

    def first_sd(self, name: str, least: float) -> Array:
        """The log standard deviation from a series' first CV."""
        return np.fmax(least, log_sd(self.series(f"{name}_cv")[:, 0]))

    def common_series(self, indices: Sequence[str | int], least_sd: float = 0) -> dict[str, Array]:
        """The catch by (sim, year), and the indices and their errors by (sim, year, index)."""
        values, cvs = (
            np.stack([index_series(self.data, which, suffix)[:, self.span] for which in indices], 2)
            for suffix in ("", "_cv")
        )
        sd = log_sd(cvs)
        for place, which in enumerate(indices):
            is_empty = ~(values[..., place] > 0).any(axis=1)
            self.fail(is_empty, f"the index {which!r} has no positive value in the years of catch")
            field, is_used = index_field(which), values[..., place] > 0
            has_zero = (values[..., place] <= 0).any(axis=1)
            self.caution(has_zero, f"Years when {field} is 0 or less are left out")
            used_cvs = np.where(is_used, cvs[..., place], np.nan)
            self.caution_of_floor(f"{field}_cv", used_cvs, least_sd)
        stated = (sd > 0).any(axis=1, keepdims=True) & (np.maximum(sd, least_sd) > 0)
        return {
            "catch": np.maximum(self.series("catch"), 0.0),
            "index": np.where(values > 0, values, 1.0),
            "index_seen": values > 0,
            "index_sd": np.where(stated, np.maximum(sd, least_sd), _USUAL_INDEX_SD),
        }


def observe(data: Data, needs: Sequence[str]) -> list[Observations]:
    """The batch as seen from each year in which some of its catches start, earliest first."""
    present = ~np.isnan(data.catch)
    firsts, end = (present.cumsum(axis=1) == 0).sum(axis=1), present.shape[1]
    is_short = end - firsts < FEWEST_YEARS
    if is_short.all():
        raise InputError(f"An assessment needs catch for at least {FEWEST_YEARS} years.")
    firsts[is_short] = firsts.min()
    spans = []
    for first in np.unique(firsts):
        seen = Observations(data, slice(first, end), np.full(data.nsim, "", object))
        seen.fail(firsts != first, OTHER_SPAN)
        seen.fail(is_short & present.any(axis=1), f"needs catch for at least {FEWEST_YEARS} years")
        spans.append(_screened(seen, needs))
    return spans


def _screened(seen: Observations, needs: Sequence[str]) -> Observations:
    """Fail the simulations whose data will not do."""
    data = seen.data
    lacking = ~np.transpose([data.has(name) for name in needs])
    for row in np.flatnonzero(lacking.any(axis=1) & (seen.failure == "")):
        seen.failure[row] = f"needs {', '.join(np.array(needs)[lacking[row]])}"
    catch = seen.series("catch")
    seen.fail(np.isnan(catch).any(axis=1), "the catch has a gap; it is needed for every year")
    seen.fail((catch < 0).any(axis=1), "the catch is negative in some year")
    seen.fail(~(catch > 0).any(axis=1), "the catch is never above zero")
    return seen


def index_field(which: str | int) -> str:
    """The field of `Data` that holds an index."""
    return INDEX_FIELDS[which] if isinstance(which, str) else "additional_indices"


def index_series(data: Data, which: str | int, suffix: str = "") -> Array:
    """An index, or with the suffix "_cv" its CV, for each of the data's years."""
    values = data.padded(index_field(which) + suffix)
    return values if isinstance(which, str) else additional_row(values, which)


def additional_row(values: Array, number: int) -> Array:
    """One additional index's row of a field that is (sim, index, ...); NaN if there is none."""
    if number > values.shape[1]:
        return np.full((len(values), *values.shape[2:]), np.nan)
    return values[:, number - 1]


def counts_numbers(data: Data, indices: Sequence[str | int]) -> Array:
    """By (sim, index), whether an index is of numbers and not of biomass."""
    units = data.additional_index_units[None]
    in_numbers = [not isinstance(i, str) and additional_row(units, i)[0] == 0 for i in indices]
    return np.tile(in_numbers, (data.nsim, 1))


def first_given(nsim: int, *candidates: Any) -> Array:
    """For each simulation, the first of these values that is neither None nor NaN."""
    values = np.full(nsim, np.nan)
    for candidate in candidates:
        values = np.where(np.isnan(values), np.asarray(candidate, float), values)
    return values


def weight_at(data: Data, age: Array) -> Array:
    """By (sim, age). A fish younger than t0 has next to no length."""
    growth = (data.linf[:, None], data.growth_rate[:, None], data.t0[:, None])
    length = np.maximum(length_at_age(age, *growth), 0.0)
    return data.weight_scale[:, None] * length ** data.weight_exponent[:, None]


def age_at(data: Data, length: Array) -> Array:
    """The age at a length, but at least 1; and 1 for a length that is never reached."""
    age = age_at_length(length, data.linf, data.growth_rate, data.t0)
    return np.where(np.isfinite(age), np.maximum(age, 1.0), 1.0)


def maturity_ages(data: Data, oldest: int | Array) -> tuple[Array, Array]:
    """The ages of 50% and of 95% maturity."""
    age50 = np.minimum(oldest / 2, age_at(data, data.maturity_l50))
    return age50, np.maximum(age50 + 0.5, age_at(data, data.maturity_l95))


def maturity_at_age(
    data: Data, oldest: int | Array, rescaled: bool = True, first_spawning: int = 1
) -> Array:
    """By (sim, age): logistic, 0 before the first spawning, and if rescaled 1 at the oldest age."""
    age50, age95 = maturity_ages(data, oldest)
    maturity = logistic(_ages(oldest), age50[:, None], age95[:, None])
    maturity[:, :first_spawning] = 0.0
    return maturity / maturity[:, -1:] if rescaled else maturity


def schedules(seen: Observations, oldest: int | Array, **of_maturity: Any) -> dict[str, Array]:
    """Weight and maturity by (sim, age). Ages past a simulation's oldest are like that one."""
    caution_of_maturity(seen, oldest, "maturity_l50", "maturity_l95")
    return {
        "weight": weight_at(seen.data, _ages(oldest)),
        "maturity": maturity_at_age(seen.data, oldest, **of_maturity),
    }


def _ages(oldest: int | Array) -> Array:
    return np.minimum(np.arange(np.max(oldest) + 1), np.reshape(oldest, (-1, 1)))


def caution_of_maturity(seen: Observations, oldest: int | Array, *fields: str) -> None:
    """Warn where the age of maturity that a model uses is not that of these lengths."""
    if in_loop():
        return
    data = seen.data
    for field in fields:
        used = "1" if field == "maturity_l50" else "half a year after that of maturity_l50"
        message = f"{field} is not below linf, so its age is taken as {used}"
        seen.caution(getattr(data, field) >= data.linf, message)
    message = "maturity_l50 is reached after half of max_age, so its age is taken as that half"
    seen.caution(age_at(data, data.maturity_l50) > oldest / 2, message)
