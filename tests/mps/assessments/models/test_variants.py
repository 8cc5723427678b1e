"""SSS, cDD, VPA and the variants of SCA find known truth, and bear hard cases."""

import functools

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import norm

import mps
from tests.mps.assessments.cases import data_of
from tests.mps.assessments.models.test_recovery import (
    AGE,
    BIOLOGY,
    R0,
    WEIGHT,
    YEARS,
    F,
    M,
    logistic,
    noise,
    recruits,
)
from tests.support import assert_close

pytestmark = pytest.mark.filterwarnings("ignore::mps.InputWarning")

EDGES = np.arange(0, 111, 5.0)
LENGTH = (WEIGHT / 1e-5) ** (1 / 3)
MODELS = ["SSS", "cDD", "cDD_SS", "VPA", "SCA_CAL", "SCA2", "SCA_RWM", "SCA_DDM"]


def age_stock(mortality=lambda year, depletion: M, f=F, process_sd=0.3):
    """The data, and the true SSB and M."""
    selection, fecundity, first = logistic(3, 5), WEIGHT * logistic(2.5, 4), mortality(0, 1.0)
    numbers = R0 * np.exp(-first * AGE) / np.where(AGE == 12, 1 - np.exp(-first), 1)
    ssb0, b0, rows = numbers[1:] @ fecundity[1:], numbers @ WEIGHT, []
    for year, error in enumerate(noise(1, process_sd) * np.exp(-(process_sd**2) / 2)):
        m = mortality(year, numbers @ WEIGHT / b0)
        alive = numbers * np.exp(-m - selection * f[year])
        caught = (numbers - alive) * selection * f[year] / (m + selection * f[year])
        rows.append((caught @ WEIGHT, numbers @ WEIGHT, numbers @ fecundity, m, caught))
        numbers = np.concatenate([[0], alive[:-2], [alive[-2:].sum()]])
        numbers[0] = recruits(numbers @ fecundity, ssb0, "BH") * error
    catch, biomass, ssb, m, caught = map(np.array, zip(*rows, strict=True))
    ages = 2000 * caught / np.maximum(caught.sum(axis=1, keepdims=True), 1e-9)
    key = np.diff(norm.cdf(EDGES, LENGTH[:, None], 0.1 * LENGTH[:, None]), axis=1)
    samples = {"catch_at_age": ages, "catch_at_length": ages @ key, "length_bins": EDGES}
    index = 0.003 * biomass * noise(2, 0.02)
    return mps.Data(**BIOLOGY, **samples, catch=catch, index=index), ssb, m


def model_named(name):
    """These indices are so precise that deviations could take over all their error."""
    return mps.cDD_SS.using(fix_sigma=True) if name == "cDD_SS" else getattr(mps, name)


@functools.cache
def usual_fit(name):
    return model_named(name)(age_stock()[0])


@pytest.mark.parametrize(
    "model",
    [
        mps.SCA_CAL.using(CAL_multiplier=2000, corrected=True),
        mps.SCA2.using(age_sample_size=2000),
        mps.VPA.using(min_age=1, corrected=True),
        mps.VPA.using(min_age=2, selection="free"),
    ],
    ids=lambda model: model.name,
)
def test_the_stock_is_recovered(model):
    data, ssb, _ = age_stock()
    fit = model(data)
    assert_close(fit.ssb[0, :-1], ssb, 0.06)
    assert_close(fit.f[0], F, 0.08)
    assert_close(fit.fmsy[0], usual_fit("SCA").fmsy[0], 0.35)


def test_a_rise_in_natural_mortality_is_found():
    data, ssb, m = age_stock(lambda year, _: M + 0.1 * np.clip((year - 15) / 10, 0, 1))
    settings = {"M_bounds": (0.1, 0.5), "start": {"tau_M": 0.15}, "age_sample_size": 2000}
    fit = mps.SCA_RWM(data, **settings)
    assert_close(fit.yearly_mortality[0, :-1], m, 0.12)
    assert_close(fit.ssb[0, :-1], ssb, 0.08)
    assert fit.natural_mortality[0] == fit.yearly_mortality[0, -2]
    early = mps.SCA_RWM(data, **settings, refyear=[1980, 1981])
    assert_close(early.natural_mortality, early.yearly_mortality[:, :2].mean(axis=1), 1e-12)
    assert fit.ssb0[0] < 0.6 * early.ssb0[0] < 0.6 * early.b0[0]
    assert mps.SCA_RWM(data, **settings, refyear=[1, 2]).fmsy == early.fmsy


def test_density_dependent_mortality_is_found():
    data, ssb, m = age_stock(lambda _, depletion: 0.2 + 0.1 * max(0, 1 - depletion))
    fit = mps.SCA_DDM(data, M_bounds=(0.2, 0.3), age_sample_size=2000)
    assert_close(fit.yearly_mortality[0, :-1], m, 0.03)
    assert_close(fit.ssb[0, :-1], ssb, 0.05)


def test_density_dependent_mortality_starts_in_a_fished_equilibrium():
    fit = mps.SCA_DDM(age_stock()[0], start={"initial_f": 0.1}, early_deviations=2)
    settled = mps.projection(fit, target_f=0.1, years=300, replicates=1)
    assert_close(fit.ssb[0, 0], settled.ssb[0, 0, -1], 1e-6)


def test_catches_and_the_true_depletion_give_the_stock():
    data, ssb, _ = age_stock(process_sd=0.0)
    depletion = float((data.index / noise(2, 0.02))[0, -1] / (data.index / noise(2, 0.02))[0, 0])
    catch_only = data.replace(index=None, catch_at_age=None, max_age=None, depletion=depletion)
    fit = mps.SSS(catch_only, dep=None, start={"selection": (5, 3)})
    assert_close(fit.b_b0[0, -2], depletion, 1e-5)
    assert_close(fit.ssb[0, :-1], ssb, 0.05)
    assert_close(mps.HCR_MSY(fit).tac[0], fit.fmsy * fit.vulnerable_biomass[:, -1], 1e-12)
    for peel in mps.retrospective(fit, 2).peels:
        assert_close(peel.b_b0[0, -2], depletion, 1e-5)


def test_a_depletion_that_cannot_be_reached_is_named():
    closed = age_stock(f=F * (np.arange(YEARS) < 8))[0]
    with pytest.warns(mps.InputWarning, match="do not bring the stock to the stated depletion"):
        mps.SSS(closed, dep=0.05)


@pytest.mark.parametrize(("M", "F"), [(M, F), (2.0, 3 * F)], ids=["usual", "catch above biomass"])
def test_continuous_delay_difference(M, F):
    rate = usual_fit("cDD")._fitted.problem.known["weight_growth_rate"][0]
    heaviest, young = 1e-5 * 80**3, WEIGHT[3]
    b0 = R0 * (young + rate * heaviest / M) / (M + rate)
    state, born, rows = [b0, R0 / M], [R0] * 3, []
    for year, f in enumerate(F):

        def slopes(_, y, f=f, new=born[year]):
            gain = young * new + rate * heaviest * y[1]
            return gain - (M + f + rate) * y[0], new - (M + f) * y[1], f * y[0]

        *end, catch = solve_ivp(slopes, (0, 1), [*state, 0], rtol=1e-9).y[:, -1]
        rows.append((catch, state[0]))
        born.append(recruits(state[0], b0, "BH"))
        state = end
    catch, biomass = np.transpose(rows)
    data = mps.Data(**BIOLOGY, catch=catch, index=biomass * noise(6, 0.02))
    fit = mps.cDD(data, corrected=True, start={"M": M})
    assert_close(fit.r0[0], R0, 0.02)
    assert_close(fit.biomass[0, :-1], biomass, 0.05)
    first = mps.projection(fit, years=1, replicates=1).catch[:, 0]
    assert_close(mps.HCR_MSY(fit).tac, first, 1e-12)


@pytest.mark.parametrize("closed", [[20, 21], [37, 38, 39]])
def test_a_virtual_population_passes_closed_years(closed):
    f = np.where(np.isin(np.arange(YEARS), closed), 0, F)
    data, ssb, _ = age_stock(f=f, process_sd=0.05)
    fit = mps.VPA(data, min_age=1)
    assert_close(fit.ssb[0, :-1], ssb, 0.08)
    assert_close(fit.f[0], f, 0.1, 2e-4)


def test_a_virtual_population_starts_with_its_samples():
    data, ssb, _ = age_stock()
    with pytest.warns(mps.InputWarning, match="leaves out the years before"):
        fit = mps.VPA(data.replace(catch_at_age=data.catch_at_age[:, 15:]), min_age=1)
    assert_close(fit.ssb[0, :-1], ssb[15:], 0.06)


def test_a_cohort_that_the_last_sample_misses_fails_a_fit_or_a_peel():
    data = age_stock()[0]
    ages = data.catch_at_age.repeat(2, axis=0)
    ages[0, -1, 6] = ages[1, -2, 6] = 0
    fit = mps.VPA(data.replace(catch_at_age=ages), min_age=1)
    assert "no fish of a cohort that was caught before" in fit.failure[0]
    assert np.isnan(mps.HCR_MSY(fit).tac[:, 0]).tolist() == [True, False]
    assert mps.retrospective(fit, peels=1).peels[1].failure[1] == fit.failure[0]


@pytest.mark.parametrize("oldest", [1, 2])
@pytest.mark.parametrize(
    ("name", "words"), [("VPA", "short-lived"), ("cDD", "below 3"), ("cDD_SS", "below 3")]
)
def test_a_short_life_is_refused_with_its_reason(name, words, oldest):
    ages = np.tile([0, 80, 20][: oldest + 1], (YEARS, 1))
    data = age_stock()[0].replace(max_age=oldest, catch_at_age=ages)
    with pytest.raises(mps.InputError, match=words):
        getattr(mps, name)(data)


def test_corrected_cohorts_add_up():
    data = age_stock()[0]
    raised = data.catch_at_age * (data.catch / (data.catch_at_age @ WEIGHT))[..., None]
    fit = mps.VPA(data.replace(catch_at_age=raised), expanded=True, corrected=True, indices="B")
    f = fit.f[0, :, None] * np.array(fit.to_openmse()["Selectivity"])
    alive, numbers = fit.numbers_at_age[0, :-1] * np.exp(-M - f), fit.numbers_at_age[0]
    assert_close(numbers[1:, -1], alive[:, -2:].sum(axis=1), 1e-9)
    assert_close(numbers[1:, 1:-1], alive[:, :-2], 1e-6)
    assert_close(fit.catch, data.catch, 1e-9)


@pytest.mark.parametrize("name", ["SSS", "cDD", "VPA", "SCA_CAL", "SCA_DDM"])
def test_a_long_projection_settles_at_msy(name):
    fit = usual_fit(name)
    future = mps.projection(fit, years=400, replicates=1)
    assert_close(future.catch[0, 0, -1], fit.msy[0], 1e-4)


@pytest.mark.parametrize("name", MODELS)
def test_a_simulation_is_fitted_as_it_is_alone(name):
    """They differ in life span, first year, age range and length bins."""
    data = age_stock()[0]
    fields = {key: np.repeat(getattr(data, key), 2, axis=0) for key in ("catch", "index")}
    ages, lengths = (np.repeat(each, 2, 0) for each in (data.catch_at_age, data.catch_at_length))
    fields["catch"][1, :2], ages[1, :, :2], ages[1, :, 10:], lengths[1, :, :4] = np.nan, 0, 0, 0
    fields |= {"catch_at_age": ages, "catch_at_length": lengths, "length_bins": EDGES}
    batch = mps.Data(**BIOLOGY | fields | {"natural_mortality": [M, 0.4]})
    mp = mps.make_MP(model_named(name), "HCR40_10")
    together = mp(batch, mps.Context([0, 1])).tac
    alone = [mp(batch.select([sim]), mps.Context([sim])).tac[0] for sim in range(2)]
    assert np.isfinite(together).all()
    assert np.array_equal(together, alone)


@pytest.mark.parametrize("name", MODELS)
def test_rules_interim_and_projection_mps(name):
    fit, data = usual_fit(name), age_stock()[0]
    rules = [mps.HCR_ICES, mps.HCR80_40MSY, mps.HCR_ramp.using(base_f="FSPR", status="F_F01")]
    rules += [mps.HCR_escapement.using(status="SSB_dSSB0")] * (name != "VPA")
    assert all(rule(fit).tac[0, 0] > 0 for rule in rules)
    model = model_named(name)
    for mp in (mps.make_interim_MP(model, indices="B"), mps.make_projection_MP(model)):
        assert_close(mp(data, mps.Context()).tac, mps.HCR_MSY(fit).tac, 0.3)


@pytest.mark.parametrize("name", ["VPA", "SCA_CAL", "SCA_RWM"])
def test_retrospective_and_plots(name):
    retro = mps.retrospective(usual_fit(name), 1)
    assert abs(retro.rho["ssb"][0]) < 0.1
    kind = {"VPA": "fit", "SCA_CAL": "residuals", "SCA_RWM": "status"}[name]
    titles = " ".join(
        ax.get_title("left") + ax.get_title() for ax in retro.peels[0].plot(kind).axes
    )
    assert {"VPA": "Mean age", "SCA_CAL": "Length samples", "SCA_RWM": "Natural"}[name] in titles


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda data: mps.SSS(data, AddInd="VB"), "no argument 'AddInd'"),
        (lambda data: mps.SSS(data, dep=None), "needs depletion"),
        (lambda data: mps.SCA(data, selection="free"), "SCA takes 'logistic' or 'dome'"),
        (lambda data: mps.SCA_CAL(data.replace(catch_at_length=None)), "needs catch_at_length"),
        (lambda data: mps.SCA_RWM(data, M_bounds=(0.3, 0.4)), "must lie between"),
        (lambda data: mps.SCA_RWM(data, refyear=41), "reference_years"),
        (lambda data: mps.VPA(data, min_age=5, max_age=6), "at least min_age"),
        (
            lambda data: mps.VPA(
                data.replace(catch_at_age=data.catch_at_age * (F < 0.44)[:, None])
            ),
            "every year",
        ),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(mps.InputError, match=words):
        call(age_stock()[0])


def test_an_fmsy_that_runs_off_with_a_free_shape_is_named():
    with pytest.warns(mps.InputWarning, match="fmsy is above the highest F"):
        mps.SP(data_of("base50"), fix_n=False)
