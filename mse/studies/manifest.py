"""`sweep.json`: which pieces of a folder make up its latest sweep, and what they stand for."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import mse
from mps.core.errors import InputError
from mps.core.procedure import Procedure
from mse.files.atomic import check_folder, whole_file
from mse.results.provenance import provenance
from mse.studies.plans import Plan
from mse.studies.scenarios import Scenario
from operating_models import OperatingModel
from operating_models.sampling.setup import ModelSetup

FORMAT_VERSION = 1
"""Of sweep folders. Raise it when an older release would misread a newer folder."""

MANIFEST = "sweep.json"


def check_sweep_folder(folder: Path) -> None:
    """Stop if the folder cannot be written to, or holds what this release must not touch."""
    check_folder(folder, [])
    if (folder / MANIFEST).exists() and not _parsed(folder) and not (folder / "pieces").is_dir():
        raise InputError(f"{folder / MANIFEST} is not of a sweep. Choose another folder.")


def write_manifest(folder: Path, plans: Sequence[Plan], name: str) -> None:
    """Describe the sweep, store its models, and clear away what a killed one left half written."""
    manifest = {
        "format_version": FORMAT_VERSION,
        "package_version": mse.__version__,
        "name": name,
        "mps": _described_mps(plans[0]),
        "scenarios": {plan.name: _described(plan) for plan in plans},
    }
    _write(folder / MANIFEST, json.dumps(manifest, indent=1) + "\n")
    for plan in plans:
        _write(_model_path(folder, plan.key), json.dumps(plan.setup.om.to_openmse()))


def read_manifest(folder: Path) -> tuple[list[Plan], str, str]:
    """The plans, the sweep's name and the release that ran it. The MPs cannot be called."""
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} is not the folder of a sweep: it has no {MANIFEST}.")
    manifest = _parsed(folder)
    try:
        chosen = {name: _stand_in(about) for name, about in manifest["mps"].items()}
        plans = [
            _plan(folder, name, about, chosen) for name, about in manifest["scenarios"].items()
        ]
        return plans, manifest["name"], manifest["package_version"]
    except (AttributeError, KeyError, OSError, TypeError, ValueError) as error:
        raise InputError(
            f"{folder / MANIFEST}, or a model that it names, is damaged ({error!r:.200}). "
            "Run the sweep again: its pieces will be reused."
        ) from None


def _parsed(folder: Path) -> dict[str, Any]:
    """The manifest; empty if it is damaged or is something else."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        is_newer = manifest["format_version"] > FORMAT_VERSION
    except (KeyError, TypeError, ValueError):
        return {}
    if is_newer:
        raise InputError(
            f"{folder} has format version {manifest['format_version']}, and this release reads up "
            f"to {FORMAT_VERSION}. Upgrade fishmse."
        )
    return dict(manifest) if "scenarios" in manifest else {}


def _write(path: Path, text: str) -> None:
    for leftover in path.parent.glob(".partial-*"):
        leftover.unlink(missing_ok=True)
    if not path.is_file() or path.read_bytes() != text.encode():
        with whole_file(path, overwrite=True) as partial:
            partial.write_bytes(text.encode())


def _model_path(folder: Path, key: str) -> Path:
    return folder / "pieces" / key / "model.json"


def _described_mps(plan: Plan) -> dict[str, Any]:
    recorded = json.loads(provenance(plan.setup, plan.nsim, plan.chosen)["mps"])
    return {
        name: {
            "name": mp.name,
            "description": mp.summary,
            "family": mp.family,
            "needs": mp.needs,
            "controls": mp.controls,
            "settings": recorded[name]["arguments"],
        }
        for name, mp in plan.chosen.items()
    }


def _stand_in(about: Mapping[str, Any]) -> Procedure:
    def stored(data: Any, ctx: Any) -> Any:
        raise InputError("A sweep's folder holds the results of its MPs, not their code.")

    return Procedure(function=stored, **about)


def _described(plan: Plan) -> dict[str, Any]:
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


def _plan(folder: Path, name: str, about: Mapping[str, Any], chosen: dict[str, Procedure]) -> Plan:
    om = OperatingModel.from_openmse(json.loads(_model_path(folder, about["key"]).read_bytes()))
    return Plan(
        name,
        Scenario(om, about["weight"], about["set"], about["factors"]),
        ModelSetup(om, about["seed"]),
        [range(*edges) for edges in about["chunks"]],
        {mp: each.every(about["intervals"][mp]) for mp, each in chosen.items()},
        about["key"],
        {mp: about["mp_keys"][mp] for mp in chosen},
        about["error"],
    )
