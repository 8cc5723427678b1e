"""How far a model's simulated history is from the assessment that it was built from."""

from typing import Any, NamedTuple

import numpy as np

from mps.core.errors import InputError
from mps.core.fields import as_floats
from mse.runs import simulate
from operating_models import OperatingModel


class Gap(NamedTuple):
    """The largest relative difference in numbers at age, and where it is."""

    size: float
    sim: int
    age: int
    year: int

    def __str__(self) -> str:
        return (
            "The worst gap between the model's numbers at age and the assessment's is "
            f"{self.size:.2%} (simulation {self.sim}, age {self.age}, year {self.year})."
        )


def history_gap(om: OperatingModel, numbers: Any, discarded_years: int = 1) -> Gap:
    """Simulate the history, and compare it with `numbers` by (sim, age, year).

    The ages end at the model's oldest. Cohorts born in the last `discarded_years` are left out,
    since the model draws them anew, and so are numbers that are missing or zero.
    """
    history = simulate(om).to_dataset(keep="at_age")
    simulated = history["hist_numbers"].sum("area").transpose("sim", "age", "hist_year").values
    source = as_floats(numbers, "numbers")
    first_age = simulated.shape[1] - (source.shape[-2] if source.ndim > 1 else 0)
    simulated = simulated[:, first_age:]
    if first_age < 0 or source.shape not in (
        simulated.shape,
        (1, *simulated.shape[1:]),
        simulated.shape[1:],
    ):
        raise InputError(f"numbers has shape {source.shape}; the model's is {simulated.shape}.")
    _, ages, years = simulated.shape
    born = np.arange(years) - np.arange(first_age, first_age + ages)[:, None]
    compared = (source > 0) & (born < years - discarded_years)
    gaps = np.abs(np.divide(simulated, source, where=compared, out=np.ones_like(simulated)) - 1)
    sim, age, year = map(int, np.unravel_index(gaps.argmax(), gaps.shape))
    return Gap(float(gaps.max()), sim, first_age + age, int(history["hist_year"][year]))
