"""The simulated fishery: what a user states about it, its dynamics, and how it is observed."""

# ruff: noqa: F401

from typing import TYPE_CHECKING

from mps.core.names import lazy_names

if TYPE_CHECKING:
    from operating_models.inputs.mixed import MixedModel
    from operating_models.inputs.model import Fleet, Imp, Lags, Obs, OperatingModel, Stock
    from operating_models.inputs.obs import Survey

__getattr__, __dir__ = lazy_names(__name__)
