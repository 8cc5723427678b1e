"""The simulated fishery: what a user states about it, its dynamics, and how it is observed."""

from operating_models.inputs.fleet import Fleet
from operating_models.inputs.imp import Imp
from operating_models.inputs.model import OperatingModel
from operating_models.inputs.obs import Lags, Obs
from operating_models.inputs.stock import Stock

__all__ = ["Fleet", "Imp", "Lags", "Obs", "OperatingModel", "Stock"]
