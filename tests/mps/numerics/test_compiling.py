"""What the kernels rely on in numba."""

import gc

import numba
import numpy as np
import pytest

from mps.numerics.compiling import in_place_kernel, kernel, prefetch, short_loop_kernel


def total_of_ones(count):
    return np.ones(count).sum()


def test_numbas_private_option_still_turns_off_reference_counting():
    assert kernel(total_of_ones)(3) == 3
    with pytest.raises(numba.NumbaError, match="NRT"):
        in_place_kernel(lambda count: np.ones(count).sum())(3)


def copies_of_loop(decorator):
    def triple(values):
        for position in range(len(values)):
            values[position] *= 3.0

    compiled = decorator(triple)
    if hasattr(compiled, "options"):
        compiled.options["cache"] = False
        compiled = compiled.compiled
    compiled(np.ones(3))
    return compiled.inspect_llvm(compiled.signatures[0]).count(" fmul ")


def test_short_loops_are_not_unrolled_and_a_users_own_still_are():
    usual = copies_of_loop(numba.njit)
    assert copies_of_loop(short_loop_kernel) < usual
    assert copies_of_loop(numba.njit) == usual
    assert gc.isenabled()


def test_fetching_a_wrong_address_does_no_harm():
    def fetched(address):
        prefetch(address)
        return address

    assert in_place_kernel(fetched)(8) == 8
