"""The reference cases of DLMtool 6.0.6, and how advice is compared with them."""

import numpy as np

import mps
from tests import tolerances
from tests.support import reference

CASES = ["short_depleted", "long_healthy", "mid_projection", "gaps_calendar"]
CATALOGUE = {entry["name"]: entry for entry in reference("procedures/catalogue.json")}
TINY_CV = 1e-15

_FITTED = {
    "Fdem": tolerances.DEMOGRAPHIC,
    "Rcontrol": tolerances.DEMOGRAPHIC,
    "CompSRA": tolerances.COMP_SRA,
    "DBSRA": tolerances.DB_SRA,
    "DD": tolerances.DELAY_DIFFERENCE,
    "DCAC_ML": tolerances.DCAC_ML,
    "LBSPR": tolerances.LB_SPR,
}
_SERIES = {field.openmse for field in mps.core.data_fields.FIELDS.values() if "year" in field.dims}


def tolerance(name):
    fitted = (each for family, each in _FITTED.items() if name.startswith(family))
    return next(fitted, tolerances.CLOSED_FORMS)


def slots_of(case):
    return reference(f"procedures/{case}.data.json")


def with_tiny_cvs(slots):
    tiny = {key: np.full(np.shape(slots[key]), TINY_CV) for key in slots if key.startswith("CV_")}
    return slots | tiny


def case_data(case, **changes):
    """A case with tiny CVs, as a closed loop gives it."""
    return mps.Data.from_openmse(with_tiny_cvs(slots_of(case))).replace(**changes)


def edited(slots, edit):
    slots = dict(slots)
    if years := edit.get("first_years"):
        for key in _SERIES & slots.keys() - {"Year"}:
            slots[key] = [series[:years] for series in slots[key]]
        slots["Year"] = slots["Year"][:years]
    slots |= edit.get("set", {})
    for key, cells in edit.get("cells", {}).items():
        slots[key] = np.array(slots[key], dtype=float)
        slots[key][0, np.array(cells["at"]) - 1] = np.array(cells["value"], dtype=float)
    return slots


def repeated(data, times):
    return data.select(np.zeros(times, int))


def assert_same_advice(name, rec, expected):
    """Compare with a reference entry, in which an error or a null stands for no advice."""
    slots = {key: value for key, value in expected.get("rec", {}).items() if key != "Misc"}
    if not slots or all(value == [None] for value in slots.values()):
        assert rec.failure[0], f"{name} should have given no advice"
        return
    assert not rec.failure[0], f"{name}: {rec.failure[0]}"
    actual = rec.to_openmse()
    assert actual.keys() == slots.keys(), name
    for key, value in slots.items():
        tolerance(name).check(actual[key], value, f"{name} {key}")


def assert_same_distribution(name, sample, expected, probabilities):
    values = sample[~np.isnan(sample)]
    tolerances.MISSING_SHARES.check(1 - values.size / sample.size, expected["na_share"], name)
    count = expected["n"] * (1 - expected["na_share"])
    if not count or not values.size:
        return
    for p, quantile in zip(probabilities, expected["quantiles"], strict=True):
        error = np.sqrt(p * (1 - p) * (1 / count + 1 / values.size))
        # DLMtool closes a fishery by cutting its TAC to 1e-15 of its size, where ours is 0.
        below = np.mean(values < 0.999 * quantile - 1e-9)
        up_to = np.mean(values <= 1.001 * quantile)
        tolerances.QUANTILES.check(np.clip(p, below, up_to) / error, p / error, f"{name} at {p}")


def check_exact(name, slots, entry):
    for key, inputs in (("reps1", slots), ("reps1_tiny_cv", with_tiny_cvs(slots))):
        expected = entry[key]
        if "do_not_match" in entry | expected or not expected.get("deterministic", True):
            continue
        assert_same_advice(name, mps.get(name)(mps.Data.from_openmse(inputs), reps=1), expected)


def check_sample(name, slots, entry, probabilities):
    if (many := entry.get("many")) and "do_not_match" not in entry | many:
        data = repeated(mps.Data.from_openmse(slots), many.get("n", 1) // many.get("reps", 1))
        sample = mps.get(name)(data, reps=many.get("reps", 100)).tac
        if "error" in many:
            assert np.isnan(sample).all(), name
        else:
            assert_same_distribution(name, sample, many, probabilities)
    if (single := entry.get("repeated_reps1_tiny_cv")) and "do_not_match" not in entry | single:
        data = repeated(mps.Data.from_openmse(with_tiny_cvs(slots)), 1000)
        assert_same_distribution(name, mps.get(name)(data, reps=1).tac, single, probabilities)
