"""What holds of every model: batches, units, options, bad input, and pictures."""

import json
import pickle

import numpy as np
import pytest

import mps
from tests.mps.assessments.cases import cut, data_of, own_fit
from tests.support import assert_close

DATA = data_of("short_ricker")
MODELS = [mps.SCA, mps.SCA_Pope, mps.SP, mps.SP_SS, mps.DD_TMB, mps.DD_SS.using(corrected=True)]


def varied(data=DATA):
    """Three simulations that differ in their index and their age at maturity."""
    tilt = np.exp(np.outer([0, 0.01, -0.01], np.arange(len(data.year))))
    return data.replace(index=data.index * tilt, maturity_l50=data.maturity_l50 * [1, 1.5, 1.2])


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_a_simulation_gives_the_same_bits_in_any_batch(model):
    whole = model(varied())
    for row in range(3):
        alone = model(varied().select(row))
        for name in ("ssb", "f", "fmsy", "msy", "dynamic_ssb0", "objective"):
            assert np.array_equal(getattr(alone, name)[0], getattr(whole, name)[row]), name
        assert mps.HCR40_10(alone).tac[0] == mps.HCR40_10(whole).tac[row]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_the_units_of_catch_and_index_do_not_matter(model):
    scaled = model(DATA.replace(catch=DATA.catch * 1e6, index=DATA.index / 1e4))
    assert_close(mps.HCR_MSY(scaled).tac / 1e6, mps.HCR_MSY(model(DATA)).tac, 2e-3)


def test_one_simulation_with_bad_data_fails_alone():
    catch = np.repeat(DATA.catch, 3, axis=0)
    catch[1, 5] = np.nan
    with pytest.warns(mps.InputWarning, match="1 of 3"):
        fit = mps.SCA(DATA.replace(catch=catch))
    rec = mps.HCR_MSY(fit)
    assert fit.converged.tolist() == [True, False, True]
    assert "gap" in rec.failure[1] and np.isnan(rec.tac[1, 0]) and np.isnan(fit.ssb[1]).all()
    assert rec.tac[0] == rec.tac[2] == mps.HCR_MSY(mps.SCA(DATA)).tac[0]


def test_the_model_starts_at_the_first_catch_and_ends_at_the_last_that_may_be_seen():
    catch = np.where(np.arange(len(DATA.year)) < 3, np.nan, DATA.catch)
    assert mps.SCA(DATA.replace(catch=catch)).year.tolist() == DATA.year[3:].tolist()
    lagged = mps.SCA(DATA.lagged(catch=2))
    assert np.array_equal(lagged.ssb, mps.SCA(cut(DATA, DATA.year[-3])).ssb)


def test_lagged_indices_and_ages_line_up_by_year():
    index, ages = DATA.index.copy(), DATA.catch_at_age.copy()
    index[:, -1:], ages[:, -2:] = np.nan, np.nan
    expected = mps.SCA(DATA.replace(index=index, catch_at_age=ages))
    assert np.array_equal(mps.SCA(DATA.lagged(index=1, catch_at_age=2)).ssb, expected.ssb)


def test_corrected_counts_the_index_once_and_uses_the_models_catch_equation():
    fit = mps.DD_SS(data_of("base50"), corrected=True)
    assert_close(fit.ssb, own_fit("base50", "DD_SS_index_once").ssb, 1e-3)
    for model, expected in ((mps.SP, 1101), (mps.DD_TMB, 1670)):
        fit = model(data_of("base50"), corrected=True)
        assert_close(mps.HCR_MSY(fit).tac[0, 0], expected, 1e-3)
        assert_close(mps.HCR_MSY(fit).tac, mps.projection(fit, replicates=1).catch[..., 0], 1e-12)


def test_a_pope_fit_advises_a_harvest_rate():
    fit = mps.SCA_Pope(DATA)
    assert_close(mps.HCR_MSY(fit).tac[0], fit.fmsy * fit.vulnerable_biomass[:, -1], 1e-12)
    fixed = mps.HCR_fixedF(fit, target_f=0.3).tac[0]
    assert_close(fixed, (1 - np.exp(-0.3)) * fit.vulnerable_biomass[:, -1], 1e-12)


def test_priors_pull_and_bound():
    free = mps.SCA(DATA)
    r0, q = free.r0[0], free.catchability[0, 0]
    for kind in (2, 3):
        assert_close(mps.SCA(DATA, prior={"R0": (kind, 1.2 * r0, 3 * r0)}).r0, [1.2 * r0], 1e-9)
    assert_close(mps.SCA(DATA, prior={"R0": (2, 0.1 * r0, 9 * r0)}).r0, [r0], 1e-4)
    assert_close(mps.SCA(DATA, prior={"q": [(0.8 * q, 1e-3)]}).catchability, [[0.8 * q]], 1e-3)
    assert_close(mps.SCA(DATA, SR="Ricker", prior={"h": (1.3, 1e-3)}).steepness, [1.3], 1e-3)


def test_starts_and_freed_parameters_lead_to_the_same_fit_or_a_better_one():
    usual = mps.SCA(DATA)
    for data, start in [
        (DATA, {"vul_par": (4, 2), "F": 0.1}),
        (DATA.replace(selection_l5=None, selection_full=None), None),
    ]:
        assert_close(mps.SCA(data, start=start).ssb, usual.ssb, 1e-3)
    freed = mps.SCA(DATA, fix_F_equilibrium=False, fix_h=False)
    assert freed.objective[0] < usual.objective[0] and freed.parameters["initial_f"][0, 0] >= 0


def test_early_deviations_can_start_in_any_year():
    def estimated(first):
        parameters = mps.SCA(DATA, early_dev=first, late_dev=0).parameters
        return [(parameters[name] != 0).sum() for name in ("early_deviations", "deviations")]

    assert [estimated(first) for first in (4, 1, -2, "all")] == [[0, 29], [0, 32], [3, 32], [8, 32]]


def test_mean_weight_comes_from_the_length_samples():
    lengths = np.tile([1.0, 3.0], (len(DATA.year), 1))
    data = DATA.replace(length_bins=[10, 20, 30], catch_at_length=lengths)
    expected = DATA.weight_scale * (15**DATA.weight_exponent + 3 * 25**DATA.weight_exponent) / 4
    problem = mps.DD_TMB.using(MW=True).bound().problems(data)[0]
    assert_close(problem.series["mean_weight"][:, 0], expected, 1e-12)


def test_an_open_scale_warns():
    rising = DATA.replace(index=np.linspace(1, 1.5, len(DATA.year)))
    with pytest.warns(mps.InputWarning, match="stock's size"):
        mps.DD_TMB(rising, corrected=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mps.SCA(DATA, SR="Rickers"), "Did you mean 'Ricker'"),
        (lambda: mps.SCA(DATA, AddInds="B"), "no argument 'AddInds'"),
        (lambda: mps.SCA(DATA, SR="BH", stock_recruit="BH"), "two names"),
        (lambda: mps.SCA(DATA, AddInd=3), "index 3 has no positive value"),
        (lambda: mps.SCA(DATA, start={"MSY": 5}), "start has no 'msy'"),
        (lambda: mps.SCA(DATA, start={"vul_par": (7, 2)}), "at most 6"),
        (lambda: mps.SCA(DATA, prior={"h": (0.9, 0.5)}), "no distribution"),
        (lambda: mps.SCA(DATA, LWT={"Index": [1, 2]}), "one for each"),
        (lambda: mps.SCA(DATA.replace(catch_at_age=None)), "needs catch_at_age"),
        (lambda: mps.SCA(DATA.replace(max_age=20)), "has 9 ages"),
        (lambda: mps.SP(mps.Data(year=[1, 2, 3], catch=[1, 2, 3])), "needs index"),
        (lambda: mps.SP(DATA.replace(catch=-DATA.catch)), "negative"),
        (lambda: mps.DD_TMB(DATA.replace(linf=None, max_age=None)), "needs max_age, linf"),
        (lambda: mps.DD_TMB(DATA.replace(maturity_l50=None)), "needs maturity_l50"),
        (lambda: mps.DD_TMB(DATA, dep=0), "above 0"),
        (lambda: mps.HCR40_10(mps.SP(DATA), Ftarget_type="F01"), "no recruits"),
        (lambda: mps.HCR_ramp.using(LOCP=0.5), "must not fall"),
        (lambda: mps.projection(mps.SP(DATA), Ftarget=[0.1, 0.2]), "each of 50 years"),
        (lambda: mps.projection(mps.SP(DATA), Ftarget=0.1, Catch=5), "either"),
        (lambda: mps.retrospective(mps.SP(DATA), 31), "at most 29"),
        (lambda: mps.SP(DATA).plot("fits"), "Did you mean 'fit'"),
        (lambda: mps.Assessment(year=[1, 2], ssb=[1, 2]), "shape"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(mps.InputError, match=message):
        call()


def test_projections_take_yearly_targets_and_cap_f():
    fit = own_fit("base50", "SCA")
    by_f = mps.projection(fit, target_f=[0.1, 0.3, 5.0], years=3, replicates=1, max_f=2)
    assert by_f.f[0, 0].tolist() == [0.1, 0.3, 2.0]
    catch = [*by_f.catch[0, 0, :2], 1e9]
    assert_close(mps.projection(fit, catch=catch, years=3, replicates=1, max_f=2).f, by_f.f, 1e-9)


def test_projection_errors_have_the_stated_spread_and_repeat_with_the_seed():
    fit, size = own_fit("base50", "SP_SS"), {"years": 2, "replicates": 4000, "target_f": 0}
    exact = mps.projection(fit, **size)
    noisy = mps.projection(fit, process_error=None, obs_error=(0.3, 0), **size)
    assert_close(noisy.biomass[..., 0].mean(), exact.biomass[0, 0, 0], 0.005)
    spreads = np.log(noisy.biomass[0]).std(axis=0)
    assert_close(spreads[0], 0.1, 0.05)
    assert spreads[1] > 1.25 * spreads[0]
    assert_close(np.log(noisy.index[..., 0] / noisy.biomass).std(), 0.3, 0.05)
    assert np.array_equal(noisy.ssb, mps.projection(fit, process_error=None, **size).ssb)


@pytest.mark.parametrize("name", ["SCA_surveys", "SP", "DD_SS_index_once"])
def test_fits_are_drawn_written_and_sent_to_workers(name):
    fit = own_fit("short_ricker", name)
    titles = {ax.get_title("left") for kind in ("status", "fit") for ax in fit.plot(kind).axes}
    assert {"Spawning biomass", "Status", "Index 1", "Catch"} <= titles
    assert len(fit.plot("residuals").axes[0].patches) == len(fit.year)
    assert len(mps.retrospective(fit, 2).plot().axes[0].lines) == 3
    slots = json.loads(json.dumps(fit.to_openmse(), allow_nan=False))
    assert slots["conv"] is True
    assert_close(2 * slots["NLL"]["Total"], sum(slots["NLL"].values()), 1e-12)
    assert mps.HCR_MSY(pickle.loads(pickle.dumps(fit))).tac == mps.HCR_MSY(fit).tac


def test_a_fit_without_predictions_still_shows_its_data():
    index = np.ones((1, 3, 1))
    fit = mps.Assessment(year=[1, 2, 3], observed_index=index, index=index * np.nan)
    observed, predicted = fit.plot("fit").axes[0].lines
    assert len(observed.get_xdata()) == len(fit.year)
    assert not len(predicted.get_xdata())
