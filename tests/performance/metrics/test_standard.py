"""The metrics against openMSE's values and against figures worked by hand."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import mse
import performance
from tests import tolerances
from tests.performance.results import (
    check_printed,
    exact,
    invented,
    medium,
    result_of,
    without_ties,
)
from tests.support import assert_close, reference

EXACT = reference("closed-loop/exact-a.expected.json")


def check(metric, expected, name):
    kept = (exact().catch >= 1e-6).all("year").values | (not name.startswith("AAV"))
    assert (~kept).sum() <= 4  # Without fishing, openMSE takes a ratio of negligible numbers.
    scores, whole = np.array(expected["Prob"], dtype=float).T, kept.all(axis=1)
    tolerances.METRICS.check(metric.by_simulation(exact()).values[kept], scores[kept])
    tolerances.METRICS.check(metric(exact())[whole], np.array(expected["Mean"], dtype=float)[whole])
    return kept


@pytest.mark.validation
@pytest.mark.parametrize("name", EXACT["metrics"])
def test_the_ten_metrics_match_openmse(name):
    metric, expected = performance.get_metric(name), EXACT["metrics"][name]
    kept = check(metric, expected, name)
    statistic = np.array(expected["Stat"], dtype=float).swapaxes(0, 1)
    tolerances.METRICS.check(metric.statistic(exact()).values[kept], statistic[kept])


@pytest.mark.validation
@pytest.mark.filterwarnings("ignore:The window")
@pytest.mark.parametrize("case", EXACT["metric_variants"], ids=lambda case: case["Caption"])
def test_other_thresholds_and_windows_match_openmse(case):
    metric = performance.get_metric(case["metric"]).using(Ref=case["Ref"], Yrs=case["Yrs"])
    check(metric, case, case["metric"])
    assert performance.get_metric(metric.name) == metric


@pytest.mark.validation
@pytest.mark.parametrize(
    ("result", "case"), [(medium, "stat-medium.reports"), (exact, "exact-a.expected")]
)
def test_summary_matches_openmse(result, case):
    expected = dict(reference(f"closed-loop/{case}.json")["summary"])
    mps = expected.pop("MP")
    table = performance.summary(without_ties(result()), list(expected))
    assert (list(table.index), list(table.columns)) == (mps, list(expected))
    for name, values in expected.items():
        last_digit = 10 ** (np.floor(np.log10(table[name].clip(lower=1e-9))) - 1)
        check_printed(table[name], values, last_digit)
    assert list(performance.summary(result())) == ["PNOF", "P50", "AAVY", "LTY"]


def test_a_call_takes_what_using_takes():
    result, changes = invented(), {"Ref": 1.1, "Yrs": -3}
    changed = performance.P50(result, **changes)
    assert changed.equals(performance.P50.using(**changes)(result))
    assert not changed.equals(performance.P50(result))
    with pytest.raises(mse.InputError, match="Did you mean 'years'"):
        performance.P50(result, year=3)


def test_ices_risks():
    below = np.array([[[1, 0, 0], [0, 1, 0], [0, 1, 1], [0, 0, 0]]])
    result = result_of(sb_sbmsy=1 - 0.6 * below, ssb=100 - 60 * below, ssb0=[200] * 4)
    for limit in ("", "@0.5ssb_msy", "@0.25ssb0", "@50weight"):
        table = performance.summary(result, [f"Risk{number}{limit}" for number in (1, 2, 3)])
        assert_close(table.iloc[0], [1 / 3, 0.75, 0.5], 1e-15)
    assert performance.Risk2.using(threshold=0.1, basis="ssb0")(result).item() == 0


def test_three_measures_of_variation():
    result = result_of(catch=[[[100, 80, 40]]], tac=[[[100, 80, 40]]])
    assert performance.AAVY.statistic(result).item() == pytest.approx(0.625)
    assert performance.TACChange(result).item() == pytest.approx(0.35)
    assert performance.AAV(result).item() == pytest.approx(60 / 220)


def test_tac_change_counts_updates_only_and_takes_medians():
    steps = np.array([[100, 80, 40], [100, 100, 100], [10, 100, 1000]])
    result = result_of(tac=[steps.repeat(2, axis=1), np.full((3, 6), np.nan)])
    result["updated"] = (("mp", "year"), [[True, False] * 3] * 2)
    assert_close(performance.TACChange(result), [0.35, None], 1e-15)


def test_a_closed_fishery():
    result = result_of(catch=[[[100, 0, 0]], [[0, 0, 0]], [[100, 100, 0]]], msy=[100])
    assert_close(performance.AAV(result), [1, 0, 0.5], 0)
    assert_close(performance.Shutdown(result), [2 / 3, 1, 1 / 3], 1e-15)
    assert_close(performance.AAVY(result)[1:], [1, 0], 0)


@pytest.mark.parametrize("rounding", [-2e-9, -2e-16, 0, 2e-16, 2e-9])
def test_a_tie_counts_alike_whatever_its_rounding(rounding):
    result = result_of(sb_sbmsy=[[[0.5, 1]]], f_fmsy=[[[1, 1]]], catch=[[[1, 1]]], ref_yield=[2])
    result = result.assign((1 + rounding) * result.drop_vars("ref_yield"))
    table = performance.summary(result, "P50,P100,PNOF,PGK,Risk1,KobeYellow,KobeRed,LTY")
    assert table.iloc[0].tolist() == [0.5, 0, 1, 0, 0, 1, 0, 0]
    assert performance.by_year(result, "PNOF").iloc[0].tolist() == [1, 1]
    assert performance.noaa_summary(result).iloc[0].tolist() == [100] * 4


def test_a_small_but_real_excess_is_overfishing():
    result = result_of(sb_sbmsy=[[[2, 2]]], f_fmsy=[[[1 + 1e-6, 1 - 1e-6]]])
    assert performance.summary(result, "PNOF,PGK,KobeOrange").iloc[0].tolist() == [0.5] * 3


def test_fishing_at_fmsy_is_not_overfishing():
    result = mse.run(mse.load_om("example"), ["FMSYref", "FMSYref50"], nsim=4)
    table = performance.summary(result, "PNOF,PNOF@0.5,PGK,P100")
    assert table[["PNOF", "PNOF@0.5"]].to_numpy().tolist() == [[1, 0], [1, 1]]
    assert table.PGK.equals(table.P100)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("2", 1.5), ("-2", 4.5), ("2-4", 3), ("3-3", 3), ("9", 3), ("-9", 3), ("2026-2027", 2.5)],
)
def test_windows(name, expected):
    result = result_of(catch=[[[1, 2, 3, 4, 5]]], ref_yield=[1])
    assert performance.summary(result, f"Yield:{name}").iloc[0, 0] == expected


def test_a_window_beyond_the_projection_warns_or_is_refused():
    result = result_of(catch=[[[1, 2, 3, 4, 5]]], ref_yield=[1])
    with pytest.warns(UserWarning, match="years 4 to 5 are used"):
        assert performance.Yield.using(years=(8, 9))(result).item() == 4.5
    with pytest.raises(ValueError, match="outside the projection, 2025-2029"):
        performance.summary(result, "Yield:2040-2050")
    assert performance.summary(result, "AAVY:1,AAV:1").isna().all(axis=None)


@pytest.mark.parametrize("years", [0, (3, 2), (0, 4), (1, 2, 3), 2.5, "ten", 2030])
def test_impossible_windows_are_refused(years):
    with pytest.raises(ValueError, match="window of years"):
        performance.P50.using(years=years)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("PNOFF", "Did you mean 'PNOF'"),
        ("P50@high", "NAME"),
        ("P50@0.2ssb0", "no setting 'basis'"),
        ("Risk1@0.2b0", "ssb_msy, ssb0, weight"),
        ([], "No metric"),
        (["P50", performance.P10.using(name="P50")], "Two metrics"),
        ("Shutdown", "msy"),
        (lambda result: result.catch.mean("sim"), "must return"),
    ],
)
def test_mistakes_are_named(name, message):
    with pytest.raises(ValueError, match=message):
        performance.summary(medium(), name)


def test_a_threshold_that_would_be_ignored_warns():
    with pytest.warns(UserWarning, match="PGK has no threshold"):
        performance.get_metric("PGK@0.6")


def test_users_metrics():
    @performance.metric(above=0.5, years=-10)
    def plenty(result):
        """Catch above {threshold:.0%} of the reference."""
        return result.catch / result.ref_yield

    def large(result):
        return result.sb_sbmsy > 1

    table = performance.summary(medium(), [plenty, large, "LTY", "P100"])
    assert table.plenty.equals(table.LTY)
    assert table.large.equals(table.P100)
    assert plenty.using(threshold=0.7).caption == "Catch above 70% of the reference (last 10 years)"
    assert list(performance.summary(medium(), {"Safety": "P50"})) == ["Safety"]


def test_an_mp_that_never_ran_has_no_scores():
    result = invented()
    for name in ("sb_sbmsy", "f_fmsy", "ssb", "catch", "effort", "tac"):
        result[name][0] = np.nan
    result = result.assign(dict.fromkeys(("revenue", "cost", "profit"), result["catch"]))
    metrics = [*performance.available_metrics(), lambda result: result.ssb > 0]
    table = performance.summary(result, metrics)
    assert table.iloc[0].isna().all()
    assert table.iloc[1:].notna().all(axis=None)


def test_selections_give_the_same_numbers():
    result, metrics = invented(), performance.available_metrics()
    whole = performance.summary(result, metrics)
    assert performance.summary(result.sel(mp="MP1"), metrics).equals(whole.loc[["MP1"]])
    assert performance.summary(result.transpose("year", "sim", ...), "P50").equals(whole[["P50"]])
    for one, listed in [({"sim": 3}, {"sim": [3]}), ({"year": 2030}, {"year": [2030]})]:
        tables = [performance.summary(result.sel(each), metrics) for each in (one, listed)]
        assert tables[0].equals(tables[1])
    assert performance.P50(result.sel(mp="MP0", sim=0)[["sb_sbmsy"]]).item() == 1
    with pytest.raises(ValueError, match="not the result of a run"):
        performance.summary(xr.Dataset())


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.integers(0, 1000), st.integers(1, 12), st.integers(1, 9))
def test_relations_between_metrics(seed, nsim, years):
    table = performance.summary(
        invented(3, nsim, years, seed=seed), performance.available_metrics()
    )
    assert (table.Risk1 <= table.Risk3 + 1e-12).all()
    assert (table.Risk3 <= table.Risk2 + 1e-12).all()
    assert_close(table.Risk1 + table.P50, 1, 1e-12)
    assert_close(table.PGK + table.KobeYellow + table.KobeOrange + table.KobeRed, 1, 1e-12)
    assert_close(table.PGK + table.KobeYellow, table.PNOF, 1e-12)
