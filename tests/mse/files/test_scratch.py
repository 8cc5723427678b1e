"""These rest on a part of xarray that is not public, so they watch what a new release does."""

import numpy as np
import xarray as xr

from mse.files.scratch import on_demand, set_aside

VALUES = np.arange(24.0).reshape(2, 3, 4)
DIMS = ("mp", "sim", "year")


def test_only_the_part_that_is_used_is_read_and_it_is_not_kept():
    sizes = []

    def read(key):
        sizes.append(VALUES[key].size)
        return VALUES[key]

    result = xr.Dataset({"ssb": (DIMS, on_demand(VALUES.shape, VALUES.dtype, read))})
    part = result.assign_coords(mp=["a", "b"]).sel(mp="b").isel(year=slice(2)).ssb
    assert not sizes
    for _ in range(2):
        np.testing.assert_array_equal(part.values, VALUES[1, :, :2])
    assert sizes == [6, 6]


def test_a_result_that_is_set_aside_is_read_from_its_file(tmp_path):
    result = xr.Dataset({"ssb": (DIMS, VALUES, {"units": "t"}), "interval": ("mp", [1, 2])})
    with (tmp_path / "scratch").open("w+b") as file:
        aside = set_aside(result, file)
        xr.testing.assert_identical(aside.isel(sim=[2, 0]), result.isel(sim=[2, 0]))
        file.seek(0)
        file.write(bytes(VALUES.nbytes))
        file.flush()
        assert not aside.ssb.values.any()
