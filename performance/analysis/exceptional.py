"""Exceptional circumstances: whether new data still look like those that an MP was tested on.

The *null* is the simulations in which all is well, and the *alternative* those with the trouble
that monitoring should detect. A test's false-alarm rate is the share of the null that triggers it,
and its power the share of the alternative. `Alarms` tests real data; `detection_power` says, before
there are any, how soon trends in blocks of years would tell the two apart.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mps.core.errors import InputError, check_known, refusal, warn
from performance.analysis.yearly import weighted_quantiles
from performance.results import Array, counted_scenarios, mp_names, ratio, run_weights, series, tidy

SIMULATIONS_PER_STATISTIC = 10
"""With fewer, a covariance fits its own simulations much better than it fits new data."""

_BLOCK_SERIES = ("catch", "index", "mean_length")
_LEAST_SPREAD = 1e-5
_CONDITION = re.compile(
    r"(\w+) *([<>]) *(-?\d*\.?\d+(?:e[+-]?\d+)?)(?: +in +(\d+)(?: *- *(\d+))?)?"
)


@dataclass(frozen=True)
class Predictions:
    """Simulated data by (run, series, year), and the weight of each run."""

    values: Array
    weights: Array

    def select(self, runs: Array) -> "Predictions":
        return Predictions(self.values[runs], self.weights[runs])

    def in_years(self, years: slice) -> "Predictions":
        return Predictions(self.values[..., years], self.weights)

    def quantiles(self, levels: Sequence[float]) -> Array:
        """(level, series, year)."""
        rows = self.values.reshape(len(self.values), -1).T
        return weighted_quantiles(rows, self.weights, levels).T.reshape(-1, *self.values.shape[1:])

    def mean(self) -> Array:
        """(series, year), of the runs that have a value."""
        return ratio(self.share(np.nan_to_num(self.values)), self.share(~np.isnan(self.values)))

    def share(self, flags: Array) -> Array:
        """The weighted share of the runs, along the first axis, that are flagged."""
        return np.average(flags, axis=0, weights=self.weights)

    def varies(self) -> Array:
        """(series, year): whether the runs differ by more than rounding, in any unit."""
        low, high = np.fmin.reduce(self.values), np.fmax.reduce(self.values)
        return high - low > _LEAST_SPREAD * np.fmax(abs(low), abs(high))


def likely_tails(null: Predictions, alternative: Predictions) -> list[str]:
    """For each series, the side to which the alternative's mean lies in most years."""
    varies = null.varies()
    higher = (varies & (alternative.mean() > null.mean())).sum(axis=1)
    return np.where(higher > varies.sum(axis=1) / 2, "upper", "lower").tolist()


def series_limits(null: Predictions, tails: Sequence[str], alpha: float) -> Array:
    """The lower and upper limits by (2, series, year), with NaN where there is none."""
    low, high, half_low, half_high = null.quantiles([alpha, 1 - alpha, alpha / 2, 1 - alpha / 2])
    tail = np.array(tails)[:, None]
    lower = np.select([tail == "lower", tail == "both"], [low, half_low], np.nan)
    upper = np.select([tail == "upper", tail == "both"], [high, half_high], np.nan)
    return np.where(null.varies(), [lower, upper], np.nan)


def outside(values: Array, limits: Array) -> Array:
    """Which values, by (..., series, year), are beyond their limits."""
    return (values < limits[0]) | (values > limits[1])


def trigger_rates(runs: Predictions, limits: Array) -> tuple[Array, Array]:
    """The share of runs with any series outside: in each year, and in any year up to it.

    The second is counted, since a run that is outside in one year tends to be so in the next.
    """
    triggers: Any = outside(runs.values, limits).any(axis=1)
    return runs.share(triggers), runs.share(np.logical_or.accumulate(triggers, axis=1))


class Mahalanobis:
    """Squared distances from a sample by (run, statistic), in units of its covariance."""

    def __init__(self, sample: Array, weights: Array, centre: Array) -> None:
        covariance = np.atleast_2d(np.cov(sample, rowvar=False, aweights=weights))
        sd = np.sqrt(covariance.diagonal())
        self._centre, self._sd = centre, np.where(sd > 0, sd, np.inf)
        # Among correlations, the pseudo-inverse drops no statistic for its unit.
        correlation = covariance / np.outer(self._sd, self._sd)
        self._inverse = np.linalg.pinv(correlation, rcond=1e-10, hermitian=True)

    def __call__(self, points: Array) -> Array:
        scores = (points - self._centre) / self._sd
        return ((scores @ self._inverse) * scores).sum(axis=-1)


class JointTest:
    """The distance of all the observations at once from the centre of the predictions.

    Attributes:
        cells: (series, year), those that are observed, vary, and have a value in every run.
        distances: of each run of the predictions.
        critical: the 1 - alpha quantile of the null's distances.
    """

    def __init__(
        self, predicted: Predictions, is_null: Array, is_observed: Array, alpha: float
    ) -> None:
        self.cells = is_observed & predicted.varies() & np.isfinite(predicted.values).all(axis=0)
        if not self.cells.any():
            raise InputError("No observation has a prediction in every simulation.")
        self._in_logs = (predicted.values[:, self.cells] > 0).all(axis=0)
        self._weights = predicted.weights / predicted.weights.sum()
        sample = self._statistics(predicted.values)
        self._distance = Mahalanobis(sample, self._weights, self._weights @ sample)
        self.distances = self._distance(sample)
        null = self.distances[None, is_null]
        self.critical = weighted_quantiles(null, self._weights[is_null], [1 - alpha]).item()

    def distance(self, values: Array) -> Array:
        """Of data by (..., series, year). A zero where every run is positive is infinitely far."""
        with np.errstate(divide="ignore", invalid="ignore"):
            statistics = self._statistics(values)
            return np.where(np.isfinite(statistics).all(-1), self._distance(statistics), np.inf)

    def held_out_distances(self) -> Array:
        """Each run's distance from the other runs, which is how new data meet the test.

        It follows from the run's own distance by the Sherman-Morrison formula.
        """
        weight, squares = self._weights, (self._weights**2).sum()
        own = self.distances / (1 - squares)
        room = 1 - weight - weight * own
        unbiased = 1 - (squares - weight**2) / (1 - weight) ** 2
        return np.where(room > 1e-9, ratio(unbiased * own, room), np.inf)

    def _statistics(self, values: Array) -> Array:
        chosen = values[..., self.cells].astype(float)
        return np.log(chosen, out=chosen, where=self._in_logs)


class Alarms:
    """Both tests of observations by (series, year), with their error rates.

    Attributes:
        limits: (2, series, year). Up to the last observation, only what was observed has any.
        is_outside: (series, year), the observations beyond them.
        yearly: (year, 4), the false-alarm rate in each year and up to it, then the power.
        distance, critical: of the joint test.
        triggered: whether the series, the joint test, and either of them, give the alarm.
        rates: (3, 2), the false-alarm rate and power of each of those, on the data so far.
    """

    def __init__(
        self,
        observed: Array,
        predicted: Predictions,
        alternative: Array | Predictions | None,
        tails: Sequence[str],
        alpha: float,
        joint_alpha: float,
    ) -> None:
        """The alternative is a flag for each run of the predictions, or other runs."""
        is_null = np.full(len(predicted.weights), True)
        if isinstance(alternative, np.ndarray):
            is_null, alternative = ~alternative, predicted.select(alternative)
        null, is_observed = predicted.select(is_null), ~np.isnan(observed)
        likely = likely_tails(null, alternative) if alternative else tails
        self.tails = [likely[at] if tail == "auto" else tail for at, tail in enumerate(tails)]
        is_past = np.arange(observed.shape[1]) <= np.nonzero(is_observed)[1].max()
        limits = series_limits(null, self.tails, alpha)
        self.limits = np.where(is_observed | ~is_past, limits, np.nan)
        self.is_outside = outside(observed, self.limits)
        self.joint = joint = JointTest(predicted, is_null, is_observed, joint_alpha)
        self.distance, self.critical = joint.distance(observed).item(), joint.critical
        verdicts = bool(self.is_outside.any()), self.distance > self.critical
        self.triggered = [*verdicts, any(verdicts)]

        def rates(runs: Predictions, is_far: Array) -> Array:
            is_out = outside(runs.values, self.limits)[..., is_past].any(axis=(1, 2))
            return runs.share(np.column_stack([is_out, is_far, is_out | is_far]))

        self.yearly, self.rates = np.full((len(is_past), 4), np.nan), np.full((3, 2), np.nan)
        self.yearly[:, :2] = np.transpose(trigger_rates(null, self.limits))
        self.rates[:, 0] = rates(null, joint.held_out_distances()[is_null] > self.critical)
        if alternative:
            is_far = joint.distance(alternative.values) >= self.critical
            self.yearly[:, 2:] = np.transpose(trigger_rates(alternative, self.limits))
            self.rates[:, 1] = rates(alternative, is_far)


def check_alpha(alpha: float, name: str = "alpha") -> None:
    if not isinstance(alpha, float) or not 0 < alpha <= 0.5:
        raise InputError(f"{name} is {alpha!r}; it must be above 0 and at most 0.5, such as 0.05.")


def observed_years(result: xr.Dataset) -> Array:
    """The years that every scenario with weight projects and observes."""
    if "data_year" not in result.dims or "observed_catch" not in result:
        raise InputError(
            'The result did not keep its data. Run it again with keep="data" (--keep data).'
        )
    if "stock" in result.dims:
        raise InputError("The result has several stocks; choose one with result.sel(stock=...).")
    years = result["data_year"].values
    for part in counted_scenarios(result):
        years = np.intersect1d(years, part.result["year"].values)
    has_catch = result["observed_catch"].sel(data_year=years).notnull()
    has_data = has_catch.any(set(has_catch.dims) - {"data_year"}).values
    if not has_data.any():
        raise InputError("The result has no data in a year that all its scenarios project.")
    return years[has_data]


def kept_data(result: xr.Dataset, names: Sequence[str], years: Array) -> Predictions:
    """One MP's observed series in these years, with a sweep's scenarios pooled by their weights."""
    parts, kept = counted_scenarios(result), [f"observed_{name}" for name in names]
    values = []
    for part in parts:
        own = part.result[["mp", *kept]].reindex(data_year=years)
        values.append([series(own, name, ("mp", "sim", "data_year"))[0] for name in kept])
    return Predictions(np.concatenate([np.stack(each, 1) for each in values]), run_weights(parts))


def meeting(result: xr.Dataset, text: str) -> xr.DataArray:
    """Where a condition such as "ssb < 900 in 2031-2035" holds."""
    if not (parts := _CONDITION.fullmatch(text.strip())):
        raise InputError(
            f'alternative is {text!r}; write a condition as "sb_sbmsy < 0.5" or '
            '"ssb < 900 in 2031-2035".'
        )
    name, sign, level, first, last = parts.groups()
    check_known([name], list(map(str, result)), "The result has no")
    values = result[name]
    if first:
        years = np.arange(int(first), int(last or first) + 1)
        if "year" not in values.dims or not years.size or not np.isin(years, values["year"]).all():
            raise InputError(
                f"alternative is {text!r}, but {name} is not projected in those years."
            )
        values = values.sel(year=years)
    return values < float(level) if sign == "<" else values > float(level)


def flagged_runs(result: xr.Dataset, flags: xr.DataArray) -> Array:
    """Whether each run is flagged in any year, in the order of `kept_data`."""
    if flags.dtype != bool or not set(flags.dims) <= {"scenario", "sim", "year"}:
        raise InputError("The alternative's flags must be true or false by scenario, sim or year.")
    flags = flags.any("year") if "year" in flags.dims else flags
    parts = counted_scenarios(result.assign(flag=flags.astype(float)))
    found = np.hstack([series(part.result, "flag", ["sim"]) for part in parts])
    if np.isnan(found).any():
        raise InputError("The alternative's flags do not cover every simulation of the result.")
    if found.all() or not found.any():
        raise InputError(
            f"{'Every' if found.all() else 'No'} simulation meets the alternative, so there is "
            "nothing to tell apart. Change its level or years, or give a second result."
        )
    return found > 0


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
        most = f"the {len(years)} projected years that both runs observed"
        raise refusal(block, "block", f"a whole number from 2 to {most}")
    ends, tables = pd.Index(years[block - 1 :: block], name="year"), {}
    columns = ["false_alarm", "power", "null_dropped", "alternative_dropped"]
    for mp in mp_names(pair[0]):
        null, other = (kept_data(each.sel(mp=[mp]), _BLOCK_SERIES, years) for each in pair)
        tables[mp] = pd.DataFrame(block_rates(null, other, block, alpha, corrected), ends, columns)
    sound = pair[0].sizes["sim"] // (5 * SIMULATIONS_PER_STATISTIC)
    if sound < len(ends):
        warn(
            f"{pair[0].sizes['sim']} simulations are too few for the blocks that end in "
            f"{ends[sound]} or later, whose power is overstated. Each block needs 50 more."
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
