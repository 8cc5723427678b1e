"""Bundled stocks, fleets, observation and implementation settings, to combine or start from.

They are invented to be typical of their kind, and describe no real fishery.
"""

import functools
import tomllib
from importlib import resources
from typing import Any

from mps.core.errors import check_known

SECTIONS = ("stock", "fleet", "obs", "imp")


@functools.cache
def preset_table(section: str) -> dict[str, dict[str, Any]]:
    """The fields of every preset of one part, or of the whole models under "model", by name."""
    if section not in (*SECTIONS, "model"):
        return {}
    return tomllib.loads(resources.files(__name__).joinpath(f"{section}.toml").read_text("utf-8"))


def preset_values(section: str, name: Any) -> dict[str, Any]:
    """The fields of one preset."""
    table = preset_table(section)
    check_known([name], table, f"There is no {section} preset")
    return dict(table[name])
