import numpy as np

from mps.numerics.compiling import in_place_kernel
from mps.numerics.exponential import fast_exp, fast_log, single_exp2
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


@in_place_kernel
def logarithms(values):
    for position in range(len(values)):
        values[position] = fast_log(values[position])


def test_fast_log():
    values = np.concatenate([np.geomspace(1e-299, 1e308, 5001), np.linspace(0.5, 2, 5001)])
    found = np.append(values, [0.0, -1.0, np.inf, np.nan])
    logarithms(found)
    assert_close(found, np.append(np.log(values), [np.nan] * 4), 1e-15)
