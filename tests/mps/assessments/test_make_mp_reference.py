"""The TACs of made procedures, year by year, against SAMtool 1.9.2."""

import numpy as np
import pytest

import mps
from tests import tolerances
from tests.mps.assessments.cases import CASES, cut, data_of, stored
from tests.support import assert_close

pytestmark = pytest.mark.filterwarnings("ignore:In some fits")


def SP_failing(data, fail_years=(), **arguments):
    fit = mps.SP(data, **arguments)
    return fit.replace(converged=False) if data.year[-1] in fail_years else fit


def made(record, **changes):
    arguments = dict(record["args"]) | changes
    if arguments[".Assess"] == "SP_failing":
        arguments[".Assess"] = SP_failing
    if share := arguments.pop("Ftarget_over_FMSY", None):
        arguments["Ftarget"] = lambda fit: share * fit.fmsy
    return getattr(mps, record["maker"])(**arguments)


def advice(mp, case, steps):
    memory = {}
    for step in steps:
        year = step["last_data_year"]
        yield mp(cut(data_of(case), year), mps.Context(year=year + 1, memory=memory)), dict(memory)


@pytest.mark.validation
@pytest.mark.parametrize(
    ("case", "name"),
    [(c, name) for c in CASES for name, each in stored(c, "mps").items() if "peer_bug" not in each],
)
def test_sequence(case, name):
    record, assessed = stored(case, "mps")[name], []
    steps = record["steps"]
    for step, (rec, memory) in zip(steps, advice(made(record), case, steps), strict=True):
        tolerances.SEQUENCES.check(rec.tac[0, 0], step["TAC"], str(step["last_data_year"]))
        assert (rec.failure[0] != "") == (step["TAC"] is None)
        assessed += [step["last_data_year"]] * ("converged" in rec.diagnostics)
        if (state := step.get("interim")) and state.get("Iref"):
            tolerances.SEQUENCES.check(memory["reference_index"][0], state["Iref"])
            tolerances.SEQUENCES.check(memory["reference_tac"][0, 0], state["Cref"])
            if record["args"].get("type", "buffer") == "buffer":
                tolerances.SEQUENCES.check(memory["residual_sd"][0], state["s"])
            assert memory["next_assessment"][0] == state["next_assess_yr"]
        if (state := step.get("proj")) and step["TAC"] is not None:
            tolerances.SEQUENCES.check(memory["schedule"][0], state["TACvec"])
            assert memory["next_assessment"][0] == state["next_assess_yr"]
    if record.get("diagnostic"):
        assert assessed == np.atleast_1d(record["diagnostic"]["Year"]).tolist()


@pytest.mark.parametrize("diagnostic", ["min", "full", "none"])
def test_a_later_failure_is_bridged_and_retried_at_every_diagnostic_level(diagnostic):
    record = stored("base50", "mps")["interim_later_fails"]
    recs = advice(made(record, diagnostic=diagnostic), "base50", record["steps"])
    assert_close([rec.tac[0, 0] for rec, _ in recs], [s["TAC"] for s in record["steps"]], 2e-3)


def test_two_failures_in_a_row_keep_following_the_index():
    record = stored("base50", "mps")["interim_fails_twice"]
    twice = list(advice(made(record, diagnostic="min"), "base50", record["steps"][:6]))
    rare = made(record, fail_years=[], assessment_interval=5)
    expected = [rec.tac for rec, _ in advice(rare, "base50", record["steps"][:6])]
    assert_close([rec.tac for rec, _ in twice], expected, 1e-12)
    flags = [rec.diagnostics.get("converged", [np.nan])[0] for rec, _ in twice]
    assert_close(flags, [1, None, None, 0, 0, 1], 0)


def test_a_projection_procedure_has_no_process_error_by_default():
    records = stored("base50", "mps")
    steps = records["projection_SP"]["steps"]
    recs = advice(made(records["projection_SP_default"]), "base50", steps)
    assert_close([rec.tac[0, 0] for rec, _ in recs], [step["TAC"] for step in steps], 2e-3)
