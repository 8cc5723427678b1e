"""The published data-limited procedures, one module for each family."""

from mps.procedures.catch import AvC

__all__ = ["AvC"]
