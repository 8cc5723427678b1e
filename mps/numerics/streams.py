"""Random draws that are a pure function of (seed, simulation, stream name, year, position).

The generator is counter-based: each label is folded into a 64-bit key by the SplitMix64
finaliser (Steele, Lea and Flood 2014), so there is no state to share, seed or disturb.
"""

import functools
import hashlib
import math
from typing import Any

import numpy as np

from mps.numerics.arrays import Array, dense
from mps.numerics.compiling import in_place_kernel, step
from mps.numerics.exponential import fast_log

_SINE_SERIES = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(10, -1, -1))
"""The terms of sin(x) / x in x^2, the highest first."""


class Streams:
    """The named random streams of a batch of simulations.

    `year` is any whole-number label, or one for each simulation.
    """

    def __init__(self, seed: int, sims: Array) -> None:
        self.seed = seed
        self.sims = np.array(sims, dtype=np.int64)

    def keys(self, name: str, year: int | Array = 0) -> Array:
        """One key per simulation, for `uniform_at` and `normal_at` inside a kernel."""
        return self._draw(name, 0, year, normal=False)[0]

    def uniform(self, name: str, size: int, year: int | Array = 0) -> Array:
        """Draws on (0, 1), by (sim, position)."""
        return self._draw(name, size, year, normal=False)[1]

    def normal(self, name: str, size: int, year: int | Array = 0) -> Array:
        """Standard normal draws, by (sim, position)."""
        return self._draw(name, size, year, normal=True)[1]

    def _draw(self, name: str, size: int, year: int | Array, normal: bool) -> tuple[Array, Array]:
        keys, draws = np.empty(len(self.sims), np.uint64), np.empty((len(self.sims), size))
        years = np.array(year, np.int64, ndmin=1)
        _fill_draws(_hash(self.seed, name), self.sims, years, normal, keys, draws)
        return keys, draws


def beta_draws(keys: Array, shapes: Array) -> Array:
    """One draw for each key, from the two shapes of its distribution, by (2, sim)."""
    log_gammas = np.array(shapes, float, order="C")
    _draw_log_gammas(keys, log_gammas)
    return np.exp(log_gammas[0] - np.logaddexp(*log_gammas))


def multinomial(keys: Array, first_year: int, sizes: Array, weights: Array) -> Array:
    """Counts by (sim, year, class), in proportion to `weights`; zeros where those are all zero.

    Their cost does not grow with their size.
    """
    counts = np.array(weights, float, order="C")
    _draw_counts(keys, first_year, dense(sizes), counts, np.empty((2, weights.shape[2])))
    return counts


@functools.lru_cache(maxsize=4096)
def _hash(seed: int, name: str) -> np.uint64:
    digest = hashlib.blake2b(f"{seed}/{name}".encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


@step
def _mix(bits: Any) -> Any:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@step
def subkey(key: Any, label: int) -> Any:
    """The key of an independent stream below `key`, such as that of one replicate."""
    return _mix(key ^ _mix(np.uint64(label + 1) * np.uint64(0x9E3779B97F4A7C15)))


@step
def uniform_at(key: Any, position: int) -> float:
    """The uniform draw on (0, 1) at one position of a stream."""
    return ((subkey(key, position) >> np.uint64(12)) + 0.5) * 2.0**-52


@step
def normal_at(key: Any, position: int) -> float:
    """The standard normal draw at one position of a stream, by the Box-Muller transform.

    Its cosine is the series of a sine within a right angle of 0, which can be vectorised.
    """
    radius = math.sqrt(-2.0 * fast_log(uniform_at(key, 2 * position)))
    angle, series = 2.0 * math.pi * (abs(uniform_at(key, 2 * position + 1) - 0.5) - 0.25), 0.0
    for term in _SINE_SERIES:
        series = series * (angle * angle) + term
    return radius * angle * series


@in_place_kernel
def _fill_draws(
    stream: np.uint64, sims: Array, years: Array, normal: bool, keys: Array, draws: Array
) -> None:
    for sim in range(len(sims)):
        key = keys[sim] = subkey(subkey(stream, sims[sim]), years[sim if len(years) > 1 else 0])
        for position in range(draws.shape[1]):
            draws[sim, position] = normal_at(key, position) if normal else uniform_at(key, position)


@in_place_kernel
def _draw_log_gammas(keys: Array, shapes: Array) -> None:
    """Replace each shape by the logarithm of a gamma draw (Marsaglia and Tsang 2000)."""
    for which in range(len(shapes)):
        for sim in range(len(keys)):
            key, shape = subkey(keys[sim], which), shapes[which, sim]
            centre = shape + 2.0 / 3.0  # Draw with shape + 1, which suits any shape, and step down.
            for trial in range(1, 200):
                normal = normal_at(key, 2 * trial)
                root = 1.0 + normal / math.sqrt(9.0 * centre)
                cube = root * root * root
                limit = 0.5 * normal * normal + centre * (1.0 - cube + math.log(cube))
                if math.log(uniform_at(key, 4 * trial + 2)) < limit:
                    break
            shapes[which, sim] = math.log(centre * cube) + math.log(uniform_at(key, 0)) / shape


@in_place_kernel
def _draw_counts(keys: Array, first_year: int, sizes: Array, rows: Array, work: Array) -> None:
    """Replace weights by counts. Each class takes a binomial share of what those before it left."""
    for sim in range(len(keys)):
        for year in range(rows.shape[1]):
            key, row, beyond = subkey(keys[sim], first_year + year), rows[sim, year], 0.0
            for each in range(len(row) - 1, -1, -1):  # First, what waits for no other count.
                beyond += row[each]
                if row[each] > 0.0:
                    row[each] /= beyond
                    work[0, each] = uniform_at(subkey(key, each), 0)
                    work[1, each] = math.log1p(-min(row[each], 1.0 - row[each]))
            left = sizes[sim]
            for each in range(len(row)):
                chance, row[each] = row[each], 0.0
                if left > 0.0 and chance > 0.0:
                    smaller = chance if chance < 0.5 else 1.0 - chance
                    if left * smaller >= 10.0:
                        rarer = _binomial_by_rejection(subkey(key, each), left, smaller)
                    else:
                        rarer = _binomial_by_walk(work[0, each], left, smaller, work[1, each])
                    row[each] = rarer if chance < 0.5 else left - rarer
                    left -= row[each]


@step
def _binomial_by_walk(remaining: float, trials: float, chance: float, log_miss: float) -> float:
    """For a small mean, up the distribution to a uniform draw. `log_miss` is ln(1 - chance)."""
    count = 0.0
    if remaining < 1.0 - trials * chance:  # The chance of none is at least this.
        return count
    mass, odds = math.exp(trials * log_miss), chance / (1.0 - chance)
    while remaining > mass > 0.0 and count < trials:
        remaining -= mass
        count += 1.0
        mass *= odds * (trials - count + 1.0) / count
    return count


@step
def _binomial_by_rejection(key: Any, trials: float, chance: float) -> float:
    """Transformed rejection with a squeeze (Hormann 1993), in that paper's symbols."""
    sd = math.sqrt(trials * chance * (1.0 - chance))
    b = 1.15 + 2.53 * sd
    a = -0.0873 + 0.0248 * b + 0.01 * chance
    mode = ((trials + 1.0) * chance) // 1.0
    for attempt in range(1000):
        u, v = uniform_at(key, 2 * attempt) - 0.5, uniform_at(key, 2 * attempt + 1)
        margin = 0.5 - abs(u)
        count = float(math.floor((2.0 * a / margin + b) * u + trials * chance + 0.5))
        if count < 0.0 or count > trials:
            continue
        if margin >= 0.07 and v <= 0.92 - 4.2 / b:
            return count
        over_mode = math.lgamma(mode + 1.0) + math.lgamma(trials - mode + 1.0)
        over_mode -= math.lgamma(count + 1.0) + math.lgamma(trials - count + 1.0)
        over_mode += (count - mode) * math.log(chance / (1.0 - chance))
        if math.log(v * (2.83 + 5.1 / b) * sd / (a / (margin * margin) + b)) <= over_mode:
            return count
    return mode
