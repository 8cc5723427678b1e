"""`mse` as a user meets it: the first run, later runs, large runs, and how cost grows.

Peak memory is read from the operating system, so this one needs Linux or macOS.
"""

import importlib.util
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from timing import cpu_seconds, model, parser

import mse
from mse.cli.output import print_table

MPS = "AvC,DCAC,Itarget1,curE,Ltarget1"
IMPORTS = "import numba, xarray, netCDF4, matplotlib.pyplot"


def measured(cache: str, *arguments: str) -> list[float]:
    """Wall seconds, CPU seconds with those of its children, and peak megabytes of a process."""
    # An installed package has its bytecode, as the libraries do; so let this one write its own.
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": ""}
    start, quiet = time.perf_counter(), subprocess.DEVNULL
    command = [sys.executable, *arguments]
    process = subprocess.Popen(command, env=environment, stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed.")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return [time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes]


def one_round(om: str) -> Iterator[tuple[str, list[float]]]:
    """From an empty kernel cache onwards. Taking turns evens out a machine whose speed drifts."""
    with tempfile.TemporaryDirectory() as folder:
        process = partial(measured, f"{folder}/cache")
        command = partial(process, "-m", "mse")
        run = partial(command, "run", om, "--out", f"{folder}/out", "--overwrite")
        yield "first run, 48 simulations", run("--mps", MPS, "--nsim=48")
        for _ in range(3):
            yield IMPORTS, process("-c", IMPORTS)
            yield "later run", run("--mps", MPS, "--nsim=48")
        for name in ("first assessment", "later assessment"):
            yield name, run("--mps=SCA_4010", "--nsim=2", "--projection-years=4")
        yield "1,000 simulations", run("--mps", MPS, "--nsim=1000", "--jobs=1")
        yield "10,000 simulations", run("--mps", MPS, "--nsim=10000", "--jobs=1")
        yield "mse --help", command("--help")
        yield "mse list", command("list")


def print_processes(om: str, rounds: int) -> None:
    """The least of each figure, and the times as multiples of importing the libraries."""
    least: dict[str, np.ndarray] = {}
    for _ in range(rounds):
        for name, figures in one_round(om):
            least[name] = np.minimum(least.get(name, np.inf), figures)
    base_wall, base_cpu, _ = least[IMPORTS]
    rows = []
    for name, (wall, cpu, megabytes) in least.items():
        times = wall, wall / base_wall, cpu, cpu / base_cpu
        rows.append([name, *(f"{each:.2f}" for each in times), f"{megabytes:.0f}"])
    print_table(["process", "wall, s", "x imports", "CPU, s", "x imports", "peak MB"], rows)
    if importlib.util.find_spec("dask"):
        print("Dask is installed, and xarray imports it in every run. The imports alone do not.")


def print_growth(om: mse.OperatingModel) -> None:
    """The cost of a run with one thing made larger, over the cost without."""
    years, sizes = om.fleet.historical_years, ("length_sample_size", "length_effective_size")
    pairs = {
        "4 x the years": (
            {},
            {"historical_years": 4 * years, "projection_years": 4 * om.projection_years},
        ),
        "4 x the ages": ({}, {"max_age": 4 * om.stock.max_age + 3}),
        "25,000 lengths, not 100": (dict.fromkeys(sizes, 100), dict.fromkeys(sizes, 25_000)),
    }
    rows = []
    for name, changes in pairs.items():
        mps = "Ltarget1" if "lengths" in name else MPS
        runs = [
            partial(mse.run, om.replace(**each), mps, nsim=100, progress=False) for each in changes
        ]
        # Taking turns evens out a machine whose speed drifts.
        small, large = np.min([[cpu_seconds(run, 1) for run in runs] for _ in range(3)], axis=0)
        rows.append([name, f"{large / small:.2f}"])
    print_table(["change", "x CPU time"], rows)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--rounds", type=int, default=3, help="each of about two minutes")
    arguments = options.parse_args()
    print_processes(arguments.om, arguments.rounds)
    print_growth(model(arguments))
