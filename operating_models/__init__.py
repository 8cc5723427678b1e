"""The simulated fishery: what a user states about it, its dynamics, and how it is observed."""

from typing import TYPE_CHECKING

from mps.core.exports import lazy_getattr

if TYPE_CHECKING:
    from operating_models.inputs.mixed import MixedModel
    from operating_models.inputs.model import Fleet, Imp, Lags, Obs, OperatingModel, Stock
    from operating_models.inputs.obs import Survey

__all__ = ["Fleet", "Imp", "Lags", "MixedModel", "Obs", "OperatingModel", "Stock", "Survey"]
__getattr__ = lazy_getattr(
    __name__,
    dict.fromkeys(__all__, "operating_models.inputs.model")
    | {"MixedModel": "operating_models.inputs.mixed", "Survey": "operating_models.inputs.obs"},
)


def __dir__() -> list[str]:
    return __all__
