"""The simulated fishery: what a user states about it, its dynamics, and how it is observed."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from operating_models.inputs.model import Fleet, Imp, Lags, Obs, OperatingModel, Stock

__all__ = ["Fleet", "Imp", "Lags", "Obs", "OperatingModel", "Stock"]


def __getattr__(name: str) -> Any:
    """Load the classes when first used, so that listing policies and presets stays quick."""
    if name not in __all__:
        raise AttributeError(f"module 'operating_models' has no attribute {name!r}")
    return getattr(importlib.import_module("operating_models.inputs.model"), name)


def __dir__() -> list[str]:
    return __all__
