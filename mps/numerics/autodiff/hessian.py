"""The Hessian of a tape, by a forward sweep of tangents and a backward one of their adjoints.

Each node carries vectors with an entry for each parameter. Two things keep that cheap. A year's
parameters affect only later years, so the vectors start short and grow. And most nodes are soon
finished with, so their vectors share a few slots that stay in the processor's cache.

The vectors have the precision of `store`. Offsets into it are unsigned, since numba vectorises no
index that might be negative.
"""

from typing import Any, NamedTuple

import numpy as np

from mps.numerics.arrays import Array
from mps.numerics.autodiff.sweeps import POSITIVE, PRODUCT, Program, derivatives
from mps.numerics.compiling import in_place_kernel, inlined_step, short_loop_kernel, step

_BLOCK = 16  # Widths are multiples of this, to fill the processor's vectors.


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
        by_b = values[a] * derivatives(code[row, 0], values[b], factor)[0] if at[b] else 0.0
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
        slope, curve = derivatives(code[row, 0], values[b], factor)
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
