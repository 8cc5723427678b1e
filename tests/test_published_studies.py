"""The script of docs/published-studies.md gives the figures on that page, near the authors'."""

import re
from pathlib import Path

import pytest

from tests.support import assert_close

PAGE = (Path(__file__).parents[1] / "docs" / "published-studies.md").read_text(encoding="utf-8")
ROWS = {
    name: [[float(number) for number in re.findall(r"[\d.]+", cell)] for cell in cells]
    for line in re.findall(r"^\| (.*\d.*) \|$", PAGE, re.MULTILINE)
    for name, *cells in [line.split(" | ")]
}


@pytest.fixture(scope="module")
def script():
    namespace = {"__name__": "__main__"}
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), namespace)
    return namespace


def test_the_figures_are_those_of_the_page_and_within_tolerance(script):
    assert len(script["table"]) == 7
    for name, figures in script["table"].iterrows():
        limits = ROWS[f"Tolerance for {name[:3]}"]
        for figure, (stated, published), (limit,) in zip(figures, ROWS[name], limits, strict=True):
            assert_close(figure, stated, 0, 0.00051, name)
            assert_close(figure, published, 0, limit, name)
    assert not script["result"]["failed"].any()


def test_the_reference_points_are_the_authors(script):
    points = {"ssb0": 1000, "msy": 48.285, "ssb_msy": 284.13, "fmsy": 0.11558, "f_crash": 0.35783}
    for name, published in points.items():
        assert_close(script["result"][name], published, 1e-3, name=name)


def test_tuning_finds_the_authors_multiplier(script):
    assert_close(script["tuned"].value, 1.34, 0, 0.005)
