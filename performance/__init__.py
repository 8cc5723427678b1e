"""Metrics, tables, plots and the report. All of it reads a result Dataset and nothing else."""

# ruff: noqa: F401

from performance.analysis.choice import dominance, satisficing
from performance.analysis.exceptional import detection_power
from performance.analysis.tables import (
    combine_scenarios,
    failure_share,
    noaa_summary,
    summary,
    tidy_tables,
    to_csv,
)
from performance.analysis.uncertainty import (
    convergence,
    differences,
    intervals,
    simulations_needed,
    value_of_information,
)
from performance.analysis.yearly import by_year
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
    available_metrics,
    get_metric,
)
from performance.plots.assessments import (
    assessment_convergence,
    plot_assessment_convergence,
    plot_assessment_error,
    plot_assessments,
)
from performance.plots.comparison import plot_boxes, plot_radar, plot_table
from performance.plots.diagnostics import plot_convergence, plot_information
from performance.plots.projections import (
    plot_fleet_catch,
    plot_kobe,
    plot_kobe_time,
    plot_operating_model,
    plot_projections,
    plot_stopping,
    plot_worms,
)
from performance.plots.tradeoffs import plot_tradeoff, plot_tradeoffs
from performance.reports.page import report
from performance.reports.wording import report_text

__all__ = [name for name, each in vars().items() if callable(each)]
