"""The ICES advice rule."""

import numpy as np
import pytest

import mps
import mse
from tests.mps.assessments.cases import data_of
from tests.support import assert_close

SSB = np.array([10.0, 20.0, 50.0, 100.0, 300.0])
FIT = mps.Assessment(
    year=[2023],
    ssb=np.column_stack([SSB[::-1], SSB]),
    vulnerable_biomass=[1000, 1000],
    fmsy=0.2,
    ssb_msy=200,
)
STATED = FIT.replace(b_lim=20, b_trigger=50)


@pytest.mark.parametrize(
    ("fit", "arguments", "f"),
    [
        (FIT, {}, [0.02, 0.04, 0.1, 0.2, 0.2]),
        (FIT, {"Ftarget": 0.4, "Btrigger": 200, "Blim": 50}, [0, 0, 0.1, 0.2, 0.4]),
        (STATED, {}, [0, 0.08, 0.2, 0.2, 0.2]),
        (STATED, {"b_trigger": 100, "b_lim": 0}, [0.02, 0.04, 0.1, 0.2, 0.2]),
        (STATED, {"trigger_share": 1}, [0, 0.02, 0.05, 0.1, 0.2]),
    ],
)
def test_f_falls_in_proportion_below_the_trigger_and_is_zero_below_the_limit(fit, arguments, f):
    assert_close(mps.HCR_ICES(fit, **arguments).tac[:, 0], -1000 * np.expm1(-np.array(f)), 1e-12)


@pytest.mark.parametrize("model", [mps.SP, mps.SCA_Pope])
def test_a_procedure_reads_the_levels_of_the_data(model):
    data, mp = data_of("base50"), mps.make_MP(model, "HCR_ICES", target_f=0.3)
    fit = model(data)
    ssb = fit.ssb[0, -1]
    expected = mps.HCR_fixedF(fit, target_f=0.1).tac
    assert_close(mp(data.replace(b_trigger=3 * ssb)).tac, expected, 1e-12)
    assert mp(data.replace(b_lim=1.01 * ssb)).tac == 0


def test_a_users_model_keeps_its_own_levels_and_takes_the_rest_from_the_data():
    data = mps.Data(year=[2023], b_lim=np.full(5, 20.0), b_trigger=500)
    mp = mps.make_MP(lambda data: FIT.replace(b_trigger=50), mps.HCR_ICES)
    assert_close(mp(data).tac, mps.HCR_ICES(STATED).tac, 0)


def test_it_advises_in_the_loop():
    om = mse.load_om("example").replace(projection_years=3, interval=2)
    closed = mps.make_MP("SP", "HCR_ICES", b_lim=1e30)
    low = mps.make_MP("SP", "HCR_ICES", trigger_share=1e-6)
    tac = mse.run(om, {"closed": closed, "low": low, "msy": mps.SP_MSY}, nsim=2).tac
    assert (tac.sel(mp="closed") == 0).all()
    assert_close(tac.sel(mp="low"), tac.sel(mp="msy"), 1e-12)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mps.HCR_ICES.using(b_trigger=5, trigger_share=1), "either b_trigger or"),
        (lambda: mps.HCR_ICES.using(b_trigger=5, b_lim=6), "above the b_trigger"),
        (lambda: mps.HCR_ICES.using(b_trigger=0), "above 0"),
        (lambda: mps.HCR_ICES(FIT.replace(b_trigger=-1)), "b_trigger above 0"),
        (lambda: mps.HCR_fixedF.using(target_f=None), "target_f is None"),
    ],
)
def test_contradictory_levels_are_refused(make, message):
    with pytest.raises(mps.InputError, match=message):
        make()
