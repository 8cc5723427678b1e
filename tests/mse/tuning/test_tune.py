import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mps
import mse
import performance
from mse.tuning import tune
from mse.tuning.search import Span, best_of, seek_best, seek_target
from tests.mse.sweeps.cases import impossible_model, share_of_history, small_model

SHARE = (share_of_history, "share", (0.05, 4))


@pytest.fixture(scope="module")
def om():
    return small_model(nsim=20, projection_years=12)


@pytest.fixture(scope="module")
def history(om):
    return mse.simulate(om)


@pytest.mark.parametrize(("metric", "target"), [("PNOF", 0.6), ("Risk1", 0.3), ("PGK:-6", 0.4)])
def test_a_target_is_met_and_both_figures_can_be_repeated(om, metric, target):
    tuned = mse.tune(om, *SHARE, metric=metric, target=target)
    assert (tuned.status, tuned.mp.arguments) == ("met", {"share": tuned.value})
    assert abs(tuned.achieved - target) <= 0.01
    for figure, seed in ((tuned.achieved, om.seed), (tuned.checked, om.seed + 1)):
        assert performance.summary(mse.run(om, [tuned.mp], seed=seed), metric).iloc[0, 0] == figure
    assert tuned.scores.loc[metric, "low"] < tuned.checked < tuned.scores.loc[metric, "high"]
    assert tuned.trials["share"].is_unique


def test_weighted_scenarios_are_simulated_once_and_robustness_ones_never(om, monkeypatch):
    simulated, simulate = [], tune.simulate_batch

    def watched(frame, sims):
        simulated.append(frame.seed)
        return simulate(frame, sims)

    monkeypatch.setattr(tune, "simulate_batch", watched)
    scenarios = {
        "low": mse.Scenario(om.replace(steepness=0.5, seed=1), weight=3),
        "high": om.replace(steepness=0.9, seed=2, projection_years=9),
        "odd": mse.Scenario(om.replace(seed=9), set="robustness"),
    }
    tuned = mse.tune(scenarios, *SHARE, metric="PNOF", target=0.5)
    assert simulated == [1, 2, 3, 4]
    assert tuned.status == "met"
    assert performance.PNOF(mse.sweep(scenarios, [tuned.mp])).item() == tuned.achieved


def test_a_history_is_used_as_it_is(history, monkeypatch):
    monkeypatch.setattr(tune, "simulate_batch", None)
    tuned = mse.tune(history, *SHARE, metric="PNOF", target=0.6, check=False)
    assert performance.PNOF(mse.project(history, [tuned.mp])).item() == tuned.achieved
    assert math.isnan(tuned.checked)


def test_every_trial_has_the_same_interval(om):
    tuned = mse.tune(om.replace(interval=[2, 5]), *SHARE, metric="PNOF", target=0.6, check=False)
    for share, value in tuned.trials[["share", "PNOF"]].to_numpy()[:2]:
        assert performance.PNOF(mse.run(om, [share_of_history.using(share=share)])).item() == value


def test_an_impossible_target_is_reported_with_the_nearest_trial(history):
    with pytest.warns(mse.InputWarning, match="cannot be met"):
        tuned = mse.tune(history, share_of_history, "share", (2, 4), metric="PNOF", target=0.99)
    assert (tuned.status, tuned.achieved) == ("unreachable", tuned.trials["PNOF"].max())


def test_a_jump_over_the_target_is_reported(history):
    def switch(data, ctx, *, level=0.0):
        return mps.Rec(effort=0.01 if level < 0.3 else 20)

    with pytest.warns(mse.InputWarning, match="jumps from"):
        tuned = mse.tune(history, switch, "level", (0, 1), metric="PNOF", target=0.5, check=False)
    assert tuned.status == "stepped_over"
    assert (tuned.trials["level"] - 0.3).abs().min() < 1e-5


def test_settings_that_never_advise_are_never_chosen(history):
    def fragile(data, ctx, *, share=1.0):
        return share_of_history(data, ctx, share=share if share < 2 else np.nan)

    tuned = mse.tune(history, fragile, "share", (0.05, 4), metric="PNOF", target=0.7, check=False)
    assert (tuned.status, tuned.value < 2) == ("met", True)
    assert tuned.trials.query("share >= 2")["PNOF"].isna().all()
    with pytest.raises(mse.InputError, match=r"No trial.*not a number"):
        mse.tune(history, fragile, "share", (3, 4), metric="PNOF", target=0.7)
    with pytest.raises(mse.InputError, match=r"No trial.*not a number"):
        mse.tune(history, fragile, "share", (3, 4), metric="Yield", max_trials=8)


def test_a_whole_argument_takes_whole_values(history):
    tuned = mse.tune(history, "Itarget1", "yrsmth", (2, 5), metric="Yield", check=False)
    assert sorted(tuned.trials["yrsmth"]) == [2, 3, 4, 5]
    assert tuned.mp.arguments["years"] == tuned.value


def test_the_best_within_limits_is_as_good_as_any_on_a_fine_grid(history):
    def rule(data, ctx, *, early=1.0, late=1.0):
        return mps.Rec(effort=early if ctx.year < 2032 else late)

    bounds = {"early": (0.1, 2), "late": (0.1, 2)}
    tuned = mse.tune(history, rule, bounds, metric="Yield", limits={"PNOF": 0.8}, check=False)
    levels = np.linspace(0.1, 2, 8)
    result = mse.project(history, mse.grid(rule, early=levels, late=levels))
    table = performance.summary(result, ["Yield", "PNOF"])
    assert (tuned.status, tuned.value) == ("met", tuned.mp.arguments)
    assert tuned.scores.loc["PNOF", "achieved"] >= 0.8 - 1e-12
    assert table["Yield"].max() > tuned.achieved >= table.query("PNOF >= 0.8")["Yield"].max()


def test_limits_that_no_setting_meets_are_reported(history):
    with pytest.warns(mse.InputWarning, match="None of .* has PNOF >= 0.99"):
        tuned = mse.tune(
            history, share_of_history, "share", (2, 4), metric="Yield", limits={"PNOF": 0.99}
        )
    assert tuned.status == "infeasible"
    assert tuned.scores.loc["PNOF", "achieved"] == tuned.trials["PNOF"].max()


def gaps_tried(function):
    tried = []

    def gaps(points):
        tried.extend(map(function, points))
        return [function(point) for point in points]

    seek_target(gaps, 0.01)
    return np.abs(tried)


@settings(derandomize=True, deadline=None)
@given(st.floats(0.02, 0.98), st.floats(0.05, 0.95), st.floats(1, 1000), st.sampled_from([-1, 1]))
def test_the_search_finds_a_target_on_any_staircase(target, middle, slope, direction):
    def gap(point):
        return round(np.clip(target + direction * slope * (point - middle), 0, 1), 2) - target

    tried = gaps_tried(gap)
    assert tried.min() <= 0.01
    assert len(tried) <= 30


@pytest.mark.parametrize("peak", [0.11, 0.4, 0.97])
def test_the_search_finds_a_target_on_a_narrow_hump(peak):
    assert gaps_tried(lambda point: 0.02 - 8 * abs(point - peak)).min() <= 0.01


@pytest.mark.parametrize("slopes", [[1], [0.3, 1], [0.9, 0.4, 0.6]])
def test_the_search_finds_the_best_point_on_a_curved_and_stepped_limit(slopes):
    tried = []

    def losses(points):
        tried.append(np.column_stack([-points @ slopes, ((points**2).sum(1) - 0.64).round(2)]))
        return tried[-1]

    seek_best(losses, len(slopes), 40 * len(slopes))
    values = np.vstack(tried)
    assert len(values) == 40 * len(slopes)
    assert -values[best_of(values), 0] == pytest.approx(0.8 * np.linalg.norm(slopes), rel=0.005)


def test_wide_bounds_are_searched_by_ratios():
    assert [Span("a", 0.01, 100, False).at(share) for share in (0, 0.5, 1)] == [0.01, 1, 100]


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("shar", (0, 1)), {}, "Did you mean 'share'"),
        (("share", (1, 0)), {}, "the lower first"),
        (("share", (0, math.inf)), {}, "finite"),
        (("share",), {}, "bounds of share"),
        (({},), {}, "Give an argument"),
        (("share", (0, 1)), {"metric": "PKG"}, "no metric"),
        (("share", (0, 1)), {"target": "high"}, "must be a number"),
        (("share", (0, 1)), {"tolerance": 0}, "above 0"),
        (("share", (0, 1)), {"limits": {"P50": 0.9}}, "takes no limits"),
        (("share", (0, 1)), {"target": None, "limits": {"P50": 9}}, "from 0 to 1"),
        (("share", (0, 1)), {"nsim": 7}, "the history's is 20"),
    ],
)
def test_mistakes_are_refused(history, arguments, options, message):
    with pytest.raises(mse.InputError, match=message):
        mse.tune(
            history, share_of_history, *arguments, **{"metric": "PGK", "target": 0.6} | options
        )


def test_a_scenario_that_cannot_be_simulated_is_named(om):
    with pytest.raises(mse.InputError, match=r"'bad'.*depletion"):
        mse.tune({"good": om, "bad": impossible_model()}, *SHARE, metric="PGK", target=0.5)
