"""`FitProblem`: a model and a batch of data, ready to be fitted."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mps.numerics.arrays import Array
from mps.numerics.autodiff.tape import Shapes, Tape, Terms, record

OTHER_SPAN = "its catch starts in another year"
"""The failure of a simulation that another problem of the same batch is to fit."""


class Parameter(NamedTuple):
    """`start` is (sim,) or (sim, entry), and the other fields broadcast to it.

    A `yearly` parameter is not estimated in its last `idle` years. If it `follows`, a refit
    starts each new year as far from its usual start as the last estimate ended.
    """

    start: Array
    free: Any = True
    lower: Any = -np.inf
    upper: Any = np.inf
    yearly: bool = False
    idle: Any = 0
    follows: bool = False

    @property
    def estimated(self) -> Array:
        years = self.start.shape[1] if self.yearly else 1
        active = np.arange(years) < years - np.reshape(self.idle, (-1, 1))
        return _table(self.free) & active if self.yearly else np.asarray(self.free)


@dataclass(frozen=True)
class FitProblem:
    """The first parameter is the logarithm of the stock's scale.

    Attributes:
        known: values that are not estimated, by (sim, ...).
        series: the same, by (sim, year, ...). Some may run to the year after the last.
        failure: for each simulation, why its data cannot be fitted, or "".
        is_well_conditioned: whether a Hessian in single precision is enough to steer by.
    """

    objective: Callable[[Any, Any], Terms]
    options: Any
    year: Array
    parameters: dict[str, Parameter]
    known: dict[str, Array]
    series: dict[str, Array]
    failure: Array
    is_well_conditioned: bool = False

    @functools.cached_property
    def tape(self) -> Tape:
        def shapes(yearly: bool) -> Shapes:
            chosen = {name: p.start for name, p in self.parameters.items() if p.yearly == yearly}
            return _shapes(chosen)

        known = _shapes(self.known | self.series)
        return record(self.objective, self.options, shapes(False), shapes(True), known)

    @functools.cached_property
    def free(self) -> Array:
        """By (sim, node), whether each parameter is estimated."""
        return self.each_parameter("estimated") > 0

    @functools.cached_property
    def limits(self) -> tuple[Array, Array]:
        """The lower and upper bounds, by (sim, node)."""
        return self.each_parameter("lower"), self.each_parameter("upper")

    def inputs(self) -> Array:
        """The tape's inputs by (sim, node), with the parameters at their starts."""
        starts = {name: parameter.start for name, parameter in self.parameters.items()}
        return self.packed(starts | self.known | self.series)

    def each_parameter(self, field: str) -> Array:
        """One field of `Parameter`, by (sim, node)."""
        return self.packed({name: getattr(p, field) for name, p in self.parameters.items()})

    def packed(self, values: Mapping[str, Any]) -> Array:
        """The first inputs of the tape, from their values by name."""
        nodes = self.tape.inputs
        packed = np.empty((len(self.failure), sum(nodes[name].size for name in values)))
        for name, value in values.items():
            packed[:, nodes[name]] = _table(value)
        return packed

    def shortened(self, years: int) -> "FitProblem":
        """The same problem without its last years."""
        kept = len(self.year) - years

        def cut(parameter: Parameter) -> Parameter:
            start, free = parameter.start, _table(parameter.free)
            if not parameter.yearly:
                return parameter
            return parameter._replace(start=start[:, :kept], free=free[:, :kept])

        return dataclasses.replace(
            self,
            year=self.year[:kept],
            parameters={name: cut(parameter) for name, parameter in self.parameters.items()},
            series={
                name: values[:, : values.shape[1] - years] for name, values in self.series.items()
            },
        )


def _table(value: Any) -> Array:
    return np.reshape(value, (-1, 1)) if np.ndim(value) < 2 else value


def _shapes(values: Mapping[str, Array]) -> Shapes:
    return tuple((name, _table(value).shape[1:]) for name, value in values.items())
