"""Closed-loop management strategy evaluation: the loop, studies, files and the command line."""

# ruff: noqa: F401

from typing import TYPE_CHECKING

from mps.core.names import lazy_names
from mse.version import __version__

if TYPE_CHECKING:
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

__getattr__, __dir__ = lazy_names(__name__)  # So that the command line starts quickly.
