"""What a user states about a fishery, and the checks on it."""

# `OperatingModel(stocks=...)` gives a `MixedModel`, so the one is never loaded without the other.
from operating_models.inputs.mixed import MixedModel

__all__ = ["MixedModel"]
