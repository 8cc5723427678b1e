"""`Observer`: the `Data` that one MP sees as its projection goes on.

Nothing is observed until the MP reads it, and reading changes no other number.
"""

from typing import Any

import numpy as np

from mps.arrays import TINY, Array
from mps.data import Data, on_demand
from mps.data_fields import FIELDS
from operating_models.at_age import AtAge
from operating_models.observation.monitoring import SOURCES, Monitoring
from operating_models.observation.real_data import year_axis
from operating_models.observation.snapshot import Snapshot
from operating_models.projection import Projection

_NO_TRUE_CV = ("spawning_index_cv", "vulnerable_index_cv", "effort_cv")
_ONE_COLUMN = ("effort_cv", "recruitment_cv")


class Observer:
    """Keeps what has been observed, so that each year is collected once."""

    def __init__(self, monitoring: Monitoring, projection: Projection) -> None:
        self._monitoring, self._projection = monitoring, projection
        self._frame = frame = monitoring.past.frame
        self._nsim = len(monitoring.past.sims)
        self._collected: dict[str, tuple[int, dict[str, Array]]] = {}
        lags = {
            name: lag for name, source in SOURCES.items() if (lag := getattr(frame.om.lags, source))
        }
        self._lags = lags | {f"{name}_cv": lag for name, lag in lags.items()}
        self._last_update = 0

    def observe(self, projected: int) -> Data:
        """The data for advice on this projected year: series end the year before, less a lag."""
        snapshot = Snapshot(self._monitoring, self._projection, projected, self._last_update)
        self._last_update, years = projected, self._frame.historical_years + projected

        @np.errstate(all="ignore")
        def source(name: str) -> Any:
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
        if name == "additional_indices" and name not in self._monitoring.real.series:
            return None
        return self._monitoring.real.laid_over(name, self._simulated(name, years))

    def _simulated(self, name: str, years: int) -> Array:
        source, axis = SOURCES[name], year_axis(name)
        years -= self._lags.get(name, 0)
        history = self._frame.historical_years, self._monitoring.historical(source)
        known, fields = self._collected.get(source, history)
        if known < years:
            new = self._monitoring.collect(source, AtAge(self._projection, known, years))
            fields = {field: np.concatenate([fields[field], new[field]], axis) for field in fields}
            self._collected[source] = years, fields
            return fields[name]
        return fields[name] if known == years else fields[name].take(np.arange(years), axis)

    def _series_cv(self, name: str, years: int) -> Array | None:
        if (real := self._monitoring.real.series.get(name)) is not None:
            return real[..., :years].repeat(self._nsim, axis=0)
        if name == "additional_indices_cv":
            return None
        cv = 0.2 if self._frame.om.reps > 1 or name in _NO_TRUE_CV else TINY
        return np.full((self._nsim, 1 if name in _ONE_COLUMN else years), cv)

    def _average_catch(self, years: int) -> Array:
        """At first it is that of the simulated catch even with real data, as in openMSE."""
        catch = self._simulated("catch", years)
        if years > self._frame.historical_years:
            catch = self._monitoring.real.laid_over("catch", catch)
        return np.nansum(catch, axis=1) / (~np.isnan(catch)).sum(axis=1)

    def _description(self, name: str, years: int) -> Any:
        frame, real = self._frame, self._monitoring.real.data
        if FIELDS[name].unit == "text":
            own = {
                "name": frame.om.name,
                "units": "unitless",
                "reference_ofl_type": "Simulated OFL",
            }
            return (name != "reference_ofl_type" and getattr(real, name)) or own.get(name)
        if name.startswith("additional_index") and real.has(name)[0]:
            value = getattr(real, name)
            return value.repeat(self._nsim, axis=0) if value.ndim > 1 else value
        return {
            "year": frame.calendar[:years].copy(),
            "last_historical_year": int(frame.calendar[frame.historical_years - 1]),
            "areas": frame.areas,
            "max_age": frame.max_age,
            "length_bins": frame.length_bins,
            "length_midpoints": frame.length_midpoints,
        }.get(name)
