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

from typing import TYPE_CHECKING

from mps.core.names import lazy_names

if TYPE_CHECKING:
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

__getattr__, __dir__ = lazy_names(__name__)  # The other packages need only the core.
