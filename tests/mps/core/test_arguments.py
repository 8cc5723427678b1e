import pytest

from mps.core.arguments import as_number, distinct, for_each, spelt_out
from mps.core.errors import InputError, check_known, errors_of


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (
            lambda: check_known(["cod", "hak"], ["cod", "hake"], "There is no stock"),
            "^There is no stock 'hak'. Did you mean 'hake'. The choices are: cod, hake.$",
        ),
        (lambda: check_known([["cod"]], {"cod": 1}, "There is no stock"), r"no stock \['cod'\]"),
        (lambda: check_known(["x"], [*map(str, range(50))], "No"), "^No 'x'.$"),
        (lambda: spelt_out({"h": 1, "steep": 2}, {"h": "steep"}, "It"), "both h and steep"),
        (lambda: for_each([1, 2], 3, "cv", "year"), r"cv has 2 values; .* each year \(3\)"),
        (lambda: distinct([("a", 1), ("a", 1)], "{} is given twice."), "a is given twice"),
        (lambda: as_number(2.5, "ages", kind=int), "ages is 2.5; it must be a whole number"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()


def test_one_value_serves_all_and_text_may_be_a_number():
    assert for_each(["B"], 2, "curves", "survey") == ("B", "B")
    assert (as_number("0.2", "cv"), as_number(True, "flag", kind=int)) == (0.2, 1)


@pytest.mark.parametrize(("place", "message"), [("cod.csv", "^cod.csv: Bad.$"), ("", "^Bad.$")])
def test_an_error_begins_with_its_place(place, message):
    with pytest.raises(InputError, match=message), errors_of(place):
        raise InputError("Bad.")
