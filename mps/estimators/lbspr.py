"""Length-based spawning potential ratio (Hordyk et al. 2015), fitted to one year at a time.

The stock is at equilibrium, in 101 groups whose survivorship falls from 1 to 0.01. The parameters
are ln(SL50), ln((SL95 - SL50) / SL50) and ln(F/M). The multinomial likelihood of the lengths in the
catch is maximised by Fisher scoring, with Levenberg's damping.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mps.core.errors import InputError
from mps.estimators.inputs import as_rows
from mps.numerics.arrays import Array, dense
from mps.numerics.compiling import in_place_kernel, inlined_step, step
from mps.numerics.exponential import fast_exp, fast_log
from mps.numerics.smoothers import smooth_random_walk

ESTIMATES = ("sl50", "sl95", "f_m", "spr")

_LEAST_WIDTH = math.log(0.05)
_LOG_LIMIT = 25.0  # Stands for no bound on a logarithm.
_MOST_STEPS = 200
# In log-likelihood for each fish: the gain below which the search is nearly done, and is done.
_NEAR, _DONE = 1e-3, 1e-11


Four = tuple[float, float, float, float]

_GROUPS = 101
_DECAY = math.log(0.01) / (_GROUPS - 1)
_LOG_19 = math.log(19.0)


class LengthGroups(NamedTuple):
    """Space for one stock. An axis of four holds a value, then its derivative by each parameter.

    A group too narrow to reach any bin's midpoint counts 0.0001 in every bin. So that each bin
    has one run of groups, those shares are kept in an extra, last bin.
    """

    midpoints: Array
    key: Array  # The share of each group in each bin, by (bin, group).
    runs: Array  # The first group in each bin, and one past its last.
    fecundity: Array
    numbers: Array
    selection: Array
    catch: Array


def fit_lbspr(counts: Array, midpoints: Array, life: Array, maturity: Array) -> tuple[Array, Array]:
    """The ESTIMATES by (sim, year, 4), and the fitted shares by (sim, year, bin).

    `counts` is (sim, year, bin) and `maturity` is (sim, bin). The columns of `life` are Linf, M/K,
    the CV of length and the weight exponent. A year with a gap or with no fish gets NaN.
    """
    shares = dense(counts / counts.sum(axis=2, keepdims=True))
    maturity = dense(np.column_stack([maturity, maturity.sum(axis=1)]))
    limits, stock = _limits(shares, midpoints, life[:, 0]), _empty_groups(midpoints)
    estimates = np.full((*counts.shape[:2], len(ESTIMATES)), np.nan)
    _fit_each(shares, dense(life), maturity, limits, stock, np.empty((4, 3, 4)), estimates)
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
    life: Array,
    maturity: Array,
    limits: Array,
    stock: LengthGroups,
    work: Array,
    estimates: Array,
) -> None:
    """Fill in the estimates, and replace the observed shares with the fitted ones."""
    best = work[3, 0]
    for sim in range(len(shares)):
        _set_growth(stock, life[sim], maturity[sim])
        for year in range(shares.shape[1]):
            if math.isfinite(_fit(shares[sim, year], limits[sim, year], stock, work)):
                total, found = _predict(stock, best), estimates[sim, year]
                for length in range(shares.shape[2]):
                    shares[sim, year, length] = stock.catch[0, length] / total
                found[0], found[2] = fast_exp(best[0]), fast_exp(best[2])
                found[1], found[3] = (
                    found[0] * (1.0 + fast_exp(best[1])),
                    _spawning_potential(stock),
                )


@step
def _fit(shares: Array, limits: Array, stock: LengthGroups, work: Array) -> float:
    """Leave the best parameters in `work[3, 0]`, and give their misfit."""
    normal, tried, scratch = work[0], work[1], work[2]
    point, trial = work[3, 0], work[3, 1]
    for axis in range(3):
        trial[axis] = limits[axis, 1]
    least, damping = math.inf, 0.01
    for _ in range(_MOST_STEPS):
        value = _misfit(stock, trial, shares, tried)
        if value < least:
            if least - value < _NEAR:
                match_secant(tried, normal, trial, point, scratch)
            least, damping, normal, tried = value, damping * 0.2, tried, normal
            for axis in range(3):
                point[axis] = trial[axis]
        elif least == math.inf:
            break
        else:
            damping = max(10.0 * damping, 1e-4)
        if not propose(normal, damping, limits, point, trial, scratch) > _DONE:
            break
    return least


@step
def _misfit(stock: LengthGroups, point: Array, shares: Array, normal: Array) -> float:
    """The negative log-likelihood of one fish, with its information matrix and gradient."""
    total, catch, logs = _predict(stock, point), stock.catch, stock.selection[3]
    for axis in range(3):  # Turn each derivative of the catch into that of its share's logarithm.
        scores, drift, gradient = catch[axis + 1], 0.0, 0.0
        for length in range(len(shares)):
            drift += scores[length]
        for length in range(len(shares)):
            scores[length] = scores[length] / catch[0, length] - drift / total
        for length in range(len(shares)):
            gradient -= shares[length] * scores[length]
        normal[axis, 3] = gradient
        for other in range(axis + 1):
            information = 0.0
            for length in range(len(shares)):
                information += catch[0, length] * scores[length] * catch[other + 1, length]
            normal[axis, other] = normal[other, axis] = information / total
    for length in range(len(shares)):
        logs[length] = fast_log(catch[0, length] / total)
    value = 0.0
    for length in range(len(shares)):
        value -= shares[length] * logs[length]
    return value


def _empty_groups(midpoints: Array) -> LengthGroups:
    """The space for a stock that is measured in these bins."""
    bins = len(midpoints) + 1
    return LengthGroups(
        np.array(midpoints),
        key=np.empty((bins, _GROUPS)),
        runs=np.empty((bins, 2), np.uintp),
        fecundity=np.empty(_GROUPS),
        numbers=np.empty((4, _GROUPS)),
        selection=np.empty((4, bins)),
        catch=np.empty((4, bins)),
    )


@step
def _set_growth(stock: LengthGroups, life: Array, maturity: Array) -> None:
    """Fill in the key and fecundity, from Linf, M/K, the CV of length and the weight exponent."""
    linf, m_k, cv, exponent = life[0], life[1], life[2], life[3]
    key, bins = stock.key, len(stock.midpoints)
    relative, total = stock.numbers[0], stock.numbers[1]
    for group in range(_GROUPS):
        relative[group] = 1.0 - fast_exp(_DECAY * group / m_k)
        total[group] = stock.fecundity[group] = 0.0
    for length in range(bins):
        row, midpoint = key[length], stock.midpoints[length]
        for group in range(_GROUPS):
            z = (midpoint / (relative[group] * linf) - 1.0) / cv
            row[group] = fast_exp(-0.5 * z * z) if abs(z) <= 2.5 else 0.0
            total[group] += row[group]
    for length in range(bins + 1):
        first, end = _GROUPS, 0
        for group in range(_GROUPS):
            if length == bins:
                key[length, group] = 0.0 if total[group] > 0.0 else 1e-4
            elif key[length, group] > 0.0:
                key[length, group] /= total[group]
            if key[length, group] > 0.0:
                first, end = min(first, group), group + 1
                stock.fecundity[group] += key[length, group] * maturity[length]
        stock.runs[length, 0], stock.runs[length, 1] = first, end
    for group in range(1, _GROUPS):
        stock.fecundity[group] *= fast_exp(exponent * fast_log(relative[group]))


@step
def _predict(stock: LengthGroups, point: Array) -> float:
    """Fill in the catch at length and its derivatives, and give its total."""
    _select(stock, point)
    _deplete(stock, fast_exp(point[2]))
    numbers, selection, catch = stock.numbers, stock.selection, stock.catch
    bins, total = len(stock.midpoints), 0.0
    everywhere = _sum_over_groups(stock, bins, numbers, (0.0, 0.0, 0.0, 0.0))
    for length in range(bins):
        sums, selected = _sum_over_groups(stock, length, numbers, everywhere), selection[0, length]
        catch[0, length], catch[3, length] = sums[0] * selected, sums[3] * selected
        catch[1, length] = sums[1] * selected + sums[0] * selection[1, length]
        catch[2, length] = sums[2] * selected + sums[0] * selection[2, length]
        total += catch[0, length]
    return total


@step
def _spawning_potential(stock: LengthGroups) -> float:
    """The SPR of the latest prediction. The first group has no length, and so no eggs."""
    fished, unfished = 0.0, 0.0
    for group in range(1, _GROUPS):
        fished += stock.numbers[0, group] * stock.fecundity[group]
        unfished += fast_exp(_DECAY * group) * stock.fecundity[group]
    return fished / unfished


@step
def _select(stock: LengthGroups, point: Array) -> None:
    per_sl50, steepness = fast_exp(-point[0]), _LOG_19 * fast_exp(-point[1])
    selection, bins = stock.selection, len(stock.midpoints)
    selected, by_sl50, by_width = selection[0], selection[1], selection[2]
    for length in range(bins):
        relative = stock.midpoints[length] * per_sl50
        share = 1.0 / (1.0 + fast_exp(steepness * (1.0 - relative)))
        slope = -steepness * share * (1.0 - share)
        selected[length], by_sl50[length] = share, slope * relative
        by_width[length] = slope * (relative - 1.0)
    for row in range(3):
        total = 0.0
        for length in range(bins):
            total += selection[row, length]
        selection[row, bins] = total


@step
def _deplete(stock: LengthGroups, f_m: float) -> None:
    """Each group's numbers, from the mean selection that it has met so far."""
    alive, by_f = stock.numbers[0], stock.numbers[3]
    by_sl50, by_width = stock.numbers[1], stock.numbers[2]
    for group in range(_GROUPS):
        by_f[group] = by_sl50[group] = by_width[group] = 0.0
    for length in range(len(stock.key)):
        row, selection = stock.key[length], stock.selection[:, length]
        selected, shifted, widened = selection[0], selection[1], selection[2]
        for group in range(stock.runs[length, 0], stock.runs[length, 1]):
            share = row[group]
            by_f[group] += share * selected
            by_sl50[group] += share * shifted
            by_width[group] += share * widened
    selected, shifted, widened = 0.0, 0.0, 0.0
    for group in range(_GROUPS):
        selected += by_f[group]
        shifted += by_sl50[group]
        widened += by_width[group]
        by_f[group], by_sl50[group], by_width[group] = selected, shifted, widened
    for group in range(_GROUPS):
        fishing = _DECAY * f_m * (group / (group + 1))
        alive[group] = survivors = fast_exp(_DECAY * group + fishing * by_f[group])
        by_f[group] *= survivors * fishing
        by_sl50[group] *= survivors * fishing
        by_width[group] *= survivors * fishing


@inlined_step
def _sum_over_groups(stock: LengthGroups, length: int, numbers: Array, start: Four) -> Four:
    alive, by_sl50, by_width, by_f = start
    for group in range(stock.runs[length, 0], stock.runs[length, 1]):
        share = stock.key[length, group]
        alive += share * numbers[0, group]
        by_sl50 += share * numbers[1, group]
        by_width += share * numbers[2, group]
        by_f += share * numbers[3, group]
    return alive, by_sl50, by_width, by_f


def kalman_smooth(
    series: Any,
    *,
    observation_variance: float = 0.2,
    step_variance: float = 0.1,
    initial_variance: float = 100.0,
) -> Array:
    """Smooth along the last axis, as a random walk that is observed with error.

    A forward filter from a prior mean of 0 is followed by the Rauch-Tung-Striebel pass. Gaps stay
    gaps and add no variance, and a series of one value is returned as it is.

    Args:
        series: the values, with NaN for a gap.
        observation_variance: that of a value about the true state.
        step_variance: that of the state's change from one value to the next.
        initial_variance: that of the prior.
    """
    variances = float(observation_variance), float(step_variance), float(initial_variance)
    if not all(0 < variance < math.inf for variance in variances):
        raise InputError(f"The variances are {variances}; each must be a number above 0.")
    rows, shape = as_rows(series, "series", "year")
    smoothed = rows.copy()
    smooth_random_walk(smoothed, *variances, np.empty(rows.shape[1]))
    is_lone = (~np.isnan(rows)).sum(axis=1, keepdims=True) == 1
    return np.where(is_lone, rows, smoothed).reshape(*shape, -1)


@step
def propose(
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
def match_secant(normal: Array, earlier: Array, point: Array, origin: Array, work: Array) -> None:
    """Make an approximate curvature agree with the gradient's change over the last step (BFGS)."""
    expected, observed = work[0], work[1]
    assumed, found = 0.0, 0.0
    for row in range(3):
        expected[row], observed[row] = 0.0, normal[row, 3] - earlier[row, 3]
        for column in range(3):
            expected[row] += normal[row, column] * (point[column] - origin[column])
        assumed += expected[row] * (point[row] - origin[row])
        found += observed[row] * (point[row] - origin[row])
    if found > 0.2 * assumed > 0.0:
        for row in range(3):
            for column in range(3):
                gained = observed[row] * observed[column] / found
                normal[row, column] += gained - expected[row] * expected[column] / assumed
