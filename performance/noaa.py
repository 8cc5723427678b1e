"""The four percentages of openMSE's NOAA_plot, whose definitions are older than its metrics."""

import numpy as np
import pandas as pd
import xarray as xr

from performance.contract import metric
from performance.metrics import labelled, yearly_changes
from performance.results import mean_present
from performance.scenarios import Scenarios
from performance.tables import summary


def _steady_catch(result: xr.Dataset) -> xr.DataArray:
    variability = mean_present(yearly_changes(result, "catch"))
    return labelled(result, np.where(np.isnan(variability), np.nan, variability <= 0.15))


_METRICS = {
    "PNOF": lambda result: result["f_fmsy"] <= 1,
    "B50": lambda result: result["sb_sbmsy"] >= 0.5,
    "LTY": metric(years=-5)(lambda result: result["catch"] / result["ref_yield"] >= 0.5),
    "VY": _steady_catch,
}


def noaa_summary(result: xr.Dataset, *, scenarios: Scenarios = "weighted") -> pd.DataFrame:
    """Percentages as openMSE's NOAA_plot returns them. PNOF and LTY differ from the metrics.

    PNOF: years with F at or below FMSY. B50: years with spawning biomass at or above half SSBMSY.
    LTY: the last five years with catch at or above half the reference yield. VY: simulations
    whose mean yearly change in catch is at most 15%.
    """
    return 100 * summary(result, _METRICS, scenarios=scenarios)
