import pytest

from mps.core.errors import InputWarning
from mse.files.r.slots import rename


def test_an_old_slot_that_gives_way_is_not_said_to_be_read():
    slots = {"Mcv": 0.1, "Mbiascv": 0.2, "Kcv": 0.3}
    with pytest.warns(InputWarning) as caught:
        rename(slots, {"Mcv": "Mbiascv", "Kcv": "Kbiascv"})
    assert slots == {"Mbiascv": 0.2, "Kbiascv": 0.3}
    assert [str(each.message) for each in caught] == [
        "Mcv is ignored in favour of Mbiascv.",
        "Old names were read: Kcv as Kbiascv.",
    ]
