"""Management procedures: `Data` in, `Rec` out. Nothing here ever sees the true stock."""

from mps import assessments, catch_msy, estimators, procedures
from mps.assessments import *  # noqa: F403
from mps.catalogue import available, get
from mps.catch_msy import *  # noqa: F403
from mps.core.calls import NoAdviceError
from mps.core.context import Context
from mps.core.data import Data
from mps.core.errors import InputError, InputWarning
from mps.core.procedure import Procedure, procedure
from mps.core.rec import Rec
from mps.estimators import *  # noqa: F403
from mps.procedures import *  # noqa: F403

__all__ = [
    "Context",
    "Data",
    "InputError",
    "InputWarning",
    "NoAdviceError",
    "Procedure",
    "Rec",
    "available",
    "get",
    "procedure",
]
__all__ += assessments.__all__
__all__ += catch_msy.__all__
__all__ += estimators.__all__
__all__ += procedures.__all__
