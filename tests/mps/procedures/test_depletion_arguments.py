"""`breakpoints` and `assumed_depletion`, and built-in procedures inside one's own."""

import numpy as np
import pytest

import mps
from tests.mps.procedures.cases import case_data
from tests.support import assert_close

DATA = case_data("long_healthy")


@pytest.mark.parametrize("name", ["DCAC", "DBSRA", "DD", "Fratio", "CompSRA", "MCD"])
def test_breakpoints_scale_the_tac_in_a_line(name):
    mp = mps.get(name)
    whole, ramped = mp(DATA, reps=1).tac, mp(DATA, reps=1, breakpoints=(0, 1))
    depletion = ramped.details["depletion"].item()
    assert_close(ramped.tac, whole * min(1, depletion), 1e-12)
    for points, share in ((0.02, 0.04), 1), ((depletion - 0.03, depletion + 0.01), 0.75):
        assert_close(mp.using(breakpoints=points)(DATA, reps=1).tac, share * whole, 1e-9)
    assert_close(mp(DATA, reps=1, breakpoints=(0.99, 1)).tac, 1e-15 * whole, 1e-9)


@pytest.mark.parametrize(
    "mp", [mps.DCAC, mps.DCACs, mps.DAAC, mps.HDAAC, mps.DBSRA, mps.DepF, mps.Fratio4010], ids=str
)
def test_an_assumed_depletion_stands_for_the_datas(mp):
    expected = mp(DATA.replace(depletion=0.3, period_depletion=0.3), reps=1).tac
    without = DATA.replace(depletion=None, period_depletion=None)
    assert "depletion" in mp(without).failure[0]
    assert expected > 0
    for form in mp, mps.limit_tac(mp):
        assert_close(form(without, reps=1, assumed_depletion=0.3).tac, expected, 1e-9)
        assert_close(form.using(assumed_depletion=0.3)(without, reps=1).tac, expected, 1e-9)


def test_dcac_40_may_assume_another_depletion():
    expected = mps.DCAC(DATA.replace(period_depletion=0.3), reps=1).tac
    assert_close(mps.DCAC_40(DATA, reps=1, assumed_depletion=0.3).tac, expected, 1e-12)


def test_fratio_uses_depletion_only_for_its_ramp():
    assert "depletion" not in mps.Fratio.needs
    assert mps.Fratio.using(breakpoints=(0.2, 0.6)).needs == mps.Fratio4010.needs
    with pytest.warns(mps.InputWarning, match="no effect without breakpoints"):
        mps.Fratio.using(assumed_depletion=0.3)


def test_ones_own_procedure_outlives_a_built_in_one_that_fails():
    @mps.procedure
    def either(data, ctx):
        assessed = mps.DD(data, ctx, breakpoints=(0.2, 0.5)).tac
        return mps.Rec(tac=np.where(np.isnan(assessed), mps.AvC(data, ctx).tac, assessed))

    rec = either(mps.Data(catch=[90, 110]), reps=1)
    assert (rec.tac, rec.failure) == (100, "")
