"""A sweep's folder: its manifest, and a NetCDF file for each finished part of the work.

`sweep.json` says which parts make up the latest sweep. Each scenario has a folder in `pieces/`,
with its model, a file for each chunk's history, and one for each MP on that chunk.

A file is named KEY.FIRST-LAST.CHECKSUM.nc. The checksum covers its place and its bytes, so one
that is damaged or misplaced is noticed without being opened.
"""

import builtins
import collections
import contextlib
import hashlib
import json
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from mps.core.errors import InputError, warn
from mps.core.procedure import Procedure
from mps.numerics.arrays import Array
from mse.files.atomic import check_folder, netcdf_turn, whole_file
from mse.files.contents import check_version
from mse.results.arrays import Outcome, PartResult
from mse.results.provenance import description, provenance
from mse.results.variables import describe
from mse.sweeps.fingerprints import OpaqueError, fingerprint, package_digest
from mse.sweeps.scenarios import Scenario, ScenarioPlan
from mse.version import __version__
from operating_models import OperatingModel
from operating_models.inputs.model import json_of
from operating_models.sampling.setup import ModelSetup

FORMAT_VERSION = 1
"""Of sweep folders. Raise it when an older release would misread a newer folder."""

MANIFEST = "sweep.json"
HISTORY = "history"
"""The key of a chunk's history, beside those of its MPs."""

_PartContents = tuple[dict[str, Array], dict[str, Any]]
"""Arrays, each with the simulation first; and facts that JSON can hold."""

_PROVISIONAL = "retry"
_MISHAPS = tuple(
    f"{name}:"
    for name, kind in vars(builtins).items()
    if isinstance(kind, type) and issubclass(kind, OSError | ImportError | MemoryError)
)
"""Errors that tell of the machine, not of the MP. A part with one is read, but never reused."""


def check_sweep_folder(folder: Path) -> None:
    """Stop if the folder cannot be written to, or holds what this release must not touch."""
    check_folder(folder, [])
    if (folder / MANIFEST).exists() and not _parsed(folder) and not (folder / "pieces").is_dir():
        raise InputError(f"{folder / MANIFEST} is not of a sweep. Choose another folder.")


def add_keys(
    plans: Iterable[ScenarioPlan], chosen: Mapping[str, Procedure], keep: tuple[str, ...]
) -> None:
    """Name the work after all that decides its numbers. What the user calls it is left out."""
    engine = [__version__, *map(package_digest, ("mps", "operating_models", "mse"))]
    sources = {name: _key(name, mp) for name, mp in chosen.items()}
    for plan in plans:
        plan.key = _key(plan.name, engine, plan.setup.om, plan.setup.seed, plan.nsim, keep)
        for name, mp in plan.chosen.items():
            plan.mp_keys[name] = fingerprint(sources[name], mp.interval)


def _key(name: str, *values: Any) -> str:
    try:
        return fingerprint(*values)
    except OpaqueError as reason:
        warn(f"{name} is run afresh every time, as a change in it could go unseen: {reason}.")
        return uuid.uuid4().hex[:20]


def write_manifest(folder: Path, plans: Sequence[ScenarioPlan], name: str) -> None:
    """Describe the sweep, store its models, and clear away what a killed one left half written."""
    manifest = {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "name": name,
        "mps": _described_mps(plans[0]),
        "scenarios": {plan.name: _described(plan) for plan in plans},
    }
    with _writing(folder):
        _write(folder / MANIFEST, json.dumps(manifest, indent=1) + "\n")
        for plan in plans:
            _write(_model_path(folder, plan.key), json_of(plan.setup.om))


def _write(path: Path, text: str) -> None:
    for leftover in path.parent.glob(".partial-*"):
        leftover.unlink(missing_ok=True)
    if not path.is_file() or path.read_bytes() != text.encode():
        with whole_file(path, overwrite=True) as partial:
            partial.write_bytes(text.encode())


def read_manifest(folder: Path) -> tuple[list[ScenarioPlan], str, str]:
    """The plans, the sweep's name and the release that ran it. The MPs cannot be called."""
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} is not the folder of a sweep: it has no {MANIFEST}.")
    manifest = _parsed(folder)
    try:
        chosen = {k: Procedure(function=_stand_in, **about) for k, about in manifest["mps"].items()}
        plans = [_read_plan(folder, name, manifest, chosen) for name in manifest["scenarios"]]
        return plans, manifest["name"], manifest["package_version"]
    except (AttributeError, KeyError, OSError, TypeError, ValueError) as error:
        raise InputError(
            f"{folder / MANIFEST}, or a model that it names, is damaged ({error!r:.200}). "
            "Run the sweep again: its parts will be reused."
        ) from None


def _parsed(folder: Path) -> dict[str, Any]:
    """The manifest; empty if it is damaged or is something else."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        version = max(manifest["format_version"], 0)  # It fails unless that is a number.
    except (KeyError, TypeError, ValueError):
        return {}
    check_version(version, FORMAT_VERSION, folder)
    return dict(manifest) if "scenarios" in manifest else {}


@contextlib.contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        advice = "The finished parts are safe: put that right, and run the same sweep again."
        reason = f"Could not write in {folder}: {error.strerror or error}. {advice}"
        raise (OSError(error.errno, reason) if error.errno else OSError(reason)) from error


def _model_path(folder: Path, key: str) -> Path:
    return folder / "pieces" / key / "model.json"


def _described_mps(plan: ScenarioPlan) -> dict[str, Any]:
    recorded = json.loads(provenance(plan.setup, plan.nsim, plan.chosen)["mps"])
    return {
        name: {
            "name": mp.name,
            "description": description(mp),
            "family": mp.family,
            "needs": mp.needs,
            "controls": mp.controls,
            "settings": recorded[name]["arguments"],
        }
        for name, mp in plan.chosen.items()
    }


def _stand_in(data: Any, ctx: Any) -> Any:
    raise InputError("A sweep's folder holds the results of its MPs, not their code.")


def _described(plan: ScenarioPlan) -> dict[str, Any]:
    return {
        "key": plan.key,
        "weight": plan.scenario.weight,
        "set": plan.scenario.set,
        "factors": plan.scenario.factors,
        "seed": plan.setup.seed,
        "chunks": [[sims.start, sims.stop] for sims in plan.chunks],
        "mp_keys": plan.mp_keys,
        "intervals": {name: mp.interval for name, mp in plan.chosen.items()},
        "error": plan.error,
    }


def _read_plan(
    folder: Path, name: str, manifest: Mapping[str, Any], chosen: dict[str, Procedure]
) -> ScenarioPlan:
    about = manifest["scenarios"][name]
    om = OperatingModel.from_openmse(json.loads(_model_path(folder, about["key"]).read_bytes()))
    return ScenarioPlan(
        name,
        Scenario(om, about["weight"], about["set"], about["factors"]),
        ModelSetup(om, about["seed"]),
        [range(*edges) for edges in about["chunks"]],
        {mp: each.every(about["intervals"][mp]) for mp, each in chosen.items()},
        about["key"],
        {mp: about["mp_keys"][mp] for mp in chosen},
        about["error"],
    )


class StoredParts:
    """What the folder holds of one plan. With `hold`, what is written need not be read back."""

    def __init__(self, folder: Path, plan: ScenarioPlan, hold: bool = False) -> None:
        self.folder, self.plan, self._hold = folder / "pieces" / plan.key, plan, hold
        self._held: dict[str, _PartContents] = {}
        self._files: dict[str, list[Path]] = collections.defaultdict(list)
        for path in sorted(self.folder.glob("*.nc")):
            self._files[".".join(path.name.split(".")[:2])].append(path)

    def has(self, key: str, sims: range) -> bool:
        """Whether this part is there, sound and fit to be used again."""
        found = self._sound(_stem(key, sims))
        return found is not None and _PROVISIONAL not in found[0].name

    def size(self, mps: Iterable[str] | None = None) -> int:
        """The bytes of the parts of all MPs or of these: about what they take in memory."""
        keys = HISTORY, *(self.plan.mp_keys[name] for name in mps or self.plan.mp_keys)
        stems = [_stem(key, sims) for key in keys for sims in self.plan.chunks]
        return sum(path.stat().st_size for stem in stems for path in self._files[stem])

    def write(self, part: PartResult) -> None:
        """Store each part of a finished task."""
        sims = range(part.sims.start, part.sims.stop)
        if part.history:
            self._write(HISTORY, sims, part.history, {"notes": part.notes})
        for name, outcome in part.outcomes.items():
            facts = {
                "mp": name,
                "controls": sorted(outcome.controls),
                "reasons": dict(outcome.reasons),
                "raised": outcome.raised,
            }
            self._write(self.plan.mp_keys[name], sims, outcome.arrays, facts)

    def read(self, mps: Iterable[str]) -> Iterator[PartResult]:
        """The history and these MPs' parts, one at a time."""
        for sims in self.plan.chunks:
            rows = slice(sims.start, sims.stop)
            arrays, facts = self._read(HISTORY, sims)
            yield PartResult(rows, arrays, facts["notes"])
            for name in mps:
                arrays, facts = self._read(self.plan.mp_keys[name], sims)
                reasons = collections.Counter[str](facts["reasons"])
                outcome = Outcome(arrays, set(facts["controls"]), reasons, facts["raised"])
                yield PartResult(rows, outcomes={name: outcome})

    def _write(self, key: str, sims: range, arrays: dict[str, Array], facts: Any) -> None:
        stem, content = _stem(key, sims), _encoded(arrays, sims, facts)
        is_mishap = any(reason.startswith(_MISHAPS) for reason in facts.get("reasons", ()))
        words = [stem, self._checksum(stem, content), *[_PROVISIONAL] * is_mishap, "nc"]
        path = self.folder / ".".join(words)
        with _writing(self.folder.parents[1]):
            with whole_file(path, overwrite=True) as partial:
                partial.write_bytes(content)
            for unsound in set(self._files[stem]) - {path}:
                unsound.unlink(missing_ok=True)
        self._files[stem] = [path]
        if self._hold:
            self._held[stem] = arrays, facts

    def _read(self, key: str, sims: range) -> _PartContents:
        if (stem := _stem(key, sims)) in self._held:
            return self._held.pop(stem)
        if (found := self._sound(stem)) is None:
            raise InputError(
                f"It is unfinished: the part {self.folder / stem} is missing or damaged. "
                "Run the sweep again."
            )
        return _decoded(found[1])

    def _sound(self, stem: str) -> tuple[Path, bytes] | None:
        for path in self._files[stem]:
            try:
                content = path.read_bytes()
            except OSError:
                continue
            if path.name.split(".")[2] == self._checksum(stem, content):
                return path, content
        return None

    def _checksum(self, stem: str, content: bytes) -> str:
        digest = hashlib.sha256(f"{self.plan.key}/{stem}".encode())
        digest.update(content)
        return digest.hexdigest()[:12]


def _stem(key: str, sims: range) -> str:
    return f"{key}.{sims[0]}-{sims[-1]}"


@netcdf_turn()
def _encoded(arrays: dict[str, Array], sims: range, facts: dict[str, Any]) -> bytes:
    """A NetCDF file, made without xarray, which would take longer than most projections.

    Each variable costs time too, so a history's hundred parameters share one, `parameters`.
    """
    stacked = [name for name, each in arrays.items() if each.ndim == 1 and each.dtype == float]
    variables = {"sim": (["sim"], np.array(sims))}
    for name in (name for name in arrays if name not in stacked):
        variables[name] = _dimensions(name, arrays[name]), arrays[name]
    if stacked:
        variables["parameters"] = ["parameter", "sim"], np.stack([arrays[k] for k in stacked])
    file = netCDF4.Dataset("part", "w", memory=1)
    try:
        file.setncatts({"facts": json.dumps(facts), "parameter_names": json.dumps(stacked)})
        defined = [_defined(file, name, *variable) for name, variable in variables.items()]
        for variable, values in defined:  # Defining all before writing any is much the quicker.
            variable[...] = values
    finally:
        content = file.close()
    return bytes(content)


def _dimensions(name: str, values: Array) -> list[str]:
    """Those of the result's variable. They only label the file, so other axes are numbered."""
    dims = [dim for dim in describe(name, values.ndim + 1).dims if dim != "mp"]
    if len(dims) == values.ndim:
        return dims
    return ["sim", *(f"{name}_axis_{axis}" for axis in range(1, values.ndim))]


def _defined(file: Any, name: str, dims: list[str], values: Array) -> tuple[Any, Array]:
    for dim, size in zip(dims, values.shape, strict=True):
        if dim not in file.dimensions:
            file.createDimension(dim, size)
    stored = values.view(np.int8) if values.dtype == bool else values
    variable = file.createVariable(name, stored.dtype, dims, fill_value=False)
    if values.dtype == bool:
        variable.setncattr("dtype", "bool")  # As xarray marks it.
    return variable, stored


@netcdf_turn()
def _decoded(content: bytes) -> _PartContents:
    with netCDF4.Dataset("part", memory=content) as file:
        file.set_auto_maskandscale(False)
        arrays = {
            name: variable[...].view(bool) if "dtype" in variable.ncattrs() else variable[...]
            for name, variable in file.variables.items()
            if name != "sim"
        }
        stacked = zip(json.loads(file.parameter_names), arrays.pop("parameters", ()), strict=True)
        return arrays | dict(stacked), json.loads(file.facts)
