"""What each published MP costs, and how long they take together."""

import time

from timing import model, parser

import mse
from mse.candidates import choose_mps
from mse.cli.output import print_table


def main() -> None:
    """Print CPU seconds by MP, dearest first, then the wall time of one run of them all."""
    options = parser(__doc__)
    options.add_argument("--nsim", type=int, default=1000)
    options.add_argument("--jobs", type=int, default=2)
    arguments = options.parse_args()
    om, chosen = model(arguments), choose_mps("all")
    mse.run(om, chosen, nsim=2, progress=False)

    history, seconds = mse.simulate(om, nsim=arguments.nsim, progress=False), {}
    for name, mp in chosen.items():
        start = time.process_time()
        mse.project(history, mp, progress=False)
        seconds[name] = time.process_time() - start
    ranked = sorted(seconds, key=lambda name: -seconds[name])
    print_table(["MP", "CPU seconds"], ([name, f"{seconds[name]:.2f}"] for name in ranked))

    start = time.perf_counter()
    mse.run(om, chosen, nsim=arguments.nsim, jobs=arguments.jobs, progress=False)
    print(f"All {len(chosen)} MPs with {arguments.jobs} jobs: {time.perf_counter() - start:.0f} s")


if __name__ == "__main__":
    main()
