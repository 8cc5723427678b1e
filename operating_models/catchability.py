"""Fitting catchability so that the history ends at the stated depletion."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mps.arrays import TINY, Array
from operating_models.dynamics.planned import PlannedRun
from operating_models.fishery import Fishery, plan_for, sample_fishery
from operating_models.reference_points.msy import current_msy, yearly_msy
from operating_models.sampling.frame import Frame
from operating_models.sampling.sampler import Sampler

_LOWEST, _HIGHEST = 1e-4, 15.0
_FIXES_THE_HISTORY = {"depletion", "steepness", "recruitment_multipliers", "historical_effort"}


def fitted_fishery(frame: Frame, sims: Array) -> Fishery:
    """Draw and fit a batch. A simulation that misses its depletion is drawn again until it hits.

    Its parameters say how often, under `redraws`, and whether it never did, under
    `depletion_missed`.
    """
    fishery = _attempt(frame, sims, np.zeros_like(sims))
    allowed = 0 if frame.custom.keys() >= _FIXES_THE_HISTORY else frame.control.redraws
    tried = 0
    while (
        tried < allowed and (missed := np.flatnonzero(fishery.parameters["depletion_missed"])).size
    ):
        # Several attempts at once spare Python's overhead; the first that hits is the one kept.
        count = min(allowed - tried, max(1, min(3 * (tried + 1), len(sims) // len(missed))))
        attempts = np.tile(np.arange(1, count + 1) + tried, len(missed))
        others = _attempt(frame, sims[missed].repeat(count), attempts)
        hit = ~others.parameters["depletion_missed"].reshape(-1, count)
        first_hit = np.arange(len(missed)) * count + hit.argmax(axis=1)
        _copy_rows(others, first_hit[hit.any(axis=1)], fishery, missed[hit.any(axis=1)])
        tried += count
    return fishery


def _attempt(frame: Frame, sims: Array, attempts: Array) -> Fishery:
    draws = Sampler(frame, sims, attempts)
    fishery = sample_fishery(draws)
    catchability = np.zeros(len(sims)) if frame.control.unfished else draws.given("catchability")
    missed = np.zeros(len(sims), bool)
    if catchability is None:
        catchability = _fit(frame, fishery, draws.parameter("depletion"))
        missed = (catchability < 1.1 * _LOWEST) | (catchability > 0.9 * _HIGHEST)
    draws.parameters.update(catchability=catchability, depletion_missed=missed, redraws=attempts)
    return fishery


def _fit(frame: Frame, fishery: Fishery, depletion: Array) -> Array:
    years, measure = np.arange(frame.historical_years), frame.control.depletion_of.lower()
    plan = plan_for(frame, fishery, years, fishery.effort, first_reported=len(years) - 1)
    run = PlannedRun(fishery.world, plan, fishery.first_numbers)
    series = "vulnerable_biomass" if measure == "vb" else "ssb"
    if measure == "sbmsy":
        target = depletion * current_msy(frame, fishery, yearly_msy(frame, fishery))["ssb_msy"]
    else:
        target = depletion * fishery.parameters[f"{measure}0"]

    def excess(catchability: Array, running: Array) -> Array:
        return np.log(np.maximum(run(catchability, running).get(series)[:, -1] / target, 1e-100))

    light = np.clip(0.02 / np.maximum(fishery.effort.max(axis=1), TINY), _LOWEST, _HIGHEST)
    # Ricker stocks can rise with fishing, and have several roots: creep up on the first.
    return _first_root(excess, light, np.where(fishery.recruitment.ricker, 1.2, 3.0))


def _first_root(excess: Callable[[Array, Array], Array], start: Array, growth: Array) -> Array:
    """The smallest root, by widening steps and then regula falsi; the bound if there is none."""
    running = np.ones(len(start), bool)
    kept, latest = np.full(len(start), _LOWEST), start
    at_kept, at_latest = excess(kept, running), excess(latest, running)
    while (running := (at_kept * at_latest > 0) & (latest < _HIGHEST)).any():
        kept, at_kept = np.where(running, latest, kept), np.where(running, at_latest, at_kept)
        latest = np.where(running, np.minimum(latest * growth, _HIGHEST), latest)
        at_latest = excess(latest, running)
    bracketed = at_kept * at_latest <= 0
    for _ in range(100):
        running = bracketed & (np.abs(at_latest) > 1e-10)
        if not running.any():
            break
        trial = np.where(
            running, (kept * at_latest - latest * at_kept) / (at_latest - at_kept), latest
        )
        at_trial = excess(trial, running)
        crossed = at_trial * at_latest < 0
        # Shrinking the far end's value keeps it from stalling (Anderson and Bjorck 1973).
        shrink = np.where(at_trial / at_latest < 1, 1 - at_trial / at_latest, 0.5)
        kept, at_kept = (
            np.where(crossed, latest, kept),
            np.where(crossed, at_latest, at_kept * shrink),
        )
        latest, at_latest = trial, at_trial
    return np.where(bracketed, latest, np.where(at_latest > 0, _HIGHEST, _LOWEST))


def _copy_rows(source: Any, rows: Array, target: Any, places: Array) -> None:
    if isinstance(target, np.ndarray):
        target[places] = source[rows]
    else:
        for key in target if isinstance(target, dict) else range(len(target)):
            _copy_rows(source[key], rows, target[key], places)
