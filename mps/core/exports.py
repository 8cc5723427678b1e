"""Names that a package imports when they are first used, so that commands start quickly."""

import importlib
import sys
from collections.abc import Callable, Mapping
from typing import Any

from mps.core.habits import FUNCTIONS


def lazy_getattr(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """A module's `__getattr__`, from the module that each of its names is in."""

    def fetch(name: str) -> Any:
        if name not in homes:
            ours = f". Use {FUNCTIONS[name]}." if name in FUNCTIONS else ""
            raise AttributeError(f"module {package!r} has no attribute {name!r}{ours}")
        return kept(package, name, homes[name])

    return fetch


def kept(package: str, name: str, home: str) -> Any:
    """Import a name into a package, where later uses find it at once."""
    value = getattr(importlib.import_module(home), name)
    setattr(sys.modules[package], name, value)
    return value
