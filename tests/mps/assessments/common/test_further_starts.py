"""Further starts outside a closed loop, and batches whose catches start in different years."""

import json
import warnings

import numpy as np
import pytest

import mps
from mps.assessments.common.fit import solve
from tests.mps.assessments.cases import cut, data_of
from tests.support import assert_close

pytestmark = pytest.mark.filterwarnings("ignore::mps.InputWarning")

DATA = data_of("short_ricker")
LOGNORMAL = mps.SCA.using(CAA_dist="lognormal", LWT={"CAA": 0.02})


def first_fit(model, data):
    with np.errstate(all="ignore"):
        return solve(model.bound().problems(data)[0]).results


def noisier(data, seed):
    random = np.random.default_rng(seed)
    noise = random.lognormal(0, [[0.15], [0.07]], (2, len(data.year)))
    return data.replace(index=data.index * noise[0], catch=data.catch * noise[1])


@pytest.mark.parametrize(
    ("model", "data", "gain"),
    [
        (LOGNORMAL, data_of("dome_gaps"), 3.4),
        (
            mps.DD_TMB.using(SR="Ricker", AddInd="SSB", dep=0.85, start={"R0": 600}),
            data_of("dome_gaps"),
            1000,
        ),
        (mps.SP.using(fix_dep=False, prior={"MSY": (260, 0.3)}), data_of("dome_gaps"), 0.45),
        (mps.DD_SS.using(LWT={"Index": 0.5}), noisier(data_of("dome_gaps"), 80), 0.06),
    ],
    ids=["SCA", "DD_TMB", "SP", "DD_SS"],
)
def test_further_starts_find_the_lower_minimum(model, data, gain):
    fit = model(data)
    assert fit.converged[0] and fit.objective[0] < first_fit(model, data)["objective"][0] - gain


def test_starts_that_disagree_are_reported():
    with pytest.warns(mps.InputWarning, match="different minima"):
        fit = LOGNORMAL(data_of("dome_gaps"))
    assert fit.minima[0] > 1 and fit.rival_objective[0] > fit.objective[0] and fit.rival_ssb[0] > 0


@pytest.mark.parametrize("model", [mps.SCA, mps.SP, mps.SP_SS, mps.DD_TMB], ids=lambda m: m.name)
def test_a_fit_at_its_only_minimum_keeps_its_bits_and_is_quiet(model):
    data = data_of("base50")
    with warnings.catch_warnings(action="error"):
        fit = model(data)
    assert np.array_equal(fit.ssb, first_fit(model, data)["ssb"])
    assert fit.minima[0] == 1 and np.isnan(fit.rival_objective[0])


def test_only_a_call_without_a_context_tries_further_starts():
    data, model = data_of("dome_gaps"), mps.SP.using(fix_dep=False, prior={"MSY": (260, 0.3)})
    first = first_fit(model, data)["objective"]
    for mp in (mps.make_MP(model), mps.make_MP(lambda data: model(data))):
        assert mp(data).details["assessment"].objective < first - 0.45
        with warnings.catch_warnings(action="error"):
            in_loop = mp(data, mps.Context()).details["assessment"]
        assert in_loop.objective == first and np.isnan(in_loop.minima)


def test_a_model_inside_a_users_procedure_knows_of_the_loop():
    mp = mps.procedure(lambda data, ctx: mps.Rec(tac=1.0, details={"fit": mps.SP(data)}))
    assert mp(DATA).details["fit"].minima[0] == 1
    assert np.isnan(mp(DATA, mps.Context()).details["fit"].minima[0])


def test_further_starts_do_not_depend_on_the_batch():
    model = mps.DD_SS.using(LWT={"Index": 0.5})
    each = [noisier(data_of("dome_gaps"), seed) for seed in (0, 61)]
    both = each[0].replace(
        **{n: np.vstack([getattr(d, n) for d in each]) for n in ("catch", "index")}
    )
    assert np.array_equal(model(both).ssb, np.vstack([model(data).ssb for data in each]))


def staggered(skipped=(4, 0, 2)):
    is_early = np.arange(len(DATA.year)) < np.array(skipped)[:, None]
    l50 = DATA.maturity_l50 * [1.5, 1, 1.2]
    return DATA.replace(catch=np.where(is_early, np.nan, DATA.catch), maturity_l50=l50)


@pytest.mark.parametrize(
    "model",
    [mps.SCA, mps.SP_SS, mps.DD_SS.using(corrected=True, fix_sd=True)],
    ids=lambda model: model.name,
)
def test_catches_that_start_in_different_years_are_fitted_as_if_alone(model):
    whole = model(staggered())
    slots, rho = whole.to_openmse(), mps.retrospective(whole, 1).rho["f"]
    assert whole.year.tolist() == DATA.year.tolist() and json.dumps(slots, allow_nan=False)
    for row, skipped in enumerate((4, 0, 2)):
        alone = model(staggered().select(row))
        for name in ("ssb", "f", "deviations", "dynamic_ssb0", "observed_index"):
            assert np.array_equal(getattr(whole, name)[row, skipped:], getattr(alone, name)[0])
            assert np.isnan(getattr(whole, name)[row, :skipped]).all()
        assert mps.HCR40_10(whole).tac[row] == mps.HCR40_10(alone).tac[0]
        assert whole.standard_error("ssb")[row, -1] == alone.standard_error("ssb")[0, -1]
        assert rho[row] == mps.retrospective(alone, 1).rho["f"][0]
        assert slots["Dev"][row][-len(alone.year) :] == alone.deviations[0].tolist()
    assert whole.plot("residuals").axes


@pytest.mark.parametrize("maker", [mps.make_MP, mps.make_interim_MP, mps.make_projection_MP])
def test_such_a_batch_is_advised_from_one_update_to_the_next_as_if_alone(maker):
    def tacs(data):
        mp, ctx = maker(mps.SCA, diagnostic="full"), mps.Context(np.arange(data.nsim))
        return [mp(cut(data, DATA.year[-back]), ctx).tac[:, 0] for back in (7, 1)]

    alone = np.hstack([tacs(staggered().select(row)) for row in range(3)])
    assert np.isfinite(alone).all()
    assert_close(tacs(staggered()), alone, 1e-12)


def test_a_simulation_with_too_few_catches_fails_alone():
    fit = mps.SP(staggered((0, len(DATA.year) - 2, 3)))
    assert fit.failure.tolist() == ["", "needs catch for at least 3 years", ""]


@pytest.mark.parametrize("model", [mps.SCA, mps.SP, mps.DD_TMB], ids=lambda model: model.name)
def test_years_of_closure_are_fitted_and_the_fishery_reopens(model):
    is_closed = DATA.year > DATA.year[-3]
    closed = DATA.replace(catch=np.where(is_closed, 0.0, DATA.catch), previous_tac=0)
    for maker in (mps.make_MP, mps.make_interim_MP):
        mp = mps.limit_tac(maker(model), max_change=0.1)
        assert mp(closed, mps.Context()).tac[0, 0] > 0.1 * DATA.catch.mean()
