"""Whether there were enough simulations: each metric as they accumulate, and openMSE's tests."""

import numpy as np
import pandas as pd
import xarray as xr

from performance.catalogue import Metrics, get_metrics
from performance.precision import by_metric
from performance.results import Array
from performance.scenarios import Scenarios
from performance.scores import Scores

CONVERGENCE_METRICS = ("Yield", "P10", "AAVY")


def convergence(
    result: xr.Dataset,
    metrics: Metrics = None,
    *,
    last: int = 20,
    tolerance: float = 0.5,
    group: int = 15,
    scenarios: Scenarios = "weighted",
) -> pd.DataFrame:
    """The two tests of openMSE's Converge, for each MP and metric (by default Yield, P10, AAVY).

    An MP is `unstable` if its rank within its `group` of MPs changed over the `last` simulations,
    and `not_converging` if the `drift` of its running value there, in hundredths, exceeds
    `tolerance`. Both grow lenient as simulations are added; `intervals` is the sounder guide.
    """
    if last < 1 or group < 2:
        raise ValueError(f"last is {last} and group is {group}; they must be at least 1 and 2.")

    def table(scores: Scores) -> pd.DataFrame:
        nsim = scores.result.sizes["sim"]
        if nsim < 2:
            raise ValueError("Convergence cannot be judged from one simulation.")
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

    return by_metric(result, get_metrics(metrics, CONVERGENCE_METRICS), scenarios, table)


def running_values(scores: Scores, sizes: Array) -> Array:
    """(mp, size): the metric from the first so many simulations."""
    return scores.resampled((np.arange(scores.result.sizes["sim"]) < sizes[:, None]).astype(float))


def _changes_rank(values: Array, group: int) -> Array:
    while len(values) > group and len(values) % group == 1:
        group += 1
    groups = np.split(values.round(9), range(group, len(values), group))
    ranks = np.vstack([each.argsort(axis=0, kind="stable").argsort(axis=0) for each in groups])
    return (ranks != ranks[:, :1]).any(axis=1)
