"""How soon monitoring would tell two runs apart, from trends in blocks of years."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from mps.core.errors import InputError, InputWarning
from performance.analysis.exceptional import (
    SIMULATIONS_PER_STATISTIC,
    Mahalanobis,
    Predictions,
    check_alpha,
    kept_data,
    observed_years,
)
from performance.analysis.yearly import weighted_quantiles
from performance.results import Array, mp_names, ratio, tidy

_BLOCK_SERIES = ("catch", "index", "mean_length")


def detection_power(
    result: xr.Dataset,
    alternative: xr.Dataset,
    *,
    block: int = 6,
    alpha: float = 0.05,
    corrected: bool = False,
) -> pd.DataFrame:
    """How soon catch, index and mean length would tell two runs apart: SAMtool's `PRBcalc`.

    There is a row for each MP and the last year of each block, with the `false_alarm` rate, the
    `power`, and the shares of the two runs' simulations that were dropped.

    Args:
        result: the run that is taken to be true, made with `keep="data"`.
        alternative: a run of the same MPs in a world that monitoring should detect.
        block: the years in each block, which gives five statistics.
        alpha: the intended false-alarm rate.
        corrected: keep the distances over 3 standard deviations from their run's median, which
            SAMtool drops though they are the clearest alarms.

    Example:
        >>> om = mse.load_om("example").replace(projection_years=7)
        >>> runs = [mse.run(om, ["AvC"], nsim=60, seed=seed, keep="data") for seed in (1, 2)]
        >>> detection_power(*runs).index.tolist()
        [('AvC', 2031)]
    """
    check_alpha(alpha)
    pair = tidy(result), tidy(alternative)
    if lacking := [name for name in mp_names(pair[0]) if name not in mp_names(pair[1])]:
        raise InputError(f"The alternative run lacks these MPs: {', '.join(lacking)}.")
    years = np.intersect1d(observed_years(pair[0]), observed_years(pair[1]))
    if not isinstance(block, int) or not 2 <= block <= len(years):
        raise InputError(
            f"block is {block!r}; it must be a whole number from 2 to the {len(years)} projected "
            "years that both runs observed."
        )
    ends, tables = pd.Index(years[block - 1 :: block], name="year"), {}
    columns = ["false_alarm", "power", "null_dropped", "alternative_dropped"]
    for mp in mp_names(pair[0]):
        null, other = (kept_data(each.sel(mp=[mp]), _BLOCK_SERIES, years) for each in pair)
        tables[mp] = pd.DataFrame(block_rates(null, other, block, alpha, corrected), ends, columns)
    sound = pair[0].sizes["sim"] // (5 * SIMULATIONS_PER_STATISTIC)
    if sound < len(ends):
        warnings.warn(
            f"{pair[0].sizes['sim']} simulations are too few for the blocks that end in "
            f"{ends[sound]} or later, whose power is overstated. Each block needs 50 more.",
            InputWarning,
            stacklevel=2,
        )
    return pd.concat(tables, names=["mp"])


def block_statistics(values: Array, block: int) -> Array:
    """(run, block, 5) from catch, index and mean length by (run, 3, year).

    They are the catch's log slope, mean change and log mean, and the other two log slopes.
    """
    count = values.shape[-1] // block
    blocks = values[..., : count * block].reshape(*values.shape[:2], count, block)
    catch, time = blocks[:, 0], np.arange(block) - (block - 1) / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = np.log(blocks) @ time / (time @ time)
        change = abs(catch[..., 1:] / catch[..., :-1] - 1).mean(axis=-1)
        level = np.log(catch.mean(axis=-1))
    return np.stack([slopes[:, 0], change, level, slopes[:, 1], slopes[:, 2]], axis=-1)


def block_distances(
    null: Predictions, alternative: Predictions, block: int, corrected: bool = False
) -> list[Array]:
    """For each of the two, (block, run): the distance from the null after that many blocks.

    It is NaN for a run whose statistics do not exist and, unless corrected, for an outlier.
    """
    statistics = [block_statistics(each.values, block) for each in (null, alternative)]
    found = [np.full(each.shape[1::-1], np.nan) for each in statistics]
    for at in range(len(found[0])):
        so_far = [each[:, : at + 1].reshape(len(each), -1) for each in statistics]
        exists = [np.isfinite(each).all(axis=1) for each in so_far]
        sample, weights = so_far[0][exists[0]], null.weights[exists[0]]
        if len(sample) < 2:
            break
        distance = Mahalanobis(sample, weights, weighted_quantiles(sample.T, weights, [0.5])[:, 0])
        for rows, points, kept in zip(found, so_far, exists, strict=True):
            own = distance(points[kept])
            if not corrected and len(own) > 1:
                own[abs(own - np.median(own)) > 3 * own.std(ddof=1)] = np.nan
            rows[at, kept] = own
    return found


def block_rates(
    null: Predictions, alternative: Predictions, block: int, alpha: float, corrected: bool = False
) -> Array:
    """(block, 4): the false-alarm rate, the power, and the share of each that has no distance."""
    distances = block_distances(null, alternative, block, corrected)
    critical = weighted_quantiles(distances[0], null.weights, [1 - alpha])
    rates, dropped = [], []
    for runs, own in zip((null, alternative), distances, strict=True):
        dropped.append(runs.share(np.isnan(own).T))
        rates.append(ratio(runs.share((own > critical).T), runs.share(~np.isnan(own).T)))
    return np.column_stack([*rates, *dropped])
