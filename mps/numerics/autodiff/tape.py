"""`Tape`: an objective function, recorded once for each shape of its inputs."""

import functools
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from mps.numerics.arrays import Array
from mps.numerics.autodiff.sweeps import evaluate
from mps.numerics.autodiff.tracing import Recorder, Traced, joined, total

Shapes = tuple[tuple[str, tuple[int, ...]], ...]


class Terms(NamedTuple):
    """What an objective function returns.

    `components` add up to the objective, and `results` are reported. Before the search, `nudges`
    are added to the parameters that they name, again and again until they vanish. A result named
    `scale_gap` is added, once, to the scale of a search that starts from an earlier fit.
    """

    components: dict[str, Any]
    results: dict[str, Any]
    nudges: dict[str, Any]


@dataclass(frozen=True)
class Tape:
    """The operations, and the nodes of each named input and result."""

    code: Array
    constants: Array
    inputs: dict[str, Array]
    results: dict[str, Array]
    components: dict[str, Array]
    nudges: Array

    def blank(self) -> Array:
        """An array for the value of every node, with the constants in place."""
        inputs = sum(nodes.size for nodes in self.inputs.values())
        return np.concatenate([np.empty(inputs + len(self.code)), self.constants])

    def evaluate(self, inputs: Array, nodes: dict[str, Array]) -> dict[str, Array]:
        """The values of the named nodes, with the simulation first."""
        flat = np.concatenate([part.ravel() for part in nodes.values()])
        values = np.empty((len(inputs), len(flat)))
        every, factors = self.blank(), np.empty(len(self.code))
        for own, row in zip(inputs, values, strict=True):
            every[: len(own)] = own
            evaluate(self.code, len(own), every, factors)
            row[:] = every[flat]
        columns = np.split(values, np.cumsum([part.size for part in nodes.values()])[:-1], axis=1)
        return {
            name: column.reshape(len(inputs), *part.shape).copy()
            for (name, part), column in zip(nodes.items(), columns, strict=True)
        }

    def result(self, inputs: Array, name: str) -> Array:
        """The same for one of the results."""
        return self.evaluate(inputs, {name: self.results[name]})[name]


@functools.lru_cache(maxsize=128)
def record(
    objective: Callable[[Any, Any], Terms],
    options: Hashable,
    parameters: Shapes,
    yearly: Shapes,
    known: Shapes,
) -> Tape:
    """Trace `objective(inputs, options)`, whose inputs have these names and shapes."""
    inputs = _number(parameters, yearly, known)
    first = sum(nodes.size for nodes in inputs.values())
    recorder = Recorder(first)
    traced = SimpleNamespace(**{name: Traced(recorder, nodes) for name, nodes in inputs.items()})
    terms = objective(traced, options)
    results = terms.results | {"objective": total(joined(*terms.components.values()))[0]}
    nudges = np.repeat(recorder.nodes(0.0), sum(inputs[n].size for n, _ in parameters + yearly))
    for name, nudge in terms.nudges.items():
        nudges[inputs[name]] = nudge.nodes
    code, size = np.concatenate(recorder.operations), recorder.size + len(recorder.constants)
    return Tape(
        code=np.where(code < 0, code + size, code).astype(np.uint32),
        constants=np.array(list(recorder.constants))[::-1],
        inputs=inputs,
        results={name: part.nodes % size for name, part in results.items()},
        components={name: part.nodes % size for name, part in terms.components.items()},
        nudges=nudges % size,
    )


def _number(parameters: Shapes, yearly: Shapes, known: Shapes) -> dict[str, Array]:
    """Yearly parameters are interleaved, so that more years only add to the end of them."""
    nodes: dict[str, Array] = {}
    for group in (parameters, yearly, known):
        first = start = sum(part.size for part in nodes.values())
        for place, (name, shape) in enumerate(group):
            count = np.arange(math.prod(shape)).reshape(shape)
            nodes[name] = first + place + len(group) * count if group is yearly else start + count
            start += count.size
    return nodes
