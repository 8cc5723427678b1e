"""Real data lined up with a result, and checked against it."""

import functools

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mps
import mse
from mse import InputError, InputWarning

OM = mse.load_om("example").replace(projection_years=7)
DATA = mse.load_data("example_2029")
quietly = pytest.mark.filterwarnings("ignore::mps.InputWarning")


@functools.cache
def adopted():
    return mse.run(OM, ["Itarget1", "AvC"], nsim=240, keep="data")


def check(data=DATA, result=None, **options):
    return mse.monitor(adopted() if result is None else result, data, mp="Itarget1", **options)


def changed(name, years, factor):
    values = getattr(DATA, name) * np.where(np.isin(DATA.year, years), factor, 1)
    return DATA.replace(**{name: values})


@pytest.mark.filterwarnings("error::mps.InputWarning")
def test_data_from_the_model_are_not_exceptional_and_a_collapse_is():
    assert not check().exceptional
    verdict = check(changed("index", [2028, 2029], 0.1))
    assert verdict.tests["triggered"].all()
    assert verdict.observations.query("outside").index.tolist() == [
        ("index", 2028),
        ("index", 2029),
    ]
    assert "outside the limits: index in 2028-2029." in str(verdict)
    assert "next advice is for 2030" in str(verdict)
    assert len(verdict.plot().axes) == 4


def test_limits_are_the_quantiles_of_that_mp_and_year():
    is_low = adopted().sb_sbmsy.sel(year=[2030, 2031]) < 0.8
    is_null = ~is_low.sel(mp="Itarget1").any("year")
    catch = adopted().observed_catch.sel(mp="Itarget1", data_year=2027)[is_null]
    for alternative in is_low, "sb_sbmsy < 0.8 in 2030-2031":
        verdict = check(tail={"Cat": "interval"}, alpha=0.1, alternative=alternative)
        row = verdict.observations.loc["catch", 2027]
        assert row["observed"] == DATA.catch[0, -3]
        assert [row["lower"], row["upper"]] == pytest.approx(np.quantile(catch, [0.05, 0.95]))


def test_an_index_on_another_scale_is_rescaled_and_said_to_be():
    usual, scaled = check(), check(changed("index", DATA.year, 250))
    assert scaled.distance == pytest.approx(usual.distance)
    lower = [each.observations.loc["index", "lower"].to_numpy() for each in (scaled, usual)]
    assert lower[0] == pytest.approx(250 * lower[1])
    assert "index is rescaled on 1976-2025, when the real one is 250 times" in str(scaled)


def test_catch_in_another_unit_is_refused_unless_rescaled():
    in_kg = changed("catch", DATA.year, 1000)
    with pytest.raises(InputError, match="--rescale catch"):
        check(in_kg)
    assert check(in_kg, rescale="catch").distance == pytest.approx(check(rescale="catch").distance)


def test_gaps_are_skipped_and_noted():
    verdict = check(changed("index", [2027, 2029], np.nan))
    assert verdict.observations.loc["index"].index.tolist() == [2026, 2028]
    assert "index has no value for 2027, 2029." in verdict.notes


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (DATA.replace(additional_indices=DATA.index), "additional_index_1 .* does not simulate"),
        (changed("index", range(2026), np.nan), "index cannot .* scale is unknown"),
        (changed("catch", range(2026), np.nan), "catch has no historical year"),
        (DATA.replace(last_historical_year=2029), "State 2025 in the data"),
    ],
)
def test_doubtful_data_are_warned_of(data, message):
    with pytest.warns(InputWarning, match=message):
        check(data)


def test_a_short_or_small_result_is_warned_of():
    with pytest.warns(InputWarning, match="no data for 2028-2029"):
        check(result=adopted().sel(year=[2026, 2027]))
    with pytest.warns(InputWarning, match="40 simulations are too few"):
        check(result=adopted().isel(sim=slice(40)))


def test_a_second_run_gives_the_power_and_leaves_the_verdict():
    other = adopted().copy(deep=True)
    other["observed_index"].loc[{"data_year": slice(2026, None)}] *= 0.05
    verdict, alone = check(alternative=other), check()
    assert verdict.tests["power"].tolist() == pytest.approx([1, 1, 1])
    pd.testing.assert_frame_equal(verdict.observations, alone.observations)
    assert verdict.distance == alone.distance
    with pytest.raises(InputError, match="no data for 2028-2031"):
        check(alternative=other.sel(year=[2026, 2027]))


@quietly
def test_a_sweep_is_pooled_without_its_robustness_set(tmp_path):
    scenarios = {
        "a": OM,
        "b": OM.replace(depletion=[0.4, 0.5]),
        "c": mse.Scenario(OM.replace(depletion=[0.1, 0.15]), set="robustness"),
    }
    result = mse.sweep(scenarios, ["Itarget1"], nsim=20, keep="data", out=tmp_path / "study")
    verdict = check(result=tmp_path / "study", alternative=result.sel(scenario="c"))
    catch = result.observed_catch.sel(scenario=["a", "b"], data_year=2026)
    assert verdict.observations["lower"].iloc[0] == pytest.approx(np.quantile(catch, 0.025))
    assert verdict.tests["power"].notna().all()
    assert check(result=result, alternative="sb_sbmsy < 1").tests["power"].notna().all()


@quietly
def test_a_model_with_real_data_needs_no_rescaling():
    past = mse.load_data("example")
    real = mps.Data(year=past.year, catch=past.catch, additional_indices=7 * past.index)
    result = mse.run(OM.replace(**{"cpars.data": real}), ["Itarget1"], nsim=20, keep="data")
    later = mps.Data(year=DATA.year, catch=DATA.catch, additional_indices=7 * DATA.index)
    verdict = check(later, result)
    assert list(verdict.tails) == ["catch", "additional_index_1"]
    assert not any("rescaled" in note for note in verdict.notes)


def test_one_of_several_stocks_is_chosen():
    own = adopted()[["observed_catch", "updated", "catch", "hist_catch"]]
    stocks = xr.concat([own * 9, own], pd.Index(["cod", "hake"], name="stock"))
    with pytest.raises(InputError, match=r"--stock.* cod, hake"):
        check(result=stocks)
    verdict = check(result=stocks, stock="hake", series="catch")
    assert verdict.distance == pytest.approx(check(series="catch").distance)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stock": "cod"}, "no named stocks"),
        ({"series": "indx"}, "Did you mean 'index'"),
        ({"series": "effort"}, "the data have no value"),
        ({"series": "catch_at_age"}, "no single series"),
        ({"tail": "auto"}, "needs one"),
        ({"tail": "low"}, "must be lower"),
        ({"alpha": 5}, "at most 0.5"),
        ({"alternative": "ssb < 0"}, "No simulation meets"),
        ({"alternative": "ssb < 9 in 1990"}, "not projected in those years"),
        ({"alternative": "ssb <= low"}, "write a condition"),
        ({"alternative": "absent.nc"}, "a second result, or a condition"),
        ({"data": "example"}, r"\(1976-2025\) include none"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(InputError, match=message):
        check(**options)


def test_a_result_without_its_data_is_refused():
    with pytest.raises(InputError, match='keep="data"'):
        check(result=adopted().drop_dims("data_year"))


def test_the_mp_applied_to_the_data_gives_the_tac_that_was_tested():
    own = adopted().sel(mp="Itarget1", sim=3, data_year=DATA.year)
    data = DATA.replace(catch=own.observed_catch.values, index=own.observed_index.values)
    tac = mse.advise(data, ["Itarget1"], reps=1).recs["Itarget1"].tac.item()
    assert tac == pytest.approx(own.tac.sel(year=2030).item())
