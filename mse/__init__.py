"""Closed-loop management strategy evaluation: the loop, studies, files and the command line."""

# ruff: noqa: F401

from typing import TYPE_CHECKING

from mps.core.exports import lazy_getattr
from mse.version import __version__

if TYPE_CHECKING:  # For editors and type checkers.
    from mps.core.errors import InputError, InputWarning
    from mse.advice.fishery import advise
    from mse.conditioning.fit import condition
    from mse.files.assessments.ices import read_ices_stock
    from mse.files.assessments.synthesis.reader import read_stock_synthesis
    from mse.files.load import check_import, load_data, load_om
    from mse.files.native.results import open, save
    from mse.files.save import save_data, save_om
    from mse.from_assessment import om_from_assessment
    from mse.monitoring import monitor
    from mse.runs import project, run, simulate
    from mse.sweeps.results import open_sweep
    from mse.sweeps.scenarios import Scenario, grid
    from mse.sweeps.sweep import sweep
    from mse.tuning.tune import tune
    from operating_models import OperatingModel
    from operating_models.conditioning.schedules import om_from_schedules
    from operating_models.management.shortcut import Perfect, Shortcut

# Each name is imported when first used, so that the command line starts quickly.
_HOMES = {
    "InputError": "mps.core.errors",
    "InputWarning": "mps.core.errors",
    "OperatingModel": "operating_models",
    "Perfect": "operating_models.management.shortcut",
    "Scenario": "mse.sweeps.scenarios",
    "Shortcut": "operating_models.management.shortcut",
    "advise": "mse.advice.fishery",
    "check_import": "mse.files.load",
    "condition": "mse.conditioning.fit",
    "grid": "mse.sweeps.scenarios",
    "load_data": "mse.files.load",
    "load_om": "mse.files.load",
    "monitor": "mse.monitoring",
    "om_from_assessment": "mse.from_assessment",
    "om_from_schedules": "operating_models.conditioning.schedules",
    "open": "mse.files.native.results",
    "open_sweep": "mse.sweeps.results",
    "project": "mse.runs",
    "read_ices_stock": "mse.files.assessments.ices",
    "read_stock_synthesis": "mse.files.assessments.synthesis.reader",
    "run": "mse.runs",
    "save": "mse.files.native.results",
    "save_data": "mse.files.save",
    "save_om": "mse.files.save",
    "simulate": "mse.runs",
    "sweep": "mse.sweeps.sweep",
    "tune": "mse.tuning.tune",
}

__all__ = list(_HOMES)
__getattr__ = lazy_getattr(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
