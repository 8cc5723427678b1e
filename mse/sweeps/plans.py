"""`Plan`: one scenario ready to run, with the keys under which its work is stored."""

import json
import uuid
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import xarray as xr

from mps.core.errors import InputError, InputWarning
from mps.core.procedure import Procedure
from mse.history import History
from mse.results.assembly import Assembly
from mse.runs import prepare, scheduled
from mse.sweeps.fingerprints import OpaqueError, fingerprint, package_digest
from mse.sweeps.scenarios import Scenario
from mse.tasks import PartResult, chunks
from mse.version import __version__
from operating_models.sampling.setup import ModelSetup

HISTORY = "history"
"""The key of a chunk's history, beside those of its MPs."""


@dataclass
class Plan:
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

    def assembled(self, pieces: Iterable[PartResult]) -> xr.Dataset:
        """What `mse.run` would give. Its warnings are left in its attributes."""
        assembly = Assembly(self.setup, self.nsim, self.chosen)
        for piece in pieces:
            assembly.add(piece)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            return assembly.dataset()


def plan(
    name: str,
    scenario: Scenario,
    chosen: Mapping[str, Procedure],
    nsim: int | None,
    seed: int | None,
    chunk_size: int | None = None,
) -> Plan:
    """Check all that can be checked before simulating."""
    given = {"nsim": nsim, "seed": seed}
    for setting, value in given.items():
        if value is not None and setting in scenario.factors:
            raise InputError(f"{setting} is a factor, so it cannot also be {value} throughout.")
        if isinstance(scenario.om, History):
            given[setting] = getattr(scenario.om, setting)
            if value not in (None, given[setting]):
                raise InputError(f"{setting} is {value}, but the history's is {given[setting]}.")
    try:
        setup, nsim = prepare(scenario.model, **given)
    except InputError as error:
        raise InputError(f"Scenario {name!r}: {error}") from None
    timed = scheduled(setup.om, chosen) if chosen else {}
    return Plan(name, scenario, setup, chunks(setup, nsim, 1, chunk_size), timed)


def add_keys(plans: Iterable[Plan], chosen: Mapping[str, Procedure], keep: tuple[str, ...]) -> None:
    """Name the work after all that decides its numbers. What the user calls it is left out."""
    engine = [__version__, *map(package_digest, ("mps", "operating_models", "mse"))]
    sources = {name: _mp_key(name, mp) for name, mp in chosen.items()}
    for each in plans:
        each.key = fingerprint(engine, each.setup.om, each.setup.seed, each.nsim, keep)
        each.mp_keys = {
            name: fingerprint(sources[name], mp.interval) for name, mp in each.chosen.items()
        }


def cautions_of(result: xr.Dataset) -> list[str]:
    return list(json.loads(result.attrs["warnings"]))


def _mp_key(name: str, mp: Procedure) -> str:
    try:
        return fingerprint(mp)
    except OpaqueError as reason:
        message = f"{name} is run afresh every time, as a change in it could go unseen: {reason}."
        warnings.warn(message, InputWarning, stacklevel=5)
        return uuid.uuid4().hex[:20]
