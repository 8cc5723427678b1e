"""The Lowestoft format: an index file, and a text file for each quantity.

A file has a title; 1 and its code; its first and last year; its first and last age; its form; and
then its values.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mps.core.errors import InputError, refusal, warn
from mps.core.fields import Limits
from mps.numerics.arrays import Array
from mse.files.assessments.flr import MEANINGS, RESULTS, TOTALS, StockSlots
from mse.files.contents import Ignored, Request, decoded, gathering, naming, read_text_bytes
from operating_models.inputs.component import MAX_AGE, MAX_YEARS

# fmt: off
_SLOTS = {
    1: "landings", 2: "landings.n", 3: "landings.wt", 4: "stock.wt", 5: "m", 6: "mat",
    7: "harvest.spwn", 8: "m.spwn", 11: "harvest", 12: "stock.n", 21: "discards",
    22: "discards.n", 23: "discards.wt", 24: "catch", 25: "catch.n", 26: "catch.wt",
    27: "harvest", 28: "stock.n",
}
# fmt: on
_FORMS = {"1": ("year", "age"), "2": ("age",), "3": (), "5": ("year",)}
"""What the values run over."""
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|nan?", re.IGNORECASE | re.ASCII)
_FILE_NAME = re.compile(r"\*+|[^,;=\t]*[^\W\d][^,;=\t]*")


class _Line(NamedTuple):
    number: int
    words: list[str]


class _Table(NamedTuple):
    """Values by (age, year). One that holds for all ages or years has None for them."""

    path: Path
    years: range | None
    ages: range | None
    values: Array


def is_lowestoft(file: Request) -> bool:
    """An index or one of the other files, or a folder that holds any."""
    return any(_is_index(path) or _slot_in(path) for path in _files(file.path))


def read_lowestoft(file: Request) -> StockSlots:
    """The files go by their codes. F and stock numbers are also looked for beside the index."""
    file.check_name([], "object")
    index = _index(file.path)
    title, _, rest = decoded(read_text_bytes(index)).partition("\n")
    names = [line.strip().strip('"') for line in rest.split("\n") if line.strip()][1:]
    paths: dict[str, Path] = {}
    for path in (_listed(index, name) for name in names if name.strip("*")):
        if (slot := _slot_in(path)) is None:
            warn(f"{path.name}, which has none of the codes that are read", Ignored)
        elif paths.setdefault(slot, path) != path:
            raise InputError(f"Both {paths[slot].name} and {path.name} hold {MEANINGS[slot]}.")
    for slot in RESULTS:
        if slot not in paths and (beside := _beside(index, slot)):
            paths[slot] = beside
    tables = {slot: _table(path, slot) for slot, path in paths.items()}
    name = " ".join(title.split()) or index.absolute().parent.name
    return _aligned(tables, name, f"Lowestoft files of {index.name}")


def _files(path: Path) -> list[Path]:
    return sorted(path.iterdir()) if path.is_dir() else [path]


def _lines(text: str) -> list[_Line]:
    """Those after the title that are not blank. A comma may follow a number."""
    lines = (re.sub(r",(?=\s|$)", " ", line).split() for line in text.split("\n")[1:])
    return [_Line(number, words) for number, words in enumerate(lines, 2) if words]


def _opening(path: Path) -> list[list[str]]:
    """The words of the first lines; none if it is no text file."""
    try:
        if not path.is_file():
            return []
        with path.open("rb") as stream, gathering():
            return [line.words for line in _lines(decoded(stream.read(2048), whole=False))]
    except (OSError, InputError):
        return []


def _is_index(path: Path) -> bool:
    opening = _opening(path)
    if len(opening) < 4 or opening[0][0] != "1" or "".join(opening[0][1:2]).isdecimal():
        return False
    names = [" ".join(words) for words in opening[1:4]]
    return all(_FILE_NAME.fullmatch(name) and not _NUMBER.fullmatch(name) for name in names)


def _slot_in(path: Path) -> str | None:
    """What a file holds, by its code."""
    found = re.fullmatch("1 ([0-9]{1,3})", " ".join([*_opening(path), []][0][:2]))
    return _SLOTS.get(int(found[1])) if found else None


def _index(path: Path) -> Path:
    indexes = list(filter(_is_index, _files(path)))
    if not indexes:
        raise InputError(
            "Lowestoft files are read by their index (a title, a line 1, and then their names), "
            "which this is not. Give the index, or a folder that holds it."
        )
    if len(indexes) > 1:
        raise InputError(f"Both {indexes[0].name} and {indexes[1].name} are index files; give one.")
    return indexes[0]


def _listed(index: Path, name: str) -> Path:
    """Names come from Windows: in any case, and perhaps with a folder of another machine."""
    name = name.replace("\\", "/")
    if len(name.encode()) < 250 and (path := index.parent / name).is_file():
        return path
    for path in _files(index.parent):
        if path.name.lower() == name.rpartition("/")[2].lower() and path.is_file():
            return path
    raise InputError(f"The index lists {name!r:.80}, which is not in its folder.")


def _beside(index: Path, slot: str) -> Path | None:
    found = [path for path in _files(index.parent) if _slot_in(path) == slot]
    if len(found) > 1:
        raise InputError(
            f"Both {found[0].name} and {found[1].name} hold {MEANINGS[slot]}; "
            "list the right one in the index."
        )
    return found[0] if found else None


def _table(path: Path, slot: str) -> _Table:
    with naming(path.name):
        if len(lines := _lines(decoded(read_text_bytes(path)))) < 5:
            raise InputError("It ends before its values.")
        years, ages = _span(lines[1], "year", 9999), _span(lines[2], "age", MAX_AGE)
        Limits(1, MAX_YEARS).check("The count of years", len(years))
        form = lines[3].words[0]
        axes = _FORMS.get(form)
        if axes is None or ("age" in axes if slot in TOTALS else axes == ("year",)):
            forms = "3 or 5" if slot in TOTALS else "1, 2 or 3"
            raise InputError(f"Its form is {form:.20}; that of {MEANINGS[slot]} must be {forms}.")
        by_year, by_age = "year" in axes, "age" in axes
        values = _values(lines[4:], len(years) if by_year else 1, len(ages) if by_age else 1)
        return _Table(path, years if by_year else None, ages if by_age else None, values.T)


def _span(line: _Line, what: str, most: int) -> range:
    if not re.fullmatch(r"[0-9]{1,4} [0-9]{1,4}\+?", ends := " ".join(line.words[:2])):
        raise refusal(ends, f"Line {line.number}", f"the first and last {what}")
    first, last = map(int, ends.rstrip("+").split())
    Limits(first, most).check(f"The last {what}", last)
    return range(first, last + 1)


def _values(lines: list[_Line], rows: int, width: int) -> Array:
    """Rows may wrap. A line that runs past the end of a row would shift all that follow, so it is
    refused unless the values are exactly as many as are needed."""
    values: list[float] = []
    overrun = None
    for line in lines:
        if len(values) >= rows * width:
            break
        numbers = list(_numbers(line))
        if overrun is None and len(values) % width + len(numbers) > width:
            overrun = line.number
        values += numbers
        if len(values) % width and len(numbers) < len(line.words):
            _refuse_word(line, line.words[len(numbers)])
    count = sum(len(list(_numbers(line, strict=False))) for line in lines)
    if len(values) < rows * width:
        raise InputError(f"It has {count} values; it needs {rows} row(s) of {width}.")
    if overrun and rows > 1 and count != rows * width:
        raise InputError(f"Line {overrun} runs past the end of a row, which has {width} value(s).")
    if count > rows * width:
        warn(f"{count - rows * width} value(s) beyond those that a form needs", Ignored)
    return np.reshape(values[: rows * width], (rows, width))


def _numbers(line: _Line, strict: bool = True) -> Iterator[float]:
    """Those that start the line. A remark may follow them, but not a mistyped number."""
    for position, word in enumerate(line.words):
        if not _NUMBER.fullmatch(word):
            if strict and (re.match(r"[-+.]?\d", word) or not (position or word.startswith("#"))):
                _refuse_word(line, word)
            return
        yield np.nan if word[0] in "nN" else float(word.lower().replace("d", "e"))


def _refuse_word(line: _Line, word: str) -> None:
    raise InputError(
        f"Line {line.number} has {word!r:.40} where a number belongs. "
        "Put blanks between numbers, a point before decimals, and NA for a gap."
    )


def _aligned(tables: dict[str, _Table], name: str, source: str) -> StockSlots:
    """On the years of the results, or without them on all years."""
    spans = [tables[slot].years for slot in RESULTS if slot in tables]
    if len(spans) < len(RESULTS) or not any(spans):
        spans = [table.years for table in tables.values()]
    by_age = [table for table in tables.values() if table.ages]
    if not (by_age and any(spans)):
        raise InputError("Its files hold no values by age and year.")
    ends = [end for span in spans if span for end in (span.start, span.stop)]
    years, ages = np.arange(min(ends), max(ends)), np.array(by_age[0].ages)
    Limits(1, MAX_YEARS).check("The count of years", len(years))
    arrays = {}
    for slot, table in tables.items():
        if table.ages and table.ages != by_age[0].ages:
            raise InputError(
                f"{table.path.name} has ages {table.ages[0]} to {table.ages[-1]}, "
                f"but {by_age[0].path.name} has {ages[0]} to {ages[-1]}."
            )
        columns = years - table.years.start if table.years else np.zeros_like(years)
        is_covered = (columns >= 0) & (columns < table.values.shape[1])
        values = np.where(is_covered, table.values.take(columns, axis=1, mode="clip"), np.nan)
        arrays[slot] = np.broadcast_to(values, (1, 1 if slot in TOTALS else len(ages), len(years)))
    return StockSlots(name, source, years, ages, arrays)
