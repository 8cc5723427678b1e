"""The lengths in the catch of a stock at equilibrium (Hordyk et al. 2015).

The population is 101 groups whose survivorship falls from 1 to 0.01. The parameters are ln(SL50),
ln((SL95 - SL50) / SL50) and ln(F/M).
"""

import math
from typing import NamedTuple

import numpy as np

from mps.numerics.arrays import Array
from mps.numerics.compiling import inlined_step, step
from mps.numerics.exponential import fast_exp, fast_log

Four = tuple[float, float, float, float]

_GROUPS = 101
_DECAY = math.log(0.01) / (_GROUPS - 1)
_LOG_19 = math.log(19.0)


class Population(NamedTuple):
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


def empty_population(midpoints: Array) -> Population:
    """The space for a stock that is measured in these bins."""
    bins = len(midpoints) + 1
    return Population(
        np.array(midpoints),
        key=np.empty((bins, _GROUPS)),
        runs=np.empty((bins, 2), np.uintp),
        fecundity=np.empty(_GROUPS),
        numbers=np.empty((4, _GROUPS)),
        selection=np.empty((4, bins)),
        catch=np.empty((4, bins)),
    )


@step
def set_growth(stock: Population, life: Array, maturity: Array) -> None:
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
def predict(stock: Population, point: Array) -> float:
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
def spawning_potential(stock: Population) -> float:
    """The SPR of the latest prediction. The first group has no length, and so no eggs."""
    fished, unfished = 0.0, 0.0
    for group in range(1, _GROUPS):
        fished += stock.numbers[0, group] * stock.fecundity[group]
        unfished += fast_exp(_DECAY * group) * stock.fecundity[group]
    return fished / unfished


@step
def _select(stock: Population, point: Array) -> None:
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
def _deplete(stock: Population, f_m: float) -> None:
    """Each group's numbers, from the mean selection that it has met so far."""
    alive, by_sl50, by_width, by_f = (
        stock.numbers[0],
        stock.numbers[1],
        stock.numbers[2],
        stock.numbers[3],
    )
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
def _sum_over_groups(stock: Population, length: int, numbers: Array, start: Four) -> Four:
    alive, by_sl50, by_width, by_f = start
    for group in range(stock.runs[length, 0], stock.runs[length, 1]):
        share = stock.key[length, group]
        alive += share * numbers[0, group]
        by_sl50 += share * numbers[1, group]
        by_width += share * numbers[2, group]
        by_f += share * numbers[3, group]
    return alive, by_sl50, by_width, by_f
