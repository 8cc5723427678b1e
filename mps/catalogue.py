"""The built-in procedures, by name."""

from mps import assessments, procedures
from mps.core.errors import InputError, did_you_mean
from mps.core.procedure import Procedure


def available() -> dict[str, Procedure]:
    """Every built-in procedure, by its published name."""
    exported = [getattr(part, name) for part in (procedures, assessments) for name in part.__all__]
    return {each.name: each for each in exported if isinstance(each, Procedure)}


def get(name: str) -> Procedure:
    """The built-in procedure with this name."""
    known = available()
    if name not in known:
        raise InputError(f"There is no MP {name!r}.{did_you_mean(name, known)} See `mse list`.")
    return known[name]
