"""Two runs compared."""

import numpy as np
import pytest
import xarray as xr

import performance
from mps import InputError, InputWarning
from performance.analysis.exceptional import Predictions, block_distances, block_statistics
from tests import tolerances
from tests.support import reference

CASE = reference("more-methods/indicators.json")
SLOTS = {"catch": "Cat", "index": "Ind", "mean_length": "ML"}
RUNS = ("null", "alternative")


def result(run):
    series = {
        f"observed_{name}": (("mp", "sim", "data_year"), [CASE[run][slot]])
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
    values = [np.stack([CASE[run][slot] for slot in SLOTS.values()], 1)[..., 5:] for run in RUNS]
    for run, own in zip(RUNS, values, strict=True):
        tolerances.TWO_RUNS.check(block_statistics(own, 6).T, CASE["statistics"][run])
    runs = [Predictions(own, np.ones(60)) for own in values]
    tolerances.TWO_RUNS.check(block_distances(*runs, 6), CASE["distances"])
    table = power()
    assert table.index.tolist() == [("A", 11), ("A", 17)]
    tolerances.TWO_RUNS.check(table[["false_alarm", "power"]].T, [CASE["type1"], CASE["power"]])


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
