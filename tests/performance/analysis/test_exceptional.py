"""The tests for exceptional circumstances, on plain arrays, and two runs compared."""

import numpy as np
import pytest
import xarray as xr

import performance
from mps import InputError, InputWarning
from performance.analysis.exceptional import (
    Alarms,
    JointTest,
    Predictions,
    block_distances,
    block_statistics,
)
from tests import tolerances
from tests.support import reference

CASE = reference("more-methods/exceptional.json")
PREDICTED = Predictions(np.array(CASE["predicted"]), np.ones(200))
FLAGS = np.array(CASE["alternative"], bool)
OBSERVED = np.array(CASE["observed"], float)


def alarms(observed, tail="lower", predicted=PREDICTED, alternative=FLAGS):
    return Alarms(observed, predicted, alternative, [tail] * 3, 0.05, 0.05)


@pytest.mark.validation
@pytest.mark.parametrize(("at", "tail"), list(enumerate(["lower", "upper", "both", "auto"])))
def test_yearly_rates_are_ecps(at, tail):
    found, expected = alarms(np.ones((3, 4)), tail), CASE["marginal"][at]
    names = {"LB": "lower", "UB": "upper", "interval": "both"}
    assert found.tails == [names[each] for each in expected["tail"]]
    tolerances.EXCEPTIONAL.check(found.yearly[:, 0], expected["type1"])
    tolerances.EXCEPTIONAL.check(1 - found.yearly[:, 2], expected["type2"])


@pytest.mark.validation
def test_the_joint_test_is_ecps():
    found, expected = alarms(OBSERVED), CASE["joint"]
    tolerances.EXCEPTIONAL.check(found.joint.distances, expected["distances"])
    tolerances.EXCEPTIONAL.check(
        [found.distance, found.critical, found.rates[1, 1]],
        [expected["observed_distance"], expected["critical_null"], expected["power"]],
    )
    all_null = alarms(OBSERVED, alternative=None)
    tolerances.EXCEPTIONAL.check(all_null.critical, expected["critical_all"])


def test_rates_over_years_are_counted():
    found = alarms(np.ones((3, 4)))
    assert found.yearly[-1, [1, 3]] == pytest.approx([0.383, 0.848], abs=5e-4)
    assert found.rates[0] == pytest.approx(found.yearly[-1, [1, 3]])


def test_what_was_not_observed_gives_no_false_alarm():
    one = np.full((3, 4), np.nan)
    one[1, 2] = 1
    found = alarms(one, alternative=None)
    assert found.yearly[:3, 0] == pytest.approx([0, 0, 0.05])
    assert found.rates[0, 0] == pytest.approx(0.05)


def test_a_held_out_distance_is_that_from_the_other_runs():
    runs = Predictions(PREDICTED.values, np.linspace(1, 3, 200))
    cells, everyone = ~np.isnan(OBSERVED), np.full(200, True)
    without_7 = JointTest(runs.select(np.arange(200) != 7), everyone[1:], cells, 0.05)
    held_out = JointTest(runs, everyone, cells, 0.05).held_out_distances()
    assert held_out[7] == pytest.approx(without_7.distance(runs.values[7]))


def test_new_data_trigger_the_joint_test_as_often_as_stated():
    draws = np.exp(np.random.default_rng(1).normal(size=(40, 300, 3, 4)))
    stated, met = [], []
    for values in draws:
        found = alarms(values[0], predicted=Predictions(values[:60], np.ones(60)), alternative=None)
        stated.append(found.rates[1, 0])
        met.append((found.joint.distance(values[60:]) > found.critical).mean())
    assert np.mean(met) > 0.15
    assert np.mean(stated) == pytest.approx(np.mean(met), abs=0.03)


def test_zeros():
    closed = OBSERVED.copy()
    closed[0, 0] = 0
    assert alarms(closed).distance == np.inf
    values = PREDICTED.values.copy()
    values[:20, 0, 0] = 0
    assert np.isfinite(alarms(closed, predicted=Predictions(values, np.ones(200))).distance)


BLOCKS = reference("more-methods/indicators.json")
SLOTS = {"catch": "Cat", "index": "Ind", "mean_length": "ML"}
RUNS = ("null", "alternative")


def result(run):
    series = {
        f"observed_{name}": (("mp", "sim", "data_year"), [BLOCKS[run][slot]])
        for name, slot in SLOTS.items()
    }
    years = np.arange(1, 18)
    return xr.Dataset(
        series, {"mp": ["A"], "sim": range(60), "data_year": years, "year": years[5:]}
    )


def power(*runs, **options):
    with pytest.warns(InputWarning, match="too few for the blocks that end in 17"):
        return performance.detection_power(*(runs or map(result, RUNS)), **options)


@pytest.mark.validation
def test_it_is_prbcalc():
    values = [np.stack([BLOCKS[run][slot] for slot in SLOTS.values()], 1)[..., 5:] for run in RUNS]
    for run, own in zip(RUNS, values, strict=True):
        tolerances.TWO_RUNS.check(block_statistics(own, 6).T, BLOCKS["statistics"][run])
    runs = [Predictions(own, np.ones(60)) for own in values]
    tolerances.TWO_RUNS.check(block_distances(*runs, 6), BLOCKS["distances"])
    table = power()
    assert table.index.tolist() == [("A", 11), ("A", 17)]
    tolerances.TWO_RUNS.check(table[["false_alarm", "power"]].T, [BLOCKS["type1"], BLOCKS["power"]])


def test_corrected_keeps_the_outliers():
    table = power(corrected=True)
    assert not table[["null_dropped", "alternative_dropped"]].any(axis=None)
    assert table["false_alarm"].tolist() == pytest.approx([0.05, 0.05])


def test_closed_fisheries_are_counted_as_dropped():
    closed = result("alternative")
    closed["observed_catch"][0, :6, -1] = 0
    table = power(result("null"), closed, corrected=True)
    assert table["alternative_dropped"].tolist() == pytest.approx([0, 0.1])


def test_mistakes():
    null = result("null")
    with pytest.raises(InputError, match="from 2 to the 12"):
        performance.detection_power(null, null, block=13)
    with pytest.raises(InputError, match="lacks these MPs: A"):
        performance.detection_power(null, null.assign_coords(mp=["B"]))
