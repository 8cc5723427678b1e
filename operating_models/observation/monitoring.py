"""`Monitoring`: how a pair's series and samples are collected, and the `Logbook` of them."""

from typing import Protocol

import numpy as np

from mps.numerics.arrays import Array
from operating_models.observation import samples
from operating_models.observation.errors import EXPONENTS, Errors
from operating_models.observation.indices import Index
from operating_models.observation.real_data import FittedErrors, RealData, year_axis
from operating_models.observation.truth import AtAge, PairRun
from operating_models.projection import Projection
from operating_models.sampling.sampler import Sampler, either
from operating_models.sampling.setup import PairSetup

SOURCES = {
    **{name: name for name in ("catch", "effort", "recruitment", *EXPONENTS)},
    **{name: name for name in ("additional_indices", "catch_at_age", "catch_at_length")},
    **dict.fromkeys(samples.SUMMARIES, "catch_at_length"),
}
"""Each yearly field of `Data`, and the source that gives it."""


class Programme(Protocol):
    """The monitoring of a pair, or a survey. Every MP that projects from the batch shares it.

    Attributes:
        pasts: the pairs whose truth it needs.
        historical: the series that each source has given over the history.
    """

    pasts: list[PairRun]
    historical: dict[str, dict[str, Array]]

    def collect(self, source: str, truths: list[AtAge]) -> dict[str, Array]:
        """A source's series in some years. Those of the history are asked for first."""


class Monitoring:
    """The `Programme` of one pair.

    Attributes:
        simulated: the errors as drawn, which the history has.
        errors: those of the projection; the same, unless real data have changed them.
    """

    @np.errstate(all="ignore")
    def __init__(self, past: PairRun) -> None:
        self.past, self.pasts = past, [past]
        self.historical: dict[str, dict[str, Array]] = {}
        self.real = RealData(past.setup)
        self.errors = self.simulated = Errors(past)
        self.notes: list[str] = []
        if "data" in past.setup.custom:
            fitted = FittedErrors(past.whole_history(), self.simulated, self.real)
            self.errors, self.notes = fitted.errors, fitted.notes
        self._indices: dict[str, Index] = {}

    def collect(self, source: str, truths: list[AtAge]) -> dict[str, Array]:
        """A source's simulated fields in some years."""
        (truth,) = truths
        errors = self.errors if truth.projected else self.simulated
        if source in EXPONENTS or source == "additional_indices":
            return {source: self.index(source).of(self._followed(source, truth), truth.years)}
        if source == "catch_at_age":
            return {source: samples.sample_ages(truth, errors)}
        if source == "catch_at_length":
            own_selection = self.real.length_selection if truth.projected else None
            return samples.sample_lengths(truth, errors, own_selection)
        if source == "landed":
            return samples.landed_lengths(truth)
        return {source: truth.measured(source) * errors.yearly(source)[:, truth.years]}

    def index(self, source: str) -> Index:
        """A simulated index averages 1 over the history first seen; a real one is joined on."""
        if source not in self._indices:
            setup, past = self.past.setup, self._followed(source, self.past.whole_history())
            if source in EXPONENTS:
                exponent = self.errors.values[EXPONENTS[source]]
            else:
                given = Sampler(setup, self.past.sims).given("additional_index_exponents")
                exponent = either(given, np.ones(past.shape[:2]))
            index = Index(past, exponent, self.errors.yearly(source))
            if source in self.real.series:
                self._indices[source] = index.joined_to(self.real.series[source])
            else:
                self._indices[source] = index.averaging_one(getattr(setup.om.lags, source))
        return self._indices[source]

    def _followed(self, source: str, truth: AtAge) -> Array:
        return truth.measured(source) if source in EXPONENTS else self.real.followed(truth)


class Logbook:
    """What the programmes have found in one projection. Each year is collected once."""

    def __init__(self, projection: Projection) -> None:
        self.projection = projection
        self._found: dict[tuple[Programme, str], dict[int, dict[str, Array]]] = {}
        """Each source's collections, by the year before which they stop."""
        self._series: dict[tuple[Programme, str], Array] = {}
        self._ahead: dict[PairSetup, PairRun] = {}
        self._truths: dict[PairSetup, AtAge] = {}

    def ahead(self, past: PairRun) -> PairRun:
        """A pair in this projection."""
        if past.setup not in self._ahead:
            self._ahead[past.setup] = past.under(self.projection)
        return self._ahead[past.setup]

    def series(self, programme: Programme, source: str, name: str, years: int) -> Array:
        """The first years of one of a source's series, read-only."""
        if (found := self._found.get((programme, source))) is None:
            past = programme.pasts[0].setup.historical_years
            if source not in programme.historical:
                programme.historical[source] = self._collect(programme, source, slice(0, past))
            found = self._found[programme, source] = {past: programme.historical[source]}
        if (known := max(found)) < years:
            found[years] = self._collect(programme, source, slice(known, years))
        key, axis = (programme, name), year_axis(name)
        if key not in self._series:
            self._series[key] = programme.historical[source][name]
        series = self._series[key]
        if new := [each[name] for stop, each in found.items() if stop > series.shape[axis]]:
            series = self._series[key] = np.concatenate([series, *new], axis)
        series.setflags(write=False)
        return series[:, :years] if axis == 1 else series[:, :, :years]

    def _collect(self, programme: Programme, source: str, years: slice) -> dict[str, Array]:
        return programme.collect(source, [self._truth(past, years) for past in programme.pasts])

    def _truth(self, past: PairRun, years: slice) -> AtAge:
        """The latest is kept, so that sources share what is worked out for the same years."""
        if past.setup not in self._truths or self._truths[past.setup].years != years:
            run = self.ahead(past) if years.start else past
            self._truths[past.setup] = AtAge(run, years.start, years.stop)
        return self._truths[past.setup]
