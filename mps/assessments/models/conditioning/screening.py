"""What is missing or contradictory in the data of a conditioning, named before any fit."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mps.assessments.common.likelihood import SMALLEST
from mps.assessments.models.conditioning.data import SAMPLES, ConditioningData, label
from mps.core.errors import InputError
from mps.core.user_warnings import warn
from mps.numerics.arrays import Array


def screened(data: ConditioningData, condition: tuple[str, ...]) -> ConditioningData:
    """Refuse the data with all their faults at once, or warn of what the fit must pass over."""
    on_effort = np.array(condition) == "effort"
    if faults := [*_gaps(data, on_effort), *_contradictions(data, on_effort)]:
        raise InputError(f"The data cannot be fitted: {'; '.join(faults)}.")
    for doubt in _doubts(data, on_effort):
        warn(f"{doubt}.")
    return data.replace(catch=np.where((data["catch"] == 0) & ~on_effort, SMALLEST, data["catch"]))


def _gaps(data: ConditioningData, on_effort: Array) -> Iterator[str]:
    for name, needed in (("catch", ~on_effort), ("effort", on_effort)):
        gaps = np.isnan(data[name]) & needed
        other = data["effort" if name == "catch" else "catch"]
        is_other_whole = (gaps.any(axis=1) & ~np.isnan(other).any(axis=1)).any()
        hint = " (see the argument condition)" * bool(is_other_whole)
        yield from (fault + hint for fault in data.places(name, gaps, "is missing"))
        is_idle = needed & ~gaps.any(axis=1) & ~(data[name] > 0).any(axis=1)
        yield from data.places(name, is_idle, "is never above 0")
    for name, of in (
        ("catch_sd", "catch"),
        ("index_sd", "index"),
        ("equilibrium_catch_sd", "equilibrium_catch"),
    ):
        yield from data.places(name, (data[of] > 0) & ~(data[name] > 0), "is missing or 0")
    is_exact = (data["mean_size"] > 0).any(axis=1) & (data["mean_size_cv"] == 0)
    yield from data.places("mean_size_cv", is_exact, "is 0")
    if not np.isnan(blocks := data["selection_block"]).all():
        is_wrong = ~((blocks >= 1) & (blocks <= blocks.size) & (blocks % 1 == 0))
        yield from data.places("selection_block", is_wrong, "is not a curve's number")


def _contradictions(data: ConditioningData, on_effort: Array) -> Iterator[str]:
    is_unearned = on_effort & (data["equilibrium_catch"] > 0) & (data["equilibrium_effort"] == 0)
    yield from data.places("equilibrium_catch", is_unearned, "has no equilibrium_effort (E_eq)")
    for name in ("index_units", "index_absolute"):
        yield from data.places(name, data[name] % 1 != 0, "is neither 0 nor 1")
    timing = data["index_timing"]
    yield from data.places("index_timing", (timing < 0) & (timing != -1), "is not -1 or 0 to 1")
    errors = data["ageing_error"]
    if not np.isnan(errors).all() and not np.allclose(errors.sum(axis=-1), 1, atol=1e-3):
        yield f"each row of {label('ageing_error')}, a true age, must sum to 1"


def _doubts(data: ConditioningData, on_effort: Array) -> Iterator[str]:
    is_idle = on_effort & (data["effort"] == 0)
    yield from data.places("catch", (data["catch"] == 0) & ~on_effort, "is 0, and taken as 1e-8,")
    yield from data.places("index", data["index"] <= 0, "is 0 or less, and so left out,")
    yield from data.places("index", ~(data["index"] > 0).any(axis=1), "has no value")
    yield from data.places("mean_size", data["mean_size"] == 0, "is 0, and so left out,")
    is_unused = ~on_effort & (data["equilibrium_effort"] > 0)
    yield from data.places("equilibrium_effort", is_unused, "is unused, as the catch is fitted")
    seen: dict[str, Any] = {name: data[name] > 0 for name in ("catch", "mean_size")}
    for name, (_, _, owner) in SAMPLES.items():
        has_fish = (data[name] > 0).any(axis=-1)
        is_unsized = has_fish & np.isnan(data[f"{name}_size"])
        yield from data.places(name, is_unsized, "has no sample size, and so is left out,")
        seen |= {name: has_fish} if owner == "fleet" else {}
    for name, flags in seen.items():
        yield from data.places(name, flags & is_idle, "comes without effort, and so is left out,")
