"""The true quantities that the indices follow."""

import numpy as np

from mps.biology.recruitment import lag_one_correlation
from mps.core.data import Data
from mps.numerics.arrays import Array
from operating_models.observation.truth import AtAge
from operating_models.sampling.setup import PairSetup

_FOLLOWS = {
    "index": "biomass",
    "spawning_index": "ssb",
    "vulnerable_index": "vulnerable_biomass",
    "recruitment": "recruits",
    "effort": "effort",
}


def true_series(truth: AtAge, source: str) -> Array:
    """What a series of the data measures, by (sim, year)."""
    if source == "catch":
        return np.nan_to_num(truth.sampled_total(source, observed_catch(truth.setup)), nan=1e-15)
    return truth.sampled_total(source, _FOLLOWS[source])


def power(values: Array, exponent: Array) -> Array:
    """Each series to its own power. `**` treats a lone exponent apart, which moves last bits."""
    return np.exp(exponent[..., None] * np.log(values))


def anchored(real: Array, unscaled: Array) -> Array:
    """The factor that joins an index to a real one, in the last year that both have."""
    ratio = real / unscaled
    anchor = np.where(np.isfinite(ratio) & (ratio > 0), np.arange(ratio.shape[-1]), 0)
    return np.take_along_axis(ratio, anchor.max(axis=-1, keepdims=True), -1)


def residuals_of(real: Array, true: Array, seen: Array) -> Array:
    """Log ratios by (sim, year) in the years `seen`, once both have the same mean over those."""
    real_mean, true_mean = (
        each.compress(seen, axis=-1).mean(axis=-1, keepdims=True) for each in (real, true)
    )
    return np.where(seen, np.log(real / (real_mean / true_mean * true)), np.nan)


def unbroken_runs(seen: Array) -> list[Array]:
    """The positions of each stretch of two or more years that were seen."""
    stretches = np.split(np.arange(len(seen)), np.flatnonzero(np.diff(seen)) + 1)
    return [run for run in stretches if seen[run[0]] and len(run) > 1]


def residual_pattern(residuals: Array, seen: Array) -> tuple[Array, Array, Array]:
    """By (sim,): the sd, NaN from one year; the autocorrelation, at least 0; and the last value."""
    observed, runs, none = residuals.compress(seen, axis=1), unbroken_runs(seen), residuals[:, 0]
    weighted = (
        len(run) * np.nan_to_num(lag_one_correlation(residuals.take(run, axis=1))) for run in runs
    )
    correlation = sum(weighted, np.zeros_like(none)) / max(sum(map(len, runs)), 1)
    sd = observed.std(axis=1, ddof=1) if seen.sum() > 1 else np.full_like(none, np.nan)
    return sd, np.maximum(correlation, 0.0), observed[:, -1]


def observed_catch(setup: PairSetup) -> str:
    """The recorded series that catch data measure."""
    return "removals" if setup.control.observed_catch.lower() == "removals" else "catch"


def true_additional(truth: AtAge, real: Data) -> Array:
    """What each additional index of real data measures, by (sim, index, year)."""
    setup, count = truth.setup, real.additional_indices.shape[1]
    units = _each(setup.custom.get("additional_index_units", real.additional_index_units), count)
    kinds = _each(real.additional_index_types, count)
    totals = []
    for index in range(count):
        selection = real.additional_index_selection[0, index : index + 1]
        selection = np.ones(1) if np.isnan(selection).all() else np.nan_to_num(selection)
        at_age = _at_age(truth, int(kinds[index]), in_weight=bool(units[index]))
        totals.append((at_age.sum(axis=2) * selection).sum(axis=2))
    return np.stack(totals, axis=1)


def _each(values: Array, count: int) -> Array:
    """One value for each index; 1 where none is given."""
    return np.nan_to_num(np.append(values, np.ones(count))[:count], nan=1.0)


def _at_age(truth: AtAge, kind: int, in_weight: bool) -> Array:
    if in_weight:
        return truth.parts({1: "biomass", 2: "ssb", 3: "vulnerable_biomass"}[kind])
    if kind == 1:
        return truth.numbers
    by_gear = truth.projected and not truth.setup.corrected
    vulnerable = truth.gear.selection if by_gear else truth.gear.killed
    return truth.numbers * truth.schedule(
        truth.run.biology.maturity.at_age if kind == 2 else vulnerable
    )
