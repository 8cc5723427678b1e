"""`Stock`: the biology."""

from collections.abc import Callable, Collection
from typing import Any, ClassVar, NoReturn

from mps.core.arguments import choice
from mps.core.errors import InputError
from mps.core.fields import ANY, FRACTION, INNER_FRACTION, NOT_NEGATIVE, POSITIVE, Limits
from operating_models.inputs.component import (
    MAX_AGE,
    MORTALITY,
    Component,
    Flag,
    Number,
    Range,
    Text,
    Whole,
    WholeOrBlank,
    addition,
    label,
    option,
    single,
    slot,
)

CURVES = {
    "beverton_holt": 1,
    "ricker": 2,
    "function": 3,
    "hockey_stick": 4,
    "mesnil_rochet": 5,
    "flat_top": 6,
    "survival": 7,
    "exponential_ricker": 8,
    "power_ricker": 9,
    "constant": 10,
}
"""The code of each stock-recruit curve."""

BEVERTON_HOLT, RICKER, FUNCTION = CURVES["beverton_holt"], CURVES["ricker"], CURVES["function"]
HINGED = {CURVES["hockey_stick"], CURVES["mesnil_rochet"]}
SHAPED = {CURVES["survival"], CURVES["power_ricker"]}

STEEPNESS = {
    **dict.fromkeys((BEVERTON_HOLT, CURVES["flat_top"], *HINGED), Limits(0.2, 1)),
    **dict.fromkeys((RICKER, CURVES["power_ricker"]), Limits(0.2)),
    CURVES["survival"]: FRACTION,
    CURVES["exponential_ricker"]: POSITIVE,
}
"""The limits of steepness, for the curves that have one."""


class Stock(Component):
    """Life history, recruitment, depletion and movement. Lengths are in any one unit."""

    section: ClassVar[str] = "stock"

    name: Text = label("Name", "Name of the stock")
    common_name: Text = label("Common_Name", "Common name of the species")
    species: Text = label("Species", "Scientific name of the species")
    source: Text = label("Source", "Where the values come from")

    max_age: WholeOrBlank = slot("maxage", "years", "Oldest age, a plus group", Limits(1, MAX_AGE))
    unfished_recruits: Number = slot(
        "R0", "fish", "Unfished recruits at age 0; sets the scale", POSITIVE, 1000
    )
    natural_mortality: Range = slot("M", "1/year", "Natural mortality rate", MORTALITY)
    natural_mortality_sd: Range = slot(
        "Msd", "1", "Log sd of yearly natural mortality", NOT_NEGATIVE, 1e-6
    )
    steepness: Range = slot("h", "1", "Steepness of the stock-recruit curve", POSITIVE)
    stock_recruit: Whole = slot(
        "SRrel",
        "1",
        "Curve, by number or name: " + ", ".join(f"{code} {name}" for name, code in CURVES.items()),
        Limits(1, len(CURVES)),
        BEVERTON_HOLT,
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

    hinge_ssb: Range = addition(
        "weight", "SSB at the bend of curves 4 and 5; replaces steepness", POSITIVE, alias="MRhinge"
    )
    max_recruits: Range = addition(
        "fish", "Recruits beyond the bend of curves 4 and 5", POSITIVE, alias="MRRmax"
    )
    recruitment_shape: Range = addition(
        "1",
        "Width of the bend of curve 5; the power in curves 7 and 9",
        NOT_NEGATIVE,
        alias="MRgamma",
    )
    recruitment_level: Range = addition(
        "1", "Factor on expected recruits in the projection", POSITIVE, 1
    )
    bias_correction: Flag = option("Whether the curve gives mean, not median, recruits", True)
    spawning_weight: Number = addition(
        "1", "Weight of this population's SSB in its stock's", NOT_NEGATIVE, 1
    )
    becomes: Text = option("The population that these fish join when they change sex", "")
    b_lim: Number = addition("weight", "Limit reference point for SSB", POSITIVE)
    b_trigger: Number = addition("weight", "SSB below which advice is cut", POSITIVE)

    recruitment_function: Callable[[Any], Any] | None = None
    """What was given as `stock_recruit`: recruits from an array of SSB by (sim, n)."""

    def __init__(self, unused: Collection[str] = (), /, **values: Any) -> None:
        named = self._under_own_names(values)
        function = single(named.pop("recruitment_function", None))
        curve = single(named.get("stock_recruit", function))
        if callable(curve) or (curve is function and function):
            function, curve = curve, FUNCTION
        if curve is not None:
            named["stock_recruit"] = _code(curve)
        if function and single(named["stock_recruit"]) == FUNCTION:
            named["recruitment_function"] = function if callable(function) else _Unsaved(function)
        super().__init__(unused, **named)

    def check(self, unused: Collection[str] = ()) -> None:
        """Refuse impossible values."""
        if "stock_recruit" not in unused:
            self.check_curve(self.stock_recruit)
            if self.steepness and "steepness" not in unused and self.stock_recruit in STEEPNESS:
                STEEPNESS[self.stock_recruit].check(self.label("steepness"), self.steepness)
        super().check(unused)

    def check_curve(self, code: int) -> None:
        """Refuse the code of a function that is not there."""
        if code == FUNCTION and not self.recruitment_function:
            raise InputError(
                "A user-supplied stock-recruit function (SRrel = 3) cannot come from a file. "
                "In Python, give the function itself as stock_recruit."
            )

    def as_slots(self, names: Collection[str]) -> dict[str, Any]:
        """The same, with the name of the stock-recruit function if there is one."""
        slots = super().as_slots(names)
        if function := self.recruitment_function:
            slots["recruitment_function"] = getattr(function, "__name__", type(function).__name__)
        return slots


class _Unsaved:
    """Stands for a function in the model that a result records, which has only its name."""

    def __init__(self, name: Any) -> None:
        self.__name__ = str(name)

    def __call__(self, ssb: Any) -> NoReturn:
        raise InputError(
            f"The stock-recruit function {self.__name__} was not stored with this model. "
            "Give it again: om.replace(stock_recruit=the function)."
        )


def _code(curve: Any) -> Any:
    if not isinstance(curve, str) or curve.strip().isdigit():
        return curve
    return CURVES[choice(*CURVES)(curve, Stock.label("stock_recruit"))]
