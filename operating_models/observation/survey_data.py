"""The surveys in the `Data` of one MP: after any real additional indices, each with its lag."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from mps.core.data import Data, overlaid
from mps.core.errors import InputError
from mps.numerics.arrays import Array
from operating_models.history import StockHistory
from operating_models.inputs.survey import stock_of
from operating_models.observation.monitoring import Monitoring
from operating_models.observation.surveys import SurveyMonitoring
from operating_models.observation.truth import AtAge, PairRun
from operating_models.projection import Projection
from operating_models.sampling.setup import ModelSetup

_PARTS = {"additional_indices": "index", "survey_ages": "ages", "survey_lengths": "lengths"}


def check_length_bins(setup: ModelSetup) -> None:
    """Data have one set of bins, so all the populations whose data hold a survey must share it."""
    bins = {row[0].population: row[0].length_bins for rows in setup.stocks.values() for row in rows}
    for name, survey in setup.om.surveys.items():
        own = setup.om.populations_of[stock_of(survey, setup.om)]
        mates = [each for group in setup.om.managed_together if {*own} & {*group} for each in group]
        for other in mates if survey.length_sample_size else ():
            if not np.array_equal(bins[other], bins[own[0]]):
                raise InputError(
                    f"The survey {name} measures lengths, but the bins of {own[0]} and {other} "
                    "differ. Give both the same cpars.length_bins."
                )


class SurveyObserver:
    """Keeps what the surveys have found in one projection, so that each year is collected once."""

    def __init__(self, projection: Projection) -> None:
        self._projection = projection
        self._collected: dict[tuple[str, str], Array] = {}

    def added_to(self, data: Data, surveys: Sequence[SurveyMonitoring], first: Monitoring) -> Data:
        """The data with these surveys. `first` monitors the pair whose real indices they have."""
        truth = functools.cache(self._truth)  # The surveys of one stock share it.
        fields = _Fields(data, surveys, first, functools.partial(self._part, truth, len(data.year)))
        return overlaid(data, fields.sources(), fields.lags())

    def _truth(self, history: StockHistory, start: int, stop: int) -> list[AtAge]:
        projection = self._projection if start else None
        populations = range(len(history.fishery.populations))
        return [AtAge(PairRun(history, each, 0, projection), start, stop) for each in populations]

    def _part(
        self, truth: Callable[..., list[AtAge]], years: int, survey: SurveyMonitoring, part: str
    ) -> Array:
        key, history = (survey.name, part), survey.history
        if key not in self._collected:
            past = functools.partial(truth, history, 0, history.setup.historical_years)
            self._collected[key] = survey.historical(part, past)
        if (known := self._collected[key].shape[1]) < years:
            new = survey.collect(part, truth(history, known, years))
            self._collected[key] = np.concatenate([self._collected[key], new], axis=1)
        return self._collected[key][:, :years]


class _Fields:
    """The fields of `Data` that surveys fill at one update."""

    def __init__(
        self,
        data: Data,
        surveys: Sequence[SurveyMonitoring],
        first: Monitoring,
        part: Callable[[SurveyMonitoring, str], Array],
    ) -> None:
        self._data, self._surveys, self._first, self._part = data, surveys, first, part
        real = first.real.series.get("additional_indices")
        self._real = 0 if real is None else real.shape[1]
        self._lags = [first.past.setup.om.lags.additional_indices] * self._real
        self._lags += [each.lag for each in surveys]
        self._years = len(data.year) - min(self._lags)
        self._main = next((each for each in surveys if each.survey.main), None)

    def lags(self) -> dict[str, int]:
        lags = dict.fromkeys((*_PARTS, "additional_indices_cv"), min(self._lags))
        return lags | (dict.fromkeys(("index", "index_cv"), self._main.lag) if self._main else {})

    def sources(self) -> dict[str, Callable[[], object]]:
        surveys, main = self._surveys, self._main
        in_weight = [
            s.survey.unit == "biomass" and s.survey.measures != "recruits" for s in surveys
        ]
        sources: dict[str, Callable[[], object]] = {
            **{name: functools.partial(self._series, name) for name in _PARTS},
            "additional_indices_cv": self._cvs,
            "additional_index_selection": self._selection,
            "additional_index_units": lambda: self._flags("additional_index_units", in_weight),
            "additional_index_types": lambda: self._flags(
                "additional_index_types", [1] * len(surveys)
            ),
            "survey_names": self._names,
            "survey_lags": lambda: np.array(self._lags, float) - min(self._lags),
        }
        if main:
            years = len(self._data.year) - main.lag
            sources["index"] = lambda: self._part(main, "index")[:, :years].copy()
            sources["index_cv"] = lambda: self._cv(main)[:, :years]
            if self._first.real.value("reference_index") is None:
                sources["reference_index"] = lambda: self._reference_index(main)
        return {name: np.errstate(all="ignore")(source) for name, source in sources.items()}

    def _series(self, name: str) -> Array | None:
        part = _PARTS[name]
        rows = enumerate(self._surveys, self._real)
        found = {row: self._part(each, part) for row, each in rows if each.has(part)}
        if part == "index" and self._real:
            found |= dict(enumerate(self._data.additional_indices.swapaxes(0, 1)))
        if not found:
            return None
        classes = next(iter(found.values())).shape[2:]
        series = np.full((self._data.nsim, len(self._lags), self._years, *classes), np.nan)
        for row, values in found.items():
            seen = len(self._data.year) - self._lags[row]
            series[:, row, :seen] = values[:, :seen]
        return series

    def _cv(self, survey: SurveyMonitoring) -> Array:
        self._part(survey, "index")  # Its errors are settled with its history.
        return survey.cv()

    def _cvs(self) -> Array:
        real = self._data.padded("additional_indices_cv").swapaxes(0, 1)
        rows = (*real, *map(self._cv, self._surveys))
        return np.stack([each[:, : self._years] for each in rows], axis=1)

    def _selection(self) -> Array:
        own = np.stack([each.selection() for each in self._surveys], axis=1)
        real = np.full((len(own), self._real, own.shape[2]), np.nan)
        given = self._data.additional_index_selection[:, : self._real]
        real[:, : given.shape[1], : given.shape[2]] = given
        return np.concatenate([real, own], axis=1)

    def _flags(self, name: str, own: Sequence[float]) -> Array:
        real = np.append(getattr(self._data, name), np.full(self._real, np.nan))
        return np.append(real[: self._real], own)

    def _names(self) -> str:
        named = self._data.surveys[: self._real]
        numbered = (f"index {row + 1}" for row in range(len(named), self._real))
        return ", ".join([*named, *numbered, *(each.name for each in self._surveys)])

    def _reference_index(self, main: SurveyMonitoring) -> Array:
        self._part(main, "index")
        bias = self._first.simulated.values["reference_index_bias"]
        return bias * main.index_at(main.history.values["b_msy"])
