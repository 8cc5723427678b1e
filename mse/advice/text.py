"""Advice as text for people to read."""

import math
import textwrap
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mps import Data

_WIDTH = 100
_MOST_ADDITIONS = 5
_CLOSED = 1e-6  # The 40-10 rule closes a fishery by cutting its TAC to 1e-15 of its size.


def sensitivity_text(mp: str, table: pd.DataFrame) -> str:
    """For each control, the median advice with a row per input and a column per change."""
    blocks = []
    for control, rows in table["50%"].groupby("control", sort=False):
        medians = rows.droplevel("control").unstack().reindex(rows.index.unique("input"))
        medians.columns = [f"{100 * each:+g}%" if each else "as is" for each in medians.columns]
        heading = f"{mp}: median {control} when one input is changed"
        blocks.append(f"{heading}\n{_table(medians.map(advised_text))}")
    return "\n\n".join(blocks) or f"No single value or series changes the advice of {mp}."


def benchmarks(data: Data) -> dict[str, float]:
    """The catches to compare advice with: the latest, and any reference limit in the data."""
    found = {}
    if data.has("catch").all():
        latest = np.flatnonzero(~np.isnan(data.padded("catch")[0]))[-1]
        found[f"Catch in {data.year[latest]}"] = data.padded("catch")[0, latest].item()
    if data.has("reference_ofl").all():
        found[data.reference_ofl_type or "Reference limit"] = data.reference_ofl.item()
    return found


def number_text(value: float) -> str:
    """A number to at least four significant digits."""
    if math.isnan(value):
        return "n/a"
    return f"{value:,.0f}" if value == 0 or 999.95 <= abs(value) < 1e12 else f"{value:#.4g}"


def advised_text(value: float) -> str:
    """A TAC or another control, with a closure shown as 0."""
    return number_text(0.0 if value < _CLOSED else value)


def tac_heading(data: Data, reps: int) -> str:
    """The unit and size of the samples of TACs, and the catches to compare them with."""
    unit = f" in {data.units}" if data.units else ""
    marks = [f" {name}: {number_text(value)}." for name, value in benchmarks(data).items()]
    return f"TAC{unit}, from {reps} replicates.{''.join(marks)}"


def tacs_text(table: pd.DataFrame) -> str:
    """The table of quantiles."""
    valid = table["valid"].map(lambda share: f"{math.floor(100 * share + 1e-9)}%")
    return _table(table.map(advised_text).assign(valid=valid))


def controls_text(table: pd.DataFrame) -> str:
    """A line for each MP, with the controls that it sets."""
    width = max(map(len, table.index), default=0)
    return "\n".join(
        f"{name:<{width}}  {', '.join(map(_control, row.dropna().items())) or 'no change'}"
        for name, row in table.iterrows()
    )


def reasons_text(reasons: Mapping[str, str]) -> str:
    """Each reason once, after the MPs that share it."""
    names = defaultdict(list)
    for name, reason in reasons.items():
        names[reason].append(name)
    lines = [f"{', '.join(group)}: {reason}" for reason, group in names.items()]
    return "\n".join(textwrap.fill(line, _WIDTH, subsequent_indent="    ") for line in lines)


def lacking_text(lacking: Mapping[str, list[str]]) -> str:
    """The fields that would, on their own, let the most MPs give advice."""
    counts = Counter(fields[0] for fields in lacking.values() if len(fields) == 1)
    return ", ".join(f"{field}: {count}" for field, count in counts.most_common(_MOST_ADDITIONS))


def _table(cells: pd.DataFrame) -> str:
    return cells.to_string(index_names=False, col_space=7) if len(cells) else ""


def _control(item: tuple[str, Any]) -> str:
    name, value = item
    if name == "open_areas":
        return f"{name} ({', '.join(f'{share:g}' for share in value)})"
    return f"{name} {advised_text(value)}"
