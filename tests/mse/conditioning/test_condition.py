"""Conditioning as a user meets it: known truth, other data, odd fits, and the command."""

import json

import numpy as np
import pytest
import xarray as xr

import mps
import mse
from tests.mse.conditioning.cases import call, conditioned
from tests.support import run_command

pytestmark = pytest.mark.filterwarnings("ignore::mse.InputWarning")

STOCK = {
    "max_age": 10, "natural_mortality": 0.3, "steepness": 0.75, "recruitment_sd": 0.4, "linf": 60,
    "growth_rate": 0.3, "t0": -0.5, "maturity_l50": 32, "maturity_l50_to_l95": 6,
    "natural_mortality_sd": 0, "linf_sd": 0, "growth_rate_sd": 0,
}  # fmt: skip
BARE = mse.OperatingModel(stock=STOCK, nsim=2, projection_years=3)


def ages(**changes):
    _, slots, data = call("ages", "base")
    return mse.OperatingModel.from_openmse(slots), data | changes


@pytest.fixture(scope="module")
def truth():
    fleet = {"historical_years": 30, "effort_years": [1, 15, 30], "effort_sd": 0.2}
    fleet |= {"effort_lower": [0.1, 1, 0.5], "effort_upper": [0.1, 1, 0.5], "selection_at_linf": 1}
    om = mse.OperatingModel(
        stock=STOCK | {"depletion": 0.35, "unfished_recruits": 5e5},
        fleet=fleet | {"selection_l5": 20, "selection_full": 36},
        obs="typical",
        nsim=8,
        projection_years=3,
    )
    history = mse.simulate(om.replace(age_sample_size=200, age_effective_size=200))
    return history.to_dataset(), history.data


def test_known_truth_is_recovered_within_its_standard_errors(truth):
    """The model that is given knows nothing of the scale, the fishing or the selection."""
    (known, seen), rng, errors, scores = truth, np.random.default_rng(1), [], []
    for sim in range(8):
        index = 0.01 * known.hist_biomass.values[sim] * rng.lognormal(0, 0.1, 30)
        data = {"Chist": known.hist_catch[sim], "Index": index, "I_sd": 0.1}
        free = {"log_early_rec_dev": np.arange(10)}
        fit = conditioned(BARE, data | {"CAA": seen.catch_at_age[sim]}, map=free).estimates
        found = fit.isel(sim=0, year=slice(-1))
        assert found.converged and abs(found.selection_full[0] - 36) < 2.5
        errors.append(np.log(found.ssb.values / known.hist_ssb.values[sim]))
        scores.append(errors[-1] / (found.ssb_se / found.ssb).values)
    assert abs(np.mean(errors)) < 0.03 and np.abs(errors).max() < 0.3
    assert 0.6 < np.std(scores) < 1.5


def test_a_data_object_keeps_its_indices_and_the_model_runs(truth):
    with pytest.warns(mse.InputWarning, match="CV is next to 0"):
        fit = mse.condition(BARE, truth[1].replace(index_cv=1e-15), ESS=(50, 10))
    assert fit.estimates.observed_catch_at_age_size.max() == 50
    assert fit.estimates.observed_catch_at_length_size.max() == 10
    assert abs(fit.estimates.depletion[0] - 0.35) < 0.1
    np.testing.assert_allclose(mse.simulate(fit.om).data.index[1], truth[1].index[0])
    assert np.isfinite(mse.run(fit.om, ["Itarget1"]).ssb).all()


def test_each_simulation_can_have_its_own_effort(truth):
    data = truth[1].select([0, 1]).replace(catch=None)
    fit = conditioned(BARE, data, condition="effort", OMeff=True)
    f = fit.estimates.fleet_f.values[:, :-1, 0]
    np.testing.assert_allclose(f / f[:, -1:], data.effort / data.effort[:, -1:])
    assert not np.allclose(*data.effort)


def test_fits_are_the_same_in_any_units():
    om, data = ages()
    usual = conditioned(om, data, selectivity="logistic_age", resample=True).estimates
    for factor in (1e-6, 1e6):
        scaled = data | {"Chist": factor * np.array(data["Chist"])}
        fit = conditioned(om, scaled, selectivity="logistic_age", resample=True).estimates
        np.testing.assert_allclose(fit.ssb, factor * usual.ssb, rtol=1e-3)


def test_draws_about_one_fit_have_its_standard_errors():
    fit = conditioned(BARE.replace(nsim=400, max_age=12), ages()[1], resample=True).estimates
    assert fit.r0.std() == pytest.approx(float(fit.r0_se[0]), rel=0.12)
    assert fit.ssb[:, -2].std() == pytest.approx(float(fit.ssb_se[0, -2]), rel=0.12)


def test_separate_fleets_have_their_own_catches_and_the_fitted_surveys(tmp_path):
    record, slots, data = call("fleets", "weights")
    names = {"fleet_names": ["trawl", "line"], "index_names": ["May", "nets"]}
    fit = conditioned(slots, data | names, merge_fleets=False, **record["args"])
    assert fit.om.fleet_names == ("trawl", "line") and list(fit.om.surveys) == ["May", "nets"]
    mse.save_om(fit.om, tmp_path / "om.toml")
    history = mse.simulate(mse.load_om(tmp_path / "om.toml"))
    catch = history.to_dataset().hist_fleet_catch.transpose("sim", "hist_year", "fleet")
    np.testing.assert_allclose(catch, fit.estimates.fleet_catch[:, :-1], rtol=1e-8)
    np.testing.assert_allclose(history.data.additional_indices[0].T, np.array(data["Index"], float))
    assert np.isfinite(mse.project(history, ["AvC"]).fleet_catch).all()


def test_all_that_is_missing_is_named_at_once():
    om, data = ages()
    catch, sd = np.array(data["Chist"], float), np.array(data["I_sd"], float)
    catch[[3, 4, 5, 9]], sd[-1] = np.nan, np.nan
    faults = (
        r"catch \(Chist\) of fleet 1 is missing in 1992-1994, 1998; index_sd \(I_sd\).* in 2024"
    )
    with pytest.raises(mse.InputError, match=faults):
        mse.condition(om, data | {"Chist": catch, "I_sd": sd})


@pytest.mark.parametrize(
    ("changes", "arguments", "message"),
    [
        ({"Chist": -np.ones(36)}, {}, r"catch \(Chist\) is -1"),
        ({"Index": np.ones(30)}, {}, r"index \(Index\) has shape \(30,\); it must be \(year=36"),
        ({"Chsit": 1}, {}, "no slot 'Chsit'. Did you mean 'Chist'"),
        ({"CAL": np.ones((36, 5))}, {}, "needs length_bins"),
        ({"MS": np.full(36, 450)}, {}, "in one unit"),
        ({"age_error": np.full((13, 13), 0.5)}, {}, "must sum to 1"),
        ({"sel_block": np.full(36, 2)}, {}, "No fleet uses block 1"),
        ({}, {"condition": "effort"}, r"effort \(Ehist\) of fleet 1 is missing in 1989-2024"),
        ({}, {"selectivity": "free"}, "in both start and map"),
        ({}, {"s_selectivity": 2}, "follow fleet 2"),
        ({}, {"start": {"vul_par": [20, 30, 1]}}, "LFS, a lower L5"),
        ({}, {"map": {"log_rec_dev": [1, 2]}}, "must have 36 values"),
        ({}, {"comp_lik": "lognormal"}, "Did you mean 'comp_like'"),
        ({}, {"integrate": True}, "integrate is not supported"),
    ],
)
def test_bad_input_is_refused_by_name(changes, arguments, message):
    with pytest.raises(mse.InputError, match=message):
        mse.condition(*ages(**changes), **arguments)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Index": np.arange(36.0), "I_sd": 0.3}, "is 0 or less, and so left out, in 1989"),
        ({"Chist": np.r_[0, np.full(35, 500)]}, "is 0, and taken as 1e-8, in 1989"),
        ({"Index": None, "I_sd": None, "CAA": None, "CAA_ESS": None}, "only catches"),
    ],
)
def test_what_is_passed_over_is_warned_of(changes, message):
    with pytest.warns(mse.InputWarning, match=message):
        assert np.isfinite(mse.condition(*ages(**changes)).estimates.objective).all()


def test_the_model_takes_the_years_of_the_data_and_loses_its_discards():
    om, data = ages()
    with pytest.warns(mse.InputWarning) as caught:
        fit = mse.condition(om.replace(historical_years=50, discard_rate=0.3, steepness=1), data)
    said = " ".join(str(each.message) for each in caught)
    assert "becomes the data's 36" in said and "left out of the model: discard_rate" in said
    assert max(fit.replay_gaps.values()) < 1e-9
    np.testing.assert_allclose(fit.om.custom["steepness"], 0.992)
    with pytest.raises(mse.InputError, match="The data have 35 years, but the model has 36"):
        mse.condition(fit.om, {"Chist": data["Chist"][1:]})


def test_fits_at_the_cap_on_f_are_named_and_can_be_dropped():
    om, data = ages()
    highest = conditioned(om, data).estimates.fleet_f.max(["year", "fleet"]).values
    fit = conditioned(om, data, max_F=np.sort(highest)[1:].mean(), drop_highF=True)
    assert fit.fits.failure.tolist() == [
        "F reaches max_F" * int(f == max(highest)) for f in highest
    ]
    assert fit.om.nsim == 2 and "1 of 3 fits did not converge" in fit.cautions[0]
    kept = fit.fits.kept.to_numpy()
    np.testing.assert_array_equal(fit.om.custom["linf"], om.custom["linf"][kept])
    assert max(fit.replay_gaps.values()) < 1e-9


@pytest.mark.slow
def test_the_report_says_why_fits_failed_and_keeps_names_as_text():
    om, data = ages(index_names=["<b>$x^$"])
    page = conditioned(om.replace(name="<i>"), data, max_F=0.2, drop_highF=True).report(peels=0)
    assert "These fits did not converge" in page and '<td class="why">F reaches max_F' in page
    assert "<b>" not in page and "<i>" not in page and "&lt;b&gt;$x^$" in page


@pytest.mark.slow
def test_fits_and_draws_are_the_same_on_any_workers():
    alone, shared = (conditioned(*ages(), resample=True, jobs=jobs).estimates for jobs in (1, 2))
    xr.testing.assert_identical(alone, shared)


def test_a_closed_year_stays_closed_in_a_corrected_model():
    om, data = ages()
    catch = np.array(data["Chist"]) * (np.arange(36)[:, None] != 20)
    for corrected, effort in ((True, 0), (False, 1e-4)):
        fit = conditioned(om.replace(corrected=corrected), data | {"Chist": catch})
        np.testing.assert_allclose(fit.om.custom["historical_effort"][:, 20], effort, atol=1e-9)


def test_edges_of_bins_are_as_good_as_midpoints():
    record, slots, data = call("effort", "base")
    middles = np.array(data["length_bin"])
    edges = np.append(middles, 2 * middles[-1] - middles[-2]) - (middles[1] - middles[0]) / 2
    fit = conditioned(slots, data | {"length_bin": edges}, **record["args"])
    assert fit.estimates.objective[0] == pytest.approx(record["fits"][0]["optimum"]["objective"])


def test_arrays_by_age_can_stand_for_a_model():
    record, _, data = call("ages", "single")
    known = {k: np.transpose(v) for k, v in record["fits"][0]["biology"].items()}
    arrays = {"Len_age": known["len_age"], "Wt_age": known["wt"][:, 0], "Mat_age": known["mat"]}
    arrays |= {"M_ageArray": known["M"], "Fec_age": known["fec"], "hs": 0.75, "procsd": 0.45}
    fit = conditioned(arrays, data, **record["args"])
    assert fit.estimates.objective[0] == pytest.approx(record["fits"][0]["optimum"]["objective"])


def test_a_profile_of_depletion_is_least_at_the_estimate():
    fit = conditioned(
        *ages(), selectivity="logistic_age", prior={"q": [0.5, 0.3]}, LWT={"Index": 2}
    )
    ssb = fit.mean_fit.ssb[0]
    profile = fit.profile(D=ssb[-2] / ssb[0] * np.array([0.7, 1, 1.4]))
    assert profile.objective[1] == pytest.approx(fit.mean_fit.objective[0], abs=1e-3)
    assert (profile.objective[[0, 2]] > profile.objective[1] + 1).all()


@pytest.mark.parametrize("form", ["mvlogistic", "dirmult1", "lognormal"])
def test_every_likelihood_takes_years_without_samples_or_without_empty_cells(form):
    om, data = ages()
    counts = np.array(data["CAA"], float)
    counts[-1] += 1
    fit = conditioned(om.replace(nsim=1), data | {"CAA": counts}, comp_like=form)
    assert fit.estimates.converged.all() and 0.2 < fit.estimates.depletion[0] < 0.5


def test_the_command_writes_a_model_and_a_report(tmp_path, capsys):
    (tmp_path / "settings.toml").write_text("[prior]\nM = [0.25, 0.2]\n[LWT]\nCAL = 0\n")
    out, words = tmp_path / "fit", ["condition", "example", "example", "--nsim", 2, "--peels", 1]
    words += ["--selectivity", "logistic_age", "--settings", tmp_path / "settings.toml"]
    status, printed, said = run_command(capsys, *words, "--out", out, "--json")
    assert status == 0 and [each["converged"] for each in json.loads(printed)["fits"]] == [True] * 2
    assert "departs" not in said
    with xr.open_dataset(out / "estimates.nc") as estimates:
        simulated = mse.simulate(mse.load_om(out / "om.toml")).to_dataset().hist_ssb
        np.testing.assert_allclose(simulated, estimates.ssb[:, :-1], rtol=1e-3)
    page = (out / "report.html").read_text(encoding="utf-8")
    for heading in ("Selectivity", "Residuals", "Retrospective", "profiles", "Convergence"):
        assert heading in page
    assert "http" not in page.replace("http-equiv", "").split("base64")[0]
    status, _, said = run_command(capsys, *words, "--out", out)
    assert status == 1 and "exists" in said


def test_rcm_assess_is_a_conditioning_of_one_data_set():
    data = mse.load_data("example")
    fit = mps.RCM_assess(data, AddInd=["B", "VB"], CAA_multiplier=30)
    stock = {name: getattr(data, name)[0] for name in ("natural_mortality", "steepness", "linf")}
    stock |= {name: getattr(data, name)[0] for name in ("growth_rate", "t0", "recruitment_sd")}
    stock |= {name: getattr(data, name)[0] for name in ("weight_scale", "weight_exponent")}
    stock |= {"max_age": 18, "maturity_l50": data.maturity_l50[0]}
    stock["maturity_l50_to_l95"] = data.maturity_l95[0] - data.maturity_l50[0]
    om = mse.OperatingModel(stock=STOCK | stock, nsim=1)
    ages_only = data.replace(catch_at_length=None, mean_length=None)
    same = conditioned(om, ages_only, selectivity="logistic_age").estimates
    np.testing.assert_allclose(fit.ssb, same.ssb, rtol=2e-3)
    assert fit.selection[0, 0] < 0.05 and fit.selection[0, -1] == 1
    total = fit.fmsy * fit.selection[0] + data.natural_mortality
    caught = fit.fmsy * fit.selection[0] / total * -np.expm1(-total) * fit.numbers_at_age[0, -1]
    weight = (
        stock["weight_scale"]
        * mps.biology.cohort.length_at_age(
            np.arange(19), stock["linf"], stock["growth_rate"], stock["t0"]
        )
        ** stock["weight_exponent"]
    )
    np.testing.assert_allclose(mps.HCR_MSY(fit).tac, [[caught @ weight]])
    assert abs(fit.fmsy / mps.SCA(data, AddInd=["B", "VB"]).fmsy - 1) < 0.15
    assert fit.to_openmse()["Model"] == "RCM" and fit.plot("fit").axes
    assert np.isfinite(mps.projection(fit, Ftarget=0.1, p_years=3).ssb).all()


def test_rcm_assess_manages_a_stock_in_the_loop():
    om = conditioned(*ages()).om.replace(interval=2)
    result = mse.run(om, [mps.make_MP("RCM_assess", "HCR_MSY")])
    assert np.isfinite(result.tac).all()
    assert 0.6 < float(result.f_fmsy.median()) < 1.6
