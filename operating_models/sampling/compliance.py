"""Implementation error: the yearly gap between advice and what the fleet does."""

from typing import NamedTuple

from mps.numerics.arrays import Array
from mps.numerics.lognormal import log_sd
from operating_models.sampling.sampler import Sampler


class Compliance(NamedTuple):
    """Multipliers on advice, by (sim, projected year)."""

    tac: Array
    effort: Array
    size_limit: Array


def sample_compliance(draws: Sampler) -> Compliance:
    """Independent lognormal multipliers with the stated arithmetic mean and sd."""
    return Compliance(
        _multipliers(draws, "tac", "tac_sd"),
        _multipliers(draws, "effort", "effort_limit_sd"),
        _multipliers(draws, "size_limit", "size_limit_sd"),
    )


def _multipliers(draws: Sampler, control: str, sd: str) -> Array:
    if (given := draws.given(f"{control}_multipliers")) is not None:
        return given
    mean = draws.parameter(f"{control}_fraction")
    spread = log_sd(draws.parameter(sd) / mean)
    return mean[:, None] * draws.multipliers(
        f"{control}_multipliers", spread, draws.setup.projection_years
    )
