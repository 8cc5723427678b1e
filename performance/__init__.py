"""Metrics, tables, plots and the report. All of it reads a result Dataset and nothing else."""

from performance.assessment_plots import (
    assessment_convergence,
    plot_assessment_convergence,
    plot_assessment_error,
    plot_assessments,
)
from performance.catalogue import available_metrics, get_metric
from performance.choosing import dominance, satisficing
from performance.contract import Metric, metric
from performance.information import value_of_information
from performance.metrics import (
    AAV,
    AAVE,
    AAVY,
    LTY,
    P10,
    P50,
    P100,
    PGK,
    PNOF,
    STY,
    KobeOrange,
    KobeRed,
    KobeYellow,
    Risk1,
    Risk2,
    Risk3,
    Shutdown,
    TACChange,
    Yield,
)
from performance.noaa import noaa_summary
from performance.page.report import report
from performance.plots.comparison import plot_boxes, plot_radar, plot_table
from performance.plots.diagnostics import plot_convergence, plot_information
from performance.plots.fans import plot_operating_model, plot_projections
from performance.plots.status import plot_kobe, plot_kobe_time, plot_worms
from performance.plots.tradeoff import plot_tradeoff, plot_tradeoffs
from performance.precision import differences, intervals, simulations_needed
from performance.stability import convergence
from performance.tables import combine_scenarios, failure_share, summary, to_csv
from performance.yearly import by_year

__all__ = [
    "AAV",
    "AAVE",
    "AAVY",
    "LTY",
    "P10",
    "P50",
    "P100",
    "PGK",
    "PNOF",
    "STY",
    "KobeOrange",
    "KobeRed",
    "KobeYellow",
    "Metric",
    "Risk1",
    "Risk2",
    "Risk3",
    "Shutdown",
    "TACChange",
    "Yield",
    "assessment_convergence",
    "available_metrics",
    "by_year",
    "combine_scenarios",
    "convergence",
    "differences",
    "dominance",
    "failure_share",
    "get_metric",
    "intervals",
    "metric",
    "noaa_summary",
    "plot_assessment_convergence",
    "plot_assessment_error",
    "plot_assessments",
    "plot_boxes",
    "plot_convergence",
    "plot_information",
    "plot_kobe",
    "plot_kobe_time",
    "plot_operating_model",
    "plot_projections",
    "plot_radar",
    "plot_table",
    "plot_tradeoff",
    "plot_tradeoffs",
    "plot_worms",
    "report",
    "satisficing",
    "simulations_needed",
    "summary",
    "to_csv",
    "value_of_information",
]
