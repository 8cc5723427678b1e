"""Random draws that are a pure function of (seed, simulation, stream name, year, position).

The generator is counter-based: each label is folded into a 64-bit key by the SplitMix64
finaliser (Steele, Lea and Flood 2014), so there is no state to share, seed or disturb.
"""

import functools
import hashlib
import math
from typing import Any

import numpy as np

from mps.numerics.arrays import Array, dense, record_type
from mps.numerics.compiling import in_place_kernel, step
from mps.numerics.exponential import fast_exp, fast_log

_LANES = 64
_SAMPLES = record_type(
    [("key", "u8", _LANES)]
    + [(name, "f8", _LANES) for name in ("left", "chance", "draw", "mass", "odds", "count")]
)
"""Multinomial samples that are drawn side by side, so that the loops over them are vectorised."""
_LONGEST_WALK = 10.0
"""The binomial mean from which rejection is used."""


class Streams:
    """The named random streams of a batch of simulations.

    `year` is any whole-number label, or one for each simulation. `prefix` goes before each name.
    """

    def __init__(self, seed: int, sims: Array, prefix: str = "") -> None:
        self.seed, self._prefix = seed, prefix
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
        _fill_draws(_hash(self.seed, self._prefix + name), self.sims, years, normal, keys, draws)
        return keys, draws


def log_sd(cv: Array | float) -> Array:
    """The standard deviation of the logarithm. A CV below 1e-8 gives exactly 0."""
    return np.sqrt(np.log(1.0 + np.square(cv)))


def unit_lognormal(normal: Array, sd: Array | float) -> Array:
    """Multipliers with mean 1, from standard normal draws and the logarithm's sd."""
    return np.exp(sd * normal - 0.5 * np.square(sd))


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
    rows = counts.reshape(-1, counts.shape[2])
    _draw_counts(keys, first_year, dense(sizes), rows, np.zeros(1, _SAMPLES))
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

    Faster series would move its last bit, which the searches of some MPs blow up in a closed loop.
    """
    radius = math.sqrt(-2.0 * math.log(uniform_at(key, 2 * position)))
    return radius * math.cos(2.0 * math.pi * uniform_at(key, 2 * position + 1))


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
def _draw_counts(keys: Array, first_year: int, sizes: Array, rows: Array, space: Array) -> None:
    """Replace weights by counts. Each class takes a binomial share of what those before it left."""
    samples, classes = space[0], rows.shape[1]
    for first in range(0, len(rows), _LANES):
        block = rows[first : first + _LANES]
        for lane in range(len(block)):
            sim, year = divmod(first + lane, len(rows) // len(keys))
            samples.key[lane], samples.left[lane] = subkey(keys[sim], first_year + year), sizes[sim]
            beyond = 0.0
            for each in range(classes - 1, -1, -1):
                beyond += block[lane, each]
                block[lane, each] = block[lane, each] / beyond if beyond > 0.0 else 0.0
        for each in range(classes):
            for lane in range(len(block)):
                samples.chance[lane] = 0.5 - abs(block[lane, each] - 0.5)  # Of the rarer outcome.
            _binomials_by_walk(samples, each)
            for lane in range(len(block)):
                left, chance, rarer = samples.left[lane], samples.chance[lane], samples.count[lane]
                if left * chance >= _LONGEST_WALK:
                    rarer = _binomial_by_rejection(subkey(samples.key[lane], each), left, chance)
                block[lane, each] = rarer if block[lane, each] < 0.5 else left - rarer
                samples.left[lane] -= block[lane, each]


@step
def _binomials_by_walk(samples: Any, label: int) -> None:
    """Where the mean is small, walk up the distribution until a uniform draw is used up."""
    for lane in range(_LANES):
        trials, chance = samples.left[lane], samples.chance[lane]
        draw = uniform_at(subkey(samples.key[lane], label), 0)
        samples.draw[lane] = draw if trials * chance < _LONGEST_WALK else 0.0
        samples.mass[lane] = fast_exp(trials * fast_log(1.0 - chance))
        samples.odds[lane], samples.count[lane] = chance / (1.0 - chance), 0.0
    count, walking = 0.0, 1
    while walking:
        count, walking = count + 1.0, 0
        for lane in range(_LANES):
            mass, trials = samples.mass[lane], samples.left[lane]
            goes_on = (samples.draw[lane] > mass) & (mass > 0.0) & (count <= trials)
            samples.count[lane] += goes_on
            samples.draw[lane] -= mass
            samples.mass[lane] *= samples.odds[lane] * (trials - count + 1.0) * (1.0 / count)
            walking |= goes_on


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
