import numpy as np
import openpyxl
import pytest
from numpy import nan

import mse
from mps import InputError, InputWarning
from tests.mse.files.samples import SHEET, TABLE, write
from tests.support import assert_close

YEARS = "Year,2015,2016,2017,2018\n"


def european(text):
    return text.replace(",", ";").replace(".", ",")


def by_line(change):
    return lambda text: "".join(f"{change(line)}\n" for line in text.splitlines())


SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.replace(",", ",\xa0").encode("cp1252"),
    "semicolons": european,
    "declared separator": lambda text: "sep=;\n" + european(text),
    "tabs and decimal commas": lambda text: european(text).replace(";", "\t"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n"),
    "old Mac line ends": lambda text: text.replace("\n", "\r"),
    "no last line end": str.strip,
    "capitals": lambda text: text.upper().replace("BAÍA BREAM", "Baía bream"),
    "stray spaces": by_line(lambda line: " " + line.replace(",", " ,  ") + " "),
    "empty rows": by_line(lambda line: f"{line}\n\n,,,"),
    "a title": lambda text: f"Bream of the bay\n\n{text}",
    "a margin": by_line(lambda line: f",,{line}"),
    "quotes": by_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "typography": lambda text: text.replace("-0.5", "\u22120.5").replace("1340", "1\u202f340"),
}


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def cells(text):
    return [line.split(",") for line in text.splitlines()]


def test_a_sheet_is_read(opened):
    data, warnings = opened(SHEET)
    assert (data.name, data.nsim, data.last_historical_year, warnings) == (
        "Baía bream",
        1,
        2018,
        "",
    )
    assert_close(data.catch, [[1120.5, 1340, 1255, 980.25]], 0)
    assert_close(data.index, [[1.2, nan, 0.95, 0.8]], 0)
    assert data.catch_cv.tolist() == [[0.1] * 4]
    assert data.index_cv.tolist() == [[0.2] * 4]
    assert data.additional_indices.shape == data.additional_index_selection.shape == (1, 1, 4)
    assert_close(data.catch_at_age[0, :, 2], [nan, 9, nan, nan], 0)
    assert data.length_midpoints.tolist() == [15, 25, 35]
    assert data.catch_at_length[0, -1].tolist() == [6, 8, 1]
    assert not data.has("average_catch").any()


@pytest.mark.parametrize("clean", [SHEET, TABLE], ids=["sheet", "table"])
@pytest.mark.parametrize("how", SAVED_AS)
def test_files_as_people_save_them_read_the_same(opened, clean, how):
    data, warnings = opened(SAVED_AS[how](clean))
    assert (data.to_openmse(), warnings) == (opened(clean)[0].to_openmse(), "")


@pytest.mark.parametrize("clean", [SHEET, TABLE], ids=["sheet", "table"])
def test_a_workbook_with_numbers_as_text_reads_the_same(opened, tmp_path, clean):
    data = mse.load_data(workbook(tmp_path / "data.xlsx", Data=cells(clean)))
    assert data.to_openmse() == opened(clean)[0].to_openmse()


def test_the_worksheet_is_found_or_named(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Notes=[["Read me"]], North=cells(TABLE))
    with pytest.warns(InputWarning, match="a.xlsx: The worksheet 'North' is read"):
        assert mse.load_data(path).catch[0, 0] == 1120.5
    path = workbook(path, Notes=[["Read me"]], North=cells(TABLE), South=cells(SHEET))
    with pytest.raises(InputError, match=r"Several worksheets.*North.*South"):
        mse.load_data(path)
    assert mse.load_data(path, sheet="South").name == "Baía bream"
    with pytest.raises(InputError, match=r"no worksheet 'Suoth'. Did you mean 'South'"):
        mse.load_data(path, sheet="Suoth")


def test_a_formula_is_never_evaluated_nor_quietly_lost(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Data=[["Year", 1, 2, 3], ["Catch", 5, "=B2*2", 7]])
    with pytest.warns(InputWarning, match=r"'=B2\*2' in row 2, column 3 \(C2\)"):
        assert_close(mse.load_data(path).catch, [[5, nan, 7]], 0)


@pytest.mark.parametrize(
    ("rows", "field", "value", "warning"),
    [
        ("Catch,1,2o,3,4", "catch", [1, nan, 3, 4], "'2o' in row 2, column 3 (C2)"),
        ("Catch,1,2", "catch", [1, 2, nan, nan], ""),
        ("Catch,1,2,3,4,in tonnes,10", "catch", [1, 2, 3, 4], ""),
        ("Catch,1,2,3,4,5", "catch", [1, 2, 3, 4], "takes 4 value(s)"),
        ('Catch,"1,200",2.5', "catch", [1200, 2.5, nan, nan], "read as 1200"),
        ("CV Catch,0.3,a guess,,0.9", "catch_cv", [0.3] * 4, ""),
        ("CV Catch,0.3,,0.1", "catch_cv", [0.3, nan, 0.1, nan], ""),
        ("Recruitment,1,2,3,4", "recruitment", [1, 2, 3, 4], ""),
        ("Abundance index,1,-99,3,4", "index", [1, -99, 3, 4], "-99 in row 2, column 3"),
        ("M,0.2\nM,0.3", "natural_mortality", 0.2, "the first is used"),
        ("M,0,25", "natural_mortality", 0, "takes 1 value(s)"),
        ("CV M,", "natural_mortality_cv", 0.2, ""),
        ("Stepness,0.7", "steepness", nan, "Did you mean 'Steepness'"),
        ("MSY,100", "reference_catch", nan, "Retired rows are ignored: MSY"),
        ("LHYear,2016", "last_historical_year", 2016, ""),
        ("LHYear,3", "last_historical_year", 2017, "read as a position"),
        ("Maximum age,2\nVuln CAA,0.5,1", "age_sample_selection", [0, 0.5, 1], "ages 1 to 2"),
        ("Maximum age,2\nVuln CAA,1", "age_sample_selection", [1, nan, nan], "from age 0"),
        ("Maximum age,1\nCAA 1999,1,2", "catch_at_age", [], "CAA 1999"),
        ("CAL_mids,15,25", "length_bins", [10, 20, 30], ""),
        ("CAL_bins,0,20,22", "length_midpoints", [10, 21], ""),
        ("CAL_bins,0,1,2\nVuln CAL,0.5,1", "length_sample_selection", [0.5, 1], ""),
        ("Index 1,1,2\nCV Index 1,0.2", "additional_indices_cv", [0.2] + [nan] * 3, "first year"),
        ("Index 1,\nCV Index 1,", "additional_indices", [], ""),
    ],
)
def test_the_quirks_of_rows(opened, rows, field, value, warning):
    data, warnings = opened(f"{YEARS}{rows}\n")
    assert_close(np.ravel(getattr(data, field)), np.ravel(value), 0)
    assert warning in warnings if warning else not warnings


def test_a_first_row_is_a_header_only_before_another_name(opened):
    assert opened(f"Name,Data\nName,Cod\n{YEARS}")[0].name == "Cod"
    assert opened(f"Name,Data\n{YEARS}")[0].name == "Data"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("M,0.2\nCatch,1,2\nSteepness,0.7\nMaximum age,9", "The row 'Year' is missing"),
        ("Year,2001,2003", r"2003 after 2001 in row 1, column 3 \(C1\)"),
        ("Year,2001,20o2,2003", "'20o2' in row 1, column 3"),
        ("Year," + ",".join(map(str, range(1, 3000))), "number of years is 2999"),
        (YEARS + "Maximum age,1e9", "'Maximum age' is 1000000000; it must be from 1 to 500"),
        (YEARS + 'Catch,"1,200",7', "decimal mark or a thousands separator"),
        (YEARS + "Catch,1,-99", "catch has -99 in row 2, column 3"),
        (YEARS + "LHYear,1990", "must be one of the years"),
        (YEARS + "CAL 2015,1,2", "needs a row 'CAL_bins'"),
        (YEARS + "CAL_mids,1,2,9", "not evenly spaced"),
        (YEARS + 'Name,"Cod\nM,0.2', "quote mark in row 2 is never closed"),
        (YEARS + "Catch,1,2,3,4\nM,0.2,", "cut short in row 3"),
        ("year,catch\n2001,1\n2001,2", "The year 2001 is in rows 2 and 3"),
        ("year,catch\n2001,1\n20o2,2\n2003,3", "Row 3 has values, but '20o2' for its year"),
        ("year,catch\n2001,1,5\n2002,2,5", "without a heading in row 2, column 3"),
        ("year,catch,M\n2001,1,0.2\n2002,2,0.3", "'M' is one value for all years"),
        ("year,catch\n1,1\n9000,2", "number of years is 9000"),
    ],
    ids=lambda text: text[-30:],
)
def test_mistakes_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=f"bad.csv: .*{message}"):
        mse.load_data(write(tmp_path, "bad.csv", text))


def test_a_table_may_be_unordered_and_have_gaps_units_and_constants(opened):
    data, warnings = opened(
        '"","Catch (t)","Year","CPUE","M","index_1"\n'
        '"1",30,2004,0.5,0.2,9\n"2",10,2001,x,,8\n"3",20,2002,0.7,0.2,7\n,60,Total\n'
    )
    assert data.year.tolist() == [2001, 2002, 2003, 2004]
    assert_close(data.catch, [[10, 20, nan, 30]], 0)
    assert_close(data.additional_indices, [[[8, 7, nan, 9]]], 0)
    assert data.natural_mortality == 0.2
    for part in ("read as missing: 2003", "'x' in row 3, column 4", "'Total' for its year"):
        assert part in warnings


def test_a_table_may_be_separated_by_spaces(opened):
    assert opened("year  catch\n2001  10\n2002   9\n", "a.txt")[0].catch.tolist() == [[10, 9]]
