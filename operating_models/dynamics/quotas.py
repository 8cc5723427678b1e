"""From quotas and effort limits to each fleet's rate, and back to the F and effort reported.

A lone fleet's quota is solved by Newton's method. Several fleets compete for the same fish, and
may be tied across stocks, so theirs are found together.
"""

import math

import numpy as np

from mps.numerics.arrays import TINY, Array, dense
from mps.numerics.compiling import in_place_kernel, inlined_step, step, summing_step
from mps.numerics.exponential import fast_exp
from operating_models.dynamics.arrays import (
    AT_EACH,
    AT_LAST,
    BY_BIOMASS,
    BY_CLOSURE,
    BY_EFFORT,
    BY_MAX_F,
    BY_OTHER_STOCK,
    UNLIMITED,
    Conventions,
    Season,
    Work,
)
from operating_models.dynamics.fishing import FEWEST, add_up_f, solve_rate, weigh, weigh_catch

_MOST_ROUNDS = 5000


@step
def take_quota(now: Season, work: Work, rules: Conventions, population: int) -> None:
    """Set the rate of the only fleet, if it has a quota."""
    pair = work.pairs[population, 0]
    if math.isnan(pair.quota):
        return
    killed, used = now.killed[population, 0], work.rates[population, 0]
    if len(work.survival) == 1:  # No earlier season has used any of the ceiling.
        ceiling = rules.max_f / largest(killed)
    else:
        ceiling = _most_that_fits(killed, used, rules.max_f)
    pair.choke = now.populations[population].stock
    if pair.spent == 0.0 or ceiling == math.inf:
        pair.rate, pair.limit = 0.0, BY_CLOSURE if pair.spent == 0.0 else BY_BIOMASS
        return
    share = _share_available(now, work, population)
    stock = now.numbers[population], now.mortality[population], killed
    weight, pattern = now.against_quota[population, 0], work.pattern[population, 0]
    needed = 0.0
    if pair.quota > 0.0:
        needed = solve_rate(stock, weight, pattern, share * pair.quota, ceiling / pair.spent)
    # openMSE sets the rate as if all effort were spent, so a closed area's share goes uncaught.
    pair.rate = needed if rules.corrected else needed * pair.spent
    pair.limit = _limit(needed == ceiling / pair.spent, share < 1.0, pair.spent, rules)
    allowed = now.orders[population, 0].catchability * pair.most_effort
    if allowed < pair.rate:
        pair.rate, pair.limit = allowed, BY_EFFORT


@step
def _limit(is_capped: bool, is_trimmed: bool, spent: float, rules: Conventions) -> int:
    if is_capped or is_trimmed:
        return BY_MAX_F if is_capped else BY_BIOMASS
    return BY_CLOSURE if spent < 1.0 and not rules.corrected else UNLIMITED


@inlined_step
def _most_that_fits(curve: Array, used: Array, max_f: float) -> float:
    """The largest multiple of a curve that leaves every age within the ceiling."""
    room, height = 1.0, 0.0
    for age in range(len(curve)):
        left = max_f - used[age] if used[age] < max_f else 0.0
        if curve[age] * room > height * left:
            room, height = left, curve[age]
    return room / height if height > 0.0 else math.inf


@step
def _share_available(now: Season, work: Work, population: int) -> float:
    """1, or the factor that brings the quotas to just under the biomass in the open areas."""
    pairs, wanted, available = work.pairs[population], 0.0, 0.0
    for area in range(now.numbers.shape[1]):
        wanted = access = 0.0
        for fleet in range(len(pairs)):
            if not math.isnan(pairs[fleet].quota):
                wanted += pairs[fleet].quota
                is_open = now.open_areas[population, fleet, area]
                access = is_open if is_open > access else access
        available += access * weigh(now.numbers[population, area], now.catch_weight[population])
    return 0.999 * available / wanted if wanted > available else 1.0


@step
def take_quotas_together(now: Season, work: Work, rules: Conventions, shares: Array) -> None:
    """Set every rate. Each fleet meets the others' last effort, until none changes.

    `shares` is working space by population.
    """
    populations, fleets = work.pairs.shape
    _prepare(now, work, rules)
    for _ in range(_MOST_ROUNDS):
        for population in range(populations):
            _catch_per_rate(now, work, population, now.against_quota[population])
        for fleet in range(fleets):
            _efforts_for_quotas(now, work, rules, fleet)
            if rules.stop != AT_EACH:
                _tie_efforts(now, work, rules, fleet)
        for population in range(populations):
            shares[population] = _share_within_ceiling(now, work, rules, population)
        if _set_rates(now, work, rules, shares) < 1e-13:
            break


@step
def _prepare(now: Season, work: Work, rules: Conventions) -> None:
    """Start from no fishing. A population's part of a pooled quota may exceed its own biomass."""
    for population in range(len(work.pairs)):
        is_pooled = now.populations[population].pool >= 0
        share = 1.0 if is_pooled else _share_available(now, work, population)
        for fleet in range(work.pairs.shape[1]):
            pair = work.pairs[population, fleet]
            pair.rate, pair.stretch, pair.available = 0.0, 1.0, share


@summing_step
def _catch_per_rate(now: Season, work: Work, population: int, weights: Array) -> None:
    """What each fleet takes per unit of its rate, at the present rates and without a ceiling."""
    pairs, pattern = work.pairs[population], work.pattern[population]
    mortality, deaths = now.mortality[population], work.scratch[population]
    for area in range(len(deaths)):
        numbers, dying = now.numbers[population, area], deaths[area]
        add_up_f(now.killed[population], pattern, pairs, area, True, dying)
        for age in range(len(dying)):
            total = mortality[age] + dying[age]
            dying[age] = numbers[age] * (1.0 - fast_exp(-total)) / total
    for fleet in range(len(pairs)):
        pairs[fleet].per_rate = weigh_catch(deaths, pattern[fleet], weights[fleet])


@step
def _efforts_for_quotas(now: Season, work: Work, rules: Conventions, fleet: int) -> None:
    """The effort that takes each of a fleet's quotas, or each pool of them; NaN without one."""
    for population in range(len(work.pairs)):
        pair = work.pairs[population, fleet]
        pool, wanted, per_effort = now.populations[population].pool, 0.0, 0.0
        for other in range(len(work.pairs)):
            each = work.pairs[other, fleet]
            is_member = other == population or (pool >= 0 and now.populations[other].pool == pool)
            if is_member and not math.isnan(each.quota):
                wanted += each.quota * each.available
                catchability = now.orders[other, fleet].catchability
                per_effort += catchability * each.per_rate * _stretch(each.spent, rules)
        pair.held = not math.isnan(pair.quota)
        if not pair.held:
            pair.needed, pair.effort = math.nan, pair.usual_effort
            pair.choke, pair.limit = -1, UNLIMITED
            continue
        pair.choke = now.populations[population].stock
        pair.limit = _limit(False, pair.available < 1.0, pair.spent, rules)
        if (wanted > 0.0 or pair.quota > 0.0) and not per_effort > FEWEST:  # Nothing to catch.
            pair.needed, pair.limit = math.nan, BY_CLOSURE if pair.spent == 0.0 else BY_BIOMASS
            pair.choke = -1
        else:
            pair.needed = wanted / per_effort if wanted > 0.0 else 0.0
        pair.effort = pair.needed if pair.needed > 0.0 else 0.0
        if pair.most_effort < pair.effort:
            pair.effort, pair.limit = pair.most_effort, BY_EFFORT


@step
def _stretch(spent: float, rules: Conventions) -> float:
    """Uncorrected, quotas are solved as if all effort were spent."""
    return 1.0 if rules.corrected or spent == 0.0 else 1.0 / spent


@step
def _tie_efforts(now: Season, work: Work, rules: Conventions, fleet: int) -> None:
    """Give the fleet one effort on all stocks: that of its first quota to fill, or of its last,
    within the smallest of its limits."""
    needed, choke, most = math.nan, -1, math.nan
    for population in range(len(work.pairs)):
        pair, each = work.pairs[population, fleet], now.populations[population]
        if not now.orders[population, fleet].catchability > TINY:  # It does not catch these fish.
            continue
        most = pair.most_effort if math.isnan(most) or pair.most_effort < most else most
        if each.decides and pair.needed >= 0.0:
            is_beyond = pair.needed > needed if rules.stop == AT_LAST else pair.needed < needed
            if is_beyond or choke < 0:
                needed, choke = pair.needed, each.stock
    for population in range(len(work.pairs)):
        pair = work.pairs[population, fleet]
        pair.held, pair.choke = choke >= 0, choke
        if most < needed or (choke < 0 and most >= 0.0):
            pair.effort, pair.limit = most, BY_EFFORT
        else:
            pair.effort = needed if choke >= 0 else pair.usual_effort
            if pair.effort != pair.needed and not math.isnan(pair.quota):
                pair.limit = BY_OTHER_STOCK


@step
def _share_within_ceiling(now: Season, work: Work, rules: Conventions, population: int) -> float:
    """The share of their effort that the fleets with quotas get. The others are served first."""
    wanted, used = work.uncapped[population, 0], work.f[population, 0]
    for age in range(len(used)):
        wanted[age], used[age] = 0.0, work.rates[population, 0, age]
    for fleet in range(work.pairs.shape[1]):
        pair, killed = work.pairs[population, fleet], now.killed[population, fleet]
        rate = now.orders[population, fleet].catchability * pair.effort
        rate *= pair.spent if rules.corrected else 1.0
        total = wanted if pair.held else used
        for age in range(len(total)):
            total[age] += rate * killed[age]
    most = _most_that_fits(wanted, used, rules.max_f)
    return most if most < 1.0 else 1.0


@step
def _set_rates(now: Season, work: Work, rules: Conventions, shares: Array) -> float:
    """Returns the largest relative change. Tied populations all get the smallest share."""
    largest = 0.0
    for population in range(len(work.pairs)):
        share, pool = shares[population], now.populations[population].pool
        for other in range(len(shares)):
            if rules.stop != AT_EACH or (pool >= 0 and now.populations[other].pool == pool):
                share = shares[other] if shares[other] < share else share
        for fleet in range(work.pairs.shape[1]):
            pair = work.pairs[population, fleet]
            rate = now.orders[population, fleet].catchability * pair.effort
            if pair.held and share < 1.0:
                rate, pair.limit = rate * share, BY_MAX_F
            if abs(rate - pair.rate) > largest * rate:
                largest = abs(rate - pair.rate) / (rate if rate > pair.rate else pair.rate)
            pair.rate, pair.stretch = rate, _stretch(pair.spent, rules) if pair.held else 1.0
    return largest


@step
def rate_for_removals(now: Season, work: Work, rules: Conventions, population: int) -> None:
    """After the ceiling has cut F: the lone fleet's rate that would take its removals uncut."""
    pair, killed = work.pairs[population, 0], now.killed[population, 0]
    peak = largest(killed)
    ceiling = rules.max_f / (pair.spent * (peak if peak < 1.0 else 1.0))
    stock = now.numbers[population], now.mortality[population], killed
    weight, pattern = now.removed[population, 0], work.pattern[population, 0]
    pair.rate = solve_rate(stock, weight, pattern, pair.taken, ceiling)


@step
def rates_for_removals(now: Season, work: Work, population: int) -> None:
    """The same for several fleets. Where too few fish are left to tell, a rate stays."""
    pairs = work.pairs[population]
    for fleet in range(len(pairs)):
        pairs[fleet].stretch = 1.0
    for _ in range(_MOST_ROUNDS):
        _catch_per_rate(now, work, population, now.removed[population])
        is_settled = True
        for fleet in range(len(pairs)):
            pair = pairs[fleet]
            rate = pair.taken / pair.per_rate if pair.per_rate > FEWEST else pair.rate
            is_settled &= abs(rate - pair.rate) <= 1e-12 * rate
            pair.rate = rate
        if is_settled:
            break


@inlined_step
def largest(values: Array) -> float:
    """The largest of some values that are not negative."""
    # Their bits are in the same order, and only as whole numbers are they compared in vectors.
    most = np.int64(0)
    for position in range(len(values)):
        bits = np.float64(values[position]).view(np.int64)
        most = bits if bits > most else most
    return np.int64(most).view(np.float64)


def largest_of_rows(values: Array) -> Array:
    """The same along the last axis. numpy is several times slower when that axis is short."""
    found = np.empty(values.shape[:-1])
    _fill_largest(dense(values).reshape(-1, values.shape[-1]), found.reshape(-1))
    return found


@in_place_kernel
def _fill_largest(rows: Array, found: Array) -> None:
    for row in range(len(rows)):
        found[row] = largest(rows[row])
