"""`Projection`: the true stocks of one batch as one MP manages them."""

from typing import Any

import numpy as np

from mps.numerics.arrays import TINY, Array
from operating_models.dynamics.arrays import BY_EFFORT, BY_MAX_F, CURVES, FleetArrays, Record
from operating_models.dynamics.year import Run
from operating_models.history import StockHistory, f_over_fmsy
from operating_models.management.advice import Management, is_absent, or_else
from operating_models.management.economics import WantedEffort
from operating_models.management.future import Future, Jurisdiction
from operating_models.management.gear import GearRules, RebuildingGearRules
from operating_models.reference_points.msy import equilibrium_of, msy_points, stock_points
from operating_models.sampling.fishery import Pair, by_pair, pair_curves, summed

STOPS = ("no_quota", "effort_limit", "max_f")
"""What can set a fleet's effort, other than a stock's quota."""

_NO_LIMIT = np.array(np.nan)
_NEGLIGIBLE = 1e-14
"""The share of the biomass below which a TAC is a closure, as MPs from R write it."""


class Projection:
    """Starts at the end of the history. `years_done` counts the projected years so far.

    Attributes:
        tac, tae: each pair's limits before implementation error, by (sim, year, population, fleet).
        closed: by (sim, year), whether a lone pair's TAC or effort limit was 0.
    """

    def __init__(self, future: Future) -> None:
        self.future, self.years_done = future, 0
        plan = future.plan._replace(orders=future.plan.orders.copy())
        self._run = Run(
            future.stocks, future.fleets, plan, future.rules, future.start, in_full=True
        )
        self.tac, self.tae = np.full((2, *plan.orders.shape), np.nan)
        self.closed = np.zeros(plan.orders.shape[:2], bool)
        self.gear_rules: dict[tuple[str, int], GearRules] = {}
        """For each population and fleet whose gear advice has changed."""
        self._wanted = WantedEffort(future.markets) if future.markets else None
        self._follows_profit = np.ones(plan.orders.shape[2:], bool)

    def record(self, stock: str) -> Record:
        """What has happened to one stock."""
        return self._run.record.of(self.future.spans[stock])

    def fleets(self, stock: str) -> FleetArrays:
        """The curves in force on one stock."""
        span, fleets = self.future.spans[stock], self._run.fleets
        return fleets._replace(**{name: getattr(fleets, name)[:, :, :, span] for name in CURVES})

    def order(self, advice: Management, where: Jurisdiction, years: int, *, exactly: bool) -> None:
        """Turn the advice in force into the fleets' orders for the coming years.

        Its TAC and effort meet implementation error and economics, unless followed `exactly`.
        """
        span = slice(self.years_done, min(self.years_done + years, len(self.closed[0])))
        cells: tuple[Any, ...] = slice(None), span, where.columns
        orders = _by_column(self._run.plan.orders)
        limits = {
            "quota": self._quota(advice.tac, where, cells, exactly),
            "effort": self._effort(advice.effort, where, cells, exactly),
        }
        if orders.shape[2] == 1 and not self.future.model.corrected:
            self._never_quite_closed(limits, span)
        for name, limit in limits.items():
            if limit is not _NO_LIMIT:
                orders[name][cells] = limit
        if not advice.controls_used.isdisjoint(("open_areas", "reallocation")):
            orders["reallocation"][cells] = advice.reallocation[:, None, None]
            self._close_areas(advice.open_areas, where, span)
        for pair in where.pairs if advice.gear else ():
            self._change_gear(advice, pair, span)

    def advance(self, year: int) -> None:
        """Run the stocks under their orders, up to the start of this projected year."""
        if self._wanted:
            self._advance_by_profit(self._wanted, range(self.years_done, year))
        else:
            self._run.advance(self.years_done, year)
        self.years_done = year

    def _quota(self, tac: Array, where: Jurisdiction, cells: Any, exactly: bool) -> Array:
        if is_absent(tac):
            return _NO_LIMIT
        shares = _by_column(self.tac)[cells] = tac[:, None, None] * where.tac_shares
        quota = shares * ~(tac <= _NEGLIGIBLE * self._biomass(where))[:, None, None]
        return quota if exactly else quota * self.future.compliance.tac[cells]

    def _effort(self, advised: Array, where: Jurisdiction, cells: Any, exactly: bool) -> Array:
        if is_absent(advised) and not self._wanted:
            return _NO_LIMIT
        effort = advised[:, None, None] * where.effort_factors
        if self._wanted:
            self._follows_profit.reshape(-1)[where.columns] = not exactly
            licensed = _NO_LIMIT if exactly else self.future.licensed_efforts[:, :, where.columns]
            effort = or_else(effort * licensed, or_else(effort, licensed))
        _by_column(self.tae)[cells] = effort
        return effort if exactly else effort * self.future.compliance.effort[cells]

    def _advance_by_profit(self, wanted: WantedEffort, years: range) -> None:
        """A year at a time, since no fleet exerts more than last year's profit leads it to want."""
        efforts = self._run.plan.orders["effort"]
        records = {stock: self.record(stock) for stock in self.future.markets}
        follows = self._follows_profit & np.isnan(self.future.fixed_efforts)
        for year in years:
            np.fmin(efforts[:, year], wanted.level[:, None], out=efforts[:, year], where=follows)
            self._run.advance(year, year + 1)
            wanted.follow(records, year)

    def _biomass(self, where: Jurisdiction) -> Array:
        """Last year's."""
        biomass = self.future.last_biomass
        if self.years_done:
            biomass = self._run.record.populations["biomass"][:, self.years_done - 1]
        return summed(biomass[:, where.populations])

    def _never_quite_closed(self, limits: dict[str, Array], span: slice) -> None:
        """In openMSE a closed fishery keeps a negligible catch, since some MPs take its log."""
        quota, effort = limits["quota"], limits["effort"]
        if np.count_nonzero(quota) == quota.size and np.count_nonzero(effort) == effort.size:
            return
        self.closed[:, span] = ((quota == 0) | (effort == 0))[..., 0]
        least = TINY / self.future.catchability[:, span, 0]
        limits["quota"] = np.where(quota == 0, np.nan, quota)
        limits["effort"] = np.where(quota == 0, least, np.maximum(effort, TINY))

    def _close_areas(self, advised: Array, where: Jurisdiction, span: slice) -> None:
        plan, standing = self._run.plan, self.future.plan.open_areas
        if plan.open_areas is standing:
            plan = self._run.plan = plan._replace(open_areas=standing.repeat(len(advised), axis=0))
        cells = slice(None), span, where.columns
        own, advised = _by_column(standing)[cells], advised[:, None, None]
        if self.future.model.control.assessed:  # Advice cannot send a fleet out of its own area.
            advised = advised * own
        _by_column(plan.open_areas)[cells] = or_else(advised, own)

    def _change_gear(self, advice: Management, key: tuple[str, int], span: slice) -> None:
        model, fleet = self.future.model, key[1]
        history, within, index = self.future.places[key[0]]
        population, pair = history.fishery.populations[within], history.fishery.pairs[within][fleet]
        if not self.gear_rules:
            fleets, nsim = self._run.fleets, len(history.sims)
            own = {name: _for_each(getattr(fleets, name), nsim) for name in CURVES}
            self._run.fleets = fleets._replace(**own)
        if key not in self.gear_rules:
            error = self.future.compliance.size_limit[:, :, index * len(model.fleets) + fleet]
            kind = GearRules if model.corrected else RebuildingGearRules
            self.gear_rules[key] = kind(population, pair, error)
        rules = self.gear_rules[key]
        rules.follow(advice.gear, span)
        years = slice(model.historical_years + span.start, model.historical_years + span.stop + 1)
        curves = pair_curves(population, pair, rules.gear, years, projected=True)
        if not model.corrected:  # openMSE's fleet is guided by its gear as the year began.
            expected = pair_curves(population, pair, rules.expected, years, projected=True)
            curves["guiding"] = curves["guiding"].copy()
            curves["guiding"][:, :, 0] = expected["guiding"][:, :, 0]
        for name, values in curves.items():
            getattr(self._run.fleets, name)[:, years, :, index, fleet] = values

    @np.errstate(all="ignore")
    def series(self, history: StockHistory) -> dict[str, Array]:
        """One stock's reported series, by (sim, projected year)."""
        record, span = self.record(history.name), self.future.spans[history.name]
        series = history.reported(record, slice(history.setup.historical_years, None))
        series["f"] = record.populations["f"][:, :, 0]
        if self.closed.any():
            for name in ("f", "effort", "catch", "removals"):
                series[name] = np.where(self.closed, 0.0, series[name])
        points, at_bound = self.msy_points(history)
        limited = ~np.isnan(self.tae[:, :, span])
        return series | {
            "tac": _sum_present(self.tac[:, :, span].reshape(*self.closed.shape, -1)),
            "tae": history.over_fleets(np.nan_to_num(self.tae[:, :, span]))
            / history.over_fleets(limited * 1.0),
            "sb_sbmsy": series["ssb"] / points["ssb_msy"],
            "f_fmsy": f_over_fmsy(series["f"], points["fmsy"]),
            "limit": record.pairs["limit"].max(axis=(2, 3)).astype(np.int8),
            "managed_fmsy_at_bound": np.max(at_bound, axis=1),
        }

    def fleet_series(self, history: StockHistory) -> dict[str, Array]:
        """One stock's series by (sim, projected year, fleet). F and effort are on its lead."""
        pairs, span = self.record(history.name).pairs, self.future.spans[history.name]
        return {
            "fleet_catch": summed(pairs["catch"].swapaxes(2, 3)),
            "fleet_removals": summed(pairs["removals"].swapaxes(2, 3)),
            "fleet_effort": pairs["effort"][:, :, 0],
            "fleet_f": pairs["f"][:, :, 0],
            "fleet_tac": _sum_present(self.tac[:, :, span].swapaxes(2, 3)),
            "fleet_stopped_by": self._stopped_by(span.start),
        }

    def _stopped_by(self, lead: int) -> Array:
        """What set each fleet's effort on a population: one of STOPS, or else a stock's quota."""
        pairs = self._run.record.pairs
        choke = pairs["choke"][:, :, lead]
        # What happens on its choke stops a fleet, whatever the ceiling cuts on other stocks.
        leads = np.array([span.start for span in self.future.spans.values()])
        deciding = np.where(choke < 0, lead, leads[choke])
        limit = np.take_along_axis(pairs["limit"], deciding[:, :, None], 2)[:, :, 0]
        has_limit = ~np.isnan(self._run.plan.orders["effort"][:, :, lead])
        causes = [(limit == BY_EFFORT) | ((choke < 0) & has_limit), limit == BY_MAX_F, choke < 0]
        return np.select(causes, [1, 2, 0], len(STOPS) + choke).astype(np.int16)

    def accounts(self, history: StockHistory) -> dict[str, Array]:
        """One stock's money and idle effort: each fleet's, and that of all who keep accounts."""
        if not (market := self.future.markets.get(history.name)):
            return {}
        record, limit = self.record(history.name), self.tae[:, :, self.future.spans[history.name]]
        revenue, cost, effort = (
            np.where(self.closed[..., None], 0.0, each)
            for each in (*market.accounts(record, slice(None)), record.pairs["effort"][:, :, 0])
        )
        by_fleet = {"revenue": revenue, "cost": cost, "profit": revenue - cost}
        totals = {name: _sum_present(values) for name, values in by_fleet.items()}
        by_fleet["latent_effort"] = idle = np.where(np.isnan(cost), np.nan, limit[:, :, 0] - effort)
        totals["latent_effort"] = history.over_fleets(idle[:, :, None])
        return totals | {f"fleet_{name}": values for name, values in by_fleet.items()}

    @np.errstate(all="ignore")
    def msy_points(self, history: StockHistory) -> tuple[dict[str, Array], Array]:
        """MSY points by (sim, projected year), with the gear as advice has changed it; and where
        FMSY is at a bound. openMSE's are then of the unscaled selection, blind to retention."""
        points, fishery = history.points, history.fishery
        rules = [
            each
            for (name, _), each in self.gear_rules.items()
            if self.future.places[name].history is history
        ]
        if rules:
            departs = np.max([each.departs for each in rules], axis=0)
            is_unscaled = not history.setup.corrected
            fleets = self._gear_alone(history) if is_unscaled else self.fleets(history.name)
            equilibrium = equilibrium_of(fishery, fleets, history.mix, unscaled=is_unscaled)
            own = msy_points(fishery, equilibrium, departs)
            points = {name: np.where(departs.T, own[name].T, points[name].T).T for name in points}
        years = slice(history.setup.historical_years, None)
        points = {name: values[:, years] for name, values in points.items()}
        return stock_points(fishery, points), points["fmsy_at_bound"]

    def _gear_alone(self, history: StockHistory) -> FleetArrays:
        """As if every fish caught were killed, by the gear as each year began."""

        def caught(pair: Pair, fleet: int) -> Array:
            rules = self.gear_rules.get((pair.setup.population, fleet))
            return pair.seasonal.curves(rules.expected if rules else pair.gear)[0]

        rows = history.fishery.pairs
        curves = [[caught(pair, fleet) for fleet, pair in enumerate(row)] for row in rows]
        killed = by_pair(curves, 3)
        catch_weight = by_pair([[pair.seasonal.catch_weight for pair in row] for row in rows], 3)
        weight = history.fishery.stocks.weight[:, :, :, :, None]
        removed, vulnerable = killed * catch_weight, killed * weight
        return history.fishery.fleets._replace(
            killed=killed, removed=removed, vulnerable=vulnerable
        )


def _by_column(values: Array) -> Array:
    """A view of an array by (sim, year, population, fleet, ...) with one axis of pairs."""
    return values.reshape(*values.shape[:2], -1, *values.shape[4:])


def _for_each(values: Array, nsim: int) -> Array:
    """A copy with a row for every simulation."""
    return values.repeat(nsim // len(values), axis=0)


def _sum_present(values: Array) -> Array:
    """Along the last axis; NaN if all are."""
    if values.shape[-1] == 1:
        return values[..., 0]
    values = np.ascontiguousarray(values)
    return np.where(np.isnan(values).all(axis=-1), np.nan, np.nansum(values, axis=-1))
