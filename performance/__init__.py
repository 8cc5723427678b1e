"""Metrics, tables, plots and the report. All of it reads a result Dataset and nothing else."""

from performance.analysis.choice import dominance, satisficing
from performance.analysis.detection import detection_power
from performance.analysis.exports import tidy_tables
from performance.analysis.information import value_of_information
from performance.analysis.precision import convergence, differences, intervals, simulations_needed
from performance.analysis.tables import (
    combine_scenarios,
    failure_share,
    noaa_summary,
    summary,
    to_csv,
)
from performance.analysis.yearly import by_year
from performance.metrics.catalogue import available_metrics, get_metric
from performance.metrics.scores import Metric, metric
from performance.metrics.standard import (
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
    Cost,
    KobeOrange,
    KobeRed,
    KobeYellow,
    Profit,
    Profitable,
    Revenue,
    Risk1,
    Risk2,
    Risk3,
    Shutdown,
    TACChange,
    Yield,
)
from performance.plots.assessments import (
    assessment_convergence,
    plot_assessment_convergence,
    plot_assessment_error,
    plot_assessments,
)
from performance.plots.comparison import plot_boxes, plot_radar, plot_table
from performance.plots.diagnostics import plot_convergence, plot_information
from performance.plots.fleets import plot_fleet_catch, plot_stopping
from performance.plots.projections import (
    plot_kobe,
    plot_kobe_time,
    plot_operating_model,
    plot_projections,
    plot_worms,
)
from performance.plots.tradeoffs import plot_tradeoff, plot_tradeoffs
from performance.reports.page import report
from performance.reports.wording import report_text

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
    "Cost",
    "KobeOrange",
    "KobeRed",
    "KobeYellow",
    "Metric",
    "Profit",
    "Profitable",
    "Revenue",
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
    "detection_power",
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
    "plot_fleet_catch",
    "plot_information",
    "plot_kobe",
    "plot_kobe_time",
    "plot_operating_model",
    "plot_projections",
    "plot_radar",
    "plot_stopping",
    "plot_table",
    "plot_tradeoff",
    "plot_tradeoffs",
    "plot_worms",
    "report",
    "report_text",
    "satisficing",
    "simulations_needed",
    "summary",
    "tidy_tables",
    "to_csv",
    "value_of_information",
]
