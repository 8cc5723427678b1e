"""Where a run does not use a stated value as it stands, and which of openMSE's oddities matter.

No sentence counts simulations or quotes a draw, so the notes of a run's chunks add up to the same
set however it is split.
"""

from collections.abc import Collection, Iterator

import numpy as np

from mps.core.procedure import Procedure
from mps.numerics.arrays import Array
from operating_models.dynamics.arrays import BY_CLOSURE
from operating_models.dynamics.recruitment import RICKER
from operating_models.inputs.custom_table import CURVE_ARRAYS
from operating_models.inputs.fleet import Fleet
from operating_models.inputs.precedence import idle_entries, with_reasons
from operating_models.management.advice import GEAR_CONTROLS
from operating_models.management.policies import follows_fmsy
from operating_models.observation.errors import Errors
from operating_models.observation.observer import observed_life_history
from operating_models.observation.truth import AtAge, PairRun
from operating_models.sampling.biology import Biology, maturity_notes, sample_biology
from operating_models.sampling.effort import lowest_effort
from operating_models.sampling.sampler import MidrangeSampler, Sampler
from operating_models.sampling.selectivity import CURVE_PARAMETERS, GearInputs, sample_gear
from operating_models.sampling.setup import PairSetup

_NOTICEABLE = 0.01
_NOTABLE_EFFORT = 0.1
"""The share of its peak above which lowering the least effort to zero reshapes a history."""


def substitutions(past: PairRun, errors: Errors) -> list[str]:
    """All that was passed over, replaced or clipped in a batch."""
    draws = Sampler(past.setup, past.sims, of="stock")
    idle = idle_entries(past.setup.om.cpars)
    return [
        *([f"These have little or no effect: {with_reasons(idle)}."] if idle else []),
        *_lengths(draws, past.biology, past.gear_inputs),
        *_history(past),
        *_recruitment(past),
        *_observations(past, errors),
    ]


@np.errstate(all="ignore")
def doubtful_lengths(setup: PairSetup) -> list[str]:
    """What is amiss with lengths in the middle of their ranges, for a run that cannot finish."""
    draws = MidrangeSampler(setup)
    biology = sample_biology(draws)
    return list(_lengths(draws, biology, sample_gear(draws, biology.growth)[1]))


def _recruitment(past: PairRun) -> Iterator[str]:
    is_usual = (past.history.fishery.stocks.populations["curve"] <= RICKER).all()
    if not is_usual and (np.abs(past.history.recruitment_when_unfished() - 1) > 0.01).any():
        yield (
            "The stock-recruit curve does not give unfished_recruits at the unfished SSB, from "
            "which the history starts and depletion is measured; unfished, the stock settles "
            "elsewhere."
        )


def _lengths(draws: Sampler, biology: Biology, gear: GearInputs) -> Iterator[str]:
    yield from maturity_notes(draws, biology.growth, biology.maturity)
    setup, linf = draws.setup, draws.parameter("linf")[:, None]
    arrays = [name for name in CURVE_ARRAYS if name in setup.custom]
    tracks = dict(zip(CURVE_PARAMETERS, gear.curves.swapaxes(0, 1), strict=True))
    for curve in ("selection", "retention"):
        if not any(name.startswith(curve) for name in arrays):
            yield from _curve(setup, curve, tracks, linf, arrays)


def _curve(
    setup: PairSetup, curve: str, tracks: dict[str, Array], linf: Array, arrays: list[str]
) -> Iterator[str]:
    names = f"{curve}_l5", f"{curve}_full"
    l5, full = (tracks[name] for name in names)
    start, peak = (
        f"cpars.{name}_by_year" if f"{name}_by_year" in setup.custom else Fleet.label(name)
        for name in names
    )
    flag = Fleet.label("relative_lengths")
    relative = setup.om.fleet.relative_lengths and peak.startswith("fleet")
    if relative and arrays and full.any():
        yield (
            f"{flag} is ignored beside cpars.{arrays[0]}: {start} and {peak} are taken as "
            "lengths, not as multiples of the length at maturity."
        )
    if (full > linf).any():
        hint = f"{flag} makes it a multiple of the length at maturity"
        yield (
            f"{peak} is beyond Linf in some or all simulations, where few fish reach full "
            f"{curve} and {curve}_at_linf does not hold; "
            f"{hint if relative and not arrays else 'check its unit'}."
        )
    if (l5 > full).any():
        yield (
            f"{start} is above {peak} in some simulations, "
            "where the 5% length is put as far below the full length instead."
        )


def _history(past: PairRun) -> Iterator[str]:
    setup, fishery, om = past.setup, past.history.fishery, past.setup.om
    if "movement" not in setup.custom:
        share, wanted = past.values["area_1_share"], past.values["area_1_staying"]
        staying = past.population.space.movement[:, 0, 0, 0, 0, -1]
        possible = share * (1 - wanted) <= 1 - share  # The others have a caution of their own.
        if (possible & (np.abs(staying - wanted) > 1e-4)).any():
            yield (
                f"{om.stock.label('area_1_staying')} is replaced in some or all simulations: it is "
                "held from 0.0025 to 0.9975, and lowered if area_1_share is tiny. "
                "cpars.movement takes any movement."
            )
    if fishery.misses_initial_depletion:
        yield (
            "cpars.initial_depletion (initD) is not reached in some or all simulations, "
            "since the first year's numbers are scaled only by 0.01 to 10."
        )
    if setup.control.unfished:
        return
    if "historical_effort" not in setup.custom and (low := lowest_effort(setup)) > _NOTABLE_EFFORT:
        yield (
            f"{om.fleet.label('effort_lower')} never falls below {low:.0%} of the highest effort, "
            "but the trend is stretched so that its lowest bound is no effort, as in openMSE. "
            "cpars.historical_effort is used as it is."
        )
    if "catchability" in setup.custom:
        apical = past.pair.gear.killed[:, : setup.historical_years].max(axis=2)
        rates = past.history.catchability[:, None] * fishery.effort
        asked = rates[:, :, past.within, past.fleet] * apical
        if (asked > setup.max_f * (1 + 1e-6)).any():
            yield (
                f"cpars.catchability (qs) asks for a historical F above {om.label('max_f')}, "
                f"{setup.max_f:g}, in some or all simulations, where F is cut to that."
            )


def _observations(past: PairRun, errors: Errors) -> Iterator[str]:
    setup, obs = past.setup, past.setup.om.obs
    effective = errors.values["length_effective_size"]
    if ((effective > 0) & (np.round(effective) == 0)).any():
        yield (
            f"{obs.label('length_effective_size')} rounds to 0 in some or all simulations, "
            "whose length samples are empty. Only for ages is a value below 1 a CV."
        )
    if errors.lowers_steepness_cv:
        yield (
            f"{obs.label('steepness_bias_cv')} is lowered in some or all simulations, "
            "to the most that keeps the observed steepness from 0.2 to 1."
        )
    is_real = "data" in setup.custom and setup.custom["data"].has("maturity_l50")[0]
    if is_real or "maturity_bias" in setup.custom:
        year = setup.historical_years
        stated = past.life_history("maturity_l50", year) * errors.values["maturity_bias"]
        if (observed_life_history(past, errors, "maturity_l50", year) < stated).any():
            yield (
                f"The length at maturity that follows from cpars."
                f"{'data.maturity_l50' if is_real else 'maturity_bias'} is lowered in some or all "
                "simulations, to keep it well below the L95 and Linf that MPs see."
            )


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
    is_age_0_fished = _noticeable(removals[:, 0], removals.sum(axis=1))
    if is_age_0_fished:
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
    if values["spawning_time"].any() and is_age_0_fished:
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
