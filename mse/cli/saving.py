"""Writing a command's result, tables and figures, as one set."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import typer

from mse.files.atomic import (
    draft_of,
    flush,
    numbered_folder,
    refuse_to_replace,
    replace_together,
)


def write_all(contents: Mapping[Path, Any], overwrite: bool, archive: Path | None = None) -> None:
    """Write the files in order, and replace the earlier ones only when all are whole.

    A content may be a function that makes it. With None the file is deleted, as an earlier one
    would pass for part of the new set. `archive` is a folder in which to keep the earlier files.
    """
    drafts: dict[Path, Path] = {}
    with contextlib.ExitStack() as stack:
        try:
            for path, content in contents.items():
                if content is not None:
                    draft = stack.enter_context(draft_of(path))
                    _write(draft, content() if callable(content) else content)
                    drafts[path] = draft
            if not overwrite:
                refuse_to_replace(*drafts)
            replace_together({**dict.fromkeys(contents if overwrite else ()), **drafts}, archive)
        except BaseException:
            with contextlib.suppress(OSError):
                _rescue(drafts, list(contents))
            raise
    _announce(list(drafts))


def _write(path: Path, content: Any) -> None:
    from mse.files.native.results import write_netcdf
    from performance import to_csv

    if path.suffix == ".nc":
        write_netcdf(content, path)
    elif path.suffix in (".csv", ".html"):
        text = to_csv(content) if path.suffix == ".csv" else content
        path.write_text(text, encoding="utf-8", newline="")
    else:
        content.savefig(path)
    flush(path)


def _rescue(drafts: Mapping[Path, Path], planned: list[Path]) -> None:
    """Keep what is whole of an unfinished set, apart from any earlier set."""
    folder = planned[0].parent
    is_taken = any(path.exists() for path in planned)
    place = numbered_folder(folder, "new") if is_taken else folder
    kept = {place / path.relative_to(folder): d for path, d in drafts.items() if d.exists()}
    for path, draft in kept.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.rename(path)
    _announce(list(kept))
    if kept and is_taken:
        typer.echo(f"The earlier files in {folder} stay.", err=True)


def _announce(paths: list[Path]) -> None:
    for folder in dict.fromkeys(path.parent for path in paths):
        names = [path.name for path in paths if path.parent == folder]
        listed = ", ".join(names) if len(names) < 10 else f"{len(names)} files"
        typer.echo(f"Wrote {listed} in {folder}", err=True)
