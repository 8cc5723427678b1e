"""Closed-loop management strategy evaluation: the loop, studies, files and the command line."""

# ruff: noqa: F401

from typing import TYPE_CHECKING

from mps.core.names import lazy_names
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
    "mps.core.errors": "InputError InputWarning",
    "mse.advice.fishery": "advise",
    "mse.conditioning.fit": "condition",
    "mse.files.assessments.ices": "read_ices_stock",
    "mse.files.assessments.synthesis.reader": "read_stock_synthesis",
    "mse.files.load": "check_import load_data load_om",
    "mse.files.native.results": "open save",
    "mse.files.save": "save_data save_om",
    "mse.from_assessment": "om_from_assessment",
    "mse.monitoring": "monitor",
    "mse.runs": "project run simulate",
    "mse.sweeps.results": "open_sweep",
    "mse.sweeps.scenarios": "Scenario grid",
    "mse.sweeps.sweep": "sweep",
    "mse.tuning.tune": "tune",
    "operating_models": "OperatingModel",
    "operating_models.conditioning.schedules": "om_from_schedules",
    "operating_models.management.shortcut": "Perfect Shortcut",
}
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
