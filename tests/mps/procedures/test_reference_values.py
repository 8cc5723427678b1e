import functools

import pytest

import mps
from mps.core.data import field_named
from mps.core.rec import CONTROLS
from tests import tolerances
from tests.mps.procedures.cases import (
    CASES,
    CATALOGUE,
    assert_same_advice,
    check_exact,
    check_sample,
    edited,
    slots_of,
    with_tiny_cvs,
)
from tests.support import PEER_FILES, needs_peer_files, read_json, reference

STOCKS = ["Atlantic_mackerel", "China_rockfish", "Cobia", "Red_snapper", "ourReefFish"]

# DLMtool advises without these: a TAC with no size limit, or unless the index rises.
OPTIONAL = {"AvC_MLL": {"maturity_l50"}, "SPmod": {"abundance", "abundance_cv"}}

each_procedure = pytest.mark.parametrize("name", CATALOGUE)


@functools.cache
def variants(case):
    listed = reference(f"procedures/{case}.variants.json")["variants"]
    slots = with_tiny_cvs(slots_of(case))
    return [
        (label, mps.Data.from_openmse(edited(slots, variant["edit"])), variant["MPs"])
        for label, variant in listed.items()
    ]


def stock(name, part):
    return read_json(PEER_FILES / "advice" / f"{name}.{part}.json")


@each_procedure
def test_declaration_matches_the_catalogue(name):
    mp, entry = mps.get(name), CATALOGUE[name]
    assert mp.family == entry["family"]
    assert mp.reps == (entry["default_reps"] or 100)
    assert {CONTROLS[each].openmse for each in mp.controls} == set(entry["rec_slots"]) - {"Misc"}
    required = {field_named(slot).name for slot in entry["required"]}
    assert required - OPTIONAL.get(name, set()) <= set(mp.needs)
    assert set(mp.needs) <= required | {"catch", "catch_at_length"}
    for published, default in entry["arguments"].items():
        value = mp.arguments[mp.aliases.get(published, published)]
        assert (list(value) if isinstance(value, tuple) else value) == default
    assert "Data: " in mp.description
    assert ("corrected" in mp.arguments) == ("corrected=True" in mp.description)


@pytest.mark.validation
@each_procedure
@pytest.mark.parametrize("case", CASES)
def test_single_advice(case, name):
    check_exact(name, slots_of(case), reference(f"procedures/{case}.expected.json")["MPs"][name])


@pytest.mark.validation
@each_procedure
@pytest.mark.parametrize("case", CASES)
def test_variants(case, name):
    for label, data, entries in variants(case):
        if name in entries and "do_not_match" not in entries[name]:
            rec = mps.get(name)(data, reps=1, **entries[name].get("args", {}))
            assert_same_advice(f"{name} ({label})", rec, entries[name])


@pytest.mark.validation
@each_procedure
@pytest.mark.parametrize("case", CASES)
def test_distributions(case, name):
    expected = reference(f"procedures/{case}.expected.json")
    check_sample(name, slots_of(case), expected["MPs"][name], expected["probs"])


@pytest.mark.validation
@needs_peer_files
@pytest.mark.filterwarnings("ignore::mps.InputWarning")
@each_procedure
@pytest.mark.parametrize("case", STOCKS)
def test_real_stocks(case, name):
    expected, slots = stock(case, "expected"), stock(case, "data")
    # DLMtool cannot run LBSPR_MLL on real data with an SPR above the target.
    can_run = name in expected["Can"] or (case, name) == ("ourReefFish", "LBSPR_MLL")
    failure = mps.get(name)(mps.Data.from_openmse(slots), reps=5).failure[0]
    tolerances.FEASIBLE.check_equal([failure == ""], [can_run])
    check_exact(name, slots, expected["MPs"][name])
    check_sample(name, slots, expected["MPs"][name], expected["probs"])
