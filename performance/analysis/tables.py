"""Tables of MPs by metrics, of failed updates and of whole results, and their text as CSV."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mps.core.errors import InputError
from performance.metrics.scores import Metric, Scores, metric, metric_table
from performance.metrics.standard import (
    LTY,
    P50,
    PNOF,
    Metrics,
    by_stock,
    get_metrics,
    labelled,
    yearly_changes,
)
from performance.results import (
    FLEET_SERIES,
    Combination,
    Scenarios,
    average,
    combined,
    mp_index,
    mp_names,
    mp_text,
    mp_types,
    scenarios_of,
    series,
    shares,
    split,
    stocks_of,
    tabulated,
    tidy,
)

FAILED = "failed_updates"
CONVERGED = "diagnostic_converged"
_SERIES = ("sb_sbmsy", "f_fmsy", "ssb", "catch", "tac", "revenue", "cost", "profit")
# From the slowest to the fastest. R fills an array the other way round, which is Slick's order.
_ORDER = ("stock", "fleet", "year", "metric", "mp", "scenario", "sim")
_ROWS_AT_ONCE = 100_000


def summary(
    result: xr.Dataset,
    metrics: Metrics = None,
    *,
    scenarios: Scenarios = "weighted",
    stock: str | None = None,
) -> pd.DataFrame:
    """A row for each MP and a column for each metric; by default PNOF, P50, AAVY and LTY.

    Args:
        metrics: names such as "P50@0.8:-10", `Metric`s or functions; one, a list, or a dict that
            names the columns. Every table and plot takes them so.
        scenarios: for a sweep, the "weighted" mean over the reference scenarios, the "worst" value
            in any scenario, or a row for "each" scenario and MP.
        stock: of several stocks, the one to measure. By default each has its own rows, unless
            every metric names its stock. Every table and plot takes it.

    Example:
        >>> result = mse.run(mse.load_om("example"), ["FMSYref", "NFref"], nsim=2)
        >>> performance.summary(result, {"Safety": "PNOF", "Closed": "Shutdown"})
                 Safety  Closed
        mp
        FMSYref     1.0     0.0
        NFref       1.0     1.0
    """

    def table(part: xr.Dataset, how: Combination, own: list[Metric]) -> pd.DataFrame:
        return pd.DataFrame({each.name: Scores(each, part, how).values for each in own})

    return metric_table(result, get_metrics(metrics), scenarios, stock, table)


def worst_stock(table: pd.DataFrame, metrics: list[Metric]) -> pd.DataFrame:
    """A summary with one row for each MP, which holds each metric's worst value in any stock."""
    if "stock" not in table.index.names:
        return table
    rows = table.rename_axis(index={"stock": "scenario"})
    return combine_scenarios(rows, metrics, scenarios="worst")


def combine_scenarios(
    table: pd.DataFrame,
    metrics: Metrics = None,
    *,
    weights: Mapping[Any, float] | pd.Series | None = None,
    sets: Mapping[Any, str] | pd.Series | None = None,
    scenarios: Scenarios = "weighted",
) -> pd.DataFrame:
    """What `summary` gives for a whole sweep, from its rows indexed by (scenario, [stock,] mp).

    With it a study can be summarised one scenario at a time.

    Args:
        metrics: needed only if the columns are not built-in names.
        weights: by scenario; by default all are equal.
        sets: "reference" or "robustness", by scenario.
    """
    if scenarios == "each":
        return table
    names = table.index.unique(0)
    levels = ["stock", "mp"] if table.index.nlevels == 3 else ["mp"]
    mps = table.index.droplevel(0).unique().set_names(levels)
    parts = [table.xs(name).reindex(mps) for name in names]
    stated = [1 if weights is None else weights[name] for name in names]
    share = shares(stated, None if sets is None else [sets[name] for name in names]).tolist()
    columns = {}
    for each in get_metrics(metrics, default=table.columns):
        values = [part[each.name].to_numpy(dtype=float) for part in parts]
        pooled = combined(values, share, scenarios, each.higher_is_better)
        columns[each.name] = np.minimum(pooled, 1) if each.probability else pooled
    return pd.DataFrame(columns, mps)


def failure_share(
    result: xr.Dataset, *, scenarios: Scenarios = "weighted", stock: str | None = None
) -> pd.Series:
    """For each MP, the share of its management updates that failed.

    An update whose assessment did not converge has failed, even if the MP went on with an earlier
    assessment. In a sweep every scenario's updates count alike, so that no weight hides a failure;
    "worst" gives the largest share in any scenario. Every stock counts, unless one is named.
    """

    def table(whole: xr.Dataset, how: Combination) -> pd.Series:
        counts = [update_counts(part.result, stock) for part in scenarios_of(whole)]
        failed, due = np.stack(counts, axis=1)
        if how == "weighted":
            failed, due = failed.sum(axis=0, keepdims=True), due.sum(axis=0, keepdims=True)
        share = combined(list(failed / np.maximum(due, 1)), [1], how, higher_is_better=False)
        return pd.Series(share, mp_index(whole), name=FAILED)

    return tabulated(result, scenarios, table)


def update_counts(result: xr.Dataset, stock: str | None = None) -> Any:
    """For each MP in one scenario, how many updates failed and how many were due."""
    return np.sum([_updates(own) for own in stocks_of(result, stock).values()], axis=0)


def _updates(result: xr.Dataset) -> Any:
    if "failed" not in result:
        return np.zeros((2, result.sizes["mp"]))
    failed = series(result, "failed") == 1
    if CONVERGED in result:
        failed |= series(result, CONVERGED) == 0
    due = series(result, "updated") == 1 if "updated" in result else np.ones_like(failed)
    return failed.sum(axis=(1, 2)), (due | failed).sum(axis=(1, 2))


def marked(table: pd.DataFrame, result: xr.Dataset) -> pd.DataFrame:
    """The table with a last column that shows which MPs had failed updates."""
    share = failure_share(result).reindex(table.index.get_level_values("mp"))
    return table.assign(**{FAILED: share.to_numpy()})


@metric(below=0.15, inclusive=True)
def _steady_catch(result: xr.Dataset) -> xr.DataArray:
    return labelled(result, average(yearly_changes(result, "catch")))


_NOAA_METRICS = {
    "PNOF": PNOF,
    "B50": dataclasses.replace(P50, inclusive=True),
    "LTY": dataclasses.replace(LTY, inclusive=True, years=-5),
    "VY": _steady_catch,
}


def noaa_summary(
    result: xr.Dataset, *, scenarios: Scenarios = "weighted", stock: str | None = None
) -> pd.DataFrame:
    """Percentages as openMSE's NOAA_plot returns them. Its LTY differs from the metric.

    PNOF: years with F at or below FMSY. B50: years with spawning biomass at or above half SSBMSY.
    LTY: the last five years with catch at or above half the reference yield. VY: simulations
    whose mean yearly change in catch is at most 15%.
    """
    return 100 * summary(result, _NOAA_METRICS, scenarios=scenarios, stock=stock)


def tidy_tables(
    result: xr.Dataset, metrics: Metrics = None, *, variables: str | Sequence[str] | None = None
) -> dict[str, pd.DataFrame]:
    """Tables by name, with one observation in a row. Write each with `to_csv`.

    `mps`, `scenarios` and `metrics` describe the study. `scores` has a value for each metric, MP
    and scenario, and `simulations` for each simulation too. `series`, `history` and, with several
    fleets, `fleets` have a row for each year and a column for each variable. No row is left out,
    and the last label changes fastest, so R's `array` gives the dimensions that Slick takes.

    Args:
        variables: the series; by default sb_sbmsy, f_fmsy, ssb, catch, tac and any money.
            `[]` for none.

    Example:
        >>> result = mse.run(mse.load_om("example"), ["AvC", "curE"], nsim=2)
        >>> performance.tidy_tables(result)["simulations"].index.names
        FrozenList(['metric', 'mp', 'scenario', 'sim'])
    """
    result = tidy(result)
    chosen = by_stock(get_metrics(metrics), result, None)
    scores = [Scores(each, result) for each in chosen]
    about = scenario_table(result)
    axes = {
        "metric": [each.name for each in chosen],
        "mp": mp_names(result),
        "scenario": about.index,
        "sim": scores[0].result["sim"].values,
    }
    by_simulation = [each.by_simulation().transpose("mp", ...) for each in scores]
    mps = {"type": mp_types(result), "description": mp_text(result, "mp_description")}
    return {
        "mps": marked(pd.DataFrame(mps, mp_index(result)), result),
        "scenarios": about,
        "metrics": _metric_table(chosen),
        "scores": score_table(scores),
        "simulations": _long_table(by_simulation, axes),
        **_yearly_tables(result, variables, about.index),
    }


def scenario_table(result: xr.Dataset) -> pd.DataFrame:
    """Each scenario's set, weight, share of a weighted mean, and level of each factor."""
    parts = scenarios_of(result)

    def column(name: str, default: str | float) -> np.ndarray:
        return np.broadcast_to(result[name].values if name in result else default, len(parts))

    columns = {
        "set": column("scenario_set", "reference"),
        "weight": column("weight", 1.0).astype(float),
        "share": [part.weight for part in parts],
    }
    levels = (name for name in result.coords if str(name).startswith("factor_"))
    factors = {name: column(str(name), "") for name in levels}
    return pd.DataFrame(columns | factors, pd.Index(column("scenario", "base"), name="scenario"))


def score_table(scores: Sequence[Scores]) -> pd.DataFrame:
    """A row for each metric, MP and scenario."""
    metrics, scenarios = [each.metric.name for each in scores], scenario_table(scores[0].result)
    axes = {"metric": metrics, "mp": scores[0].index, "scenario": scenarios.index}
    return _long_table([np.transpose(each.by_scenario) for each in scores], axes)


def _long_table(values: Any, axes: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each cell of an array with these axes and their labels."""
    index = pd.MultiIndex.from_product(axes.values(), names=list(axes))
    return pd.DataFrame({"value": np.ravel(values)}, index)


def _metric_table(metrics: Sequence[Metric]) -> pd.DataFrame:
    rows = [(each.caption, each.stock, each.fleet, each.higher_is_better) for each in metrics]
    index = pd.Index([each.name for each in metrics], name="metric")
    return pd.DataFrame(rows, index, ["description", "stock", "fleet", "higher_is_better"])


def _yearly_tables(
    result: xr.Dataset, variables: str | Sequence[str] | None, scenarios: pd.Index
) -> dict[str, pd.DataFrame]:
    names = split(variables) if isinstance(variables, str) else variables
    names = [name for name in _SERIES if name in result] if names is None else names
    for name in names:
        dims = set(result[name].dims) if name in result else set()
        if dims - {"stock", "scenario"} != {"mp", "sim", "year"}:
            raise InputError(f"{name!r} is not a series of this result, such as ssb or effort.")
    sources = {
        "series": {name: name for name in names},
        "history": {f"hist_{name}": name for name in names},
        "fleets": {f"fleet_{name}": name for name in names if name in FLEET_SERIES},
    }
    tables = {}
    for table, columns in sources.items():
        if held := {name: column for name, column in columns.items() if name in result}:
            own = result[list(held)].reset_coords(drop=True).rename(held)
            own = own.rename(hist_year="year") if "hist_year" in own.dims else own
            own = own if "scenario" in own.dims else own.expand_dims(scenario=scenarios.values)
            tables[table] = own.to_dataframe([dim for dim in _ORDER if dim in own.dims])
    return tables


def to_csv(table: pd.DataFrame | pd.Series) -> str:
    """A table as CSV text with unrounded numbers.

    Text that a spreadsheet would take for a formula, such as "=1+1", gets a leading apostrophe.
    """
    frame = table.to_frame() if isinstance(table, pd.Series) else table
    header = [*(name or "" for name in frame.index.names), *frame.columns]
    index = frame.index if frame.index.nlevels > 1 else pd.MultiIndex.from_arrays([frame.index])
    # A long table repeats its labels, so each is written only once. The last is for a missing one.
    labels = [np.array([*map(_cell, level), ""], dtype=object) for level in index.levels]
    blocks = [",".join(map(_cell, header)) + "\n"]
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        columns = [own[codes[rows]] for own, codes in zip(labels, index.codes, strict=True)]
        columns += [_cells(values) for _, values in frame.iloc[rows].items()]
        blocks.append("".join(",".join(row) + "\n" for row in zip(*columns, strict=True)))
    return "".join(blocks)


def _cells(values: pd.Series) -> Any:
    if values.dtype == np.float64:
        return [repr(each) if each == each else "" for each in values.tolist()]
    return list(map(_cell, values.tolist()))


def _cell(value: Any) -> str:
    if isinstance(value, list | tuple):
        value = ", ".join(map(str, value))
    if not isinstance(value, str):
        return "" if pd.isna(value) else str(value)
    is_formula = value.startswith(("\t", "\r")) or value.lstrip().startswith(("=", "+", "-", "@"))
    text = f"'{value}" if is_formula else value
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',"\r\n') else text
