"""Length samples, taken evenly through the year from the fish that the fleet can land."""

from typing import NamedTuple

import numpy as np

from mps.arrays import TINY, Array, dense
from mps.compiling import in_place_kernel, step, summing_step
from mps.numerics.exponential import fast_exp
from mps.streams import Streams
from operating_models.at_age import AtAge
from operating_models.dynamics.state import of_years
from operating_models.observation.areas import over_sampled_areas
from operating_models.observation.multinomial import multinomial
from operating_models.sampling.length_key import curves_at_age, relative_density

SUMMARIES = ("mean_length", "modal_length", "mean_length_above_mode")
_MONTHS = 12


class _Cells(NamedTuple):
    """Working space, with one value for each month of each age."""

    age: Array
    mean: Array
    precision: Array
    reach: Array
    total: Array
    kept: Array
    weight: Array


def expected_lengths(truth: AtAge, own_selection: Array | None = None) -> Array:
    """The make-up of the sample by (sim, year, bin), unscaled.

    `own_selection`, by bin, replaces the fleet's curve.
    """
    past, years, gear = truth.past, truth.years, truth.gear
    growth, midpoints = past.fishery.biology.growth, past.frame.length_midpoints
    if own_selection is not None:
        at_length = np.broadcast_to(own_selection, (len(past.sims), 1, len(midpoints)))
        at_age = curves_at_age(
            at_length, at_length, growth.length[:, years], growth.length_sd[:, years], midpoints
        )[0]
    elif past.frame.control.measured_fish.lower() == "removals":
        at_age, at_length = gear.killed[:, years], of_years(gear.killed_at_length, years)
    else:
        at_age, at_length = gear.landed[:, years], of_years(gear.landed_at_length, years)
    exposed = over_sampled_areas(truth, "catch_at_length", truth.numbers) * at_age
    curve = np.stack([growth.linf[:, years], growth.rate[:, years], growth.t0[:, years]], axis=2)
    cells = _Cells(*np.empty((len(_Cells._fields), _MONTHS * exposed.shape[2])))
    cells.age[:] = np.arange(len(cells.age)) / _MONTHS
    expected = np.empty((*exposed.shape[:2], len(midpoints)))
    near = np.empty((len(midpoints), len(cells.age)))
    _fill_expected(
        dense(exposed),
        dense(at_length),
        dense(curve),
        dense(past.values["length_cv"]),
        midpoints,
        cells,
        near,
        expected,
    )
    return expected


def sample_lengths(truth: AtAge, expected: Array, size: Array, effective_size: Array) -> Array:
    """Fish measured, by (sim, year, bin): a multinomial of the effective size, scaled up."""
    keys = Streams(truth.past.frame.seed, truth.past.sims).keys("catch_at_length")
    drawn = np.round(effective_size)
    return (
        multinomial(keys, truth.years.start, drawn, expected)
        * (size / np.maximum(drawn, 1))[:, None, None]
    )


def summarise_lengths(sample: Array, midpoints: Array) -> dict[str, Array]:
    """The SUMMARIES by (sim, year). The mean of an empty sample is 0, as in openMSE."""
    mode = sample.argmax(axis=2)
    upper = sample * (np.arange(len(midpoints)) >= np.maximum(mode, 1)[..., None])
    mean, mean_above = (
        (counts * midpoints).sum(axis=2) / np.maximum(counts.sum(axis=2), TINY)
        for counts in (sample, upper)
    )
    return dict(zip(SUMMARIES, (mean, midpoints[mode], mean_above), strict=True))


@in_place_kernel
def _fill_expected(
    exposed: Array,
    at_length: Array,
    curve: Array,
    cv: Array,
    midpoints: Array,
    cells: _Cells,
    near: Array,
    expected: Array,
) -> None:
    for sim in range(exposed.shape[0]):
        for year in range(exposed.shape[1]):
            growth, kept = curve[sim, year], at_length[sim, year % at_length.shape[1]]
            if year == 0 or at_length.shape[1] > 1 or not _same(growth, curve[sim, year - 1]):
                _grow(growth, cv[sim], midpoints, cells)
                _spread(midpoints, kept, cells, near)
            _mix(exposed[sim, year], cells, near, expected[sim, year])


@step
def _same(growth: Array, other: Array) -> bool:
    return growth[0] == other[0] and growth[1] == other[1] and growth[2] == other[2]


@summing_step
def _grow(growth: Array, cv: float, midpoints: Array, cells: _Cells) -> None:
    """Each cell's mean length, and how far from it a fish is measured: 2 sd, or the nearest bin."""
    linf, rate, t0 = growth[0], growth[1], growth[2]
    for cell in range(len(cells.age)):
        length = linf * (1.0 - fast_exp(-rate * (cells.age[cell] - t0)))
        cells.mean[cell] = length if length > 0.001 else 0.001
        cells.precision[cell] = 1.0 / (cv * cells.mean[cell])
    nearest = 0
    for cell in range(len(cells.age)):  # Mean length rises from cell to cell.
        mean = cells.mean[cell]
        while (
            nearest + 1 < len(midpoints)
            and midpoints[nearest + 1] - mean < mean - midpoints[nearest]
        ):
            nearest += 1
        gap = abs(midpoints[nearest] - mean)
        cells.reach[cell] = gap if gap > 2.0 * cv * mean else 2.0 * cv * mean
        cells.total[cell] = cells.kept[cell] = cells.weight[cell] = 0.0


@summing_step
def _spread(midpoints: Array, kept: Array, cells: _Cells, near: Array) -> None:
    """Fill `near` with each cell's measured lengths, and `cells.kept` with its chance of capture.

    `cells.total` is left holding the sum of `near`.
    """
    mean, precision, reach = cells.mean, cells.precision, cells.reach
    total, caught, measured = cells.total, cells.kept, cells.weight
    for position in range(len(midpoints)):
        midpoint, share, row = midpoints[position], kept[position], near[position]
        for cell in range(len(row)):
            row[cell] = relative_density((midpoint - mean[cell]) * precision[cell])
        for cell in range(len(row)):
            density = row[cell]
            total[cell] += density
            caught[cell] += density * share
            row[cell] = density * share if abs(midpoint - mean[cell]) <= reach[cell] else 0.0
            measured[cell] += row[cell]
    for cell in range(len(mean)):
        caught[cell] = caught[cell] / total[cell] if total[cell] > 0.0 else 0.0
        total[cell] = measured[cell]


@summing_step
def _mix(exposed: Array, cells: _Cells, near: Array, expected: Array) -> None:
    """Share each age among its months by their chance of capture, and add up the lengths."""
    for age in range(len(exposed)):
        months, whole_year = range(_MONTHS * age, _MONTHS * (age + 1)), 0.0
        for cell in months:
            whole_year += cells.kept[cell]
        for cell in months:
            usable = whole_year > 1e-100 and cells.total[cell] > 1e-100
            cells.weight[cell] = (
                exposed[age] * cells.kept[cell] / (whole_year * cells.total[cell])
                if usable
                else 0.0
            )
    for position in range(len(expected)):
        count = 0.0
        for cell in range(near.shape[1]):
            count += near[position, cell] * cells.weight[cell]
        expected[position] = count
