"""docs/validation.md says what the tests do."""

import re
import runpy
from pathlib import Path

import pytest

from tests import tolerances
from tests.support import Tolerance

TESTS = Path(__file__).parent
SCRIPT = runpy.run_path(str(TESTS.parent / "docs" / "make_validation.py"))
SOURCE = "".join(path.read_text(encoding="utf-8") for path in TESTS.rglob("*.py"))


def test_the_page_has_the_rows_and_tolerances_of_the_tests():
    rows = {name: each for name, each in vars(tolerances).items() if isinstance(each, Tolerance)}
    assert set(re.findall(r"\btolerances\.([A-Z]\w+)", SOURCE)) == rows.keys()
    assert SCRIPT["stated_limits"]() == [(row.name, SCRIPT["limit"](row)) for row in rows.values()]


def test_the_tests_that_the_page_names_exist():
    named = set(re.findall(r"`(test_\w+)`", SCRIPT["PAGE"].read_text(encoding="utf-8")))
    assert named
    assert named <= set(re.findall(r"^def (test_\w+)", SOURCE, re.MULTILINE))


def test_a_tolerance_counts_the_numbers_and_keeps_the_worst_error():
    row = Tolerance("Catch", 0.1, 0.1)
    row.check([9.5, None, 0.02], [9, None, 0])
    row.check([3, 3.04], 3)
    assert SCRIPT["line"](row) == "| Catch | 4 | 0.1 + 0.1 | 0.05 |\n"
    for wrong in (10.1, None):
        with pytest.raises(AssertionError, match="Catch: 2020"):
            row.check(wrong, 9, "2020")
