"""Which of openMSE's oddities matter in a model that is not corrected."""

from collections.abc import Collection, Iterator

import numpy as np

from mps.core.procedure import Procedure
from mps.numerics.arrays import Array
from operating_models.dynamics.arrays import BY_CLOSURE
from operating_models.management.advice import GEAR_CONTROLS
from operating_models.management.policies import follows_fmsy
from operating_models.observation.truth import AtAge, PairRun
from operating_models.sampling.setup import PairSetup

_NOTICEABLE = 0.01


def model_oddities(past: PairRun) -> list[str]:
    """Warnings for the oddities that move some simulation's numbers by more than 1%."""
    return [] if past.setup.corrected else [_warning(each) for each in _of_model(past)]


def advice_oddities(
    setup: PairSetup, name: str, mp: Procedure, controls: Collection[str], arrays: dict[str, Array]
) -> list[str]:
    """The same for one MP, from the controls that it used and its part of the result."""
    found = () if setup.corrected else _of_advice(setup, mp, controls, arrays)
    return [_warning(f"{name} {each}") for each in found]


def _warning(oddity: str) -> str:
    return f"As in openMSE, {oddity}. The model's `corrected = true` mends this."


def _of_model(past: PairRun) -> Iterator[str]:
    setup, values, now = past.setup, past.values, past.setup.historical_years - 1
    last_year = AtAge(past, now, now + 1)
    removals = last_year.parts("removals")[:, 0].sum(axis=1)
    fecundity = past.biology.fecundity[:, 0, 0]
    if _noticeable(removals[:, 0], removals.sum(axis=1)):
        yield "fish of age 0 die of fishing in the projection, but count in no catch or TAC"
    if _noticeable(values["unfished_recruits"] * fecundity, values["ssb0"]):
        yield "fish of age 0 count in the reference points as spawners, but never spawn"
    if "initial_depletion" in values and values["spawning_time"].any():
        yield "a late spawning time leaves the first year short of initial_depletion"
    effort = past.history.fishery.effort[:, :, past.within, past.fleet]
    is_open = setup.closes_first_year or (setup.open_areas[0] == 1).all()
    if not is_open and _noticeable(effort[:, 0], effort.max(axis=1)):
        yield "closed areas are fished in the first year"
    if np.ptp(setup.open_areas, axis=0).any():
        yield "ref_yield takes its closures from the first historical years"
    killed, landed = (last_year.series(name)[:, 0] for name in ("removals", "catch"))
    if _noticeable(killed - landed, killed):
        yield "ref_yield counts dead discards, while the yield scored against it does not"
    if values["spawning_time"].any() and _noticeable(removals[:, 0], removals.sum(axis=1)):
        yield "spr leaves out the fishing of age 0 before spawning time"


def _of_advice(
    setup: PairSetup, mp: Procedure, controls: Collection[str], arrays: dict[str, Array]
) -> Iterator[str]:
    if any(control in GEAR_CONTROLS for control in controls):
        yield "changes the gear, so its F/FMSY rests on an FMSY that is blind to retention"
        if setup.custom.keys() & {"selection_at_age", "retention_at_age"}:
            yield "replaces the curves given at age with double-normal ones"
    if {"tac", "reallocation"} <= {*controls} and (arrays["limit"] == BY_CLOSURE).any():
        yield "leaves the closed areas' share of its TAC uncaught"
    if follows_fmsy(mp) and _noticeable(
        np.abs(arrays["f_fmsy"] - mp.arguments["fraction"]), arrays["f_fmsy"]
    ):
        yield "misses its share of FMSY, by the peak of selection or by changes in catchability"
    if "reference_index" in mp.needs and (
        "initial_depletion" in setup.custom
        or _noticeable(np.abs(arrays["total_index_exponent"] - 1), np.ones(1))
    ):
        yield "reads a reference_index that ignores index_exponent and initial_depletion"


def _noticeable(part: Array, whole: Array) -> bool:
    return bool((part > _NOTICEABLE * whole).any())
