"""`Fishery`: everything drawn for a batch of simulations, before any fishing."""

from typing import NamedTuple

import numpy as np

from mps.core.errors import InputError
from mps.numerics.arrays import Array, dense
from operating_models.dynamics.planned import Plan
from operating_models.dynamics.state import Gear, Record, Recruitment, Space, World
from operating_models.reference_points.unfished import survivorship, unfished_levels
from operating_models.sampling.biology import Biology, sample_biology
from operating_models.sampling.effort import sample_effort
from operating_models.sampling.movement import sample_space
from operating_models.sampling.recruitment import sample_curve, sample_multipliers
from operating_models.sampling.sampler import Sampler, either
from operating_models.sampling.selectivity import GearInputs, sample_gear
from operating_models.sampling.setup import ModelSetup


class Fishery(NamedTuple):
    """Every array in it has the simulation as its first axis."""

    parameters: dict[str, Array]
    """The values by simulation that the result reports."""
    biology: Biology
    gear: Gear
    gear_inputs: GearInputs
    space: Space
    recruitment: Recruitment
    multipliers: Array
    """(sim, cohort): recruitment over its expected value. Year t's cohort is max_age + t."""
    effort: Array
    """(sim, historical year)."""
    first_numbers: Array
    """(sim, area, age)."""

    def world(self, setup: ModelSetup) -> World:
        """The part that the kernels read."""
        curves = self.gear.killed, self.gear.landed
        return World(self.biology.schedules, self.recruitment, self.space, *curves, setup.corrected)

    def complete(self, record: Record) -> None:
        """Add biomass, and the first year's spawners and recruits, to a run from the first year."""
        schedules, numbers = self.biology.schedules, record.numbers[:, :-1].sum(axis=2)
        record.get("biomass")[:] = (numbers * schedules.weight[:, : numbers.shape[1]]).sum(axis=2)
        to_spawning = np.exp(-self.recruitment.spawning_time[:, None] * schedules.mortality[:, 0])
        spawning = numbers[:, 0] * to_spawning * schedules.fecundity[:, 0]
        record.get("ssb")[:, 0] = spawning[:, 1:].sum(axis=1)
        record.get("recruits")[:, 0] = numbers[:, 0, 0]


def sample_fishery(draws: Sampler) -> Fishery:
    """Draw the stock and the fleet, and set up the first year."""
    setup, values = draws.setup, draws.parameters
    biology = sample_biology(draws)
    gear, gear_inputs = sample_gear(draws, biology.growth)
    recruits = draws.parameter("unfished_recruits")
    spawning_time = values["spawning_time"] = either(
        draws.given("spawning_time"), np.zeros(draws.nsim)
    )
    values |= unfished_levels(biology, gear.killed, recruits, spawning_time, setup.plus_group)
    if not (
        (values["ssb0"] > 0)
        & np.isfinite(values["ssb0"] + values["b0"])
        & (values["spawners0"] > 0)
    ).all():
        raise InputError(
            "The unfished stock has no spawners, or infinitely many. "
            "Look at natural mortality, growth, weight, maturity and fecundity."
        )
    survivors = survivorship(biology.schedules.mortality[:, 0], setup.plus_group)
    multipliers = sample_multipliers(draws)
    unfished = recruits[:, None] * survivors
    spawning = unfished * biology.schedules.fecundity[:, 0]
    if setup.corrected:
        spawning *= np.exp(-spawning_time[:, None] * biology.schedules.mortality[:, 0])
    _deplete_first_year(draws, multipliers, spawning)
    space, distribution = sample_space(draws, biology, survivors)
    first_numbers = dense((unfished * multipliers[:, setup.max_age :: -1])[:, None] * distribution)
    curve = sample_curve(draws, values["ssb0"])
    return Fishery(
        values,
        biology,
        gear,
        gear_inputs,
        space,
        curve,
        multipliers,
        sample_effort(draws),
        first_numbers,
    )


def _deplete_first_year(draws: Sampler, multipliers: Array, unfished_spawning: Array) -> None:
    """Scale all cohorts born before the first year alike, to start at the initial depletion."""
    if (wanted := draws.given("initial_depletion")) is not None:
        max_age = draws.setup.max_age
        draws.parameters["initial_depletion"] = wanted
        ssb = (unfished_spawning * multipliers[:, max_age::-1]).sum(axis=1)
        multipliers[:, :max_age] *= np.clip(wanted * draws.parameters["ssb0"] / ssb, 0.01, 10)[
            :, None
        ]


def plan_for(
    setup: ModelSetup, fishery: Fishery, years: Array, effort: Array, first_reported: int = 0
) -> Plan:
    """A plan to run these years with their own closures, movement and deviations."""
    open_areas = setup.open_areas[years]
    if not setup.corrected:
        open_areas[0] = 1.0
    return Plan(
        years=years,
        movement_years=years + 1,
        open_areas=open_areas,
        effort=dense(effort),
        multipliers=dense(fishery.multipliers[:, setup.max_age + years]),
        steps=np.full(len(effort), len(years)),
        first_reported=first_reported,
        plus_group=setup.plus_group,
        max_f=setup.max_f,
    )
