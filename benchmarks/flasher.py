"""An index rule in closed loop against a tight loop around FLR's FLasher, on one invented stock.

Both project from the numbers at age that our history ends with, and each makes its own draws, so
the means agree only to the noise of the simulations. FLasher's loop keeps two series. Ours is
`mse.project`, with a full result; the second row adds the history and all reference points.
"""

import numpy as np
from eqsim import AGE, SCHEDULES
from timing import cpu_seconds, parser, print_ratios, projection_seconds, seconds_in_r

import mps
import mse
from mse.cli.output import print_table

PAST, YEARS, RECENT = 30, 50, 3
STEEPNESS, RECRUITS, RECRUITMENT_SD, INDEX_CV = 0.8, 1000, 0.5, 0.2


@mps.procedure(interval=1, needs=["catch", "index"])
def follow_index(data: mps.Data, ctx: mps.Context) -> mps.Rec:
    """Keep catch over the recent index at what it was at the end of the history."""
    recent = data.index[:, -RECENT:].mean(axis=1)
    at_start = data.index[:, PAST - RECENT : PAST].mean(axis=1)
    return mps.Rec(tac=data.catch[:, PAST - 1] * recent / at_start)


def job_of(om: mse.OperatingModel) -> dict[str, object]:
    """The stock and the end of each simulation's history, for R."""
    past = mse.simulate(om, progress=False).to_dataset("at_age").sel(age=AGE)
    last = past.isel(hist_year=-1)
    arrays = SCHEDULES | {
        "numbers": last["hist_numbers"].sum("area").values,
        "f_at_age": last["hist_f_at_age"].sum("area").values,
        "catch": last["hist_catch"].values,
        "biomass": past["hist_biomass"].values[:, -RECENT:],
    }
    return {name: values.tolist() for name, values in arrays.items()} | {
        "years": YEARS,
        "steepness": STEEPNESS,
        "unfished_recruits": RECRUITS,
        "unfished_ssb": past["ssb0"].values[0],
        "recruitment_sd": RECRUITMENT_SD,
        "index_cv": INDEX_CV,
    }


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--nsim", type=int, default=1000)
    om = mse.om_from_schedules(
        **SCHEDULES,
        first_age=1,
        f=np.linspace(0.1, 0.2, PAST),
        steepness=STEEPNESS,
        unfished_recruits=RECRUITS,
        recruitment_sd=RECRUITMENT_SD,
        obs={"preset": "perfect", "index_cv": INDEX_CV},
        nsim=arguments.parse_args().nsim,
        projection_years=YEARS,
    )
    ours = {
        "projection": projection_seconds(om, follow_index, om.nsim),
        "with our history": cpu_seconds(lambda: mse.run(om, follow_index, progress=False)),
    }
    theirs = seconds_in_r("flasher.R", job_of(om))
    print_ratios(ours, dict.fromkeys(ours, theirs.get("projection", np.nan)), "FLasher")

    result = mse.run(om, follow_index, progress=False)
    rows = [
        [name, f"{result[name].mean().item():.4g}", f"{theirs.get(name, np.nan):.4g}"]
        for name in ("ssb", "catch")
    ]
    print_table(["mean", "fishmse", "FLasher"], rows)


if __name__ == "__main__":
    main()
