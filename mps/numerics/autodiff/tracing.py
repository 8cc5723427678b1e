"""Records the arithmetic that a function does on arrays, as a tape of scalar operations."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from mps.numerics.arrays import Array
from mps.numerics.autodiff.sweeps import EXP, LOG, POSITIVE, PRODUCT, QUOTIENT

Term = tuple[int, Any, Any]
"""The (operation, a, b) of an array that is just a f(b), so that it can join the row it enters."""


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
        return np.reshape(
            [self.nodes(number) for number in numbers.ravel().tolist()], numbers.shape
        )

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
