"""Catch-MSY and its projection, against fishmethods and against theory."""

import pickle

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import mps
from mps.catch_msy.model import ALIASES, BY_DRAW, as_dataset, run_model
from mps.catch_msy.priors import checked_settings
from tests import tolerances
from tests.support import PEER_FILES, assert_close, needs_peer_files, read_json, reference

CASES = [
    *("uniform", "stepped", "norm_catch", "unif_catch", "process_lnorm_catch"),
    pytest.param("lingcod", marks=needs_peer_files),
]
YEAR, CATCH = np.arange(2001, 2021), np.linspace(100, 700, 20)
USUAL = {"year": YEAR, "catch": CATCH, "k": (2e3, 3e4), "r": (0.1, 0.5), "depletion": (0.2, 0.6)}


def usual(**changes):
    return mps.catchmsy(**USUAL | {"draws": 1000} | changes)


def case_of(name):
    if name == "lingcod":
        return read_json(PEER_FILES / "catch-msy" / "lingcod.json")
    return reference(f"catch-msy/{name}.json")


def replayed(case):
    """The result that the recorded random numbers give."""
    recorded = case["draws"]
    chosen = checked_settings({ALIASES.get(key, key): v for key, v in case["args"].items()})
    unused = dict.fromkeys(("k", "r", "M"), np.full(recorded["nsims"], np.nan))
    numbers = {ALIASES.get(key, key): np.array(u) for key, u in (unused | recorded["u"]).items()}
    if "z" in recorded:
        numbers["process"] = np.array(recorded["z"])
    return as_dataset(chosen, run_model(chosen, numbers), seed=0)


def assert_same_biomass(actual, expected, k, tolerance=tolerances.CATCH_MSY_BIOMASS):
    expected = np.array(expected, dtype=float)
    known = ~np.isnan(expected)
    tolerance.check((actual.T / k).T[known], (expected.T / k).T[known])


@pytest.mark.validation
@pytest.mark.parametrize("name", CASES)
def test_recorded_random_numbers_give_the_same_runs(name):
    case = case_of(name)
    draws, expected = replayed(case), case["draws"]
    values, k = mps.catchmsy_tables(draws)["Values"], draws.k.values
    assert list(values) == list(expected["Values"])
    tolerances.ACCEPTED.check_equal(values["likeli"].tolist(), expected["Values"]["likeli"])
    for column in ("l0", "k", "r", "M", "MSY", "Bmsy", "Fmsy", "Umsy"):
        tolerances.CATCH_MSY.check(values[column], expected["Values"][column], column)
    tolerances.CATCH_MSY_BIOMASS.check(values["Btk"], expected["Values"]["Btk"])
    assert_same_biomass(draws.ofl.values, expected["Values"]["OFL"], k)
    assert_same_biomass(draws.biomass.values[:, -1], expected["B_last"], k)
    assert_same_biomass(draws.biomass.values[:40], expected["B_first40"], k[:40])
    if "catch_first40" in expected:
        tolerances.CATCH_MSY.check(draws.resampled_catch[:40, :-1], expected["catch_first40"])


@pytest.mark.validation
@pytest.mark.parametrize("name", CASES)
def test_tables_match_to_their_last_decimal(name):
    case = case_of(name)
    tables = mps.catchmsy_tables(replayed(case))
    assert tables["end1yr"] == case["summary"]["end1yr"]
    for table in ("Parameters", "Estimates"):
        assert list(tables[table].index) == list(case["draws"][table])
        for row, expected in case["draws"][table].items():
            error = (tables[table].loc[row].values - [*expected.values()]) * [1e3, 1e4, 1e4, 1e4]
            tolerances.CATCH_MSY_TABLES.check(error.round(5), 0, f"{table} {row}")


@pytest.mark.validation
@pytest.mark.parametrize("name", CASES)
def test_projections_match(name):
    case = case_of(name)
    draws = replayed(case)
    for expected in case["draws"]["dlproj"]:
        projection = mps.dlproj(dlobj=draws, **expected["args"])
        assert projection.year[0] == case["summary"]["end1yr"]
        biomass = np.transpose(expected["ProjBio"])
        assert_same_biomass(
            projection.biomass.values, biomass, projection.k.values, tolerances.DLPROJ
        )


@pytest.mark.validation
@pytest.mark.parametrize("name", CASES)
def test_own_random_numbers_give_the_same_distributions(name):
    case = case_of(name)
    expected = case["summary"]
    draws = mps.catchmsy(**case["args"], nsims=10 * expected["nsims"], seed=1)
    share, probs = expected["share"], np.array(expected["probs"])
    error = np.sqrt(share * (1 - share) / expected["nsims"])
    tolerances.OWN_DRAWS.check(draws.accepted.mean() / error, share / error)
    size = expected["accepted"] * expected["nsims"] / expected["rows"]
    errors = np.sqrt(probs * (1 - probs) / size)
    for variable in BY_DRAW.keys() - {"accepted"}:
        values = draws[variable].values[draws.accepted.values, None]
        quantiles = np.array(expected["quantiles"][BY_DRAW[variable].openmse])
        # A quantile of a fixed or stepped value is a tie, which lies between these two shares.
        below = (values < quantiles * (1 - 1e-8)).mean(axis=0)
        up_to = (values <= quantiles * (1 + 1e-8)).mean(axis=0)
        tolerances.OWN_DRAWS.check(np.clip(probs, below, up_to) / errors, probs / errors, variable)


def test_a_stock_at_bmsy_stays_there_under_msy():
    draws = usual(catch=np.full(20, 100), k=1000, r=0.4, initial_depletion=0.5, draws=1)
    assert draws.accepted.item()
    assert_close(draws.biomass, np.full((1, 21), 500), 1e-12)
    assert_close(draws.ofl, [500 * 0.5 * (1 - np.exp(-0.4))], 1e-12)
    assert_close(mps.dlproj(draws, 5).biomass, np.full((1, 6), 500), 1e-12)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(scale=st.floats(1e-6, 1e6), seed=st.integers(0, 1000))
def test_the_unit_of_catch_does_not_matter(scale, seed):
    plain = usual(seed=seed)
    scaled = usual(seed=seed, catch=CATCH * scale, k=np.multiply(USUAL["k"], scale))
    assert (plain.accepted == scaled.accepted).all()
    assert_close(scaled.msy, plain.msy * scale, 1e-12)


def test_a_draw_depends_on_neither_their_number_nor_the_other_priors():
    noisy = {"process_sd": 0.05, "catch_error": "lnorm", "catch_cv": 0.2}
    many = usual(**noisy)
    xr.testing.assert_identical(usual(draws=200, **noisy), many.isel(draw=slice(200)))
    assert (usual(r=(0.2, 0.3)).k == many.k).all()
    assert (usual(seed=2).k != many.k).all()


@pytest.mark.parametrize(
    "changes", [{}, {"process_sd": 0.1, "catch_error": "norm", "catch_cv": 0.2}]
)
def test_any_part_of_the_biomass_can_be_read_alone(changes):
    whole, draws = usual(**changes).biomass.load(), usual(**changes)
    draws.k.values[:] = 1
    pairs = {"draw": xr.DataArray([7, 3], dims="pair"), "year": xr.DataArray([0, 5], dims="pair")}
    parts = [{"draw": 3}, {"year": -1}, {"draw": 3, "year": 4}, {"draw": slice(None, None, -7)}]
    for part in [*parts, {"draw": [9, 2, 9], "year": [4, 1]}, pairs]:
        xr.testing.assert_identical(draws.biomass.isel(part), whole.isel(part))
    xr.testing.assert_identical(pickle.loads(pickle.dumps(draws)).biomass.T, whole.T)
    assert_close(whole[:, -1] * draws.umsy, draws.ofl, 1e-15)


def test_published_names_and_forms_give_the_same_result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    published = mps.catchmsy(
        YEAR,
        CATCH,
        catchCV=None,
        k={"dist": "unif", "low": 2e3, "up": 3e4, "mean": 0, "sd": 0},
        r={"low": 0.05, "up": 0.5},
        lt={"low": 0.2, "up": 0.6, "refyr": 2021},
        l0={"low": 0.8, "up": 0.8},
        M={"low": 0.3, "up": 0.3},
        nsims=1e3,
        catchout=1,
        grout=0,
    )
    xr.testing.assert_identical(
        published, usual(r="low", initial_depletion=0.8, natural_mortality=0.3)
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("dist", "cv"), [("unif", None), ("norm", 0.3), ("lnorm", 0.3)])
def test_resampled_catch_keeps_to_the_bounds_of_each_year(dist, cv):
    error = {"dist": dist, "low": 0.9 * CATCH, "up": 1.2 * CATCH}
    ratio = usual(catch_error=error, catch_cv=cv).resampled_catch.values[:, :-1] / CATCH
    assert_close(ratio.min(axis=0), np.full(20, 0.9), 0.005)
    assert_close(ratio.max(axis=0), np.full(20, 1.2), 0.005)


@pytest.mark.parametrize("dist", ["norm", "lnorm"])
def test_a_zero_catch_or_cv_is_not_resampled(dist):
    catch, cv = np.r_[0, CATCH[1:]], np.r_[0.2, 0, np.full(18, 0.2)]
    series = usual(catch=catch, catch_cv=cv, catch_error=dist).resampled_catch.values
    assert (series[:, :2] == catch[:2]).all()
    assert series[:, 2].std() > 0


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"k": (10, 500)}, r"100.0% collapsed.*prior of k \(now 10 to 500\).* upward"),
        ({"k": (1e6, 1e7), "initial_depletion": 1}, r"above 0.6 of k.*prior of k .* downward"),
        ({"depletion": (0.4, 0.4)}, "both sides.*widen depletion"),
        ({"depletion": (0, 1), "r": 2.9, "initial_depletion": 0.7, "k": 1e6}, "exceeded k"),
    ],
)
def test_without_an_accepted_draw_it_says_what_to_widen(changes, advice):
    with pytest.warns(mps.InputWarning, match=advice):
        draws = usual(**changes)
    assert mps.catchmsy_summary(draws).isna().all(axis=None)
    assert len(mps.catchmsy_tables(draws)["Values"]) == 1000
    with pytest.raises(mps.InputError, match="nothing to project"):
        mps.dlproj(draws, 5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"catch": None}, "catch must be a series"),
        ({"catch": CATCH[1:]}, "year has 20 values, but catch has 19"),
        ({"catch": np.where(YEAR == 2005, np.nan, CATCH)}, "catch is missing in 2005"),
        ({"catch": -CATCH}, "negative"),
        ({"catch": 0 * CATCH}, "zero in every year"),
        ({"year": YEAR[::-1]}, "must be numbers that rise"),
        ({"depletion": None}, r"needs depletion \(lt\)"),
        ({"depletion": {"low": 0.1, "up": 0.5}}, "refyr, is None"),
        ({"depletion": {"refyr": 2022}}, "2001 to 2021"),
        ({"depletion": (0.5, 1.2)}, "up of depletion is 1.2"),
        ({"initial_depletion": {"step": -0.1}}, "step of initial_depletion is -0.1"),
        ({"initial_depletion": {"step": 1e-9}}, "larger step"),
        ({"k": (5, 1)}, "up of k is 1.0; it must be a number of at least 5"),
        ({"k": {"up": np.inf}}, "up of k is inf"),
        ({"k": {"dist": "none"}}, "k is fixed at 0"),
        ({"k": {"dist": "normal"}}, "Did you mean 'norm'"),
        ({"k": {"upper": 5}}, "no entry 'upper'"),
        ({"k": {"dist": "norm", "mean": 5}}, "needs both a mean and an sd"),
        ({"k": {"dist": "lnorm", "mean": 9e3, "sd": 1, "up": 3e4}}, "of the logarithm"),
        ({"r": {"dist": "beta", "mean": 0.2, "sd": 0.5}}, "a beta needs"),
        ({"r": "huge"}, "very low, low, medium, high"),
        ({"catch_error": "lnorm"}, "needs catch_cv"),
        ({"catch_error": "unif"}, "finite low or up"),
        ({"catch_error": {"dist": "norm", "up": 5}, "catch_cv": 0.1}, "far outside"),
        ({"process_sd": -1}, "process_sd is -1"),
        ({"draws": 0}, "draws is 0"),
        ({"lt": (0.1, 0.2)}, "both depletion and lt"),
        ({"nsim": 5}, "Did you mean 'nsims'"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(mps.InputError, match=message):
        usual(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"natural_mortality": {"dist": "norm", "mean": 0.3, "sd": 0.05}}, "State its low and up"),
        ({"year": 2 * YEAR}, "one time step"),
        ({"catch_cv": 0.2}, "used only if"),
        ({"grout": 2}, "plot_catchmsy"),
    ],
)
def test_doubtful_input_warns(changes, message):
    with pytest.warns(mps.InputWarning, match=message) as caught:
        usual(**changes)
    assert caught[0].filename == __file__


def test_projection_checks_its_catches_and_warns_of_coarse_rounding():
    draws = usual()
    assert mps.dlproj(draws, 2, [5, 6, 7]).catch.values[:-1].tolist() == [5, 6]
    for catch, message in ([1, 2], "give 1 or 3"), (-1, "at least 0"), ("mode", "mean, median"):
        with pytest.raises(mps.InputError, match=message):
            mps.dlproj(draws, 3, catch)
    with pytest.warns(mps.InputWarning, match="is rounded to"):
        mps.dlproj(usual(catch=CATCH / 1e5, k=(0.02, 0.3)), 3)


def test_a_result_survives_a_file(tmp_path):
    draws = usual(initial_depletion={"low": 0.6, "up": 0.9, "step": 0.1})
    draws.to_netcdf(tmp_path / "draws.nc")
    reread = xr.load_dataset(tmp_path / "draws.nc")
    xr.testing.assert_equal(mps.dlproj(reread, 3), mps.dlproj(draws, 3))
    assert mps.catchmsy_tables(reread)["Initial"].loc["l0", "Distr"] == "increment"


def test_plots_show_the_accepted_runs():
    draws = usual()
    assert len(mps.plot_catchmsy(draws).axes) == 12
    pairs, msy = mps.plot_catchmsy(draws, [2, "msy"], bins=7).axes
    assert_close(pairs.lines[0].get_ydata(), draws.k[draws.accepted], 0)
    assert len(msy.patches) == 7
    assert_close(msy.lines[0].get_xdata()[0], draws.msy[draws.accepted].mean(), 1e-12)
    projection = mps.dlproj(draws, 4, "median")
    mean = mps.plot_dlproj(projection).axes[0].lines[0]
    assert_close(mean.get_ydata(), projection.biomass.mean("draw"), 1e-12)
    with pytest.raises(mps.InputError, match="no graph 12"):
        mps.plot_catchmsy(draws, 12)
