"""The arrays that a batch and its projections hand to a result, each with the simulation first."""

import collections
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from mps.core.errors import check_known
from mps.core.rec import Rec
from mps.numerics.arrays import Array
from operating_models.batch import Batch, Observers
from operating_models.history import StockHistory
from operating_models.observation.monitoring import SOURCES
from operating_models.observation.observer import OF_LENGTH
from operating_models.observation.real_data import year_axis
from operating_models.observation.truth import AtAge, PairRun
from operating_models.projection import Projection
from operating_models.reference_points.per_recruit import dynamic_spr
from operating_models.sampling.fishery import summed
from operating_models.sampling.selectivity import CURVE_PARAMETERS
from operating_models.sampling.setup import ModelSetup

KEEP = ("at_age", "data", "reference_points")
_OF_LENGTH = {*OF_LENGTH, "length_at_age", *CURVE_PARAMETERS}


def checked_keep(keep: str | Iterable[str]) -> tuple[str, ...]:
    """The options, in a fixed order."""
    options = set(keep.replace(",", " ").split() if isinstance(keep, str) else keep)
    check_known(options, KEEP, "Cannot keep")
    return tuple(option for option in KEEP if option in options)


@dataclass
class Outcome:
    """What one MP did to one batch."""

    arrays: dict[str, Array]
    controls: set[str] = field(default_factory=set)
    reasons: collections.Counter[str] = field(default_factory=collections.Counter)
    """How many updates failed for each reason."""
    raised: int = 0
    """How many of those were errors raised by the MP."""


@dataclass
class PartResult:
    """The work of one task: some MPs on one batch, and perhaps that batch's history."""

    sims: slice
    history: dict[str, Array] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    outcomes: dict[str, Outcome] = field(default_factory=dict)


class UpdateLog:
    """The failures and diagnostics of a projection's updates, for each stock that they concern."""

    def __init__(self, batch: Batch) -> None:
        self._setup, places = batch.setup, batch.future.places.items()
        self._stock_of = {name: batch.histories.index(place.history) for name, place in places}
        shape = len(batch.sims), len(batch.histories), batch.setup.projection_years
        self._failed = np.zeros(shape, bool)
        self._diagnostics: dict[str, Array] = {}
        self.reasons: collections.Counter[str] = collections.Counter()

    @property
    def arrays(self) -> dict[str, Array]:
        """By result variable."""
        arrays = {"failed": self._failed} | self._diagnostics
        return {
            name: values[:, 0] if values.shape[1] == 1 else values
            for name, values in arrays.items()
        }

    def add(
        self,
        recs: Sequence[Rec],
        subjects: Sequence[tuple[Sequence[str], Sequence[str]]],
        year: int,
    ) -> None:
        """Take one call's advice on each of its populations and fleets."""
        reasons = recs[0].failure
        for rec, (populations, fleets) in zip(recs, subjects, strict=True):
            stocks = [self._stock_of[name] for name in populations]
            if np.count_nonzero(rec.failure):
                self._failed[:, stocks, year] |= (rec.failure != "")[:, None]
                reasons = np.where(reasons == "", rec.failure, reasons)
            is_own = len(subjects) == 1 and len(fleets) < len(self._setup.fleets)
            for name, values in rec.diagnostics.items():
                self._keep(f"{name}_{fleets[0]}" if is_own else name, values, stocks, year)
        if np.count_nonzero(reasons):
            self.reasons.update(reasons[reasons != ""])

    def _keep(self, name: str, values: Array, stocks: list[int], year: int) -> None:
        key, years = "diagnostic_" + re.sub(r"\W+", "_", name), self._setup.years  # For NetCDF.
        if key not in self._diagnostics:
            shape = self._failed.shape + (years,) * (values.ndim > 1)
            self._diagnostics[key] = np.full(shape, np.nan)
        for stock in stocks:
            if values.ndim > 1:
                self._diagnostics[key][:, stock, year, : values.shape[1]] = values[:, :years]
            else:
                self._diagnostics[key][:, stock, year] = values


def history_arrays(batch: Batch, keep: Collection[str]) -> dict[str, Array]:
    """The result's variables that no MP affects."""
    return _by_stock([_history_of(batch, history, keep) for history in batch.histories])


def projection_arrays(
    projection: Projection, observers: Observers, keep: Collection[str]
) -> dict[str, Array]:
    """The variables of a finished projection."""
    histories = projection.future.histories
    return _by_stock([_projection_of(projection, each, observers, keep) for each in histories])


def has_fleet_axis(setup: ModelSetup) -> bool:
    """Whether the fleets are told apart: if there are several, or one is tied across stocks."""
    return len(setup.fleets) > 1 or (len(setup.stocks) > 1 and setup.om.stop != "each")


def population_labels(setup: ModelSetup) -> list[str]:
    """The labels of the axis of populations; none, unless some stock has several."""
    return setup.populations if len(setup.populations) > len(setup.stocks) else []


def _history_of(batch: Batch, history: StockHistory, keep: Collection[str]) -> dict[str, Array]:
    setup, pairs, now = history.setup, history.record.pairs, history.setup.historical_years - 1
    biology = history.fishery.populations[0].biology
    schedules = {
        "length": biology.growth.length,
        "weight": biology.growth.weight,
        "maturity": biology.maturity.at_age,
        "mortality": biology.mortality,
    }
    arrays = {f"hist_{name}": values for name, values in history.series().items()}
    arrays |= {f"{name}_at_age": values[:, now] for name, values in schedules.items()}
    for curve in ("selection", "retention"):
        curves = [getattr(pair.gear, curve)[:, now] for pair in history.fishery.pairs[0]]
        arrays[f"{curve}_at_age"] = history.over_fleets(np.stack(curves, axis=2)[:, :, None])
    arrays |= history.values | batch.future.values[history.name]
    arrays |= batch.monitoring(setup.population, setup.fleet).errors.values
    if not setup.om.has_lengths:
        arrays = {name: values for name, values in arrays.items() if name not in _OF_LENGTH}
    if has_fleet_axis(batch.setup):
        for kind in ("catch", "removals"):
            arrays[f"hist_fleet_{kind}"] = summed(pairs[kind].swapaxes(2, 3))
        arrays["fleet_catchability"] = history.catchability[:, 0]
    if "at_age" in keep:
        at_age = _at_age(batch.setup, history, None)
        arrays |= {f"hist_{name}": values for name, values in at_age.items()}
    if "reference_points" in keep:
        arrays |= history.yearly_points()
    return arrays


def _projection_of(
    projection: Projection, history: StockHistory, observers: Observers, keep: Collection[str]
) -> dict[str, Array]:
    model, arrays = projection.future.model, projection.series(history)
    arrays |= projection.accounts(history)
    if has_fleet_axis(model):
        arrays |= projection.fleet_series(history)
    else:
        arrays = {name: values for name, values in arrays.items() if not name.startswith("fleet_")}
    if "at_age" in keep:
        arrays |= _at_age(model, history, projection)
    if "reference_points" in keep:
        managed = projection.msy_points(history)[0]
        arrays |= {f"managed_{name}": values for name, values in managed.items()}
    if "data" in keep:
        populations = model.om.populations_of[history.name]
        data = observers.observe(populations, model.fleets, model.projection_years - 1)
        for name in (
            name for name in SOURCES if _can_keep(model, history, name) and getattr(data, name).size
        ):
            series, axis = data.padded(name), year_axis(name)
            final_year = np.full_like(series.take([0], axis), np.nan)  # It is never observed.
            arrays[f"observed_{name}"] = np.concatenate([series, final_year], axis)
    return arrays


def _can_keep(model: ModelSetup, history: StockHistory, name: str) -> bool:
    """Lengths are pooled only in equal bins, and a result has one axis of them."""
    if SOURCES[name] != "catch_at_length":
        return True
    bins = (model.first if name == "catch_at_length" else history.setup).length_bins
    pairs = (pair for row in model.stocks[history.name] for pair in row)
    return all(np.array_equal(pair.length_bins, bins) for pair in pairs)


def _at_age(
    model: ModelSetup, history: StockHistory, projection: Projection | None
) -> dict[str, Array]:
    """Numbers and F, with each population at its place among all where they are told apart."""
    count, start = len(history.fishery.populations), model.historical_years
    truth = past = [AtAge(PairRun(history, within, 0), 0, start) for within in range(count)]
    mortality = [each.total_mortality for each in past]
    if projection:
        truth = [AtAge(each.run.under(projection), start, model.years) for each in past]
        mortality = [
            np.concatenate([before, each.total_mortality], 1)
            for before, each in zip(mortality, truth, strict=True)
        ]
    parts = {
        "numbers": [each.numbers.swapaxes(2, 3) for each in truth],
        "f_at_age": [each.f.swapaxes(2, 3) for each in truth],
    }
    arrays = {"dynamic_spr": dynamic_spr(history.fishery, mortality)[:, truth[0].years]}
    if not (labels := population_labels(model)):
        return arrays | {name: values[0] for name, values in parts.items()}
    for kind in ("ssb", "biomass"):
        parts[f"population_{kind}"] = [each.series(kind) for each in truth]
    first = labels.index(history.setup.population)
    for name, values in parts.items():
        arrays[name] = np.zeros((*values[0].shape[:2], len(labels), *values[0].shape[2:]))
        arrays[name][:, :, first : first + count] = np.stack(values, axis=2)
    return arrays


def _by_stock(stocks: list[dict[str, Array]]) -> dict[str, Array]:
    """Several stocks get an axis after the simulation. What one of them lacks is NaN."""
    if len(stocks) == 1:
        return stocks[0]
    joined = {}
    for name in dict.fromkeys(name for arrays in stocks for name in arrays):
        present = [arrays[name] for arrays in stocks if name in arrays]
        shape = np.max([each.shape for each in present], axis=0)
        if len(present) == len(stocks) and all((each.shape == shape).all() for each in present):
            joined[name] = np.stack(present, axis=1)
            continue
        joined[name] = np.full((shape[0], len(stocks), *shape[1:]), np.nan)
        for stock, arrays in enumerate(stocks):
            if name in arrays:
                joined[name][:, stock][tuple(map(slice, arrays[name].shape))] = arrays[name]
    return joined
