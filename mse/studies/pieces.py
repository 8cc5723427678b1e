"""A scenario's pieces on disk: a file for each chunk's history, and one for each MP on it.

A file is named KEY.FIRST-LAST.CHECKSUM.nc. The checksum covers its place and its bytes, so one
that is damaged or misplaced is noticed without being opened.
"""

import builtins
import collections
import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from mps.core.errors import InputError
from mps.numerics.arrays import Array
from mse.files.atomic import whole_file
from mse.loop import Outcome
from mse.studies.piece_format import Contents, decoded, encoded
from mse.studies.plans import HISTORY, Plan
from mse.tasks import PartResult

_PROVISIONAL = "retry"
_MISHAPS = tuple(
    f"{name}:"
    for name, kind in vars(builtins).items()
    if isinstance(kind, type) and issubclass(kind, OSError | ImportError | MemoryError)
)
"""Errors that tell of the machine, not of the MP. A piece with one is read, but never reused."""


class Pieces:
    """What the folder holds of one plan. With `hold`, what is written need not be read back."""

    def __init__(self, folder: Path, plan: Plan, hold: bool = False) -> None:
        self.folder, self.plan, self._hold = folder / "pieces" / plan.key, plan, hold
        self._held: dict[str, Contents] = {}
        self._files: dict[str, list[Path]] = collections.defaultdict(list)
        for path in sorted(self.folder.glob("*.nc")):
            self._files[".".join(path.name.split(".")[:2])].append(path)

    def has(self, key: str, sims: range) -> bool:
        """Whether this piece is there, sound and fit to be used again."""
        found = self._sound(_stem(key, sims))
        return found is not None and _PROVISIONAL not in found[0].name

    def size(self, mps: Iterable[str] | None = None) -> int:
        """The bytes of the pieces of all MPs or of these: about what they take in memory."""
        keys = HISTORY, *(self.plan.mp_keys[name] for name in mps or self.plan.mp_keys)
        stems = [_stem(key, sims) for key in keys for sims in self.plan.chunks]
        return sum(path.stat().st_size for stem in stems for path in self._files[stem])

    def write(self, piece: PartResult) -> None:
        """Store each part of a finished task."""
        sims = range(piece.sims.start, piece.sims.stop)
        if piece.history:
            self._write(HISTORY, sims, piece.history, {"notes": piece.notes})
        for name, outcome in piece.outcomes.items():
            facts = {
                "mp": name,
                "controls": sorted(outcome.controls),
                "reasons": dict(outcome.reasons),
                "raised": outcome.raised,
            }
            self._write(self.plan.mp_keys[name], sims, outcome.arrays, facts)

    def read(self, mps: Iterable[str]) -> Iterator[PartResult]:
        """The history and these MPs' pieces, one at a time."""
        for sims in self.plan.chunks:
            rows = slice(sims.start, sims.stop)
            arrays, facts = self._read(HISTORY, sims)
            yield PartResult(rows, arrays, facts["notes"])
            for name in mps:
                arrays, facts = self._read(self.plan.mp_keys[name], sims)
                reasons = collections.Counter[str](facts["reasons"])
                outcome = Outcome(arrays, set(facts["controls"]), reasons, facts["raised"])
                yield PartResult(rows, outcomes={name: outcome})

    def _write(
        self, key: str, sims: range, arrays: dict[str, Array], facts: dict[str, Any]
    ) -> None:
        stem, content = _stem(key, sims), encoded(arrays, sims, facts)
        is_mishap = any(reason.startswith(_MISHAPS) for reason in facts.get("reasons", ()))
        words = [stem, self._checksum(stem, content), *[_PROVISIONAL] * is_mishap, "nc"]
        path = self.folder / ".".join(words)
        with whole_file(path, overwrite=True) as partial:
            partial.write_bytes(content)
        for unsound in set(self._files[stem]) - {path}:
            unsound.unlink(missing_ok=True)
        self._files[stem] = [path]
        if self._hold:
            self._held[stem] = arrays, facts

    def _read(self, key: str, sims: range) -> Contents:
        if (stem := _stem(key, sims)) in self._held:
            return self._held.pop(stem)
        if (found := self._sound(stem)) is None:
            raise InputError(
                f"It is unfinished: the piece {self.folder / stem} is missing or damaged. "
                "Run the sweep again."
            )
        return decoded(found[1])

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
