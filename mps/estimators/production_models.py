"""Stock reduction with production models: the unfished biomass that ends at a given depletion.

Each fit is a lane, and series are (year, lane), so that the loops over lanes are vectorised.
"""

import math
from typing import Any

import numpy as np

from mps.biology.production import peak_depletion, schaefer
from mps.numerics.arrays import Array, aligned, dense, mean_present
from mps.numerics.compiling import in_place_kernel, step
from mps.numerics.exponential import fast_exp, fast_log
from mps.numerics.solvers import BRENT_TOLERANCE, minimise_each
from mps.numerics.streams import subkey, uniform_at


def reduce_schaefer(catch: Array, errors: Array, r: Array, depletion: Array) -> Array:
    """Biomass by (year, lane) in a Schaefer model whose production is multiplied by `errors`."""
    catch, rates = dense(catch), dense(errors * r)
    biomass, penalty = np.empty(catch.shape), np.empty(len(r))

    def misfit(log_unfished: Array, running: Array) -> Array:
        biomass[0] = np.exp(log_unfished)
        _run_schaefer(catch, rates, biomass, penalty)
        return penalty + (biomass[-1] / biomass[0] - depletion) ** 2

    lower = np.log(mean_present(dense(catch.T)))
    best, value = minimise_each(misfit, lower, lower + math.log(1000), BRENT_TOLERANCE)
    return np.where(np.isfinite(misfit(best, value)), biomass, np.nan)


def reduce_dbsra(catch: Array, rate: Array, peak: Array, lag: Array, depletion: Array) -> Array:
    """Biomass by (year, lane) in Dick and MacCall's model, from the harvest rate at MSY."""
    scale = mean_present(dense(catch.T)) / 1000
    catch, curve, lags = dense(catch / scale), _production_curve(rate, peak), dense(lag)
    biomass, production, penalty = np.empty(catch.shape), np.empty(catch.shape), np.empty(len(lag))

    def misfit(log_unfished: Array, running: Array) -> Array:
        biomass[0] = np.exp(log_unfished)
        _run_dbsra(catch, curve, lags, biomass, production, penalty)
        return penalty + (biomass[-1] / biomass[0] - depletion) ** 2

    lower, upper = np.full(len(lag), math.log(10)), np.full(len(lag), math.log(1e6))
    best, value = minimise_each(misfit, lower, upper, 0.01)
    return np.where(np.isfinite(misfit(best, value)), biomass * scale, np.nan)


def viable_schaefer(
    catch: Array, keys: Array, priors: Array, window: Array, candidates: int, wanted: int
) -> Array:
    """The first candidates whose final depletion is in the window, by (sim, 3, wanted).

    The three rows are r, unfished biomass and depletion, padded with NaN. `priors` is the range,
    by (sim, 3, 2), of r, of r times unfished biomass, and of the first year's depletion.
    """
    found = np.full((len(catch), 3, wanted), np.nan)
    work = aligned(4, 64)
    _find_viable(dense(catch), keys, dense(priors), dense(window), candidates, work, found)
    return found


def _production_curve(rate: Array, peak: Array) -> Array:
    """Rows: the exponent and height of the curve, and where and how it joins a parabola."""
    exponent = minimise_each(
        lambda trial, _: (peak - peak_depletion(trial)) ** 2,
        np.full(len(peak), 0.01),
        np.full(len(peak), 6.0),
        BRENT_TOLERANCE,
    )[0]
    height = peak * rate * exponent ** (exponent / (exponent - 1)) / (exponent - 1)
    join = np.select([peak < 0.3, peak < 0.5], [0.5 * peak, 0.75 * peak - 0.075], 0.5)
    level, slope = 1 - join ** (exponent - 1), (1 - exponent) * join ** (exponent - 2)
    return np.array([exponent, height, np.where(peak > 0.5, -1.0, join), level, slope])


@in_place_kernel
def _run_schaefer(catch: Array, rates: Array, biomass: Array, penalty: Array) -> None:
    unfished = biomass[0]
    for lane in range(len(penalty)):
        penalty[lane] = 0.0
    for year in range(1, len(biomass)):
        before, now = biomass[year - 1], biomass[year]
        taken, rate = catch[year - 1], rates[year]
        for lane in range(len(penalty)):
            left = before[lane] - taken[lane]
            penalty[lane] += left * left if left < 0.0 else 0.0
            left = 0.01 if left < 0.01 else left
            now[lane] = left + schaefer(left, rate[lane], unfished[lane])


@in_place_kernel
def _run_dbsra(
    catch: Array, curve: Array, lags: Array, biomass: Array, production: Array, penalty: Array
) -> None:
    exponent, height = curve[0], curve[1]
    join, level, slope = curve[2], curve[3], curve[4]
    unfished = biomass[0]
    for lane in range(len(penalty)):
        penalty[lane] = 0.0
    for year in range(1, len(biomass)):
        before, now, produced = biomass[year - 1], biomass[year], production[year - 1]
        for lane in range(len(penalty)):
            status = before[lane] / unfished[lane]
            above = status - fast_exp(exponent[lane] * fast_log(status))
            below = status * (level[lane] + slope[lane] * (status - join[lane]))
            produced[lane] = (
                unfished[lane] * height[lane] * (above if status > join[lane] else below)
            )
        for lane in range(len(penalty)):
            born = int(year - lags[lane]) if year > lags[lane] else 0
            left = before[lane] + production[born, lane] - catch[year - 1, lane]
            if left < 0.0:
                penalty[lane] += fast_log(-left)
            now[lane] = 1e-6 if left < 1e-6 else left


@in_place_kernel
def _find_viable(
    catch: Array,
    keys: Any,
    priors: Array,
    window: Array,
    candidates: int,
    work: Array,
    found: Array,
) -> None:
    """Candidates are run a block at a time. The first rows of `work` are those of `found`."""
    for sim in range(len(catch)):
        first = count = 0
        while first < candidates and count < found.shape[2]:
            _run_candidates(catch[sim], keys[sim], first, priors[sim], work)
            for lane in range(min(work.shape[1], candidates - first)):
                if count < found.shape[2] and window[sim, 0] <= work[2, lane] <= window[sim, 1]:
                    for row in range(3):
                        found[sim, row, count] = work[row, lane]
                    count += 1
            first += work.shape[1]


@step
def _run_candidates(catch: Array, key: Any, first: int, prior: Array, work: Array) -> None:
    r, unfished, status, per_unfished = work[0], work[1], work[2], work[3]
    for row in range(3):
        low, width = prior[row, 0], prior[row, 1] - prior[row, 0]
        for lane in range(len(r)):
            work[row, lane] = low + width * uniform_at(subkey(key, first + lane), row)
    for lane in range(len(r)):
        unfished[lane] /= r[lane]
        per_unfished[lane] = 1.0 / unfished[lane]
    for year in range(len(catch) - 1):
        taken = catch[year]
        for lane in range(len(r)):
            left = status[lane] - taken * per_unfished[lane]
            grown = left + schaefer(left, r[lane], 1.0)
            status[lane] = status[lane] if status[lane] < 0.0 else grown  # A crash is for good.
