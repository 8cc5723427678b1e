"""Stocks and fleets made up from a seed, with nothing left to chance, so names change no draw."""

import numpy as np

import mps
import mse
from tests.support import assert_close

AGES, PAST, FUTURE = 11, 12, 6
YEARS = PAST + FUTURE


def stock(seed, cpars=(), **changes):
    draw = np.random.default_rng([seed, 0]).uniform
    fields = {
        "max_age": AGES - 1,
        "natural_mortality": draw(0.2, 0.4),
        "steepness": draw(0.6, 0.9),
        "linf": 80,
        "growth_rate": draw(0.2, 0.4),
        "t0": -0.2,
        "maturity_l50": draw(35, 45),
        "maturity_l50_to_l95": 10,
        "depletion": draw(0.4, 0.6),
        "area_1_size": draw(0.2, 0.5),
        "area_1_share": draw(0.2, 0.5),
        "area_1_staying": 0.7,
        "discard_mortality": 0.5,
        **dict.fromkeys(("natural_mortality_sd", "linf_sd", "growth_rate_sd"), 0),
    }
    deviations = {"recruitment_multipliers": draw(0.7, 1.3, (2, AGES - 1 + YEARS))}
    return fields | changes | {"cpars": deviations | dict(cpars)}


def fleet(seed, cpars=(), **changes):
    draw = np.random.default_rng([seed, 1]).uniform
    fields = {
        "historical_years": PAST,
        "selection_l5": draw(15, 25),
        "selection_full": draw(35, 45),
        "selection_at_linf": draw(0.6, 1),
        "retention_l5": 25,
        "retention_full": 35,
        "discard_rate": draw(0, 0.2),
    }
    effort = {"historical_effort": draw(0.5, 1, (2, PAST))}
    return fields | changes | {"cpars": effort | dict(cpars)}


def model(**parts):
    settings = {"nsim": 2, "projection_years": FUTURE, "interval": 2, "max_f": 1.5}
    return mse.OperatingModel(**settings | {"corrected": True, "obs": "perfect"} | parts)


def tac(multiple):
    """An MP whose TAC is this multiple of the last historical catch."""
    return lambda data, ctx: mps.Rec(tac=multiple * data.catch[:, PAST - 1])


def assert_same(first, second, names, relative=1e-9):
    for name in names:
        other = second[name].transpose(*first[name].dims)
        assert_close(first[name], other, relative, 1e-12, name)
