"""How sure a metric is, by intervals and tests of convergence, and which parameters decide it.

Whole simulations are resampled, the same ones for every MP and scenario, since all of those met
the same random numbers. The resampling is seeded: one result always gives the same intervals.
"""

import functools
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from mps.core.errors import InputError, refusal
from performance.analysis.tables import marked
from performance.metrics.scores import Metric, Scores, metric, metric_table
from performance.metrics.standard import MetricLike, Metrics, get_metric, get_metrics
from performance.results import (
    Array,
    Combination,
    Scenarios,
    average,
    combined,
    mp_names,
    mp_text,
    one_of,
    ratio,
    scenarios_of,
    series,
    split,
)

CONVERGENCE_METRICS = ("Yield", "P10", "AAVY")

# As in openMSE: these set the scale of the stock or of the yield, and explain nothing.
_LEFT_OUT = {"RefY", "A", "MSY", "Linf", "t0", "OFLreal", "Spat_targ"}
_LEAST_VARIATION = 0.005


def intervals(
    result: xr.Dataset,
    metrics: Metrics = None,
    *,
    level: float = 0.95,
    scenarios: Scenarios = "weighted",
    stock: str | None = None,
) -> pd.DataFrame:
    """For each MP and metric: `value`, `standard_error`, and the interval from `low` to `high`.

    The interval says where the value of an endless run would lie, not how much the futures differ.
    `simulations` counts those that have a score.

    Args:
        level: the share of intervals that should cover the true value.
    """
    return _by_metric(result, metrics, scenarios, stock, lambda scores: interval_of(scores, level))


def differences(
    result: xr.Dataset,
    baseline: str,
    metrics: Metrics = None,
    *,
    level: float = 0.95,
    scenarios: Scenarios = "weighted",
    stock: str | None = None,
) -> pd.DataFrame:
    """Each MP's value minus the baseline MP's, with an interval from paired simulations.

    `verdict` is "better" or "worse" if the interval excludes zero, and otherwise "unclear".
    """
    rows = functools.partial(_differences, baseline=baseline, level=level)
    return _by_metric(result, metrics, scenarios, stock, rows)


def simulations_needed(
    result: xr.Dataset,
    metrics: Metrics = None,
    *,
    within: float = 0.02,
    level: float = 0.95,
    scenarios: Scenarios = "weighted",
    stock: str | None = None,
) -> pd.DataFrame:
    """For each MP and metric, about how many simulations would give an interval of ± `within`."""
    if not within > 0:
        raise refusal(within, "within", "above 0")

    def table(scores: Scores) -> pd.DataFrame:
        now = interval_of(scores, level)
        nsim, z = scores.result.sizes["sim"], critical_value(level, np.array(np.inf))
        needed = nsim * (z * now["standard_error"] / within) ** 2
        if scores.probability:
            # Even a probability that was 0 or 1 throughout leaves an interval z² / n wide.
            needed = np.maximum(needed, z**2 / (2 * within))
        half_width = (now["high"] - now["low"]) / 2
        return pd.DataFrame({"half_width": half_width, "needed": np.ceil(np.maximum(needed, 2))})

    return _by_metric(result, metrics, scenarios, stock, table)


def _by_metric(
    result: xr.Dataset,
    metrics: Metrics,
    scenarios: str,
    stock: str | None,
    rows: Callable[[Scores], pd.DataFrame],
) -> pd.DataFrame:
    """A table indexed by (mp, metric), from a function that gives one metric's rows."""

    def table(part: xr.Dataset, how: Combination, chosen: list[Metric]) -> pd.DataFrame:
        parts = {each.name: rows(Scores(each, part, how)) for each in chosen}
        joined = pd.concat(parts, names=["metric"]).swaplevel()
        by_mp = np.arange(len(joined)).reshape(len(parts), -1).T.ravel()
        return marked(joined.iloc[by_mp], part)

    return metric_table(result, get_metrics(metrics), scenarios, stock, table)


def bootstrap(scores: Scores) -> Array:
    """(scenario, mp, sample): the metric in each bootstrap sample."""
    return scores.resampled(_resamples(scores.result.sizes["sim"]))


def interval_of(scores: Scores, level: float = 0.95, samples: Array | None = None) -> pd.DataFrame:
    """Each MP's value and interval. `samples` are those of `bootstrap`, if they are at hand."""
    value, count = scores.values.to_numpy(), scores.counts
    samples = scores.combined(bootstrap(scores) if samples is None else samples)
    error, critical = _standard_error(samples, count), critical_value(level, count)
    if scores.probability:
        low, high = _score_interval(value, error, count, critical)
    else:
        low, high = value - critical * error, value + critical * error
    if scores.is_extreme:
        # The worst of several noisy values looks worse than it is: allow for that on one side.
        # Resampling finds only about half of that bias.
        bias = 2 * (_summarised(np.nanmean, samples) - value)
        low, high = low - np.maximum(bias, 0), high - np.minimum(bias, 0)
    if scores.probability:
        low, high = np.clip(low, 0, value), np.clip(high, value, 1)
    columns = {"value": value, "standard_error": error, "low": low, "high": high}
    return pd.DataFrame(columns | {"simulations": count}, scores.index)


def _differences(scores: Scores, baseline: str, level: float) -> pd.DataFrame:
    names = mp_names(scores.result)
    if baseline not in names:
        raise InputError(f"The baseline is {baseline!r}; it must be one of {', '.join(names)}.")
    base = names.index(baseline)
    values, count = scores.values.to_numpy(), np.minimum(scores.counts, scores.counts[base])
    samples = scores.combined(bootstrap(scores))
    difference, error = values - values[base], _standard_error(samples - samples[base], count)
    # Two MPs that have agreed in all n simulations may still differ in about 3 / n of them. That
    # allowance fades as disagreements are seen.
    seen = np.maximum(count * abs(difference), (count * error) ** 2)
    unseen = ratio(1.5 * np.exp(-seen / 4), count) if scores.probability else 0
    half_width = critical_value(level, count) * np.hypot(error, unseen)
    gain = difference if scores.metric.higher_is_better else -difference
    verdict = np.select([gain > half_width, -gain > half_width], ["better", "worse"], "unclear")
    columns = {
        "difference": difference,
        "standard_error": error,
        "low": difference - half_width,
        "high": difference + half_width,
        "verdict": verdict,
    }
    return pd.DataFrame(columns, scores.index).drop(baseline)


@functools.lru_cache(maxsize=1)
def _resamples(nsim: int) -> Array:
    """How often each simulation is drawn in each bootstrap sample: (sample, sim)."""
    samples = int(np.clip(5_000_000 // nsim, 200, 2000))
    drawn = np.random.default_rng(0).integers(nsim, size=(samples, nsim))
    drawn += nsim * np.arange(samples)[:, None]
    return np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape).astype(float)


def _summarised(function: Callable[..., Array], samples: Array, **options: int) -> Array:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return function(samples, axis=1, **options)


def _standard_error(samples: Array, count: Array) -> Array:
    scale = np.sqrt(np.where(count > 1, ratio(count, count - 1), np.nan))
    return _summarised(np.nanstd, samples) * scale


def _score_interval(
    value: Array, error: Array, count: Array, critical: Array
) -> tuple[Array, Array]:
    """Wilson's interval, for a mean of shares, which vary less than yes-or-no outcomes do."""
    events = count * value * (1 - value)
    # Until some failures have been seen their spread is unknown, and is taken at its largest.
    prior = np.exp(-events)
    dispersion = ratio((count * error) ** 2 + prior, events + prior)
    spread = ratio(critical**2 * dispersion, count)
    centre = (value + spread / 2) / (1 + spread)
    half_width = np.sqrt(np.abs(spread * value * (1 - value) + spread**2 / 4)) / (1 + spread)
    return centre - half_width, centre + half_width


def critical_value(level: float, count: Array) -> Array:
    """Student's t for a two-sided interval about a mean of `count` values."""
    from scipy.special import stdtrit  # Far quicker to load than scipy.stats.

    if not 0 < level < 1:
        raise refusal(level, "level", "between 0 and 1, such as 0.95")
    return stdtrit(np.maximum(count - 1, 1), (1 + level) / 2)


def convergence(
    result: xr.Dataset,
    metrics: Metrics = None,
    *,
    last: int = 20,
    tolerance: float = 0.5,
    group: int = 15,
    scenarios: Scenarios = "weighted",
    stock: str | None = None,
) -> pd.DataFrame:
    """The two tests of openMSE's Converge, for each MP and metric (by default Yield, P10, AAVY).

    An MP is `unstable` if its rank within its `group` of MPs changed over the `last` simulations,
    and `not_converging` if the `drift` of its running value there, in hundredths, exceeds
    `tolerance`. Both grow lenient as simulations are added; `intervals` is the sounder guide.
    """
    if last < 1 or group < 2:
        raise InputError(f"last is {last} and group is {group}; they must be at least 1 and 2.")

    def table(scores: Scores) -> pd.DataFrame:
        nsim = scores.result.sizes["sim"]
        if nsim < 2:
            raise InputError("Convergence cannot be judged from one simulation.")
        recent = min(last, nsim - 1)
        sizes = np.arange(max(nsim - recent - 1, 1), nsim + 1)
        values = 100 * running_values(scores.with_gaps_as_zero(), sizes)
        drift = np.sqrt(len(sizes) * values.var(axis=1) / (nsim - 1))
        columns = {
            "drift": np.where(scores.values.isna(), np.nan, drift),
            "not_converging": drift > tolerance,
            "unstable": _changes_rank(values[:, -recent:], group),
        }
        return pd.DataFrame(columns, scores.index)

    return _by_metric(result, get_metrics(metrics, CONVERGENCE_METRICS), scenarios, stock, table)


def running_values(scores: Scores, sizes: Array) -> Array:
    """(mp, size): the metric from the first so many simulations."""
    counts = (np.arange(scores.result.sizes["sim"]) < sizes[:, None]).astype(float)
    return scores.combined(scores.resampled(counts))


def _changes_rank(values: Array, group: int) -> Array:
    while len(values) > group and len(values) % group == 1:
        group += 1
    groups = np.split(values.round(9), range(group, len(values), group))
    ranks = np.vstack([each.argsort(axis=0, kind="stable").argsort(axis=0) for each in groups])
    return (ranks != ranks[:, :1]).any(axis=1)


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
            means = bin_means(series(result, name, ["sim"]), outcome, bins)
            scores[:, at] = _summarised(np.nanstd, means, ddof=1)
    scores[:, -1] = _summarised(np.nanstd, outcome, ddof=1) * np.sqrt(bins / outcome.shape[1])
    return scores


def bin_means(parameter: Array, outcome: Array, bins: int) -> Array:
    """(row, bin): the means of (row, sim) strictly between the parameter's quantiles."""
    edges = np.quantile(parameter, np.linspace(0, 1, bins + 1))
    inside = (edges[:-1, None] < parameter) & (parameter < edges[1:, None])
    return np.column_stack([average(outcome[:, members]) for members in inside])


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
