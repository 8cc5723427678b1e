"""A cohort's growth, maturity, survival, catch and rate of increase.

Arguments broadcast together, and age is the last axis.
"""

import numpy as np

from mps.numerics.arrays import Array

Numbers = Array | float


def length_at_age(age: Numbers, linf: Numbers, growth_rate: Numbers, t0: Numbers) -> Array:
    """The von Bertalanffy curve, Linf (1 - exp(-K (age - t0)))."""
    return linf * (1.0 - np.exp(-growth_rate * (age - t0)))


def age_at_length(length: Numbers, linf: Numbers, growth_rate: Numbers, t0: Numbers) -> Array:
    """The inverse of `length_at_age`: infinite at Linf and NaN above it."""
    return t0 - np.log(1.0 - length / linf) / growth_rate


def logistic(x: Numbers, x50: Numbers, x95: Numbers) -> Array:
    """The logistic curve that passes 0.5 at `x50` and 0.95 at `x95`."""
    return 1.0 / (1.0 + np.exp(-np.log(19.0) * (x - x50) / (x95 - x50)))


def survivorship(mortality: Array, ages: int, plus_group: bool = False) -> Array:
    """Numbers at each age for one recruit, under a constant mortality that has no age axis."""
    numbers = np.exp(-mortality[..., None] * np.arange(ages))
    if plus_group:
        numbers[..., -1] /= -np.expm1(-mortality)
    return numbers


def survivorship_at_age(mortality: Array, plus_group: bool) -> Array:
    """Numbers at each age for one recruit, under a mortality by age."""
    survivors = np.ones_like(mortality)
    survivors[..., 1:] = np.exp(-np.cumsum(mortality[..., :-1], axis=-1))
    if plus_group:
        survivors[..., -1] /= -np.expm1(-mortality[..., -1])
    return survivors


def share_caught(fishing: Array, natural: Array) -> Array:
    """Baranov's equation: the share of a year's first numbers that these mortality rates catch."""
    total = fishing + natural
    return fishing / total * -np.expm1(-total)


def euler_lotka(
    spawning: Array, compensation: Array, ages: Array, limits: tuple[float, float]
) -> Array:
    """The intrinsic rate of increase r, or the nearer of its limits.

    It solves compensation x sum(p exp(-r age)) = 1, where p is each age's share of `spawning`, an
    unfished cohort's spawning biomass. Newton's method works on the logarithm of the sum, which is
    convex and nearly straight in r, so a fixed number of steps from below is enough.
    """
    offspring = compensation[..., None] * spawning / spawning.sum(axis=-1, keepdims=True)
    r = np.full(offspring.shape[:-1], limits[0])
    for _ in range(8):
        discounted = offspring * np.exp(-r[..., None] * ages)
        total = discounted.sum(axis=-1)
        r = np.clip(r + np.log(total) * total / (discounted * ages).sum(axis=-1), *limits)
    return r
