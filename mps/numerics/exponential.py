"""Exponentials and a logarithm that the compiler can vectorise, unlike the C library's."""

import math
from typing import Any

import numpy as np

from mps.numerics.compiling import inlined_step

_LOG2_E = 1.4426950408889634
# ln 2 in two parts, so that k times the first is exact (Cody and Waite 1980). The values are
# those of Sun's fdlibm.
_LN2_HIGH = 6.93147180369123816490e-01
_LN2_LOW = 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2.0**52  # Adding this rounds to a whole number, left in the low bits.


@inlined_step
def fast_exp(x: float) -> float:
    """exp(x) to a relative error below 1e-15, for x up to 709; 0 below -708.

    Writes x as k ln 2 + r, sums the Taylor series of exp(r), and builds 2^k from its bits.
    """
    shifted = x * _LOG2_E + _ROUNDER
    k = shifted - _ROUNDER
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    r2 = r * r
    r4 = r2 * r2
    low = (1 / 2 + r * (1 / 6)) + r2 * (1 / 24 + r * (1 / 120))
    middle = (1 / 720 + r * (1 / 5040)) + r2 * (1 / 40320 + r * (1 / 362880))
    high = (1 / 3628800 + r * (1 / 39916800)) + r2 * (1 / 479001600)
    series = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)))
    power_of_two = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    return 0.0 if x < -708.0 else float(series * power_of_two)


_SINGLE_ROUNDER = np.float32(1.5 * 2.0**23)
_C0, _C1, _C2, _C3, _C4, _C5, _C6 = (
    np.float32(math.log(2) ** n / math.factorial(n)) for n in range(7)
)


@inlined_step
def single_exp2(x: Any) -> Any:
    """2^x in single precision, to 1e-6, for x up to 127; 0 below -60.

    Twice as many fit in a vector as of `fast_exp`, and the series is half as long.
    """
    shifted = np.float32(x + _SINGLE_ROUNDER)
    r = x - (shifted - _SINGLE_ROUNDER)
    series = _C0 + r * (_C1 + r * (_C2 + r * (_C3 + r * (_C4 + r * (_C5 + r * _C6)))))
    power_of_two = np.int32((shifted.view(np.int32) + 127) << 23).view(np.float32)
    return np.float32(0.0) if x < np.float32(-60.0) else series * power_of_two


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
