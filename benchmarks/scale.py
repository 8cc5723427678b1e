"""A large study swept to a folder, scored and reported, and part of it repeated on a Dask cluster.

Needs Linux, the cluster extra and, at the full size, 15 GB of disk.
"""

import argparse
import re
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from timing import model, parser

import mse

MPS = (
    "AvC,CC1,CC2,CC3,CC4,CC5,CurC,Islope1,Islope2,Islope3,Islope4,"
    "Itarget1,Itarget2,Itarget3,Itarget4,IT5,IT10,Iratio,curE,curE75"
)
METRICS = "PGK,P50,Risk3,Yield,AAV"


def peak_megabytes() -> float:
    """Of this process alone; `resource` would count what its parent held when it started."""
    status = Path("/proc/self/status").read_text(encoding="utf-8")
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6


def swept(arguments: argparse.Namespace, count: int | None, **options: Any) -> Any:
    """The study, or its first few scenarios."""
    om = model(arguments).replace(projection_years=arguments.years)
    scenarios = mse.grid(om, steepness=np.linspace(0.6, 0.9, arguments.scenarios))
    chosen, mps = dict(list(scenarios.items())[:count]), MPS.split(",")[: arguments.mps]
    return mse.sweep(chosen, mps, nsim=arguments.nsim, load=False, progress=False, **options)


def sweep(arguments: argparse.Namespace, folder: Path) -> str:
    return f"{swept(arguments, None, out=folder).nbytes / 1e6:,.0f} MB on disk"


def score(arguments: argparse.Namespace, folder: Path) -> str:
    return f"{mse.open_sweep(folder).summary(METRICS, scenarios='each').size:,} scores"


def report(arguments: argparse.Namespace, folder: Path) -> str:
    page = mse.open_sweep(folder).report(METRICS, limits={"PGK": 0.6, "Risk3": 0.1})
    return f"a page of {(folder / 'report.html').write_bytes(page.encode()) / 1e6:.1f} MB"


def cluster(arguments: argparse.Namespace, folder: Path) -> str:
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, processes=True, **local) as workers,
        Client(workers) as client,
        tempfile.TemporaryDirectory() as other,
    ):
        again = swept(arguments, arguments.repeated or None, out=other, scheduler=client)
        peaks = " and ".join(f"{each:,.0f}" for each in client.run(peak_megabytes).values())
        first, names = mse.open_sweep(folder), again.scenarios.index
        if differing := [name for name in names if not again.load(name).equals(first.load(name))]:
            raise SystemExit(f"The cluster gave other numbers in {differing}.")
    return f"{len(names)} scenarios identical; the workers' peaks were {peaks} MB"


if __name__ == "__main__":
    steps = {step.__name__: step for step in (sweep, score, report, cluster)}
    options = parser(__doc__)
    options.add_argument("--scenarios", type=int, default=100)
    options.add_argument("--mps", type=int, default=20, choices=range(1, 21), metavar="1-20")
    options.add_argument("--nsim", type=int, default=1000)
    options.add_argument("--years", type=int, default=30)
    options.add_argument("--repeated", type=int, default=4, help="on the cluster; 0 for all")
    options.add_argument("--out", type=Path, help="a folder to keep, in place of a temporary one")
    options.add_argument("--steps", nargs="+", choices=steps, default=list(steps))
    arguments = options.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        for name in arguments.steps:
            wall, cpu = time.perf_counter(), time.process_time()
            outcome = steps[name](arguments, arguments.out or Path(temporary))
            seconds = f"{time.perf_counter() - wall:.0f} s ({time.process_time() - cpu:.0f} of CPU)"
            print(f"{name}: {seconds}, peak {peak_megabytes():,.0f} MB; {outcome}", flush=True)
