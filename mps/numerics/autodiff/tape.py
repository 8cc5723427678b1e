"""`Tape`: the arithmetic of an objective function, recorded once for each shape of its inputs."""

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from mps.numerics.arrays import Array
from mps.numerics.autodiff.sweeps import EXP, LOG, POSITIVE, PRODUCT, QUOTIENT, evaluate

Shapes = tuple[tuple[str, tuple[int, ...]], ...]
Term = tuple[int, Any, Any]
"""The (operation, a, b) of an array that is just a f(b), so that it can join the row it enters."""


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


class Recorder:
    """A tape being written. Nodes are numbered: the inputs, then one for each operation.

    Constants have negative numbers, and so sit at the end of an array of the nodes' values.
    """

    def __init__(self, inputs: int) -> None:
        self.size = inputs
        self.operations: list[Array] = []
        self.constants: dict[float, int] = {}

    def nodes(self, value: Any) -> Array:
        """The nodes that hold a traced array or a constant one."""
        if isinstance(value, Traced):
            return value.nodes
        if isinstance(value, float):
            return np.array(self.constants.setdefault(value, -1 - len(self.constants)))
        numbers = np.asarray(value, float)
        each = [self.nodes(number) for number in numbers.ravel().tolist()]
        return np.reshape(each, numbers.shape)

    def record(self, operation: int, a: Any, b: Any, c: Any = None) -> "Traced":
        """One operation for each element of the operands, broadcast together."""
        operands = [self.nodes(operand) for operand in (a, b, 0.0 if c is None else c)]
        rows = np.empty((*np.broadcast(*operands).shape, 4), np.int64)
        rows[..., 0], rows[..., 1], rows[..., 2], rows[..., 3] = operation, *operands
        return Traced(self, self.append(rows), (operation, a, b) if c is None else None)

    def append(self, rows: Array) -> Array:
        """Add rows of (operation, a, b, c), and give the nodes of their results."""
        first, self.size = self.size, self.size + rows.size // 4
        self.operations.append(rows.reshape(-1, 4))
        return np.arange(first, self.size).reshape(rows.shape[:-1])


class Traced(NDArrayOperatorsMixin):
    """Stands in for an array, and records what is done to it.

    `np.where` weighs both its branches, so each must be finite even where it is not chosen.
    """

    def __init__(self, recorder: Recorder, nodes: Array, term: Term | None = None) -> None:
        self.recorder, self.nodes, self.shape = recorder, np.asarray(nodes), np.shape(nodes)
        self.term = term

    def __len__(self) -> int:
        return len(self.nodes)

    def __getitem__(self, key: Any) -> "Traced":
        return Traced(self.recorder, self.nodes[key])

    @property
    def T(self) -> "Traced":
        return Traced(self.recorder, self.nodes.T)

    def reshape(self, shape: tuple[int, ...]) -> "Traced":
        return Traced(self.recorder, self.nodes.reshape(shape))

    def cumsum(self, axis: int) -> "Traced":
        terms = self.recorder.record(*_term(self))
        addends = self.recorder.operations[-1].reshape(*self.shape, 4)[..., 3]
        np.moveaxis(addends, axis, 0)[1:] = np.moveaxis(terms.nodes, axis, 0)[:-1]
        return Traced(self.recorder, terms.nodes)

    def sum(self, axis: int, keepdims: bool = False) -> "Traced":
        return Traced(self.recorder, self.cumsum(axis).nodes.take([-1] if keepdims else -1, axis))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or options or ufunc not in _UFUNCS:
            return NotImplemented
        return _UFUNCS[ufunc](self.recorder.record, *operands)

    def __array_function__(self, function: Any, types: Any, given: Any, options: Any) -> Any:
        if function is np.concatenate:
            parts = [self.recorder.nodes(part) for part in given[0]]
            return Traced(self.recorder, np.concatenate(parts, **options))
        if function is np.where:
            chosen, this, that = given
            return chosen * this + (1.0 - chosen) * that
        return NotImplemented


def _term(value: Any) -> Term:
    return getattr(value, "term", None) or (PRODUCT, value, 1.0)


def _add(record: Callable[..., Traced], x: Any, y: Any) -> Traced:
    return record(*_term(x), y) if getattr(x, "term", None) else record(*_term(y), x)


def _subtract(record: Callable[..., Traced], x: Any, y: Any) -> Traced:
    is_single = getattr(y, "shape", ()) in ((), (1,))
    return x + -y if is_single else record(PRODUCT, y, -1.0, x)


def _multiply(record: Callable[..., Traced], x: Any, y: Any) -> Traced:
    operation, a, b = _term(y)
    is_bare = isinstance(y, Traced) and isinstance(a, float) and a == 1.0
    return record(operation, x, b) if is_bare else record(PRODUCT, x, y)


def _power(record: Callable[..., Traced], x: Any, y: Any) -> Traced:
    return record(PRODUCT, x, x) if type(y) is int and y == 2 else np.exp(y * np.log(x))


_UFUNCS: dict[np.ufunc, Callable[..., Any]] = {
    np.add: _add,
    np.subtract: _subtract,
    np.multiply: _multiply,
    np.negative: lambda record, x: x * -1.0,
    np.square: lambda record, x: record(PRODUCT, x, x),
    np.true_divide: lambda record, x, y: record(QUOTIENT, x, y),
    np.exp: lambda record, x: record(EXP, 1.0, x),
    np.log: lambda record, x: record(LOG, 1.0, x),
    np.sqrt: lambda record, x: x**0.5,
    np.power: _power,
    np.less: lambda record, x, y: record(POSITIVE, 1.0, y - x),
    np.greater: lambda record, x, y: record(POSITIVE, 1.0, x - y),
    np.minimum: lambda record, x, y: np.where(y < x, y, x),
    np.maximum: lambda record, x, y: np.where(x < y, y, x),
}


def total(values: Any) -> Any:
    """The sum over the last axis, which is kept."""
    return values.sum(axis=-1, keepdims=True)


def largest(values: Any) -> Any:
    """The maximum over the last axis, which is kept."""
    while (size := values.shape[-1]) > 1:
        half = (size + 1) // 2
        values = np.maximum(values[..., :half], values[..., -half:])
    return values


def joined(*parts: Any) -> Any:
    """The parts end to end along the last axis."""
    return np.concatenate(parts, axis=-1)


def each_year(
    one_year: Callable[..., tuple[Sequence[Any], dict[str, Any]]],
    state: Sequence[Any],
    **series: Any,
) -> tuple[list[Any], dict[str, Any]]:
    """Run `state, results = one_year(*state, **this_year)` over the first axis of the series.

    Gives the last state, and the results by year. The year is traced once and then copied.
    """
    recorder = state[0].recorder
    first, mark = recorder.size, len(recorder.operations)
    blank = functools.partial(_placeholder, recorder)
    before = [blank(part.shape) for part in state]
    this_year = {name: blank(values.shape[1:] or (1,)) for name, values in series.items()}
    body = len(recorder.operations)
    after, results = one_year(*before, **this_year)

    rows, years = np.concatenate(recorder.operations[body:]), len(next(iter(series.values())))
    copies = np.empty((years, recorder.size - first), np.int64)  # Of each traced node, by year.
    copies[:, -len(rows) :] = first + np.arange(years * len(rows)).reshape(years, -1)
    for name, values in series.items():
        copies[:, this_year[name].nodes.ravel() - first] = values.nodes.reshape(years, -1)
    entering, leaving = joined(*before).nodes - first, joined(*after).nodes - first
    copies[0, entering] = joined(*state).nodes
    for year in range(1, years):
        copies[year, entering] = copies[year - 1, leaving]

    def by_year(nodes: Array) -> Array:
        return np.where(nodes < first, nodes, copies.take(np.maximum(nodes - first, 0), axis=1))

    del recorder.operations[mark:]
    recorder.size = first
    repeated = by_year(rows)
    repeated[..., 0] = rows[:, 0]
    recorder.append(repeated)
    last = [Traced(recorder, by_year(part.nodes)[-1]) for part in after]
    stacked = {name: by_year(part.nodes) for name, part in results.items()}
    return last, {name: Traced(recorder, _without_unit_axis(n)) for name, n in stacked.items()}


def _placeholder(recorder: Recorder, shape: tuple[int, ...]) -> Traced:
    return recorder.record(PRODUCT, np.zeros(shape), 0.0, 0.0)


def _without_unit_axis(nodes: Array) -> Array:
    return nodes[:, 0] if nodes.shape[1:] == (1,) else nodes
