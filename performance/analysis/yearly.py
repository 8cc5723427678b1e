"""Numbers year by year: a metric's mean, the spread of a series, and the fleets' shares."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from mps.core.errors import InputError
from performance.analysis.tables import summary
from performance.metrics.scores import Metric, metric_table, scored
from performance.metrics.standard import MetricLike, get_metric
from performance.results import (
    Array,
    Combination,
    Scenarios,
    are_benchmarks,
    average,
    combined,
    counted_scenarios,
    labels_of,
    mp_index,
    one_of,
    ratio,
    run_weights,
    scenarios_of,
    series,
    simulated,
    stated,
    stocks_of,
    tidy,
    weighted_mean,
)

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
KOBE_METRICS = ("PGK", "KobeYellow", "KobeOrange", "KobeRed")
MSY_LEVEL = "MSY level"
STOPPED_BY = "fleet_stopped_by"
OTHER_STOPS = {"no_quota": "No quota", "effort_limit": "Effort limit", "max_f": "Ceiling on F"}

_WORDS = {
    "sb_sbmsy": "Spawning biomass / SSBMSY",
    "f_fmsy": "Fishing mortality / FMSY",
    "catch": "Yearly catch (weight)",
}
_ICES_POINTS = {"b_lim": "Blim", "b_trigger": "Btrigger"}


def by_year(
    result: xr.Dataset,
    metric: MetricLike = "P50",
    *,
    scenarios: Scenarios = "weighted",
    stock: str | None = None,
) -> pd.DataFrame:
    """A metric in each year of its window: a row for each MP and a column for each year.

    With "P50" this is the matrix of openMSE's wormplot. In a sweep, a calendar year's value comes
    from the scenarios that have that year.
    """

    def table(whole: xr.Dataset, how: Combination, metrics: list[Metric]) -> pd.DataFrame:
        (chosen,) = metrics
        parts = [part for part in scenarios_of(whole) if part.weight or how == "worst"]
        yearly = [_each_year(chosen, part.result) for part in parts]
        columns = {}
        for year in sorted(set().union(*yearly)):
            having = [at for at, each in enumerate(yearly) if year in each]
            weights = np.array([parts[at].weight for at in having])
            values, weights = [yearly[at][year] for at in having], ratio(weights, weights.sum())
            columns[year] = combined(values, weights.tolist(), how, chosen.higher_is_better)
        return pd.DataFrame(columns, mp_index(whole)).rename_axis(columns="year")

    found = metric_table(result, [get_metric(metric)], scenarios, stock, table)
    return found.sort_index(axis="columns")


def _each_year(metric: Metric, result: xr.Dataset) -> dict[int, Array]:
    scores = scored(metric, result)
    if "year" not in scores.dims:
        raise InputError(f"{metric.name} has one score for a whole window, not one for each year.")
    values = average(scores.values.T.swapaxes(1, 2), by=metric.pooling)
    return dict(zip(scores["year"].values.tolist(), values, strict=True))


def quadrants_by_year(result: xr.Dataset) -> Array:
    """(mp, year, quadrant): one stock's share of simulations in each of `KOBE_METRICS`."""
    years = tidy(result)["year"].values
    return np.dstack([by_year(result, name).reindex(columns=years) for name in KOBE_METRICS])


def quadrant_shares(result: xr.Dataset, year: int | None = None) -> Array:
    """(mp, quadrant): those of one calendar year, or by default of each scenario's last."""
    if year is None:
        return summary(result, [f"{name}:-1" for name in KOBE_METRICS]).to_numpy()
    return quadrants_by_year(result)[:, tidy(result).get_index("year").get_loc(year)]


def year_steps(years: Array) -> Array:
    """The start and end of each year, for drawing a step in each."""
    return (years[:, None] + [-0.5, 0.5]).ravel()


@dataclass(frozen=True)
class PooledRuns:
    """The simulations of every scenario that has weight, in one list.

    Attributes:
        values: (mp, run, year); for a series of the history or of ages, with a single "mp".
        weights: (run,), summing to 1.
        sims: (run,), the number of each run's simulation.
    """

    years: Array
    values: Array
    weights: Array
    sims: Array

    def quantiles(self) -> Array:
        """(mp, quantile, year), for `QUANTILES`."""
        return np.stack([weighted_quantiles(each.T, self.weights).T for each in self.values])

    def joined_to(self, past: "PooledRuns") -> "PooledRuns":
        """These runs, starting from the last year of their past if that is the year before."""
        if past.years[-1] + 1 != self.years[0]:
            return self
        start = np.tile(past.values[..., -1:], (len(self.values), 1, 1))
        years = np.concatenate([past.years[-1:], self.years])
        return replace(self, years=years, values=np.concatenate([start, self.values], axis=2))

    def examples(self, count: int) -> Array:
        """A few runs, spread over the scenarios, and the same for every MP: (mp, run, year).

        Scenarios share their random draws, so the runs are of different simulations if they can be.
        """
        sims = np.unique(self.sims)
        if count > len(sims):
            return self.values[:, _evenly_spaced(len(self.sims), count)]
        chosen = sims[_evenly_spaced(len(sims), count)]
        copies = [np.flatnonzero(self.sims == sim) for sim in chosen]
        return self.values[:, [runs[at * len(runs) // count] for at, runs in enumerate(copies)]]


def _evenly_spaced(size: int, count: int) -> Array:
    return np.unique(np.linspace(0, size, count, endpoint=False).astype(int))


def runs_of(result: xr.Dataset, name: str) -> PooledRuns:
    result = tidy(result)
    along = result[name].dims if name in result else ()
    time = next((dim for dim in ("hist_year", "age") if dim in along), "year")
    dims = ("mp", "sim", time) if time == "year" else ("sim", time)
    if not set(along) <= {"scenario", *dims}:
        raise InputError(f"{name} has dimensions {along}; only a series can be drawn.")
    parts, values = counted_scenarios(result), []
    for part in parts:
        own = series(part.result, name, dims)
        own = own.reshape(-1, *own.shape[-2:])
        values.append(np.full((*own.shape[:2], result.sizes[time]), np.nan))
        values[-1][..., np.isin(result[time].values, part.result[time].values)] = own
    sims = np.hstack([part.result["sim"].values for part in parts])
    return PooledRuns(result[time].values, np.hstack(values), run_weights(parts), sims)


def weighted_quantiles(rows: Array, weights: Array, levels: Sequence[float] = QUANTILES) -> Array:
    """(row, level), skipping NaN. With equal weights these are numpy's usual quantiles."""
    found = np.full((len(rows), len(levels)), np.nan)
    orders, counts = np.argsort(rows, axis=1), (~np.isnan(rows)).sum(axis=1)
    for at in np.flatnonzero(counts):
        order = orders[at, : counts[at]]
        middles = weights[order].cumsum() - weights[order] / 2
        wanted = middles[0] + np.multiply(levels, middles[-1] - middles[0])
        found[at] = np.interp(wanted, middles, rows[at, order])
    return found


def ices_points(result: xr.Dataset) -> dict[str, float]:
    """Blim and Btrigger, if one stock's model states them; the median of any that vary."""
    return {
        words: float(result[name].median())
        for name, words in _ICES_POINTS.items()
        if stated(result, name).any()
    }


def fans_of(result: xr.Dataset, name: str, history: bool, stock: str | None) -> list["Fan"]:
    """A fan of the series for each stock, and for each fleet or population that it is split by."""
    fans = []
    for stock_name, own in stocks_of(result, stock).items():
        along = own[name].dims if name in own else ()
        dim = next((dim for dim in ("fleet", "population") if dim in along), None)
        parts = {each: one_of(own, dim, each) for each in labels_of(own, dim)} if dim else {"": own}
        for part_name, part in parts.items():
            if not dim or part[name].notnull().any():  # A stock has only its own populations.
                fans.append(Fan(part, name, history))
                fans[-1].label = ": ".join(filter(None, [stock_name, part_name, fans[-1].label]))
    return fans


class Fan:
    """A series through the history and each MP's projection.

    Attributes:
        past, future: the runs; `past` is None if the result holds no history of this series.
        past_bands, bands: (quantile, year), and (mp, quantile, year) from the last historical year.
        levels: by name, the MSY level of a series relative to it; or of spawning biomass, Blim and
            Btrigger if the model states them.
    """

    def __init__(self, result: xr.Dataset, name: str, history: bool = True) -> None:
        self.future = runs_of(result, name)
        has_past = history and f"hist_{name}" in result and "hist_year" in result.dims
        self.past = runs_of(result, f"hist_{name}") if has_past else None
        self.past_bands = self.past.quantiles()[0] if self.past else np.empty((len(QUANTILES), 0))
        self.future = self.future.joined_to(self.past) if self.past else self.future
        self.years, self.bands = self.future.years, self.future.quantiles()
        self._candidates = ~are_benchmarks(result)
        self.levels = ices_points(result) if name == "ssb" else {}
        if name in ("sb_sbmsy", "f_fmsy"):
            self.levels[MSY_LEVEL] = 1
        self.label = _WORDS.get(name) or variable_words(result, name)

    @property
    def span(self) -> tuple[float, float]:
        """The first and last year."""
        first = min(self.years[0], self.past.years[0]) if self.past else self.years[0]
        return (first, self.years[-1]) if first < self.years[-1] else (first - 1, first + 1)

    @property
    def foot(self) -> float:
        """The lower end for the axis: 0, unless the series goes below it."""
        return float(1.05 * np.nanmin(self.bands, initial=0))

    @property
    def top(self) -> float:
        """An upper end for the axis that all MPs share. A benchmark adds at most half to it."""
        top = self._top_of(self.bands)
        if np.isfinite(own := self.bands[self._candidates[: len(self.bands)]]).any():
            return float(np.clip(top, self._top_of(own), 1.5 * self._top_of(own)))
        return top

    def _top_of(self, bands: Array) -> float:
        """High enough for these MPs, but not stretched by a collapsing stock."""
        peaks = np.fmax.reduce(bands[:, -1], axis=1)
        peaks, past = peaks[np.isfinite(peaks)], self.past_bands[-1]
        largest = max(peaks.max(initial=0), past[np.isfinite(past)].max(initial=0))
        least = max(self.levels.values(), default=0)
        if MSY_LEVEL in self.levels:
            ceiling = np.clip(1.15 * np.nanmax(bands[:, 2], initial=0), 4, 10)
            return float(np.clip(1.05 * largest, 1.5, ceiling))
        usual = max(np.median(peaks) if peaks.size else 0, np.nanmax(past, initial=0))
        return float(1.05 * max(least, min(largest, 2 * usual or largest))) or 1.0


def variable_words(result: xr.Dataset, name: str) -> str:
    """A variable's meaning, with its unit if it has one."""
    attrs = result[name].attrs
    words, unit = attrs.get("long_name", name), attrs.get("units", "1")
    return words if unit in ("1", "") else f"{words} ({unit})"


def fleet_means(result: xr.Dataset, name: str = "fleet_catch") -> Array:
    """(mp, year, fleet): one stock's mean over the simulations, so that the fleets add up."""
    runs = [runs_of(own, name) for own in _fleets(result, name)]
    return np.stack([weighted_mean(each.values, each.weights) for each in runs], axis=-1)


def stop_reasons(result: xr.Dataset) -> list[str]:
    """The keys of `OTHER_STOPS`, and then the stocks whose quota can stop a fleet."""
    _fleets(result, STOPPED_BY)
    reasons, stocks = result[STOPPED_BY].attrs["flag_meanings"].split(), labels_of(result, "stock")
    # The attribute cannot hold a blank in a name.
    unblanked = {"_".join(name.split()): name for name in stocks}
    return [unblanked.get(each, each) for each in reasons]


def stop_shares(result: xr.Dataset) -> Array:
    """(mp, year, fleet, reason): the share of simulations in which each reason set the effort."""
    count, present = len(stop_reasons(result)), simulated(result)
    shares = []
    for own in _fleets(result, STOPPED_BY):
        # A whole number cannot show that a year was not simulated.
        codes = own[STOPPED_BY] if present is None else own[STOPPED_BY].where(present)
        runs = runs_of(own.assign({STOPPED_BY: codes}), STOPPED_BY)
        weights = np.stack([runs.weights @ (runs.values == code) for code in range(count)], axis=-1)
        shares.append(ratio(weights, weights.sum(axis=-1, keepdims=True)))
    return np.stack(shares, axis=2)


def _fleets(result: xr.Dataset, name: str) -> list[xr.Dataset]:
    if name not in result:
        raise InputError(f"The result has no {name}: it takes a model with several fleets.")
    return [one_of(result, "fleet", fleet) for fleet in labels_of(result, "fleet")]
