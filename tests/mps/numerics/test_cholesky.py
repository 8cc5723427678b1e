"""Cholesky factors against numpy, at sizes on both sides of a block."""

import numpy as np
import pytest

from mps.numerics.cholesky import empty_factor, factorise, solve
from tests.support import assert_close


@pytest.mark.parametrize("size", [1, 2, 7, 8, 9, 43])
def test_a_damped_system_is_solved_around_what_is_held(size):
    random = np.random.default_rng(size)
    root, vector = random.normal(size=(size, size)), random.normal(size=size)
    matrix, held, factor = root @ root.T, np.arange(size) % 5 == 3, empty_factor(size)
    system = np.where(held | held[:, None], np.eye(size), matrix + 0.5 * np.eye(size))
    found, factor[:] = vector.copy(), np.nan
    assert factorise(np.triu(matrix), 0.5, held, factor)
    assert_close(solve(factor, found), vector @ np.linalg.solve(system, vector), 1e-10)
    assert_close(found, np.linalg.solve(system, vector), 1e-10)
    assert not factorise(-matrix, 0.0, held, factor)
