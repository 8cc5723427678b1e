"""Every reference point in every year, for those who ask for them."""

import numpy as np

from mps.numerics.arrays import Array
from operating_models.dynamics.state import Recruitment
from operating_models.past import Past
from operating_models.reference_points.equilibrium import peaking_at_one
from operating_models.reference_points.long_runs import dynamic_unfished
from operating_models.reference_points.msy import equilibrium_curve
from operating_models.reference_points.proxies import proxy_points
from operating_models.reference_points.unfished import unfished_per_recruit


@np.errstate(all="ignore")
def all_yearly_points(past: Past) -> dict[str, Array]:
    """By (sim, year): `yearly_` points from each year's schedules, and `dynamic_` unfished ones."""
    proxies = proxy_points(past.setup, past.fishery, past.record, slice(None))
    yearly = past.yearly | _unfished_equilibrium(past)
    yearly |= {name: values for name, values in proxies.items() if values.dtype != bool}
    dynamic = dynamic_unfished(past.setup, past.fishery)
    return {
        **{f"yearly_{name}": values for name, values in yearly.items()},
        **{f"dynamic_{name}": values for name, values in dynamic.items()},
    }


def _unfished_equilibrium(past: Past) -> dict[str, Array]:
    """Where the stock would settle on the fixed stock-recruit curve; 0 if it would die out."""
    fishery, killed = past.fishery, past.fishery.gear.killed
    totals = unfished_per_recruit(
        fishery.biology,
        killed if past.setup.corrected else peaking_at_one(killed),
        fishery.recruitment.spawning_time,
        past.setup.plus_group,
        slice(None),
    )
    curve = Recruitment(*(values[:, None] for values in equilibrium_curve(past.setup, fishery)))
    best = curve.gain * totals["ssb0"]
    ssb0 = np.where(curve.ricker, np.log(best), best - curve.base) / curve.crowding
    recruits = ssb0 / totals["ssb0"]
    crowded = curve.crowding * 0.2 * ssb0
    at_a_fifth = (
        curve.gain
        * 0.2
        * ssb0
        * np.where(curve.ricker, np.exp(-crowded), 1 / (curve.base + crowded))
    )
    points = {name: recruits * total for name, total in totals.items()}
    points |= {"recruits0": recruits, "steepness": at_a_fifth / recruits}
    return {name: np.where(past.yearly["msy"] > 0, values, 0.0) for name, values in points.items()}
