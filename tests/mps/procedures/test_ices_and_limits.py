import cloudpickle
import numpy as np
import pytest

import mps
from tests.mps.procedures.cases import case_data
from tests.support import assert_close

# Plaice in ICES division 27.7e: its lowest index, then those of 2016 to 2021.
INDEX = [0.280337230, 1.357999020, 1.332365879, 1.132759577, 0.840727708, 0.599632573, 1.028429723]


def fishery(index=INDEX, status=1.0, **fields):
    """Every fish is 30 long, and Linf is set to give the wanted length ratio."""
    lengths = {"length_bins": [29, 31, 33], "catch_at_length": [[10, 0]] * len(index)}
    stock = {"linf": 120 / status - 90, "growth_rate": 0.1, "previous_tac": 1742}
    return mps.Data(index=index, catch=[900] * len(index), **lengths | stock | fields)


@pytest.mark.parametrize(
    ("mp", "uncapped"),
    [
        (mps.rfb, 1133.5373),
        (mps.rb, 643.4234),
        (mps.chr.using(harvest_rate=2212.270208), 1137.5822),
    ],
)
def test_the_plaice_example(mp, uncapped):
    rec = mp(fishery(status=0.927225456))
    assert_close(rec.details["uncapped_tac"], [uncapped], 1e-7)
    assert_close(rec.tac, [[1219.4]], 1e-12)


@pytest.mark.parametrize(
    ("r", "f", "b", "tac"), [(1.1, 1, 1, 1045), (1.5, 1.1, 1, 1200), (0.8, 0.9, 0.5, 342)]
)
def test_change_is_limited_only_above_the_trigger(r, f, b, tac):
    data = fishery([1, 1, 1, r, r], f, previous_tac=1000)
    assert_close(mps.rfb(data, index_trigger=r / b).tac, [[tac]], 1e-12)


def test_fast_growth_lowers_the_multiplier():
    slow, fast = (mps.rfb(fishery(growth_rate=k)).details["uncapped_tac"] for k in (0.19, 0.2))
    assert_close(fast / slow, [0.9 / 0.95], 1e-12)


def test_lengths_give_the_cutoff_and_the_years_of_the_harvest_rate():
    counts = [[1, 6, 10, 9], [1, 6, 10, 9], [9, 9, 9, 0], [1, 6, 10, 0], [1, 6, 10, 1]]
    data = mps.Data(
        index=[1, 2, 1, 1, 1],
        catch=[10, 40, 90, 90, 90],
        catch_at_length=counts,
        length_bins=[5, 15, 25, 35, 45],
        linf=60,
    )
    found = mps.chr(data).details
    assert_close([found[key] for key in ("cutoff", "reference_length")], [[20], [30]], 1e-12)
    assert_close(found["harvest_rate"], [15], 1e-12)
    assert "above the reference" in mps.chr(data.replace(linf=200)).failure[0]
    assert "or the argument harvest_rate" in mps.chr(data.replace(linf=None)).failure[0]


def test_a_projection_starts_from_mean_catch_and_keeps_its_trigger():
    start = mps.Context(is_first_update=True)
    first, ctx = mps.rb(fishery(), start).details, mps.Context(memory=start.memory)
    later = mps.rb(fishery([*INDEX, 0.2, 0.1], last_historical_year=7), ctx).details
    assert (first["previous_advice"], later["previous_advice"]) == (900, 1742)
    assert first["trigger_index"] == later["trigger_index"] == 1.4 * INDEX[0]


def test_size_limit_of_lbspr_stays_once_it_is_set():
    data, ctx = case_data("short_depleted"), mps.Context()
    waiting = mps.LBSPR_MLL(data, ctx, target_spr=0.001)
    assert waiting.retention_full.mask.all() and not waiting.failure[0]
    for target in (0.99, 0.001):
        assert mps.LBSPR_MLL(data, ctx, target_spr=target).retention_full == 1.1 * data.maturity_l50


def fixed(data, ctx, *, tac=(10, 100, 1000, np.nan, 1000)):
    return mps.Rec(tac=np.array(tac, dtype=float), effort=0.5)


def test_limits_on_the_tac():
    data = mps.Data(previous_tac=[100, 100, 100, 100, 0])
    for limits, expected in [
        ({"max_change": 0.2}, [80, 100, 120, None, 1000]),
        ({"max_change": (None, 0.1)}, [10, 100, 110, None, 1000]),
        ({"floor": 50, "ceiling": 500}, [50, 100, 500, None, 500]),
        ({"max_change": 0, "ceiling": 90}, [90, 90, 90, None, 90]),
    ]:
        rec = mps.limit_tac(fixed, **limits)(data, reps=1)
        assert_close(rec.tac[:, 0], expected, 1e-12)
        assert (rec.effort == 0.5).all()
        assert [bool(reason) for reason in rec.failure] == [False, False, False, True, False]


def test_a_limited_procedure_keeps_its_arguments_and_can_be_sent_to_a_worker():
    data = case_data("mid_projection")
    limited = mps.limit_tac("Itarget4", ceiling=1e9).using(Imulti=2)
    limited = cloudpickle.loads(cloudpickle.dumps(limited))
    assert (limited.name, limited.needs) == ("Itarget4_limited", mps.Itarget4.needs)
    assert limited(data, reps=1).tac == mps.Itarget4(data, reps=1, index_multiplier=2).tac
    assert limited.using(max_tac=5)(data, reps=1).tac == 5
    assert mps.limit_tac(mps.rfb, floor=1).interval == 2


@pytest.mark.parametrize(
    ("mp", "limits", "message"),
    [
        ("curE", {"floor": 1}, "sets no TAC"),
        ("AvC", {"max_change": -0.1}, "max_change is -0.1"),
        ("AvC", {"max_change": (0.1, 0.2, 0.3)}, "a pair"),
        ("AvC", {"floor": 5, "ceiling": 1}, "above its ceiling"),
    ],
)
def test_wrong_limits_are_refused(mp, limits, message):
    with pytest.raises(mps.InputError, match=message):
        mps.limit_tac(mp, **limits)
