"""`corrected=True`, against theory."""

import numpy as np
import pytest

import mps
from mps.estimators.life_history import F_GRID
from tests.mps.procedures.cases import case_data
from tests.support import assert_close


def advice(mp, data, **arguments):
    rec = mp(data, reps=1, **arguments)
    return (rec.effort if rec.tac is None else rec.tac).item()


def test_islope_starts_from_the_reduced_catch_at_the_first_advice():
    index = np.exp(0.1 * np.arange(6))
    data = mps.Data(catch=[100] * 6, index=index, previous_tac=500)
    assert_close(advice(mps.Islope2, data, corrected=True), 70 * 1.04, 1e-12)
    later = data.replace(last_historical_year=5)
    for own, corrected in (data, False), (later, True):
        with pytest.warns(mps.InputWarning, match="reduction has no effect"):
            assert_close(advice(mps.Islope2, own, corrected=corrected), 500 * 1.04, 1e-12)


def dcac_data(years, **fields):
    stock = {"natural_mortality": 0.2, "fmsy_m": 1, "bmsy_b0": 0.5, "bmsy_b0_cv": 0}
    return mps.Data(year=np.arange(years), period_depletion=0.4, **stock | fields)


@pytest.mark.parametrize("mp", [mps.DCAC, mps.DCACs, mps.DCAC_40, mps.DCAC4010])
def test_dcac_divides_by_the_period_of_the_catch(mp):
    data = dcac_data(30, average_catch=100, period=14)
    assert_close(advice(mp, data, corrected=True), 1400 / (14 + 0.6 / 0.1), 1e-12)


@pytest.mark.parametrize("mp", [mps.DCAC, mps.DAAC, mps.HDAAC, mps.DCAC_40])
def test_dcac_does_not_drift_in_a_projection(mp):
    ctx, mp = mps.Context(), mp.using(corrected=True)
    first = mp(dcac_data(20, average_catch=100, period=20), ctx).tac
    later = dcac_data(30, average_catch=120, period=30, last_historical_year=19)
    assert_close(mp(later, ctx).tac, first, 1e-12)
    assert_close(mp(later.replace(catch=[100] * 20 + [160] * 10), reps=1).tac, first, 1e-12)


def test_effort_at_msy_does_not_compound():
    low, high = (case_data("mid_projection", previous_effort=effort) for effort in (0.2, 2.0))
    effort = advice(mps.DDe, low, corrected=True)
    assert advice(mps.DDe, high, corrected=True) == effort
    assert_close(advice(mps.DDe75, high, corrected=True), 0.75 * effort, 1e-12)
    assert_close(advice(mps.DDes, low, corrected=True), 0.22, 1e-12)
    near = low.replace(previous_effort=1.05 * effort)
    assert_close(advice(mps.DDes, near, corrected=True), effort, 1e-12)


GROWTH = {"linf": 100, "growth_rate": 0.2, "t0": 0, "weight_scale": 1e-5, "weight_exponent": 3}
STOCK = GROWTH | {"natural_mortality": 0.3, "maturity_l50": 50, "steepness": 0.7}


def weight_at(ages):
    return 1e-5 * (100 * (1 - np.exp(-0.2 * ages))) ** 3


def test_delay_difference_recovers_the_biomass_of_its_own_stock():
    """Fish recruit at age 4, and grow by the Ford-Walford line through ages 4 and 5."""
    recruit, older, largest = weight_at(np.array([4, 5, np.inf]))
    weight = largest - (largest - recruit) * ((older - largest) / (recruit - largest)) ** np.arange(
        200
    )
    numbers = 1000 * np.exp(-0.3 * np.arange(200))
    unfished, spawners, biomass = numbers @ weight, [], []
    rates = np.interp(np.arange(60), [0, 20, 30, 45, 59], [0.02, 0.35, 0.05, 0.25, 0.1])
    for rate in rates:
        biomass.append(numbers @ weight)
        spawners.append(biomass[-1] * (1 - rate) / unfished)
        parents = spawners[-4] if len(spawners) >= 4 else 1.0
        recruits = 1000 * 2.8 * parents / (0.3 + 2.5 * parents)
        numbers = np.append(recruits, numbers[:-1] * np.exp(-0.3) * (1 - rate))
    catch = rates * biomass
    data = mps.Data(**STOCK, max_age=30, catch=catch, index=catch / -np.log(1 - rates))
    corrected, published = (
        mps.DD(data, reps=1, corrected=c).details["biomass"] for c in (True, False)
    )
    error = np.abs(np.log([corrected[0, :-1] / biomass, published[0, :-1] / biomass])).max(axis=1)
    assert error[0] < 0.01 and error[1] > 3 * error[0]


def test_compsra_recovers_its_own_stock_and_has_a_spread():
    ages, selected = np.arange(21), np.arange(21) >= 4
    weight, mature, per_recruit = weight_at(ages), ages >= 3, np.exp(-0.3 * ages)
    numbers, catch, samples = 1000 * per_recruit, [], []
    for rate in np.linspace(0.05, 0.3, 30):
        caught = rate * numbers * np.exp(-0.3) * selected
        catch.append(caught @ weight), samples.append(caught)
        numbers = np.append(0, (numbers * np.exp(-0.3) - caught)[:-1])
        depletion = (numbers * mature) @ weight / (1000 * (per_recruit * mature) @ weight)
        numbers[0] = 1000 * 2.8 * depletion / (0.3 + 2.5 * depletion)
    f = np.linspace(0.01, 0.9, 20000)[:, None]
    fished = per_recruit * np.exp(-f * np.maximum(0, ages - 4))
    spr = (fished * mature) @ weight / ((per_recruit * mature) @ weight)
    per_fish = (fished * selected * f / (f + 0.3) * (1 - np.exp(-f - 0.3))) @ weight
    fmsy = f[np.argmax(per_fish * (2.8 * spr - 0.3) / spr), 0]
    data = mps.Data(
        **STOCK, max_age=20, selection_l5=30, selection_full=50, catch=catch, catch_at_age=samples
    )
    tac = fmsy / (fmsy + 0.3) * (1 - np.exp(-fmsy - 0.3)) * (numbers * selected) @ weight
    assert_close(advice(mps.CompSRA, data, corrected=True), tac, 2e-3)
    assert (
        np.nanstd(mps.CompSRA(data, reps=20, corrected=True).tac)
        > 0
        == np.ptp(mps.CompSRA(data).tac)
    )


def test_mean_length_is_paired_with_its_own_cutoff():
    cutoffs = np.linspace(70, 40, 12)
    lengths = (0.2 * 100 + 0.8 * cutoffs) / (0.2 + 0.8)  # Beverton and Holt's, at Z = 0.8.
    data = mps.Data(
        **STOCK
        | {f"{name}_cv": 0 for name in ("linf", "growth_rate", "natural_mortality", "catch")},
        fmsy_m=1,
        catch=[100] * 12,
        modal_length=cutoffs,
        mean_length_above_mode=lengths,
        catch_at_length=np.full((12, 2), 50),
    )
    assert_close(advice(mps.Fratio_ML, data, corrected=True), 0.3 * 100 / (1 - np.exp(-0.5)), 1e-12)
    assert "corrected=True" in mps.Fratio_ML(data).failure[0]
    data = data.replace(average_catch=100, period=12, bmsy_b0=0.5)
    assert_close(mps.DCAC_ML(data, reps=1, corrected=True).details["z"], [[0.8]], 1e-3)


@pytest.mark.parametrize("mp", [mps.Fratio_CC, mps.Fdem_CC, mps.YPR_CC, mps.BK_CC])
def test_a_flat_catch_curve_is_not_read_as_a_huge_stock(mp):
    data = case_data("long_healthy")
    ages = np.arange(data.max_age + 1)
    flat, steep = (
        data.replace(catch_at_age=np.exp(-(data.natural_mortality + f) * ages)[None])
        for f in (-0.02, 0.1)
    )
    assert advice(mp, flat) > 15 * advice(mp, steep)
    assert "above min_f" in mp(flat, corrected=True).failure[0]
    assert_close(mp(steep, reps=1, corrected=True).details["current_f"], [[0.1]], 1e-9)


def test_f01_is_free_of_units_and_has_a_tenth_of_the_first_slope():
    stock = GROWTH | {"natural_mortality": 0.3, "selection_full": 45, "max_age": 30}
    rates = mps.f01(**stock | {"weight_scale": [1e-12, 1e-5, 1.0]}, corrected=True)
    assert np.ptp(rates) == 0
    ages = np.arange(3, 31)

    def slope(f):
        ends = np.array([[f], [f + F_GRID[1]]])
        yields = (1 - np.exp(-ends)) * weight_at(ages) * np.exp(-0.3 * ages - ends * (ages - 3))
        return np.diff(yields.sum(axis=1))

    assert slope(rates[0] + F_GRID[1]) < 0.1 * slope(0) < slope(rates[0] - F_GRID[1])
    with pytest.warns(mps.InputWarning, match="weigh so little"):
        assert mps.f01(**stock | {"weight_scale": 1e-12}) == F_GRID[1]


def test_spsra_is_free_of_units():
    data = case_data("mid_projection")
    small = data.replace(catch=data.catch * 1e-6)
    expected = 1e-6 * advice(mps.SPSRA, data, corrected=True)
    assert_close(advice(mps.SPSRA, small, corrected=True), expected, 1e-6)
    assert_close(1e-6 * advice(mps.SPSRA, data), expected, 1e-3)
    assert abs(advice(mps.SPSRA, small) / expected - 1) > 0.1
