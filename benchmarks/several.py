"""A model of several stocks and fleets against openMSE, and how its cost grows with its size."""

from pathlib import Path

from timing import cpu_seconds, model, parser, print_ratios, projection_seconds, seconds_in_r

import mps
import mse
from mse.cli.output import print_table

NSIM, THEIR_NSIM, MP = 200, 2, "Itarget1"


def print_against_openmse(om: mse.OperatingModel, path: str) -> None:
    """openMSE reads the same file, which must be an .rds. It gets fewer simulations."""
    history = cpu_seconds(lambda: mse.simulate(om, nsim=NSIM, progress=False), 2)
    projection = projection_seconds(om, mps.by_stock(MP), NSIM, 2)
    job = {"file": str(Path(path).resolve()), "nsim": THEIR_NSIM, "mp": MP}
    theirs = seconds_in_r("several.R", job) if path.endswith(".rds") else {}
    print(f"{om!r}\nCPU seconds for one simulation")
    print_ratios(
        {"history": history / NSIM, "projection": projection / NSIM},
        {name: seconds / THEIR_NSIM for name, seconds in theirs.items()},
        "openMSE",
    )


def seconds(stocks: int = 2, fleets: int = 2, seasons: int = 2, nsim: int = 50) -> float:
    """Of a run of copies of the example's stock and fleet."""
    one = mse.load_om("example")
    fleet = one.fleet.replace(catch_share=1 / fleets)
    om = mse.OperatingModel(
        stocks={f"stock {number}": one.stock for number in range(stocks)},
        fleets={f"fleet {number}": fleet for number in range(fleets)},
        seasons=[1 / seasons] * seasons,
        obs="typical",
    )
    return cpu_seconds(lambda: mse.run(om, MP, nsim=nsim, progress=False), 2)


def print_growth() -> None:
    """From two stocks, two fleets and two seasons."""
    base, larger = seconds(), {"stocks": 8, "fleets": 8, "seasons": 8, "nsim": 200}
    rows = [[name, f"{seconds(**{name: size}) / base:.1f}"] for name, size in larger.items()]
    print_table(["four times the", "x CPU time"], rows)


if __name__ == "__main__":
    options = parser(__doc__)
    options.set_defaults(om="mixed_fishery")
    arguments = options.parse_args()
    print_against_openmse(model(arguments), arguments.om)
    print_growth()
