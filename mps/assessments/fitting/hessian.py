"""The exact Hessian of a tape, by a forward sweep of tangents and a backward one of adjoints.

Each node carries a vector with an entry for each parameter. Two things keep that cheap. A year's
parameters affect only later years, so the vectors start short and grow. And most nodes are soon
finished with, so their vectors share a few slots that stay in the processor's cache.
"""

from typing import NamedTuple

import numpy as np

from mps.arrays import Array
from mps.assessments.fitting.sweeps import EXP, LESS, LOG, QUOTIENT, Program, derivatives
from mps.compiling import in_place_kernel, inlined_step, step

_TANGENT, _SECOND, _REACH = range(3)
_BLOCK = 4  # Widths are multiples of this, to fill the processor's vectors.


class Plan(NamedTuple):
    """Where the vectors lie in `store`, whose first slot holds zeros.

    `widths` is the length of the vectors at each row. `homes` has, for each node, the offsets of
    its tangents and its second adjoints (0 for a constant), and the width at its last use.
    """

    widths: Array
    homes: Array
    store: Array


def make_plan(program: Program, store: Array) -> Plan:
    """A plan in this store, or in a larger one."""
    widths, homes = np.empty(len(program.code), np.int64), np.zeros((len(program.values), 3), int)
    slot = -(-program.free // _BLOCK) * _BLOCK
    _find_widths(program.code, program.free, widths)
    shared = _share_slots(
        program.code, program.free, slot, widths, homes, np.empty(len(homes), int)
    )
    size = _keep_tangents(program.code, program.free, slot, shared, homes)
    store = store if len(store) >= size else np.empty(size + size // 8)
    store[: 2 * shared + slot] = 0.0
    store[homes[: program.free, _TANGENT] + np.arange(program.free)] = 1.0
    return Plan(widths, homes, store)


@in_place_kernel
def _find_widths(code: Array, free: int, widths: Array) -> None:
    width = 0
    for row in range(len(code)):
        for column in range(1, 4):
            while width <= code[row, column] < free:
                width += _BLOCK
        widths[row] = width


@in_place_kernel
def _share_slots(
    code: Array, free: int, slot: int, widths: Array, homes: Array, spare: Array
) -> int:
    """Give each node a slot from its making to its last use. Returns the length of all slots."""
    for parameter in range(free):
        homes[parameter, _SECOND], homes[parameter, _REACH] = (parameter + 1) * slot, slot
    end, spares = (free + 1) * slot, 0
    for row in range(len(code) - 1, -1, -1):
        for column in range(4):
            node = code[row, column] if column else free + row
            if node < free + len(code) and homes[node, _SECOND] == 0:
                if spares == 0:
                    spare[0], spares, end = end, 1, end + slot
                spares -= 1
                homes[node, _SECOND], homes[node, _REACH] = spare[spares], widths[row]
        spare[spares], spares = homes[free + row, _SECOND], spares + 1
    return end


@in_place_kernel
def _keep_tangents(code: Array, free: int, slot: int, shared: int, homes: Array) -> int:
    """Tangents have twin slots, unless a second derivative needs them. Returns the store's size."""
    varying = free + len(code)
    for node in range(varying):
        homes[node, _TANGENT] = shared + homes[node, _SECOND]
    end = first_kept = 2 * shared + slot
    for row in range(len(code)):
        for column in range(1, 3):
            node = code[row, column]
            is_shared = free <= node < varying and homes[node, _TANGENT] < first_kept
            if is_shared and _is_curved(code[row, 0], code[row, 1], code[row, 2], varying):
                homes[node, _TANGENT], end = end, end + homes[node, _REACH]
    return end


@inlined_step
def _is_curved(operation: int, a: int, b: int, varying: int) -> bool:
    if operation in (EXP, LOG):
        return True
    return operation != LESS and b < varying and (a < varying or operation == QUOTIENT)


@step
def fill_hessian(program: Program, plan: Plan, hessian: Array) -> None:
    """The upper triangle of the objective's Hessian. Call `differentiate` on it first."""
    _carry_tangents(program, plan)
    _return_second_adjoints(program, plan)
    for column in range(program.free):
        seconds = plan.store[plan.homes[column, _SECOND] :]
        for row in range(column + 1):
            hessian[row, column] = seconds[row]
        for row in range(plan.homes[column, _REACH]):
            seconds[row] = 0.0


@inlined_step
def _carry_tangents(program: Program, plan: Plan) -> None:
    code, values, homes, store = program.code, program.values, plan.homes, plan.store
    for row in range(len(code)):
        node, a, b, c = program.free + row, code[row, 1], code[row, 2], code[row, 3]
        by_a, by_b, _, _, _ = derivatives(code[row, 0], values[a], values[b], values[node])
        own, of_a = np.uint64(homes[node, _TANGENT]), np.uint64(homes[a, _TANGENT])
        of_b, of_c = np.uint64(homes[b, _TANGENT]), np.uint64(homes[c, _TANGENT])
        width = np.uint64(plan.widths[row])
        for i in range(width):
            store[own + i] = by_a * store[of_a + i] + by_b * store[of_b + i] + store[of_c + i]
        for i in range(width, np.uint64(homes[node, _REACH])):
            store[own + i] = 0.0


@inlined_step
def _return_second_adjoints(program: Program, plan: Plan) -> None:
    """Pass each node's second adjoints to its operands, and leave its slot cleared."""
    code, values, homes, store = program.code, program.values, plan.homes, plan.store
    for row in range(len(code) - 1, -1, -1):
        node, a, b = program.free + row, code[row, 1], code[row, 2]
        by_a, by_b, by_aa, by_ab, by_bb = derivatives(
            code[row, 0], values[a], values[b], values[node]
        )
        adjoint, own, width = program.adjoints[node], homes[node, _SECOND], plan.widths[row]
        is_curved = _is_curved(code[row, 0], a, b, program.free + len(code))
        of_a, of_b = homes[a, _TANGENT] * is_curved, homes[b, _TANGENT] * is_curved
        bend, of = (by_ab, of_b) if by_aa == 0.0 else (by_aa, of_a)
        _gain(store, homes[a, _SECOND], width, by_a, own, adjoint * bend, of)
        _gain(store, homes[b, _SECOND], width, by_b, own, adjoint * by_ab, of_a)
        if by_bb != 0.0:
            _gain(store, homes[b, _SECOND], width, 0.0, 0, adjoint * by_bb, of_b)
        _gain(store, homes[code[row, 3], _SECOND], width, 1.0, own, 0.0, 0)
        for i in range(np.uint64(homes[node, _REACH])):
            store[np.uint64(own) + i] = 0.0


@inlined_step
def _gain(store: Array, target: int, width: int, p: float, x: int, q: float, y: int) -> None:
    """target += p x + q y, unless the target is a constant's. Unsigned offsets vectorise."""
    if target:
        to, of_x, of_y = np.uint64(target), np.uint64(x), np.uint64(y)
        for i in range(np.uint64(width)):
            store[to + i] += p * store[of_x + i] + q * store[of_y + i]
