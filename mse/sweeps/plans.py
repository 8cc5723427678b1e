"""`ScenarioPlan`: one scenario ready to run, with the keys under which its work is stored."""

import json
import uuid
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from mps.core.errors import InputError, InputWarning
from mps.core.procedure import Procedure
from mps.core.user_warnings import warn
from mse.history import History
from mse.results.arrays import PartResult
from mse.results.assembly import Assembly
from mse.results.cautions import check_depletion
from mse.runs import prepare, scheduled
from mse.sweeps.fingerprints import OpaqueError, fingerprint, package_digest
from mse.sweeps.scenarios import Scenario, in_scenario
from mse.tasks import chunks
from mse.version import __version__
from operating_models.sampling.setup import ModelSetup

HISTORY = "history"
"""The key of a chunk's history, beside those of its MPs."""


@dataclass
class ScenarioPlan:
    """A scenario's work is cut by simulation into `chunks`, the same for any number of workers."""

    name: str
    scenario: Scenario
    setup: ModelSetup
    chunks: list[range]
    chosen: dict[str, Procedure]
    key: str = ""
    mp_keys: dict[str, str] = field(default_factory=dict)
    error: str = ""

    @property
    def nsim(self) -> int:
        return self.chunks[-1].stop

    def assembled(self, parts: Iterable[PartResult]) -> xr.Dataset:
        """What `mse.run` would give. Its warnings are left in its attributes."""
        assembly = Assembly(self.setup, self.nsim, self.chosen)
        for part in parts:
            assembly.add(part)
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            return assembly.dataset()


def plan(
    name: str,
    scenario: Scenario,
    chosen: Mapping[str, Procedure],
    nsim: int | None,
    seed: int | None,
    chunk_size: int | None = None,
) -> ScenarioPlan:
    """Check all that can be checked before simulating."""
    given = {"nsim": nsim, "seed": seed}
    for setting, value in given.items():
        if value is not None and setting in scenario.factors:
            raise InputError(f"{setting} is a factor, so it cannot also be {value} throughout.")
        if isinstance(scenario.om, History):
            given[setting] = getattr(scenario.om, setting)
            if value not in (None, given[setting]):
                raise InputError(f"{setting} is {value}, but the history's is {given[setting]}.")
    with in_scenario(name):
        setup, nsim = prepare(scenario.model, **given)
    timed = scheduled(setup.om, chosen) if chosen else {}
    return ScenarioPlan(name, scenario, setup, chunks(setup, nsim, 1, chunk_size), timed)


def add_keys(
    plans: Iterable[ScenarioPlan], chosen: Mapping[str, Procedure], keep: tuple[str, ...]
) -> None:
    """Name the work after all that decides its numbers. What the user calls it is left out."""
    engine = [__version__, *map(package_digest, ("mps", "operating_models", "mse"))]
    sources = {name: _mp_key(name, mp) for name, mp in chosen.items()}
    for each in plans:
        each.key = fingerprint(engine, each.setup.om, each.setup.seed, each.nsim, keep)
        each.mp_keys = {
            name: fingerprint(sources[name], mp.interval) for name, mp in each.chosen.items()
        }


def check_batches(setup: ModelSetup, batches: Iterable[Any], nsim: int) -> None:
    """Stop before projecting if too many of these histories miss their depletion."""
    check_depletion(setup, sum(batch.missed.sum(axis=0) for batch in batches), nsim)


def cautions_of(result: xr.Dataset) -> list[str]:
    return list(json.loads(result.attrs["warnings"]))


def _mp_key(name: str, mp: Procedure) -> str:
    try:
        return fingerprint(mp)
    except OpaqueError as reason:
        warn(f"{name} is run afresh every time, as a change in it could go unseen: {reason}.")
        return uuid.uuid4().hex[:20]
