"""The `mse` program. A short run is mostly imports, so the process is set up to make them cheap."""

import gc
import sys
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any

from mse.cli.app import main


class _WithoutDask(PathFinder):
    """Finds modules as if Dask were not installed. Xarray spends a second importing it if it is."""

    @classmethod
    def find_spec(cls, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        is_dask = fullname in ("dask", "distributed")
        return None if is_dask else super().find_spec(fullname, path, target)


def launch() -> None:
    """Run the command line as a process of its own."""
    # Imports make many lasting objects, which the collector would keep going through.
    gc.set_threshold(200_000)
    if not _may_use_dask(sys.argv[1:]):
        sys.meta_path[:] = [_WithoutDask if each is PathFinder else each for each in sys.meta_path]
    try:
        main()
    finally:
        gc.freeze()  # Spares the ending process a last search for garbage.


def _may_use_dask(arguments: list[str]) -> bool:
    """A scheduler needs it, and a user's own MP might."""
    return arguments[:1] != ["run"] or any(
        "--scheduler" in word or ".py:" in word for word in arguments
    )
