"""Runs the tests marked `validation`, and writes what they measure into docs/validation.md."""

import re
import sys
from pathlib import Path

import pytest

PAGE = Path(__file__).with_name("validation.md")
ROOT = PAGE.parents[1]
TABLE = re.compile(r"(?<=Tolerance \| Measured \|\n\|---\|---\|---\|---\|\n)(?:\|.*\n)+")

sys.path.insert(0, str(ROOT))

from tests.support import PEER_FILES, Tolerance  # noqa: E402
from tests.tolerances import ROWS  # noqa: E402


def short(number: float) -> str:
    """Two significant digits, as 0.06 or 4.8e-10."""
    text = f"{number:.2g}" if number >= 0.01 or number == 0 else f"{number:.1e}"
    return text.replace(".0e", "e").replace("e-0", "e-")


def limit(row: Tolerance) -> str:
    if row.relative:
        return short(row.relative) + (f" + {short(row.absolute)}" if row.absolute else "")
    return f"{short(row.absolute)} {row.unit or 'absolute'}" if row.absolute else "equal"


def line(row: Tolerance) -> str:
    worst = short(row.worst) if row.relative or row.absolute else "equal"
    return f"| {row.name} | {row.count:,} | {limit(row)} | {worst} |\n"


def cells(tables: str) -> list[list[str]]:
    return [each[2:-2].split(" | ") for each in tables.splitlines()]


def stated_limits() -> list[tuple[str, str]]:
    """The name and tolerance of each row on the page."""
    tables = "".join(TABLE.findall(PAGE.read_text(encoding="utf-8")))
    return [(name, tolerance) for name, _, tolerance, _ in cells(tables)]


def main() -> None:
    if pytest.main(["-q", "-m", "validation", str(ROOT / "tests")]):
        sys.exit(f"A test failed, so {PAGE.name} is left as it is.")
    if not PEER_FILES.is_dir():
        print(*(line(row) for row in ROWS.values() if row.count), sep="")
        sys.exit(
            f"These figures lack the real files of {PEER_FILES}: {PAGE.name} is left as it is."
        )
    if unused := [name for name, row in ROWS.items() if not row.count]:
        sys.exit(f"No test marked `validation` measured these rows: {unused}")
    text = TABLE.sub(
        lambda table: "".join(line(ROWS[name]) for name, *_ in cells(table[0])),
        PAGE.read_text(encoding="utf-8"),
    )
    PAGE.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
