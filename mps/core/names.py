"""The packages' names, imported when first used, and answers to those typed from openMSE habit."""

import ast
import functools
import importlib
import inspect
import re
import sys
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

from mps.core.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])
_FUNCTIONS = {
    "runMSE": "mse.run",
    "multiMSE": "mse.run",
    "Simulate": "mse.simulate",
    "Project": "mse.project",
    "XL2OM": "mse.load_om",
    "XL2Data": "mse.load_data",
    "SS2OM": "mse.read_stock_synthesis",
    "SS2MOM": "mse.read_stock_synthesis",
    "Assess2OM": "mse.om_from_assessment",
    "RCM": "mse.condition",
    "applyMP": "mse.advise",
    "runMP": "mse.advise",
    "Can": "mse.advise",
    "tune_MP": "mse.tune",
    "avail": "mps.available",
}
_ARGUMENTS = {
    "OM": "The model comes first.",
    "Data": "The data come first.",
    "MPs": "Write mps=.",
    "parallel": "jobs=-1 uses every core.",
    "silent": "progress=False hides the progress bar.",
    "Hist": "mse.simulate gives the history alone.",
    "extended": 'keep="at_age" gives more detail.',
    "plot": "What it returns can be plotted afterwards; see the gallery in the manual.",
}


def exported(namespace: Mapping[str, Any]) -> list[str]:
    """The `__all__` of a package that imports its names: acronyms first, and IT5 before IT10."""

    def place(name: str) -> tuple[bool, str]:
        return not name.isupper(), re.sub(r"\d+", lambda digits: digits[0].zfill(4), name)

    names = [name for name, each in namespace.items() if callable(each) and each is not exported]
    return sorted(names, key=place)


def lazy_names(package: str) -> tuple[Callable[..., Any], ...]:
    """A package's `__getattr__` and `__dir__`, which import each name when it is first used.

    The names are those that it imports under `if TYPE_CHECKING`, where editors find them too.
    """
    source = ast.parse(inspect.getsource(sys.modules[package]))
    imports: Any = next(each.body for each in source.body if isinstance(each, ast.If))
    # Last first, so that finding a data-limited procedure does not load the assessments.
    homes = {each.module: [alias.name for alias in each.names] for each in reversed(imports)}
    groups = {home.rpartition(".")[2]: home for home in homes if homes[home] == ["*"]}

    def names_in(home: str) -> list[str]:
        return importlib.import_module(home).__all__ if homes[home] == ["*"] else homes[home]

    def fetch(name: str) -> Any:
        if name == "__all__":
            return [each for home in homes for each in names_in(home)]
        if name in groups:
            return importlib.import_module(groups[name])
        for home in sorted(homes, key=lambda home: homes[home] == ["*"]):  # Groups are slow.
            if name in names_in(home):
                setattr(sys.modules[package], name, getattr(importlib.import_module(home), name))
                return getattr(sys.modules[package], name)
        ours = f". Use {_FUNCTIONS[name]}." if name in _FUNCTIONS else ""
        raise AttributeError(f"module {package!r} has no attribute {name!r}{ours}")

    return fetch, lambda: [*groups, *fetch("__all__")]


def minding_habits(function: Function, answers: Mapping[str, str] = _ARGUMENTS) -> Function:
    """The function, which answers an argument of openMSE's with our way."""

    @functools.wraps(function)
    def minded(*positional: Any, **named: Any) -> Any:
        for name in named.keys() & answers.keys():
            owner = function.__qualname__.removesuffix(".__init__")
            raise InputError(f"{owner} has no argument {name!r}. {answers[name]}")
        return function(*positional, **named)

    return cast(Function, minded)
