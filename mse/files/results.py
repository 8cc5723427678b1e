"""Result files: NetCDF4 that xarray and R's ncdf4 open without this package."""

from pathlib import Path

import numpy as np
import xarray as xr

from mps.errors import InputError
from mse.files.atomic import PathLike, whole_file
from mse.results.provenance import FORMAT_VERSION


def save(result: xr.Dataset, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a result, whole or not at all. An existing file is replaced only with `overwrite`."""
    if not isinstance(result, xr.Dataset):
        raise InputError(f"save takes a result Dataset, not {type(result).__name__}.")
    stored = result.drop_encoding().assign_attrs(format_version=FORMAT_VERSION)
    for name, value in stored.attrs.items():
        if isinstance(value, int | np.integer) and abs(int(value)) < 2**31:
            stored.attrs[name] = np.int32(value)  # R warns of every 64-bit attribute.
    # Diagnostics are mostly gaps, which shrink to nothing. The rest would only be slowed.
    encoding = {
        name: {"zlib": True, "complevel": 1}
        for name in stored
        if str(name).startswith("diagnostic_")
    }
    with whole_file(path, overwrite=overwrite) as partial:
        try:
            stored.to_netcdf(partial, engine="netcdf4", encoding=encoding)
        except RuntimeError as error:  # This is how netCDF4 reports a full disk.
            raise OSError(f"Could not write {path}: {error}. Is the disk full?") from error


def open(path: PathLike) -> xr.Dataset:
    """Read a result into memory, leaving the file closed."""
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder. Name its result.nc, or use mse.open_sweep.")
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}.")
    try:
        result = xr.load_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False)
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{path} is not a NetCDF file, or is cut short.") from error
    version = result.attrs.get("format_version")
    if version is None or "sim" not in result.coords:
        raise InputError(f"{path} is a NetCDF file, but not a result of fishmse.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade fishmse."
        )
    return result
