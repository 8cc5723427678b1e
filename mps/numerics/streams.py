"""Random draws that are a pure function of (seed, simulation, stream name, year, position).

The generator is counter-based: each label is folded into a 64-bit key by the SplitMix64
finaliser (Steele, Lea and Flood 2014), so there is no state to share, seed or disturb.
"""

import functools
import hashlib
import math
from typing import Any

import numpy as np

from mps.numerics.arrays import Array
from mps.numerics.compiling import in_place_kernel, step


class Streams:
    """The named random streams of a batch of simulations.

    `year` is any whole-number label, or one for each simulation.
    """

    def __init__(self, seed: int, sims: Array) -> None:
        self.seed = seed
        self.sims = np.array(sims, dtype=np.int64)

    def keys(self, name: str, year: int | Array = 0) -> Array:
        """One key per simulation, for `uniform_at` and `normal_at` inside a kernel."""
        keys = np.empty(len(self.sims), np.uint64)
        years = np.full(len(self.sims), year, np.int64)
        _fill_keys(_hash(self.seed, name), self.sims, years, keys)
        return keys

    def uniform(self, name: str, size: int, year: int | Array = 0) -> Array:
        """Draws on (0, 1), by (sim, position)."""
        return self._draw(name, size, year, normal=False)

    def normal(self, name: str, size: int, year: int | Array = 0) -> Array:
        """Standard normal draws, by (sim, position)."""
        return self._draw(name, size, year, normal=True)

    def _draw(self, name: str, size: int, year: int | Array, normal: bool) -> Array:
        draws = np.empty((len(self.sims), size))
        _fill_draws(self.keys(name, year), normal, draws)
        return draws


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
    """The standard normal draw at one position of a stream, by the Box-Muller transform."""
    radius = math.sqrt(-2.0 * math.log(uniform_at(key, 2 * position)))
    return radius * math.cos(2.0 * math.pi * uniform_at(key, 2 * position + 1))


@in_place_kernel
def _fill_keys(stream: np.uint64, sims: Array, years: Array, keys: Array) -> None:
    for sim in range(len(sims)):
        keys[sim] = subkey(subkey(stream, sims[sim]), years[sim])


@in_place_kernel
def _fill_draws(keys: Array, normal: bool, draws: Array) -> None:
    for sim in range(len(keys)):
        for position in range(draws.shape[1]):
            key = keys[sim]
            draws[sim, position] = normal_at(key, position) if normal else uniform_at(key, position)
