"""The units of work. A task gives the same bits in any process, on any part of the simulations."""

import itertools
import math
from collections.abc import Collection, Mapping

import numpy as np

from mps.core.procedure import Procedure, whole_number
from mse.compilation import compile_kernels
from mse.loop import manage
from mse.results.arrays import PartResult, history_arrays
from operating_models.batch import Batch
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
    return PartResult(
        slice(sims[0], sims[-1] + 1), history, batch.notes if with_history else [], outcomes
    )


def run_batch(
    setup: ModelSetup, sims: range, chosen: Mapping[str, Procedure], keep: Collection[str] = ()
) -> PartResult:
    """Both in one go, so that the history need never leave the worker."""
    return project_batch(simulate_batch(setup, sims), chosen, keep)
