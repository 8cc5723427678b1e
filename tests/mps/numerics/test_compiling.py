"""What the kernels rely on in numba."""

import numba
import numpy as np
import pytest

from mps.numerics.compiling import in_place_kernel, kernel


def total_of_ones(count):
    return np.ones(count).sum()


def test_numbas_private_option_still_turns_off_reference_counting():
    assert kernel(total_of_ones)(3) == 3
    with pytest.raises(numba.NumbaError, match="NRT"):
        in_place_kernel(lambda count: np.ones(count).sum())(3)
