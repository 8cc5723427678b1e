"""Years whose effort is known beforehand: the history, and the runs behind reference points."""

from typing import NamedTuple

from mps.numerics.arrays import Array
from mps.numerics.compiling import in_place_kernel
from operating_models.dynamics.fishing import catches, find_fish, fish, spread_effort
from operating_models.dynamics.state import (
    CATCH,
    PER_RECRUIT,
    RECRUITS,
    REMOVALS,
    SSB,
    VULNERABLE,
    Record,
    World,
    new_record,
)
from operating_models.dynamics.stock import (
    age_and_move,
    settle,
    spawn,
    spawners_per_recruit,
    survive,
    weigh_all,
)
from operating_models.dynamics.year import Work, new_work, year_of


class Plan(NamedTuple):
    """A run of years."""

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
    starts_with_recruits: bool = True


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
        _run_plan(self.world, plan, catchability, self.record, new_work(*self.start.shape[1:]))
        return self.record


@in_place_kernel
def _run_plan(world: World, plan: Plan, catchability: Array, record: Record, work: Work) -> None:
    space, in_turn = world.space, record.numbers.shape[1] == 2
    for sim in range(len(catchability)):
        series, spawning_time = record.series[sim], world.recruitment.spawning_time[sim]
        for now in range(plan.steps[sim]):
            numbers, pressure = (
                record.numbers[sim, now & 1 if in_turn else now],
                record.pressure[sim, now],
            )
            year, reported = (
                year_of(world, sim, plan.years[now], numbers),
                now >= plan.first_reported,
            )

            weight = year.catch_weight if world.corrected else year.weight
            area_size = space.area_size[sim]
            find_fish(year, weight, year.killed, area_size, space.targeting[sim], work.pattern)
            spread_effort(work.pattern, plan.open_areas[now], 1.0, area_size)
            fish(year, work, catchability[sim] * plan.effort[sim, now], plan.max_f, pressure)
            if reported:
                _, series[VULNERABLE, now] = weigh_all(numbers, year.weight, year.killed)

            if spawning_time > 0.0 or now == 0:
                survive(year.mortality, work.f, spawning_time, work.to_spawning)
            if now > 0 or not plan.starts_with_recruits:
                series[SSB, now], expected = spawn(year, work, world.recruitment, sim)
                series[RECRUITS, now] = expected * plan.multipliers[sim, now]
                settle(numbers, series[RECRUITS, now], space.settlement[sim])
            if reported:
                if world.corrected:
                    _, series[VULNERABLE, now] = weigh_all(numbers, year.weight, year.killed)
                series[REMOVALS, now], series[CATCH, now] = catches(
                    year, work, plan.max_f, pressure
                )
                series[PER_RECRUIT, now] = spawners_per_recruit(
                    year, work, space.settlement[sim], plan.plus_group
                )

            movement = space.movement[sim, plan.movement_years[now]]
            following = record.numbers[sim, (now + 1) & 1 if in_turn else now + 1]
            age_and_move(numbers, work.survival, movement, plan.plus_group, following)
