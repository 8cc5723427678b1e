"""Years whose effort is known beforehand: the history, and the runs behind reference points."""

from typing import NamedTuple

import numpy as np

from mps.arrays import Array
from mps.compiling import in_place_kernel
from operating_models.dynamics.fishing import catches, set_mortality, spread_effort
from operating_models.dynamics.state import (
    CATCH,
    PER_RECRUIT,
    RECRUITS,
    REMOVALS,
    SSB,
    VULNERABLE,
    Record,
    Recruitment,
    Schedules,
    Space,
    new_record,
)
from operating_models.dynamics.stock import (
    age_and_move,
    expected_recruits,
    spawn,
    spawners_per_recruit,
    survive,
    weigh,
)


class Plan(NamedTuple):
    """A run of years. Its first year starts with recruits in place, and has no closures."""

    years: Array
    """(step,): the year whose schedules apply."""
    movement_years: Array
    """(step,): the year whose movement leads into the next step."""
    open_areas: Array
    """(step, area)."""
    effort: Array
    """(sim, step)."""
    multipliers: Array
    """(sim, step): recruitment over its expected value."""
    steps: Array
    """(sim,): how many steps to run."""
    first_reported: int
    """The step from which to record more than spawning biomass and recruits."""
    plus_group: bool
    max_f: float


class World(NamedTuple):
    """All that the dynamics read, apart from the plan or the advice."""

    schedules: Schedules
    recruitment: Recruitment
    space: Space
    killed: Array
    landed: Array


class PlannedRun:
    """A plan that can be run again and again with other catchabilities, reusing one record."""

    def __init__(
        self, world: World, plan: Plan, start: Array, *, keep_numbers: bool = False
    ) -> None:
        self.world, self.start = world, start
        self.plan = plan._replace(
            movement_years=plan.movement_years % world.space.movement.shape[1]
        )
        self.record = new_record(start, len(plan.years), keep_numbers=keep_numbers)

    def __call__(self, catchability: Array, running: Array | bool = True) -> Record:
        """Run the simulations where `running` is true; the others keep their last results."""
        plan = self.plan._replace(steps=self.plan.steps * running)
        self.record.numbers[:, 0] = self.start
        work = np.empty((3, *self.start.shape[1:]))
        _run_plan(self.world, plan, catchability, self.record, work, np.empty(self.start.shape[1]))
        return self.record


@in_place_kernel
def _run_plan(
    world: World, plan: Plan, catchability: Array, record: Record, work: Array, pattern: Array
) -> None:
    schedules, recruitment, space, killed, landed = world
    f, survival, to_spawning = work[0], work[1], work[2]
    in_turn = record.numbers.shape[1] == 2
    for sim in range(len(catchability)):
        series, spawning_time = record.series[sim], recruitment.spawning_time[sim]
        for step in range(plan.steps[sim]):
            year, pressure = plan.years[step], record.pressure[sim, step]
            numbers = record.numbers[sim, step & 1 if in_turn else step]
            mortality, weight = schedules.mortality[sim, year], schedules.weight[sim, year]
            fecundity, reported = schedules.fecundity[sim, year], step >= plan.first_reported

            spread_effort(
                numbers,
                weight,
                killed[sim, year],
                space.targeting[sim],
                plan.open_areas[step],
                1.0,
                space.area_size[sim],
                pattern,
            )
            set_mortality(
                catchability[sim] * plan.effort[sim, step],
                pattern,
                killed[sim, year],
                plan.max_f,
                pressure,
                f,
            )
            survive(mortality, f, 1.0, survival)
            if spawning_time > 0.0 or step == 0:
                survive(mortality, f, spawning_time, to_spawning)
            if reported:
                series[VULNERABLE, step] = 0.0
                for area in range(len(pattern)):
                    series[VULNERABLE, step] += weigh(numbers[area], weight, killed[sim, year])

            if step > 0:
                series[SSB, step] = spawn(numbers, fecundity, to_spawning)
                recruits = expected_recruits(recruitment, sim, series[SSB, step])
                series[RECRUITS, step] = recruits * plan.multipliers[sim, step]
                for area in range(len(pattern)):
                    numbers[area, 0] = series[RECRUITS, step] * space.settlement[sim, area]
            if reported:
                series[REMOVALS, step], series[CATCH, step] = catches(
                    numbers,
                    schedules.catch_weight[sim, year],
                    mortality,
                    f,
                    survival,
                    pressure,
                    landed[sim, year],
                    plan.max_f,
                )
                series[PER_RECRUIT, step] = spawners_per_recruit(
                    space.settlement[sim], survival, to_spawning, fecundity, plan.plus_group
                )

            movement = space.movement[sim, plan.movement_years[step]]
            following = record.numbers[sim, (step + 1) & 1 if in_turn else step + 1]
            age_and_move(numbers, survival, movement, plan.plus_group, following)
