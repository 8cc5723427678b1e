"""Models and workbooks that are odd but sound."""

import io
import zipfile

import numpy as np
import openpyxl
import pytest

import mps
import mse
from mps import InputError, InputWarning
from tests.mse.files.samples import SHEET, STOCK, r_model, rds, write
from tests.support import assert_close, run_command

pytestmark = pytest.mark.filterwarnings("ignore::mps.InputWarning")

AGES = np.arange(5)
LENGTH = 20 * (1 - np.exp(-0.6 * (AGES + 0.5)))
MATURITY = np.array([0, 0.3, 1, 1, 1])
ZEROS = np.zeros(3)


def schedule(values):
    return np.tile(np.asarray(values, float)[:, None], (3, 1, 55))


ARRAYS = {
    "Len_age": schedule(LENGTH),
    "Wt_age": schedule(LENGTH**3),
    "Mat_age": schedule(MATURITY),
    "Fec_age": schedule(MATURITY * LENGTH**3),
    "M_ageArray": schedule([0.8] * 5),
    "V": schedule(MATURITY),
    "qs": ZEROS + 0.2,
}


@pytest.fixture
def model(opened):
    return lambda **cpars: opened(rds(r_model(cpars=ARRAYS | cpars)))


def ssb(om):
    return mse.run(om, ["curE"]).ssb


@pytest.mark.parametrize(
    "oddity",
    [
        {"K": ZEROS, "Linf": ZEROS - 1, "L50": ZEROS, "L95": ZEROS, "M": ZEROS, "D": ZEROS},
        {"Marray": np.zeros((3, 55)), "Karray": np.zeros((3, 55)), "LFS": [1.0, np.nan, 2.0]},
        {"Mat_age": schedule([-1] * 5)},
        {"Mat_age": schedule([0] * 5)},
        {"Wa": np.linspace(1, 2, 500), "Wb": np.full(500, 3.0)},
    ],
)
def test_a_placeholder_is_named_and_changes_nothing(model, oddity):
    om, warnings = model(**oddity)
    assert all(f"({name})" in warnings for name in oddity)
    assert_close(ssb(om), ssb(model()[0]), 1e-12)


def test_a_value_that_is_used_is_still_checked(model, opened):
    with pytest.raises(InputError, match=r"\(K\) is 0"):
        opened(rds(r_model(cpars={"K": ZEROS})))
    with pytest.raises(InputError, match=r"\(Len_age\) is -1"):
        model(Len_age=schedule([1, 2, -1, 4, 5]))
    with pytest.raises(InputError, match="plusgroup"):
        model(plusgroup=[1, 0, 1])


def test_sizes_below_0_before_t0_are_0(model):
    om, warnings = model(
        Len_age=schedule([-2, *LENGTH[1:]]), Wt_age=schedule([np.nan, *LENGTH[1:] ** 3])
    )
    assert "(Len_age) is negative or undefined up to age 0" in warnings
    assert om.cpars["Len_age"].min() == -2 and not om.custom["weight_at_age"][:, 0].any()
    assert_close(ssb(om), ssb(model()[0]), 1e-9)


def test_lengths_that_no_curve_fits_leave_the_dynamics_alone(model):
    with pytest.warns(InputWarning, match="No growth curve fits"):
        flat = ssb(model(Len_age=schedule([1] * 5))[0])
    assert_close(flat, ssb(model()[0]), 1e-12)


def test_shared_values_may_be_repeated_for_each_simulation(model):
    om, _ = model(plusgroup=ZEROS, CAL_bins=np.tile(np.arange(30.0), (3, 1)))
    assert_close(ssb(om), ssb(model(plusgroup=0, CAL_bins=np.arange(30.0))[0]), 0)


def test_selection_may_exceed_5_percent_at_length_0(opened):
    om, _ = opened(rds(r_model(isRel=False, cpars={"L5": ZEROS - 20, "LFS": ZEROS + 10})))
    assert (mse.run(om, ["curE"]).selection_at_age.sel(age=0) > 0.5).all()


def test_mps_are_told_each_simulations_weights_and_a_flat_index(opened):
    seen = []

    def watch(data, ctx):
        seen.append((data.weight_scale, data.weight_exponent, data.index))
        return mps.Rec(effort=1)

    cpars = ARRAYS | {"Wa": [1.0, 2.0, 3.0], "Wb": 3.0}
    om, warnings = opened(rds(r_model(cpars=cpars, beta=[0, 0], Iobs=[0, 0])))
    mse.run(om, [watch])
    scale, exponent, index = seen[-1]
    assert (scale.tolist(), exponent.tolist()) == ([1, 2, 3], [3, 3, 3])
    assert np.allclose(index, 1) and "beta reaches 0" in warnings


def test_a_shorter_projection_cuts_the_yearly_arrays(model):
    yearly = {
        "Perr_y": np.linspace(0.5, 1.5, 3 * 59).reshape(3, 59),
        "qvar": np.linspace(1, 2, 15).reshape(3, 5),
        "retA": schedule([1] * 5)[..., :50],
        "MPA": np.ones((55, 2)),
        "Sample_Area": {"Catch": np.ones((3, 55, 2))},
    }
    om, _ = model(**yearly)
    assert_close(ssb(om.replace(projection_years=2)), ssb(om).isel(year=[0, 1]), 1e-12)
    with pytest.raises(InputError, match="cannot rise above 5"):
        om.replace(projection_years=6)


def test_a_zero_that_cpars_may_replace_is_a_blank(opened):
    stock, warnings = opened(STOCK.replace("K,0.5,0.6", "K,0,0"))
    assert stock.growth_rate is None and "(K) is 0, which is read as a blank" in warnings


@pytest.fixture
def two_models(tmp_path):
    """A workbook as DLMtool 3 kept them, with a data sheet behind a table of prices."""
    mse.save_om(mse.load_om("anchovy"), tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    for sheet in book.worksheets:
        if sheet.title in ("Stock", "Fleet", "Obs"):
            book.copy_worksheet(sheet).title = f"Bream{sheet.title}"
            book.copy_worksheet(sheet).title = f"Sole {sheet.title}"
        book.remove(sheet)
    next(row for row in book["Sole Stock"].rows if row[0].value == "maxage")[1].value = 9
    for title, text in {"Prices": "Year,Price\n2020,3", "Fishery": SHEET}.items():
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def test_a_model_is_picked_by_its_prefix(two_models):
    with pytest.raises(InputError, match="several models: Bream, Sole"):
        mse.load_om(two_models)
    with pytest.warns(InputWarning, match="Defaults stand in for SoleImp, SoleOM"):
        om = mse.load_om(two_models, sheet="Sole")
    assert (om.stock.max_age, om.missing()) == (9, [])
    assert mse.load_om(two_models, sheet="Sole Stock") == om.stock
    assert mse.load_data(two_models).name == "Baía bream"


def test_a_toml_model_picks_worksheets(two_models):
    text = '[stock]\nfile = "book.xlsx"\nsheet = "Sole Stock"\n'
    text += '[cpars]\ndata = {file = "book.xlsx", sheet = "Fishery"}'
    om = mse.load_om(write(two_models.parent, "om.toml", text))
    assert (om.stock.max_age, om.custom["data"].name) == (9, "Baía bream")


@pytest.mark.parametrize(
    "words",
    [
        "advise --mps AvC --reps 5 --sheet Fishery",
        "catch-msy --draws 500 --sheet Fishery",
        "run --mps curE --nsim 2 --projection-years 12 --sheet BreamStock",
    ],
)
def test_commands_pick_a_worksheet(capsys, two_models, words):
    assert run_command(capsys, *words.split(), str(two_models))[0] == 0
    assert "no worksheet 'X'" in run_command(capsys, *words.split()[:-1], "X", str(two_models))[2]


def test_empty_formatted_cells_count_for_nothing(opened):
    book = openpyxl.Workbook()
    for line in (["Year", 2020, 2021], ["Catch", 5, 6]):
        book.active.append(line)
    book.save(plain := io.BytesIO())
    rows = "".join(
        f'<row r="{row}"><c r="A{row}" s="0"/><c r="XFD{row}" s="0"></c></row>'
        for row in range(3, 30_000)
    )
    rows += '<row r="30000"><c r="A30000" t="inlineStr"><is><t>Note</t></is></c></row></sheetData>'
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(padded := io.BytesIO(), "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b"</sheetData>", rows.encode()))
    data, warnings = opened(padded.getvalue(), "a.xlsx")
    assert data.catch.tolist() == [[5, 6]] and "A30000" in warnings


@pytest.mark.parametrize("rows", ["CAA 2021,0,5,2", "Index 1,4,5"])
def test_a_written_workbook_reaches_the_oldest_age(opened, tmp_path, rows):
    data, _ = opened(f"Year,2020,2021\nCatch,5,6\nMaximum age,12\n{rows}\n")
    mse.save_data(data, tmp_path / "a.xlsx")
    assert any(row[13] for row in openpyxl.load_workbook(tmp_path / "a.xlsx").active.values)


def test_a_tilde_is_the_home_folder(capsys, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    (work := tmp_path / "work").mkdir()
    monkeypatch.chdir(work)
    mse.save_data(mse.load_data(write(tmp_path, "sheet.csv", SHEET)), "~/data.toml")
    mse.save_om(mse.load_om("example").stock, "~/stock.csv")
    assert mse.load_om(write(tmp_path, "om.toml", 'stock = "~/stock.csv"')).stock.max_age
    for words in ("init ~/a.toml", "convert ~/a.toml ~/a.json", "convert ~/data.toml ~/a.csv"):
        assert run_command(capsys, *words.split())[0] == 0
    assert (tmp_path / "a.json").exists() and not list(work.iterdir())


def test_a_workbook_of_only_a_chart_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.create_chartsheet().add_chart(openpyxl.chart.BarChart())
    book.remove(book.worksheets[0])
    book.save(tmp_path / "chart.xlsx")
    with pytest.raises(InputError, match="has no worksheet"):
        mse.load_data(tmp_path / "chart.xlsx")
