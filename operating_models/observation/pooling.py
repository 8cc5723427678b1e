"""The data of several fleets and populations as one `Data`, for advice on all of them at once."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from mps.core.data import Data, on_demand
from mps.core.data_fields import FIELDS
from mps.core.errors import InputError
from mps.numerics.arrays import Array, mean_present
from operating_models.observation.observer import Observer
from operating_models.observation.samples import SUMMARIES, summarise_lengths
from operating_models.observation.truth import PairRun

_CATCHES = ("catch", "catch_at_age", "catch_at_length")
_AMOUNTS = (
    "recruitment",
    "abundance",
    "spawning_abundance",
    "reference_catch",
    "reference_biomass",
    "reference_ofl",
)
_OF_STOCKS = ("b_lim", "b_trigger")
_WEIGHTED_BY = {"vulnerable_index": "vulnerable_biomass", "spawning_index": "ssb"}


def pooled(observers: Sequence[Sequence[Observer]], projected: int, *, by_fleet: bool) -> Data:
    """The data of pairs by [population][fleet] for a projected year. A field is pooled when read.

    Catches and samples add up. Indices and single values are the first fleet's: summed over
    populations if they are amounts, and else averaged with fixed weights.
    """
    runs = [[each.monitoring.past for each in row] for row in observers]
    data = [[each.observe(projected) for each in row] for row in observers]
    first, pairs, everyone = (
        data[0][0],
        [run for row in runs for run in row],
        [each for row in data for each in row],
    )
    if len(pairs) == 1 and (by_fleet or (_effort_factor(pairs[0]) == 1).all()):
        return first

    # The pooled data must not refer to themselves: the cycle would keep a projection in memory.
    added_up = functools.cache(functools.partial(_added_up, everyone, pairs))

    def of_sample(name: str) -> Array:
        return summarise_lengths(added_up("catch_at_length"), first.length_midpoints)[name]

    @np.errstate(all="ignore")
    def source(name: str) -> Any:
        if name in SUMMARIES:
            flat = [each for row in observers for each in row]
            return flat[0].length_summary(name, len(first.year), flat, lambda: of_sample(name))
        if name == "average_catch":
            return mean_present(added_up("catch"), axis=1)
        if name in (*_CATCHES, "previous_tac"):
            return added_up(name)
        if name in ("selection_l5", "selection_full", "effort", "previous_effort"):
            return _over_fleets(name, everyone, pairs, by_fleet)
        if (
            (name.endswith("_cv") and name != "length_cv")
            or name.startswith(("additional_", "survey_"))
            or FIELDS[name].dims[:1] != ("sim",)
        ):
            return getattr(first, name)
        return _over_populations(name, data, runs)

    return on_demand(source, first.nsim, first.lags)


def _added_up(everyone: Sequence[Data], pairs: Sequence[PairRun], name: str) -> Array:
    if name == "previous_tac":  # A fleet outside the TAC has no part in it.
        tacs = [
            each.previous_tac
            for each, run in zip(everyone, pairs, strict=True)
            if run.setup.om.fleet.fixed_effort is None
        ]
        return np.where(np.isnan(tacs).all(axis=0), np.nan, sum(map(np.nan_to_num, tacs)))
    if name == "catch_at_length":
        for run in pairs:
            if not np.array_equal(run.setup.length_bins, pairs[0].setup.length_bins):
                raise InputError(
                    f"The lengths of {pairs[0].setup.population} and {run.setup.population} "
                    "cannot be pooled, since their bins differ. Give both the same "
                    "cpars.length_bins (CAL_bins)."
                )
    return sum((getattr(each, name) for each in everyone[1:]), getattr(everyone[0], name))


def _over_fleets(
    name: str, everyone: Sequence[Data], pairs: Sequence[PairRun], by_fleet: bool
) -> Array:
    """Selection is weighted by the latest catch, and effort by the last historical removals."""
    values = [getattr(each, name) for each in everyone]
    if name.startswith("selection"):
        return _mean(values, [np.nan_to_num(each.catch[:, -1]) for each in everyone])
    if name == "previous_effort" and not by_fleet:
        values = [each / _effort_factor(run) for each, run in zip(values, pairs, strict=True)]
    return _mean(values, [run.series("removals")[:, -1] for run in pairs])


def _over_populations(name: str, data: list[list[Data]], runs: list[list[PairRun]]) -> Any:
    values = [getattr(row[0], name) for row in data]
    if name in _OF_STOCKS:
        return sum(each for each, row in zip(values, runs, strict=True) if row[0].within == 0)
    if name in _AMOUNTS:
        return sum(values)
    return _mean(values, [_weight(row[0], _WEIGHTED_BY.get(name, "biomass")) for row in runs])


def _effort_factor(run: PairRun) -> Array:
    factor = run.history.effort_factors[:, run.within, run.fleet]
    return np.where(factor > 0, factor, 1.0)


def _weight(run: PairRun, series: str) -> Array:
    """The historical mean. The SSB of a population that does not spawn counts for nothing."""
    counts = series != "ssb" or bool(run.setup.om.stock.spawning_weight)
    return counts * np.ascontiguousarray(run.series(series)).mean(axis=1)


def _mean(values: Sequence[Array], weights: Sequence[Array]) -> Array:
    """Weights are by (sim,). What has none is left out; if nothing has any, all count alike."""
    if len(values) == 1:
        return values[0]
    total = sum(weights, np.zeros(1))
    shares = (np.where(total > 0, weight / total, 1 / len(values)) for weight in weights)
    terms = (
        np.where(share > 0, each.T * share, 0.0).T
        for each, share in zip(values, shares, strict=True)
    )
    return sum(terms, np.zeros(1))
