"""The units of work. A task gives the same bits in any process, on any part of the simulations."""

import itertools
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from mps.core.procedure import Procedure, whole_number
from mps.numerics.arrays import Array
from mse.loop import Outcome, manage
from mse.results.extras import history_arrays
from operating_models.observation.monitoring import Monitoring
from operating_models.observation.real_data import RealData
from operating_models.past import simulate_past
from operating_models.sampling.setup import ModelSetup

_USUAL_CHUNK = 320
"""Enough simulations for Python's share of the time to be small."""
_MOST_CELLS = 3_000_000
"""Simulations x years x ages x areas. A chunk of this size needs about 300 MB."""


@dataclass
class PartResult:
    """The work of one task: some MPs on one batch, and perhaps that batch's history."""

    sims: slice
    history: dict[str, Array] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    outcomes: dict[str, Outcome] = field(default_factory=dict)


def chunks(
    setup: ModelSetup, nsim: int, workers: int = 1, chunk_size: int | None = None
) -> list[range]:
    """The simulation numbers of each chunk. By default every worker gets the same number."""
    if chunk_size is not None:
        edges = [*range(0, nsim, whole_number(chunk_size, "chunk_size")), nsim]
    else:
        cells = setup.years * len(setup.ages) * max(setup.areas, 2)
        count = math.ceil(nsim / min(max(_MOST_CELLS // cells, 1), _USUAL_CHUNK))
        count = min(nsim, workers * math.ceil(count / workers))
        edges = [nsim * part // count for part in range(count + 1)]
    return [range(start, stop) for start, stop in itertools.pairwise(edges)]


def simulate_batch(setup: ModelSetup, sims: range) -> Monitoring:
    """The history of some simulations, and how they are observed."""
    real = RealData(setup)
    return Monitoring(simulate_past(setup, np.array(sims)), real)


def project_batch(
    batch: Monitoring,
    chosen: Mapping[str, Procedure],
    keep: Collection[str] = (),
    with_history: bool = True,
) -> PartResult:
    """Each MP on one batch."""
    sims = batch.past.sims
    history = history_arrays(batch, keep) if with_history else {}
    outcomes = {name: manage(batch, mp, keep) for name, mp in chosen.items()}
    return PartResult(slice(sims[0], sims[-1] + 1), history, batch.notes, outcomes)


def run_batch(
    setup: ModelSetup, sims: range, chosen: Mapping[str, Procedure], keep: Collection[str] = ()
) -> PartResult:
    """Both in one go, so that the history need never leave the worker."""
    return project_batch(simulate_batch(setup, sims), chosen, keep)
