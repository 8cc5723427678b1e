"""The first run's compiling, shared between two cores.

The year takes as long as the other kernels of a run together. A second process compiles those, and
this one then finds them on disk; any that it does not find, it compiles as usual.
"""

import functools

import numpy as np

from mps.numerics.brent import minimise_each
from mps.numerics.streams import beta_draws, multinomial
from mse.parallel.assistant import Assistant
from operating_models import OperatingModel
from operating_models.dynamics import equilibrium
from operating_models.dynamics.quotas import largest_of_rows
from operating_models.dynamics.year import compile_year, is_year_uncompiled
from operating_models.observation.length_mixture import mix_lengths
from operating_models.reference_points.unfished import cohorts_of
from operating_models.sampling.fishery import sample_fishery
from operating_models.sampling.setup import ModelSetup


@functools.cache
def compile_kernels(is_alone: bool) -> None:
    """If none is cached yet. `is_alone` says whether there is one population, fleet and season."""
    if is_year_uncompiled():
        with Assistant(_compile_others):
            compile_year(is_alone)


@np.errstate(all="ignore")
def _compile_others() -> None:
    """Call each of them once, in the order of a run."""
    om = OperatingModel(stock="hake", fleet="stable", obs="perfect", imp="perfect")
    (pairs,) = ModelSetup(om, 0).stocks.values()
    cohorts = cohorts_of(sample_fishery(pairs, np.arange(1), 0))
    one, keys = np.ones(1), np.ones(1, np.uint64)
    equilibrium.unfished_numbers(cohorts, np.arange(1))
    equilibrium.maximum_yield(cohorts, np.zeros((1, 1), bool))
    equilibrium.recruitment_at(cohorts, one[None])
    largest_of_rows(one)
    minimise_each(lambda x, _: x, one, 2 * one, 1.0)
    beta_draws(keys, np.ones((2, 1)))
    lengths = mix_lengths(np.ones((1, 1, 1)), np.ones((1, 1, 1)), np.ones((1, 1, 3)), one, one)
    multinomial(keys, 0, one, lengths)
