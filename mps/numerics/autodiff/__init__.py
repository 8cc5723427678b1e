"""Exact derivatives of plain numpy code, by automatic differentiation (see docs/autodiff.md).

`tracing` runs a function once to record its arithmetic on a `tape`. The kernels of `sweeps` replay
the tape for its value and gradient, and those of `hessian` for its second derivatives.
"""
