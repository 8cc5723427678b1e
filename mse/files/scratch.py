"""Variables that wait on the disk, and take memory only for the part that is read."""

from collections.abc import Callable
from typing import IO, Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing  # Private, but xarray's guide to backends knows no other way.

from mps.numerics.arrays import Array

Key = tuple[Any, ...]
"""A whole number or a slice for each axis."""


class _ReadOnDemand(BackendArray):
    def __init__(self, shape: tuple[int, ...], dtype: Any, read: Callable[[Key], Array]) -> None:
        self.shape, self.dtype, self._read = shape, dtype, read

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)


def on_demand(shape: tuple[int, ...], dtype: Any, read: Callable[[Key], Array]) -> Any:
    """Values for a variable, of which `read` fetches a part each time that it is used."""
    return indexing.LazilyIndexedArray(_ReadOnDemand(shape, dtype, read))


def set_aside(result: xr.Dataset, file: IO[bytes]) -> xr.Dataset:
    """The same result, with the numbers of its simulations moved to the end of an open file."""

    def moved(variable: xr.Variable) -> xr.Variable:
        shape, dtype, start = variable.shape, variable.dtype, file.seek(0, 2)
        file.write(variable.values.tobytes())
        file.flush()

        def read(key: Key) -> Array:
            # A map that stayed open would keep in memory all that was ever read.
            return np.array(np.memmap(file, dtype, "r", start, shape)[key])

        return xr.Variable(variable.dims, on_demand(shape, dtype, read), variable.attrs)

    large = [name for name, each in result.items() if "sim" in each.dims and each.size]
    return result.assign({name: moved(result.variables[name]) for name in large})
