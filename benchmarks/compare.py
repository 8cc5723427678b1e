"""The same model and MPs through fishmse and, where it is installed, openMSE, on one core."""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import cpu_seconds, model, parser, projection_seconds

import mps
import mse
from mse.cli.output import print_table

MPS = ("curE", "AvC", "Itarget1", "Ltarget1", "DD")
ASSESSED = {
    "SCA_4010": mps.SCA_4010,
    "interim": mps.make_interim_MP(mps.SCA, mps.HCR_MSY, assessment_interval=5),
}
ASSESSED_NSIM = 8
DRAWS = 30_000
# An invented fishery of 113 years, which grows, peaks and falls back.
CATCH = np.round(np.interp(np.arange(113), [0, 55, 95, 112], [100, 1500, 4000, 400]))
CATCH_MSY = {"k": [4000, 400_000], "r": [0.015, 0.1], "lt": [0.01, 0.25]}


def ours(om: mse.OperatingModel, nsim: int) -> dict[str, float]:
    """CPU seconds for each piece of work."""
    times = {"history": cpu_seconds(lambda: mse.simulate(om, nsim=nsim, progress=False), 5)}
    times |= {name: projection_seconds(om, name, nsim, 5) for name in MPS}
    times |= {name: projection_seconds(om, mp, ASSESSED_NSIM, 1) for name, mp in ASSESSED.items()}
    priors = {name: tuple(bounds) for name, bounds in CATCH_MSY.items()}
    times["catch-MSY"] = cpu_seconds(
        lambda: mps.catchmsy(year=np.arange(len(CATCH)), catch=CATCH, l0=0.8, draws=DRAWS, **priors)
    )
    return times


def theirs(om: mse.OperatingModel, nsim: int) -> dict[str, float]:
    """The same from openMSE, for as much of it as is installed."""
    if not shutil.which("Rscript"):
        return {}
    job = {"om": om.to_openmse(), "nsim": nsim, "mps": MPS, "assessed_nsim": ASSESSED_NSIM}
    job |= {"catch": CATCH.tolist(), "draws": DRAWS, **CATCH_MSY}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.json").write_text(json.dumps(job), encoding="utf-8")
        script = Path(__file__).with_name("openmse.R").resolve()
        done = subprocess.run(["Rscript", script], cwd=folder, capture_output=True, text=True)
        if done.returncode:
            print(f"openMSE stopped early: {done.stderr[-400:]}", file=sys.stderr)
    timed = [line.split() for line in done.stdout.splitlines() if line.startswith("timed ")]
    return {name: float(seconds) for _, name, seconds in timed}


def main() -> None:
    """Print both times and their ratio."""
    options = parser(__doc__)
    options.add_argument("--nsim", type=int, default=48)
    options.add_argument("--alone", action="store_true", help="do not run openMSE")
    arguments = options.parse_args()
    om = model(arguments)
    here, there = ours(om, arguments.nsim), {} if arguments.alone else theirs(om, arguments.nsim)
    rows = [
        [
            name,
            f"{seconds:.4f}",
            *(
                [f"{there[name]:.1f}", f"{there[name] / seconds:.0f}"]
                if name in there
                else ["-", "-"]
            ),
        ]
        for name, seconds in here.items()
    ]
    print(f"{om!r}\nCPU seconds for {arguments.nsim} simulations; {ASSESSED_NSIM} for assessments")
    print_table(["work", "fishmse", "openMSE", "ratio"], rows)


if __name__ == "__main__":
    main()
