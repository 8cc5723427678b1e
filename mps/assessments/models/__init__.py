"""The assessment models. Each has its options, its preparation of the data, and its dynamics.

The dynamics are written once. They run on traced arrays in a fit, and on (sim, replicate, entry)
arrays for reference points and projections; a single value has a last axis of length 1.
"""
