"""`Stock`: the biology."""

from collections.abc import Collection
from typing import ClassVar

from mps.core.errors import InputError
from mps.core.fields import ANY, FRACTION, INNER_FRACTION, NOT_NEGATIVE, POSITIVE, Limits
from operating_models.inputs.component import (
    Component,
    Number,
    Range,
    RequiredWhole,
    Text,
    Whole,
    label,
    slot,
)
from operating_models.inputs.limits import MAX_AGE, MORTALITY

BEVERTON_HOLT, RICKER = 1, 2


class Stock(Component):
    """Life history, recruitment, depletion and movement. Lengths are in any one unit."""

    section: ClassVar[str] = "stock"

    name: Text = label("Name", "Name of the stock")
    common_name: Text = label("Common_Name", "Common name of the species")
    species: Text = label("Species", "Scientific name of the species")
    source: Text = label("Source", "Where the values come from")

    max_age: RequiredWhole = slot("maxage", "years", "Oldest age, a plus group", Limits(1, MAX_AGE))
    unfished_recruits: Number = slot(
        "R0", "fish", "Unfished recruits at age 0; sets the scale", POSITIVE, 1000
    )
    natural_mortality: Range = slot("M", "1/year", "Natural mortality rate", MORTALITY)
    natural_mortality_sd: Range = slot(
        "Msd", "1", "Log sd of yearly natural mortality", NOT_NEGATIVE, 1e-6
    )
    steepness: Range = slot("h", "1", "Steepness of the stock-recruit curve", Limits(0.2))
    stock_recruit: Whole = slot(
        "SRrel", "1", "1 for Beverton-Holt, 2 for Ricker", Limits(1, 2), BEVERTON_HOLT
    )
    recruitment_sd: Range = slot("Perr", "1", "Log sd of recruitment", NOT_NEGATIVE)
    recruitment_autocorrelation: Range = slot(
        "AC", "1", "Lag-1 autocorrelation of log recruitment", Limits(-1, 1, strict=True), 0
    )
    linf: Range = slot("Linf", "length", "Von Bertalanffy asymptotic length", POSITIVE)
    linf_sd: Range = slot("Linfsd", "1", "Log sd of yearly asymptotic length", NOT_NEGATIVE, 1e-6)
    growth_rate: Range = slot("K", "1/year", "Von Bertalanffy K", POSITIVE)
    growth_rate_sd: Range = slot("Ksd", "1", "Log sd of yearly K", NOT_NEGATIVE, 1e-6)
    t0: Range = slot("t0", "years", "Von Bertalanffy age at length zero", ANY)
    length_cv: Range = slot("LenCV", "1", "CV of length at age", POSITIVE, 0.1)
    maturity_l50: Range = slot("L50", "length", "Length at 50% maturity", POSITIVE)
    maturity_l50_to_l95: Range = slot(
        "L50_95", "length", "Growth from 50% to 95% maturity", NOT_NEGATIVE
    )
    depletion: Range = slot(
        "D", "1", "Spawning biomass over unfished in the last historical year", POSITIVE
    )
    weight_scale: Number = slot("a", "weight", "The a of weight = a length^b", POSITIVE, 1e-5)
    weight_exponent: Number = slot("b", "1", "The b of weight = a length^b", NOT_NEGATIVE, 3)
    area_1_size: Range = slot(
        "Size_area_1", "1", "Area 1's share of the habitat", INNER_FRACTION, 0.5
    )
    area_1_share: Range = slot(
        "Frac_area_1", "1", "Area 1's share of the unfished stock", INNER_FRACTION, 0.5
    )
    area_1_staying: Range = slot(
        "Prob_staying", "1", "Yearly probability of staying in area 1", INNER_FRACTION, 0.5
    )
    discard_mortality: Range = slot("Fdisc", "1", "Share of discarded fish that die", FRACTION, 0)

    def check(self, unused: Collection[str] = ()) -> None:
        """Refuse impossible values."""
        if self.stock_recruit == 3:
            raise InputError("A user-supplied stock-recruit function (SRrel = 3) is not supported.")
        super().check(unused)
        if (
            self.steepness
            and self.stock_recruit == BEVERTON_HOLT
            and not {"steepness", "stock_recruit"} & {*unused}
        ):
            Limits(0.2, 1).check(self.label("steepness"), self.steepness)
