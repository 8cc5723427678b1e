"""`mse list`."""

import json
import subprocess
import sys

import pytest

import mps
from operating_models.management.policies import POLICIES
from tests.support import reference, run_command


def listed(capsys, *arguments):
    return json.loads(run_command(capsys, "list", *arguments, "--json")[1])


def names(capsys, *arguments):
    return {mp["name"] for mp in listed(capsys, *arguments)}


def test_it_lists_every_mp_and_policy(capsys):
    everything = mps.available().keys() | POLICIES.keys()
    lines = run_command(capsys, "list")[1].splitlines()
    assert {line.split()[0] for line in lines if line.startswith(" ")} == everything
    assert names(capsys) == everything


@pytest.mark.parametrize("kind", ["Output", "Input", "Mixed"])
def test_types_of_control_are_those_of_dlmtool(capsys, kind):
    types = {mp["name"]: mp["type"] for mp in reference("procedures/catalogue.json")}
    expected = {name for name in types if types[name] == kind}
    assert names(capsys, "--control", kind) & types.keys() == expected


def test_filters_combine(capsys):
    assert names(capsys, "--family", "reference") == POLICIES.keys()
    assert names(capsys, "--control", "area", "--needs", "Ind") == {"Itarget1_MPA"}
    with_catch = names(capsys, "--have", "catch")
    assert {"AvC", "CC1", "curE"} <= with_catch
    assert not {"Islope1", "DCAC", "FMSYref"} & with_catch


def test_groups(capsys):
    assert "AvC_MLL" in listed(capsys, "--by", "control")["size"]
    assert {*listed(capsys, "--by", "data")["index"]} == names(capsys, "--needs", "index")
    assert (
        "area (3): Itarget1_MPA, MRnoreal, MRreal"
        in run_command(capsys, "list", "--by", "control")[1]
    )


def test_it_describes_one(capsys):
    out = run_command(capsys, "list", "Itarget4")[1]
    assert mps.Itarget4.description in out
    assert ["index_multiplier", "Imulti", "2.5"] in [line.split() for line in out.splitlines()]
    assert listed(capsys, "Itarget4")["needs"] == list(mps.Itarget4.needs)


def test_presets_and_examples(capsys):
    assert "hake" in listed(capsys, "presets")["stock"]
    assert "example" in listed(capsys, "examples")
    for name, text in ("presets", "rockfish"), ("examples", "Example groundfish"), ("hake", "linf"):
        assert text in run_command(capsys, "list", name)[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("avc", "Did you mean 'AvC'"),
        ("--family indx", "Did you mean 'index'"),
        ("--control quota", "It takes: output"),
        ("--needs cach", "Did you mean 'catch'"),
        ("--by name", "family, control, data"),
        ("AvC --family catch", "do not go with"),
    ],
)
def test_a_mistake_ends_with_a_message(capsys, arguments, message):
    status, _, err = run_command(capsys, "list", *arguments.split())
    assert status == 1
    assert message in err


def test_it_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "mse", "list"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.split()[-1] for line in log.splitlines() if line.startswith("import time")}
    assert "mps" in imported
    assert not imported & {"numba", "xarray", "pandas", "matplotlib", "scipy"}
