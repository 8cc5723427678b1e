"""The stock-recruit curve, and the deviations from it."""

import numpy as np

from mps.biology.recruitment import autocorrelated, lag_one_correlation, mesnil_rochet
from mps.core.errors import InputError
from mps.numerics.arrays import Array
from operating_models.dynamics import recruitment
from operating_models.sampling.sampler import Sampler

_USUAL_SMOOTHNESS = 0.1
"""Mesnil and Rochet's gamma as a share of the hinge, where none is stated."""


def sample_curve(draws: Sampler, ssb0: Array, recruits: Array) -> dict[str, Array]:
    """The curve's fields of POPULATION, for a stock with this unfished SSB and recruitment.

    A hockey stick without a stated hinge takes it from the steepness, and without a stated
    plateau passes through the unfished state.
    """
    curve, steepness = draws.parameter("stock_recruit"), draws.parameter("steepness")
    hinge_ssb, most, shape = map(draws.optional, ("hinge_ssb", "max_recruits", "recruitment_shape"))
    hinge = np.where(np.isnan(hinge_ssb), 0.2 / steepness, hinge_ssb / ssb0)
    smoothness = np.where(np.isnan(shape), _USUAL_SMOOTHNESS * hinge, shape / ssb0)
    is_smooth = curve == recruitment.MESNIL_ROCHET
    unfished = np.where(is_smooth, mesnil_rochet(1.0, hinge, smoothness), np.minimum(1 / hinge, 1))
    plateau = np.where(np.isnan(most), 1 / unfished, most / recruits)
    is_stick = is_smooth | (curve == recruitment.HOCKEY_STICK)
    return {
        "curve": curve,
        "steepness": steepness,
        "ssb0": ssb0,
        "hinge": hinge,
        "shape": np.where(is_smooth, smoothness, shape),
        "plateau": np.select(
            [is_stick, curve == recruitment.SURVIVAL], [plateau, np.log(ssb0 / recruits)], 1.0
        ),
    }


def tabulated_curve(draws: Sampler, ssb0: Array, recruits: Array) -> Array:
    """A user's own function as R / R0 by (sim, point), which is how the kernels read it."""
    if (function := draws.setup.om.stock.recruitment_function) is None:
        return np.zeros((1, 1))
    ssb = ssb0[:, None] * recruitment.TABLE_DEPLETIONS
    try:
        table = np.broadcast_to(np.asarray(function(ssb), float), ssb.shape)
    except Exception as error:
        raise InputError(
            f"The stock_recruit function must take an array of SSB, by (sim, n), and return the "
            f"recruits in that shape. It gave {type(error).__name__}: {error}"
        ) from error
    if (is_wrong := ~(np.isfinite(table) & (table >= 0))).any():
        raise InputError(
            f"The stock_recruit function gives {table[is_wrong][0]:g} recruits at an SSB of "
            f"{ssb[is_wrong][0]:g}; they must be a number of at least 0, up to 100 times SSB0."
        )
    return table / recruits[:, None]


def sample_multipliers(draws: Sampler) -> Array:
    """Recruitment over its expected value, by (sim, cohort), from the oldest fish of year 0 on."""
    setup, level = draws.setup, draws.setup.lead.om.stock.recruitment_level
    is_future = np.arange(setup.max_age + setup.years) >= setup.max_age + setup.historical_years
    has_level = level != (1, 1) or "recruitment_level" in setup.custom
    levels = draws.parameter("recruitment_level")[:, None] if has_level else np.ones((1, 1))
    if (given := draws.given("recruitment_multipliers")) is not None:
        _describe(draws, np.ma.log(given))
        return given * np.where(is_future, levels, 1.0)
    normal = draws.normal("recruitment_multipliers", len(is_future))
    if (history := draws.given("historical_recruitment")) is None:
        return np.exp(_deviations(draws, normal)) * np.where(is_future, levels, 1.0)
    known = np.pad(history, [(0, 0), (setup.max_age, 0)], constant_values=1.0)
    known = np.pad(known, [(0, 0), (0, setup.projection_years)], constant_values=np.nan)
    # A year without recruits has no logarithm; the next is drawn as if it had been average.
    log_known = np.log(np.where(known == 0, 1.0, known / levels))
    return np.where(np.isnan(known), levels * np.exp(_deviations(draws, normal, log_known)), known)


def _deviations(draws: Sampler, normal: Array, known: Array | None = None) -> Array:
    sd, correlation = (draws.parameter(f"recruitment_{name}") for name in ("sd", "autocorrelation"))
    mean_one = draws.setup.om.stock.bias_correction
    return autocorrelated(normal, sd, correlation, known=known, mean_one=mean_one)


def _describe(draws: Sampler, deviations: np.ma.MaskedArray) -> None:
    """Report the spread of given deviations. Years without recruits have no logarithm."""
    draws.parameters["recruitment_sd"] = deviations.std(axis=1, ddof=1).filled(0.0)
    correlation = draws.given("recruitment_autocorrelation")
    if correlation is None:
        correlation = np.ma.filled(lag_one_correlation(deviations), 0.0)
    draws.parameters["recruitment_autocorrelation"] = correlation
