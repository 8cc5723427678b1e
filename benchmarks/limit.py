"""How far a projection is from a bare kernel that only solves the catch equation and ages fish."""

import cProfile
import math
import pstats

import numba
import numpy as np
from timing import cpu_seconds, model, parser, projection_seconds

import mse
from mse.cli.output import print_table

NSIM = 1000
MPS = ("curE", "AvC", "Itarget1", "Ltarget1")
PARTS = {
    "year kernel": "run_years",
    "observing and advising": "advise",
    "copying into the result": "add",
    "building the Dataset": "dataset",
}


@numba.njit(fastmath=True)
def bare(numbers: np.ndarray, weight: np.ndarray, selection: np.ndarray, years: int) -> None:
    """A constant catch from (sim, area, age), with no schedules, movement, data or records."""
    ages, mortality, f = numbers.shape[2], 0.3, 0.1
    survival = np.empty(ages)
    for stock in numbers:
        target = 0.05 * (stock * weight).sum()
        for _ in range(years):
            for _ in range(20):
                catch = slope = 0.0
                for age in range(ages):
                    total = mortality + f * selection[age]
                    survival[age] = math.exp(-total)
                    at_risk = (stock[0, age] + stock[1, age]) * weight[age] * selection[age] / total
                    catch += at_risk * f * (1 - survival[age])
                    slope += at_risk * (
                        (1 - survival[age]) * mortality / total + f * selection[age] * survival[age]
                    )
                f -= (catch - target) / slope
                if abs(catch - target) < 1e-8 * target:
                    break
            for area in range(2):
                for age in range(ages - 1, 0, -1):
                    stock[area, age] = stock[area, age - 1] * survival[age - 1]


def bare_seconds(ages: int, years: int) -> float:
    """CPU seconds for NSIM simulations."""
    age = np.arange(ages)
    start, weight = np.tile(np.exp(-0.3 * age), (NSIM, 2, 1)), (1 - np.exp(-0.2 * (age + 1))) ** 3
    return cpu_seconds(lambda: bare(start.copy(), weight, np.minimum(age / 3, 1), years))


def shares(om: mse.OperatingModel, mp: str) -> list[str]:
    """Each part's share of a profiled projection, and the rest."""
    history, profile = mse.simulate(om, nsim=NSIM, progress=False), cProfile.Profile()
    profile.runcall(mse.project, history, mp, progress=False)
    seconds = {
        name: row.cumtime
        for name, row in pstats.Stats(profile).get_stats_profile().func_profiles.items()
    }
    parts = [seconds[function] / seconds["project"] for function in PARTS.values()]
    return [f"{share:.0%}" for share in (*parts, 1 - sum(parts))]


def main() -> None:
    """Print microseconds per simulated year, and where they go."""
    om = model(parser(__doc__).parse_args())
    scale = 1e6 / (NSIM * om.projection_years)
    # Taking turns evens out a machine whose speed drifts.
    rounds = [
        [bare_seconds(om.stock.max_age + 1, om.projection_years)]
        + [projection_seconds(om, mp, NSIM, 1) for mp in MPS]
        for _ in range(4)
    ]
    limit, *costs = scale * np.min(rounds, axis=0)
    rows = [["bare kernel", f"{limit:.2f}", "1.0", *[""] * (len(PARTS) + 1)]]
    for mp, cost in zip(MPS, costs, strict=True):
        rows.append([mp, f"{cost:.2f}", f"{cost / limit:.1f}", *shares(om, mp)])
    print_table(["", "microseconds", "x limit", *PARTS, "rest"], rows)


if __name__ == "__main__":
    main()
