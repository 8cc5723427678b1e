"""Metrics, tables, plots and the report. All of it reads a result Dataset and nothing else."""

from performance.catalogue import available_metrics, get_metric
from performance.choosing import dominance, satisficing
from performance.contract import Metric, metric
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
from performance.plots.tradeoff import plot_tradeoff, plot_tradeoffs
from performance.precision import differences, intervals, simulations_needed
from performance.tables import combine_scenarios, failure_share, summary, to_csv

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
    "available_metrics",
    "combine_scenarios",
    "differences",
    "dominance",
    "failure_share",
    "get_metric",
    "intervals",
    "metric",
    "plot_tradeoff",
    "plot_tradeoffs",
    "satisficing",
    "simulations_needed",
    "summary",
    "to_csv",
]
