"""Samples of the catch: ages, with the errors of reading them, and lengths through the year."""

import math
from typing import Any

import numpy as np

from mps.numerics.arrays import TINY, Array, aligned, dense, record_type
from mps.numerics.compiling import in_place_kernel, step, summing_step
from mps.numerics.exponential import fast_exp, single_exp2
from mps.numerics.streams import Streams, multinomial
from operating_models.dynamics.arrays import of_years
from operating_models.observation.errors import Errors
from operating_models.observation.truth import AtAge
from operating_models.sampling.lengths import curves_at_age
from operating_models.sampling.setup import PairSetup

SUMMARIES = ("mean_length", "modal_length", "mean_length_above_mode")
LANDED = ("landed_fish", "landed_length")


def sample_ages(truth: AtAge, errors: Errors) -> Array:
    """Fish aged, by (sim, year, age): a multinomial of the effective size, scaled and rounded."""
    landed = as_read(truth.over_sampled_areas("catch_at_age", truth.landed()), truth.setup)
    size, effective = errors.values["age_sample_size"], errors.values["age_effective_size"]
    counts = _drawn(truth, "catch_at_age", np.floor(effective), landed)
    sample = np.ceil(counts * size[:, None, None] / np.maximum(effective, 1)[:, None, None] - 0.5)
    if (as_cv := (effective > 0) & (effective < 1)).any():
        streams, ages = Streams(truth.setup.seed, truth.run.sims), landed.shape[2]
        name = "age_noise" + truth.setup.stream_labels["sample"]
        years = range(truth.years.start, truth.years.stop)
        normal = np.stack([streams.normal(name, ages, year) for year in years], axis=1)
        sample[as_cv] = (size[:, None, None] * _logistic_normal(landed, effective, normal))[as_cv]
    return np.abs(sample)  # Rounding leaves -0.


def as_read(fish: Array, setup: PairSetup) -> Array:
    """From fish by (sim, year, true age) to the same by the age that they are read as."""
    matrix, cv = setup.lead.custom.get("ageing_error"), setup.lead.om.obs.ageing_cv
    if matrix is None and cv:
        matrix = ageing_matrix(cv, setup.ages, setup.oldest)
    if matrix is None:
        return fish
    # A matrix product would add up in an order that depends on the batch.
    return sum((fish[..., age, None] * row for age, row in enumerate(matrix)), np.zeros(1))


def ageing_matrix(cv: float, ages: Array, oldest: int) -> Array:
    """By (true age, age read): normal with sd `cv` times the age, rounded, from 0 to `oldest`."""
    from scipy.special import ndtr

    edges = np.r_[-np.inf, np.where(ages < oldest, ages + 0.5, np.inf)]
    return np.diff(ndtr((edges - ages[:, None]) / np.maximum(cv * ages[:, None], TINY)), axis=1)


def _logistic_normal(landed: Array, cv: Array, normal: Array) -> Array:
    log_share = np.log(landed / landed.sum(axis=2, keepdims=True))
    noisy = np.where(landed > 0, log_share * (1 + cv[:, None, None] * normal), -np.inf)
    shares = np.exp(noisy - noisy.max(axis=2, keepdims=True))
    return np.nan_to_num(shares / shares.sum(axis=2, keepdims=True))


def expected_lengths(truth: AtAge, own_selection: Array | None = None) -> Array:
    """The make-up of the sample by (sim, year, bin), unscaled.

    `own_selection`, by bin, replaces the fleet's curve.
    """
    past, years, gear = truth.run, truth.years, truth.gear
    growth, midpoints = past.biology.growth, past.setup.length_midpoints
    if own_selection is not None:
        at_length = np.broadcast_to(own_selection, (len(past.sims), 1, len(midpoints)))
        mean, sd = growth.length[:, years], growth.length_sd[:, years]
        at_age = curves_at_age(at_length, at_length, mean, sd, midpoints)[0]
    elif past.setup.control.measured_fish.lower() == "removals":
        at_age, at_length = gear.killed[:, years], of_years(gear.killed_at_length, years)
    else:
        at_age, at_length = gear.landed[:, years], of_years(gear.landed_at_length, years)
    exposed = truth.over_sampled_areas("catch_at_length", truth.numbers) * at_age
    if len(truth.setup.seasons) > 1 and own_selection is None:  # The year's catch, if there is one.
        caught = truth.over_sampled_areas("catch_at_length", truth.landed())
        exposed = np.where(caught.any(axis=2, keepdims=True), caught, exposed)
    curve = np.stack([growth.linf[:, years], growth.rate[:, years], growth.t0[:, years]], axis=2)
    return mix_lengths(exposed, at_length, curve, past.values["length_cv"], midpoints)


def sample_lengths(truth: AtAge, errors: Errors, own_selection: Array | None) -> dict[str, Array]:
    """Fish measured, a multinomial of the effective size scaled up; and their SUMMARIES."""
    drawn = np.round(errors.values["length_effective_size"])
    sample = _drawn(truth, "catch_at_length", drawn, expected_lengths(truth, own_selection))
    sample *= (errors.values["length_sample_size"] / np.maximum(drawn, 1))[:, None, None]
    return LengthSample(sample, truth.setup.length_midpoints)


def _drawn(truth: AtAge, source: str, size: Array, expected: Array) -> Array:
    name = source + truth.setup.stream_labels["sample"]
    keys = Streams(truth.setup.seed, truth.run.sims).keys(name)
    return multinomial(keys, truth.years.start, size, expected)


def landed_lengths(truth: AtAge) -> dict[str, Array]:
    """The LANDED by (sim, year): all the fish, and the sum of their mean lengths at age."""
    fish = truth.over_sampled_areas("catch_at_length", truth.landed())
    length = fish * truth.run.biology.growth.length[:, truth.years]
    return dict(zip(LANDED, (fish.sum(axis=2), length.sum(axis=2)), strict=True))


class LengthSample(dict[str, Array]):
    """Fish by (sim, year, bin), with their SUMMARIES by (sim, year) worked out when first read.

    The mean of an empty sample is 0, as in openMSE.
    """

    def __init__(self, sample: Array, midpoints: Array) -> None:
        super().__init__(catch_at_length=sample)
        self._midpoints = midpoints

    def __missing__(self, name: str) -> Array:
        fish, midpoints = self["catch_at_length"], self._midpoints
        if name == "modal_length":
            return self.setdefault(name, midpoints[fish.argmax(axis=2)])
        if name == "mean_length_above_mode":
            least = np.maximum(fish.argmax(axis=2, keepdims=True), 1)
            fish = fish * (np.arange(len(midpoints)) >= least)
        mean = (fish * midpoints).sum(axis=2) / np.maximum(fish.sum(axis=2), TINY)
        return self.setdefault(name, mean)


_MONTHS, _AGES_IN_BLOCK = 12, 4
_CELLS = _MONTHS * _AGES_IN_BLOCK
_BLOCK = record_type(
    [(name, "f4", _CELLS) for name in ("mean", "precision", "offset", "reach")]
    + [(name, "f4", _CELLS) for name in ("total", "caught", "measured")]
    + [("scale", "f8", _CELLS)]
)
"""`offset` scales a cell's density in the nearest bin to 1. The next row holds sums over bins."""
_TO_BASE_2 = math.sqrt(0.5 / math.log(2))
"""exp(-z^2 / 2) is 2^-(z times this)^2."""
_UNDERFLOW = 38.6
"""Standard deviations at which even a double-precision density is 0."""
_NEGLIGIBLE = 1e-18


def mix_lengths(exposed: Array, kept: Array, growth: Array, cv: Array, midpoints: Array) -> Array:
    """Expected fish by (sim, year, bin).

    `exposed` is fish by (sim, year, age), `kept` the chance of landing by (sim, year or 1, bin),
    and `growth` Linf, K and t0 by (sim, year, 3).

    Fish are sampled in every month as they grow; a cell is one month of one age. This is the
    costliest observation, so its densities are in single precision, whose error of 1e-6 is far
    below that of any sample. Cells are worked on in blocks, whose loops become whole vectors.
    """
    blocks = aligned(math.ceil(exposed.shape[2] / _AGES_IN_BLOCK), dtype=_BLOCK)
    rows = aligned(1 + len(midpoints), len(blocks) * _CELLS, dtype=np.float32)
    kept = np.where(kept < _NEGLIGIBLE, 0.0, kept).astype(np.float32, order="C")
    shares = dense(exposed / np.maximum(exposed.sum(axis=2, keepdims=True), 1e-300))
    expected = np.empty((*exposed.shape[:2], len(midpoints)))
    _mix(shares, kept, dense(growth), dense(cv), midpoints.astype("f4"), blocks, rows, expected)
    return expected


@in_place_kernel
def _mix(
    shares: Array,
    kept: Array,
    growth: Array,
    cv: Array,
    midpoints: Array,
    blocks: Array,
    rows: Array,
    expected: Array,
) -> None:
    """`rows` is by cell: the share of its fish measured in each bin, and last its weight."""
    for sim in range(shares.shape[0]):
        curve = (math.nan, math.nan, math.nan)
        for year in range(shares.shape[1]):
            last, curve = curve, (growth[sim, year, 0], growth[sim, year, 1], growth[sim, year, 2])
            for number in range(len(blocks)):
                block, first = blocks[number], number * _CELLS
                if curve != last or kept.shape[1] > 1:
                    _grow(block, first, curve, cv[sim], midpoints)
                    _spread(block, first, midpoints, kept[sim, year % kept.shape[1]], rows)
                _weigh(block, first, shares[sim, year], rows[-1])
            _add_up(rows, _MONTHS * shares.shape[2], expected[sim, year])


@step
def _grow(block: Any, first: int, curve: Any, cv: float, midpoints: Array) -> None:
    """Each cell's mean length, and how far from it a fish is measured: 2 sd, or the nearest bin."""
    linf, rate, t0 = curve
    for cell in range(_CELLS):
        length = linf * (1.0 - fast_exp(rate * (t0 - (first + cell) * (1 / _MONTHS))))
        block.mean[cell], block.reach[cell] = length if length > 0.001 else 0.001, math.inf
    for position in range(len(midpoints)):
        midpoint = midpoints[position]
        for cell in range(_CELLS):
            gap = abs(midpoint - block.mean[cell])
            block.reach[cell] = gap if gap < block.reach[cell] else block.reach[cell]
    for cell in range(_CELLS):
        gap, sd = block.reach[cell], cv * block.mean[cell]
        precision = block.precision[cell] = _TO_BASE_2 / sd
        deviation = gap * precision
        block.offset[cell] = deviation * deviation if gap < _UNDERFLOW * sd else -math.inf
        block.reach[cell] = gap if gap > 2.0 * sd else 2.0 * sd
        block.total[cell] = block.caught[cell] = block.measured[cell] = 0.0


@summing_step
def _spread(block: Any, first: int, midpoints: Array, kept: Array, rows: Array) -> None:
    """Fill in the lengths measured in each cell, and leave its chance of capture in `caught`."""
    for position in range(len(midpoints)):
        midpoint, share = midpoints[position], kept[position]
        for cell in range(_CELLS):
            distance = midpoint - block.mean[cell]
            deviation = distance * block.precision[cell]
            density = single_exp2(block.offset[cell] - deviation * deviation)
            measured = density * (share if abs(distance) <= block.reach[cell] else np.float32(0.0))
            block.total[cell] += density
            block.caught[cell] += density * share
            block.measured[cell] += measured
            rows[position, np.uint64(first + cell)] = measured  # Unsigned, it needs no wrapping.
    for cell in range(_CELLS):
        block.caught[cell] /= block.total[cell] + np.float32(_NEGLIGIBLE)


@step
def _weigh(block: Any, first: int, shares: Array, weights: Array) -> None:
    """Share each age among its months by their chance of capture."""
    for start in range(0, _CELLS, _MONTHS):
        age, whole_year = (first + start) // _MONTHS, 0.0
        for month in range(_MONTHS):
            whole_year += block.caught[start + month]
        scale = shares[age] / whole_year if age < len(shares) and whole_year > _NEGLIGIBLE else 0.0
        for month in range(_MONTHS):
            block.scale[start + month] = scale
    for cell in range(_CELLS):
        fish, measured = np.float32(block.caught[cell] * block.scale[cell]), block.measured[cell]
        weight, is_usable = fish / measured, (measured > _NEGLIGIBLE) & (fish > _NEGLIGIBLE)
        weights[np.uint64(first + cell)] = weight if is_usable else np.float32(0.0)


@summing_step
def _add_up(rows: Array, cells: int, expected: Array) -> None:
    for position in range(len(expected)):
        count = np.float32(0.0)
        for cell in range(cells):
            count += rows[position, cell] * rows[len(expected), cell]
        expected[position] = count
