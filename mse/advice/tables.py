"""The advice of many procedures as tables, a row or column for each."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mps import InputError, Rec
from mps.core.fields import as_floats
from mps.core.rec import CONTROLS
from mse.advice.calls import advised

USUAL = (0.05, 0.25, 0.5, 0.75, 0.95)


def tac_samples(recs: Mapping[str, Rec]) -> pd.DataFrame:
    """The sampled TACs, by replicate and MP."""
    samples = {name: advised(rec).get("tac") for name, rec in recs.items()}
    columns = {name: pd.Series(tac) for name, tac in samples.items() if tac is not None}
    return pd.DataFrame(columns).rename_axis(index="rep", columns="mp")


def tac_quantiles(recs: Mapping[str, Rec], probabilities: Sequence[float] = USUAL) -> pd.DataFrame:
    """Quantiles of the valid TACs of each MP, and the share of its sample that they are."""
    shares = as_floats(probabilities, "probabilities").ravel()
    if not ((shares >= 0) & (shares <= 1)).all():
        raise InputError(f"probabilities is {probabilities!r}; each must be from 0 to 1.")
    rows = {
        name: [*np.nanquantile(tac, shares), np.isfinite(tac).mean()]
        for name, rec in recs.items()
        if (tac := advised(rec).get("tac")) is not None
    }
    columns = [*(f"{100 * share:g}%" for share in shares), "valid"]
    return pd.DataFrame([*rows.values()], pd.Index([*rows], name="mp"), columns, dtype=float)


def controls(recs: Mapping[str, Rec]) -> pd.DataFrame:
    """The controls other than the TAC, by MP. An MP that changes nothing has a row of NaN."""
    found = {name: advised(rec) for name, rec in recs.items()}
    rows = {
        name: {key: v.tolist() if key == "open_areas" else v.item() for key, v in values.items()}
        for name, values in ((name, _without_tac(values)) for name, values in found.items())
        if values or not found[name]
    }
    columns = [control for control in CONTROLS if any(control in row for row in rows.values())]
    return pd.DataFrame([*rows.values()], pd.Index([*rows], name="mp"), columns)


def _without_tac(values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {control: value for control, value in values.items() if control != "tac"}
