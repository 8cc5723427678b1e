import json
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mps
import mse
import performance
from mse.sweeps import results
from mse.sweeps.scenarios import as_scenarios, plans_of
from tests.mse.sweeps.cases import (
    assert_same_bits,
    impossible_model,
    share_of_history,
    small_model,
)

MPS = ["AvC", "curE", share_of_history]
METRICS = ["PGK", "LTY:-3", "Risk3", "TACChange"]


@pytest.fixture(scope="module")
def models():
    return {
        "base": small_model(),
        "long": small_model(projection_years=11, nsim=4, interval=3, seed=5),
        "early": small_model(current_year=2022, max_age=13, **{"lags.catch": 1}),
    }


@pytest.fixture(scope="module")
def study(models, tmp_path_factory):
    scenarios = models | {
        "long": mse.Scenario(models["long"], weight=3, factors={"span": 11}),
        "early": mse.Scenario(models["early"], set="robustness", factors={"data": "late"}),
    }
    folder = tmp_path_factory.mktemp("study")
    return scenarios, folder, mse.sweep(scenarios, MPS, out=folder, chunk_size=4, name="Three")


def test_each_scenario_is_what_run_gives_and_the_rest_is_padding(models, study):
    result = study[2]
    assert list(result.year.values) == list(range(2023, 2037))
    for name, om in models.items():
        alone = mse.run(om, MPS)
        own = result.sel(scenario=name).reset_coords(drop=True)
        xr.testing.assert_equal(own.sel({dim: alone[dim] for dim in alone.dims}), alone)
        assert own.ssb.count() == alone.ssb.size
        assert own.updated.sum() == alone.updated.sum()
        assert own.ssb.attrs == alone.ssb.attrs


def test_the_coordinates_and_attributes_describe_the_study(models, study, tmp_path):
    result = study[2]
    assert list(result.weight.values) == [1, 3, 1]
    assert list(result.scenario_set.values) == ["reference", "reference", "robustness"]
    np.testing.assert_array_equal(result.factor_span, [np.nan, 11, np.nan])
    assert list(result.factor_data.values) == ["", "", "late"]
    assert (result.om_name, list(result.nsim), list(result.seed)) == (
        "Three",
        [6, 4, 6],
        [101, 5, 101],
    )
    assert json.loads(result.om)["long"] == json.loads(models["long"].as_json)
    assert all({"long_name", "units"} <= each.attrs.keys() for each in result.variables.values())
    mse.save(result, tmp_path / "all.nc")
    xr.testing.assert_identical(mse.open(tmp_path / "all.nc"), result)


def test_a_history_is_swept_with_the_usual_mps_as_its_model_is():
    om = small_model()
    assert_same_bits(mse.sweep({"a": mse.simulate(om)}), mse.sweep({"a": om}))


def test_a_folder_and_chunks_change_nothing(study):
    scenarios, folder, result = study
    assert_same_bits(mse.sweep(scenarios, MPS, name="Three"), result)
    assert_same_bits(mse.open_sweep(folder).load(), result)


def test_all_that_may_be_kept_survives_the_folder(tmp_path):
    keep = ["at_age", "data", "reference_points"]
    scenarios = [small_model(nsim=2), small_model(nsim=2, linf=[60, 70])]
    result = mse.sweep(scenarios, ["AvC"], keep=keep, out=tmp_path)
    assert {"numbers", "observed_catch_at_length", "yearly_msy"} <= result.keys()
    assert_same_bits(mse.open_sweep(tmp_path).load(), result)


def test_the_weighted_summary_leaves_out_robustness_scenarios(models, study):
    base, long = (performance.PGK(mse.run(models[name], MPS)) for name in ("base", "long"))
    np.testing.assert_allclose(performance.PGK(study[2]), (base + 3 * long) / 4, rtol=1e-14)


@pytest.mark.parametrize("how", ["weighted", "worst", "each"])
@pytest.mark.parametrize("room", [1, 2**28])
def test_a_summary_piece_by_piece_is_that_of_the_whole(study, how, room, monkeypatch):
    monkeypatch.setattr(results, "_BYTES_AT_ONCE", room)
    pd.testing.assert_frame_equal(
        mse.open_sweep(study[1]).summary(METRICS, scenarios=how),
        performance.summary(study[2], METRICS, scenarios=how),
        check_exact=True,
    )


def test_a_part_can_be_loaded(study):
    opened = mse.open_sweep(study[1])
    part = opened.load("base", ["curE"])
    xr.testing.assert_equal(
        part.ssb.reset_coords(drop=True),
        study[2].ssb.sel({dim: part[dim].values for dim in part.ssb.dims}).reset_coords(drop=True),
    )
    with pytest.raises(mse.InputError, match="Did you mean 'base'"):
        opened.load("bass")


@pytest.mark.parametrize("in_folder", [False, True])
def test_a_failing_scenario_is_reported_and_the_others_finish(tmp_path, in_folder):
    scenarios = {"bad": impossible_model(), "good": small_model()}
    with pytest.warns(mse.InputWarning, match="'bad' failed.*depletion"):
        result = mse.sweep(scenarios, ["AvC"], out=tmp_path if in_folder else None)
    assert result.ssb.sel(scenario="bad").isnull().all()
    assert "depletion" in result.scenario_error.sel(scenario="bad").item()
    assert performance.PGK(result).isna().all()  # Never a mean over fewer scenarios, unasked.
    expected = performance.PGK(mse.run(scenarios["good"], ["AvC"]))
    pd.testing.assert_series_equal(performance.PGK(result.drop_sel(scenario="bad")), expected)


def test_a_sweep_in_which_nothing_finishes_is_an_error():
    with pytest.raises(mse.InputError, match=r"No scenario finished.*depletion"):
        mse.sweep(impossible_model(), ["AvC"])


def test_a_failing_mp_is_reported_once_and_the_others_are_kept(tmp_path):
    def broken(data, ctx):
        raise KeyError("oops")

    scenarios = mse.grid(small_model(), steepness=[0.6, 0.8])
    for _ in ("computed", "read back"):
        with pytest.warns(mse.InputWarning, match="In every scenario: broken failed in every"):
            result = mse.sweep(scenarios, ["AvC", broken], out=tmp_path, chunk_size=4)
        assert list(result.ssb.isnull().all(["scenario", "sim", "year"]).values) == [False, True]


def test_a_grid_crosses_its_factors_and_multiplies_their_weights():
    mortality = {"low": 0.15, "high": [0.25, 0.3]}
    scenarios = mse.grid(
        small_model(),
        steepness=np.array([0.6, 0.9]),
        natural_mortality=mortality,
        weights={"steepness": [1, 2], "natural_mortality": [0.25, 0.75]},
    )
    assert [each.weight for each in scenarios.values()] == [0.25, 0.75, 0.5, 1.5]
    stock = scenarios["steepness=0.9, natural_mortality=high"].om.stock
    assert (stock.steepness, stock.natural_mortality) == ((0.9, 0.9), (0.25, 0.3))
    result = mse.sweep(scenarios, ["curE"], nsim=2)
    assert (result.steepness == result.factor_steepness).all()
    assert list(result.factor_natural_mortality.values) == ["low", "high"] * 2


def test_a_level_may_change_several_fields_and_grids_nest():
    first = mse.grid(small_model(), life={"slow": {"M": 0.1, "h": 0.6}, "fast": {"M": 0.4}})
    both = mse.grid(first, **{"lags.index": [0, 2]})
    scenario = both["life=slow, lags.index=2"]
    assert len(both) == 4
    assert (scenario.om.stock.steepness, scenario.om.lags.index) == ((0.6, 0.6), 2)
    assert scenario.factors == {"life": "slow", "lags_index": 2}


def test_a_grid_of_an_mp_sets_its_arguments_and_interval():
    settings = mse.grid(mps.Itarget1, index_multiplier=[1, 2], interval=[3])
    mp = settings["Itarget1(index_multiplier=2, interval=3)"]
    assert (len(settings), mp.arguments["index_multiplier"], mp.interval) == (2, 2, 3)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda om: mse.sweep({}, "AvC"), "No scenario"),
        (lambda om: mse.sweep({"a": "example"}, "AvC"), "Scenario 'a'.*load_om"),
        (lambda om: mse.sweep({1: om, "1": om}, "AvC"), "same name"),
        (lambda om: mse.sweep([om, om], "AvC", weights=[1]), "one for each of 2"),
        (lambda om: mse.sweep({"a": om}, "AvC", weights={"b": 1}), "no scenario: 'b'"),
        (lambda om: mse.sweep([om], "AvC", weights=[0]), "at least one must count"),
        (lambda om: mse.sweep(om, "AvC", load=False), "needs out="),
        (lambda om: mse.sweep(mse.grid(om, seed=[1, 2]), "AvC", seed=3), "seed is a factor"),
        (lambda om: mse.Scenario(om, weight=-1), "at least 0"),
        (lambda om: mse.Scenario(om, set="robust"), "'robustness'"),
        (lambda om: mse.grid(om, steepnes=[0.5]), "Did you mean 'steepness'"),
        (lambda om: mse.grid(om, steepness=[0.5, 7]), "Scenario 'steepness=7'"),
        (lambda om: mse.grid(om, steepness=0.5), "list of different levels"),
        (lambda om: mse.grid(om, steepness=[0.5, 0.5]), "list of different levels"),
        (lambda om: mse.grid(om, h=[0.5], a={"x": {"h": 0.6}}), "both change h"),
        (lambda om: mse.grid(om, h=[0.5], weights={"h": [1, 2]}), "1 levels"),
        (lambda om: mse.grid("AvC", gain=[1]), "no argument 'gain'"),
    ],
)
def test_mistakes_are_refused(models, mistake, message):
    with pytest.raises(mse.InputError, match=message):
        mistake(models["base"])


def test_scenarios_that_the_study_makes_the_same_are_warned_of():
    north, south = small_model(name="North", seed=1), small_model(name="South", seed=2)
    scenarios = {"north": north, "south": south}
    with pytest.warns(mse.InputWarning, match="'south' is the same as 'north'. A"):
        mse.sweep(scenarios, "curE", seed=3)
    bases = {"low": north.replace(steepness=0.5), "high": north.replace(steepness=0.9)}
    with pytest.warns(mse.InputWarning, match="'high, steepness=0.6' is the same.* 1 more"):
        plans_of(mse.grid(bases, steepness=[0.6, 0.8]), {})
    others = {"again": north, "rows": north.replace(**{"cpars.M": [0.2, 0.3]})}
    with warnings.catch_warnings(action="error"):
        plans_of(as_scenarios(scenarios | bases | others), {})


def test_a_model_whose_function_cannot_be_followed_is_run_afresh(tmp_path):
    def recruits(ssb):
        return eval("1000 * ssb / (50 + ssb)")

    om = small_model(stock_recruit=recruits, **{"cpars.catchability": 0.1})
    with pytest.warns(mse.InputWarning, match="odd is run afresh"):
        result = mse.sweep({"odd": om}, "curE", out=tmp_path)
    assert result["ssb"].notnull().all()
