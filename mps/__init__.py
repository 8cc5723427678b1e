"""Management procedures: `Data` in, `Rec` out. Nothing here ever sees the true stock.

The names come in six groups:

- to write a procedure: `procedure`, `Procedure`, `Data`, `Context`, `Rec` and the errors;
- to find a built-in one: `available` and `get`;
- `mps.procedures`: the data-limited procedures, by family, with `limit_tac` and `plot_procedure`;
- `mps.estimators`: the estimators of mortality and productivity that those are built from;
- `mps.assessments`: stock assessments, harvest control rules, and the procedures made of them;
- `mps.catch_msy`: Catch-MSY, with its projections and plots.
"""

from mps import assessments, catch_msy, estimators, procedures
from mps.assessments import *  # noqa: F403
from mps.catalogue import available, get
from mps.catch_msy import *  # noqa: F403
from mps.core.context import Context
from mps.core.data import Data
from mps.core.errors import InputError, InputWarning, NoAdviceError
from mps.core.procedure import Procedure, procedure
from mps.core.rec import Rec
from mps.core.scopes import by_fleet, by_stock
from mps.estimators import *  # noqa: F403
from mps.procedures import *  # noqa: F403

# To write a procedure
__all__ = ["Context", "Data", "Procedure", "Rec", "by_fleet", "by_stock", "procedure"]
__all__ += ["InputError", "InputWarning", "NoAdviceError"]
# To find a built-in one
__all__ += ["available", "get"]
# The built-in procedures and methods
__all__ += procedures.__all__
__all__ += estimators.__all__
__all__ += assessments.__all__
__all__ += catch_msy.__all__
