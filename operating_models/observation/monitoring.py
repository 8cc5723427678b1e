"""`Monitoring`: how a batch's series and samples are collected, and those of its history."""

import numpy as np

from mps.numerics.arrays import Array, mean_present
from operating_models.observation.errors import EXPONENTS, Errors
from operating_models.observation.fitted_errors import FittedErrors
from operating_models.observation.indices import anchored, power, true_additional, true_series
from operating_models.observation.real_data import RealData
from operating_models.observation.samples import (
    SUMMARIES,
    expected_lengths,
    landed_lengths,
    sample_ages,
    sample_lengths,
    summarise_lengths,
)
from operating_models.observation.truth import AtAge, PairRun
from operating_models.sampling.sampler import Sampler, either

SOURCES = {
    **{name: name for name in ("catch", "effort", "recruitment", *EXPONENTS)},
    **{name: name for name in ("additional_indices", "catch_at_age", "catch_at_length")},
    **dict.fromkeys(SUMMARIES, "catch_at_length"),
}
"""Each yearly field of `Data`, and the source that gives it."""


class Monitoring:
    """Shared by every MP that projects from the batch.

    Attributes:
        simulated: the errors as drawn, which the history has.
        errors: those of the projection; the same, unless real data have changed them.
    """

    @np.errstate(all="ignore")
    def __init__(self, past: PairRun) -> None:
        self.past = past
        self.real = real = RealData(past.setup)
        self.errors = self.simulated = Errors(past)
        self.notes: list[str] = []
        self.implied: dict[str, Array] = {}
        if "data" in past.setup.custom:
            fitted = FittedErrors(self._history(), self.simulated, real)
            self.errors, self.notes = fitted.errors, fitted.notes
            self.implied = fitted.implied
        self._historical: dict[str, dict[str, Array]] = {}
        self._scales: dict[str, Array] = {}

    def historical(self, source: str) -> dict[str, Array]:
        """A source's simulated fields over the whole history."""
        if source not in self._historical:
            self._historical[source] = self.collect(source, self._history())
        return self._historical[source]

    def collect(self, source: str, truth: AtAge) -> dict[str, Array]:
        """A source's fields in some years."""
        errors = self.errors if truth.projected else self.simulated
        if source == "catch_at_age":
            return {source: sample_ages(truth, errors)}
        if source == "landed":
            return landed_lengths(truth)
        if source == "catch_at_length":
            expected = expected_lengths(
                truth, self.real.length_selection if truth.projected else None
            )
            sizes = errors.values["length_sample_size"], errors.values["length_effective_size"]
            sample = sample_lengths(truth, expected, *sizes)
            return {source: sample, **summarise_lengths(sample, self.past.setup.length_midpoints)}
        if source in EXPONENTS or source == "additional_indices":
            return {source: self._scale(source) * self._unscaled_index(source, truth)}
        return {source: true_series(truth, source) * errors.yearly(source)[:, truth.years]}

    def index_at(self, biomass: Array) -> Array:
        """What the index of total biomass would be, without error, at a biomass by (sim,)."""
        history = self._history()
        sampled = true_series(history, "index").sum(axis=1) / history.series("biomass").sum(axis=1)
        index = power((sampled * biomass)[:, None], self.errors.values[EXPONENTS["index"]])
        return (self._scale("index") * index)[:, 0]

    def _history(self) -> AtAge:
        return AtAge(self.past, 0, self.past.setup.historical_years)

    def _unscaled_index(self, source: str, truth: AtAge) -> Array:
        if source == "additional_indices":
            true = true_additional(truth, self.real.data)
            given = Sampler(self.past.setup, self.past.sims).given("additional_index_exponents")
            exponent = either(given, np.ones(true.shape[:2]))
        else:
            true, exponent = true_series(truth, source), self.errors.values[EXPONENTS[source]]
        return power(true, exponent) * self.errors.yearly(source)[..., truth.years]

    def _scale(self, source: str) -> Array:
        """A simulated index averages 1 over the history first seen; a real one is joined on."""
        if source not in self._scales:
            unscaled = self._unscaled_index(source, self._history())
            if source in self.real.series:
                scale = anchored(self.real.series[source][..., : unscaled.shape[-1]], unscaled)
            else:
                seen = unscaled[:, : unscaled.shape[1] - getattr(self.past.setup.om.lags, source)]
                scale = 1 / mean_present(seen, axis=1)[:, None]
            self._scales[source] = scale
        return self._scales[source]
