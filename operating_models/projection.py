"""`Projection`: the true stock of one batch as one MP manages it."""

import numpy as np

from mps.arrays import TINY, Array
from mps.rec import Rec
from operating_models.dynamics.managed import Future, Orders, run_years
from operating_models.dynamics.state import Gear, new_record
from operating_models.dynamics.year import new_work
from operating_models.gear_rules import GearRules
from operating_models.management import Management, or_else
from operating_models.past import Past
from operating_models.reference_points.equilibrium import msy_points
from operating_models.reference_points.msy import equilibrium_curve
from operating_models.sampling.compliance import Compliance


class Projection:
    """Starts at the end of the history. `years_done` counts the projected years so far."""

    def __init__(self, past: Past, *, exact_compliance: bool = False) -> None:
        frame = past.frame
        shape = (len(past.sims), frame.projection_years)
        self.past, self.years_done = past, 0
        self.record = new_record(past.record.numbers[:, -1], frame.projection_years)
        self.management = Management(
            past.record.get("catch")[:, -1], frame.areas, frame.om.pstar or 0
        )
        self.tac, self.tae = np.empty(shape), np.empty(shape)
        self._compliance = (
            Compliance(*np.ones((3, *shape))) if exact_compliance else past.compliance
        )
        self._orders = Orders(
            np.empty(shape), np.empty(shape), np.empty((*shape, frame.areas)), np.empty(shape)
        )
        self._multipliers = past.fishery.multipliers[:, -frame.projection_years :].copy()
        self._rules: GearRules | None = None
        self._work = new_work(frame.areas, len(frame.ages))

    @property
    def gear(self) -> Gear:
        """The curves in force."""
        return self._rules.gear if self._rules else self.past.fishery.gear

    @property
    def expected_selection(self) -> Array:
        """The gear's curve as each year began, before its advice, by (sim, year, age)."""
        return self._rules.expected_selection if self._rules else self.gear.selection

    def follow(self, rec: Rec, years: int) -> None:
        """Put finished advice in force, and run the stock under it for some years."""
        span = slice(
            self.years_done, min(self.years_done + years, self.past.frame.projection_years)
        )
        self.management.adopt(rec)
        self._change_gear(span)
        self._issue_orders(span)
        self._run(span)
        self.years_done = span.stop

    def series(self) -> dict[str, Array]:
        """The reported series, by (sim, projected year)."""
        record, points = self.record, self.msy_points()
        with np.errstate(divide="ignore", invalid="ignore"):
            return record.reported(self.past.spr_scale[:, -self.years_done :]) | {
                "tac": self.tac,
                "tae": self.tae,
                "sb_sbmsy": record.get("ssb") / points["ssb_msy"],
                "f_fmsy": record.get("f") / points["fmsy"],
                "limit": record.get("limit").astype(np.int8),
            }

    def msy_points(self) -> dict[str, Array]:
        """MSY points by (sim, projected year).

        Once advice has changed the gear they are those of its unscaled selection curve, blind to
        retention, as in openMSE.
        """
        past, points = self.past, self.past.yearly
        if self._rules:
            departs, schedules = self._rules.departs, past.fishery.biology.schedules
            own = msy_points(
                schedules,
                self.expected_selection,
                equilibrium_curve(past.fishery),
                past.frame.plus_group,
                departs,
            )
            points = {name: np.where(departs, own[name], points[name]) for name in points}
        return {name: values[:, past.frame.historical_years :] for name, values in points.items()}

    def _change_gear(self, span: slice) -> None:
        if self.management.gear:
            self._rules = self._rules or GearRules(self.past, self._compliance.size_limit)
            for projected in range(span.start, span.stop):
                self._rules.apply(self.management.gear, projected)

    def _issue_orders(self, span: slice) -> None:
        advice, orders, frame = self.management, self._orders, self.past.frame
        self.tac[:, span], self.tae[:, span] = advice.tac[:, None], advice.effort[:, None]
        orders.removals[:, span] = advice.tac[:, None] * self._compliance.tac[:, span]
        # A closed fishery keeps a negligible catch, so that its yearly changes are not 0/0.
        effort = advice.effort[:, None] * self._compliance.effort[:, span]
        orders.effort[:, span] = np.maximum(effort, TINY)
        standing_closures = frame.open_areas[frame.historical_years :][span]
        orders.open_areas[:, span] = or_else(advice.open_areas[:, None], standing_closures)
        orders.reallocation[:, span] = advice.reallocation[:, None]

    def _run(self, span: slice) -> None:
        past, frame, gear = self.past, self.past.frame, self.gear
        future = Future(
            past.catchability,
            self._multipliers,
            gear.selection,
            self._rules.expected_killed if self._rules else gear.killed,
            frame.historical_years,
            frame.plus_group,
            frame.max_f,
        )
        world = past.fishery.world._replace(killed=gear.killed, landed=gear.landed)
        run_years(world, future, self._orders, span.start, span.stop, self.record, self._work)
