"""Result files: NetCDF4 that xarray and R's ncdf4 open without this package."""

import itertools
from collections.abc import Hashable, Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from mps.core.errors import InputError
from mse.files.atomic import PathLike, netcdf_turn, user_path, whole_file
from mse.files.contents import check_version
from mse.memory import check_memory
from mse.results.provenance import FORMAT_VERSION

_BYTES_IN_A_TURN = 2**26
"""Ctrl-C and other threads wait for about this much, or for one larger variable."""


def save(result: xr.Dataset, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a result as NetCDF, whole or not at all.

    Args:
        result: a Dataset from `run`, `project` or `sweep`.
        path: the file, usually ending in .nc.
        overwrite: replace a file that exists.
    """
    if not isinstance(result, xr.Dataset):
        raise InputError(f"save takes a result Dataset, not {type(result).__name__}.")
    with whole_file(path, overwrite=overwrite) as draft:
        write_netcdf(result, draft)


def write_netcdf(result: xr.Dataset, path: Path) -> None:
    """Write a result straight to the path, which is a draft."""
    stored = result.drop_encoding().assign_attrs(format_version=FORMAT_VERSION)
    for name, value in stored.attrs.items():
        if isinstance(value, int | np.integer) and abs(int(value)) < 2**31:
            stored.attrs[name] = np.int32(value)  # R warns of every 64-bit attribute.
    for turn, names in enumerate(list(_turns(stored)) or [[]]):
        part = stored[names] if turn else stored.drop_vars(stored.keys() - {*names})
        # Diagnostics are mostly gaps, which shrink to nothing. The rest would only be slowed.
        diagnostics = (name for name in names if str(name).startswith("diagnostic_"))
        encoding = {name: {"zlib": True, "complevel": 1} for name in diagnostics}
        try:
            with netcdf_turn():
                part.to_netcdf(path, "a" if turn else "w", engine="netcdf4", encoding=encoding)
        except RuntimeError as error:  # This is how netCDF4 reports a full disk.
            raise OSError(
                f"Could not write the result in {path.parent}: {error}. Is the disk full?"
            ) from error


def open(path: PathLike) -> xr.Dataset:
    """Read the result file at `path` into memory, leaving the file closed."""
    path = user_path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name its result.nc, or use mse.open_sweep.")
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    check_memory(path.stat().st_size, str(path), "Read parts of it with xarray.open_dataset.")
    try:
        result = _read_netcdf(path)
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{path} is not a NetCDF file, or is cut short.") from error
    version = result.attrs.get("format_version")
    if version is None or "sim" not in result.coords:
        raise InputError(f"{path} is a NetCDF file, but not a result of fishmse.")
    check_version(version, FORMAT_VERSION, path)
    return result


def _read_netcdf(path: Path) -> xr.Dataset:
    with netcdf_turn():
        result = xr.open_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False)
    try:
        for variable in result.variables.values():
            with netcdf_turn():
                variable.load()
    finally:
        with netcdf_turn():
            result.close()
    return result


def _turns(result: xr.Dataset) -> Iterator[list[Hashable]]:
    """The names of the variables, in groups that are quick to write."""
    ends = itertools.accumulate(variable.nbytes for variable in result.values())
    turns = {name: end // _BYTES_IN_A_TURN for name, end in zip(result, ends, strict=True)}
    return (list(names) for _, names in itertools.groupby(turns, turns.get))
