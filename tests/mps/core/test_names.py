"""The packages' names, and the answers to what a user of DLMtool types from habit."""

import copy
import pickle

import pytest

import mps
import mse
import operating_models


def ported(x, Data, reps):
    return mps.Rec(tac=Data.Cat[x, -1])


@pytest.mark.parametrize(
    ("habit", "answer"),
    [
        (lambda om: mse.run(om, MPs="AvC"), "Write mps="),
        (lambda om: mse.run(om, "AvC", parallel=True), "jobs=-1"),
        (lambda om: mse.simulate(om, silent=True), "progress=False"),
        (lambda om: mse.run(om, ported), r"takes \(data, ctx\)"),
        (lambda om: om.stock.M, "called natural_mortality"),
        (lambda om: setattr(om, "nsim", 3), r"replace\(nsim="),
        (lambda om: mse.advise("example", plot=True), "plotted afterwards"),
        (lambda om: mse.runMSE, "Use mse.run"),
        (lambda om: mps.Rec(TAC=3), "called tac"),
        (lambda om: mps.Rec(tac=3).TAC, "called tac"),
    ],
)
def test_a_habit_is_answered(habit, answer):
    with pytest.raises((mps.InputError, AttributeError), match=answer):
        habit(mse.load_om("example"))


@pytest.mark.parametrize("package", [mps, mse, operating_models])
def test_every_name_that_a_package_lists_is_there_and_is_listed_once(package):
    assert len(package.__all__) == len(set(package.__all__)) > 0
    assert set(package.__all__) <= set(dir(package))
    assert all(callable(getattr(package, name)) for name in package.__all__)


def test_advice_can_still_be_copied():
    rec = mps.Rec(tac=3)
    assert copy.deepcopy(rec).tac == pickle.loads(pickle.dumps(rec)).tac == 3
