"""Life history and gear as they are in a year, and as they are believed to be."""

import numpy as np

from mps.numerics.arrays import Array
from operating_models.observation.errors import Errors
from operating_models.observation.truth import PairRun
from operating_models.sampling.selectivity import CURVE_PARAMETERS

LIFE_HISTORY = (
    "natural_mortality",
    "linf",
    "growth_rate",
    "t0",
    "maturity_l50",
    "maturity_l95",
    "selection_l5",
    "selection_full",
    "selection_at_linf",
)


def true_life_history(past: PairRun, name: str, year: int) -> Array:
    """One of LIFE_HISTORY. The gear is the operating model's, whatever an MP has changed."""
    biology = past.biology
    if name in CURVE_PARAMETERS:
        track = past.gear_inputs.curves[:, CURVE_PARAMETERS.index(name)]
        return track[:, year % track.shape[1]]
    return {
        "natural_mortality": biology.yearly_mortality,
        "linf": biology.growth.linf,
        "growth_rate": biology.growth.rate,
        "t0": biology.growth.t0,
        "maturity_l50": biology.maturity.l50,
        "maturity_l95": biology.maturity.l95,
    }[name][:, year]


def observed_life_history(past: PairRun, errors: Errors, name: str, year: int) -> Array:
    """The same with its bias. Lengths at maturity are kept in order, and below Linf."""
    true = true_life_history(past, name, year)
    if name == "t0":
        return true + errors.values["t0_bias"]
    if name.startswith("maturity"):
        margin = 0.95 if year < past.setup.historical_years or past.setup.corrected else 0.9
        above = observed_life_history(
            past, errors, "linf" if name == "maturity_l95" else "maturity_l95", year
        )
        bias = errors.own_biases.get(name, errors.values["maturity_bias"])
        return np.minimum(true * bias, margin * above)
    return true * errors.values.get(f"{name}_bias", 1.0)
