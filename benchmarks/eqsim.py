"""A scan over 20 values of F against ICES's EqSim (the R package msy), on one invented stock.

EqSim sets F and does no more. Our time includes the history and all reference points, and every
projection has a management loop and a full result.
"""

import numpy as np
from timing import cpu_seconds, parser, print_ratios, seconds_in_r

import mps
import mse

NSIM, YEARS, LAST_F = 1000, 50, 0.3
AGE = np.arange(1, 11)
SCHEDULES = {
    "natural_mortality": np.full(10, 0.2),
    "weight": 3 * (1 - np.exp(-0.3 * AGE)) ** 3,
    "maturity": 1 / (1 + np.exp(3.0 - AGE)),
    "selection": np.minimum(AGE / 4, 1),
}
SCAN = np.linspace(0.05, 1, 20)


@mps.procedure(interval=YEARS)
def constant_f(data: mps.Data, ctx: mps.Context, *, f: float) -> mps.Rec:
    """Effort is relative to the last historical year's."""
    return mps.Rec(effort=f / LAST_F)


def main() -> None:
    parser(__doc__).parse_args()
    om = mse.om_from_schedules(
        **SCHEDULES,
        first_age=1,
        f=np.linspace(0.1, LAST_F, 30),
        steepness=0.8,
        recruitment_sd=0.5,
        nsim=NSIM,
        projection_years=YEARS,
    )
    scan = {f"F = {f:.2f}": constant_f.using(f=f) for f in SCAN}
    past = mse.simulate(om, nsim=1).to_dataset("at_age").isel(sim=0, age=AGE).sum("area")
    job = {name: values.tolist() for name, values in SCHEDULES.items()}
    job |= {name: past[f"hist_{name}"].values.tolist() for name in ("numbers", "f_at_age")}
    job |= {"nsim": NSIM, "years": YEARS, "scan": SCAN.tolist()}
    ours = cpu_seconds(lambda: mse.run(om, scan, progress=False))
    print_ratios({"scan": ours}, seconds_in_r("eqsim.R", job), "EqSim")


if __name__ == "__main__":
    main()
