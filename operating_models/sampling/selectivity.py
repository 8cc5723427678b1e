"""Selection by the gear, retention and discarding, at length and at age."""

from typing import NamedTuple

import numpy as np

from mps.biology.cohort import length_at_age
from mps.numerics.arrays import TINY, Array
from operating_models.inputs.custom_table import CURVE_ARRAYS
from operating_models.sampling.biology import Growth, first_crossing
from operating_models.sampling.lengths import curves_at_age
from operating_models.sampling.sampler import Sampler, either, from_first_age

CURVE_PARAMETERS = tuple(
    f"{curve}_{part}" for curve in ("selection", "retention") for part in ("l5", "full", "at_linf")
)


class Gear(NamedTuple):
    """Shares by (sim, year, age or bin). Curves at length have one year if they never change."""

    selection: Array
    retention: Array
    landed: Array
    killed: Array
    discard_mortality: Array
    """With one year, or one age, if it is the same in all."""
    landed_at_length: Array
    killed_at_length: Array


class GearInputs(NamedTuple):
    """What advice on gear starts from. An array has a single year if it never changes."""

    curves: Array
    """(sim, CURVE_PARAMETERS, year)."""
    discard_rate: Array
    """(sim, year)."""
    discard_mortality: Array
    """(sim, year, age)."""
    discard_mortality_at_length: Array
    selection_at_length: Array
    retention_at_length: Array
    """Before the discard rate, like the next."""
    retention: Array


def sample_gear(draws: Sampler, growth: Growth) -> tuple[Gear, GearInputs]:
    """The fleet's curves in every year, and the parameters behind them."""
    selection_tracks, selection_at_length = _curve(draws, growth, "selection")
    retention_tracks, retention_at_length = _curve(draws, growth, "retention")
    on_key, lengths = [selection_at_length, retention_at_length], draws.setup.key_lengths
    if lengths is not draws.setup.length_midpoints:
        linf = draws.parameter("linf")[:, None]
        on_key = [
            double_normal(lengths, l5, full, at_linf, linf)
            for l5, full, at_linf in (selection_tracks, retention_tracks)
        ]
    curves = curves_at_age(on_key[0], on_key[1], growth.length, growth.length_sd, lengths)
    selection, retention = from_first_age(draws.setup, curves)
    mortality = draws.parameter("discard_mortality")[:, None, None]
    inputs = GearInputs(
        np.stack(np.broadcast_arrays(*selection_tracks, *retention_tracks), axis=1),
        _track(draws, "discard_rate"),
        either(draws.schedule("discard_mortality_at_age"), mortality),
        either(draws.schedule("discard_mortality_at_length"), mortality),
        selection_at_length,
        retention_at_length,
        either(draws.schedule("retention_at_age"), retention),
    )
    kept = 1.0 - inputs.discard_rate[..., None]
    selection = either(draws.schedule("selection_at_age"), selection)
    retention = kept * inputs.retention if inputs.discard_rate.any() else inputs.retention
    at_age = _fates(draws, "age", selection, retention, inputs.discard_mortality)
    retained, dying = kept * retention_at_length, inputs.discard_mortality_at_length
    at_length = _fates(draws, "length", selection_at_length, retained, dying)
    return Gear(selection, retention, *at_age, inputs.discard_mortality, *at_length), inputs


def double_normal(lengths: Array, l5: Array, full: Array, at_linf: Array, linf: Array) -> Array:
    """A curve that is 0.05 at `l5`, 1 at `full` and `at_linf` at Linf; lengths on a last axis."""
    rising = (full - l5) / np.sqrt(-np.log2(0.05))
    falling = (linf - full) / np.sqrt(-np.log2(np.maximum(at_linf, TINY)))
    falling = np.where(np.isfinite(falling), falling, np.inf)
    distance = lengths - full[..., None]
    width = np.where(distance <= 0, rising[..., None], falling[..., None])
    return np.where(distance == 0, 1.0, np.exp2(-np.square(distance / width)))


def share_killed(selection: Array, landed: Array, discard_mortality: Array) -> Array:
    """Fish die if they are landed, or are discarded and do not survive it."""
    return landed + (selection - landed) * discard_mortality


def _fates(
    draws: Sampler, by: str, selection: Array, retention: Array, mortality: Array
) -> tuple[Array, Array]:
    """The shares landed and killed. Where all that is caught is kept, they are one array."""
    if (landed := draws.schedule(f"landed_at_{by}")) is None:
        is_kept = retention.shape == selection.shape and (retention == 1).all()
        landed = selection if is_kept else selection * retention
    if (killed := draws.schedule(f"killed_at_{by}")) is None:
        is_same = landed is selection and mortality.shape[1] <= selection.shape[1]
        killed = landed if is_same else share_killed(selection, landed, mortality)
    return landed, killed


def _curve(draws: Sampler, growth: Growth, curve: str) -> tuple[list[Array], Array]:
    """A curve's three parameters by (sim, year), and its values by (sim, year, bin)."""
    names = [name for name in CURVE_PARAMETERS if name.startswith(curve)]
    midpoints, linf = draws.setup.length_midpoints, draws.parameter("linf")[:, None]
    at_length, at_age = draws.schedule(f"{curve}_at_length"), draws.schedule(f"{curve}_at_age")
    if at_length is not None:
        beyond = 1.0 if curve == "retention" else 0.0
        tracks = _describe_at_length(at_length, midpoints, linf, beyond)
    elif at_age is not None:
        tracks = _describe_at_age(at_age, growth, draws.parameter("t0")[:, None])
    else:
        tracks = [_track(draws, name) for name in names]
    now = draws.setup.historical_years - 1
    for name, track in zip(names, tracks, strict=True):
        draws.parameters[name] = track[:, now % track.shape[1]]
    l5, full, at_linf = tracks
    if at_length is None:
        at_length = double_normal(midpoints, l5, full, at_linf, linf)
    return tracks, at_length


def _track(draws: Sampler, name: str) -> Array:
    """A parameter by (sim, year), with lengths made absolute."""
    if (given := draws.by_year(f"{name}_by_year")) is not None:
        return given
    values, setup = draws.parameter(name), draws.setup
    relative = setup.om.fleet.relative_lengths and not setup.custom.keys() & CURVE_ARRAYS
    if relative and name.endswith(("_l5", "_full")):
        values = values * draws.parameters["maturity_l50"]
    return values[:, None]


def _describe_at_length(
    curve: Array, midpoints: Array, linf: Array, least_rise: float
) -> list[Array]:
    """The parameters of a double-normal curve that resembles a given curve at length."""
    l5 = midpoints[(curve >= 0.05).argmax(axis=2)]
    full = np.maximum(midpoints[curve.argmax(axis=2)], l5 + least_rise)
    return [l5, full, curve[np.arange(len(curve)), :, np.abs(midpoints - linf).argmin(axis=1)]]


def _describe_at_age(curve: Array, growth: Growth, t0: Array) -> list[Array]:
    """The same for a given curve at age, whose 5% point is found to a tenth of a year."""
    reaches = curve.max(axis=2) >= 0.05
    crossing = first_crossing(curve, 0.05, np.arange(curve.shape[2]))
    age5 = np.where(reaches, np.ceil(10 * crossing - 1e-9) / 10, 0.0)
    peak = curve.argmax(axis=2)
    ages = age5, np.where(peak == age5, age5 + 1, peak)
    l5, full = (length_at_age(age, growth.linf, growth.rate, t0) for age in ages)
    return [np.where(reaches, l5, TINY), full, curve[:, :, -1]]
