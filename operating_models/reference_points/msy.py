"""MSY points in every year, and their averages around the present."""

import numpy as np

from mps.numerics.arrays import Array
from operating_models.dynamics.state import Recruitment
from operating_models.fishery import Fishery
from operating_models.reference_points.equilibrium import msy_points, peaking_at_one
from operating_models.reference_points.unfished import window_mean
from operating_models.sampling.recruitment import stock_recruit_curve
from operating_models.sampling.setup import ModelSetup


def equilibrium_curve(setup: ModelSetup, fishery: Fishery) -> Recruitment:
    """The stock-recruit curve; uncorrected, with Beverton-Holt steepness held just below 1."""
    curve, values = fishery.recruitment, fishery.parameters
    if setup.corrected:
        return curve
    steepness = np.where(curve.ricker, values["steepness"], np.minimum(values["steepness"], 0.999))
    return stock_recruit_curve(
        steepness, values["unfished_recruits"], values["ssb0"], curve.ricker, curve.spawning_time
    )


def yearly_msy(setup: ModelSetup, fishery: Fishery) -> dict[str, Array]:
    """FMSY, MSY and the biomasses at MSY, by (sim, year)."""
    killed = fishery.gear.killed
    return msy_of_killed(setup, fishery, killed, np.ones(killed.shape[:2], bool))


def msy_of_killed(
    setup: ModelSetup, fishery: Fishery, killed: Array, wanted: Array
) -> dict[str, Array]:
    """The same for any curve of fish killed, in the years that are wanted."""
    schedules, curve = fishery.biology.schedules, equilibrium_curve(setup, fishery)
    points = msy_points(schedules, peaking_at_one(killed), curve, setup.plus_group, wanted)
    if setup.corrected:  # Vulnerable biomass is then that of the curve as it is.
        points["vb_msy"] *= killed.max(axis=2)
    return points


def current_msy(setup: ModelSetup, fishery: Fishery, yearly: dict[str, Array]) -> dict[str, Array]:
    """Their means over one age at maturity, centred on the last historical year; and ratios."""
    now = setup.historical_years - 1
    span = np.ceil(fishery.biology.maturity.age50[:, now]).astype(int)
    start = np.where(span == 0, now - 1, now - span // 2)
    stop = start + np.where(span == 0, 2, span)
    stop = np.where(stop > setup.years, setup.years - 1, stop)
    points = {
        name: window_mean(values, np.maximum(start, 0), stop) for name, values in yearly.items()
    }
    values = fishery.parameters
    return points | {
        "umsy": points["msy"] / points["vb_msy"],
        "fmsy_m": points["fmsy"] / values["natural_mortality"],
        "ssb_msy_ssb0": points["ssb_msy"] / values["ssb0"],
        "b_msy_b0": points["b_msy"] / values["b0"],
        "vb_msy_vb0": points["vb_msy"] / values["vb0"],
    }
