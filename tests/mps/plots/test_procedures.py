import pytest

import mps
from tests.mps.procedures.cases import CASES, CATALOGUE, case_data, slots_of

DATA = mps.Data.from_openmse(slots_of("mid_projection"))


def titles(figure):
    return [ax.get_title("left") for ax in figure.axes]


@pytest.mark.parametrize(
    ("name", "panels"),
    [
        ("Itarget1_MPA", ["Catch", "Index", "TAC", "Areas"]),
        ("LstepCE1", ["Mean length", "Effort"]),
        ("BK_CC", ["Ages in the last three years", "Current F", "Abundance"]),
        ("DBSRA", ["Biomass", "Depletion"]),
        ("DD", ["Catch", "Index", "Biomass", "TAC"]),
        ("Gcontrol", ["Surplus production"]),
        ("LBSPR", ["Latest lengths in the catch", "Spawning potential ratio"]),
        ("slotlim", ["Size limit"]),
        ("rfb", ["Index", "Values"]),
    ],
)
def test_each_family_has_its_panels(name, panels):
    assert set(panels) <= set(titles(mps.plot_procedure(name, DATA, reps=20)))


def test_the_picture_shows_the_advice_of_the_chosen_simulation():
    data = mps.Data(catch=[[1, 2, 3], [10, 20, 60]], name="Costs in $^$")
    figure = mps.plot_procedure(mps.AvC, data, sim=1, reps=1)
    assert figure.axes[0].containers[0].lines[0].get_xydata().tolist() == [[4, 30]]
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(mps.InputError, match="sim is 2"):
        mps.plot_procedure(mps.AvC, data, sim=2)


def test_the_title_gives_the_reason_for_no_advice():
    figure = mps.plot_procedure("DTe40", mps.Data(catch=[1, 2]))
    assert "No advice: needs depletion." in figure.get_suptitle()


def test_a_users_notes_are_left_alone():
    def mine(data, ctx):
        ctx.note(biomass="plenty")
        return mps.Rec(tac=5, discard_rate=0.1)

    assert titles(mps.plot_procedure(mine, DATA)) == ["Catch", "Values"]


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", [*CATALOGUE, "rfb", "rb", "chr"])
def test_every_procedure_can_be_drawn(name):
    lagged = case_data(CASES[0]).lagged(index=1, catch_at_length=2, mean_length_above_mode=1)
    for data, reps in ((DATA, 10), (lagged, 1), (case_data("gaps_calendar"), 5)):
        assert all(titles(mps.plot_procedure(name, data, reps=reps)))
