"""A piece as the bytes of a NetCDF file, with a result's variable names and dimensions.

They are made in memory and without xarray, which would take longer than most projections. Each
variable costs time too, so a history's hundred parameters share one, `parameters`.
"""

import json
from typing import Any

import netCDF4
import numpy as np

from mps.numerics.arrays import Array
from mse.files.atomic import netcdf_turn
from mse.results.variables import describe

Contents = tuple[dict[str, Array], dict[str, Any]]
"""Arrays, each with the simulation first; and facts that JSON can hold."""


@netcdf_turn()
def encoded(arrays: dict[str, Array], sims: range, facts: dict[str, Any]) -> bytes:
    stacked = [name for name, each in arrays.items() if each.ndim == 1 and each.dtype == float]
    variables = {"sim": (["sim"], np.array(sims))} | {
        name: ([dim for dim in describe(name, values.ndim + 1).dims if dim != "mp"], values)
        for name, values in arrays.items()
        if name not in stacked
    }
    if stacked:
        variables["parameters"] = ["parameter", "sim"], np.stack([arrays[k] for k in stacked])
    file = netCDF4.Dataset("piece", "w", memory=1)
    try:
        file.setncatts({"facts": json.dumps(facts), "parameter_names": json.dumps(stacked)})
        defined = [_defined(file, name, *variable) for name, variable in variables.items()]
        for variable, values in defined:  # Defining all before writing any is much the quicker.
            variable[...] = values
    finally:
        content = file.close()
    return bytes(content)


@netcdf_turn()
def decoded(content: bytes) -> Contents:
    with netCDF4.Dataset("piece", memory=content) as file:
        file.set_auto_maskandscale(False)
        arrays = {
            name: variable[...].view(bool) if "dtype" in variable.ncattrs() else variable[...]
            for name, variable in file.variables.items()
            if name != "sim"
        }
        stacked = zip(json.loads(file.parameter_names), arrays.pop("parameters", ()), strict=True)
        return arrays | dict(stacked), json.loads(file.facts)


def _defined(file: Any, name: str, dims: list[str], values: Array) -> tuple[Any, Array]:
    for dim, size in zip(dims, values.shape, strict=True):
        if dim not in file.dimensions:
            file.createDimension(dim, size)
    stored = values.view(np.int8) if values.dtype == bool else values
    variable = file.createVariable(name, stored.dtype, dims, fill_value=False)
    if values.dtype == bool:
        variable.setncattr("dtype", "bool")  # As xarray marks it.
    return variable, stored
