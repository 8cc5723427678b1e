"""The files from which a conditioning takes its data."""

import json

import numpy as np
import openpyxl
import pytest

import mps
import mse
from mps.assessments.models.conditioning.data import checked_data, named_slots
from mse.files.conditioning_data import load_conditioning_data
from tests.mse.files.samples import FLEET_TABLE, S4, TABLE, rds, workspace, write

NAN = np.nan


def read(path, name=None):
    return checked_data(named_slots(load_conditioning_data(path, name)), 2, 0)


def check(data):
    assert data.year.tolist() == [2001, 2002, 2003, 2004]
    assert (data.fleets, data.surveys) == (("trawl", "line"), ("may",))
    np.testing.assert_array_equal(data["catch"][0].T, [[10.5, 20, 30, 40], [1, 2, 3, 4]])
    np.testing.assert_array_equal(data["index"][0, :, 0], [5, NAN, 4, 3])
    np.testing.assert_allclose(data["index_sd"][0, 0], np.sqrt(np.log(1.04)))
    np.testing.assert_array_equal(data["catch_at_age"][0, 3], [[NAN, 6, 4], [NAN, NAN, 0]])
    np.testing.assert_array_equal(data["index_at_length"][0, 3, 0], [7, 9])
    np.testing.assert_array_equal(data.length_bins, [10, 15, 20])


def test_one_table_holds_several_fleets_and_surveys(tmp_path):
    check(data := read(write(tmp_path, "data.csv", FLEET_TABLE)))
    np.testing.assert_array_equal(data["catch_sd"][0, 0], [0.01, 0.1])
    np.testing.assert_array_equal(data["equilibrium_catch"], [[8, 0]])
    np.testing.assert_array_equal(data["catch_at_age_size"][0, 3], [5, 0])
    np.testing.assert_array_equal(data["index_at_length_size"][0, 3], [16])


def test_a_workbook_or_a_folder_holds_a_table_for_each_kind(tmp_path):
    tables = {
        "Catch": [["Year", "Trawl (t)", "Line"], [2001, 10.5, 1], [2002, 20, 2], [2003, 30, 3],
                  [2004, 40, 4]],
        "Indices": [["Year", "May", "May CV"], [2004, 3, 0.2], [2001, 5, 0.2], [2003, 4, 0.2]],
        "Ages trawl": [["Year", 1, "2+"], [2004, 6, 4]],
        "May lengths": [["Year", 12.5, 17.5], [2004, 7, 9]],
    }  # fmt: skip
    book = openpyxl.Workbook()
    book.active.append(["Notes on the data"])
    for title, rows in tables.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        write(tmp_path, f"{title}.csv", "".join(",".join(map(str, row)) + "\n" for row in rows))
    book.save(tmp_path / "data.xlsx")
    with pytest.warns(mse.InputWarning, match="without a row|no row of headings") as caught:
        check(read(tmp_path))
        check(read(tmp_path / "data.xlsx"))
    assert any("table Sheet: It has no row of headings" in str(each.message) for each in caught)


def test_a_saved_rcmdata_is_found_wherever_it_lies(tmp_path):
    empty = np.zeros((0, 0))
    slots = {"Chist": np.ones((4, 2)), "CAA": np.zeros((4, 3, 2)), "Index": empty, "C_eq": [3.0, 0]}
    saved = S4("RCMdata", **slots, MS_type="length", I_units=[1.0], Misc={"nyears": 4})
    holder = workspace(cod={"data": saved, "prior": 1.0}, other=S4("RCMdata", Chist=np.ones(5)))
    as_json = json.dumps({key: np.array(value).tolist() for key, value in slots.items()})
    for data in (
        read(write(tmp_path, "data.rds", rds(saved))),
        read(write(tmp_path, "cod.rda", holder), "cod"),
        read(write(tmp_path, "data.json", as_json)),
    ):
        assert data["equilibrium_catch"].tolist() == [[3, 0]] and not data.surveys
    with pytest.raises(mse.InputError, match=r"several RCMdata: cod\$data, other"):
        read(tmp_path / "cod.rda")


def test_what_load_data_reads_whole_is_a_data(tmp_path):
    assert isinstance(load_conditioning_data(write(tmp_path, "data.csv", TABLE)), mps.Data)
    assert isinstance(load_conditioning_data("example"), mps.Data)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("age_1_trawl", "age_1_trawler", "age for 'trawler', which has no column of catch"),
        ("age_1_trawl", "age_1", "age for '', which has no column"),
        ("age_1_trawl", "trawl age 2", "is given twice"),
        ("Line catch", "Total catch", "counted twice"),
        ("catch_sd_line", "index_sd_may", "both an sd and a CV"),
        ("2002,20,2,0.1,,", "2002,20,2,0.1,9,", "one value for all years, but it is 8"),
    ],
)
def test_a_contradictory_table_is_refused(tmp_path, old, new, message):
    with pytest.raises(mse.InputError, match=message):
        read(write(tmp_path, "data.csv", FLEET_TABLE.replace(old, new)))


def test_a_setting_in_the_first_row_alone_holds_for_all_years(tmp_path):
    rows = ["year,catch,catch sd,index,index sd,index timing", "2001,5,0.1,9,0.3,0.5"]
    rows += [f"{year},6,,8,," for year in (2002, 2003, 2004)]
    data = read(write(tmp_path, "data.csv", "\n".join([*rows, ""])))
    for name, value in {"catch_sd": 0.1, "index_sd": 0.3, "index_timing": 0.5}.items():
        np.testing.assert_array_equal(data[name].ravel(), [value] * 4)
