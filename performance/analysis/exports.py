"""A result as tidy tables, for R and for the builders of Slick."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from mps.core.errors import InputError
from performance.analysis.tables import marked
from performance.metrics.catalogue import Metrics, by_stock, get_metrics
from performance.metrics.scores import Metric, Scores
from performance.results import FLEET_SERIES, mp_names, mp_text, mp_types, scenarios_of, split, tidy

_SERIES = ("sb_sbmsy", "f_fmsy", "ssb", "catch", "tac", "revenue", "cost", "profit")
# From the slowest to the fastest. R fills an array the other way round, which is Slick's order.
_ORDER = ("stock", "fleet", "year", "metric", "mp", "scenario", "sim")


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
        "mps": marked(pd.DataFrame(mps, pd.Index(axes["mp"], name="mp")), result),
        "scenarios": about,
        "metrics": _metric_table(chosen),
        "scores": score_table(scores),
        "simulations": pd.DataFrame(
            {"value": np.ravel(by_simulation)},
            pd.MultiIndex.from_product(axes.values(), names=list(axes)),
        ),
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
    factors = {
        name: column(str(name), "") for name in result.coords if str(name).startswith("factor_")
    }
    return pd.DataFrame(columns | factors, pd.Index(column("scenario", "base"), name="scenario"))


def score_table(scores: Sequence[Scores]) -> pd.DataFrame:
    """A row for each metric, MP and scenario."""
    names = (
        [each.metric.name for each in scores],
        scores[0].index,
        scenario_table(scores[0].result).index,
    )
    index = pd.MultiIndex.from_product(names, names=["metric", "mp", "scenario"])
    return pd.DataFrame(
        {"value": np.ravel([np.transpose(each.by_scenario) for each in scores])}, index
    )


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
        if name not in result or set(result[name].dims) - {"stock", "scenario"} != {
            "mp",
            "sim",
            "year",
        }:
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
