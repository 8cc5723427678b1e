"""`Projection`: the true stocks of one batch as one MP manages them."""

from typing import Any

import numpy as np

from mps.numerics.arrays import TINY, Array
from operating_models.dynamics.arrays import BY_EFFORT, BY_MAX_F, FleetArrays, Record
from operating_models.dynamics.year import Run
from operating_models.history import StockHistory, f_over_fmsy
from operating_models.management.advice import Management, or_else
from operating_models.management.economics import WantedEffort
from operating_models.management.future import Future, Jurisdiction
from operating_models.management.gear import GearRules, RebuildingGearRules
from operating_models.reference_points.msy import equilibrium_of, msy_points, stock_points
from operating_models.sampling.fishery import by_pair, pair_curves

STOPS = ("no_quota", "effort_limit", "max_f")
"""What can set a fleet's effort, other than a stock's quota."""

_CURVES = FleetArrays._fields[:6]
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
        return fleets._replace(**{name: getattr(fleets, name)[:, :, :, span] for name in _CURVES})

    def order(self, advice: Management, where: Jurisdiction, years: int, *, exactly: bool) -> None:
        """Turn the advice in force into the fleets' orders for the coming years.

        Its TAC and effort meet implementation error and economics, unless followed `exactly`.
        """
        span = slice(self.years_done, min(self.years_done + years, len(self.closed[0])))
        cells: tuple[Any, ...] = slice(None), span, where.columns
        orders, errors = _by_column(self._run.plan.orders), self.future.compliance
        tac = _by_column(self.tac)[cells] = advice.tac[:, None, None] * where.tac_shares
        effort = advice.effort[:, None, None] * where.effort_factors
        if self._wanted:
            self._follows_profit.reshape(-1)[where.columns] = not exactly
            licensed = np.nan if exactly else self.future.licensed_efforts[:, :, where.columns]
            effort = or_else(effort * licensed, or_else(effort, np.asarray(licensed)))
        _by_column(self.tae)[cells] = effort
        is_open = ~(advice.tac <= _NEGLIGIBLE * self._biomass(where))[:, None, None]
        quota = tac * is_open
        if not exactly:
            quota, effort = quota * errors.tac[cells], effort * errors.effort[cells]
        if orders.shape[2] == 1 and not self.future.model.corrected:
            quota, effort = self._never_quite_closed(quota, effort, span)
        orders["quota"][cells], orders["effort"][cells] = quota, effort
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
        if self.years_done:
            return self._run.record.populations["biomass"][
                :, self.years_done - 1, where.populations
            ].sum(axis=1)
        return self.future.last_biomass[:, where.populations].sum(axis=1)

    def _never_quite_closed(self, quota: Array, effort: Array, span: slice) -> tuple[Array, Array]:
        """In openMSE a closed fishery keeps a negligible catch, since some MPs take its log."""
        is_closed = (quota == 0) | (effort == 0)
        if not is_closed.any():
            return quota, effort
        self.closed[:, span] = is_closed[..., 0]
        least = TINY / self.future.catchability[:, span, 0]
        return np.where(quota == 0, np.nan, quota), np.where(
            quota == 0, least, np.maximum(effort, TINY)
        )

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
        (history, within, index), fleet, model = (
            self.future.places[key[0]],
            key[1],
            self.future.model,
        )
        population, pair = history.fishery.populations[within], history.fishery.pairs[within][fleet]
        if not self.gear_rules:
            own = {
                name: _for_each(getattr(self._run.fleets, name), len(history.sims))
                for name in _CURVES
            }
            self._run.fleets = self._run.fleets._replace(**own)
        if key not in self.gear_rules:
            error = self.future.compliance.size_limit[:, :, index * len(model.fleets) + fleet]
            self.gear_rules[key] = (GearRules if model.corrected else RebuildingGearRules)(
                population, pair, error
            )
        rules = self.gear_rules[key]
        rules.follow(advice.gear, span)
        years = slice(model.historical_years + span.start, model.historical_years + span.stop + 1)
        for name, values in pair_curves(
            population, pair, rules.gear, years, projected=True
        ).items():
            getattr(self._run.fleets, name)[:, years, :, index, fleet] = values
        if not model.corrected:  # openMSE's fleet is guided by its gear as the year began.
            expected = pair_curves(population, pair, rules.expected, years, projected=True)
            self._run.fleets.guiding[:, years, 0, index, fleet] = expected["guiding"][:, :, 0]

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
        pairs, tac = (
            self.record(history.name).pairs,
            self.tac[:, :, self.future.spans[history.name]],
        )
        # What happens on its choke stops a fleet, whatever the ceiling cuts on other stocks.
        leads = np.array([span.start for span in self.future.spans.values()])
        choke = pairs["choke"][:, :, 0]
        deciding = np.where(choke < 0, self.future.spans[history.name].start, leads[choke])
        limit = np.take_along_axis(self._run.record.pairs["limit"], deciding[:, :, None], 2)[
            :, :, 0
        ]
        is_limited = (limit == BY_EFFORT) | (
            (choke < 0)
            & ~np.isnan(
                self._run.plan.orders["effort"][:, :, self.future.spans[history.name].start]
            )
        )
        stopped_by = np.select(
            [is_limited, limit == BY_MAX_F, choke < 0], [1, 2, 0], len(STOPS) + choke
        )
        return {
            "fleet_catch": history.total(pairs["catch"].swapaxes(2, 3)),
            "fleet_removals": history.total(pairs["removals"].swapaxes(2, 3)),
            "fleet_effort": pairs["effort"][:, :, 0],
            "fleet_f": pairs["f"][:, :, 0],
            "fleet_tac": _sum_present(tac.swapaxes(2, 3)),
            "fleet_stopped_by": stopped_by.astype(np.int16),
        }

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
        points, fishery, years = (
            history.points,
            history.fishery,
            slice(history.setup.historical_years, None),
        )
        rules = [
            each
            for (name, _), each in self.gear_rules.items()
            if self.future.places[name].history is history
        ]
        if rules:
            departs = np.max([each.departs for each in rules], axis=0)
            is_unscaled = not history.setup.corrected
            fleets = self._gear_alone(history) if is_unscaled else self.fleets(history.name)
            own = msy_points(
                fishery, equilibrium_of(fishery, fleets, history.mix, unscaled=is_unscaled), departs
            )
            points = {name: np.where(departs.T, own[name].T, points[name].T).T for name in points}
        points = {name: values[:, years] for name, values in points.items()}
        return stock_points(fishery, points), points["fmsy_at_bound"]

    def _gear_alone(self, history: StockHistory) -> FleetArrays:
        """As if every fish caught were killed, by the gear as each year began."""
        caught, removed = [], []
        for row in history.fishery.pairs:
            rules = [
                self.gear_rules.get((row[0].setup.population, fleet)) for fleet in range(len(row))
            ]
            caught.append(
                [
                    pair.seasonal.curves(each.expected if each else pair.gear)[0]
                    for pair, each in zip(row, rules, strict=True)
                ]
            )
            removed.append(
                [
                    each * pair.seasonal.catch_weight
                    for pair, each in zip(row, caught[-1], strict=True)
                ]
            )
        killed, weight = by_pair(caught, 3), history.fishery.stocks.weight[:, :, :, :, None]
        return history.fishery.fleets._replace(
            killed=killed, removed=by_pair(removed, 3), vulnerable=killed * weight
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
