"""The `mse` program. A short run is mostly imports, so the process is set up to make them cheap."""

import gc

from mse.cli.app import main
from mse.parallel.interrupts import end_soon_after_ctrl_c


def launch() -> None:
    """Run the command line as a process of its own."""
    # Imports make many lasting objects, which the collector would keep going through.
    gc.set_threshold(200_000)
    end_soon_after_ctrl_c()
    try:
        main()
    finally:
        gc.freeze()  # Spares the ending process a last search for garbage.
