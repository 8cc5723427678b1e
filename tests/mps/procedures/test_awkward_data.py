"""Every procedure gives advice or a reason, and the same whatever batch a simulation is in."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mps
from mps.core.data_fields import FIELDS
from tests.mps.procedures.cases import CATALOGUE, slots_of

pytestmark = pytest.mark.filterwarnings("ignore::mps.InputWarning", "error::RuntimeWarning")

NAMES = [*CATALOGUE, "rfb", "rb", "chr"]
PROCEDURES = {name: mps.get(name) for name in NAMES}
PROCEDURES |= {
    f"{name} corrected": mp.using(corrected=True)
    for name, mp in PROCEDURES.items()
    if "corrected" in mp.arguments
}
SERIES = [
    *("catch", "index", "recruitment", "mean_length", "modal_length", "mean_length_above_mode"),
    *("catch_at_age", "catch_at_length"),
]
WHOLE = mps.Data.from_openmse(slots_of("mid_projection")).to_dict()
YEARS = len(WHOLE["year"])

each_procedure = pytest.mark.parametrize("name", PROCEDURES)


def spoilt(field, years, factor):
    series = WHOLE[field].copy()
    series[:, years] *= factor
    return {field: series}


def stacked(changes):
    """A batch with one simulation for each set of changes."""
    by_sim = [name for name in WHOLE if "sim" in FIELDS[name].dims]
    rows = {
        name: np.concatenate(
            [np.broadcast_to(c.get(name, WHOLE[name]), WHOLE[name].shape) for c in changes]
        )
        for name in by_sim
    }
    return mps.Data(**WHOLE | rows)


@functools.cache
def awkward_batch():
    spans = [slice(None), slice(1), slice(-1, None), slice(-4, -3), slice(-12, None), slice(-2)]
    changes = [{}]
    changes += [spoilt(f, span, by) for f in SERIES for span in spans for by in (0.0, np.nan)]
    collapse = np.geomspace(1, 1e-15, 12)
    recent = slice(-12, None)
    changes.append(spoilt("catch", recent, collapse) | spoilt("index", recent, collapse))
    changes.append(changes[-1] | dict.fromkeys(["depletion", "abundance", "previous_tac"], 1e-15))
    changes.append({"catch": 100.0, "index": 0.7, "mean_length": 50.0})
    single = [name for name in WHOLE if FIELDS[name].dims == ("sim",)]
    changes += [{name: value} for name in single for value in (0.0, np.nan)]
    changes += [
        {"maturity_l50": 500.0},
        {"t0": 3.0},
        {"steepness": 1.0},
        {"natural_mortality": 6.0},
    ]
    return stacked(changes)


def assert_advice_or_reason(mp, data, reps):
    rec = mp(data, reps=reps)
    for control, values in rec.controls().items():
        given = np.ma.filled(values, 0.0).reshape(data.nsim, -1)
        assert (np.isfinite(given).any(axis=1) == (rec.failure == "")).all(), control
        assert not (given < 0).any()
    assert not [reason for reason in rec.failure if "out of range" in reason]
    return rec


@each_procedure
@pytest.mark.parametrize("reps", [1, 3])
def test_advice_or_a_specific_reason_in_any_batch(name, reps):
    mp, data = PROCEDURES[name], awkward_batch()
    whole = assert_advice_or_reason(mp, data, reps)
    for rows in ([0], [data.nsim - 3, 99, 2, 50, 97]):
        part = mp(data.select(rows), mps.Context(rows, reps=reps, year=YEARS + 1))
        np.testing.assert_array_equal(part.failure, whole.failure[rows])
        for control, values in part.controls().items():
            expected = np.ma.filled(getattr(whole, control)[rows], np.nan)
            np.testing.assert_array_equal(np.ma.filled(values, np.nan), expected)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    years=st.integers(1, 12),
    projected=st.integers(0, 11),
    lags=st.dictionaries(st.sampled_from(SERIES), st.integers(1, 4)),
    gaps=st.sampled_from([0.0, 0.3]),
    reps=st.sampled_from([1, 4]),
)
def test_short_lagged_and_gappy_series(years, projected, lags, gaps, reps):
    fields = {name: v for name, v in WHOLE.items() if "year" not in FIELDS[name].dims}
    generator = np.random.default_rng(years)
    for name in SERIES:
        fields[name] = WHOLE[name][:, -years:].copy()
        fields[name][:, generator.random(years) < gaps] = generator.choice([0.0, np.nan])
    fields["last_historical_year"] = max(1, years - projected)
    data = mps.Data(**fields).lagged(**lags)
    for mp in PROCEDURES.values():
        assert_advice_or_reason(mp, data, reps)


@each_procedure
def test_a_lag_of_every_series_is_the_same_as_shorter_data(name):
    shorter = {
        field: value[:-2] if field == "year" else value[:, : YEARS - 2]
        for field, value in WHOLE.items()
        if "year" in FIELDS[field].dims
    }
    lagged = mps.Data(**WHOLE).lagged(**dict.fromkeys(SERIES, 2))
    found, expected = (
        PROCEDURES[name](data, mps.Context(reps=3))
        for data in (lagged, mps.Data(**WHOLE | shorter))
    )
    assert found.to_openmse() == expected.to_openmse()


@each_procedure
@pytest.mark.parametrize(
    "lags", [{"index": 2, "catch_at_age": 1}, {"catch": 1, "catch_at_length": 2}]
)
def test_unequal_lags_cost_no_advice(name, lags):
    mp, data = PROCEDURES[name], mps.Data(**WHOLE)
    assert mp(data.lagged(**lags), reps=20).failure[0] in ("", mp(data, reps=20).failure[0])


@pytest.mark.parametrize("name", ["DD", "DDe", "Gcontrol", "Fadapt"])
def test_catch_and_index_are_paired_by_year(name):
    data, mp = mps.Data(**WHOLE), mps.get(name)
    found, expected = (mp(data.lagged(index=2, catch=lag), reps=1) for lag in (0, 2))
    assert found.to_openmse() == expected.to_openmse()


def test_a_year_without_catch_does_not_derail_the_delay_difference_fit():
    usual = mps.DD(mps.Data(**WHOLE), reps=1).tac
    closed = mps.DD(mps.Data(**WHOLE | spoilt("catch", 2, 0.0)), reps=1).tac
    np.testing.assert_allclose(closed, usual, rtol=0.15)


def test_a_stock_of_unbounded_size_is_pointed_out():
    unaffected = np.exp(0.01 * np.arange(YEARS) + 0.1 * np.sin(np.arange(YEARS)))
    with pytest.warns(mps.InputWarning, match="do not bound the advice"):
        mps.DD(mps.Data(**WHOLE | {"index": unaffected}), reps=1)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("Itarget1", {"yrsmth": 2.5}, "Itarget1's years is 2.5; it must be a whole number"),
        ("CC1", {"xx": 1.2}, "a number from 0 to 1"),
        ("Gcontrol", {"years": 5}, "at least 6"),
        ("Gcontrol", {"glim": (2, 0.5)}, "2 numbers of at least 0, in rising order"),
        ("DD", {"corrected": "yes"}, "True or False"),
        ("IT5", {"mc": float("nan")}, "is nan"),
        ("DD", {"breakpoints": (0.4, 0.1)}, "2 numbers from 0 to 1, in rising order"),
        ("DBSRA", {"assumed_depletion": 40}, "above 0 and at most 1"),
        ("IT5", {"mc": None}, "is None"),
        ("AvC", {"corrected": True}, "has no argument"),
    ],
)
def test_wrong_arguments_are_refused_at_once(name, arguments, message):
    with pytest.raises(mps.InputError, match=message):
        mps.get(name).using(**arguments)
