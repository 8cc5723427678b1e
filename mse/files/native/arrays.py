"""The NetCDF file that holds the large arrays of a TOML file."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mps.core.errors import InputError
from mps.core.fields import as_floats
from mps.numerics.arrays import Array
from mse.files.atomic import netcdf_turn
from mse.files.contents import check_shape
from mse.files.notes import naming, parsing


class Variable(NamedTuple):
    """An array and what describes it."""

    values: Array
    dims: tuple[str, ...]
    unit: str
    meaning: str


def fingerprint(variables: Mapping[str, Variable]) -> str:
    """Eight characters that differ when the arrays do."""
    digest = hashlib.blake2b(digest_size=4)
    for name, variable in variables.items():
        digest.update(f"{name}{variable.values.shape}".encode())
        digest.update(variable.values.tobytes())
    return digest.hexdigest()


def write_arrays(path: Path, variables: Mapping[str, Variable]) -> None:
    """Write compressed variables with named dimensions."""
    import netCDF4

    with netcdf_turn(), netCDF4.Dataset(path, "w") as file:
        for name, (values, dims, unit, meaning) in variables.items():
            used: list[str] = []
            for dim, size in zip(dims, values.shape, strict=True):
                while dim in used or len(file.dimensions.get(dim, range(size))) != size:
                    dim += "_"
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
                used.append(dim)
            variable = file.createVariable(name, "f8", used, zlib=True, fletcher32=True)
            variable.setncatts({"units": unit, "long_name": meaning})
            variable[:] = values


def read_arrays(path: Path) -> dict[str, Array]:
    """The variables other than coordinates, by name."""
    import netCDF4

    if not path.is_file():
        raise InputError(f"Its arrays are in {path}, which is not there; keep the two together.")
    with naming(path.name), parsing("NetCDF"), netcdf_turn(), netCDF4.Dataset(path) as file:
        variables = {k: v for k, v in file.variables.items() if k not in file.dimensions}
        check_shape([sum(int(np.prod(v.shape, dtype=float)) for v in variables.values())], "It")
        return {name: as_floats(variable[:], name) for name, variable in variables.items()}
