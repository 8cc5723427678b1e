"""Length-based spawning potential ratio (Hordyk et al. 2015), fitted to one year at a time.

The stock is at equilibrium, in 101 groups whose survivorship falls from 1 to 0.01. The parameters
are ln(SL50), ln((SL95 - SL50) / SL50) and ln(F/M). The multinomial likelihood of the lengths in the
catch is maximised by Fisher scoring, with Levenberg's damping. `kalman_smooth` then smooths the
yearly estimates.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mps.core.arguments import as_rows
from mps.core.errors import InputError
from mps.numerics.arrays import Array, aligned, dense
from mps.numerics.compiling import in_place_kernel, inlined_step, step, summing_step
from mps.numerics.exponential import fast_exp, fast_log
from mps.numerics.smoothers import smooth_random_walk

ESTIMATES = ("sl50", "sl95", "f_m", "spr")

_LEAST_WIDTH = math.log(0.05)
_LOG_LIMIT = 25.0  # Stands for no bound on a logarithm.
_MOST_STEPS = 200
# In log-likelihood for each fish: the gain below which the search is nearly done, and is done.
_NEAR, _DONE = 1e-3, 1e-11

_GROUPS = 101
_WIDTH = 104  # Empty groups follow, to fill the processor's vectors.
_DECAY = math.log(0.01) / (_GROUPS - 1)
_EXPOSURE = _DECAY * np.arange(_WIDTH) / np.arange(1, _WIDTH + 1)
_LOG_19 = math.log(19.0)


class LengthGroups(NamedTuple):
    """Space for one stock. An axis of four holds a value, then its derivative by each parameter."""

    midpoints: Array
    key: Array  # The share of each group in each bin, by (bin, group).
    exposure: Array  # Its log survival for each unit of F/M and of selection in the bin.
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
    limits, stock = _limits(shares, midpoints, life[:, 0]), _empty_groups(midpoints)
    estimates = np.full((*counts.shape[:2], len(ESTIMATES)), np.nan)
    _fit_each(shares, dense(life), dense(maturity), limits, stock, np.empty((4, 3, 4)), estimates)
    return estimates, np.where(np.isnan(estimates[..., :1]), np.nan, shares)


def _limits(shares: Array, midpoints: Array, linf: Array) -> Array:
    """The lower bound, start and upper bound of each parameter, by (sim, year, 3, 3)."""
    cumulative = shares.cumsum(axis=2) + 1e-12
    lowest = midpoints[np.maximum(0, (cumulative >= 0.05).argmax(axis=2) - 1)]
    highest = midpoints[(cumulative >= 0.5).argmax(axis=2)]
    start = (midpoints[shares.argmax(axis=2)] + midpoints[(shares > 0).argmax(axis=2)]) / 2
    limits = np.empty((*start.shape, 3, 3))
    inside = np.clip(start, lowest, highest)
    limits[..., 0, :] = np.log(np.stack([lowest, inside, highest], axis=-1))
    limits[..., 1, :] = _LEAST_WIDTH, np.nan, _LOG_LIMIT
    limits[..., 1, 1] = np.maximum(_LEAST_WIDTH, np.log(0.1 * start / linf[:, None]))
    limits[..., 2, :] = -_LOG_LIMIT, math.log(0.99), _LOG_LIMIT
    return limits


def _empty_groups(midpoints: Array) -> LengthGroups:
    """The space for a stock that is measured in these bins."""
    padded = len(midpoints) + -len(midpoints) % 4
    exposure = aligned(padded, _WIDTH)
    exposure[:] = 0.0
    return LengthGroups(
        np.array(midpoints),
        key=aligned(len(midpoints), _WIDTH),
        exposure=exposure,
        fecundity=aligned(_WIDTH),
        numbers=aligned(4, _WIDTH),
        selection=np.zeros((3, padded)),
        catch=np.empty((4, len(midpoints))),
    )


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
                for length in range(shares.shape[2]):
                    shares[sim, year, length] = stock.catch[0, length]
                found = estimates[sim, year]
                found[0] = fast_exp(best[0])
                found[1] = found[0] * (1.0 + fast_exp(best[1]))
                found[2], found[3] = fast_exp(best[2]), _spawning_potential(stock)


@step
def _fit(shares: Array, limits: Array, stock: LengthGroups, work: Array) -> float:
    """Leave the best parameters in `work[3, 0]` and the stock at them, and give their misfit.

    `limits` has a row of lower bound, start and upper bound for each parameter. The normal
    equations are (3, 4): the curvature beside the gradient.
    """
    normal, tried, scratch = work[0], work[1], work[2]
    point, trial = work[3, 0], work[3, 1]
    for axis in range(3):
        trial[axis] = limits[axis, 1]
    least, value, damping = math.inf, math.inf, 0.01
    for _ in range(_MOST_STEPS):
        _predict(stock, trial)
        value = _misfit(stock.catch, shares, tried)
        if value < least:
            if least - value < _NEAR:
                _match_secant(tried, normal, trial, point, scratch)
            least, damping, normal, tried = value, damping * 0.2, tried, normal
            for axis in range(3):
                point[axis] = trial[axis]
        elif least == math.inf:
            return least
        else:
            value, damping = math.inf, max(10.0 * damping, 1e-4)
        if not _propose(normal, damping, limits, point, trial, scratch) > _DONE:
            break
    if value > least:
        _predict(stock, point)
    return least


@summing_step
def _misfit(catch: Array, shares: Array, normal: Array) -> float:
    """The negative log-likelihood of one fish, with its information matrix and gradient."""
    value = by_a = by_b = by_c = aa = ab = ac = bb = bc = cc = 0.0
    for length in range(len(shares)):
        seen, fitted = shares[length], catch[0, length]
        a, b, c = catch[1, length], catch[2, length], catch[3, length]
        value -= seen * fast_log(fitted)
        by_a, by_b, by_c = by_a - seen * a, by_b - seen * b, by_c - seen * c
        aa, ab, ac = aa + fitted * a * a, ab + fitted * a * b, ac + fitted * a * c
        bb, bc, cc = bb + fitted * b * b, bc + fitted * b * c, cc + fitted * c * c
    normal[0, 0], normal[0, 1], normal[0, 2], normal[0, 3] = aa, ab, ac, by_a
    normal[1, 0], normal[1, 1], normal[1, 2], normal[1, 3] = ab, bb, bc, by_b
    normal[2, 0], normal[2, 1], normal[2, 2], normal[2, 3] = ac, bc, cc, by_c
    return value


@step
def _set_growth(stock: LengthGroups, life: Array, maturity: Array) -> None:
    """Fill in the key and fecundity, from Linf, M/K, the CV of length and the weight exponent.

    A group too narrow to reach any bin's midpoint counts 0.0001 in every bin.
    """
    linf, m_k, cv, exponent = life[0], life[1], life[2], life[3]
    key, exposure, bins = stock.key, stock.exposure, len(stock.midpoints)
    relative, per_sd, total = stock.numbers[0], stock.numbers[1], stock.numbers[2]
    for group in range(_WIDTH):
        relative[group] = 1.0 - fast_exp(_DECAY * group / m_k)
        per_sd[group] = 1.0 / (relative[group] * linf * cv)
        total[group] = stock.fecundity[group] = 0.0
    for length in range(bins):
        midpoint = stock.midpoints[length]
        for group in range(_WIDTH):
            z = midpoint * per_sd[group] - 1.0 / cv
            key[length, group] = density = fast_exp(-0.5 * z * z) if abs(z) <= 2.5 else 0.0
            total[group] += density
    for length in range(bins):
        mature = maturity[length]
        for group in range(_WIDTH):
            share = key[length, group] / total[group] if total[group] > 0.0 else 1e-4
            key[length, group] = share = share if group < _GROUPS else 0.0
            stock.fecundity[group] += share * mature
    for length in range(bins):  # A group has met the mean selection of those up to it.
        met = 0.0
        for group in range(_WIDTH):
            met += key[length, group]
            exposure[length, group] = met * _EXPOSURE[group]
    for group in range(_WIDTH):  # The first group has no length, and so no eggs.
        stock.fecundity[group] *= fast_exp(exponent * fast_log(relative[group])) if group else 0.0


@step
def _predict(stock: LengthGroups, point: Array) -> None:
    """Fill in each bin's share of the catch, and the derivatives of its logarithm."""
    _select(stock.midpoints, point, stock.selection)
    _deplete(stock.exposure, stock.selection, fast_exp(point[2]), stock.numbers)
    _take_catch(stock.key, stock.numbers, stock.selection, stock.catch)


@summing_step
def _spawning_potential(stock: LengthGroups) -> float:
    """The SPR of the latest prediction."""
    fished = unfished = 0.0
    for group in range(_WIDTH):
        fished += stock.numbers[0, group] * stock.fecundity[group]
        unfished += fast_exp(_DECAY * group) * stock.fecundity[group]
    return fished / unfished


@step
def _select(midpoints: Array, point: Array, selection: Array) -> None:
    per_sl50, steepness = fast_exp(-point[0]), _LOG_19 * fast_exp(-point[1])
    for length in range(len(midpoints)):
        relative = midpoints[length] * per_sl50
        share = 1.0 / (1.0 + fast_exp(steepness * (1.0 - relative)))
        slope = -steepness * share * (1.0 - share)
        selection[0, length], selection[1, length] = share, slope * relative
        selection[2, length] = slope * (relative - 1.0)


@summing_step
def _deplete(exposure: Array, selection: Array, f_m: float, numbers: Array) -> None:
    """Each group's numbers, from the selection that it has met so far."""
    alive, by_sl50, by_width, by_f = numbers[0], numbers[1], numbers[2], numbers[3]
    for group in range(_WIDTH):
        by_f[group] = by_sl50[group] = by_width[group] = 0.0
    for first in range(0, len(exposure), 4):  # Four bins at a time, to write the sums less often.
        selected, shifted = _four(selection[0], first), _four(selection[1], first)
        widened = _four(selection[2], first)
        for group in range(_WIDTH):
            each = _four(exposure[:, group], first)
            by_f[group] += _inner(each, selected)
            by_sl50[group] += _inner(each, shifted)
            by_width[group] += _inner(each, widened)
    for group in range(_WIDTH):
        alive[group] = survivors = fast_exp(_DECAY * group + f_m * by_f[group])
        by_f[group] *= survivors * f_m
        by_sl50[group] *= survivors * f_m
        by_width[group] *= survivors * f_m


@inlined_step
def _four(values: Array, first: int) -> tuple[float, ...]:
    return values[first], values[first + 1], values[first + 2], values[first + 3]


@inlined_step
def _inner(x: tuple[float, ...], y: tuple[float, ...]) -> float:
    return x[0] * y[0] + x[1] * y[1] + x[2] * y[2] + x[3] * y[3]


@summing_step
def _take_catch(key: Array, numbers: Array, selection: Array, catch: Array) -> None:
    total = shifted = widened = fished = 0.0
    for length in range(len(key)):
        alive = by_sl50 = by_width = by_f = 0.0
        for group in range(_WIDTH):
            share = key[length, group]
            alive += share * numbers[0, group]
            by_sl50 += share * numbers[1, group]
            by_width += share * numbers[2, group]
            by_f += share * numbers[3, group]
        selected = selection[0, length]
        catch[0, length], catch[3, length] = alive * selected, by_f * selected
        catch[1, length] = by_sl50 * selected + alive * selection[1, length]
        catch[2, length] = by_width * selected + alive * selection[2, length]
        total, shifted = total + catch[0, length], shifted + catch[1, length]
        widened, fished = widened + catch[2, length], fished + catch[3, length]
    for length in range(len(key)):
        caught = catch[0, length]
        catch[0, length] = caught / total
        catch[1, length] = catch[1, length] / caught - shifted / total
        catch[2, length] = catch[2, length] / caught - widened / total
        catch[3, length] = catch[3, length] / caught - fished / total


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
def _match_secant(normal: Array, earlier: Array, point: Array, origin: Array, work: Array) -> None:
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
