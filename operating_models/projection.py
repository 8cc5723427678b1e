"""`Projection`: the true stock of one batch as one MP manages it."""

import numpy as np

from mps.core.rec import Rec
from mps.numerics.arrays import TINY, Array
from operating_models.dynamics.managed import Future, Orders, run_years
from operating_models.dynamics.state import Gear, new_record
from operating_models.dynamics.year import new_work
from operating_models.management.advice import Management, or_else
from operating_models.management.gear import GearRules, RebuildingGearRules
from operating_models.past import Past, f_over_fmsy
from operating_models.reference_points.equilibrium import is_at_bound, msy_points
from operating_models.reference_points.msy import equilibrium_curve, msy_of_killed
from operating_models.sampling.compliance import Compliance


class Projection:
    """Starts at the end of the history. `years_done` counts the projected years so far."""

    def __init__(self, past: Past, *, exact_compliance: bool = False) -> None:
        setup = past.setup
        shape = (len(past.sims), setup.projection_years)
        self.past, self.years_done = past, 0
        self.record = new_record(past.record.numbers[:, -1], setup.projection_years)
        self.management = Management(
            past.record.get("catch")[:, -1], setup.areas, setup.om.pstar or 0
        )
        self.tac, self.tae = np.empty(shape), np.empty(shape)
        self.closed = np.zeros(shape, bool)
        """Whether the TAC or the effort limit was 0."""
        self._compliance = (
            Compliance(*np.ones((3, *shape))) if exact_compliance else past.compliance
        )
        self._orders = Orders(
            np.empty(shape), np.empty(shape), np.empty((*shape, setup.areas)), np.empty(shape)
        )
        self._multipliers = past.fishery.multipliers[:, -setup.projection_years :].copy()
        self._rules: GearRules | None = None
        self._work = new_work(setup.areas, len(setup.ages))

    @property
    def gear(self) -> Gear:
        """The curves in force."""
        return self._rules.gear if self._rules else self.past.fishery.gear

    @property
    def expected_selection(self) -> Array:
        """The gear's curve as each year began, before its advice, by (sim, year, age)."""
        return self._rules.expected_selection if self._rules else self.gear.selection

    @property
    def expected_killed(self) -> Array:
        """The curve of fish killed, likewise."""
        return self._rules.expected_killed if self._rules else self.gear.killed

    def follow(self, rec: Rec, years: int) -> None:
        """Put finished advice in force, and run the stock under it for some years."""
        span = slice(
            self.years_done, min(self.years_done + years, self.past.setup.projection_years)
        )
        self.management.adopt(rec)
        self._change_gear(span)
        self._issue_orders(span)
        self._run(span)
        self.years_done = span.stop

    def series(self) -> dict[str, Array]:
        """The reported series, by (sim, projected year)."""
        series = self.record.reported(self.past.spr_scale[:, -self.years_done :])
        for name in ("f", "effort", "catch", "removals"):
            series[name] = np.where(self.closed, 0.0, series[name])
        points = self.msy_points()
        with np.errstate(divide="ignore", invalid="ignore"):
            return series | {
                "tac": self.tac,
                "tae": self.tae,
                "sb_sbmsy": series["ssb"] / points["ssb_msy"],
                "f_fmsy": f_over_fmsy(series["f"], points["fmsy"]),
                "limit": self.record.get("limit").astype(np.int8),
                "managed_fmsy_at_bound": np.max(is_at_bound(points["fmsy"]), axis=1),
            }

    def msy_points(self) -> dict[str, Array]:
        """MSY points by (sim, projected year), with the gear as advice has changed it.

        openMSE's are then those of the unscaled selection curve, blind to retention.
        """
        past, points = self.past, self.past.yearly
        setup, fishery = past.setup, past.fishery
        if self._rules:
            departs = self._rules.departs
            if setup.corrected:
                own = msy_of_killed(setup, fishery, self.gear.killed, departs)
            else:
                schedules, curve = fishery.biology.schedules, equilibrium_curve(setup, fishery)
                selection = self.expected_selection
                own = msy_points(schedules, selection, curve, setup.plus_group, departs)
            points = {name: np.where(departs, own[name], points[name]) for name in points}
        return {name: values[:, setup.historical_years :] for name, values in points.items()}

    def _change_gear(self, span: slice) -> None:
        if self.management.gear:
            rules = GearRules if self.past.setup.corrected else RebuildingGearRules
            self._rules = self._rules or rules(self.past, self._compliance.size_limit)
            self._rules.follow(self.management.gear, span)

    def _issue_orders(self, span: slice) -> None:
        advice, orders, setup = self.management, self._orders, self.past.setup
        self.tac[:, span], self.tae[:, span] = advice.tac[:, None], advice.effort[:, None]
        removals = advice.tac[:, None] * self._compliance.tac[:, span]
        effort = advice.effort[:, None] * self._compliance.effort[:, span]
        self.closed[:, span] = (removals == 0) | (effort == 0)
        # In openMSE a closed fishery keeps a negligible catch, which some MPs take logarithms of.
        least = 0.0 if setup.corrected else TINY
        orders.removals[:, span] = np.where(removals == 0, np.nan, removals)
        orders.effort[:, span] = np.where(
            removals == 0, least / self.past.catchability[:, span], np.maximum(effort, least)
        )
        standing_closures = setup.open_areas[setup.historical_years :][span]
        orders.open_areas[:, span] = or_else(advice.open_areas[:, None], standing_closures)
        orders.reallocation[:, span] = advice.reallocation[:, None]

    def _run(self, span: slice) -> None:
        past, setup, gear = self.past, self.past.setup, self.gear
        future = Future(
            past.catchability,
            self._multipliers,
            gear.selection,
            gear.killed if setup.corrected else self.expected_killed,
            setup.historical_years,
            setup.plus_group,
            setup.max_f,
        )
        world = past.fishery.world(setup)._replace(killed=gear.killed, landed=gear.landed)
        run_years(world, future, self._orders, span.start, span.stop, self.record, self._work)
