"""Joining and storing results whatever their dimensions."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr

import mse
import performance
from mse.candidates import choose_mps
from mse.results.arrays import PartResult
from mse.sweeps.folder import StoredParts
from mse.sweeps.results import joined
from mse.sweeps.scenarios import plans_of
from tests.mse.sweeps.cases import assert_same_bits, impossible_model, small_model


def planned(name):
    return plans_of({name: mse.Scenario(small_model())}, choose_mps("curE"))[0]


def landings(**by_fleet):
    variables = {"landings": ("fleet", list(by_fleet.values()))}
    attrs = {"mps": "{}", "warnings": "[]"}
    return xr.Dataset(variables, {"fleet": list(by_fleet)}, attrs)


def test_labels_in_another_order_keep_their_values():
    results = {"a": landings(trawl=1.0, line=2.0), "b": landings(line=3.0, trawl=4.0)}
    result = joined([planned("a"), planned("b")], results)
    assert list(result.fleet) == ["trawl", "line"]
    assert result.landings.values.tolist() == [[1, 2], [4, 3]]


def test_a_variable_with_other_dimensions_is_refused():
    results = {"a": landings(trawl=1.0), "b": landings(trawl=1.0).sum(keep_attrs=True)}
    with pytest.raises(mse.InputError, match="landings has other dimensions"):
        joined([planned("a"), planned("b")], results)


def test_a_stored_part_may_have_more_axes(tmp_path):
    one = planned("a")
    one.key, values = "key", np.arange(one.nsim * 6.0).reshape(-1, 2, 3)
    StoredParts(tmp_path, one).write(PartResult(slice(0, one.nsim), {"hist_ssb": values}))
    (part,) = StoredParts(tmp_path, one).read([])
    np.testing.assert_array_equal(part.history["hist_ssb"], values)


def test_a_warning_points_at_the_users_call(tmp_path):
    with pytest.warns(mse.InputWarning, match="'bad' failed") as caught:
        mse.sweep({"bad": impossible_model(), "good": small_model()}, "curE", out=tmp_path)
    assert {each.filename for each in caught if "'bad'" in str(each.message)} == {__file__}


@pytest.mark.filterwarnings("ignore::mse.InputWarning")
@pytest.mark.parametrize("failing", [{}, {"bad": impossible_model()}])
def test_a_stored_sweep_reports_what_its_whole_result_does(tmp_path, failing):
    scenarios = {
        "base": small_model(nsim=6),
        "short": small_model(nsim=4, projection_years=5),
        "old": mse.Scenario(small_model(nsim=6, max_age=12), set="robustness"),
    }
    stored = mse.sweep(scenarios | failing, ["AvC", "curE"], out=tmp_path, load=False)
    whole, files = stored.load(), set(tmp_path.iterdir())
    metrics, options = "PGK,Risk3,Yield", {"limits": {"PGK": 0.6}, "scenarios": "worst"}
    assert stored.report(metrics, **options) == performance.report(whole, metrics, **options)
    with stored._opened() as opened:
        assert_same_bits(opened, whole)
    assert set(tmp_path.iterdir()) == files


def test_an_opened_sweep_leaves_its_simulations_on_the_disk(tmp_path):
    scenarios = mse.grid(small_model(projection_years=40), steepness=[0.6, 0.9])
    stored = mse.sweep(scenarios, ["AvC", "curE"], nsim=400, out=tmp_path, load=False)
    tracemalloc.start()
    with stored._opened() as opened:
        assert opened["ssb"].notnull().all()
        held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < stored.nbytes / 4
