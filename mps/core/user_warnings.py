"""Warnings that point at the user's own call, however deep in fishmse they arise."""

import inspect
import warnings

from mps.core.errors import InputWarning

OWN_PACKAGES = ("mps", "operating_models", "performance", "mse")


def warn(message: str, category: type[Warning] = InputWarning) -> None:
    """Warn from the line that made the outermost call into fishmse.

    The innermost call would not do, since a library such as pydantic may lie between two of ours.
    """
    frame, level, outermost = inspect.currentframe(), 1, 1
    while frame:
        if str(frame.f_globals.get("__name__")).partition(".")[0] in OWN_PACKAGES:
            outermost = level
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=outermost + 1)
