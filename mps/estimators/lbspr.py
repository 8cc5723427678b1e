"""Length-based spawning potential ratio (Hordyk et al. 2015), fitted to one year at a time.

The parameters are ln(SL50), ln((SL95 - SL50) / SL50) and ln(F/M), and the fit is by Fisher scoring
with Levenberg's damping. The population is 101 groups whose survivorship falls from 1 to 0.01.
"""

import math
from typing import NamedTuple

import numpy as np

from mps.arrays import Array, dense
from mps.biology import logistic
from mps.compiling import in_place_kernel, step
from mps.numerics.exponential import fast_exp
from mps.numerics.logarithm import fast_log

ESTIMATES = ("sl50", "sl95", "f_m", "spr")

_GROUPS = 101
_DECAY = math.log(0.01) / (_GROUPS - 1)
_LOG_19 = math.log(19.0)
_LEAST_WIDTH = math.log(0.05)
_LOG_LIMIT = 25.0  # Stands for no bound on a logarithm.
_MOST_STEPS = 200


class Stocks(NamedTuple):
    """The life history, by sim."""

    linf: Array
    m_k: Array
    length_cv: Array
    weight_exponent: Array
    maturity_l50: Array
    maturity_l95: Array


class _Work(NamedTuple):
    """Space for one fit. Rows of four hold a value, then its derivative by each parameter."""

    key: Array  # The share of each group in each length bin.
    band: Array  # The first bin of each group, and one past its last.
    groups: Array  # Relative length, fecundity and numbers.
    selection: Array
    catch: Array
    point: Array  # The current parameters, then those on trial.
    normal: Array  # For each of the two, the information matrix beside the gradient.
    system: Array


def fit_lbspr(counts: Array, midpoints: Array, stocks: Stocks) -> tuple[Array, Array]:
    """The ESTIMATES by (sim, year, 4), and the fitted shares by (sim, year, bin).

    `counts` is (sim, year, bin). A year with a gap or with no fish gets NaN.
    """
    bins = len(midpoints)
    shares = counts / counts.sum(axis=2, keepdims=True)
    stocks = Stocks(*map(dense, stocks))
    maturity = logistic(midpoints, stocks.maturity_l50[:, None], stocks.maturity_l95[:, None])
    estimates = np.full((*counts.shape[:2], 4), np.nan)
    shapes = (3, _GROUPS), (bins, 4), (bins, 4), (2, 3), (2, 3, 4), (3, 4)
    work = _Work(
        np.empty((_GROUPS, bins)), np.empty((_GROUPS, 2), np.uintp), *map(np.empty, shapes)
    )
    limits = _limits(shares, midpoints, stocks.linf)
    _fit_each(shares, dense(midpoints), stocks, maturity, limits, work, estimates)
    return estimates, np.where(np.isnan(estimates[..., :1]), np.nan, shares)


def _limits(shares: Array, midpoints: Array, linf: Array) -> Array:
    """The lower bound, start and upper bound of each parameter, by (sim, year, 3, 3)."""
    cumulative = shares.cumsum(axis=2) + 1e-12
    lowest = midpoints[np.maximum(0, (cumulative >= 0.05).argmax(axis=2) - 1)]
    highest = midpoints[(cumulative >= 0.5).argmax(axis=2)]
    start = (midpoints[shares.argmax(axis=2)] + midpoints[(shares > 0).argmax(axis=2)]) / 2
    limits = np.empty((*start.shape, 3, 3))
    limits[..., 0, :] = np.log(
        np.stack([lowest, np.clip(start, lowest, highest), highest], axis=-1)
    )
    limits[..., 1, :] = _LEAST_WIDTH, np.nan, _LOG_LIMIT
    limits[..., 1, 1] = np.maximum(_LEAST_WIDTH, np.log(0.1 * start / linf[:, None]))
    limits[..., 2, :] = -_LOG_LIMIT, math.log(0.99), _LOG_LIMIT
    return limits


@in_place_kernel
def _fit_each(
    shares: Array,
    midpoints: Array,
    stocks: Stocks,
    maturity: Array,
    limits: Array,
    work: _Work,
    estimates: Array,
) -> None:
    """Fill in the estimates, and replace the observed shares with the fitted ones."""
    for sim in range(len(shares)):
        _fill_key(midpoints, stocks, sim, maturity[sim], work)
        for year in range(shares.shape[1]):
            if not math.isfinite(_fit(shares[sim, year], midpoints, limits[sim, year], work)):
                continue
            total = _predict(work.point[0], midpoints, work)
            for length in range(len(midpoints)):
                shares[sim, year, length] = work.catch[length, 0] / total
            fished, unfished = 0.0, 0.0
            for group in range(_GROUPS):
                fished += work.groups[2, group] * work.groups[1, group]
                unfished += fast_exp(_DECAY * group) * work.groups[1, group]
            found = estimates[sim, year]
            found[0], found[2] = fast_exp(work.point[0, 0]), fast_exp(work.point[0, 2])
            found[1], found[3] = found[0] * (1.0 + fast_exp(work.point[0, 1])), fished / unfished


@step
def _fill_key(midpoints: Array, stocks: Stocks, sim: int, maturity: Array, work: _Work) -> None:
    for group in range(_GROUPS):
        relative, row = 1.0 - math.exp(_DECAY * group / stocks.m_k[sim]), work.key[group]
        mean = relative * stocks.linf[sim]
        per_sd, total, first, end = 1.0 / (mean * stocks.length_cv[sim]), 0.0, len(row), 0
        for length in range(len(row)):
            z = (midpoints[length] - mean) * per_sd
            if abs(z) <= 2.5:
                row[length] = fast_exp(-0.5 * z * z)
                total, first, end = total + row[length], min(first, length), length + 1
        if end == 0:
            first, end = 0, len(row)
        mature = 0.0
        for length in range(first, end):
            row[length] = row[length] / total if total > 0.0 else 1e-4
            mature += row[length] * maturity[length]
        work.band[group, 0], work.band[group, 1] = first, end
        work.groups[1, group] = mature * relative ** stocks.weight_exponent[sim]


@step
def _fit(shares: Array, midpoints: Array, limits: Array, work: _Work) -> float:
    """Leave the best parameters in `work.point[0]`, and give their misfit."""
    point, trial = work.point[0], work.point[1]
    for axis in range(3):
        trial[axis] = limits[axis, 1]
    least, damping, current = math.inf, 0.01, 0
    for _ in range(_MOST_STEPS):
        value = _misfit(trial, shares, midpoints, work, work.normal[1 - current])
        if value < least:
            least, damping, current = value, damping * 0.2, 1 - current
            for axis in range(3):
                point[axis] = trial[axis]
        elif least == math.inf:
            break
        else:
            damping = max(10.0 * damping, 1e-4)
        if not _propose(work.normal[current], damping, limits, point, trial, work.system) > 1e-11:
            break
    return least


@step
def _propose(
    normal: Array, damping: float, limits: Array, point: Array, trial: Array, system: Array
) -> float:
    """Set the trial by a damped step that holds the bounds, and give the gain that it promises."""
    for row in range(3):
        at_lower, at_upper = point[row] <= limits[row, 0], point[row] >= limits[row, 2]
        held = (at_lower and normal[row, 3] > 0.0) or (at_upper and normal[row, 3] < 0.0)
        for column in range(4):
            system[row, column] = 0.0 if held else normal[row, column]
        system[row, row] += 1.0 if held else damping
    for pivot in range(3):
        for row in range(3):
            factor = 0.0 if row == pivot else system[row, pivot] / system[pivot, pivot]
            for column in range(4):
                system[row, column] -= factor * system[pivot, column]
    promise, longest = 0.0, 1.0
    for axis in range(3):
        system[axis, 3] /= system[axis, axis]
        promise += system[axis, 3] * normal[axis, 3]
        longest = max(longest, abs(system[axis, 3]))
    for axis in range(3):
        moved = point[axis] - system[axis, 3] / longest
        trial[axis] = min(max(moved, limits[axis, 0]), limits[axis, 2])
    return promise


@step
def _misfit(point: Array, shares: Array, midpoints: Array, work: _Work, normal: Array) -> float:
    """The negative log-likelihood of one fish, with its information matrix and gradient."""
    total, catch, drift = _predict(point, midpoints, work), work.catch, work.system[0]
    for row in range(3):
        drift[row] = 0.0
        for length in range(len(shares)):
            drift[row] += catch[length, row + 1] / total
        for column in range(4):
            normal[row, column] = 0.0
    value = 0.0
    for length in range(len(shares)):
        predicted, per_catch = catch[length, 0] / total, 1.0 / catch[length, 0]
        value -= shares[length] * fast_log(predicted)
        for row in range(3):
            catch[length, row + 1] = catch[length, row + 1] * per_catch - drift[row]
        for row in range(3):
            normal[row, 3] -= shares[length] * catch[length, row + 1]
            for column in range(3):
                normal[row, column] += (
                    predicted * catch[length, row + 1] * catch[length, column + 1]
                )
    return value


@step
def _predict(point: Array, midpoints: Array, work: _Work) -> float:
    """Fill in the catch at length and its derivatives, and give its total."""
    selection, catch = work.selection, work.catch
    per_sl50, steepness, f_m = (
        fast_exp(-point[0]),
        _LOG_19 * fast_exp(-point[1]),
        fast_exp(point[2]),
    )
    for length in range(len(midpoints)):
        relative = midpoints[length] * per_sl50
        selected = 1.0 / (1.0 + fast_exp(steepness * (1.0 - relative)))
        slope = -steepness * selected * (1.0 - selected)
        selection[length, 0], selection[length, 1] = selected, slope * relative
        selection[length, 2] = slope * (relative - 1.0)
        for column in range(4):
            catch[length, column] = 0.0
    exposed, by_sl50, by_width = 0.0, 0.0, 0.0
    for group in range(_GROUPS):
        row, first, end = work.key[group], work.band[group, 0], work.band[group, 1]
        for length in range(first, end):
            exposed += row[length] * selection[length, 0]
            by_sl50 += row[length] * selection[length, 1]
            by_width += row[length] * selection[length, 2]
        fishing = _DECAY * group * f_m / (group + 1)
        numbers = work.groups[2, group] = fast_exp(_DECAY * group + fishing * exposed)
        for length in range(first, end):
            catch[length, 0] += row[length] * numbers
            catch[length, 1] += row[length] * (numbers * fishing * by_sl50)
            catch[length, 2] += row[length] * (numbers * fishing * by_width)
            catch[length, 3] += row[length] * (numbers * fishing * exposed)
    total = 0.0
    for length in range(len(midpoints)):
        selection[length, 3], numbers = 0.0, catch[length, 0]
        catch[length, 0] *= selection[length, 0]
        for column in range(1, 4):
            by_numbers = catch[length, column] * selection[length, 0]
            catch[length, column] = by_numbers + numbers * selection[length, column]
        total += catch[length, 0]
    return total
