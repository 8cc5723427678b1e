"""`Data` and `Rec`: what they take, what they refuse, and openMSE's layout."""

import pickle

import numpy as np
import pytest

from mps import Data, InputError, Rec
from tests.support import assert_close, reference


def test_openmse_slots_come_back_as_they_were():
    slots = reference("procedures/gaps_calendar.data.json")
    assert pickle.loads(pickle.dumps(Data.from_openmse(slots))).to_openmse() == slots


def test_a_plain_series_is_a_batch_of_one_with_the_usual_defaults():
    data = Data(year=[2001, 2002], catch=[5, None], Mort=0.2)
    assert_close(data.catch, [[5, np.nan]], 0)
    assert (data.last_historical_year, data.natural_mortality_cv[0]) == (2002, 0.2)
    assert data.index.shape == (1, 2)
    assert not data.has("index")[0]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"cach": [1]}, "Did you mean 'catch'"),
        ({"year": [1, 2, 3], "catch": [1, 2]}, "catch has 2 years, but year has 3"),
        ({"year": [1, 3]}, "rise by 1"),
        ({"catch": [[1], [2]], "linf": [1, 2, 3]}, "2 simulations; expected 1 or 3"),
        ({"catch": ["many"]}, "must be a number"),
        ({"length_bins": [0, 1, 2], "catch_at_length": [[1, 2, 3]]}, "3 bins"),
    ],
)
def test_fields_that_do_not_fit_are_refused(fields, message):
    with pytest.raises(InputError, match=message):
        Data(**fields)


def test_data_are_read_only_and_own_their_arrays():
    catch = np.array([1.0, 2.0])
    data = Data(catch=catch)
    catch[0] = 9
    assert data.catch[0, 0] == 1
    with pytest.raises(AttributeError, match="read-only"):
        data.catch = catch
    assert data.replace(catch=catch).catch[0, 0] == 9


def test_a_lag_shortens_a_series_and_survives_other_changes():
    data = Data(catch=[1, 2, 3], index=[4, 5, 6]).lagged(index=1).replace(linf=50)
    assert data.index.tolist() == [[4, 5]]
    assert_close(data.padded("index"), [[4, 5, np.nan]], 0)


def test_rec_has_openmse_slots():
    slots = {"TAC": [1.0, None], "Spatial": [0, 1], "LR5": [30]}
    assert Rec.from_openmse(slots | {"Effort": []}).to_openmse() == slots
    with pytest.raises(InputError, match="Did you mean 'Spatial'"):
        Rec.from_openmse({"Spatal": 1})
