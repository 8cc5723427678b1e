"""The bundled data sets."""

import pytest

import mse
from mse.files.contents import EXAMPLE_DATA
from tests.support import run_command


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", EXAMPLE_DATA)
def test_each_is_listed_and_named_as_invented(name, capsys):
    assert mse.load_data(name).name.startswith("Invented")
    assert EXAMPLE_DATA[name] in run_command(capsys, "list", "data")[1]


def test_the_example_has_what_an_assessment_needs():
    data = mse.load_data("example")
    assert len(data.year) == mse.load_om("example").fleet.historical_years
    for name in ("catch", "index", "vulnerable_index", "catch_at_age", "catch_at_length"):
        assert data.has(name).all()


def test_a_file_of_that_name_comes_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "example").write_text("year,catch\n2020,5\n2021,6\n")
    assert mse.load_data("example").year.tolist() == [2020, 2021]
    with pytest.raises(mse.InputError, match="Did you mean 'example'"):
        mse.load_data("exmple")
