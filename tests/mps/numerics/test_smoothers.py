import numpy as np
import pytest

from mps.numerics.smoothers import loess
from tests.support import assert_close


@pytest.mark.parametrize("degree", [1, 2])
def test_loess_keeps_a_polynomial_of_its_degree_and_each_rows_gaps(degree):
    series = np.tile((3.0 + np.arange(20)) ** degree, (4, 1))
    series[1, [0, 7]] = series[2, -1] = series[3, 3:] = np.nan
    smoothed = loess(series, degree=degree)
    assert_close(smoothed[:3], series[:3], 1e-10)
    assert np.isnan(smoothed[3]).all()
