"""Exact derivatives of plain numpy code, by automatic differentiation (see docs/autodiff.md).

A function is run once to record its arithmetic on a `tape`. The kernels of `sweeps` replay the tape
for its value, its gradient and its second derivatives.
"""
