"""Simulates the bundled data sets, which are invented, from the bundled example model."""

import numpy as np

import mps
import mse
from mse.files.contents import EXAMPLE_DATA, example_path

VALUES = """natural_mortality linf growth_rate t0 weight_scale weight_exponent steepness
    recruitment_sd maturity_l50 maturity_l95 length_cv selection_l5 selection_full depletion
    average_catch period period_depletion fmsy_m bmsy_b0"""
SERIES = ("catch", "index", "vulnerable_index", "mean_length")
SAMPLED_YEARS = 15


def rounded(values: np.ndarray) -> np.ndarray:
    return np.vectorize(lambda value: float(f"{value:.3g}"))(values)


def simulated() -> tuple[dict[int, mps.Data], float, float]:
    """A simulation's data under Itarget1, by their last year; and its catch and index CVs."""
    seen = {}

    @mps.procedure(needs=mps.Itarget1.needs)
    def recorded(data, ctx):
        seen[int(data.year[-1])] = mps.Data(**data.to_dict())
        return mps.Itarget1(data, ctx)

    om = mse.load_om("example").replace(projection_years=5)
    result = mse.run(om, [recorded], nsim=48, seed=2025)
    # The least biased simulation, so that a model fitted to its data can recover the stock.
    biases = ["catch_bias", "total_index_exponent", "vulnerable_index_exponent"]
    biases += ["natural_mortality_bias", "linf_bias", "growth_rate_bias"]
    sim = int(sum(np.log(result[name]) ** 2 for name in biases).argmin("sim"))
    chosen = {year: data.select(sim) for year, data in seen.items()}
    return chosen, result["catch_cv"][sim].item(), result["index_cv"][sim].item()


def main() -> None:
    seen, catch_cv, index_cv = simulated()
    for name, year in ("example", 2025), ("example_2029", 2029):
        data = seen[year]
        fields = {field: rounded(getattr(data, field)) for field in (*VALUES.split(), *SERIES)}
        fields["catch"] = np.maximum(fields["catch"], 1)  # The first year has next to no effort.
        fields["catch_cv"] = round(catch_cv, 2)
        fields["index_cv"] = fields["vulnerable_index_cv"] = round(index_cv, 2)
        if name == "example":
            fields["length_bins"] = data.length_bins
            for sample in ("catch_at_age", "catch_at_length"):
                fields[sample] = getattr(data, sample)[:, -SAMPLED_YEARS:].round()
        invented = mps.Data(
            name=EXAMPLE_DATA[name].partition(":")[0],
            units="t",
            year=data.year,
            last_historical_year=data.last_historical_year,
            max_age=data.max_age,
            **fields,
        )
        mse.save_data(invented, example_path(name), overwrite=True)


if __name__ == "__main__":
    main()
