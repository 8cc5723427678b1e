"""Where the vectors of the Hessian's sweeps lie in memory.

Each node carries vectors with an entry for each parameter. Two things keep that cheap. A year's
parameters affect only later years, so the vectors start short and grow. And most nodes are soon
finished with, so their vectors share a few slots that stay in the processor's cache.
"""

from typing import NamedTuple

import numpy as np

from mps.assessments.fitting.sweeps import POSITIVE, PRODUCT, Program
from mps.numerics.arrays import Array
from mps.numerics.compiling import in_place_kernel, inlined_step

_BLOCK = 8  # Widths are multiples of this, to fill the processor's vectors.


class Layout(NamedTuple):
    """Offsets into a store of `size` for each node. Offset 0 holds zeros, and is every constant's.

    `widths` is the length of the vectors at each row of the code, and `slot` the greatest.
    """

    widths: Array
    last_use: Array
    tangents: Array
    seconds: Array
    slot: int
    size: int


def lay_out(program: Program) -> Layout:
    code, free = program.code, program.free
    widths = np.empty(len(code), np.uint32)
    last_use, tangents, seconds, spare = np.zeros((4, len(program.values)), np.uint32)
    block = _BLOCK if free > 2 * _BLOCK else 4
    slot = -(-free // block) * block
    _find_uses(code, free, block, widths, last_use)
    shared = _share_slots(code, free, slot, slot, False, tangents, spare)
    shared = _share_slots(code, free, slot, shared, True, seconds, spare)
    size = _keep_tangents(code, free, shared, widths, last_use, tangents)
    return Layout(widths, last_use, tangents, seconds, slot, size)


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
        if is_curved(code[row, 0], code[row, 1], code[row, 2], varying):
            for column in range(1, 3):
                node = code[row, column]
                if free <= node < varying and tangents[node] < shared:
                    tangents[node], end = end, end + widths[last_use[node]]
    return end


@inlined_step
def is_curved(operation: int, a: int, b: int, varying: int) -> bool:
    """Whether an operation has a second derivative; nodes from `varying` on are constants."""
    return operation != POSITIVE and b < varying and (a < varying or operation != PRODUCT)
