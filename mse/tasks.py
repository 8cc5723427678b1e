"""The units of work. A task gives the same bits in any process, on any part of the simulations."""

import functools
import itertools
import math
from collections.abc import Collection, Mapping

import numpy as np

from mps.core.arguments import whole_number
from mps.core.procedure import Procedure
from mps.numerics.solvers import minimise_each
from mps.numerics.streams import beta_draws, multinomial
from mse.loop import manage
from mse.parallel.assistant import Assistant
from mse.results.arrays import PartResult, history_arrays
from operating_models import OperatingModel
from operating_models.batch import Batch
from operating_models.dynamics import equilibrium
from operating_models.dynamics.quotas import largest_of_rows
from operating_models.dynamics.year import compile_year, is_year_uncompiled
from operating_models.observation.samples import mix_lengths
from operating_models.reference_points.unfished import cohorts_of
from operating_models.sampling.fishery import sample_fishery
from operating_models.sampling.setup import ModelSetup

_ENOUGH_SIMS, _ENOUGH_CELLS = 320, 1_600_000
"""With at least this many simulations, and cells in them, Python's share of the time is small."""
_MOST_CELLS = 3_000_000
"""A chunk of this size needs about 300 MB."""


def chunks(
    setup: ModelSetup, nsim: int, workers: int = 1, chunk_size: int | None = None
) -> list[range]:
    """The simulation numbers of each chunk. By default every worker gets the same number."""
    if chunk_size is not None:
        edges = [*range(0, nsim, whole_number(chunk_size, "chunk_size")), nsim]
    else:
        enough = max(_ENOUGH_SIMS, min(_ENOUGH_CELLS // setup.cells, 1000))
        count = math.ceil(nsim / min(enough, max(_MOST_CELLS // setup.cells, 1)))
        count = min(nsim, workers * math.ceil(count / workers))
        edges = [nsim * part // count for part in range(count + 1)]
    return [range(start, stop) for start, stop in itertools.pairwise(edges)]


def simulate_batch(setup: ModelSetup, sims: range) -> Batch:
    """The history of some simulations, and how they are observed."""
    compile_kernels(len(setup.om.pairs) == len(setup.seasons) == 1)
    return Batch(setup, np.array(sims))


def project_batch(
    batch: Batch,
    chosen: Mapping[str, Procedure],
    keep: Collection[str] = (),
    with_history: bool = True,
) -> PartResult:
    """Each MP on one batch."""
    sims = batch.sims
    history = history_arrays(batch, keep) if with_history else {}
    outcomes = {name: manage(batch, mp, keep) for name, mp in chosen.items()}
    notes = batch.notes if with_history else []
    return PartResult(slice(sims[0], sims[-1] + 1), history, notes, outcomes)


def run_batch(
    setup: ModelSetup, sims: range, chosen: Mapping[str, Procedure], keep: Collection[str] = ()
) -> PartResult:
    """Both in one go, so that the history need never leave the worker."""
    return project_batch(simulate_batch(setup, sims), chosen, keep)


@functools.cache
def compile_kernels(is_alone: bool) -> None:
    """Share a first run's compiling between two cores.

    The year takes as long as the other kernels together. A second process compiles those, and this
    one finds them on disk, or else compiles them as usual. `is_alone` says whether there is one
    population, fleet and season.
    """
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
