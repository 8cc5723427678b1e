"""The same model and MPs through fishmse and, where it is installed, openMSE, on one core."""

import numpy as np
from timing import cpu_seconds, model, parser, print_ratios, projection_seconds, seconds_in_r

import mps
import mse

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
    times = {"history": cpu_seconds(lambda: mse.simulate(om, nsim=nsim, progress=False), 15)}
    times |= {name: projection_seconds(om, name, nsim, 15) for name in MPS}
    times |= {name: projection_seconds(om, mp, ASSESSED_NSIM, 3) for name, mp in ASSESSED.items()}
    priors = {name: tuple(bounds) for name, bounds in CATCH_MSY.items()}
    times["catch-MSY"] = cpu_seconds(
        lambda: mps.catchmsy(year=np.arange(len(CATCH)), catch=CATCH, l0=0.8, draws=DRAWS, **priors)
    )
    return times


def theirs(om: mse.OperatingModel, nsim: int) -> dict[str, float]:
    """The same from openMSE, for as much of it as is installed."""
    job = {"om": om.to_openmse(), "nsim": nsim, "mps": MPS, "assessed_nsim": ASSESSED_NSIM}
    job |= {"catch": CATCH.tolist(), "draws": DRAWS, **CATCH_MSY}
    return seconds_in_r("openmse.R", job)


def main() -> None:
    """Print both times and their ratio."""
    options = parser(__doc__)
    options.add_argument("--nsim", type=int, default=48)
    options.add_argument("--alone", action="store_true", help="do not run openMSE")
    arguments = options.parse_args()
    om = model(arguments)
    here, there = ours(om, arguments.nsim), {} if arguments.alone else theirs(om, arguments.nsim)
    print(f"{om!r}\nCPU seconds for {arguments.nsim} simulations; {ASSESSED_NSIM} for assessments")
    print_ratios(here, there, "openMSE")


if __name__ == "__main__":
    main()
