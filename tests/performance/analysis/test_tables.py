"""Tables against openMSE's reports, over scenarios, and as CSV."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

import performance
from performance.analysis.yearly import QUANTILES, runs_of, weighted_quantiles
from tests import tolerances
from tests.performance.results import (
    check_printed,
    invented,
    medium,
    result_of,
    sweep_of,
    without_ties,
)
from tests.support import assert_close, reference

REPORTS = reference("closed-loop/stat-medium.reports.json")
METRICS = performance.available_metrics()
PARTS = {"a": invented(), "b": invented(3, 25, 20, 2022, seed=2), "c": invented(seed=3)}
SWEEP = sweep_of(PARTS, [1.0, 3.0, 5.0], ["reference", "reference", "robustness"])


@pytest.mark.validation
@pytest.mark.parametrize("preset", ["Tplot", "TradePlot"])
def test_presets_match_openmse(preset):
    expected = dict(REPORTS[preset])
    table = performance.satisficing(without_ties(medium()), preset)
    assert table.index.tolist() == expected.pop("MP")
    tolerances.VERDICTS.check_equal(table.satisficed.tolist(), expected.pop("Satisificed"))
    check_printed(table[list(expected)].T, list(expected.values()), 0.01)


def test_limits_know_their_direction_and_can_fail_everyone():
    result = result_of(sb_sbmsy=[[[1, 1, 1, 1]], [[1, 1, 1, 0]], [[1, 0, 0, 0]], [[np.nan] * 4]])

    def passing(limits, **options):
        return performance.satisficing(result, limits, **options).satisficed.tolist()

    assert passing({"Risk1": 0.25}) == passing({"P50": 0.75}) == [True, False, False, False]
    assert passing({"Risk1": 0.25}, inclusive=True) == [True, True, False, False]
    assert not any(passing({"P100": 0.5}))
    with pytest.raises(ValueError, match="P50 is 80; it must be a probability"):
        passing({"P50": 80})


@pytest.mark.validation
def test_dominance_matches_openmse():
    expected = REPORTS["Dom"]
    table = performance.dominance(medium(), expected["PMs"], within_type=True)
    standing = sorted(table.index[table.undominated], key=str.lower)
    tolerances.VERDICTS.check_equal(standing, expected["MPs"])
    beaten = table.dominated_by[~table.undominated].map(", ".join).to_dict()
    tolerances.VERDICTS.check_equal(beaten, dict(zip(*expected["DomMPs"].values(), strict=True)))


def test_ties_stand_and_reference_policies_beat_no_one():
    status = [[[2, 2]], [[2, 0]], [[2, 0]], [[0, 0]], [[np.nan] * 2]]
    result = result_of(sb_sbmsy=status).assign(mp_family=("mp", ["reference"] + ["user"] * 4))
    table = performance.dominance(result, ["P50", "Risk1"])
    assert table.undominated.tolist() == [True, True, True, False, False]
    assert table.dominated_by["MP3"] == ["MP1", "MP2"]


@pytest.mark.validation
def test_worm_shares_and_noaa_percentages_match_openmse():
    tolerances.WORMS.check(performance.by_year(medium(), "P50"), REPORTS["wormplot"])
    expected = REPORTS["NOAA_plot"]
    table = performance.noaa_summary(medium())
    check_printed(table[list(expected)].T, list(expected.values()), 0.1)


@pytest.mark.validation
def test_convergence_matches_openmse():
    expected = REPORTS["Converge"]
    counts = performance.convergence(medium()).groupby("metric").sum().loc[expected["PMs"]]
    for name in ("not_converging", "unstable"):
        tolerances.VERDICTS.check_equal(counts[name].tolist(), expected[name])


@pytest.mark.validation
def test_value_of_information_matches_openmse():
    best, every = (performance.value_of_information(medium(), top=top).score for top in (6, None))
    best, every = best.to_dict(), every.to_dict()
    for mp in REPORTS["MPs"]:
        model, observation = REPORTS["VOI"]["OM"][mp], REPORTS["VOI"]["Obs"][mp]
        found = {key[2]: each for key, each in best.items() if key[:2] == (mp, "operating model")}
        tolerances.VERDICTS.check_equal(list(found), model["names"])
        check_printed(list(found.values()), model["scores"], 0.01)
        scores = [every[mp, "observation", name] for name in observation["names"]]
        check_printed(scores, observation["scores"], 0.01)
    assert {key[2] for key in every if key[:2] == ("AvC", "observation")} == {"Cbias", "Csd"}


def test_an_irrelevant_parameter_scores_about_the_noise():
    result = invented(1, nsim=400)
    for at, values in enumerate(np.random.default_rng(1).random((40, 400))):
        result[f"idle{at}"] = ("sim", values, {"group": "fleet"})
    table = performance.value_of_information(result, top=None).droplevel(["mp", "kind"])
    assert table.score.idxmax() == "bias"
    assert table.score.filter(like="idle").mean() == pytest.approx(table.noise.iloc[0], rel=0.15)


def test_scenarios_each_weighted_and_worst():
    metrics = [*METRICS, "PGK:3-6"]
    own = {name: performance.summary(part, metrics) for name, part in PARTS.items()}
    each = performance.summary(SWEEP, metrics, scenarios="each")
    assert each.equals(pd.concat(own, names=["scenario"]))
    assert performance.summary(SWEEP.sel(scenario="b"), metrics).equals(own["b"])
    assert performance.summary(SWEEP.sel(scenario=["c"]), metrics).equals(own["c"])
    assert_close(performance.summary(SWEEP, metrics), 0.25 * own["a"] + 0.75 * own["b"], 1e-14)
    worst = performance.summary(SWEEP, metrics, scenarios="worst")
    assert worst.LTY.equals(each.LTY.groupby("mp").min())
    assert worst.Risk3.equals(each.Risk3.groupby("mp").max())
    with pytest.raises(ValueError, match="'weighted' or 'worst'"):
        performance.summary(SWEEP, scenarios="mean")


@pytest.mark.parametrize("how", ["weighted", "worst"])
def test_a_sweep_summarised_piece_by_piece(how):
    pieces = {
        name: pd.concat(performance.summary(part.sel(mp=mp), METRICS) for mp in part.mp.values)
        for name, part in PARTS.items()
    }
    options = {"weights": SWEEP.weight.to_series(), "sets": SWEEP.scenario_set.to_series()}
    table = performance.combine_scenarios(pd.concat(pieces), **options, scenarios=how)
    assert table.equals(performance.summary(SWEEP, METRICS, scenarios=how))


def test_an_mp_that_never_ran_in_one_scenario_has_no_weighted_score():
    broken = invented(seed=2)
    broken.sb_sbmsy[0] = np.nan
    values = performance.P50(sweep_of({"a": invented(), "b": broken}))
    assert values.isna().tolist() == [True, False, False]


@pytest.mark.parametrize(
    "table",
    [
        performance.intervals,
        performance.simulations_needed,
        performance.dominance,
        performance.convergence,
        performance.value_of_information,
        performance.noaa_summary,
        performance.by_year,
        performance.failure_share,
        lambda result, **options: performance.differences(result, "MP0", **options),
        lambda result, **options: performance.satisficing(result, "Tplot3", **options),
    ],
)
def test_every_table_takes_scenarios(table):
    alone = table(PARTS["b"])
    assert table(SWEEP, scenarios="each").xs("b").equals(alone)
    for how in ("weighted", "worst"):
        combined = table(SWEEP, scenarios=how)
        assert set(combined.index) == set(alone.index)
        assert combined.notna().to_numpy().all()


def test_failures_are_counted_and_marked():
    assert performance.failure_share(invented()).tolist() == [0, 0, 0.1]
    pooled = (20 + 13 + 20) / (40 * 5 + 25 * 7 + 40 * 5)
    assert performance.failure_share(SWEEP)["MP2"] == pytest.approx(pooled)
    assert performance.dominance(invented()).failed_updates.tolist() == [0, 0, 0.1]
    assert not performance.failure_share(medium()).any()


def test_years_of_a_sweep_come_from_the_scenarios_that_have_them():
    a, b, both = (performance.by_year(each, "PGK") for each in (PARTS["a"], PARTS["b"], SWEEP))
    assert_close(both[2022], b[2022], 1e-14)
    assert_close(both[2030], 0.25 * a[2030] + 0.75 * b[2030], 1e-14)


def test_quantiles_are_the_usual_ones_and_follow_weights():
    expected = np.quantile(PARTS["a"].catch, QUANTILES, axis=1).swapaxes(0, 1)
    assert_close(runs_of(PARTS["a"], "catch").quantiles(), expected, 1e-12)
    grid = np.linspace(0, 1, 2001)
    assert_close(weighted_quantiles(grid[None], grid + 1e-9)[0], np.sqrt(QUANTILES), 2e-3)


def test_csv_keeps_text_as_text_and_numbers_whole():
    names = ["=1+1", "+1", "-1", "@SUM(A1)", " =2", "a\r=3", '<script>,"x"']
    table = pd.DataFrame({"=A1": -1 / 3, "gap": np.nan, "by": [["=x", "y"]] * 7}, pd.Index(names))
    header, *rows = csv.reader(io.StringIO(performance.to_csv(table), newline=""))
    assert header == ["", "'=A1", "gap", "by"]
    assert [row[0] for row in rows] == [f"'{name}" for name in names[:5]] + names[5:]
    assert rows[0][1:] == [repr(-1 / 3), "", "'=x, y"]
    text = performance.to_csv(performance.P50(SWEEP, scenarios="each"))
    assert text.startswith("scenario,mp,P50\na,MP0,1.0\n")


@pytest.mark.parametrize("scenarios", [1, 2, 3, 6])
def test_single_runs_of_a_sweep_are_different_futures(scenarios):
    sims = np.arange(12.0)[None, :, None]
    sweep = sweep_of({at: result_of(catch=100 * at + sims) for at in range(scenarios)})
    runs = runs_of(sweep, "catch")
    scenario, sim = np.divmod(runs.examples(3).ravel(), 100)
    assert sim.tolist() == [0, 4, 8]
    assert len(set(scenario)) == min(scenarios, 3)
    assert [runs.examples(count).size for count in (0, 300)] == [0, 12 * scenarios]
