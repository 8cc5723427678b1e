"""The attributes from which a result can be made again."""

import json
from collections.abc import Mapping
from typing import Any

from mps.core.procedure import Procedure
from mse.version import __version__
from operating_models.sampling.setup import ModelSetup

FORMAT_VERSION = 1


def provenance(setup: ModelSetup, nsim: int, chosen: Mapping[str, Procedure]) -> dict[str, Any]:
    """Plain values and JSON text, which any NetCDF reader can show."""
    return {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "seed": setup.seed,
        "nsim": nsim,
        "om_name": setup.om.name,
        "om": setup.om.as_json,
        "mps": json.dumps({name: _described(mp) for name, mp in chosen.items()}, default=_plain),
    }


def _described(mp: Procedure) -> dict[str, Any]:
    return {"function": mp.name, "arguments": mp.arguments, "interval": mp.interval}


def _plain(value: Any) -> Any:
    if isinstance(value, Procedure):
        return _described(value)
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    return getattr(value, "__qualname__", None) or repr(value)
