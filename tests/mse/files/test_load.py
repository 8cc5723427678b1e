"""Our own formats, and files that are not what they should be."""

import gzip
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import mse
from mps import InputError
from mse.files.load import read
from operating_models import OperatingModel
from operating_models.presets import preset_table
from tests.mse.files.samples import SHEET, STOCK, STORED, TABLE, rds, write, write_samples
from tests.support import assert_close


@pytest.mark.parametrize("name", preset_table("model"))
def test_each_example_is_complete(name):
    assert not mse.load_om(name).missing()


def test_parts_start_from_presets_and_files_beside_the_model(tmp_path):
    (tmp_path / "parts").mkdir()
    write(tmp_path, "parts/bream.csv", STOCK)
    write(tmp_path, "catches.csv", TABLE)
    text = """
        nsim = 7
        obs = "poor"
        stock = { file = "parts/bream.csv", h = 0.9 }
        fleet = { preset = "gillnet", historical_years = 4 }
        lags.index = 1
        cpars = { data = "catches.csv", initD = [0.5, 0.6] }
    """
    om = mse.load_om(write(tmp_path, "om.toml", text))
    assert (om.nsim, om.stock.linf, om.stock.steepness) == (7, (40, 44), (0.9, 0.9))
    assert (om.fleet.historical_years, om.fleet.selection_at_linf) == (4, (0.3, 0.6))
    assert om.obs == OperatingModel(obs="poor").obs
    assert (om.lags.index, om.custom["data"].catch[0, 0]) == (1, 1120.5)


def test_data_under_our_names_get_defaults_and_slots_of_openmse_do_not(opened):
    assert opened("year = [1, 2]\ncatch = [3, 4]", "a.toml")[0].natural_mortality_cv == 0.2
    assert opened('{"year": [1, 2], "catch": [3, 4]}', "a.json")[0].natural_mortality_cv == 0.2
    assert np.isnan(opened('{"Year": [1, 2], "Cat": [[3, 4]]}', "a.json")[0].natural_mortality_cv)


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_files_of_format_version_1_still_open(suffix):
    om, data = mse.load_om(STORED / f"model-1.{suffix}"), mse.load_data(STORED / f"data-1.{suffix}")
    assert (om.name, om.nsim, om.stock.steepness, om.lags.index) == (
        "Stored anchovy",
        3,
        (0.7, 0.8),
        1,
    )
    assert_close(om.custom["recruitment_multipliers"].ravel(), np.linspace(0.5, 1.5, 225), 0)
    assert (om.custom["control"].redraws, om.custom["data"].catch[0, -1]) == (10, 149)
    assert (data.name, data.year[0], data.catch[0, 0], data.t0) == (
        "Baía bream",
        2015,
        1120.5,
        -0.5,
    )
    assert np.isnan(data.index[0, 1])
    assert data.catch_at_length[0, -1].tolist() == [6, 8, 1]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.toml", "format_version = 2\nnovelty = 1", "format version 2.*Upgrade"),
        ("a.json", '{"format_version": 2}', "format version 2"),
        ("a.toml", "[stock]\nstepness = 0.7", "no field 'stepness'. Did you mean 'steepness'"),
        ("a.json", '{"nsim": 3, "Lnf": [1, 2]}', "no field 'Lnf'. Did you mean"),
        ("a.json", '{"nsim": 3, "nsim": 4}', "'nsim' is given twice"),
        ("a.toml", "nsim = 3\n[stock\n", r"not valid TOML.*line 2"),
        ("a.toml", "nsim = 10000000", "nsim is 10000000; it must be from 1 to 1000000"),
        ("a.toml", "nsim = " + "9" * 400, "nsim is far too large"),
        ("a.rds", rds(1.0)[:14] + b"\0\0\0\x15\x7f\0\0\0", "damaged.*impossible size"),
        ("a.toml", 'stock = "hak"', "Did you mean 'hake'"),
        ("a.toml", 'stock = "cod.csv"', "cod.csv: There is no such file"),
        ("a.toml", 'stock = "a.toml"', "not the stock part"),
        ("a.toml", '[cpars]\narrays = "gone.nc"', "gone.nc, which is not there"),
        ("a.toml", '[cpars]\narrays = "a.toml"', "cannot be read as NetCDF"),
        ("a.json", "[" * 100_000, "not valid JSON"),
        ("a.csv", SHEET, "holds fishery data, not an operating model"),
        ("a.csv", "", "is empty"),
        ("a.csv", "Dear Ana,\nhere are the data.\n", "neither a row or column headed 'Year'"),
        ("a.xlsx", b"\xd0\xcf\x11\xe0 old", "save it as plain .xlsx"),
        ("a.nc", b"\x89HDF\r\n", "NetCDF file, such as a result"),
        ("a.rds", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is not text"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_a_wrong_file_gets_one_line_that_names_it(tmp_path, name, content, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}") as raised:
        mse.load_om(write(tmp_path, name, content))
    assert "\n" not in str(raised.value)


def test_an_unknown_name_lists_the_examples():
    with pytest.raises(InputError, match="Did you mean 'example'"):
        mse.load_om("exmple")


def test_a_truncated_file_gets_one_line(tmp_path):
    for path in write_samples(tmp_path):
        if path.suffix not in (".csv", ".toml"):
            for content in (path.read_bytes(), gzip.compress(path.read_bytes())):
                with pytest.raises(InputError, match=r"^[^\n]*cut\.[^\n]*$"):
                    read(write(tmp_path, f"cut{path.suffix}", content[: len(content) // 2]))


def test_huge_files_are_refused_before_they_are_read(tmp_path):
    with pytest.raises(InputError, match="Unpacked, the file is larger than the limit of 16 MB"):
        read(write(tmp_path, "a.rds", gzip.compress(bytes(2**20)) * 5000))
    with pytest.raises(InputError, match="more cells than the limit"):
        read(write(tmp_path, "a.csv", "Year" + ",1" * 3_000_000))
    with zipfile.ZipFile(
        tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(65 * 2**20))
    with pytest.raises(InputError, match="the workbook is larger than the limit of 64 MB"):
        read(tmp_path / "a.xlsx")


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_a_stored_mixed_model_still_gives_its_stored_result(suffix):
    om, stored = mse.load_om(STORED / f"mixed-1.{suffix}"), mse.open(STORED / "mixed-result-1.nc")
    assert (om.seasons, list(om.surveys)) == ((0.5, 0.5), ["acoustic"])
    result = mse.run(om, stored["mp"].values.tolist())
    for name in ("ssb", "fleet_catch", "fleet_profit", "fleet_stopped_by"):
        np.testing.assert_allclose(result[name], stored[name], rtol=1e-6, err_msg=name)


def test_readers_and_schemas_wait_until_they_are_used(tmp_path):
    script = """
import sys, mse, mse.files.inventory, mse.files.save
from operating_models.inputs.component import Component

def loaded(*words):
    return [name for name in sys.modules if any(word in name for word in words)]

def schemas(part):
    built = [part.__name__] if part.__pydantic_complete__ else []
    return built + [name for each in part.__subclasses__() for name in schemas(each)]

unused = "files.assessments", "files.sheets", "r.objects", "r.serialization", "schedules"
print(loaded(*unused, "import_check"), schemas(Component))
mse.save_om(mse.load_om("example"), "om.toml")
mse.load_om("om.toml")
print(loaded(*unused, "import_check", "openpyxl"))
"""
    environment = os.environ | {"PYTHONPATH": str(Path(mse.__file__).parents[1])}
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout.splitlines() == ["[] []", "[]"], done.stderr
