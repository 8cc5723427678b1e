"""Maximum-likelihood fitting with exact derivatives, whatever the model.

A model's objective is ordinary numpy code. `tracing` runs it once to record its arithmetic on a
tape; the kernels of `sweeps` replay the tape for its value, gradient and Hessian; and `newton`
finds the minimum. So a model needs neither derivatives written by hand nor a compilation of its
own.
"""
