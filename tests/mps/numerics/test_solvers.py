"""The shared numerical tools against numpy and scipy."""

import numpy as np
import pytest
from scipy.optimize import fminbound

from mps.numerics.brent import minimise_each, refine_each
from mps.numerics.compiling import in_place_kernel
from mps.numerics.exponential import fast_exp, single_exp2
from mps.numerics.roots import first_root
from tests.support import assert_close


@in_place_kernel
def exponentials(double, single):
    for each in range(len(double)):
        double[each], single[each] = fast_exp(double[each]), single_exp2(single[each])


def test_exponentials_meet_their_stated_accuracy():
    x, y = np.linspace(-708, 709, 100_001), np.linspace(-60, 127, 100_001, dtype=np.float32)
    double, single = np.append(x, [-709, -np.inf]), np.append(y, np.float32([-61, -np.inf]))
    exponentials(double, single)
    assert_close(double, [*np.exp(x), 0, 0], 1e-15)
    assert_close(single, [*np.exp2(y.astype(float)), 0, 0], 1e-6)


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
