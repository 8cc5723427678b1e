"""Stock-recruit curves other than Beverton-Holt and Ricker, against MSEtool."""

import numpy as np
import pytest

import mse
from operating_models import OperatingModel
from tests import tolerances
from tests.models import fixed
from tests.support import reference

pytestmark = [pytest.mark.validation, pytest.mark.filterwarnings("ignore::mps.InputWarning")]

CASES = reference("more-methods/stock_recruit.json")
POINTS = {"FMSY": "fmsy", "MSY": "msy", "SSBMSY": "ssb_msy", "BMSY": "b_msy"}


def run(case, **changes):
    slots = reference("operating-model/basic.om.json")
    om = OperatingModel.from_openmse(slots | {"cpars": slots["cpars"] | {"qs": case["qs"]}})
    result = mse.run(om.replace(**changes), {"mp": fixed(effort=1.5)}, keep="reference_points")
    return result.isel(mp=0)


def compare(result, case, sims=slice(None)):
    result, last = result.isel(sim=sims), result.sizes["hist_year"] - 1
    pairs = {"hist_ssb": case["SSB"], "hist_recruits": case["recruits"]}
    pairs |= {slot.lower(): values for slot, values in case["effort_1.5"].items()}
    for name, expected in pairs.items():
        tolerances.OTHER_CURVES.check(result[name], np.array(expected)[sims], name)
    for slot, name in POINTS.items():
        expected = np.array(case["last_year"][slot])[sims]
        tolerances.OTHER_CURVES.check(result[f"yearly_{name}"].values[..., last], expected, slot)


def test_the_hockey_stick():
    case = CASES["hockey"]
    curve = {
        "cpars.hinge_ssb": case["SRRpars"]["Sb"],
        "cpars.max_recruits": case["SRRpars"]["Rmax"],
    }
    result = run(case, stock_recruit="hockey_stick", **curve)
    compare(result, case)
    last = result.sizes["hist_year"] - 1
    for slot in ("FMSY", "MSY", "SSBMSY"):
        ours = result[f"yearly_{POINTS[slot]}"].values[:, last]
        tolerances.HOCKEY_STICK.check(ours, case["exact"][slot], slot)


@pytest.mark.parametrize("sim", range(3))
def test_a_function_of_the_users(sim):
    case = CASES["shepherd"]
    a, c, k = (case["SRRpars"][name][sim] for name in ("a", "c", "K"))
    compare(run(case, stock_recruit=lambda ssb: a * ssb / (1 + (ssb / k) ** c)), case, sim)
