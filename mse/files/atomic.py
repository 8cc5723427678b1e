"""Writing a file, or a set of files that belong together, whole or not at all."""

import contextlib
import itertools
import os
import shutil
import threading
import uuid
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from mps.core.errors import InputError
from mse.parallel.interrupts import ctrl_c_held

PathLike = str | os.PathLike[str]

_NETCDF, _REPLACING = threading.RLock(), threading.RLock()


def user_path(path: PathLike) -> Path:
    """The path, with a leading ~ as the home folder."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own refuses a name like ~old.nc)


@contextlib.contextmanager
def netcdf_turn() -> Iterator[None]:
    """Goes around every use of NetCDF, which two threads crash and Ctrl-C can leave locked."""
    with _NETCDF, ctrl_c_held():
        yield


def refuse_to_replace(*paths: Path) -> None:
    """Stop if any of these files exists. Call it before the work whose result they would hold."""
    for path in paths:
        if user_path(path).exists():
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


def numbered_folder(parent: Path, word: str) -> Path:
    """The first of word-1, word-2 ... that is not there yet."""
    places = (parent / f"{word}-{number}" for number in itertools.count(1))
    return next(place for place in places if not place.exists())


@contextlib.contextmanager
def whole_file(path: PathLike, *, overwrite: bool) -> Iterator[Path]:
    """Give a temporary path with the same suffix, which takes the file's place once written."""
    target = user_path(path)
    if not overwrite:
        refuse_to_replace(target)
    with draft_of(target) as draft:
        yield draft
        flush(draft)
        with _REPLACING:
            if not overwrite:  # Another thread may have been quicker.
                refuse_to_replace(target)
            _replace(target, draft)


@contextlib.contextmanager
def draft_of(target: Path) -> Iterator[Path]:
    """A hidden path beside the target, with its suffix. What is left there is deleted."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = _hidden(target, "partial")
    try:
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def flush(path: Path) -> None:
    """Wait until the file is on the disk."""
    with path.open("rb+") as written:
        os.fsync(written.fileno())


def replace_together(drafts: Mapping[Path, Path | None], archive: Path | None = None) -> None:
    """Put each draft in its target's place; None deletes the target. If one fails, none is changed.

    The files that were there go to the folder `archive`, if there is one.
    """
    earlier = {
        target: archive / target.name if archive else _hidden(target, "earlier")
        for target in drafts
        if target.exists()
    }
    with _REPLACING, ctrl_c_held(), contextlib.ExitStack() as undo:
        for target, copy in earlier.items():
            undo.callback(_discard, copy, archive)
            _duplicate(target, copy)
        for target, draft in drafts.items():
            _replace(target, draft)
            undo.callback(_take_back, target, draft, earlier.get(target))
        undo.pop_all()
        for copy in () if archive else earlier.values():
            _discard(copy)


def _hidden(target: Path, word: str) -> Path:
    return target.with_name(f".{word}-{uuid.uuid4().hex}{target.suffix}")


def _duplicate(target: Path, copy: Path) -> None:
    copy.parent.mkdir(exist_ok=True)
    try:
        copy.hardlink_to(target)
    except OSError:  # Not every file system has links.
        shutil.copy2(target, copy)


def _take_back(target: Path, draft: Path | None, earlier: Path | None) -> None:
    if draft:
        with contextlib.suppress(OSError):
            _duplicate(target, draft)
    _replace(target, earlier)


def _discard(copy: Path, archive: Path | None = None) -> None:
    with contextlib.suppress(OSError):
        copy.unlink(missing_ok=True)
        if archive:
            archive.rmdir()  # Only once it is empty.


def _replace(target: Path, draft: Path | None) -> None:
    try:
        if draft is None:
            target.unlink(missing_ok=True)
        else:
            draft.replace(target)
    except PermissionError as error:
        raise PermissionError(
            f"Could not replace {target}: {error.strerror or error}. Is it open in another program?"
        ) from error
