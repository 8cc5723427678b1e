"""A simulation's numbers depend on the model and the seed, and on nothing else."""

import functools
import gc

import numpy as np
import pytest
import xarray as xr

import mps
import mse
from operating_models.history import StockHistory
from operating_models.projection import Projection
from tests.models import small
from tests.support import reference

pytestmark = pytest.mark.filterwarnings("ignore::mps.InputWarning")

MPS = ["AvC", "DCAC", "Ltarget1", "Fratio_CC", "slotlim", "MRnoreal", "FMSYref"]
KEEP = ["at_age", "data", "reference_points"]


def model():
    """It has redrawn simulations, a TAC sample, and growth that varies."""
    return small(nsim=11, reps=7, depletion=[0.01, 0.4], max_f=0.3, linf_sd=0.02)


@functools.cache
def baseline():
    return mse.run(model(), MPS, keep=KEEP)


def assert_same_bits(one, other):
    xr.testing.assert_equal(one, other)


@pytest.mark.parametrize("options", [{"chunk_size": 1}, {"chunk_size": 4}, {"jobs": 2}])
def test_how_the_work_is_split_changes_nothing(options):
    assert baseline().redraws.any()
    xr.testing.assert_identical(mse.run(model(), MPS, keep=KEEP, **options), baseline())


@pytest.mark.parametrize("jobs", [1, 2])
def test_run_is_simulate_and_then_project(jobs):
    history = mse.simulate(model(), jobs=jobs)
    xr.testing.assert_identical(mse.project(history, MPS, keep=KEEP, jobs=jobs), baseline())


def test_the_order_and_set_of_mps_change_nothing():
    some = ["slotlim", "Ltarget1", "AvC"]
    assert_same_bits(mse.run(model(), some, keep=KEEP), baseline().sel(mp=some))


def test_a_shorter_run_is_the_start_of_a_longer_one():
    assert_same_bits(mse.run(model(), MPS, nsim=3, keep=KEEP), baseline().isel(sim=slice(3)))


@pytest.mark.parametrize(
    "case",
    [
        "operating-model/age_arrays",
        "operating-model/three_areas",
        "operating-model/length_arrays",
        "closed-loop/conditioned-a",
    ],
)
def test_custom_parameters_do_not_tie_simulations_together(case):
    om = mse.OperatingModel.from_openmse(reference(f"{case}.om.json"))
    assert_same_bits(
        mse.run(om, MPS, nsim=4, chunk_size=1, keep=KEEP), mse.run(om, MPS, nsim=4, keep=KEEP)
    )


def test_every_published_mp_ignores_the_rest_of_its_batch():
    om = small(nsim=3, projection_years=5)
    assert_same_bits(mse.run(om, "all", chunk_size=2), mse.run(om, "all"))


def test_reading_data_changes_no_number():
    def curious(data, ctx):
        data.to_dict()
        return mps.Ltarget1(data, ctx)

    result = mse.run(model(), {"curious": curious}, keep=KEEP)
    for name in ("ssb", "observed_catch_at_length"):
        np.testing.assert_array_equal(result[name][0], baseline()[name].sel(mp="Ltarget1"))


def test_one_range_shifts_no_other_draw():
    one, other = (mse.simulate(small(linf=linf)).to_dataset() for linf in (90, [80, 100]))
    for name in ("natural_mortality", "steepness", "recruitment_sd", "catch_bias", "tac_sd"):
        np.testing.assert_array_equal(one[name], other[name])


def test_the_seed_matters_and_the_global_generator_does_not():
    np.random.seed(5)
    state = np.random.get_state()[1].copy()
    assert not np.array_equal(mse.run(model(), "AvC", seed=2).ssb[0], baseline().ssb[0])
    np.testing.assert_array_equal(np.random.get_state()[1], state)


@functools.cache
def mixed_run(**options):
    """Tied stocks, sexes, fleets and seasons, under MPs of every scope."""
    sexes = {"female": {}, "male": {"linf": 70, "spawning_weight": 0}}
    om = mse.OperatingModel(
        stocks={"hake": {"preset": "hake", "populations": sexes}, "snapper": "snapper"},
        fleets={
            "trawl": {"preset": "discarding", "catch_share": 0.6},
            "net": {"preset": "gillnet", "catch_share": 0.4},
        },
        **{"stop": "first", "split": "pooled", "seasons": [0.4, 0.6], "obs": "typical"},
    ).replace(nsim=5, reps=3, historical_years=20, projection_years=6, interval=2, imp="noisy")
    scoped = mps.by_stock({"hake": mps.by_fleet("Ltarget1"), "snapper": "slotlim"})
    return mse.run(om, ["DCAC", "Fratio_CC", "FMSYref", scoped], keep=tuple(KEEP), **options)


@pytest.mark.parametrize("options", [{"chunk_size": 1}, {"jobs": 2, "chunk_size": 2}, {"nsim": 3}])
def test_a_mixed_model_is_the_same_in_any_run(options):
    other = mixed_run(**options)
    assert_same_bits(other, mixed_run().sel(sim=other.sim))


@pytest.mark.parametrize("model", ["example", "mixed_fishery"])
def test_one_simulation_is_replayed_alone(model):
    om = mse.load_om(model).replace(nsim=5, projection_years=4)
    alone, whole = mse.run(om, ["AvC", "Itarget1"], sim=3), mse.run(om, ["AvC", "Itarget1"])
    assert alone.equals(whole.sel(sim=[3]))
    with pytest.raises(mse.InputError, match="nsim cannot be given"):
        mse.run(om, "AvC", sim=3, nsim=5)


def test_a_finished_chunk_is_freed_without_the_garbage_collector():
    survey = {"stock": "hake", "age_sample_size": 50}
    om = mse.load_om("mixed_fishery").replace(projection_years=3, surveys={"trawl": survey})

    def reader(data, ctx):
        seen = data.mean_length.sum() + data.additional_indices.sum() + data.survey_ages.sum()
        return mps.Rec(tac=data.average_catch, diagnostics={"seen": np.full(data.nsim, seen)})

    def alive():
        return sum(type(each) in (Projection, StockHistory) for each in gc.get_objects())

    gc.collect()
    gc.disable()
    try:
        before = alive()
        assert not mse.run(om, [reader, "Itarget1"], nsim=2)["failed"].any()
        assert alive() == before
    finally:
        gc.enable()


def test_editing_one_result_changes_no_later_one():
    history = mse.simulate(small())
    edited = mse.project(history, "curE")
    expected = edited.copy(deep=True)
    with pytest.raises(ValueError, match="read-only"):
        edited["year"].values[:] += 100
    edited["ssb"].values[:] = 0
    edited["ssb"].attrs["units"] = edited["year"].attrs["units"] = "other"
    assert mse.project(history, "curE").identical(expected)
