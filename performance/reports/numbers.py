"""The numbers from which the page's script works out any choice of MPs, scenarios and stock.

Simulations would not fit in a page, so it holds summaries of each scenario that can be combined:
values, the covariances of their errors, shares, means and percentiles. In every array the
scenario comes first.
"""

import base64
import collections
import gzip
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mps.core.errors import refusal
from performance.analysis import yearly
from performance.analysis.tables import scenario_table
from performance.analysis.uncertainty import critical_value
from performance.metrics.standard import measures_yield, threshold_line
from performance.plots.appearance import QUADRANTS, layer_colours, stop_colours
from performance.reports.comparison import Comparison, ScoreColumn
from performance.reports.wording import Wording
from performance.results import Array, average, labels_of, ratio, series, stocks_of

Lines = Mapping[str, Mapping[str, float]]

SERIES = ("sb_sbmsy", "ssb", "f_fmsy", "catch", "tac")
_LEVELS = np.union1d(np.arange(41) / 40, [0.01, 0.99])
_COARSE_LEVELS = np.array([0, 1, 2, 5, 10, 15, 20, 25, 30, 35, 38, 39, 40]) / 40
_FINE_LEVELS = np.arange(201) / 200
_MOST_DISTRIBUTIONS = 20_000  # In one series, by scenario, MP and year; more get coarse levels.
_SINGLE_FUTURES = 3
_CHART_DIGITS = 4
_INFINITE = 1e300  # JSON has no infinity.


def checked_lines(lines: Any) -> Lines:
    """The analyst's own reference lines, or an error that shows how to write them."""
    lines = {} if lines is None else lines
    is_table = isinstance(lines, Mapping) and all(
        name in SERIES
        and isinstance(own, Mapping)
        and all(
            isinstance(each, int | float | np.number) and np.isfinite(each) for each in own.values()
        )
        for name, own in lines.items()
    )
    if not is_table:
        example = " For example: {'sb_sbmsy': {'Limit': 0.4}}."
        raise refusal(lines, "lines", f"a table of named levels of {', '.join(SERIES)}", example)
    return lines


def numbers_of(comparison: Comparison, lines: Lines, say: Wording) -> dict[str, Any]:
    """Everything that the script reads."""
    result, about = comparison.result, scenario_table(comparison.result)
    return {
        "phrases": say.phrases,
        "inclusive": bool(comparison.inclusive),
        "years": result["year"].values,
        "pastYears": result["hist_year"].values if "hist_year" in result.dims else [],
        "mps": [
            {
                "name": mp.name,
                "label": mp.label,
                "colour": mp.colour,
                "ink": mp.text_colour,
                "benchmark": mp.type == "reference",
                "failed": mp.failed,
            }
            for mp in comparison.mps
        ],
        "scenarios": [
            {"name": str(name), "weight": weight, "robustness": kind == "robustness"}
            for name, weight, kind in about[["weight", "set"]].itertuples()
        ],
        "metrics": [_metric(column, comparison, say) for column in comparison.columns],
        "states": _layers([say(f"state_{name}") for name in QUADRANTS], QUADRANTS.values()),
        "stocks": [
            _StockNumbers(own, name, comparison, say).gathered(lines)
            for name, own in stocks_of(result).items()
        ],
    }


def _metric(column: ScoreColumn, comparison: Comparison, say: Wording) -> dict[str, Any]:
    metric, scores = column.metric, column.scores
    means, present = average(column.samples), (~np.isnan(column.samples)).astype(float)
    with np.errstate(invalid="ignore"):
        errors = np.where(present, column.samples - means[..., None], 0)
        products, pairs = (np.einsum("amk,bmk->abm", each, each) for each in (errors, present))
    own = np.stack([average(each) for each in scores.arrays])
    return {
        "name": metric.name,
        "caption": say.caption(metric),
        "stock": column.stock,
        "limit": column.limit,
        "higher": metric.higher_is_better,
        "probability": metric.probability,
        "bounded": bool(scores.probability),
        "ofYield": measures_yield(metric),
        "worstYear": metric.pooling == "worst_year",
        "values": np.array(scores.by_scenario),
        "counts": scores.counts_by_scenario,
        "critical": critical_value(0.95, scores.counts_by_scenario),
        "resampledMeans": means,
        "covariances": _rounded(ratio(products, pairs), 7),
        "worstInterval": column.estimates["worst"][["low", "high"]].to_numpy(),
        "spread": _spread(own.swapaxes(0, 1)[..., None], comparison),
    }


class _StockNumbers:
    """One stock's series, states and fleets."""

    def __init__(self, result: xr.Dataset, name: str, comparison: Comparison, say: Wording) -> None:
        self._result, self._name, self._comparison, self._say = result, name, comparison, say
        self._parts = [result]
        if "scenario" in result.dims:
            self._parts = [result.isel(scenario=at) for at in range(result.sizes["scenario"])]

    def gathered(self, lines: Lines) -> dict[str, Any]:
        marked = {name: self._lines(name, lines.get(name, {})) for name in SERIES}
        # Biomass is in weight if that is how its limits are stated.
        unused = "ssb" if not marked["ssb"] else "" if "sb_sbmsy" in lines else "sb_sbmsy"
        names = [
            name
            for name in SERIES
            if name != unused and name in self._result
            if any(part[name].notnull().any() for part in self._parts)
        ]
        return {
            "name": self._name,
            "series": [self._series(name) | {"lines": marked[name]} for name in names],
            "firstTac": self._in_year("tac", 0, _FINE_LEVELS, 12) if "tac" in names else None,
            "kobe": self._kobe() if {"sb_sbmsy", "f_fmsy"} <= set(self._result) else None,
            "fleets": self._fleets() if "fleet_catch" in self._result else None,
            "stops": self._stops() if yearly.STOPPED_BY in self._result else None,
        }

    def _of_mp(self, name: str, mp: int) -> Array:
        """(scenario, sim, year). The MPs of a large study would not fit in memory together."""
        own = self._result[[name]].isel(mp=mp, missing_dims="ignore")
        dims = "scenario", "sim", "hist_year" if name.startswith("hist_") else "year"
        return series(own if "scenario" in own.dims else own.expand_dims("scenario"), name, dims)

    def _series(self, name: str) -> dict[str, Any]:
        mps, past = range(self._result.sizes["mp"]), f"hist_{name}"
        has_past = past in self._result and "hist_year" in self._result.dims
        nsim = min(part.result.sizes["sim"] for part in self._comparison.scenarios)
        sims = np.unique(np.linspace(0, nsim, _SINGLE_FUTURES, endpoint=False).astype(int))
        runs = np.stack([series(part, name)[:, sims] for part in self._parts])
        levels = _LEVELS if runs[:, :, 0].size <= _MOST_DISTRIBUTIONS else _COARSE_LEVELS
        return {
            "name": name,
            "label": self._say(f"series_{name}", weight=self._say("weight_unit")),
            "future": _spread((self._of_mp(name, mp) for mp in mps), self._comparison, levels),
            "past": _spread([self._of_mp(past, 0)], self._comparison) if has_past else None,
            "runs": _rounded(runs, _CHART_DIGITS),
        }

    def _lines(self, name: str, given: Mapping[str, float]) -> list[dict[str, Any]]:
        """Each reference line of a series, with its level in every scenario."""
        stems = collections.defaultdict(list)
        for metric in self._comparison.metrics:
            if (metric.stock or "") in ("", self._name) and threshold_line(metric) == name:
                stems[metric.threshold].append(metric.name.removesuffix(f"[{self._name}]"))
        levels = {
            level: (self._say("line_limit", metric=", ".join(names)), "limit")
            for level, names in stems.items()
        }
        if name in ("sb_sbmsy", "f_fmsy"):
            levels[1] = self._say("line_target"), "target"
        levels |= {level: (str(label), "limit") for label, level in given.items()}
        found = [(*about, [level] * len(self._parts)) for level, about in levels.items()]
        points = [yearly.ices_points(part) if name == "ssb" else {} for part in self._parts]
        for label, kind in (("Blim", "limit"), ("Btrigger", "target")):
            if any(label in each for each in points):
                found.append((label, kind, [each.get(label, np.nan) for each in points]))
        return [
            {"label": label, "kind": kind, "levels": np.array(each, dtype=float)}
            for label, kind, each in found
        ]

    def _in_year(
        self, name: str, at: int, levels: Array = _LEVELS, digits: int = _CHART_DIGITS
    ) -> Any:
        """The spread in the first (0) or last (-1) year of each scenario."""
        years = self._result.get_index("year")
        own = [years.get_loc(part.result["year"].values[at]) for part in self._comparison.scenarios]
        parts = zip(self._parts, own, strict=True)
        values = np.stack([series(part, name)[..., [year]] for part, year in parts], axis=1)
        return _spread(values, self._comparison, levels, digits)

    def _kobe(self) -> dict[str, Any]:
        parts = [part[["sb_sbmsy", "f_fmsy"]] for part in self._parts]
        return {
            "yearly": np.round([yearly.quadrants_by_year(part) for part in parts], _CHART_DIGITS),
            "end": np.array([yearly.quadrant_shares(part) for part in parts]),
            "biomass": self._in_year("sb_sbmsy", -1),
            "fishing": self._in_year("f_fmsy", -1),
        }

    def _fleets(self) -> dict[str, Any]:
        names = labels_of(self._result, "fleet")
        means = np.stack([yearly.fleet_means(part) for part in self._parts])
        catches = _rounded(means, _CHART_DIGITS)
        return {"layers": _layers(names, layer_colours(len(names))), "catches": catches}

    def _stops(self) -> dict[str, Any]:
        words = [
            self._say(f"stop_{each if each in yearly.OTHER_STOPS else 'quota'}", stock=each)
            for each in yearly.stop_reasons(self._result)
        ]
        means = [average(yearly.stop_shares(part), 1) for part in self._parts]
        shares = np.round(means, _CHART_DIGITS)
        return {"layers": _layers(words, stop_colours(len(words))), "shares": shares}


def _layers(labels: Sequence[str], colours: Iterable[str]) -> list[dict[str, str]]:
    return [{"label": label, "colour": each} for label, each in zip(labels, colours, strict=True)]


def _spread(
    by_mp: Iterable[Array],
    comparison: Comparison,
    levels: Array = _LEVELS,
    digits: int = _CHART_DIGITS,
) -> dict[str, Any]:
    """The distribution over the simulations of each MP's (scenario, sim, year).

    Returns:
        pooled: (mp, year, quantile), the `QUANTILES` of all scenarios, by their weights.
        percentiles: (scenario, mp, year, level); left out if there is but one scenario.
        present: (scenario, mp, year), the share of the simulations that have a value.
    """
    sizes = np.array([part.result.sizes["sim"] for part in comparison.scenarios])
    weights = np.array([part.weight for part in comparison.scenarios])
    pooled, percentiles, present = [], [], []
    for own in by_mp:
        values = own.clip(-_INFINITE, _INFINITE).swapaxes(1, 2)
        run_weights = np.repeat((weights / sizes)[weights > 0], values.shape[-1])
        pooled.append(yearly.weighted_quantiles(np.hstack(list(values[weights > 0])), run_weights))
        if len(sizes) > 1:
            counts = (~np.isnan(values)).sum(axis=-1, keepdims=True)
            ordered, ranks = np.sort(values), levels * np.maximum(counts - 1, 0)
            low = np.take_along_axis(ordered, np.floor(ranks).astype(int), -1)
            high = np.take_along_axis(ordered, np.ceil(ranks).astype(int), -1)
            percentiles.append(low + (high - low) * (ranks % 1))
            present.append(counts[..., 0] / sizes[:, None])
    spread = {"pooled": _rounded(np.array(pooled), digits)}
    if len(sizes) == 1:
        return spread
    return spread | {
        "levels": levels,
        "percentiles": _rounded(np.stack(percentiles, axis=1), digits),
        "present": np.stack(present, axis=1).round(_CHART_DIGITS),
    }


def _rounded(values: Array, digits: int) -> Array:
    """To so many significant digits, so that the numbers are short as text."""
    with np.errstate(divide="ignore", invalid="ignore"):
        places = np.nan_to_num(digits - 1 - np.floor(np.log10(np.abs(values)))).clip(-22, 22)
    up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
    return np.round(values * up / down) * down / up


def packed(numbers: dict[str, Any]) -> str:
    """JSON, compressed and in base64, where no name can be mistaken for markup."""

    def plain(value: Any) -> Any:
        values = np.clip(np.asarray(value, dtype=float), -_INFINITE, _INFINITE)
        return np.where(np.isnan(values), np.array(None), values).tolist()

    text = json.dumps(numbers, default=plain, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=4, mtime=0)).decode()
