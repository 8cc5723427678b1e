"""A logarithm that the compiler can vectorise, which the C library's is not."""

import math

import numpy as np

from mps.numerics.compiling import inlined_step

_ROOT_HALF = 0x3FE6A09E667F3BCD  # The bits of the square root of one half.
_LN2 = math.log(2.0)


@inlined_step
def fast_log(x: float) -> float:
    """ln(x) to a relative error below 1e-15, for finite x above 1e-300; otherwise NaN.

    Writes x as 2^k m with m near 1, and sums the series of ln(m) = 2 atanh((m - 1) / (m + 1)).
    """
    bits = np.float64(x).view(np.int64)
    k = (bits - _ROOT_HALF) >> 52
    m = np.int64(bits - (k << 52)).view(np.float64)
    s = (m - 1.0) / (m + 1.0)
    s2 = s * s
    s4 = s2 * s2
    low = (1 / 3 + s2 * (1 / 5)) + s4 * (1 / 7 + s2 * (1 / 9))
    high = (1 / 11 + s2 * (1 / 13)) + s4 * ((1 / 15 + s2 * (1 / 17)) + s4 * (1 / 19))
    logarithm = np.int32(k) * _LN2 + 2.0 * (s + s * s2 * (low + s4 * s4 * high))
    return float(logarithm) if (x > 1e-300) & (x < math.inf) else math.nan
