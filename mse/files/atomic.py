"""Writing a file whole or not at all."""

import contextlib
import os
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

from mps.errors import InputError

PathLike = str | os.PathLike[str]


def user_path(path: PathLike) -> Path:
    """The path, with a leading ~ as the home folder."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own refuses a name like ~old.nc)


def refuse_to_replace(*paths: Path) -> None:
    """Stop if any of these files exists. Call it before the work whose result they would hold."""
    for path in paths:
        if path.exists():
            raise InputError(
                f"{path} already exists. Choose another name, "
                "or replace it with --overwrite (in Python, overwrite=True)."
            )


def check_folder(folder: Path, new_files: Iterable[str]) -> None:
    """Stop now, not after the work, if these files exist or the folder cannot be written to."""
    refuse_to_replace(*(folder / name for name in new_files))
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(
            f"Cannot write in {folder}: {nearest} is not a folder that may be changed."
        )


@contextlib.contextmanager
def whole_file(path: PathLike, *, overwrite: bool) -> Iterator[Path]:
    """Give a temporary path with the same suffix, which takes the file's place once written."""
    target = Path(path)
    if not overwrite:
        refuse_to_replace(target)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".partial-{uuid.uuid4().hex}{target.suffix}")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
