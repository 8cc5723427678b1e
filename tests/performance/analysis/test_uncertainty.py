"""Monte Carlo intervals, against theory and against long runs."""

import numpy as np
import pytest
from scipy import stats

import mse
import performance
from performance.metrics.standard import get_metrics, measures_money
from tests import tolerances
from tests.performance.results import invented, result_of, sweep_of
from tests.support import assert_close


def yields(*rows):
    return result_of(catch=np.array(rows)[..., None], ref_yield=np.ones(len(rows[0])))


@pytest.mark.parametrize(("nsim", "level"), [(5, 0.95), (48, 0.95), (300, 0.8)])
def test_a_mean_has_students_interval(nsim, level):
    values = np.random.default_rng(1).normal(1, 0.2, nsim)
    row = performance.intervals(yields(values), "Yield", level=level).iloc[0]
    # 2,000 resamples give a standard error to 1.6%.
    assert row.standard_error == pytest.approx(stats.sem(values), rel=0.05)
    expected = stats.t.interval(level, nsim - 1, values.mean(), row.standard_error)
    assert_close([row.low, row.high], expected, 1e-9)


@pytest.mark.parametrize(
    ("nsim", "level", "t"), [(2, 0.95, 12.7062), (2, 0.99, 63.6567), (3, 0.999, 31.5991)]
)
def test_few_simulations_have_the_t_of_the_tables(nsim, level, t):
    result = yields(np.arange(nsim), np.zeros(nsim))
    own = performance.intervals(result, "Yield", level=level).iloc[0]
    paired = performance.differences(result, "MP1", "Yield", level=level).iloc[0]
    for row in (own, paired):
        assert (row.high - row.low) / 2 / row.standard_error == pytest.approx(t, abs=1e-4)


@pytest.mark.parametrize("passes", [0, 3, 100, 200])
def test_yes_or_no_outcomes_have_wilsons_interval(passes):
    row = performance.intervals(yields(np.arange(200) < passes), "LTY").iloc[0]
    expected = stats.binomtest(passes, 200).proportion_ci(method="wilson")
    assert_close([row.low, row.high], expected, 0, 0.03 * (expected.high - expected.low))


def test_pairing_makes_a_small_difference_clear():
    random = np.random.default_rng(1)
    first = random.normal(1, 0.3, 50)
    second = first + random.normal(0.02, 0.01, 50)
    result = yields(first, second, first - 0.1, first)
    table = performance.differences(result, "MP0", "Yield").xs("Yield", level="metric")
    assert table.verdict.to_dict() == {"MP1": "better", "MP2": "worse", "MP3": "unclear"}
    assert table.standard_error["MP1"] == pytest.approx(stats.sem(second - first), rel=0.05)
    assert performance.differences(invented(), "MP0", "Risk1").verdict.iloc[-1] == "worse"
    with pytest.raises(ValueError, match="must be one of MP0, MP1"):
        performance.differences(result, "mp0", "Yield")


def test_scenarios_that_share_their_random_numbers_add_no_precision():
    result = invented()
    twice = sweep_of({"a": result, "b": result}, [1.0, 3.0])
    metrics = performance.available_metrics()
    assert_close(*(performance.intervals(each, metrics) for each in (twice, result)), 1e-6, 1e-9)


def test_the_simulations_needed_give_that_precision():
    table = performance.simulations_needed(invented(nsim=200), ["PNOF", "Yield"], within=0.02)
    for (mp, metric), needed in table.needed.items():
        row = performance.intervals(invented(nsim=int(needed), seed=2), metric).loc[mp, metric]
        assert (row.high - row.low) / 2 == pytest.approx(0.02, rel=0.25)


def test_one_simulation_has_no_interval():
    table = performance.intervals(invented(nsim=1), ["P50", "Yield", "TACChange"])
    assert table.value.notna().all()
    assert table[["standard_error", "low", "high"]].isna().all(axis=None)


@pytest.mark.validation
@pytest.mark.slow
def test_intervals_cover_a_long_runs_value():
    short, batches = 48, 100
    metrics = get_metrics(performance.available_metrics())
    metrics = [each for each in metrics if not measures_money(each)]  # The model keeps no accounts.
    long = mse.run(mse.load_om("example"), ["AvC", "DCAC", "Itarget1"], nsim=short * batches)
    truth = performance.summary(long, metrics)
    gaps = (truth - truth.loc["DCAC"]).drop("DCAC")
    covered, paired = [], []
    for start in range(0, short * batches, short):
        batch = long.isel(sim=slice(start, start + short))
        covered.append(covers(performance.intervals(batch, metrics), truth))
        paired.append(covers(performance.differences(batch, "DCAC", metrics), gaps))
    # From 100 batches each percentage has a standard error of 2.
    for percent in (100 * np.sum(each, axis=0) / batches for each in (covered, paired)):
        tolerances.LOWEST_COVERAGE.check(np.minimum(percent, 95), 95)
        tolerances.MEDIAN_COVERAGE.check(np.median(percent), 95)


def covers(table, truth):
    return (table.low <= truth.stack() + 1e-12) & (truth.stack() - 1e-12 <= table.high)
