"""Biomass by run and year, worked out only for the runs that are read.

Filling it for every rejected run would take more time and memory than the rest of the analysis.
"""

from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from mps.catch_msy.model import Runs, yearly_biomass
from mps.numerics.arrays import Array

_INPUTS = ("k", "r", "initial_depletion", "resampled_catch", "process_error")


def lazy_biomass(catch: Array, runs: Runs) -> Any:
    """Data for a variable by (draw, year), which behaves like one in a file not yet loaded."""
    return indexing.MemoryCachedArray(indexing.LazilyIndexedArray(_Trajectories(catch, runs)))


class _Trajectories(BackendArray):
    def __init__(self, catch: Array, runs: Runs) -> None:
        self.shape, self.dtype = (len(runs["k"]), len(catch) + 1), np.dtype(float)
        self._catch = catch
        # Copies, so that changing the Dataset's other variables cannot change the biomass.
        self._runs = {name: runs[name].copy() for name in _INPUTS if name in runs}

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, Any]) -> Array:
        rows, years = key
        runs = {name: values[rows] for name, values in self._runs.items()}
        return np.array([*yearly_biomass(self._catch, runs)])[years].T
