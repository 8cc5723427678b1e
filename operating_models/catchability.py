"""Fitting catchability so that the history ends at the stated depletion."""

from typing import Any

import numpy as np

from mps.numerics.arrays import TINY, Array
from mps.numerics.roots import first_root
from operating_models.dynamics.planned import PlannedRun
from operating_models.fishery import Fishery, plan_for, sample_fishery
from operating_models.reference_points.msy import current_msy, yearly_msy
from operating_models.sampling.sampler import Sampler
from operating_models.sampling.setup import ModelSetup

_LOWEST, _HIGHEST = 1e-4, 15.0
_FIXES_THE_HISTORY = {"depletion", "steepness", "recruitment_multipliers", "historical_effort"}


def fitted_fishery(setup: ModelSetup, sims: Array) -> Fishery:
    """Draw and fit a batch. A simulation that misses its depletion is drawn again until it hits.

    Its parameters say how often, under `redraws`, and whether it never did, under
    `depletion_missed`.
    """
    fishery = _attempt(setup, sims, np.zeros_like(sims))
    allowed = 0 if setup.custom.keys() >= _FIXES_THE_HISTORY else setup.control.redraws
    tried = 0
    while (
        tried < allowed and (missed := np.flatnonzero(fishery.parameters["depletion_missed"])).size
    ):
        # Several attempts at once spare Python's overhead; the first that hits is the one kept.
        count = min(allowed - tried, max(1, min(3 * (tried + 1), len(sims) // len(missed))))
        attempts = np.tile(np.arange(1, count + 1) + tried, len(missed))
        others = _attempt(setup, sims[missed].repeat(count), attempts)
        hit = ~others.parameters["depletion_missed"].reshape(-1, count)
        first_hit = np.arange(len(missed)) * count + hit.argmax(axis=1)
        _copy_rows(others, first_hit[hit.any(axis=1)], fishery, missed[hit.any(axis=1)])
        tried += count
    return fishery


def _attempt(setup: ModelSetup, sims: Array, attempts: Array) -> Fishery:
    draws = Sampler(setup, sims, attempts)
    fishery = sample_fishery(draws)
    catchability = np.zeros(len(sims)) if setup.control.unfished else draws.given("catchability")
    missed = np.zeros(len(sims), bool)
    if catchability is None:
        catchability = _fit(setup, fishery, draws.parameter("depletion"))
        missed = (catchability < 1.1 * _LOWEST) | (catchability > 0.9 * _HIGHEST)
    draws.parameters.update(catchability=catchability, depletion_missed=missed, redraws=attempts)
    return fishery


def _fit(setup: ModelSetup, fishery: Fishery, depletion: Array) -> Array:
    years, measure = np.arange(setup.historical_years), setup.control.depletion_of.lower()
    plan = plan_for(setup, fishery, years, fishery.effort, first_reported=len(years) - 1)
    run = PlannedRun(fishery.world(setup), plan, fishery.first_numbers)
    series = "vulnerable_biomass" if measure == "vb" else "ssb"
    if measure == "sbmsy":
        target = depletion * current_msy(setup, fishery, yearly_msy(setup, fishery))["ssb_msy"]
    else:
        target = depletion * fishery.parameters[f"{measure}0"]

    def excess(catchability: Array, running: Array) -> Array:
        return np.log(np.maximum(run(catchability, running).get(series)[:, -1] / target, 1e-100))

    light = np.where(fishery.recruitment.ricker, 0.02, 0.15) / np.maximum(
        fishery.effort.max(axis=1), TINY
    )
    # Ricker stocks can rise with fishing, and have several roots: creep up on the first.
    return first_root(
        excess, (_LOWEST, _HIGHEST), light, np.where(fishery.recruitment.ricker, 1.2, 4.0)
    )


def _copy_rows(source: Any, rows: Array, target: Any, places: Array) -> None:
    if isinstance(target, np.ndarray):
        target[places] = source[rows]
    else:
        for key in target if isinstance(target, dict) else range(len(target)):
            _copy_rows(source[key], rows, target[key], places)
