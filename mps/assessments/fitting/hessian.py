"""The Hessian of a tape, by a forward sweep of tangents and a backward one of their adjoints.

The vectors have the precision of `store`. Offsets into it are unsigned, since numba vectorises no
index that might be negative.
"""

from typing import Any

import numpy as np

from mps.assessments.fitting.layout import Layout, is_curved
from mps.assessments.fitting.sweeps import Program, derivatives
from mps.numerics.arrays import Array
from mps.numerics.compiling import inlined_step, step


@step
def fill_hessian(program: Program, layout: Layout, store: Array, hessian: Array) -> None:
    """The upper triangle of the objective's Hessian. Call `differentiate` on it first."""
    for parameter in range(program.free):
        for lane in range(layout.slot):
            store[lane], store[layout.seconds[parameter] + lane] = 0.0, 0.0
            store[layout.tangents[parameter] + lane] = lane == parameter
    _carry_tangents(program, layout, store)
    _return_second_adjoints(program, layout, store)
    for column in range(program.free):
        for row in range(column + 1):
            hessian[row, column] = store[layout.seconds[column] + row]


@inlined_step
def _carry_tangents(program: Program, layout: Layout, store: Array) -> None:
    code, values, at, rounded = program.code, program.values, layout.tangents, store.dtype.type
    for row in range(len(code)):
        node, a, b, c = program.free + row, code[row, 1], code[row, 2], code[row, 3]
        own, of_a, of_b, of_c = at[node], at[a], at[b], at[c]
        width, factor = layout.widths[row], program.factors[row]
        by_a = rounded(factor if of_a else 0.0)
        by_b = rounded(values[a] * derivatives(code[row, 0], values[b], factor)[0] if of_b else 0.0)
        for i in range(width):
            store[own + i] = by_a * store[of_a + i] + by_b * store[of_b + i] + store[of_c + i]
        for i in range(width, layout.widths[layout.last_use[node]]):
            store[own + i] = 0.0


@inlined_step
def _return_second_adjoints(program: Program, layout: Layout, store: Array) -> None:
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
        if is_curved(code[row, 0], a, b, varying):
            of_a, of_b = layout.tangents[a], layout.tangents[b]
        if a < varying:
            _pass(store, seconds[a], width, layout.last_use[a] == row, factor, own, by_ab, of_b)
        if b < varying:
            is_first = layout.last_use[b] == row and b != a
            bend, of = (by_ab, of_a) if a < varying else (by_bb, of_b)
            _pass(store, seconds[b], width, is_first, values[a] * slope, own, bend, of)
            if a < varying and curve != 0.0:
                _pass(store, seconds[b], width, False, by_bb, of_b, 0.0, zeros)
        if c < varying and seconds[c] != own:
            is_first = layout.last_use[c] == row and c != a and c != b
            _pass(store, seconds[c], width, is_first, 1.0, own, 0.0, zeros)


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
