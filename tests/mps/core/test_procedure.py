import pytest

import mps

DATA = mps.Data(catch=[90, 110, 100])


@pytest.mark.parametrize(
    ("positional", "named", "advice"),
    [
        ([DATA], {"plot": True}, r"mps.plot_procedure\(AvC, data\)"),
        ([DATA], {"x": 1}, r"AvC\(data.select\(0\)\)"),
        ([1, DATA], {"reps": 100}, r"Call AvC\(data\)"),
        ([1], {"Data": DATA}, r"Call AvC\(data\)"),
        ([], {"x": 1, "Data": DATA}, r"Call AvC\(data\)"),
        ([DATA, 100], {}, r"AvC\(data, reps=100\)"),
    ],
)
def test_the_habits_of_dlmtool_are_pointed_to_our_way(positional, named, advice):
    with pytest.raises(mps.InputError, match=advice):
        mps.AvC(*positional, **named)
