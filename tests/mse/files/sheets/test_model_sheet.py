import numpy as np
import openpyxl
import pytest

import mse
from mps import InputError
from mse.files.load import load_model, read
from operating_models import Fleet, Stock
from tests.mse.files.samples import BLOCKS, CLOSURES, CURVES, CYCLE, FLEET, STOCK, model_of_parts
from tests.support import assert_close

WITHOUT_M = STOCK.replace("M,0.3,0.4\n", "")


def converted(tmp_path, **files):
    reading = read(model_of_parts(tmp_path, **files))
    assert "legacy" in "".join(reading.notes.warnings)
    assert not reading.value.missing()
    return reading.value


def test_a_lone_part_keeps_its_blanks(opened):
    stock, warnings = opened(STOCK)
    assert isinstance(stock, Stock) and not warnings
    assert stock.natural_mortality == (0.3, 0.4)
    assert "LenCV" not in stock.to_openmse()


def test_a_sheet_has_the_defaults_of_openmse(opened):
    fleet, warnings = opened(FLEET.replace("isRel,FALSE\n", ""))
    assert isinstance(fleet, Fleet)
    assert (fleet.relative_lengths, fleet.current_year) == (True, 10)
    assert fleet.retention_full == (0.001, 0.001)
    assert "isRel is blank" in warnings


@pytest.mark.parametrize(
    ("rows", "field", "value", "warning"),
    [
        (STOCK + "LenCV,0.15", "length_cv", (0.15, 0.15), ""),
        (STOCK + "LenCV,0.15,a guess,7", "length_cv", (0.15, 0.15), ""),
        (STOCK + "LenCV,0.15,0.2x", "length_cv", (0.15, 0.15), "'0.2x' in row 13, column 3"),
        (STOCK + "LENCV,0.15,0.2", "length_cv", (0.15, 0.2), ""),
        (STOCK + "A,5\na,0.01", "weight_scale", 0.01, "'A' is not known"),
        (STOCK + "Common Name,Sea bream", "common_name", "Sea bream", ""),
        (STOCK + 'Source,"Ruiz, 2001\np. 3"', "source", "Ruiz, 2001\np. 3", ""),
        (STOCK + "Mgrad,0,0\nMexp,0,0\nPeriod,NA\nM2", "natural_mortality", (0.3, 0.4), ""),
        (STOCK + "Kgrad,-1,1", "growth_rate", (0.5, 0.6), "trends Kgrad are ignored"),
        (STOCK + CYCLE, "recruitment_sd", (0.2, 0.4), "Period, Amplitude are LEFT OUT"),
        ('isRel,"""TRUE"""\nnyears,9', "relative_lengths", True, ""),
        ("isRel,0\nnyears,9", "relative_lengths", False, ""),
        ("MPA,T\nnyears,9", "area_1_closed", True, ""),
        ("Fsd,0.1,0.3\nnyears,9", "effort_sd", (0.1, 0.3), "Fsd as Esd"),
        ("EffYears,1,9,note\nEffLower,0,1,,5", "effort_lower", (0, 1), ""),
        ("Mcv,0.3\nDcv,0.1,0.2\nB0cv,3", "depletion_cv", (0.1, 0.2), "Dcv as Dobs"),
        ("Recbiascv,0.1,0.3\nbeta,1", "recruitment_sd_bias_cv", 0.1, ""),
        ("Recbiascv,0.1,0.3\nsigmaRbiascv,0.4", "recruitment_sd_bias_cv", 0.4, ""),
        ("Btbiascv,0.333,3\nbeta,1", "abundance_bias_cv", 0.333, "taken as a CV"),
        ("EFrac,1.1,1.2\nTACSD,0\nSource,Me", "effort_fraction", (1.1, 1.2), "EFrac as TAEFrac"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_the_quirks_of_rows(opened, rows, field, value, warning):
    part, warnings = opened(rows + "\n")
    assert getattr(part, field) == value
    assert warning in warnings if warning else not warnings


def test_a_workbook_may_have_other_sheets_in_any_order_and_blanks(tmp_path):
    mse.save_om(mse.load_om("example"), path := tmp_path / "om.xlsx")
    book = openpyxl.load_workbook(path)
    book.move_sheet("OM", -4)
    book.create_sheet("Scratch", 0).append(["Year", 1, 2])
    for row in [*book["Stock"].rows, *book["OM"].rows]:
        if row[0].value in ("Linf", "K", "interval"):
            row[1].value = row[-1].value = None
    book.save(path)
    om = mse.load_om(path)
    assert om.missing() == ["stock.linf (Linf)", "stock.growth_rate (K)"]
    assert om.interval == (1,)
    del book["Obs"]
    book.save(path)
    with pytest.raises(InputError, match="lacks Obs"):
        mse.load_om(path)


def test_a_lone_part_is_not_a_model(tmp_path):
    model_of_parts(tmp_path)
    with pytest.raises(InputError, match=r'holds the stock part.*stock = "stock.csv"'):
        load_model(tmp_path / "stock.csv")


def test_curves_of_mortality_bound_one_draw_for_each_simulation(tmp_path):
    mortality = converted(tmp_path, stock=WITHOUT_M + CURVES).custom["mortality_at_age"]
    assert mortality.shape == (5, 5, 15)
    assert mortality[:, 0].max() < 2e-15
    assert np.ptp(mortality, axis=2).max() == 0
    share = (mortality[:, 1:, 0] - [0.8, 0.5, 0.3, 0.2]) / [0.2, 0.1, 0.1, 0.1]
    assert_close(share, share[:, :1].repeat(4, axis=1), 1e-9)
    assert 0 < share.min() < share.max() < 1


def test_mortality_may_follow_weight(tmp_path):
    custom = converted(tmp_path, stock=STOCK + "Mexp,-0.3,-0.3\n").custom
    linf, k, t0, l50 = (
        custom[name][:, None] for name in ("linf", "growth_rate", "t0", "maturity_l50")
    )
    length, mortality = (
        linf * (1 - np.exp(-k * (np.arange(1, 5) - t0))),
        custom["mortality_at_age"][:, 1:, 0],
    )
    assert_close(mortality / mortality[:, :1], (length / length[:, :1]) ** -0.9, 1e-12)
    adult = mortality.mean(axis=1, where=length >= l50)
    assert ((adult > 0.3) & (adult < 0.4)).all()


def test_a_cycle_multiplies_recruitment(tmp_path):
    stock = STOCK.replace("Perr,0.2,0.4", "Perr,0") + CYCLE
    cycle = converted(tmp_path, stock=stock).custom["recruitment_multipliers"] - 1
    assert cycle.shape == (5, 19)
    assert_close(cycle[:, 8:], cycle[:, :-8], 0, 1e-12)
    assert_close(np.hypot(cycle[:, 0], cycle[:, 2]), [0.5] * 5, 1e-12)
    assert len(set(cycle[:, 0])) == 5


def test_legacy_draws_depend_only_on_the_seed_and_the_simulation(tmp_path):
    def draws(settings):
        return converted(tmp_path, stock=STOCK + CYCLE, settings=settings).custom[
            "recruitment_multipliers"
        ]

    assert np.array_equal(draws("nsim = 3"), draws("nsim = 5")[:3])
    assert not np.array_equal(draws("nsim = 3"), draws("nsim = 3\nseed = 2"))


@pytest.mark.parametrize("relative", ["FALSE", "TRUE"])
def test_blocks_of_selection_become_yearly_lengths(tmp_path, relative):
    custom = converted(tmp_path, fleet=FLEET.replace("FALSE", relative) + BLOCKS).custom
    l5 = custom["selection_l5_by_year"] / np.reshape(custom.get("maturity_l50", 1), (-1, 1))
    assert ((l5[:, :5] == l5[:, :1]) & (l5[:, :5] > 10) & (l5[:, :5] < 12)).all()
    assert ((l5[:, 5:] == l5[:, -1:]) & (l5[:, 5:] > 20) & (l5[:, 5:] < 22)).all()
    assert custom["selection_at_linf_by_year"][0].tolist() == [0] * 5 + [1] * 10


def test_a_table_of_closures_becomes_open_areas(tmp_path):
    open_areas = converted(tmp_path, fleet=FLEET + CLOSURES).custom["open_areas"]
    assert open_areas.T.tolist() == [[1] * 3 + [0.5] * 4 + [0] * 8, [1] * 15]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"stock": STOCK + "M2,1,1,1,1"}, "legacy M has 2 values; it must have 4 or 5"),
        ({"stock": STOCK + "Amplitude,0.5"}, "legacy Period has 0 values"),
        ({"stock": STOCK + "Period,5\nAmplitude,2"}, "Amplitude is 2; it must be from 0 to 1"),
        ({"fleet": FLEET + "SelYears,1,5"}, "legacy L5Lower has 0 values"),
        ({"fleet": FLEET + "MPA,1990,0,1"}, "counted from 1, of the legacy MPA is 1990"),
        ({"stock": STOCK + CYCLE, "settings": "nsim = 1000000"}, "the limit is"),
        ({"stock": STOCK + "Fdisc,,0.5"}, "stock.csv: 'Fdisc' has an upper bound, but no number"),
        ({"stock": FLEET}, "stock.csv: It holds the fleet part of a model, not the stock"),
    ],
)
def test_mistakes_are_named(tmp_path, files, message):
    with pytest.raises(InputError, match=f"parts.toml: .*{message}"):
        mse.load_om(model_of_parts(tmp_path, **files))
