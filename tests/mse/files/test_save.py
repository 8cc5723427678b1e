import tempfile
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mse
from mps import Data, InputError, InputWarning
from mps.core.data_fields import FIELDS
from mse.files.native import writer
from operating_models.presets import SECTIONS, preset_table

quick = settings(max_examples=12, derandomize=True, deadline=None)
seeds = st.integers(0, 2**32)
# A sheet trims the spaces and quote marks around a text, and R reads NA as missing.
names = st.text(st.characters(categories=["L", "N", "P", "S", "Zs"]), max_size=12).map(
    "={}.".format
)


def random_data(seed, name, nsim=1):
    rng = np.random.default_rng(seed)
    years, ages, bins = (int(n) for n in rng.integers(2, 20, 3))
    sizes = {"sim": nsim, "year": years, "age": ages, "bin": bins, "index": 2}
    values = {}
    for key, field in FIELDS.items():
        if field.dims[:1] == ("sim",) and (rng.random() < 0.6 or key.startswith("additional")):
            values[key] = rng.lognormal(0, 5, [sizes[dim] for dim in field.dims])
            if field.dims == ("sim", "year"):
                values[key][:, :-1][rng.random((nsim, years - 1)) < 0.2] = np.nan
    edges = rng.random(bins + 1).cumsum()
    year = np.arange(years) + 1990
    data = Data(**values | {"t0": 0.0}, name=name, year=year, max_age=ages - 1, length_bins=edges)
    return data.replace(
        **{k: data.padded(k) for k in data.to_dict() if FIELDS[k].dims[1:] == ("year",)}
    )


def random_model(seed, name, custom):
    rng = np.random.default_rng(seed)
    om = mse.load_om(rng.choice(list(preset_table("stock")))).replace(
        name=name,
        seed=seed,
        natural_mortality=np.sort(rng.lognormal(-1, 1, 2)),
        relative_lengths=bool(rng.integers(2)),
        area_1_closed=bool(rng.integers(2)),
        interval=rng.integers(1, 9, rng.integers(1, 3)),
        latitude=rng.normal(0, 30, 3),
    )
    by_age = rng.random((2, om.stock.max_age + 1, 100))
    cpars = {"V": by_age, "initial_depletion": rng.random(2), "control": {"D": "VB", "ntrials": 3}}
    cpars |= {"Data": random_data(seed, name), "Sample_Area": {"CAA": rng.random((2, 100, 2))}}
    return om.replace(cpars=cpars, lags={"catch": 2}) if custom else om


def saved_and_loaded(save, load, value, suffix):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        save(value, Path(folder, f"file{suffix}"))
        return load(Path(folder, f"file{suffix}"))


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".toml", ".json"])
@quick
@given(seeds, names)
def test_data_come_back_exactly(suffix, seed, name):
    is_sheet = suffix in (".csv", ".xlsx")
    data = random_data(seed, name, 1 if is_sheet else 1 + seed % 3)
    if is_sheet:
        data = data.replace(survey_ages=None, survey_lengths=None)
    again = saved_and_loaded(mse.save_data, mse.load_data, data, suffix)
    assert again.to_openmse() == data.to_openmse()


def test_a_sheet_says_that_it_leaves_out_the_names_of_surveys(tmp_path):
    data = Data(additional_indices=[[1, 2]], survey_names="spring")
    with pytest.warns(mse.InputWarning, match="no place for survey_names"):
        mse.save_data(data, tmp_path / "data.csv")


@pytest.mark.parametrize("suffix", [".xlsx", ".toml", ".json"])
@quick
@given(seeds, names)
def test_a_model_comes_back_exactly(suffix, seed, name):
    om = random_model(seed, name, custom=suffix != ".xlsx")
    assert saved_and_loaded(mse.save_om, mse.load_om, om, suffix) == om


@pytest.mark.parametrize("suffix", [".toml", ".json"])
@quick
@given(st.text())
def test_our_formats_keep_any_text_and_add_no_defaults(suffix, name):
    data = Data.from_openmse({"Name": name, "Year": [1, 2], "Cat": [3, 4]})
    again = saved_and_loaded(mse.save_data, mse.load_data, data, suffix)
    assert again.to_openmse() == data.to_openmse()


@pytest.mark.parametrize("suffix", [".csv", ".json"])
@pytest.mark.parametrize("section", SECTIONS)
def test_a_part_comes_back(section, suffix):
    part = getattr(mse.load_om("example"), section)
    assert dict(saved_and_loaded(mse.save_om, mse.load_om, part, suffix)) == dict(part)


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    data = Data(name="=1+1", year=[1, 2])
    mse.save_data(data, tmp_path / "a.csv")
    mse.save_data(data, tmp_path / "a.xlsx")
    assert (tmp_path / "a.csv").read_text(encoding="utf-8").startswith("Name,'=1+1")
    assert openpyxl.load_workbook(tmp_path / "a.xlsx").active["B1"].data_type == "s"


def test_a_workbook_does_not_lose_custom_parameters_quietly(tmp_path):
    om, path = random_model(1, "", custom=True), tmp_path / "om.xlsx"
    with pytest.raises(InputError, match=r"no place for cpars.V, .*lags.catch"):
        mse.save_om(om, path)
    assert not path.exists()
    with pytest.warns(InputWarning, match="leaves out cpars.V"):
        mse.save_om(om, path, partial=True)


def test_a_data_sheet_says_what_it_cannot_hold(tmp_path):
    with pytest.warns(InputWarning, match="only the first of the 2 simulations"):
        mse.save_data(Data(catch=[[1, 2], [3, 4]]), tmp_path / "a.csv")
    with pytest.warns(InputWarning, match="not read back the same in the rows CV Catch"):
        mse.save_data(Data(catch=[1, 2], catch_cv=[0.1, np.nan]), tmp_path / "b.csv")


def test_a_file_is_replaced_only_when_asked_and_leaves_no_old_arrays(tmp_path):
    first, second, path = random_model(1, "", True), random_model(2, "", True), tmp_path / "om.toml"
    mse.save_om(first, path)
    with pytest.raises(InputError, match="already exists"):
        mse.save_om(second, path)
    assert mse.load_om(path) == first
    mse.save_om(second, path, overwrite=True)
    assert sorted(each.suffix for each in tmp_path.iterdir()) == [".nc", ".toml"]
    (tmp_path / "copy.toml").write_bytes(path.read_bytes())
    mse.save_om(first, path, overwrite=True)
    assert (mse.load_om(path), mse.load_om(tmp_path / "copy.toml")) == (first, second)


@pytest.mark.parametrize("victim", [(writer, "_write_arrays"), (Path, "write_text")])
def test_a_crash_leaves_the_old_model_with_its_own_arrays(tmp_path, monkeypatch, victim):
    def crash(*_, **__):
        raise OSError("The disk is full")

    first, path = random_model(1, "", True), tmp_path / "om.toml"
    mse.save_om(first, path)
    monkeypatch.setattr(*victim, crash)
    with pytest.raises(OSError, match="disk"):
        mse.save_om(first.replace(**{"cpars.V": first.cpars["V"] / 2}), path, overwrite=True)
    assert mse.load_om(path) == first


def test_an_unknown_suffix_lists_the_known(tmp_path):
    with pytest.raises(InputError, match=r"must end in one of .toml, .json, .xlsx"):
        mse.save_om(mse.load_om("example"), tmp_path / "om.rds")
