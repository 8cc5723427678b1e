"""`Verdict`: a year's check for exceptional circumstances, as tables, words and a chart."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mps.plots import style
from mps.plots.style import BLUE, INK, MUTED, RED, Figure
from performance.analysis.exceptional import Alarms, Predictions
from performance.analysis.yearly import year_steps
from performance.results import Array

_YEARS_AHEAD = 3
_RATES = ["false_alarm", "false_alarm_so_far", "power", "power_so_far"]
# Each central interval, in percent, and the depth of its colour.
_INTERVALS = {99: 0.12, 95: 0.24, 90: 0.38, 50: 0.6}
_YEARS_DRAWN_BEFORE, _YEARS_DRAWN_AHEAD = 10, 5
_OBSERVED: dict[str, Any] = {"color": INK, "marker": "o", "markersize": 3.5, "linewidth": 0.8}
_OUTSIDE: dict[str, Any] = {"color": RED, "marker": "X", "markersize": 9, "linestyle": ""}
_LIMIT: dict[str, Any] = {"color": RED, "marker": "_", "markersize": 9, "linestyle": ""}


class Verdict:
    """Whether real data still look like those that an MP was tested on. Print it for the tables.

    Attributes:
        mp: the name of the MP.
        exceptional: whether either test gives the alarm, on all the years since adoption.
        tests: a row for the test by `series`, the `joint` one and `either`: whether it
            `triggered`, its `false_alarm` rate and its `power`, which needs an alternative.
        observations: a row for each series and year since adoption: the `observed` value, the
            simulations' `median`, the `lower` and `upper` limits, and whether it is `outside`.
        years: the error rates of the test by series in each projected year, and in any year so far.
        distance, critical_distance: the joint test's squared Mahalanobis distance, and its limit.
        tails: the side on which each series is tested.
        notes, cautions: how the data were lined up with the result, and what is doubtful.
    """

    def __init__(
        self,
        mp: str,
        labels: Mapping[str, tuple[str, str]],
        years: Array,
        observed: Array,
        predicted: Predictions,
        alarms: Alarms,
        notes: Sequence[str],
        cautions: Sequence[str],
    ) -> None:
        self.mp, self.notes, self.cautions = mp, list(notes), list(cautions)
        self._all_years, self._observed = years, observed
        self._predicted, self._alarms = predicted, alarms
        self._labels = list(labels.values())
        self.exceptional = alarms.triggered[-1]
        self.distance, self.critical_distance = alarms.distance, alarms.critical
        self.tails = dict(zip(labels, alarms.tails, strict=True))
        names = pd.Index(["series", "joint", "either"], name="test")
        self.tests = pd.DataFrame(alarms.rates, names, ["false_alarm", "power"])
        self.tests.insert(0, "triggered", alarms.triggered)
        ahead = slice(-len(alarms.yearly), None)
        self.years = pd.DataFrame(alarms.yearly, pd.Index(years[ahead], name="year"), _RATES)
        columns = {
            "observed": observed[:, ahead],
            "median": predicted.in_years(ahead).quantiles([0.5])[0],
            "lower": alarms.limits[0],
            "upper": alarms.limits[1],
            "outside": alarms.is_outside,
        }
        rows = pd.MultiIndex.from_product([list(labels), years[ahead]], names=["series", "year"])
        table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, rows)
        self.observations = table.dropna(subset="observed")

    def plot(self) -> Figure:
        """The real data and the limits, on the central 50, 90, 95 and 99% of the simulations."""
        years, observed, alarms = self._all_years, self._observed, self._alarms
        # The years begin in the history, and the alarms cover only the last of them.
        first = len(years) - alarms.limits.shape[-1]
        last = np.flatnonzero(~np.isnan(observed).all(axis=0))[-1]
        shown = slice(max(first - _YEARS_DRAWN_BEFORE, 0), last + _YEARS_DRAWN_AHEAD + 1)
        ahead = slice(first, shown.stop)
        levels = [0.5 + side * percent / 200 for percent in _INTERVALS for side in (-1, 1)]
        bands = self._predicted.quantiles(levels).reshape(len(_INTERVALS), 2, *observed.shape)
        count = len(self._labels)
        figure, axes = style.panels(count, self._headline(), (4.2, 2.7), 2 if count == 4 else 3)
        for at, (ax, (name, unit)) in enumerate(zip(axes, self._labels, strict=True)):
            for span, colour in (slice(shown.start, first), MUTED), (ahead, BLUE):
                edges = year_steps(years[span])  # So that a single year has a width too.
                for band, depth in zip(bands[:, :, at, span], _INTERVALS.values(), strict=True):
                    ax.fill_between(edges, *band.repeat(2, axis=1), **_shade(colour, depth))
            ax.plot(years[ahead], alarms.limits[:, at, : shown.stop - first].T, **_LIMIT)
            ax.plot(years[shown], observed[at, shown], **_OBSERVED)
            beyond = first + np.flatnonzero(alarms.is_outside[at])
            ax.plot(years[beyond], observed[at, beyond], **_OUTSIDE)
            ax.margins(x=0)
            style.whole_ticks(ax, 5)
            style.label_axes(ax, "Year", style.literal(unit), style.literal(name))
        keys = [
            *(style.key(f"{share}%", **_shade(BLUE, depth)) for share, depth in _INTERVALS.items()),
            style.key("Real data", **_OBSERVED),
            style.key("Limit", **_LIMIT),
            style.key("Outside", **_OUTSIDE),
        ]
        style.add_legend(figure, keys, "Central intervals of all simulations; the history is grey.")
        return figure

    def _headline(self) -> str:
        found = "Exceptional circumstances" if self.exceptional else "No exceptional circumstances"
        years = self.observations.index.unique("year").sort_values().to_numpy()
        return f"{found} under {self.mp}, on the data of {year_ranges(years)}"

    def _findings(self) -> list[str]:
        outside = self.observations.query("outside").reset_index()
        beyond = [
            f"{name} in {year_ranges(rows['year'].to_numpy())}"
            for name, rows in outside.groupby("series", sort=False)
        ]
        side = "above" if self.distance > self.critical_distance else "within"
        return [
            f"Series by series, outside the limits: {'; '.join(beyond) or 'nothing'}.",
            f"Jointly: the distance is {self.distance:.1f}, {side} its limit of "
            f"{self.critical_distance:.1f}.",
        ]

    def __repr__(self) -> str:
        last = self.observations.index.unique("year").max()
        tables = {
            "Error rates of this verdict": _text(self.tests),
            "Observations": _text(self.observations, style.number_text),
            "Error rates by year, series by series": _text(self.years.loc[: last + _YEARS_AHEAD]),
        }
        notes = list(self.notes)
        if self.tests["power"].isna().all():
            notes.append('For the power, name an alternative, such as "sb_sbmsy < 0.5".')
        parts = [
            style.paragraphs([f"{self._headline()}.", *self._findings()]),
            *(f"{heading}\n{table}" for heading, table in tables.items()),
            style.paragraphs(notes),
        ]
        return "\n\n".join(part for part in parts if part)


def year_ranges(years: Array) -> str:
    """Rising years, as in "2026-2028, 2030"."""
    runs = np.split(years, np.flatnonzero(np.diff(years) != 1) + 1)
    return ", ".join(f"{run[0]}" + f"-{run[-1]}" * (len(run) > 1) for run in runs if len(run))


def _text(table: pd.DataFrame, number: Callable[[float], str] = "{:.1%}".format) -> str:
    """The table without its empty columns, with yes and no for flags; by default of shares."""
    table = table.dropna(axis="columns", how="all")
    flags = table.select_dtypes(bool)
    words = {name: table[name].map({True: "YES", False: "no"}) for name in flags}
    return table.assign(**words).to_string(float_format=number, na_rep="", index_names=False)


def _shade(colour: str, depth: float) -> dict[str, Any]:
    return {"facecolor": style.mixed("#ffffff", colour, depth), "linewidth": 0}
