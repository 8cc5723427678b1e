"""What the report says of the model that was tested, and of how to repeat the run."""

import base64
from typing import Any

import numpy as np
import xarray as xr

from performance.appearance import shown
from performance.results import attribute, mp_names, mp_text, series
from performance.scenarios import scenarios_of
from performance.yearly import weighted_quantiles

_LARGEST_MODEL = 2_000_000
_FACTS = {
    "depletion": "Spawning biomass at the start, as a share of its unfished level",
    "natural_mortality": "Rate of natural deaths (per year)",
    "steepness": "Resilience (steepness, from 0.2 to 1)",
    "msy": "MSY (weight per year)",
}


def model_facts(result: xr.Dataset) -> list[tuple[str, list[str]]]:
    """A few parameters in words, each with its 5%, 50% and 95% points over the simulations."""
    parts = [part for part in scenarios_of(result) if part.weight]
    sizes = [part.result.sizes["sim"] for part in parts]
    weights = np.repeat(np.divide([part.weight for part in parts], sizes), sizes)
    facts = []
    for name, words in _FACTS.items():
        if name in result.data_vars:
            values = np.concatenate([series(part.result, name, ["sim"]) for part in parts])
            points = weighted_quantiles(values[None], weights, (0.05, 0.5, 0.95))[0]
            facts.append((words, [shown(each) for each in points]))
    return facts


def provenance(result: xr.Dataset) -> dict[str, Any]:
    """What the result records of how it was made."""
    model = str(result.attrs.get("om", ""))
    is_one_model = "scenario" not in result.coords and 0 < len(model) < _LARGEST_MODEL
    record = {
        "command": result.attrs.get("command"),
        "version": result.attrs.get("package_version"),
        "seed": result.attrs.get("seed"),
        "nsim": result.attrs.get("nsim", result.sizes["sim"]),
        "model": base64.b64encode(model.encode()).decode() if is_one_model else "",
    }
    return record | {"script": _script(result, record) if is_one_model else ""}


def _script(result: xr.Dataset, record: dict[str, Any]) -> str:
    recorded, families = attribute(result, "mps", {}), mp_text(result, "mp_family")
    entries = [
        f"    {name!r}: {_source(recorded[name], family)}"
        for name, family in zip(mp_names(result), families, strict=True)
        if name in recorded
    ]
    run = (
        f'mse.run(mse.load_om("model.json"), tested, nsim={record["nsim"]}, seed={record["seed"]})'
    )
    return "\n".join(["import mps, mse", "", "tested = {", *entries, "}", f"result = {run}"])


def _source(recorded: dict[str, Any], family: str) -> str:
    """Python for a built-in MP, or a gap for one that only its author has."""
    function, arguments = recorded["function"], _arguments(recorded)
    if family == "reference":
        return f"{function!r},"
    if family == "user" or any(isinstance(each, dict) for each in recorded["arguments"].values()):
        return f"...,  # your own {function!r}"
    interval = f".every({recorded['interval']})" if recorded["interval"] else ""
    return f"mps.get({function!r}){f'.using({arguments})' if arguments else ''}{interval},"


def _arguments(recorded: dict[str, Any]) -> str:
    return ", ".join(f"{key}={each!r}" for key, each in recorded.get("arguments", {}).items())


def settings_of(result: xr.Dataset) -> list[dict[str, Any]]:
    """For each MP, its function with the arguments, and its interval."""
    recorded = attribute(result, "mps", {})
    return [
        {
            "call": f"{each['function']}({_arguments(each)})" if "function" in each else "",
            "interval": each.get("interval"),
        }
        for each in (recorded.get(name, {}) for name in mp_names(result))
    ]
