"""The uncertainty that procedures put on their inputs. Draws are (sim, rep)."""

import numpy as np

from mps.arrays import Array
from mps.context import Context
from mps.data import Data
from mps.numerics.lognormal import log_sd, unit_lognormal


def lognormal(
    ctx: Context, name: str, mean: Array, cv: Array | float, size: int | None = None
) -> Array:
    """Lognormal draws with this mean and CV. A single draw is the mean itself."""
    means, sd = mean[:, None], np.reshape(log_sd(cv), (-1, 1))
    if (size or ctx.reps) == 1:
        return np.where(np.isnan(sd), np.nan, means)
    return np.where(means > 0, means * unit_lognormal(ctx.normal(name, size), sd), np.nan)


def draw(data: Data, ctx: Context, field: str, size: int | None = None) -> Array:
    """Lognormal draws of a single-valued field, spread by that field's CV."""
    return lognormal(ctx, field, getattr(data, field), getattr(data, f"{field}_cv"), size)
