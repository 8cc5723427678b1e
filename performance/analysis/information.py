"""Value of information: which of the sampled parameters decide how well an MP does."""

import numpy as np
import pandas as pd
import xarray as xr

from mps.core.errors import InputError
from performance.analysis.tables import marked
from performance.metrics.scores import Metric, metric, metric_table
from performance.metrics.standard import MetricLike, get_metric
from performance.results import (
    Array,
    Combination,
    Scenarios,
    combined,
    mean_present,
    mp_names,
    mp_text,
    one_of,
    ratio,
    scenarios_of,
    series,
    split,
)

# As in openMSE: these set the scale of the stock or of the yield, and explain nothing.
_LEFT_OUT = {"RefY", "A", "MSY", "Linf", "t0", "OFLreal", "Spat_targ"}
_LEAST_VARIATION = 0.005


@metric(years=-5)
def long_term_yield(result: xr.Dataset) -> xr.DataArray:
    """Mean catch as a percentage of the reference yield."""
    return 100 * result["catch"] / result["ref_yield"]


def value_of_information(
    result: xr.Dataset,
    utility: MetricLike = long_term_yield,
    *,
    bins: int = 8,
    top: int | None = 6,
    scenarios: Scenarios = "weighted",
    stock: str | None = None,
) -> pd.DataFrame:
    """Each MP's `top` parameters of the "operating model" and of "observation", best first.

    The simulations are binned by a parameter's quantiles, and its `score` is the standard
    deviation of the bins' mean utility, as in openMSE's VOI. A parameter with no effect scores
    about `noise`, and the best of a hundred such about 1.6 times that. Only observation errors in
    data that the MP needs are listed. Over scenarios the scores are averaged, or for "worst" the
    largest is taken.
    """
    if bins < 2 or (top is not None and top < 1):
        raise InputError(f"bins is {bins} and top is {top}; they must be at least 2 and 1.")

    def table(whole: xr.Dataset, how: Combination, metrics: list[Metric]) -> pd.DataFrame:
        (chosen,) = metrics
        whole = one_of(whole, "stock", chosen.stock)
        parts = scenarios_of(whole)
        names = [name for name in _parameters(whole) if any(_varies(p.result, name) for p in parts)]
        each = [_scores(part.result, chosen, names, bins) for part in parts]
        scores = combined(each, [part.weight for part in parts], how, higher_is_better=False)
        return marked(_ranked(whole, names, scores, top), whole)

    return metric_table(result, [get_metric(utility)], scenarios, stock, table)


def _parameters(result: xr.Dataset) -> list[str]:
    return [
        str(name)
        for name, each in result.data_vars.items()
        if set(each.dims) - {"scenario"} == {"sim"}
        and "group" in each.attrs
        and each.attrs.get("openmse_name") not in _LEFT_OUT
    ]


def _varies(result: xr.Dataset, name: str) -> bool:
    values = result.variables[name].values.astype(float)
    if len(values) < 2 or not np.isfinite(values).all():
        return False
    least = 1e-9 if result.variables[name].attrs["group"] == "obs" else _LEAST_VARIATION
    return bool(values.std(ddof=1) > least * abs(values.mean()))


def _scores(result: xr.Dataset, utility: Metric, names: list[str], bins: int) -> Array:
    """(mp, parameter + 1): each parameter's score, and last the score of mere noise."""
    outcome = utility.by_simulation(result).values
    scores = np.zeros((len(outcome), len(names) + 1))
    for at, name in enumerate(names):
        if _varies(result, name):
            scores[:, at] = _deviation(bin_means(series(result, name, ["sim"]), outcome, bins))
    scores[:, -1] = _deviation(outcome) * np.sqrt(bins / outcome.shape[1])
    return scores


def bin_means(parameter: Array, outcome: Array, bins: int) -> Array:
    """(row, bin): the means of (row, sim) strictly between the parameter's quantiles."""
    edges = np.quantile(parameter, np.linspace(0, 1, bins + 1))
    inside = (edges[:-1, None] < parameter) & (parameter < edges[1:, None])
    return np.column_stack([mean_present(outcome[:, members]) for members in inside])


def _deviation(rows: Array) -> Array:
    count = (~np.isnan(rows)).sum(axis=1)
    variance = mean_present((rows - mean_present(rows)[:, None]) ** 2)
    return np.sqrt(np.where(count > 1, ratio(variance * count, count - 1), np.nan))


def _ranked(result: xr.Dataset, names: list[str], scores: Array, top: int | None) -> pd.DataFrame:
    attrs = [result.variables[name].attrs for name in names]
    rows = []
    for mp, needs, own in zip(mp_names(result), mp_text(result, "mp_needs"), scores, strict=True):
        order = [at for at in np.argsort(-own[:-1].round(9), kind="stable") if own[at] >= 0]
        kinds = [_kind(each, set(split(needs))) for each in attrs]
        for kind in ("operating model", "observation"):
            for at in [at for at in order if kinds[at] == kind][:top]:
                meaning = attrs[at].get("long_name", names[at])
                rows.append((mp, kind, names[at], own[at], own[-1], meaning))
    index = ["mp", "kind", "parameter"]
    return pd.DataFrame(rows, columns=[*index, "score", "noise", "meaning"]).set_index(index)


def _kind(attrs: dict[str, str], needs: set[str]) -> str | None:
    if attrs["group"] != "obs":
        return "operating model"
    return "observation" if needs & set(split(attrs.get("informs", ""))) else None
