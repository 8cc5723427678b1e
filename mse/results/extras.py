"""The arrays that describe a batch's history, and those kept only on request."""

from collections.abc import Collection, Iterable

import numpy as np

from mps.core.errors import InputError, did_you_mean
from mps.numerics.arrays import Array
from operating_models.at_age import AtAge
from operating_models.dynamic_spr import dynamic_spr
from operating_models.observation.monitoring import SOURCES, Monitoring
from operating_models.observation.observer import Observer
from operating_models.observation.real_data import year_axis
from operating_models.projection import Projection
from operating_models.reference_points.yearly import all_yearly_points

KEEP = ("at_age", "data", "reference_points")


def checked_keep(keep: str | Iterable[str]) -> tuple[str, ...]:
    """The options, in a fixed order."""
    options = set(keep.replace(",", " ").split() if isinstance(keep, str) else keep)
    for option in options - {*KEEP}:
        raise InputError(
            f"Cannot keep {option!r}.{did_you_mean(option, KEEP)} Choose from {', '.join(KEEP)}."
        )
    return tuple(option for option in KEEP if option in options)


def history_arrays(batch: Monitoring, keep: Collection[str]) -> dict[str, Array]:
    """The result's variables that no MP affects, each with the simulation first."""
    past = batch.past
    biology, gear, now = past.fishery.biology, past.fishery.gear, past.setup.historical_years - 1
    schedules = {
        "length": biology.growth.length,
        "weight": biology.schedules.weight,
        "maturity": biology.maturity.at_age,
        "mortality": biology.schedules.mortality,
        "selection": gear.selection,
        "retention": gear.retention,
    }
    arrays = {f"hist_{name}": values for name, values in past.series().items()}
    arrays |= {f"{name}_at_age": values[:, now] for name, values in schedules.items()}
    arrays |= past.values | batch.errors.values
    if "at_age" in keep:
        history = AtAge(past, 0, now + 1)
        arrays |= {f"hist_{name}": values for name, values in _by_age(history).items()}
        arrays["hist_dynamic_spr"] = dynamic_spr(past, history.total_mortality)
    if "reference_points" in keep:
        arrays |= all_yearly_points(past)
    return arrays


def projection_extras(
    projection: Projection, observer: Observer, keep: Collection[str]
) -> dict[str, Array]:
    """What was asked for of a finished projection."""
    past, setup = projection.past, projection.past.setup
    arrays: dict[str, Array] = {}
    if "at_age" in keep:
        spans = (
            AtAge(past, 0, setup.historical_years),
            AtAge(projection, setup.historical_years, setup.years),
        )
        mortality = np.concatenate([span.total_mortality for span in spans], axis=1)
        arrays |= _by_age(spans[1])
        arrays["dynamic_spr"] = dynamic_spr(past, mortality)[:, setup.historical_years :]
    if "reference_points" in keep:
        arrays |= {f"managed_{name}": values for name, values in projection.msy_points().items()}
    if "data" in keep:
        data = observer.observe(setup.projection_years - 1)
        for name in (name for name in SOURCES if getattr(data, name).size):
            series, axis = data.padded(name), year_axis(name)
            final_year = np.full_like(series.take([0], axis), np.nan)  # It is never observed.
            arrays[f"observed_{name}"] = np.concatenate([series, final_year], axis)
    return arrays


def _by_age(truth: AtAge) -> dict[str, Array]:
    return {
        "numbers": truth.numbers.swapaxes(2, 3),
        "f_at_age": truth.fishing(truth.gear.killed).swapaxes(2, 3),
    }
