"""`mse init`, `mse check` and `mse convert`."""

import itertools
import json
import re

import pytest

import mse
from mse.files.load import read
from operating_models import OperatingModel
from operating_models.presets import SECTIONS
from tests.mse.files.samples import SHEET, STOCK, STORED, TABLE, model_of_parts, write
from tests.support import run_command


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_init_writes_a_commented_model_once(capsys, tmp_path):
    assert run_command(capsys, "init", "om.toml")[0] == 0
    assert mse.load_om("om.toml") == mse.load_om("example")
    text = (tmp_path / "om.toml").read_text(encoding="utf-8")
    assert "# Steepness of the stock-recruit curve (h)" in text
    # Every default that is shown is the default indeed.
    shown = re.sub(r"(?m)^# (\w+ = )", r"\1", text.partition("# Custom")[0])
    assert mse.load_om(write(tmp_path, "all.toml", shown)) == mse.load_om("example")
    status, _, error = run_command(capsys, "init", "om.toml")
    assert status == 1 and "already exists" in error


@pytest.mark.parametrize("name", ["om.toml", "om.xlsx"])
def test_init_takes_presets(capsys, name):
    run_command(capsys, "init", name, "--stock", "anchovy", "--fleet", "gillnet", "--obs", "poor")
    om, wanted = mse.load_om(name), OperatingModel(stock="anchovy", fleet="gillnet", obs="poor")
    assert (dict(om.stock), dict(om.obs)) == (dict(wanted.stock), dict(wanted.obs))
    assert (om.fleet.selection_at_linf, om.max_f) == ((0.3, 0.6), 3)


@pytest.mark.parametrize("section", SECTIONS)
def test_a_blank_part_opens_without_a_warning(capsys, section):
    run_command(capsys, "init", "part.csv", "--kind", section)
    reading = read("part.csv")
    assert (reading.value.section, reading.notes.warnings) == (section, [])


def test_a_blank_workbook_names_its_blanks(capsys):
    run_command(capsys, "init", "om.xlsx")
    status, output, error = run_command(capsys, "check", "om.xlsx")
    assert status == 1 and "Warnings" not in output
    assert "cannot run without stock.max_age (maxage), stock.natural_mortality (M)" in error


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        ("data", "Year,,\r\nCatch,,", "Year,1,2\r\nCatch,5,6"),
        ("table", "\r\n", "\r\n1,5\r\n2,6\r\n"),
    ],
)
def test_blank_data_open_once_filled_in(capsys, tmp_path, kind, old, new):
    run_command(capsys, "init", "fish.csv", "--kind", kind)
    text = (tmp_path / "fish.csv").read_bytes().decode().replace(old, new)
    reading = read(write(tmp_path, "fish.csv", text))
    assert (reading.value.catch.tolist(), reading.notes.warnings) == ([[5, 6]], [])


def test_check_sorts_the_fields_of_a_model(capsys, tmp_path):
    path = model_of_parts(tmp_path, STOCK + "B0cv,3\nLenVC,0.2\n", settings="cpars.D = [0.3]")
    status, output, _ = run_command(capsys, "check", path, "--json")
    found = json.loads(output)
    assert (status, found["kind"], found["missing"]) == (0, "operating model", [])
    assert found["read"]["stock.natural_mortality (M)"] == "0.3, 0.4"
    assert found["defaulted"]["stock.length_cv (LenCV)"] == "0.1"
    assert found["defaulted"]["fleet.retention_full (LFR)"] == "0.001"
    assert found["ignored"][0] == "stock.depletion (D), overridden by cpars.depletion"
    assert found["ignored"][1].startswith("B0cv")
    assert "'LenVC' is not known" in found["warnings"][0]


def test_check_describes_data(capsys, tmp_path):
    status, output, _ = run_command(capsys, "check", write(tmp_path, "fish.csv", TABLE))
    assert status == 0
    assert re.search(
        r"(?s)Read:.* index +0.8 to 1.2 in 3 year.*Defaulted:.*catch_cv.*Missing:.*linf", output
    )


def test_convert_goes_through_every_format_and_back(capsys, tmp_path):
    names = [write(tmp_path, "a.csv", SHEET), "b.toml", "c.xlsx", "d.json", "e.csv"]
    for source, target in itertools.pairwise(names):
        assert run_command(capsys, "convert", source, target) == (0, f"Wrote {target}.\n", "")
    assert mse.load_data("e.csv").to_openmse() == mse.load_data("a.csv").to_openmse()


def test_convert_drops_custom_parameters_only_when_asked(capsys):
    arguments = ("convert", STORED / "model-1.toml", "om.xlsx")
    status, _, error = run_command(capsys, *arguments)
    assert status == 1 and "--partial" in error
    status, _, error = run_command(capsys, *arguments, "--partial")
    assert status == 0 and error.startswith("Warning: om.xlsx is not the same model")
