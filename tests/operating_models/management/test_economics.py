"""Fleets whose effort follows their profit."""

import numpy as np
import pytest

import mps
import mse
import performance
from operating_models import OperatingModel
from tests import tolerances
from tests.models import fixed, steady
from tests.support import reference

ACCOUNTS = {"current_revenue": 100, "current_cost": 80, "effort_response": 0.004}


def wanted(profit, first=20, response=0.004):
    """The effort wanted in each year, after these profits by (sim, year)."""
    return 1 + response * (first + np.cumsum(profit, axis=1) - profit)


@pytest.mark.validation
@pytest.mark.filterwarnings("ignore::mps.InputWarning")
def test_an_unmanaged_fleet_moves_as_in_openmse():
    case, slots = (
        reference("more-methods/bioeconomic.json"),
        reference("operating-model/basic.om.json"),
    )
    om = OperatingModel.from_openmse(slots | {"cpars": slots["cpars"] | case["cpars"]})
    result = mse.run(om, {"free": fixed()}).isel(mp=0)
    for slot, expected in case["no_advice"].items():
        tolerances.ECONOMICS.check(result[slot.lower()], expected, slot)


def test_effort_is_the_least_of_what_profit_the_tac_and_the_limit_allow():
    om = steady(**ACCOUNTS)
    mps_ = {"free": fixed(), "tac": lambda data, ctx: mps.Rec(tac=0.5 * data.catch[:, 19])}
    result = mse.run(om, mps_ | {"limit": fixed(effort=1.1), "loose": fixed(tac=1e9)})
    free, tac, limit, loose = (result.sel(mp=name) for name in result["mp"].values)
    np.testing.assert_allclose(free["effort"], wanted(free["profit"].values))
    np.testing.assert_allclose(loose["effort"], free["effort"])
    np.testing.assert_allclose(limit["effort"], np.minimum(wanted(limit["profit"].values), 1.1))
    np.testing.assert_allclose(limit["latent_effort"], 1.1 - limit["effort"], atol=1e-12)
    assert (tac["removals"] <= tac["tac"] * (1 + 1e-9)).all()
    assert (tac["effort"] < free["effort"]).all()
    assert free["latent_effort"].isnull().all()


def test_latent_effort_is_a_standing_limit_that_advice_multiplies():
    om = steady(**ACCOUNTS | {"current_cost": 1, "effort_response": 0.1, "latent_share": 0.2})
    result = mse.run(om, {"free": fixed(), "half": fixed(effort=0.5)})
    np.testing.assert_allclose(result["effort"].mean(["sim", "year"]), [1.25, 0.625])


def test_prices_and_costs_compound_and_a_closed_fishery_has_neither():
    om = steady(**ACCOUNTS | {"effort_response": 0, "price_trend": 2, "cost_trend": -1})
    result, years = mse.run(om, ["curE", "NFref"]), np.arange(1, 13)
    fished = result.sel(mp="curE")
    price = fished["revenue"] / fished["catch"] * fished["hist_catch"].isel(hist_year=-1)
    np.testing.assert_allclose(price, np.tile(100 * 1.02**years, (6, 1)))
    np.testing.assert_allclose(fished["cost"], np.tile(80 * 0.99**years, (6, 1)))
    table = performance.summary(result, "Revenue,Cost,Profit,Profitable")
    assert table.loc["NFref"].tolist() == [0, 0, 0, 0]
    assert table.loc["curE", "Profit"] == pytest.approx(fished["profit"].mean())


def test_a_reference_policy_is_followed_whatever_it_earns():
    loss = steady(**ACCOUNTS | {"current_cost": 1000})
    np.testing.assert_allclose(mse.run(loss, "FMSYref")["f_fmsy"], 1, rtol=1e-6)
    assert mse.run(loss, "curE")["effort"].max() < 1e-9


def test_a_fleet_follows_its_profit_on_all_its_stocks_and_the_others_are_free():
    om = mse.load_om("mixed_fishery").replace(nsim=3, projection_years=6, stop="each")
    first, second = om.fleet_names[:2]
    changes = {
        f"fleets.{first}.{stock}.{name}": value / 10 if name == "effort_response" else value
        for stock in om.populations_of
        for name, value in ACCOUNTS.items()
    }
    result = mse.run(om.replace(**changes), {"free": fixed()}).isel(mp=0)
    own, stocks = result.sel(fleet=first), result.sizes["stock"]
    expected = wanted(own["fleet_profit"].sum("stock").values, 20 * stocks, 0.0004)
    np.testing.assert_allclose(own["fleet_effort"].isel(stock=0), expected)
    np.testing.assert_allclose(result["fleet_effort"].sel(fleet=second), 1)
    np.testing.assert_array_equal(result["profit"], own["fleet_profit"])
    assert result["fleet_profit"].sel(fleet=second).isnull().all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"price_trend": 1}, r"also needs current_revenue \(RevCurr\) and current_cost"),
        (ACCOUNTS | {"latent_share": 1}, "must be below 1"),
        (ACCOUNTS | {"fixed_effort": 1}, "effort_response of 0"),
        (ACCOUNTS | {"cpars.catchability": [0.0]}, "gives no price"),
    ],
)
def test_accounts_that_cannot_be_kept_are_refused(changes, message):
    with pytest.raises(mps.InputError, match=message):
        mse.simulate(steady(**changes))


def test_without_accounts_a_metric_of_money_has_no_value():
    assert performance.Profitable(mse.run(steady(), "curE")).isnull().all()
