"""What a user must be told about a run, since its numbers would look plausible regardless."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from mps.core.data_fields import FIELDS
from mps.core.errors import InputError
from mps.core.procedure import Procedure
from mps.core.rec import CONTROLS
from mps.core.scopes import Assignment
from mps.numerics.arrays import Array
from operating_models.management.policies import Policy
from operating_models.notes import doubtful_lengths
from operating_models.reference_points.msy import is_at_bound
from operating_models.sampling.setup import ModelSetup, PairSetup

FMSY_AT_BOUND = (
    "have an FMSY that is only a bound of its search, 0.0001 to 3, so F/FMSY means little"
)
_ABSURD_EFFORT = 1e6


def check_depletion(model: ModelSetup, missed: Any, nsim: int) -> None:
    """Stop if more simulations than the model tolerates cannot reach a stock's depletion."""
    for (stock, pairs), count in zip(model.stocks.items(), np.ravel(missed), strict=False):
        _check_stock(pairs[0][0], count, nsim, f" of {stock}" * (len(model.stocks) > 1))


def _check_stock(setup: PairSetup, missed: int, nsim: int, whose: str) -> None:
    if missed == nsim or (missed >= 2 and missed > (setup.control.unreached_share or 0) * nsim):
        om = setup.om
        stated = setup.custom.get("depletion", setup.setting("depletion"))
        raise InputError(
            f"The stated depletion{whose} cannot be reached in at least {missed} of {nsim} "
            "simulations. "
            f"Look at {om.stock.label('depletion')}: {np.min(stated):g} to {np.max(stated):g}. "
            f"A low one may need a higher {om.label('max_f')}, now {om.max_f:g}, more years of "
            "effort, lower steepness, or selectivity that takes spawners or younger fish. "
            "A high one may be more than the stock reaches without any fishing."
            + "".join(f" {note}" for note in doubtful_lengths(setup))
        )


def history_cautions(setup: PairSetup, arrays: Mapping[str, Array]) -> Iterator[str]:
    """Doubts about the operating model."""
    at_bound = is_at_bound(arrays["fmsy"]) | arrays.get("fmsy_at_bound", False)  # Older runs.
    missed, ends_idle = arrays["depletion_missed"], arrays["hist_effort"].max(axis=1) > 1e3
    has_surplus = np.isfinite(arrays["hist_sb_sbmsy"]).all(axis=1)
    is_high = arrays["fmsy"] > setup.max_f
    flagged = {
        "missed the stated depletion and are kept at the nearest that they reach": missed,
        "were drawn again to reach the stated depletion (see `redraws`)": arrays["redraws"] > 0,
        "end the history with almost no effort, the unit of all effort advice": ends_idle,
        "have no surplus yield in some year, so ratios to MSY points are infinite": ~has_surplus,
        f"{FMSY_AT_BOUND} (see `fmsy_at_bound`)": at_bound,
        "have an FMSY above max_f, so overfishing cannot show in F/FMSY": ~at_bound & is_high,
    }
    if "area_1_share" in arrays:
        share, staying = arrays["area_1_share"], arrays["area_1_staying"]
        flagged[
            "cannot keep area_1_share with so low an area_1_staying, and use the nearest movement"
        ] = share * (1 - staying) > 1 - share
    for what, flags in flagged.items():
        if flags.any():
            listed = ", ".join(map(str, np.flatnonzero(flags)[:5])) + ", ..." * int(flags.sum() > 5)
            yield f"{flags.sum()} of {len(flags)} simulations ({listed}) {what}."
    if setup.areas == 1 and setup.om.fleet.area_1_closed:
        yield "The model has only one area, so area_1_closed leaves the fleet nowhere to fish."
    rows = len(setup.custom.get("recruitment_multipliers", arrays["redraws"]))
    if rows < len(arrays["redraws"]):
        yield (
            f"cpars has {rows} rows of recruitment deviations, which further simulations repeat. "
            "Intervals for the metrics are therefore too narrow."
        )
    is_selected = arrays["selection_at_age"].max(axis=1) >= 0.05
    if 2 * np.count_nonzero(is_selected) < len(is_selected) or not arrays["retention_at_age"].any():
        yield "The fleet lands almost no fish. Check fleet.relative_lengths and the unit of length."


def length_cautions(setup: PairSetup, name: str, uses: Collection[str]) -> Iterator[str]:
    """What to say of an MP that uses lengths which the model lacks, or no assessment fitted."""
    rows = (FIELDS | CONTROLS).items()
    by_length = [key for key, row in rows if row.unit == "length" or "bin" in row.dims]
    used = sorted({*by_length} & {*uses})
    if used and not setup.om.has_lengths:
        yield (
            f"{name} needs lengths or growth, and the model has neither. Give length, the mean at "
            "each age, to om_from_schedules or read_ices_stock."
        )
    elif used and not setup.control.fitted_lengths:
        yield (
            f"{name} relies on lengths ({', '.join(used)}), but the assessment was given its "
            "weights at age, so its lengths may mean nothing."
        )


def area_cautions(setup: PairSetup, name: str, controls: Collection[str]) -> Iterator[str]:
    """What to say of an MP that closes areas where there is no other to fish in."""
    if setup.areas == 1 and "open_areas" in controls:
        yield (
            f"{name} advises open_areas, but the model has only one area, so a closure stops the "
            "whole fishery."
        )


def fleet_cautions(
    setup: ModelSetup, name: str, mp: Procedure, controls: Collection[str], effort: Array
) -> Iterator[str]:
    """What to say of an MP that some fleets do not follow, or follow at a senseless `effort`."""
    pairs = setup.om.pairs.items()
    fixed = {fleet for (_, fleet), pair in pairs if pair.fleet.fixed_effort is not None}
    is_named = isinstance(mp, Assignment) and mp.scope == "fleet" and fixed & mp.parts.keys()
    if fixed and (is_named or isinstance(mp, Policy) or {*controls} - {"tac", "effort"}):
        yield f"{name} has no say over {', '.join(sorted(fixed))}, which has a fixed_effort."
    is_absurd = (effort > _ABSURD_EFFORT).reshape(-1, len(setup.fleets)).any(axis=0)
    for fleet in np.compress(is_absurd, setup.fleets):
        yield (
            f"{name} gives {fleet} a quota on a stock that it hardly fished in the last historical "
            "year, so its effort, which is relative to that, means nothing."
        )


def stop_cautions(setup: ModelSetup, catchability: Array | None) -> Iterator[str]:
    """From catchability by (sim, stock, fleet): the fleets that a named choke does not stop."""
    if (
        catchability is None
        or len(setup.stocks) == 1
        or (choke := setup.om.stop) not in setup.stocks
    ):
        return
    is_caught = catchability[:, list(setup.stocks).index(choke)].any(axis=0)
    for fleet in np.compress(~is_caught, setup.fleets):
        yield f"{fleet} does not catch {choke}, so with stop = {choke!r} no quota stops it."


def failure_caution(name: str, failed: int, updates: int, reason: str, raised: int) -> str:
    """What to say of an MP with failed updates."""
    if raised == updates:
        return f"{name} failed in every update and has no results: {reason}"
    return f"{name} failed in {failed} of {updates} updates, where its last advice stood: {reason}"


def assessment_cautions(name: str, converged: Array, failed: Array) -> Iterator[str]:
    """What to say of an MP that went on advising after assessments that did not converge."""
    if bridged := np.count_nonzero((converged == 0) & (failed == 0)):
        yield (
            f"{name} failed in {bridged} of {np.count_nonzero(converged >= 0)} assessments, "
            "where it went on with an earlier one."
        )
