"""MPs given as file.py:function, and the modules beside them."""

import importlib
import sys

import pytest

import mse
from mse import mp_files
from tests.models import small

EARLY = "import helpers, mps\ndef rule(data, ctx): return mps.Rec(tac=helpers.TAC)"
LATE = "import mps\ndef rule(data, ctx):\n import helpers\n return mps.Rec(tac=helpers.TAC)"


@pytest.fixture(autouse=True)
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(mp_files, "_folders", [])

    def written(files):
        for name, source in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(source, encoding="utf-8")

    yield written
    for name in [name for name in sys.modules if name.startswith(("helpers", "rules"))]:
        del sys.modules[name]


def tacs(*folders, **options):
    chosen = {folder: f"{folder}/rule.py:rule" for folder in folders}
    return mse.run(small(), chosen, **options).tac.mean(["sim", "year"]).values.tolist()


def test_a_file_is_a_module_and_may_be_in_a_package(write):
    source = """
from __future__ import annotations
import dataclasses, pickle, mps
from ..levels import TAC
@dataclasses.dataclass
class Settings:
    tac: float = TAC
SETTINGS = pickle.loads(pickle.dumps(Settings()))
def rule(data, ctx): return mps.Rec(tac=SETTINGS.tac)
"""
    write({"rules/__init__.py": "", "rules/levels.py": "TAC = 7"})
    write({"rules/north/__init__.py": "", "rules/north/rule.py": source})
    assert tacs("rules/north") == [7]


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("helper", ["helpers", "helpers.inner"])
def test_each_file_has_the_helpers_beside_it(write, helper, jobs):
    for folder, tac in (("north", 10), ("south", 20)):
        write({f"{folder}/rule.py": EARLY.replace("helpers", helper)})
        write({f"{folder}/{helper.replace('.', '/')}.py": f"TAC = {tac}"})
    assert tacs("north", "south", jobs=jobs) == [10, 20]


@pytest.mark.parametrize("source", [EARLY, LATE], ids=["early", "late"])
def test_an_edited_helper_is_read_again_and_the_next_folder_has_its_own(write, source):
    write({"north/rule.py": source, "south/rule.py": source, "south/helpers.py": "TAC = 30"})
    for tac in (10, 20):
        write({"north/helpers.py": f"TAC = {tac}"})
        assert tacs("north") == [tac]
    assert tacs("south") == [30]


def test_the_sessions_own_module_is_neither_used_nor_lost(write, monkeypatch, tmp_path):
    write({"helpers.py": "TAC = 1", "north/helpers.py": "TAC = 10", "north/rule.py": EARLY})
    monkeypatch.syspath_prepend(tmp_path)
    own = importlib.import_module("helpers")
    assert tacs("north") == [10]
    assert sys.modules["helpers"] is own


def test_a_clash_that_would_come_only_in_the_run_is_refused(write):
    for folder in ("north", "south"):
        write({f"{folder}/rule.py": LATE, f"{folder}/helpers.py": "TAC = 1"})
    with pytest.raises(mse.InputError, match=r"imports helpers inside a function.*south"):
        tacs("north", "south")


def test_a_file_that_exits_is_reported(write):
    write({"north/rule.py": "raise SystemExit(0)"})
    with pytest.raises(mse.InputError, match="line 1: SystemExit"):
        tacs("north")
