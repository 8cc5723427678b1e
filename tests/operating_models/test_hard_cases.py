"""Wide random models stay finite and conserve fish, or are refused with a reason."""

import numpy as np
import pytest
from hypothesis import HealthCheck, event, given, settings
from hypothesis import strategies as st

import mps
import mse
from tests.models import small
from tests.support import assert_close

pytestmark = pytest.mark.filterwarnings("ignore::mps.InputWarning", "error::RuntimeWarning")

SERIES = (
    "ssb",
    "biomass",
    "vulnerable_biomass",
    "recruits",
    "f",
    "spr",
    "catch",
    "removals",
    "effort",
)
MPS = {
    "closed": lambda data, ctx: mps.Rec(tac=1e3, open_areas=[0, 0]),
    "greedy": lambda data, ctx: mps.Rec(tac=1e30),
    "release": lambda data, ctx: mps.Rec(effort=50, discard_rate=1, discard_mortality=0),
    **{name: name for name in ("AvC", "Ltarget1", "slotlim", "MRnoreal", "FMSYref", "NFref")},
}


@st.composite
def models(draw):
    max_age = draw(st.sampled_from([2, 3, 8, 30, 150]))
    mortality = draw(st.floats(2, 6)) / max_age
    return {
        "max_age": max_age,
        "natural_mortality": mortality,
        "natural_mortality_sd": draw(st.sampled_from([0, 0.4])),
        "growth_rate": mortality / draw(st.floats(0.5, 3)),
        "t0": draw(st.sampled_from([-1, 0, 0.4])),
        "depletion": draw(st.sampled_from([0.01, 0.1, 0.3, 0.5, 0.8, 1])),
        "steepness": draw(st.sampled_from([0.2, 0.201, 0.5, 0.7, 0.999, 1])),
        "stock_recruit": draw(st.sampled_from([1, 2])),
        "recruitment_sd": draw(st.sampled_from([0, 0.5, 2])),
        "selection_at_linf": draw(st.sampled_from([0, 1])),
        "targeting": draw(st.sampled_from([0, 1, 4])),
        "area_1_closed": draw(st.booleans()),
        "historical_years": draw(st.sampled_from([2, 25, 60])),
        "projection_years": draw(st.sampled_from([1, 9])),
        "max_f": draw(st.sampled_from([0.8, 3, 20])),
        "nsim": draw(st.sampled_from([1, 3])),
        "seed": draw(st.integers(0, 1000)),
        "cpars": {"spawning_time": [draw(st.sampled_from([0, 0.5, 1]))]},
    }


def check_model(changes):
    try:
        result = mse.run(small(**changes), MPS, keep="at_age")
    except mps.InputError as refusal:
        event("refused")
        assert "Look at" in str(refusal)
        return
    for name in (*SERIES, *(f"hist_{name}" for name in SERIES), "msy", "ref_yield", "b_low"):
        assert (np.isfinite(result[name]) & (result[name] >= 0)).all(), name
    assert (result.removals.sel(mp=["closed", "release"]) < 1e-9 * result.b0).all()
    if not changes["natural_mortality_sd"]:
        survivors = result.numbers * np.exp(-result.f_at_age - result.mortality_at_age)
        older = result.numbers.isel(age=slice(1, None))
        assert_close(
            older.sum(["age", "area"])[..., 1:], survivors.sum(["age", "area"])[..., :-1], 1e-10
        )


@given(models())
@settings(max_examples=40, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
def test_wide_random_models(changes):
    check_model(changes)


@pytest.mark.slow
@given(models())
@settings(
    max_examples=1000, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
def test_many_wide_random_models(changes):
    check_model(changes)


def mixed_model(frail, **settings):
    """A healthy stock beside this one, which the second fleet does not catch."""
    fleets = {
        "trawl": {"preset": "discarding", "hake": {"catch_share": 0.6}, "frail": {}},
        "net": {"preset": "gillnet", "hake": {"catch_share": 0.4}},
    }
    stocks = {"hake": {"preset": "hake", "max_age": frail.get("max_age", 12)}, "frail": frail}
    shared = {"obs": "typical", "cpars": {"length_bins": np.arange(0.0, 130, 2)}}
    om = mse.OperatingModel(stocks=stocks, fleets=fleets, **shared, **settings)
    return om.replace(nsim=3, historical_years=20, projection_years=9, max_f=3)


@pytest.mark.parametrize(
    "settings",
    [
        {"stop": "first", "corrected": True},
        {"stop": "last", "seasons": [0.1, 0.9]},
        {"complexes": [["hake", "frail"]], "split": "pooled", "corrected": True},
    ],
    ids=str,
)
@pytest.mark.parametrize(
    "frail",
    [
        {"preset": "anchovy", "max_age": 12, "depletion": 0.02, "recruitment_level": 1e-9},
        {"preset": "anchovy", "max_age": 1, "maturity_l50": 6, "depletion": 0.7},
    ],
    ids=["collapsed", "two_ages"],
)
def test_hard_mixed_models(frail, settings):
    om = mixed_model(frail, **settings)
    om = om.replace(depletion=0.7, maturity_l50=6) if om.stock.max_age == 1 else om
    shut = mps.by_fleet({"trawl": MPS["closed"], "net": "AvC"})
    result = mse.run(om, MPS | {"shut": shut})
    for name in (*SERIES, "fleet_catch", "fleet_effort", "fleet_f", "msy", "ref_yield"):
        assert (np.isfinite(result[name]) & (result[name] >= 0)).all(), name
    removals = result.fleet_removals / result.b0
    assert (removals.sel(stock="frail", fleet="net") < 1e-9).all()
    assert (removals.sel(mp=["closed", "shut"], fleet="trawl") < 1e-9).all()
    assert (removals.sel(mp="shut", stock="hake", fleet="net") > 1e-4).all()
