"""Choosing among MPs: which meet every limit, and which no other MP beats."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from mps.core.errors import InputError, check_known
from performance.analysis.tables import marked, summary
from performance.metrics.scores import Metric, for_each_stock, metric_table
from performance.metrics.standard import MetricLike, Metrics, get_metric, get_metrics
from performance.results import (
    Array,
    Combination,
    Scenarios,
    are_benchmarks,
    mp_text,
    split,
    tabulated,
)

Limits = Mapping[MetricLike, float] | str | None

# Means of equal scores can differ by rounding, which must not decide a tie.
_DECIMALS = 12


@dataclass(frozen=True)
class Preset:
    """The panels, as (x, y), and the limits of one of openMSE's trade-off plots."""

    panels: tuple[tuple[str, str], ...]
    limits: Mapping[MetricLike, float]


_TRADE_PLOT = Preset(
    (("STY", "LTY"), ("P10", "AAVY")), {"STY": 0.2, "LTY": 0.2, "P10": 0.8, "AAVY": 0.8}
)
PRESETS = {
    "TradePlot": _TRADE_PLOT,
    "Tplot": Preset(
        (("PNOF", "LTY"), ("P100", "LTY"), ("P50", "LTY"), ("P10", "LTY")),
        dict.fromkeys(("PNOF", "LTY", "P100", "P50", "P10"), 0.5),
    ),
    "Tplot2": _TRADE_PLOT,
    "Tplot3": Preset(
        (("PNOF", "LTY"), ("P50", "AAVY")), {"PNOF": 0.5, "LTY": 0.5, "P50": 0.8, "AAVY": 0.5}
    ),
    "NOAA_plot2": Preset(
        (("PNOF", "LTY"), ("P50", "AAVY@0.15")),
        {"PNOF": 0.5, "LTY": 0, "P50": 0.8, "AAVY@0.15": 0.5},
    ),
}


def preset(name: str) -> Preset:
    check_known([name], PRESETS, "There is no preset")
    return PRESETS[name]


def get_limits(limits: Limits, columns: Sequence[Metric] = ()) -> dict[Metric, float]:
    """Limits by metric, from a dict or the name of a preset.

    A limit belongs to the one of `columns` that has its name, or else its definition.
    """
    given = limits or {}
    if isinstance(limits, str):  # A preset means the standard metrics, whatever columns are called.
        given = {get_metric(name): limit for name, limit in preset(limits).limits.items()}
    if not isinstance(given, Mapping):
        raise InputError(f"limits is {limits!r}; it must be a dict such as {{'P50': 0.8}}.")
    found: dict[Metric, float] = {}
    for wanted, limit in given.items():
        metric = _column(wanted, columns)
        if found.get(metric, limit) != limit:
            raise InputError(f"{metric.name} has two limits, {found[metric]:g} and {limit!r}.")
        is_number = isinstance(limit, int | float | np.number) and np.isfinite(limit)
        if not is_number or (metric.probability and not 0 <= limit <= 1):
            allowed = "a probability from 0 to 1" if metric.probability else "a number"
            raise InputError(f"The limit on {metric.name} is {limit!r}; it must be {allowed}.")
        found[metric] = float(limit)
    return found


def limits_by_stock(
    limits: Mapping[Metric, float], result: xr.Dataset, stock: str | None
) -> dict[Metric, float]:
    """Each limit on every stock that its metric measures. Of two on one stock, the stricter."""
    found: dict[Metric, float] = {}
    for metric, limit in limits.items():
        for own in for_each_stock(metric, result, stock):
            found[own] = (max if own.higher_is_better else min)(limit, found.get(own, limit))
    return found


def _column(wanted: MetricLike, columns: Sequence[Metric]) -> Metric:
    named = [each for each in columns if wanted in (each.name, each)]
    if named:
        return named[0]
    metric = get_metric(wanted)
    return next((each for each in columns if each == metric.using(name=each.name)), metric)


def side_of(values: Array | float, limit: float) -> Array:
    """1 above the limit, -1 below it, and 0 on it."""
    return np.sign(np.round(values - limit, _DECIMALS))


def meets(
    table: pd.DataFrame, limits: Mapping[Metric, float | None], inclusive: bool = False
) -> Array:
    """For each row of a summary, whether it is on the better side of every limit but None."""
    passed = np.full(len(table), True)
    for metric, limit in limits.items():
        if limit is not None:
            margin = side_of(table[metric.name].to_numpy(), limit) * _sign(metric)
            passed &= margin >= 0 if inclusive else margin > 0
    return passed


def satisficing(
    result: xr.Dataset,
    limits: Limits,
    *,
    inclusive: bool = False,
    scenarios: Scenarios = "weighted",
    stock: str | None = None,
) -> pd.DataFrame:
    """The limited metrics for each MP, and whether it meets them all, in the column `satisficed`.

    A limit that names no stock must be met for every stock. In a table by stock, `satisficed` is
    that verdict on the MP, and `met_for_stock` the one on the row's own values.

    Args:
        limits: a dict by metric, or the name of an openMSE preset such as "Tplot". A limit is a
            floor where higher is better, and otherwise a ceiling.
        inclusive: let a value exactly on its limit pass. By default it fails, as in openMSE.

    Example:
        >>> result = mse.run(mse.load_om("example"), ["FMSYref", "NFref"], nsim=2)
        >>> performance.satisficing(result, {"PNOF": 0.9, "Yield": 0.5}).satisficed.to_dict()
        {'FMSYref': True, 'NFref': False}
    """
    chosen = get_limits(limits)

    def table(part: xr.Dataset, how: Combination) -> pd.DataFrame:
        values = summary(part, list(chosen), scenarios=how, stock=stock)
        passed = pd.Series(meets(values, chosen, inclusive), values.index)
        if "stock" in values.index.names:
            values = values.assign(met_for_stock=passed)
            passed = passed.groupby("mp").transform("all")
        return marked(values.assign(satisficed=passed), part)

    return tabulated(result, scenarios, table)


def dominance(
    result: xr.Dataset,
    metrics: Metrics = None,
    *,
    within_type: bool = False,
    scenarios: Scenarios = "weighted",
    stock: str | None = None,
) -> pd.DataFrame:
    """The metrics for each MP, whether it is `undominated`, and who it is `dominated_by`.

    One MP dominates another if it is as good on every metric and better on one. Only undominated
    MPs are listed as winners. A reference policy, which no one could apply, beats no real MP. An MP
    that lacks a value is not compared: it is not undominated, and has no winners.

    Args:
        within_type: compare only MPs that use the same kinds of control, as openMSE's Dom does.
    """

    def table(part: xr.Dataset, how: Combination, chosen: list[Metric]) -> pd.DataFrame:
        values = summary(part, chosen, scenarios=how)
        beats = _beats(values, chosen) & _rivals(part, within_type)
        front = undominated(values, chosen, part, within_type)
        winners = [list(values.index[column & front]) for column in beats.T]
        return marked(values.assign(undominated=front, dominated_by=winners), part)

    return metric_table(result, get_metrics(metrics), scenarios, stock, table)


def undominated(
    table: pd.DataFrame, metrics: list[Metric], result: xr.Dataset, within_type: bool = False
) -> Array:
    """For each row of a summary, whether it has every value and no rival dominates it."""
    complete = table[[each.name for each in metrics]].notna().all(axis=1).to_numpy()
    return complete & ~(_beats(table, metrics) & _rivals(result, within_type)).any(axis=0)


def _sign(metric: Metric) -> int:
    return 1 if metric.higher_is_better else -1


def _beats(table: pd.DataFrame, metrics: list[Metric]) -> Array:
    """(winner, loser): whether one MP dominates another."""
    values = np.column_stack([table[each.name] * _sign(each) for each in metrics]).round(_DECIMALS)
    return np.all(values[:, None] >= values, axis=2) & np.any(values[:, None] > values, axis=2)


def _rivals(result: xr.Dataset, within_type: bool) -> Array:
    """(winner, loser): whether the two may be compared."""
    reference = are_benchmarks(result)
    if not within_type:
        return ~reference[:, None] | reference
    kinds = np.array([_kinds(controls) for controls in mp_text(result, "mp_controls")])
    return (kinds[:, None] == kinds) & (reference[:, None] == reference)


def _kinds(controls: str) -> str:
    """The kinds of control among these fields of the advice: tac, effort, selection, and so on."""
    special = {"reallocation": "open", "max_length": "retention"}
    return ",".join(sorted({special.get(each, each.split("_")[0]) for each in split(controls)}))
