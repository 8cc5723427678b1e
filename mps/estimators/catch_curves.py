"""Total mortality from the decline of numbers with age."""

from typing import Any, NamedTuple

import numpy as np

from mps.estimators.inputs import as_rows
from mps.numerics.arrays import Array
from mps.numerics.smoothers import fit_line


class CatchCurve(NamedTuple):
    """Total mortality, its standard error, and the fitted numbers at the ages that were used."""

    z: Array
    se: Array
    fitted: Array


@np.errstate(all="ignore")
def catch_curve(counts: Any, *, corrected: bool = False) -> CatchCurve:
    """Total mortality Z, as minus the slope of ln(count) on age. Age is the last axis of `counts`.

    The fit runs from the fullest age, or the fourth oldest if that is younger, and leaves out
    empty ages. Z is NaN with fewer than two ages, and has no error with two.

    As in DLMtool, the fit is unweighted and includes the oldest age. `corrected=True` leaves that
    plus group out, and weights each age by its count.
    """
    rows, shape = as_rows(counts, "counts", "age")
    ages = np.arange(rows.shape[1])
    oldest = ages[-1] - corrected
    fullest = np.where((rows > 0) & (ages <= oldest), rows, 0.0).argmax(axis=1)
    used = (ages >= np.minimum(fullest, oldest - 3)[:, None]) & (ages <= oldest) & (rows > 0)
    line = fit_line(ages, np.where(used, np.log(rows), np.nan), rows if corrected else 1.0)
    se = np.where(line.points == 2, 0.0, line.slope_se)
    fitted = np.where(used, np.exp(line.at(ages)), np.nan)
    return CatchCurve(-line.slope.reshape(shape), se.reshape(shape), fitted.reshape(*shape, -1))
