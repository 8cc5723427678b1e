"""Estimators that the procedures are built from."""

from mps.estimators.depletion_from_length import ML2D
from mps.estimators.lbspr import kalman_smooth
from mps.estimators.life_history import demographic_r, f01
from mps.estimators.total_mortality import catch_curve, equilibrium_z, two_period_z

__all__ = [
    "ML2D",
    "catch_curve",
    "demographic_r",
    "equilibrium_z",
    "f01",
    "kalman_smooth",
    "two_period_z",
]
