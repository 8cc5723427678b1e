"""`Observer`: the `Data` that one MP sees as its projection goes on.

Nothing is observed until the MP reads it, and reading changes no other number.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mps.core.data import Data, on_demand
from mps.core.data_fields import FIELDS
from mps.numerics.arrays import TINY, Array, mean_present
from operating_models.observation.monitoring import SOURCES, Monitoring
from operating_models.observation.real_data import year_axis
from operating_models.observation.samples import LANDED, SUMMARIES
from operating_models.observation.snapshot import Snapshot
from operating_models.observation.truth import AtAge
from operating_models.projection import Projection

_NO_TRUE_CV = ("spawning_index_cv", "vulnerable_index_cv", "effort_cv")
_ONE_COLUMN = ("effort_cv", "recruitment_cv")
OF_LENGTH = {
    *(name for name, row in FIELDS.items() if row.unit == "length" and "sim" in row.dims),
    *("catch_at_length", "growth_rate", "t0", "length_cv", "selection_at_linf"),
    *("weight_scale", "weight_exponent"),
}
"""The fields that a model without lengths leaves empty."""


class Observer:
    """Keeps what has been observed, so that each year is collected once."""

    def __init__(self, monitoring: Monitoring, projection: Projection) -> None:
        self.monitoring, self._ahead = monitoring, monitoring.past.under(projection)
        self._setup = setup = monitoring.past.setup
        self._nsim = len(monitoring.past.sims)
        self._collected: dict[str, Array] = {}
        self._known: dict[str, int] = {}  # The years collected from each source.
        lags = {
            name: lag for name, source in SOURCES.items() if (lag := getattr(setup.om.lags, source))
        }
        self._lags = lags | {f"{name}_cv": lag for name, lag in lags.items()}
        self._last_update = 0

    def observe(self, projected: int) -> Data:
        """The data for advice on this projected year: series end the year before, less a lag."""
        snapshot = Snapshot(self.monitoring, self._ahead, projected, self._last_update)
        self._last_update, years = projected, self._setup.historical_years + projected

        @np.errstate(all="ignore")
        def source(name: str) -> Any:
            if name in OF_LENGTH and not self._setup.om.has_lengths:
                return None
            if name in SOURCES:
                return self._series(name, years)
            if name.removesuffix("_cv") in SOURCES:
                return self._series_cv(name, years - self._lags.get(name, 0))
            if name == "average_catch":
                return self._average_catch(years)
            if FIELDS[name].dims == ("sim",):
                return np.array(value) if (value := snapshot.value(name)) is not None else None
            return self._description(name, years)

        return on_demand(source, self._nsim, self._lags)

    def _series(self, name: str, years: int) -> Array | None:
        if name == "additional_indices" and name not in self.monitoring.real.series:
            return None
        if name in SUMMARIES:
            simulated = self.length_summary(
                name, years, [self], lambda: self._simulated(name, years)
            )
        else:
            simulated = self._simulated(name, years)
        return self.monitoring.real.laid_over(name, simulated)

    def length_summary(
        self, name: str, years: int, pooled: "Sequence[Observer]", of_sample: Callable[[], Array]
    ) -> Array:
        """One of SUMMARIES for some pairs. Means have this pair's error, but for real ones."""
        errors = self.monitoring.simulated
        if name == "mean_length" and errors.obs.mean_length_from == "catch":
            fish, length = (
                sum((each._simulated(part, years) for each in pooled), np.zeros(1))
                for part in LANDED
            )
            values = np.where(fish > 0, length / fish, 0.0)
        else:
            values = of_sample()
        if name == "modal_length" or not errors.obs.mean_length_cv:
            return values
        is_real = self._setup.corrected and "catch_at_length" in self.monitoring.real.series
        has_error = np.arange(values.shape[1]) >= is_real * self._setup.historical_years
        return values * np.where(has_error, errors.yearly("mean_length")[:, : len(has_error)], 1.0)

    def _simulated(self, name: str, years: int) -> Array:
        source, past = SOURCES.get(name, "landed"), self._setup.historical_years
        years -= self._lags.get("mean_length" if name in LANDED else name, 0)
        if source not in self._known:
            self._store(source, self.monitoring.historical(source), slice(0, past))
        if (known := self._known[source]) < years:
            new = self.monitoring.collect(source, AtAge(self._ahead, known, years))
            self._store(source, new, slice(known, years))
        return self._collected[name][_years_of(name, slice(years))].copy()

    def _store(self, source: str, fields: dict[str, Array], years: slice) -> None:
        for name, values in fields.items():
            if name not in self._collected:
                shape = list(values.shape)
                shape[year_axis(name)] = self._setup.years
                self._collected[name] = np.empty(shape)
            self._collected[name][_years_of(name, years)] = values
        self._known[source] = years.stop

    def _series_cv(self, name: str, years: int) -> Array | None:
        if (real := self.monitoring.real.series.get(name)) is not None:
            return real[..., :years].repeat(self._nsim, axis=0)
        if name == "additional_indices_cv":
            return None
        cv = 0.2 if self._setup.om.reps > 1 or name in _NO_TRUE_CV else TINY
        return np.full((self._nsim, 1 if name in _ONE_COLUMN else years), cv)

    def _average_catch(self, years: int) -> Array:
        """Unless corrected, the first is that of the simulated catch even with real data."""
        catch = self._simulated("catch", years)
        if years > self._setup.historical_years or self._setup.om.corrected:
            catch = self.monitoring.real.laid_over("catch", catch)
        return mean_present(catch, axis=1)

    def _description(self, name: str, years: int) -> Any:
        setup, real = self._setup, self.monitoring.real.data
        if FIELDS[name].unit == "text":
            own = {
                "name": setup.om.name,
                "units": "unitless",
                "reference_ofl_type": "Simulated OFL",
            }
            return (name != "reference_ofl_type" and getattr(real, name)) or own.get(name)
        if name.startswith("additional_index") and real.has(name)[0]:
            value = getattr(real, name)
            return value.repeat(self._nsim, axis=0) if value.ndim > 1 else value
        return {
            "year": setup.calendar[:years].copy(),
            "last_historical_year": int(setup.calendar[setup.historical_years - 1]),
            "areas": setup.areas,
            "max_age": setup.max_age,
            "length_bins": setup.length_bins,
            "length_midpoints": setup.length_midpoints,
        }.get(name)


def _years_of(name: str, years: slice) -> tuple[slice, ...]:
    return (*[slice(None)] * year_axis(name), years)
