"""The largest model that can be stated, and the least natural mortality."""

import numpy as np

from mps.core.fields import Limits

MAX_AGE = 500
MAX_YEARS = 2000
MAX_SIMULATIONS = 1_000_000

MORTALITY = Limits(1e-15, strict=True)

NO_MORTALITY = 1e-15 + np.finfo(float).eps
"""M at age 0 in a model that recruits at age 1, so that R0 keeps its meaning."""
