"""Sweeps over a tape: forward for the values, backward for the gradient, and both to prune it.

Each row of code is (operation, a, b, c), and computes a f(b) + c from three earlier nodes. The
Hessian takes a forward sweep of tangents and a backward one of their adjoints.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mps.numerics.arrays import Array
from mps.numerics.compiling import in_place_kernel, inlined_step, short_loop_kernel, step
from mps.numerics.exponential import fast_exp

PRODUCT, QUOTIENT, EXP, LOG, POSITIVE = range(5)
"""The operations, for which f(b) is: b, 1 / b, exp(b), ln(b), and 1 if b > 0 else 0."""

_CONSTANT, _VARYING, _READ = range(3)  # The bits that mark a node in pruning.
_BLOCK = 16  # The Hessian's widths are multiples of this, to fill the processor's vectors.


class Program(NamedTuple):
    """A tape cut down to what varies in one fit.

    Its nodes are the `free` parameters, then one for each row of `code`, then the constants.
    `factors` keeps each row's f(b).
    """

    code: Array
    free: int
    objective: int
    values: Array
    factors: Array
    adjoints: Array


@in_place_kernel
def evaluate(code: Array, first: int, values: Array, factors: Array) -> None:
    """Fill in the value of each row; that of the first is node `first`."""
    results = values[first:]
    for row in range(len(code)):
        operation, factor = code[row, 0], values[code[row, 2]]
        if operation != PRODUCT:
            factor = _function(operation, factor)
        factors[row], results[row] = factor, values[code[row, 1]] * factor + values[code[row, 3]]


@inlined_step
def _function(operation: int, b: float) -> float:
    if operation == QUOTIENT:
        return 1.0 / b
    if operation == EXP:
        return math.inf if b > 709.0 else fast_exp(b)
    return math.log(b) if operation == LOG else 1.0 * (b > 0.0)


@step
def _derivatives(operation: int, b: float, factor: float) -> tuple[float, float]:
    """The first and second derivatives of f at b, where f(b) is `factor`."""
    if operation == PRODUCT:
        return 1.0, 0.0
    if operation == QUOTIENT:
        return -factor * factor, 2.0 * factor * factor * factor
    if operation == EXP:
        return factor, factor
    if operation == LOG:
        inverse = 1.0 / b
        return inverse, -inverse * inverse
    return 0.0, 0.0


@in_place_kernel
def differentiate(program: Program, node: int) -> None:
    """Set each adjoint to the derivative of `node` by that node. Call `evaluate` first."""
    code, values, adjoints = program.code, program.values, program.adjoints
    varying = program.free + len(code)
    for each in range(varying):
        adjoints[each] = 0.0
    adjoints[node], carried = 1.0, 0.0  # A sum hands its adjoint down without a trip to memory.
    for back in range(len(code)):
        row, own = np.uintp(len(code) - 1 - back), np.uintp(varying - 1 - back)
        adjoints[own] = adjoint = adjoints[own] + carried
        factor, carried = program.factors[row], 0.0
        if adjoint != 0.0:
            a, b, c = code[row, 1], code[row, 2], code[row, 3]
            if a < varying:  # Adding to the same constant again and again would stall.
                adjoints[a] += adjoint * factor
            if b < varying:
                slope = _derivatives(code[row, 0], values[b], factor)[0]
                adjoints[b] += adjoint * values[a] * slope
            if c == varying - 2 - back and c >= program.free:
                carried = adjoint
            elif c < varying:
                adjoints[c] += adjoint


def prune(
    code: Array, values: Array, first: int, free: Array, wanted: Array
) -> tuple[Program, Array, Array]:
    """Keep only the operations that lead from the `free` inputs to the `wanted` nodes.

    Gives the program, whose objective is the first of `wanted`; the tape's node for each of its
    own; and the reverse. It serves any `values` in which the same operands a are zero.
    """
    code, marks = code.copy(), np.full(len(values), _CONSTANT, np.uint8)
    marks[np.flatnonzero(free)] = _VARYING | _READ
    _mark(code, values, first, wanted, marks)
    varying, size = np.flatnonzero(marks == _VARYING | _READ), int(free.sum())
    sources = np.concatenate([varying, np.flatnonzero(marks == _CONSTANT | _READ)])
    places, pruned = np.zeros(len(values), np.uint32), code.take(varying[size:] - first, axis=0)
    places[sources] = np.arange(len(sources))
    rows = places.take(pruned)
    rows[:, 0] = pruned[:, 0]
    working = np.empty(len(rows)), np.zeros(len(sources))
    return Program(rows, size, int(places[wanted[0]]), values[sources], *working), sources, places


@in_place_kernel
def _mark(code: Array, values: Array, first: int, wanted: Array, marks: Array) -> None:
    """Mark what varies, and then what is read. Whatever a constant zero multiplies is dropped."""
    for row in range(len(code)):
        a = code[row, 1]
        if marks[a] == _CONSTANT and values[a] == 0.0:
            code[row, 0], code[row, 2] = PRODUCT, a
        marks[first + row] = (marks[a] | marks[code[row, 2]] | marks[code[row, 3]]) & _VARYING
    for each in range(len(wanted)):
        marks[wanted[each]] |= _READ
    for row in range(len(code) - 1, -1, -1):
        if marks[first + row] == _VARYING | _READ:
            for column in range(1, 4):
                marks[code[row, column]] |= _READ


class HessianLayout(NamedTuple):
    """Offsets into a store of `size` for each node. Offset 0 holds zeros, and is every constant's.

    `widths` is the length of the vectors at each row of the code, and `slot` the greatest.
    """

    widths: Array
    last_use: Array
    tangents: Array
    seconds: Array
    slot: int
    size: int


def lay_out(program: Program) -> HessianLayout:
    """Where each node's vectors are to lie in memory."""
    code, free = program.code, program.free
    widths = np.empty(len(code), np.uint32)
    last_use, tangents, seconds, spare = np.zeros((4, len(program.values)), np.uint32)
    block = _BLOCK if free > _BLOCK else 4
    slot = -(-free // block) * block
    _find_uses(code, free, block, widths, last_use)
    shared = _share_slots(code, free, slot, slot, False, tangents, spare)
    shared = _share_slots(code, free, slot, shared, True, seconds, spare)
    size = _keep_tangents(code, free, shared, widths, last_use, tangents)
    return HessianLayout(widths, last_use, tangents, seconds, slot, size)


@in_place_kernel
def _find_uses(code: Array, free: int, block: int, widths: Array, last_use: Array) -> None:
    width = 0
    for row in range(len(code)):
        last_use[free + row] = row
        for column in range(1, 4):
            last_use[code[row, column]] = row
            while width <= code[row, column] < free:
                width += block
        widths[row] = width


@in_place_kernel
def _share_slots(
    code: Array,
    free: int,
    slot: int,
    end: int,
    inherit: bool,
    offsets: Array,
    spare: Array,
) -> int:
    """Give each node a slot, from `end` on, for as long as it is in use. Returns the new end.

    With `inherit`, the running total of a sum stays in one slot.
    """
    for parameter in range(free):
        offsets[parameter], end = end, end + slot
    spares, varying = 0, free + len(code)
    for row in range(len(code) - 1, -1, -1):
        node, addend = free + row, code[row, 3]
        is_heir = inherit and addend < varying and offsets[addend] == 0 and offsets[node] > 0
        is_heir &= addend != code[row, 1] and addend != code[row, 2]
        if is_heir:
            offsets[addend] = offsets[node]
        for column in range(4):
            each = code[row, column] if column else node
            if each < varying and offsets[each] == 0:
                if spares == 0:
                    spare[0], spares, end = end, 1, end + slot
                spares -= 1
                offsets[each] = spare[spares]
        if not is_heir:
            spare[spares], spares = offsets[node], spares + 1
    return end


@in_place_kernel
def _keep_tangents(
    code: Array, free: int, shared: int, widths: Array, last_use: Array, tangents: Array
) -> int:
    """Move the tangents that second derivatives need to places of their own. Returns the end."""
    end, varying = shared, free + len(code)
    for row in range(len(code)):
        if _is_curved(code[row, 0], code[row, 1], code[row, 2], varying):
            for column in range(1, 3):
                node = code[row, column]
                if free <= node < varying and tangents[node] < shared:
                    tangents[node], end = end, end + widths[last_use[node]]
    return end


@step
def _is_curved(operation: int, a: int, b: int, varying: int) -> bool:
    """Whether an operation has a second derivative; nodes from `varying` on are constants."""
    return operation != POSITIVE and b < varying and (a < varying or operation != PRODUCT)


def hessian_of(program: Program, layout: HessianLayout, store: Array) -> Array:
    """The objective's Hessian, in its upper triangle. Call `differentiate` on it first."""
    free, slot = program.free, layout.slot
    tangents, seconds = (
        store[offsets[0] :][: free * slot].reshape(free, slot)
        for offsets in (layout.tangents, layout.seconds)
    )
    store[:slot] = tangents[:] = seconds[:] = 0.0
    np.fill_diagonal(tangents, 1.0)
    _carry_tangents(program, layout, store)
    _return_second_adjoints(program, layout, store)
    return np.array(seconds[:, :free].T, float, order="C")


@short_loop_kernel
def _carry_tangents(program: Program, layout: HessianLayout, store: Array) -> None:
    code, values, at = program.code, program.values, layout.tangents
    for row in range(len(code)):
        node, a, b, c = program.free + row, code[row, 1], code[row, 2], code[row, 3]
        width, factor = layout.widths[row], program.factors[row]
        by_a = factor if at[a] else 0.0
        by_b = values[a] * _derivatives(code[row, 0], values[b], factor)[0] if at[b] else 0.0
        _combine(store, at[node], width, by_a, at[a], by_b, at[b], at[c])
        for i in range(width, layout.widths[layout.last_use[node]]):
            store[at[node] + i] = 0.0


@short_loop_kernel
def _return_second_adjoints(program: Program, layout: HessianLayout, store: Array) -> None:
    """Each node passes its own to its operands. The first to reach an operand overwrites it."""
    code, values, seconds = program.code, program.values, layout.seconds
    zeros, varying = np.uint32(0), program.free + len(code)
    for row in range(len(code) - 1, -1, -1):
        node, a, b, c = program.free + row, code[row, 1], code[row, 2], code[row, 3]
        own, width, factor = seconds[node], layout.widths[row], program.factors[row]
        if layout.last_use[node] == row:  # Nothing reads this node.
            for i in range(width):
                store[own + i] = 0.0
        slope, curve = _derivatives(code[row, 0], values[b], factor)
        by_ab, by_bb = program.adjoints[node] * slope, program.adjoints[node] * curve * values[a]
        of_a = of_b = zeros
        if _is_curved(code[row, 0], a, b, varying):
            of_a, of_b = layout.tangents[a], layout.tangents[b]
        for term in range(4):  # One call of `_pass` compiles far more quickly than four.
            if term == 0 and a < varying:
                to, is_new, p, x, q, y = a, True, factor, own, by_ab, of_b
            elif term == 1 and b < varying:
                q, y = (by_ab, of_a) if a < varying else (by_bb, of_b)
                to, is_new, p, x = b, b != a, values[a] * slope, own
            elif term == 2 and a < varying and b < varying and curve != 0.0:
                to, is_new, p, x, q, y = b, False, by_bb, of_b, 0.0, zeros
            elif term == 3 and c < varying and seconds[c] != own:
                to, is_new, p, x, q, y = c, c != a and c != b, 1.0, own, 0.0, zeros
            else:
                continue
            _pass(store, seconds[to], width, is_new and layout.last_use[to] == row, p, x, q, y)


@inlined_step
def _combine(
    store: Array, target: Any, width: Any, p: float, x: Any, q: float, y: Any, z: Any
) -> None:
    """target = p x + q y + z."""
    p, q = store.dtype.type(p), store.dtype.type(q)
    for i in range(width):
        store[target + i] = p * store[x + i] + q * store[y + i] + store[z + i]


@inlined_step
def _pass(
    store: Array, target: Any, width: Any, is_first: Any, p: float, x: Any, q: float, y: Any
) -> None:
    """target = p x + q y the first time, and after that target += p x + q y."""
    p, q = store.dtype.type(p), store.dtype.type(q if y else 0.0)
    if is_first:
        for i in range(width):
            store[target + i] = p * store[x + i] + q * store[y + i]
    else:
        for i in range(width):
            store[target + i] += p * store[x + i] + q * store[y + i]
