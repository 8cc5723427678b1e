"""A package's names: their list, and their import when first used, so commands start quickly."""

import importlib
import re
import sys
from collections.abc import Callable, Mapping
from typing import Any

from mps.core.habits import FUNCTIONS


def exported(namespace: Mapping[str, Any]) -> list[str]:
    """The `__all__` of a package that imports its names: acronyms first, and IT5 before IT10."""

    def place(name: str) -> tuple[bool, str]:
        return not name.isupper(), re.sub(r"\d+", lambda digits: digits[0].zfill(4), name)

    names = [name for name, each in namespace.items() if callable(each) and each is not exported]
    return sorted(names, key=place)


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
