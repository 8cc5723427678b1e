"""Numbers as the plots and the report print them."""

import pytest

from performance.plots.appearance import shown


@pytest.mark.parametrize(
    ("value", "limit", "text"),
    [
        (0.598, 0.6, "0.598"),
        (0.600041, 0.6, "0.60004"),
        (0.6 + 1e-15, 0.6, "0.60"),
        (0.58, 0.6, "0.58"),
        (0.604, 0.603, "0.604"),
        (0.625, 0.625, "0.625"),
        (0.996, 0.999, "0.996"),
        (0.9999, 0.999, "0.9999"),
        (0.996, 0.9, ">0.99"),
        (0.002, 0.001, "0.002"),
        (float("nan"), 0.5, "n/a"),
    ],
)
def test_a_probability_shows_its_side_of_the_limit(value, limit, text):
    assert shown(value, True, limit) == text


def test_so_does_any_other_number():
    assert [shown(each, limit=5000) for each in (4999.7, 5200.2)] == ["4999.70", "5,200"]
