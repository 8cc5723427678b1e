"""A year of the fishery. The history, the projection and the reference runs are all made of it."""

import math
from typing import Any

import numpy as np

from mps.numerics.arrays import Array, dense
from mps.numerics.compiling import (
    inlined_step,
    is_yet_to_be_cached,
    prefetch,
    short_loop_kernel,
    step,
)
from operating_models.dynamics.arrays import (
    AT_EACH,
    CURVES,
    ORDER,
    POPULATION,
    UNLIMITED,
    Census,
    Conventions,
    FleetArrays,
    Habits,
    Passage,
    Plan,
    Record,
    Season,
    Spawning,
    StockArrays,
    Work,
    census_of,
    habits_of,
    is_lone,
    new_record,
    new_work,
    of_years,
    passage_of,
    season_of,
    spawning_of,
)
from operating_models.dynamics.fishing import (
    count_deaths,
    effort_weights,
    fish,
    spread_effort,
    weigh,
    weigh_catch,
    weigh_from,
)
from operating_models.dynamics.population import (
    change_sex,
    join_seasons,
    move,
    settle,
    spawning_biomass,
    spawning_per_cohort,
    survive,
    survivors,
)
from operating_models.dynamics.quotas import (
    largest,
    rate_for_removals,
    rates_for_removals,
    take_quota,
    take_quotas_together,
)
from operating_models.dynamics.recruitment import expected_recruitment


class Run:
    """A plan with its record, which can be run in stages, or again and again at other scales."""

    def __init__(
        self,
        stocks: StockArrays,
        fleets: FleetArrays,
        plan: Plan,
        rules: Conventions,
        start: Array,
        *,
        in_full: bool,
    ) -> None:
        self.stocks, self.fleets, self.plan, self.rules = stocks, fleets, plan, rules
        self._start = start
        _, _, seasons, populations, count, _ = fleets.killed.shape
        self.record = new_record(start, len(plan.years) - 1, seasons, count, in_full=in_full)
        self._work = new_work(self.record, self._memory_read() if rules.managed else [])
        is_tied = rules.stop != AT_EACH or (stocks.populations["pool"] >= 0).any()
        is_joint = count > 1 or is_tied
        is_alone = not is_joint and seasons == populations == 1
        self._joint = None if is_alone else np.empty(populations * is_joint)

    def __call__(self, scale: Array, running: Array | bool = True) -> Record:
        """Run the simulations where `running` is true; the others keep their last results."""
        self.record.numbers[:, 0, 0] = self._start
        self._run(self.plan._replace(scale=dense(scale), stop=self.plan.stop * running))
        return self.record

    def advance(self, start: int, stop: int) -> None:
        """Run every simulation through some steps."""
        self._run(self.plan._replace(start=start, stop=np.full(len(self._start), stop)))

    def _memory_read(self) -> list[Array]:
        """What a projection reads and writes, from its first step."""
        stocks, years = self.stocks, slice(self.plan.years[0], None)
        schedules = [stocks.mortality, stocks.weight, stocks.fecundity, stocks.movement]
        schedules += [getattr(self.fleets, name) for name in CURVES]
        return [*(of_years(each, years) for each in schedules), self.plan.orders, *self.record]

    def _run(self, plan: Plan) -> None:
        run_years(self.stocks, self.fleets, plan, self.rules, self.record, self._work, self._joint)


def is_year_uncompiled() -> bool:
    """Whether no process has compiled it, in any form."""
    return is_yet_to_be_cached(run_years)


def compile_year(is_alone: bool) -> None:
    """Compile it now, by running no years of an empty fishery."""

    def empty(axes: int, dtype: Any = float) -> Array:
        return np.zeros((1,) * axes, dtype)

    curve, years = empty(6).repeat(1 if is_alone else 2, axis=4), np.zeros(2, int)
    stocks = StockArrays(empty(2, POPULATION), *map(empty, (3, 3, 5, 5, 5, 4, 4, 4, 7)))
    stocks.populations["pool"] = -1
    fleets = FleetArrays._make([curve] * len(CURVES) + [empty(3), empty(5), empty(4)])
    plan = Plan(years, years, empty(4, ORDER), empty(5), empty(3), empty(1), empty(1, int))
    Run(stocks, fleets, plan, Conventions(1.0, True), empty(4), in_full=False).advance(0, 0)


@short_loop_kernel
def run_years(
    stocks: StockArrays,
    fleets: FleetArrays,
    plan: Plan,
    rules: Conventions,
    record: Record,
    work: Work,
    joint: Array | None,
) -> None:
    """Run each simulation through the plan. F is the only link from the fleets to the fish.

    `joint` is working space by population for quotas that are solved together, and else empty.
    It is None with one population, fleet and season: that case is compiled on its own.
    """
    if joint is None and not is_lone(stocks, fleets, plan, record, work):
        return  # Never; but the compiler now knows those sizes, and the year is four times as fast.
    for sim in range(len(plan.stop)):
        _fetch_ahead(work.addresses, sim + 1, plan.start, plan.stop[sim])
        for row in range(plan.start, plan.stop[sim]):
            spawning = spawning_of(stocks, plan, record, sim, row, rules.starts_with_recruits)
            _begin_year(work, record.pairs[sim, row], rules, row == plan.start)
            for season in range(len(work.survival)):
                now = season_of(stocks, fleets, plan, record, sim, row, season)
                habits = habits_of(stocks, fleets, plan, record, sim, row, season)
                _spread_efforts(now, work, rules, habits)
                has_quota = _read_orders(now, work, plan.scale[sim], habits)
                _fish_and_spawn(now, work, rules, spawning, has_quota, joint)
                _record_pressure(work, habits.pressure)
                if row >= rules.first_caught:
                    _take_catches(now, work, habits.landed)
                if rules.managed:
                    _add_to_reported_f(now, work, rules, joint)
                _count_recruits(now, work, spawning)
                _carry_on(now, work, spawning, passage_of(stocks, plan, record, sim, row, season))
            if rules.managed:
                _record_f(work, rules, spawning.totals, record.pairs[sim, row])
            if row >= rules.first_described:
                census = census_of(stocks, fleets, plan, record, sim, row)
                _record_biomass(census, spawning, rules.first_vulnerable_age)
                _record_spawning(census, spawning, rules.corrected, work)


@step
def _fetch_ahead(addresses: Array, sim: int, start: int, stop: int) -> None:
    """Between updates a simulation runs too few years for the processor to foresee what it reads,
    and waiting for memory would double the time."""
    for index in range(len(addresses)):
        each = addresses[index]
        first = each.start + sim * each.per_sim + start * each.per_step
        length = each.per_step * (stop - start) if each.per_step else each.per_sim
        for address in range(first, first + (length if length < 2048 else 2048) + 63, 64):
            prefetch(address)


@step
def _begin_year(work: Work, pairs: Array, rules: Conventions, is_first: bool) -> None:
    for population in range(len(pairs)):
        if is_first or len(work.survival) > 1:
            _fill(work.room[population], rules.max_f)
            _fill(work.f[population], 0.0)
            _fill(work.to_spawning[population], 1.0)
        if rules.managed:
            _fill(work.rates[population], 0.0)
        for fleet in range(pairs.shape[1]):
            series = pairs[population, fleet]
            series.removals = series.catch = series.effort = 0.0
            work.pairs[population, fleet].charged = 0.0


@inlined_step
def _fill(table: Array, value: float) -> None:
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            table[row, column] = value


@step
def _spread_efforts(now: Season, work: Work, rules: Conventions, habits: Habits) -> None:
    area_size, guiding, targeting = habits.area_size, habits.guiding, habits.targeting
    for population in range(work.pairs.shape[0]):
        numbers, sizes = now.numbers[population], area_size[population]
        for fleet in range(work.pairs.shape[1]):
            pair = population, fleet
            pattern, reallocation = work.pattern[pair], now.orders[pair].reallocation
            effort_weights(numbers, guiding[pair], sizes, targeting[pair], rules.corrected, pattern)
            work.pairs[pair].spent = spread_effort(
                pattern, now.open_areas[pair], reallocation, sizes
            )


@step
def _read_orders(now: Season, work: Work, scale: float, habits: Habits) -> bool:
    """The season's part of the orders, and the rates without quotas. Says if there are quotas."""
    has_quota = False
    for population in range(work.pairs.shape[0]):
        for fleet in range(work.pairs.shape[1]):
            order, pair = now.orders[population, fleet], work.pairs[population, fleet]
            share = habits.effort_share[population, fleet]
            pair.most_effort = order.effort * share
            pair.usual_effort = share if math.isnan(order.effort) else pair.most_effort
            pair.rate = scale * order.catchability * pair.usual_effort
            pair.quota = (order.quota - pair.charged) * habits.quota_share[population, fleet]
            pair.limit, pair.choke = UNLIMITED, -1
            has_quota |= not math.isnan(order.quota)
    return has_quota


@step
def _fish_and_spawn(
    now: Season,
    work: Work,
    rules: Conventions,
    spawning: Spawning,
    has_quota: bool,
    joint: Array | None,
) -> None:
    """Where this season's recruits are caught they bear on the F that takes a quota, and with late
    spawning that F bears on them. The two are then settled in turn, from a guess at recruits."""
    must_settle = has_quota and rules.catches_recruits
    for attempt in range(0 if must_settle else 1, 200):
        if attempt:
            if joint is not None and len(joint):
                if has_quota or rules.stop != AT_EACH:
                    take_quotas_together(now, work, rules, joint)
            else:
                for population in range(len(work.pairs) * has_quota):
                    take_quota(now, work, rules, population)
            fish(now, work)
        change = _spawn(now, work, spawning, rules.catches_recruits)
        if attempt and not (must_settle and change > 1e-12):
            break


@step
def _spawn(now: Season, work: Work, spawning: Spawning, are_caught: bool) -> float:
    """Find the SSB and recruits of the stocks that spawn now, and put in those that are caught.

    Returns the largest relative change in recruits since the last attempt.
    """
    fecundity, tables, multipliers, settlement, totals, _, keeps_recruits = spawning
    for index in range(len(totals)):
        population = now.populations[index]
        if population.spawning_season == now.number:
            if population.before_spawning > 0.0:
                share = population.before_spawning
                survive(now.mortality[index], work.f[index], share, work.to_spawning[index])
            totals[index].ssb = spawning_biomass(
                now.numbers[index],
                work.to_spawning[index],
                fecundity[index],
                1 - population.delayed,
            )
    change = 0.0
    for index in range(len(totals)):
        population, ssb = now.populations[index], 0.0
        if _recruits_now(population, now.number, keeps_recruits):
            for other in range(len(totals)):
                if now.populations[other].stock == population.stock:
                    ssb += now.populations[other].spawning_weight * totals[other].ssb
            expected = expected_recruitment(population, tables[index], ssb / population.ssb0)
            recruits = population.unfished_recruits * expected * multipliers[index]
            if abs(recruits - totals[index].recruits) > change * recruits:
                change = abs(recruits - totals[index].recruits) / recruits
            totals[index].recruits = recruits
            if are_caught and not population.delayed:
                alive = recruits * _left(work, index, now.number)
                settle(now.numbers[index], alive, settlement[index])
    return change


@inlined_step
def _recruits_now(population: Any, season: int, keeps_recruits: bool) -> bool:
    """A run may start with its first recruits in place, unless they come a year after spawning."""
    return population.spawning_season == season and (population.lagged > 0 or not keeps_recruits)


@inlined_step
def _left(work: Work, population: int, season: int) -> float:
    """Recruits are counted at the start of the year, so they have met the earlier seasons' M."""
    left = 1.0
    for earlier in range(season):
        left *= work.survival[earlier, population, 0, 0]
    return left


@step
def _count_recruits(now: Season, work: Work, spawning: Spawning) -> None:
    """They are in the stock from now on, and in the numbers reported for the year."""
    _, _, _, settlement, totals, first_season, keeps_recruits = spawning
    for index in range(len(totals)):
        population, recruits = now.populations[index], totals[index].recruits
        if _recruits_now(population, now.number, keeps_recruits) and not population.delayed:
            settle(first_season[index], recruits, settlement[index])
            settle(now.numbers[index], recruits * _left(work, index, now.number), settlement[index])


@step
def _record_pressure(work: Work, pressure: Array) -> None:
    for population in range(pressure.shape[0]):
        for fleet in range(pressure.shape[1]):
            rate, pattern = work.pairs[population, fleet].rate, work.pattern[population, fleet]
            for area in range(len(pattern)):
                pressure[population, fleet, area] = rate * pattern[area]


@step
def _take_catches(now: Season, work: Work, landed: Array) -> None:
    for population in range(len(work.pairs)):
        count_deaths(now, work, population)
        for fleet in range(work.pairs.shape[1]):
            at = population, fleet
            pair, deaths, pattern = work.pairs[at], work.scratch[population], work.pattern[at]
            pair.taken = pair.rate * weigh_catch(deaths, pattern, now.removed[at])
            now.pairs[at].removals += pair.taken
            now.pairs[at].catch += pair.rate * weigh_catch(deaths, pattern, landed[at])
            if now.number < len(work.survival) - 1:
                pair.charged += pair.rate * weigh_catch(deaths, pattern, now.against_quota[at])


@step
def _add_to_reported_f(now: Season, work: Work, rules: Conventions, joint: Array | None) -> None:
    """F and effort are those that would take the removals if the ceiling cut no single F."""
    for population in range(len(work.pairs)):
        if work.pairs[population, 0].is_cut:
            if joint is not None and len(joint):
                rates_for_removals(now, work, population)
            else:
                rate_for_removals(now, work, rules, population)
        rates = work.rates[population]
        for fleet in range(work.pairs.shape[1]):
            pair, killed = work.pairs[population, fleet], now.killed[population, fleet]
            rate = pair.rate * pair.spent
            for age in range(len(killed)):
                rates[0, age] += rate * killed[age]
                rates[1 + fleet, age] += rate * killed[age]
            most = rules.max_f / largest(killed) if rules.corrected else rules.max_f
            catchability = now.orders[population, fleet].catchability
            series = now.pairs[population, fleet]
            rate += series.effort * catchability if now.number else 0.0
            series.effort = (rate if rate < most else most) / catchability
            if pair.quota != 0.0 or now.number == 0:  # The last season with a quota decides.
                series.limit, series.choke = pair.limit, pair.choke


@step
def _record_f(work: Work, rules: Conventions, totals: Array, pairs: Array) -> None:
    for population in range(len(totals)):
        totals[population].f = _measure(work.rates[population, 0], rules)
        for fleet in range(pairs.shape[1]):
            rates, whole = work.rates[population, 1 + fleet], totals[population].f
            pairs[population, fleet].f = _measure(rates, rules) if pairs.shape[1] > 1 else whole


@inlined_step
def _measure(rates: Array, rules: Conventions) -> float:
    """The largest F at age, or the mean over the stated ages; each at most the ceiling."""
    if not rules.mean_f_ages:
        most = largest(rates)
        return most if most < rules.max_f else rules.max_f
    total = 0.0
    for age in range(rules.mean_f_from, rules.mean_f_from + rules.mean_f_ages):
        total += rates[age] if rates[age] < rules.max_f else rules.max_f
    return total / rules.mean_f_ages


@step
def _carry_on(now: Season, work: Work, spawning: Spawning, passage: Passage) -> None:
    """The numbers at the start of the next season. Fish change sex and move as the age reached."""
    ageing, chance, movement, following = passage
    alive, survival = work.alive, work.survival[now.number]
    for index in range(len(alive)):
        survivors(now.populations[index], now.numbers[index], survival[index], ageing, alive[index])
    for index in range(len(alive)):
        if ageing and now.populations[index].becomes:
            change_sex(alive[index], alive[index + now.populations[index].becomes], chance[index])
    for index in range(len(alive)):
        move(alive[index], movement[index], following[index])
        if not ageing:
            _use_up(work.room[index], work.f[index])
        elif now.populations[index].delayed:
            settle(following[index], spawning.totals[index].recruits, spawning.settlement[index])


@inlined_step
def _use_up(room: Array, f: Array) -> None:
    for area in range(room.shape[0]):
        for age in range(room.shape[1]):
            room[area, age] -= f[area, age]


@step
def _record_biomass(census: Census, spawning: Spawning, first_vulnerable_age: int) -> None:
    for population in range(len(census.pairs)):
        numbers, total = spawning.numbers[population], 0.0
        for area in range(len(numbers)):
            total += weigh(numbers[area], census.weight[population])
        spawning.totals[population].biomass = total
        for fleet in range(census.pairs.shape[1]):
            weight = census.vulnerable[population, fleet]
            vulnerable = weigh_from(numbers, weight, first_vulnerable_age)
            census.pairs[population, fleet].vulnerable_biomass = vulnerable


@step
def _record_spawning(census: Census, spawning: Spawning, corrected: bool, work: Work) -> None:
    """Those that receive fish come last. openMSE's count starts only at spawning time."""
    fecundity, _, _, settlement, totals, _, _ = spawning
    for receives in range(2):
        for index in range(len(totals)):
            population, total = census.populations[index], 0.0
            if population.receives != receives:
                continue
            join_seasons(work, index, population.spawning_season)
            for area in range(settlement.shape[1]):
                recruits = population.unfished_recruits * settlement[index, area]
                recruits /= 1.0 if corrected else work.to_spawning[index, area, 0]
                own = fecundity[index], census.sex_change[index]
                total += spawning_per_cohort(population, own, area, recruits, work, index)
            totals[index].spawning_per_cohort = total
