"""Estimators that the procedures are built from."""

__all__: list[str] = []
