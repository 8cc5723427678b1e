"""Refusing, before it starts, work that cannot fit in memory."""

import collections
import contextlib
import math
import sys
from collections.abc import Collection, Iterable
from pathlib import Path

from mps.core.errors import InputError
from mse.results.arrays import has_fleet_axis, population_labels
from mse.results.variables import ACCOUNTS, VARIABLES
from operating_models.sampling.setup import ModelSetup

_ALWAYS_FITS = 2**26
_BYTES_OF_HISTORY = 90
"""For each simulation, year and age. The bundled models take 99 to 133."""
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_memory(size: int, what: str, remedy: str) -> None:
    """Stop if this many bytes are more than the process could ever hold."""
    if size > _ALWAYS_FITS and size > (limit := memory_limit()):
        raise InputError(
            f"{what} would need about {size / 1e9:,.1f} GB of memory, "
            f"and there are {limit / 1e9:,.1f} GB. {remedy}"
        )


def check_result(setup: ModelSetup, nsim: int, mps: int, keep: Collection[str]) -> None:
    """Stop if the result of a run cannot fit."""
    check_memory(
        result_bytes(setup, nsim, mps, keep),
        f"The result of {nsim:,} simulations",
        "Lower nsim, take fewer MPs, or sweep to a folder (mse sweep; in Python, load=False).",
    )


def check_history(models: Iterable[tuple[ModelSetup, int]]) -> None:
    """Stop if the histories of these models, each with its nsim, cannot all be held."""
    cells = sum(nsim * setup.cells // 2 for setup, nsim in models)
    check_memory(_BYTES_OF_HISTORY * cells, "The simulated history", "Lower nsim.")


def result_bytes(setup: ModelSetup, nsim: int, mps: int, keep: Collection[str]) -> int:
    """About the size of a result, without the diagnostics that its MPs may record."""
    sizes = {
        "mp": mps,
        "sim": nsim,
        "year": setup.projection_years,
        "hist_year": setup.historical_years,
        "model_year": setup.years,
        "data_year": setup.years,
        "age": setup.max_age + 1,
        "area": setup.areas * max(len(population_labels(setup)), 1),
        "length": len(setup.first.length_midpoints),
        "fleet": len(setup.fleets) * has_fleet_axis(setup),
        "population": len(population_labels(setup)),
    }
    pairs = (pair for stock in setup.stocks.values() for pair in stock[0])
    absent = () if any(pair.is_stated("current_revenue") for pair in pairs) else ACCOUNTS
    counts = collections.Counter(
        row.dims
        for name, row in VARIABLES.items()
        if (not row.keep or row.keep in keep) and name.removeprefix("fleet_") not in absent
    )
    cells = (count * math.prod(sizes.get(dim, 1) for dim in dims) for dims, count in counts.items())
    return 8 * len(setup.stocks) * sum(cells)


def memory_limit() -> int:
    """The machine's memory with its swap, or any lower limit on this process or its container."""
    import psutil

    swap = psutil.swap_memory().total
    limits = [psutil.virtual_memory().total + swap]
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_bytes()) + swap)
    if sys.platform != "win32":
        import resource

        kinds = resource.RLIMIT_AS, resource.RLIMIT_DATA
        limits += [resource.getrlimit(kind)[0] for kind in kinds]
    return min(limit for limit in limits if limit > 0)
