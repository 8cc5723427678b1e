"""Selection by the fleets and surveys, at age and at length, from the model's parameters."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mps.assessments.common.likelihood import TRACE, misfit, sigmoid
from mps.assessments.models.conditioning.options import Conditioning
from mps.numerics.autodiff.tracing import joined, largest, total


class Selection(NamedTuple):
    """By (year, [fleet or survey], age or bin), to the year after the last.

    The lengths of the fish taken go as `at_length` times those of the stock times `before_length`.
    """

    at_age: Any
    before_length: Any
    at_length: Any
    mean_length: Any


def fleet_selection(given: Any, options: Conditioning) -> Selection:
    """Each fleet's curve is that of the block that it uses in the year."""
    rows = shapes(given, options, "selection")
    curves = [_curve(given, kind, rows[at]) for at, kind in enumerate(options.selectivity)]
    blocks = options.fleet_blocks(len(given.deviations))
    years = np.arange(len(blocks))[:, None]
    return Selection(*(part[years, blocks] for part in _side_by_side(curves)))


def survey_selection(given: Any, options: Conditioning, fleets: Selection) -> Selection:
    """A curve of the survey's own, a fleet's, maturity, or all fish alike."""
    rows, curves = shapes(given, options, "index_selection"), []
    for survey, kind in enumerate(options.index_selectivity):
        if isinstance(kind, int):
            curves.append(Selection(*(part[:, kind - 1] for part in fleets)))
        elif kind == "stated":  # A pattern of zeros stands for the first fleet's.
            pattern = given.index_pattern[survey]
            is_fishery = 1.0 - (total(pattern) > 0.0)
            curves.append(_in_age(given, is_fishery * fleets.at_age[:, 0] + pattern))
        elif kind in ("B", "SSB"):
            every = _ones(given, given.maturity.shape[1])[None]
            curves.append(_in_age(given, given.maturity if kind == "SSB" else every))
        else:
            curves.append(_curve(given, str(kind), rows[survey]))
    return _side_by_side(curves)


def shapes(given: Any, options: Conditioning, name: str) -> Any:
    """The parameters by (curve, entry), with the shared ones in all their places."""
    values = getattr(given, f"{name}_shape")
    return values[options.leaders(name, len(values))].reshape(np.shape(options.map[name]))


def selection_prior(given: Any, options: Conditioning) -> Any:
    """Vague terms for the free parameters: normal for a limb's log width, and otherwise beta."""
    terms = 0.0 * given.log_r0
    for name, curves in options.curves.items():
        if curves:
            x, entries = getattr(given, f"{name}_shape"), np.shape(options.map[name])[1]
            is_free = ~np.isnan(options.labels(name, len(x)))
            for at in np.unique(options.leaders(name, len(x))[is_free]):
                is_width = at % entries == 1 and curves[at // entries] != "free"
                share = sigmoid(x[at]) * sigmoid(-x[at])
                terms = terms + (misfit(x[at], 3.0) if is_width else -1.01 * np.log(share))
    return terms


def half_normals(size: Any, x: Any, top: Any, is_dome: bool) -> Any:
    """0.05 at L5 and 1 at LFS; then flat, or falling to Vmaxlen at the size `top`."""
    full = top * sigmoid(x[..., 0:1])
    young = np.minimum(size - full, 0.0) / np.exp(x[..., 1:2])
    exponent = math.log(0.05) * young * young
    if is_dome:
        old = np.maximum(size - full, 0.0) / (top - full)
        exponent = exponent + np.log(sigmoid(x[..., 2:3])) * old * old
    return np.exp(exponent)


def _curve(given: Any, kind: str, x: Any) -> Selection:
    ages, is_dome = given.maturity.shape[1], kind.startswith("dome")
    if kind == "free":
        return _in_age(given, sigmoid(x[None, :ages]))
    if kind.endswith("age"):
        curve = half_normals(np.arange(float(ages)), x[None], ages - 1.0, is_dome)
        return _in_age(given, curve / largest(curve))
    at_length = half_normals(given.midpoints, x, given.linf, is_dome)
    at_age = (given.length_key * at_length).sum(axis=-1) + TRACE
    mean_length = (given.length_key * (at_length * given.midpoints)).sum(axis=-1) / at_age
    every = _ones(given, ages)[None]
    return _in_every_year(given, at_age / largest(at_age), every, at_length[None], mean_length)


def _in_age(given: Any, at_age: Any) -> Selection:
    mean_length = (given.length_key * given.midpoints).sum(axis=-1)
    every = _ones(given, len(given.midpoints))[None]
    return _in_every_year(given, at_age, at_age, every, mean_length)


def _in_every_year(given: Any, *parts: Any) -> Selection:
    """A part with a single year stands for all."""
    years = np.arange(len(given.maturity))
    return Selection(*(part[np.minimum(years, len(part) - 1)] for part in parts))


def _side_by_side(curves: Sequence[Selection]) -> Selection:
    parts = zip(*curves, strict=True)
    return Selection(*(np.concatenate([each[:, None] for each in part], axis=1) for part in parts))


def _ones(given: Any, count: int) -> Any:
    return joined(given.log_r0[:0], np.ones(count))
