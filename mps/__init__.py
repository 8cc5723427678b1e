"""Management procedures: `Data` in, `Rec` out. Nothing here ever sees the true stock.

The names come in six groups:

- to write a procedure: `procedure`, `Procedure`, `Data`, `Context`, `Rec` and the errors;
- to find a built-in one: `available` and `get`;
- `mps.procedures`: the data-limited procedures, by family, with `limit_tac` and `plot_procedure`;
- `mps.estimators`: the estimators of mortality and productivity that those are built from;
- `mps.assessments`: stock assessments, harvest control rules, and the procedures made of them;
- `mps.catch_msy`: Catch-MSY, with its projections and plots.
"""

# ruff: noqa: F401, F403

import importlib
from typing import TYPE_CHECKING, Any

from mps.core.exports import kept

if TYPE_CHECKING:  # For editors and type checkers.
    from mps.assessments import *
    from mps.catalogue import available, get
    from mps.catch_msy import *
    from mps.core.context import Context
    from mps.core.data import Data
    from mps.core.errors import InputError, InputWarning, NoAdviceError
    from mps.core.procedure import Procedure, procedure
    from mps.core.rec import Rec
    from mps.core.scopes import by_fleet, by_stock
    from mps.estimators import *
    from mps.procedures import *

# Each name is imported when first used, as the other packages need only the core.
_HOMES = {
    "core.context": ["Context"],
    "core.data": ["Data"],
    "core.errors": ["InputError", "InputWarning", "NoAdviceError"],
    "core.procedure": ["Procedure", "procedure"],
    "core.rec": ["Rec"],
    "core.scopes": ["by_fleet", "by_stock"],
    "catalogue": ["available", "get"],
}
_GROUPS = ("procedures", "estimators", "assessments", "catch_msy")


def __getattr__(name: str) -> Any:
    if name == "__all__":
        return [each for home in (*_HOMES, *_GROUPS) for each in _names_in(home)]
    if name in _GROUPS:
        return importlib.import_module(f"mps.{name}")
    for home in (*_HOMES, *_GROUPS):
        if name in _names_in(home):
            return kept(__name__, name, f"mps.{home}")
    raise AttributeError(f"module 'mps' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*_GROUPS, *__getattr__("__all__")]


def _names_in(home: str) -> list[str]:
    return _HOMES.get(home) or importlib.import_module(f"mps.{home}").__all__
