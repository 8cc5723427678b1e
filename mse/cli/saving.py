"""Writing a command's tables and figures."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import typer

from mse.files.atomic import refuse_to_replace, whole_file


def write_all(contents: Mapping[Path, Any], overwrite: bool) -> None:
    """Write tables as CSV, text as it is and figures as images; none, if one is in the way."""
    from performance import to_csv

    if not overwrite:
        refuse_to_replace(*contents)
    for path, content in contents.items():
        with whole_file(path, overwrite=overwrite) as partial:
            if path.suffix in (".csv", ".html"):
                text = to_csv(content) if path.suffix == ".csv" else content
                partial.write_text(text, encoding="utf-8", newline="")
            else:
                content.savefig(partial)
    for folder in dict.fromkeys(path.parent for path in contents):
        names = [path.name for path in contents if path.parent == folder]
        listed = ", ".join(names) if len(names) < 10 else f"{len(names)} files"
        typer.echo(f"Wrote {listed} in {folder}", err=True)
