"""The shared numerical tools against numpy and scipy."""

import numpy as np
import pytest
from scipy.optimize import fminbound, rosen, rosen_der

from mps.numerics import nash_bfgs, simplex
from mps.numerics.solvers import first_root, minimise_each, read_off, refine_each
from tests.support import assert_close

RATES, FALLING = np.array([0.0, 1.0, 2.0]), np.array([[8.0, 4.0, 3.0]] * 3)


def bumpy(x, _=None):
    return np.cos(3 * x) + 0.1 * (x - 2) ** 2


def test_brent_lands_where_scipy_does():
    upper = np.array([2.0, 4.5, 9.0])
    found, _ = minimise_each(bumpy, np.zeros(3), upper, 1e-4)
    assert_close(found, [fminbound(bumpy, 0, each, xtol=1e-4) for each in upper], 1e-9)


@pytest.mark.parametrize(
    ("objective", "best"), [(bumpy, 1.0679), (lambda x, _: -x, 9), (lambda x, _: x, 0)]
)
def test_a_scan_leads_to_the_lowest_valley_or_a_bound(objective, best):
    found, _ = refine_each(objective, np.linspace(0, 9, 10)[None], 1e-6, np.ones(1, bool))
    assert found[0] == pytest.approx(best, abs=1e-4)


def test_the_first_root_or_else_a_bound():
    level = np.array([0.0, 2.0, -2.0])
    found = first_root(lambda x, _: np.cos(x) + level, (0.1, 20), np.full(3, 0.2), 1.2)
    assert_close(found, [np.pi / 2, 20, 0.1], 1e-9)


def test_the_simplex_finds_the_floor_of_rosenbrocks_valley():
    search = simplex.empty_simplex(2)
    for start, best in ([-1.2, 1], [1, 1]), ([np.nan, 1], [np.nan] * 2), ([2, 2], [1, 1]):
        search.trial[:] = start
        simplex.start_simplex(search)
        while simplex.advance_simplex(search, rosen(search.trial)):
            pass
        assert_close(search.trial, best, 5e-3)


def test_bfgs_finds_the_floor_of_rosenbrocks_valley():
    search = nash_bfgs.empty_descent(2)
    search.point[:] = -1.2, 1
    request = nash_bfgs.start_descent(search, rosen(search.point))
    while request in (nash_bfgs.VALUE, nash_bfgs.GRADIENT):
        if request == nash_bfgs.VALUE:
            request = nash_bfgs.take_value(search, rosen(search.point))
        else:
            search.gradient[:] = rosen_der(search.point)
            request = nash_bfgs.take_gradient(search)
    assert request == nash_bfgs.DONE
    assert_close(search.point, [1, 1], 1e-6)


def test_the_line_runs_from_the_nearest_entry_away_from_the_target():
    assert_close(read_off(RATES, FALLING, np.array([4.5, 3.75, 2.0])), [0.5, 1.0625, 3.0], 1e-15)


def test_the_first_entry_has_none_before_it():
    assert_close(read_off(RATES, FALLING[0], 7.0), 0.25, 1e-15)
    assert read_off(RATES, FALLING[0], 7.0, before_first=0.0) == 0
