"""The built-in procedures, by name."""

from mps import assessments, procedures
from mps.core.procedure import Procedure, get

__all__ = ["available", "get"]

_EXPORTED = [getattr(part, name) for part in (procedures, assessments) for name in part.__all__]


def available() -> dict[str, Procedure]:
    """Every built-in procedure, by its published name."""
    return {each.name: each for each in _EXPORTED if isinstance(each, Procedure)}
