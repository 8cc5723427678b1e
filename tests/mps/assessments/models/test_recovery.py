"""Each model finds the parameters of a stock simulated, in plain loops, under its assumptions."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import mps
from tests.support import assert_close

YEARS, M, STEEPNESS, R0 = 40, 0.25, 0.7, 1000.0
F = np.concatenate([np.linspace(0.02, 0.45, 22), np.linspace(0.4, 0.08, 18)])
AGE = np.arange(13)
WEIGHT = 1e-5 * (80 * (1 - np.exp(-0.25 * (AGE + 0.5)))) ** 3
BIOLOGY = {
    **{"year": 1980 + np.arange(YEARS), "max_age": 12, "natural_mortality": M},
    **{"linf": 80, "growth_rate": 0.25, "t0": -0.5, "weight_scale": 1e-5, "weight_exponent": 3},
    **{"steepness": STEEPNESS, "recruitment_sd": 0.3, "index_cv": 0.02, "catch_cv": 0.01},
    "maturity_l50": 80 * (1 - np.exp(-0.25 * 3.0)),  # Age 2.5
    "maturity_l95": 80 * (1 - np.exp(-0.25 * 4.5)),  # Age 4
}


def noise(seed, sd):
    return np.exp(np.random.default_rng(seed).normal(0, sd, YEARS))


def logistic(x50, x95):
    return 1 / (1 + np.exp(-np.log(19) * (AGE - x50) / (x95 - x50)))


def recruits(ssb, ssb0, curve):
    share, h = ssb / ssb0, STEEPNESS
    if curve == "Ricker":
        return R0 * share * (5 * h) ** (1.25 * (1 - share))
    return R0 * 4 * h * share / (1 - h + share * (5 * h - 1))


def age_stock(curve="BH", pope=False, f=F):
    selection, fecundity = logistic(3, 5), WEIGHT * logistic(2.5, 4) * (AGE > 0)
    numbers = R0 * np.exp(-M * AGE) / np.where(AGE == 12, 1 - np.exp(-M), 1)
    ssb0, deviations, rows = numbers @ fecundity, noise(1, 0.3) * np.exp(-0.045), []
    for year in range(YEARS):
        z = M + selection * f[year]
        survival = np.exp(-M) * (1 - selection * f[year]) if pope else np.exp(-z)
        caught = numbers * selection * f[year] * (np.exp(-M / 2) if pope else (1 - survival) / z)
        rows.append((caught @ WEIGHT, numbers @ WEIGHT, numbers @ fecundity, caught))
        alive = numbers * survival
        numbers = np.concatenate([[0], alive[:-2], [alive[-2:].sum()]])
        numbers[0] = recruits(numbers @ fecundity, ssb0, curve) * deviations[year]
    catch, biomass, ssb, caught = map(np.array, zip(*rows, strict=True))
    samples = 2000 * caught / np.maximum(caught.sum(axis=1, keepdims=True), 1e-9)
    index = 0.003 * biomass * noise(2, 0.02)
    return mps.Data(**BIOLOGY, catch=catch, index=index, catch_at_age=samples), ssb


@pytest.mark.parametrize(("curve", "pope"), [("BH", False), ("Ricker", False), ("BH", True)])
def test_catch_at_age(curve, pope):
    data, ssb = age_stock(curve, pope)
    fit = (mps.SCA_Pope if pope else mps.SCA)(data, stock_recruit=curve, age_sample_size=2000)
    assert_close(fit.ssb[0, :-1], ssb, 0.03)
    assert_close(fit.f[0], F, 0.03)
    assert_close(fit.selection[0], logistic(3, 5), 0, 0.01)
    assert_close(fit.catchability[0], [0.003], 0.02)
    assert abs(np.log(fit.r0[0] / R0)) < 2 * fit.scale_error[0] < 0.15


def test_catch_at_age_with_closed_years_and_estimated_mortality():
    f = np.where(np.isin(np.arange(YEARS), [20, 21, 39]), 0, F)
    data, ssb = age_stock(f=f)
    fit = mps.SCA(data, age_sample_size=2000, prior={"M": (0.35, 1.0)}, start={"M": 0.35})
    assert_close(fit.natural_mortality[0], M, 0.05)
    assert_close(fit.ssb[0, :-1], ssb, 0.05)
    assert_close(fit.f[0], f, 0.06, 1e-9)


def production_stock(shape, process_sd=0.0, msy=500.0, fmsy=0.2):
    capacity = msy / fmsy * (np.e if shape == 1 else shape ** (1 / (shape - 1)))
    biomass, rows = capacity, []
    for f, error in zip(F * 0.8, noise(3, process_sd) * np.exp(-(process_sd**2) / 2), strict=True):
        start = biomass = biomass * error
        catch = 0.0
        for _ in range(4):
            x = biomass / capacity
            made = -np.e * x * np.log(x)
            if shape != 1:
                made = shape ** (shape / (shape - 1)) / (shape - 1) * (x - x**shape)
            catch, biomass = catch + f * biomass / 4, biomass + (msy * made - f * biomass) / 4
        rows.append((catch, start))
    catch, biomass = np.transpose(rows)
    return mps.Data(**BIOLOGY, catch=catch, index=biomass * noise(4, 0.02) / 70), biomass


@pytest.mark.parametrize(
    ("model", "shape"),
    [
        (mps.SP, 2),
        (mps.SP_Fox, 1),
        (mps.SP.using(fix_shape=False), 3),
        (mps.SP.using(shape=1.5), 1.5),
    ],
)
def test_surplus_production(model, shape):
    data, biomass = production_stock(shape)
    fit = model(data)
    assert_close([fit.msy[0], fit.fmsy[0]], [500, 0.2], 0.05)
    assert_close(fit.biomass[0, :-1], biomass, 0.05)
    assert_close(np.exp(fit.parameters["log_index_sd"][0]), [0.02], 0.3)


def test_surplus_production_with_process_error():
    data, biomass = production_stock(2, process_sd=0.03)
    fit = mps.SP_SS(data, start={"tau": 0.03})
    assert abs(fit.msy[0] - 500) < 2 * fit.standard_error("msy")[0] < 50
    assert_close(fit.biomass[0, :-1], biomass, 0.15)


def delay_stock(process_sd=0.0):
    heaviest, survival = 1e-5 * 80**3, np.exp(-M)
    slope = (WEIGHT[5] - heaviest) / (WEIGHT[4] - heaviest)
    numbers = R0 / (1 - survival)
    b0 = (survival * heaviest * (1 - slope) * numbers + WEIGHT[3] * R0) / (1 - slope * survival)
    biomass, born, rows = b0, [R0] * 3, []
    errors = noise(5, process_sd) * np.exp(-(process_sd**2) / 2)
    for year, f in enumerate(F):
        survival = np.exp(-M - f)
        rows.append((biomass * f * (1 - survival) / (M + f), biomass, biomass / numbers))
        born.append(recruits(biomass, b0, "BH"))
        new = born[year + 1] * errors[year]
        biomass = survival * (heaviest * (1 - slope) * numbers + slope * biomass) + WEIGHT[3] * new
        numbers = survival * numbers + new
    catch, biomass, weight = np.transpose(rows)
    return mps.Data(**BIOLOGY, catch=catch, index=biomass * noise(6, 0.02) / 9), biomass, weight


def test_delay_difference():
    data, biomass, weight = delay_stock()
    for arguments in ({}, {"condition": "effort"}, {"mean_weight": weight}, {"fix_h": False}):
        by_effort = data.replace(index=data.catch / F * noise(7, 0.02))
        fit = mps.DD_TMB(by_effort if "condition" in arguments else data, **arguments)
        assert_close([fit.r0[0], fit.steepness[0]], [R0, STEEPNESS], 0.06, name=str(arguments))
        assert_close(fit.biomass[0, :-1], biomass, 0.1, name=str(arguments))


def test_delay_difference_with_process_error():
    data, biomass, _ = delay_stock(process_sd=0.3)
    fit = mps.DD_SS(data, corrected=True, fix_sd=True)
    realised = R0 * np.exp(np.log(noise(5, 0.3)).mean())  # These deviations happen to be low.
    assert abs(np.log(fit.r0[0] / realised)) < 2 * fit.scale_error[0] < 0.15
    assert_close(fit.biomass[0, :-1] / fit.r0, biomass / R0, 0.08)


@pytest.mark.parametrize("model", [mps.SCA, mps.SCA_Pope, mps.SP, mps.DD_TMB])
def test_a_long_projection_yields_most_at_fmsy_and_settles_at_msy(model):
    fit = model(age_stock()[0])

    def settled(f):
        return mps.projection(fit, target_f=f, years=150, replicates=1).catch[0, 0, -1]

    assert_close(settled(fit.fmsy), fit.msy[0], 1e-4)
    assert max(settled(0.97 * fit.fmsy), settled(1.03 * fit.fmsy)) < settled(fit.fmsy)


def test_the_euler_lotka_prior_solves_its_equation():
    data = age_stock()[0].replace(natural_mortality_cv=1e-9, steepness_cv=1e-9)
    mean = mps.SP(data, Euler_Lotka=20)._fitted.problem.known["r_prior"][0, 0]
    spawning = (np.exp(-M * AGE) * WEIGHT * logistic(2.5, 4))[1:]
    spawning[-1] /= 1 - np.exp(-M)
    spawning *= 4 * STEEPNESS / (1 - STEEPNESS) / spawning.sum()
    root = minimize_scalar(lambda r: (spawning @ np.exp(-r * AGE[1:]) - 1) ** 2, (0.1, 0.5)).x
    assert_close(mean, root, 1e-3)
