"""The `mse` program. A short run is mostly imports, so the process is set up to make them cheap."""

import gc
import sys

from mse.cli.app import main


def launch() -> None:
    """Run the command line as a process of its own."""
    # Imports make many lasting objects, which the collector would keep going through.
    gc.set_threshold(200_000)
    if sys.argv[1:2] in (["run"], ["report"]) and not _may_use_dask(sys.argv[2:]):
        # Where Dask is installed, xarray would import all of it only to find it unused.
        sys.modules["dask"] = None  # type: ignore[assignment]
    try:
        main()
    finally:
        gc.freeze()  # Spares the ending process a last search for garbage.


def _may_use_dask(arguments: list[str]) -> bool:
    return any("--scheduler" in word or ".py:" in word for word in arguments)
