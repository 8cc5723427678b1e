"""`Staggered`: one solution for a batch whose simulations start in different years."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from types import SimpleNamespace

import numpy as np

from mps.assessments.fitting.problem import OTHER_SPAN
from mps.assessments.fitting.solution import Solution
from mps.numerics.arrays import Array


class Staggered:
    """Reads like a `Solution` over the longest span, with NaN before a simulation's first year.

    There is a part for each first year, earliest first. Every part holds the whole batch, and
    has fitted only the simulations that start then.
    """

    def __init__(self, parts: Sequence[Solution]) -> None:
        self.parts, problems = tuple(parts), [part.problem for part in parts]
        self._owner = np.argmax([problem.failure != OTHER_SPAN for problem in problems], axis=0)
        self.problem = dataclasses.replace(
            problems[0],
            series=self._each([problem.series for problem in problems]),
            failure=np.array([p.failure for p in problems])[self._owner, range(len(self._owner))],
        )
        self.reports = self._joined([part.reports for part in parts])
        self.scale_error = self._joined([part.scale_error for part in parts])
        self.converged = self._joined([part.converged for part in parts]) == 1
        self.rivals = self._each([part.rivals for part in parts])

    @property
    def estimates(self) -> Array:
        """Each simulation's come first, as its own part takes them back."""
        return self._joined([part.estimates[:, ::-1] for part in self.parts])[:, ::-1]

    @functools.cached_property
    def results(self) -> dict[str, Array]:
        return self._each([part.results for part in self.parts])

    @functools.cached_property
    def components(self) -> dict[str, Array]:
        return self._each([part.components for part in self.parts])

    @functools.cached_property
    def named(self) -> SimpleNamespace:
        return SimpleNamespace(**self._each([vars(part.named) for part in self.parts]))

    def rerun(self, result: str, changes: dict[str, float]) -> Array:
        return self._joined([part.rerun(result, changes) for part in self.parts])

    def errors_of(self, name: str) -> Array:
        return self._joined([part.errors_of(name) for part in self.parts])

    def _each(self, tables: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
        return {name: self._joined([table[name] for table in tables]) for name in tables[0]}

    def _joined(self, arrays: Sequence[Array]) -> Array:
        """Each simulation's row from its own part. The parts differ only in their early years."""
        whole = np.full(arrays[0].shape, np.nan)
        for number, array in enumerate(arrays):
            ends = [slice(gap, None) for gap in np.subtract(whole.shape, array.shape)]
            whole[self._owner == number, *ends[1:]] = array[self._owner == number]
        return whole
