"""What users of DLMtool and openMSE type from habit, and our way to the same end."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

from mps.core.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

FUNCTIONS = {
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


def minding_habits(function: Function, answers: Mapping[str, str] = _ARGUMENTS) -> Function:
    """The function, which answers an argument of openMSE's with our way."""

    @functools.wraps(function)
    def minded(*positional: Any, **named: Any) -> Any:
        for name in named.keys() & answers.keys():
            owner = function.__qualname__.removesuffix(".__init__")
            raise InputError(f"{owner} has no argument {name!r}. {answers[name]}")
        return function(*positional, **named)

    return cast(Function, minded)
