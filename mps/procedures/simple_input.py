"""Effort limits, size limits and closed areas that need no time series."""

import numpy as np

from mps.core.context import Context
from mps.core.data import Data
from mps.core.rec import Rec
from mps.procedures.published import published
from mps.procedures.steps.advice import SIZE_LIMIT, effort_advice, first_area_closed, size_limit
from mps.procedures.steps.draws import OPTIMAL_LENGTH, optimal_length


@published("simple_input", [], ["effort"])
def curE(data: Data, ctx: Context, *, effort: float = 1.0) -> Rec:
    """Keep the effort of the last historical year.

    Effort = `effort` times that of the last historical year.

    Data: none.
    """
    return Rec(effort=effort)


curE75 = curE.variant("curE75", "Fish at 75% of the last historical year's effort.", effort=0.75)


@published("simple_input", ["previous_effort", "depletion"], ["effort"])
def DTe40(
    data: Data,
    ctx: Context,
    *,
    target_depletion: float = 0.4,
    lower: float = 0.9,
    upper: float = 1.1,
) -> Rec:
    """Adjust effort to reach a depletion of 0.4.

    Effort = previous effort x depletion / target_depletion, with that ratio held within `lower`
    to `upper`. Effort never falls below 0.01.

    Data: depletion.
    """
    return effort_advice(data, np.clip(data.depletion / target_depletion, lower, upper))


DTe50 = DTe40.variant("DTe50", "Adjust effort to reach a depletion of 0.5.", target_depletion=0.5)


@published("simple_input", ["maturity_l50"], SIZE_LIMIT)
def matlenlim(data: Data, ctx: Context, *, maturity_multiplier: float = 1.0) -> Rec:
    """A size limit at the length of maturity.

    Retention is full at maturity_multiplier x L50, and 5% at 0.95 of that length.

    Data: the length at maturity. Hordyk et al. (2015).
    """
    return Rec(**size_limit(maturity_multiplier * data.maturity_l50))


matlenlim2 = matlenlim.variant(
    "matlenlim2", "A size limit 10% above the length of maturity.", maturity_multiplier=1.1
)


@published("simple_input", OPTIMAL_LENGTH, SIZE_LIMIT)
def minlenLopt1(data: Data, ctx: Context, *, buffer: float = 0.1) -> Rec:
    """A size limit below the length at which a cohort's biomass peaks.

    Retention is full at (0.7 + buffer) Lopt and 5% at 0.9 of that length, where
    Lopt = Linf b / (M/K + b) and b is the exponent of weight.

    Data: growth, the weight exponent and natural mortality. Hordyk et al. (2015).
    """
    return Rec(**size_limit((0.7 + buffer) * optimal_length(data), onset=0.9))


@published("simple_input", ["maturity_l50", "linf"], [*SIZE_LIMIT, "max_length"])
def slotlim(data: Data, ctx: Context) -> Rec:
    """A slot limit that protects both the immature and the largest fish.

    The lower limit is that of matlenlim2, 1.1 L50. The upper limit is three quarters of the way
    from there to Linf.

    Data: the length at maturity and Linf. Hordyk et al. (2015).
    """
    limit = 1.1 * data.maturity_l50
    upper = np.minimum(limit, data.linf) + 0.75 * np.abs(data.linf - limit)
    return Rec(**size_limit(limit), max_length=upper)


@published("simple_input", ["areas"], ["open_areas", "reallocation"])
def MRreal(data: Data, ctx: Context, *, reallocation: float = 1.0) -> Rec:
    """Close the first area, and move its effort to the others.

    The share `reallocation` of the displaced effort moves to the open areas.

    Data: the number of areas.
    """
    return Rec(open_areas=first_area_closed(data), reallocation=reallocation)


MRnoreal = MRreal.variant("MRnoreal", "Close the first area, and lose its effort.", reallocation=0)
