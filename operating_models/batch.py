"""`Batch`: some simulations of a model up to the present, ready for any MP."""

import numpy as np

from mps.core.data import Data
from mps.numerics.arrays import Array
from operating_models.history import StockHistory
from operating_models.inputs.obs import stock_of
from operating_models.management.future import Future
from operating_models.notes import model_oddities, substitutions
from operating_models.observation.monitoring import Logbook, Monitoring
from operating_models.observation.observer import Observer, pooled
from operating_models.observation.surveys import SurveyMonitoring, check_length_bins, with_surveys
from operating_models.observation.truth import PairRun
from operating_models.projection import Projection
from operating_models.sampling.setup import ModelSetup


class Batch:
    """The stocks' histories, the future that they share, and how each pair is monitored."""

    def __init__(self, setup: ModelSetup, sims: Array) -> None:
        check_length_bins(setup)
        self.setup, self.sims = setup, sims
        self.histories = [StockHistory(setup, name, sims) for name in setup.stocks]
        self.future = Future(setup, self.histories)
        self._monitoring: dict[tuple[str, str], Monitoring] = {}
        histories = {each.name: each for each in self.histories}
        self.surveys = [
            SurveyMonitoring(name, survey, histories[stock_of(survey, setup.om)])
            for name, survey in setup.om.surveys.items()
        ]
        self.notes = self._notes()

    def monitoring(self, population: str, fleet: str) -> Monitoring:
        """That of one pair, set up when it is first needed."""
        if (population, fleet) not in self._monitoring:
            history, within, _ = self.future.places[population]
            past = PairRun(history, within, self.setup.fleets.index(fleet))
            self._monitoring[population, fleet] = Monitoring(past)
        return self._monitoring[population, fleet]

    @property
    def missed(self) -> Array:
        """By (sim, stock), whether the history missed its depletion."""
        return np.stack([each.values["depletion_missed"] for each in self.histories], axis=1)

    @np.errstate(all="ignore")
    def _notes(self) -> list[str]:
        """What the user should know of how the model was read. With several stocks, whose it is."""
        notes: list[str] = []
        for stock, populations in self.setup.stocks.items():
            for pair in (pair for row in populations for pair in row):
                monitoring = self.monitoring(pair.population, pair.fleet)
                found = monitoring.notes + substitutions(monitoring.past, monitoring.errors)
                found += model_oddities(monitoring.past)
                notes += [f"{stock}: {note}" if len(self.histories) > 1 else note for note in found]
        return list(dict.fromkeys(notes))


class Observers:
    """The data that one MP sees of any pairs as its projection goes on."""

    def __init__(self, batch: Batch, projection: Projection) -> None:
        self._batch, self._logbook = batch, Logbook(projection)
        self._observers: dict[tuple[str, str], Observer] = {}

    def observe(
        self,
        populations: tuple[str, ...],
        fleets: tuple[str, ...],
        projected: int,
        *,
        by_fleet: bool = False,
    ) -> Data:
        """Their pooled data, with their stocks' surveys, for advice on this projected year."""
        observers = [
            [self._of(population, fleet) for fleet in fleets] for population in populations
        ]
        data = pooled(observers, projected, by_fleet=by_fleet)
        stocks = [row[0].monitoring.past.history for row in observers]
        if surveys := [each for each in self._batch.surveys if each.history in stocks]:
            return with_surveys(data, surveys, observers[0][0].monitoring, self._logbook)
        return data

    def _of(self, *pair: str) -> Observer:
        key = pair[0], pair[1]
        if key not in self._observers:
            self._observers[key] = Observer(self._batch.monitoring(*key), self._logbook)
        return self._observers[key]
