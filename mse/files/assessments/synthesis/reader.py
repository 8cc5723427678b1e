"""Folders in which Stock Synthesis was run, as one operating model that is checked against them."""

import dataclasses
import functools
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from mps.core.errors import InputError, did_you_mean
from mps.core.fields import NOT_NEGATIVE, Limits, as_floats
from mps.core.procedure import whole_number
from mse.files.assessments.synthesis.check import assumptions, checked, data_for_mps
from mse.files.assessments.synthesis.estimates import SynthesisRun, read_run
from mse.files.assessments.synthesis.tables import SynthesisReport
from mse.files.atomic import PathLike
from mse.files.contents import MAX_BYTES, Request, read_bytes
from mse.files.examples import assessment_path
from mse.files.notes import Ignored, naming, note
from mse.import_check import Imported
from operating_models.conditioning.morph_model import model_from_morphs
from operating_models.conditioning.morphs import FittedIndex, MorphEstimates, usual_index

_SIGNS = (b"Stock_Synthesis", b"Stock Synthesis")


def is_synthesis(file: Request) -> bool:
    """Any folder is taken for a run. A report is known by its name, or by its first lines."""
    if file.path.is_dir() or ".sso" in map(str.lower, file.path.suffixes):
        return True
    return file.content.startswith((b"#V3.", b"SS-V")) and any(
        sign in file.content[:400] for sign in _SIGNS
    )


def read_synthesis(file: Request) -> Imported:
    """With the usual options. A caller's `naming` marks what is said of it."""
    file.accept("OM")
    return _imported([file.path], [_read(file.path)])


def import_runs(
    folders: PathLike | Iterable[PathLike],
    weights: Any,
    average_years: int,
    redraw_recruits: int,
    index: str | None,
) -> Imported:
    """The arguments are those of `read_stock_synthesis`."""
    is_one = isinstance(folders, str | os.PathLike) or not isinstance(folders, Iterable)
    paths = [assessment_path(each) for each in ([folders] if is_one else folders)]  # type: ignore[union-attr, arg-type]
    if not paths:
        raise InputError("folders is empty; give the folder in which Stock Synthesis was run.")
    options: dict[str, Any] = {
        "weights": None if weights is None else _checked_weights(weights, len(paths)),
        "average_years": whole_number(average_years, "average_years"),
        "redraw_recruits": whole_number(redraw_recruits, "redraw_recruits", least=0),
    }
    runs: list[SynthesisRun] = []
    for path in paths:
        with naming(path):
            runs.append(_read(path))
            _check_alike(runs[-1], runs[0], paths[0])
    if len(paths) > 1:
        return _imported(paths, runs, index=index, **options)
    with naming(paths[0]):
        return _imported(paths, runs, index=index, **options)


def _checked_weights(weights: Any, count: int) -> Any:
    values = as_floats(weights, "weights")
    NOT_NEGATIVE.check("weights", values)
    if values.shape != (count,) or not values.any():
        raise InputError(
            f"weights must hold one number for each of the {count} folder(s), not all 0."
        )
    return values


def _find(folder: Path, name: str) -> Path | None:
    """In any case, and perhaps gzipped."""
    names = (name.lower(), f"{name.lower()}.gz")
    found = [path for path in folder.iterdir() if path.name.lower() in names and path.is_file()]
    return min(found, key=lambda path: (len(path.name), path.name), default=None)


def _read(path: Path) -> SynthesisRun:
    if not path.exists():
        raise InputError("There is no such folder or file.")
    if (report := _find(path, "Report.sso") if path.is_dir() else path) is None:
        raise InputError(
            "There is no Report.sso here; give the folder in which Stock Synthesis was run."
        )
    if _find(report.parent, "posteriors.sso"):
        note(
            "posteriors.sso, which holds parameters only. For MCMC, give one report a draw.",
            Ignored,
        )

    def weights_file() -> bytes:
        found = _find(report.parent, "wtatage.ss_new")
        return b"" if found is None else read_bytes(found, MAX_BYTES)

    return read_run(SynthesisReport(read_bytes(report, MAX_BYTES)), weights_file)


def _outline(run: SynthesisRun) -> dict[str, Any]:
    estimates = run.estimates
    return {
        "years": f"{estimates.years[0]} to {estimates.years[-1]}",
        "ages": f"0 to {run.structure.ages - 1}",
        "morphs": [morph.name for morph in estimates.morphs],
        "seasons": estimates.durations.tolist(),
        "areas": run.structure.areas,
        "fleets": list(estimates.fleets),
        "areas of the fleets": [area + 1 for area in estimates.fleets.values()],
        "recruits' lags, seasons and ages": [
            (m.lag, m.season + 1, m.age) for m in estimates.morphs
        ],
        "seasons of spawning": estimates.spawning_season + 1,
    }


def _check_alike(run: SynthesisRun, first: SynthesisRun, first_path: Path) -> None:
    theirs = _outline(first)
    for what, own in _outline(run).items():
        if own != theirs[what]:
            raise InputError(
                f"Its {what} are {own}, but those of {first_path} are {theirs[what]}. One model "
                "cannot hold both: import them one by one, and compare them with mse.sweep."
            )


def _imported(
    paths: Sequence[Path],
    runs: Sequence[SynthesisRun],
    weights: Any = None,
    average_years: int = 1,
    redraw_recruits: int = 0,
    index: str | None = None,
) -> Imported:
    """The history is checked before any of its recruits are drawn anew."""
    years = len(runs[0].estimates.years)
    Limits(1, years).check("average_years", average_years)
    Limits(0, years - 1).check("redraw_recruits", redraw_recruits)
    labels = _labels(paths)
    source = f"Stock Synthesis {runs[0].structure.report.version}: {', '.join(labels)}"
    name = labels[0] + f" and {len(paths) - 1} more" * (len(paths) > 1)
    estimates = _with_common_indices([run.estimates for run in runs])
    main = _main_index(estimates[0], index)
    build = functools.partial(
        model_from_morphs, estimates, source, name, main and main.name, average_years
    )
    model = build()
    assumed = [*assumptions(runs, average_years, redraw_recruits), *data_for_mps(estimates, main)]
    check = checked(model, runs, assumed)
    is_plain = weights is None and not redraw_recruits
    return Imported(model if is_plain else build(redraw_recruits, weights), check)


def _with_common_indices(estimates: list[MorphEstimates]) -> list[MorphEstimates]:
    """Each with only the indices that all have, in the first one's order."""
    tables = [
        {(each.name, each.measure.kind, each.measure.fleet): each for each in own.indices}
        for own in estimates
    ]
    common = [key for key in tables[0] if all(key in table for table in tables)]
    if others := sorted({key[0] for table in tables for key in table.keys() - {*common}}):
        note(f"These indices are left out, since not every run has them: {', '.join(others)}.")
    return [
        dataclasses.replace(own, indices=[table[key] for key in common])
        for own, table in zip(estimates, tables, strict=True)
    ]


def _main_index(estimates: MorphEstimates, name: str | None) -> FittedIndex | None:
    if name is None:
        return usual_index(estimates.indices, len(estimates.years))
    known = {each.name: each for each in estimates.indices}
    if not isinstance(name, str) or name not in known:
        raise InputError(
            f"There is no index of abundance {name!r}.{did_you_mean(str(name), known)} "
            f"The assessment has {', '.join(known) or 'none'}."
        )
    return known[name]


def _labels(paths: Sequence[Path]) -> list[str]:
    """Each run's path from the folder that holds them all."""
    places = [path.absolute() for path in paths]
    places = [
        each.parent if each.name.lower().startswith("report.sso") else each for each in places
    ]
    places = [Path(os.path.normpath(each)) for each in places]
    common = os.path.commonpath([each.parent for each in places])
    return [each.relative_to(common).as_posix() for each in places]
