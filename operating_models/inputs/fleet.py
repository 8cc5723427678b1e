"""`Fleet` and `Imp`: the fishery's history and gear, and how closely it follows advice."""

import itertools
from collections.abc import Collection
from typing import ClassVar

from mps.core.errors import InputError
from mps.core.fields import ANY, FRACTION, NOT_NEGATIVE, POSITIVE, Limits
from operating_models.inputs.component import (
    MAX_YEARS,
    Component,
    Flag,
    Number,
    Numbers,
    Range,
    Text,
    Whole,
    WholeOrBlank,
    addition,
    label,
    slot,
)

ECONOMICS = {
    "current_revenue": "RevCurr",
    "current_cost": "CostCurr",
    "effort_response": "Response",
    "price_trend": "RevInc",
    "cost_trend": "CostInc",
    "latent_share": "LatentEff",
}
"""The fields of bio-economics, with openMSE's custom parameters. Any needs the first three."""

_TREND = Limits(-100, strict=True)


class Fleet(Component):
    """Historical effort, catchability, selection by the gear, retention and targeting."""

    section: ClassVar[str] = "fleet"

    name: Text = label("Name", "Name of the fleet")
    historical_years: WholeOrBlank = slot(
        "nyears", "years", "Years from the start of fishing to now", Limits(2, MAX_YEARS)
    )
    current_year: Whole = slot(
        "CurrentYr", "year", "Last historical year; 0 numbers the years from 1", Limits(0, 9999), 0
    )
    effort_years: Numbers = slot(
        "EffYears", "year", "Turning points of the effort trend, spread over the history"
    )
    effort_lower: Numbers = slot(
        "EffLower", "1", "Lower bound of relative effort at each turning point", NOT_NEGATIVE
    )
    effort_upper: Numbers = slot(
        "EffUpper", "1", "Upper bound of relative effort at each turning point", NOT_NEGATIVE
    )
    effort_sd: Range = slot("Esd", "1", "Log sd of yearly historical effort", NOT_NEGATIVE)
    catchability_trend: Range = slot(
        "qinc", "percent/year", "Change in catchability in the projection", _TREND, 0
    )
    catchability_sd: Range = slot(
        "qcv", "1", "Log sd of yearly catchability in the projection", NOT_NEGATIVE, 0
    )
    relative_lengths: Flag = slot(
        "isRel",
        "",
        "Whether the four lengths below are multiples of the length at 50% maturity",
        ANY,
        False,
    )
    selection_l5: Range = slot("L5", "length", "Length at 5% selection by the gear", ANY, 0)
    selection_full: Range = slot(
        "LFS", "length", "Length at full selection by the gear", NOT_NEGATIVE, 0
    )
    selection_at_linf: Range = slot("Vmaxlen", "1", "Selection at the asymptotic length", FRACTION)
    retention_l5: Range = slot("LR5", "length", "Length at 5% retention", ANY, 0)
    retention_full: Range = slot("LFR", "length", "Length at full retention", NOT_NEGATIVE, 0)
    retention_at_linf: Range = slot(
        "Rmaxlen", "1", "Retention at the asymptotic length", FRACTION, 1
    )
    discard_rate: Range = slot("DR", "1", "Share of the catch discarded at every size", FRACTION, 0)
    targeting: Range = slot(
        "Spat_targ", "1", "Effort follows vulnerable biomass to this power", ANY, 1
    )
    area_1_closed: Flag = slot("MPA", "", "Whether area 1 is closed to fishing", ANY, False)

    catch_share: Number = addition(
        "1", "Share of the stock's removals in the last historical year", FRACTION
    )
    allocation: Number = addition(
        "1", "Share of the stock's TAC; blank is the catch share", FRACTION
    )
    effort_factor: Number = addition(
        "1", "Factor on effort advice that is given to all fleets", NOT_NEGATIVE, 1
    )
    fixed_effort: Number = addition(
        "1", "Effort over the last historical year's, outside any TAC", NOT_NEGATIVE
    )

    current_revenue: Range = addition(
        "money", "Revenue from the stock in the last historical year", NOT_NEGATIVE
    )
    current_cost: Range = addition("money", "Cost of that year's effort on the stock", NOT_NEGATIVE)
    effort_response: Range = addition(
        "1/money", "Change in the effort wanted, per unit of profit", NOT_NEGATIVE
    )
    price_trend: Range = addition("percent/year", "Change in price", _TREND)
    cost_trend: Range = addition("percent/year", "Change in the cost of effort", _TREND)
    latent_share: Range = addition(
        "1", "Share of the licensed effort that is idle; blank is no limit", FRACTION
    )

    @property
    def last_year(self) -> int | None:
        """The last historical year in the model's calendar."""
        return self.current_year or self.historical_years

    def check(self, unused: Collection[str] = ()) -> None:
        """Refuse impossible values."""
        super().check(unused)
        if "effort_years" not in unused:
            self._check_effort_trend()
        for curve in ("selection", "retention"):
            start, peak = f"{curve}_l5", f"{curve}_full"
            lowest, highest = min(getattr(self, start)), max(getattr(self, peak))
            if lowest > highest and not {start, peak} & {*unused}:
                raise InputError(
                    f"{self.label(start)} is at least {lowest:g}; "
                    f"it must not exceed {self.label(peak)}, which is at most {highest:g}."
                )

    def _check_effort_trend(self) -> None:
        years = self.effort_years or ()
        if any(later < earlier for earlier, later in itertools.pairwise(years)):
            raise InputError(f"{self.label('effort_years')} is {list(years)}; it must not fall.")
        for name in ("effort_lower", "effort_upper"):
            if years and (bounds := getattr(self, name)) and len(bounds) != len(years):
                raise InputError(
                    f"{self.label(name)} has {len(bounds)} values; "
                    f"it must have {len(years)}, one for each of effort_years."
                )


class Imp(Component):
    """Implementation error: yearly lognormal multipliers on advice. The default is none."""

    section: ClassVar[str] = "imp"

    name: Text = label("Name", "Name of the implementation model")
    tac_fraction: Range = slot("TACFrac", "1", "Mean of removals over the TAC", POSITIVE, 1)
    tac_sd: Range = slot("TACSD", "1", "Sd of removals over the TAC", NOT_NEGATIVE, 0)
    effort_fraction: Range = slot("TAEFrac", "1", "Mean of effort over its limit", POSITIVE, 1)
    effort_limit_sd: Range = slot("TAESD", "1", "Sd of effort over its limit", NOT_NEGATIVE, 0)
    size_limit_fraction: Range = slot(
        "SizeLimFrac", "1", "Mean of the size limit observed over that advised", POSITIVE, 1
    )
    size_limit_sd: Range = slot(
        "SizeLimSD", "1", "Sd of the size limit observed over that advised", NOT_NEGATIVE, 0
    )
