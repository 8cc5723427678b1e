"""Reading a value off a table."""

import numpy as np

from mps.numerics.interpolation import read_off
from tests.support import assert_close

RATES, FALLING = np.array([0.0, 1.0, 2.0]), np.array([[8.0, 4.0, 3.0]] * 3)


def test_the_line_runs_from_the_nearest_entry_away_from_the_target():
    assert_close(read_off(RATES, FALLING, np.array([4.5, 3.75, 2.0])), [0.5, 1.0625, 3.0], 1e-15)


def test_the_first_entry_has_none_before_it():
    assert_close(read_off(RATES, FALLING[0], 7.0), 0.25, 1e-15)
    assert read_off(RATES, FALLING[0], 7.0, before_first=0.0) == 0
