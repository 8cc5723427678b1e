"""Reading a CSV file or workbook: which worksheet is meant, and which layout it has."""

from collections.abc import Mapping
from typing import Any

from mps.core.errors import InputError, warn
from mps.core.fields import Limits
from mse.files.contents import HOW_TO_PICK, Request, naming
from mse.files.sheets import model_sheet
from mse.files.sheets.cells import MAX_ROWS, Grid, Workbook, csv_grid, labelled_rows, simplified
from mse.files.sheets.data_sheet import (
    columns_as_rows,
    data_from_rows,
    field_of,
    header_of,
    headings,
    numbered_field_of,
)
from operating_models.presets import SECTIONS

# How well a worksheet suits a request.
_UNKNOWN, _OTHER_KIND, _ONLY_YEARS, _FITTING_PART, _FITTING_DATA = range(5)
_UNRECOGNISED = (
    "It has neither a row or column headed 'Year' nor the rows of a Stock, Fleet, Obs or Imp. "
    "mse init writes a template of each."
)


def read_csv(request: Request) -> Any:
    """The data, or the part of a model, in a text table."""
    return _from_grid(csv_grid(request.content), request)


def read_xlsx(request: Request) -> Any:
    """The worksheet or model that is named, or else the one that best suits the request."""
    book = Workbook(request.content)
    named = model_sheet.models_in(book)
    models = {prefix: titles for prefix, titles in named.items() if len(titles) > 1}
    if request.name is not None:
        return _picked_from_workbook(book, models, request.name, request)
    if len(request.wanted) == 1 and (title := named[""].get(request.wanted[0])):
        return model_sheet.part_from_workbook(book, title, request.wanted[0])
    if models and "OM" in request.wanted:
        whole = [""] if "stock" in models.get("", ()) else [*filter(None, models)] or [""]
        if len(whole) > 1:
            raise InputError(f"It holds several models: {', '.join(whole)}. {HOW_TO_PICK}")
        return model_sheet.model_from_workbook(book, whole[0])
    taken = {title for titles in models.values() for title in titles.values()}
    free = [title for title in book.titles if title not in taken or request.wanted[0] in SECTIONS]
    title = _best_worksheet(book, free, request)
    if title is None:
        if models:
            request.accept("OM")
        raise InputError(_UNRECOGNISED)
    return _from_worksheet(book, title, request)


def _picked_from_workbook(
    book: Workbook, models: Mapping[str, Mapping[str, str]], name: str, request: Request
) -> Any:
    """A worksheet; or a model, by its prefix or, if a part will not do, any of its worksheets."""
    prefixes = [prefix for prefix in models if prefix and "OM" in request.wanted]
    request.check_name([*prefixes, *book.titles], "worksheet")
    if name in prefixes and (name not in book.titles or request.wanted == ("OM",)):
        return model_sheet.model_from_workbook(book, name)
    for prefix, titles in models.items():
        for section, title in titles.items():
            if title == name and section not in request.wanted and "OM" in request.wanted:
                return model_sheet.model_from_workbook(book, prefix)
    return _from_worksheet(book, name, request)


def _best_worksheet(book: Workbook, titles: list[str], request: Request) -> str | None:
    """The first worksheet if it suits the request, or else the one that best does."""
    first, merits = book.titles[0], {}
    for title in titles:
        merits[title] = _merit(book.grid(title), request)
        if title == first and merits[title] == _FITTING_DATA:
            return title
    if not (best := max(merits.values(), default=_UNKNOWN)):
        return None
    if merits.get(first, _UNKNOWN) >= min(best, _FITTING_PART):
        if left := [title for title in titles[1:] if merits[title] >= _FITTING_PART]:
            warn(f"The worksheet {first!r} is read, and not {str(left)[1:-1]}. {HOW_TO_PICK}")
        return first
    title, *rivals = (each for each in titles if merits[each] >= min(best, _FITTING_PART))
    if rivals:
        raise InputError(f"Several worksheets could be read: {[title, *rivals]}. {HOW_TO_PICK}")
    warn(f"The worksheet {title!r} is read.")
    return title


def _merit(grid: Grid, request: Request) -> int:
    if (kind := _kind_of(grid)) not in request.wanted:
        return _UNKNOWN if kind is None else _OTHER_KIND
    if kind != "Data":
        return _FITTING_PART
    header = header_of(grid)
    heads = [line[0] for line in grid] if header is None else headings(grid, header)
    fields = {field_of(cell.text) or numbered_field_of(cell.text) for cell in heads}
    return _FITTING_DATA if fields - {None, "name", "year"} else _ONLY_YEARS


def _from_worksheet(book: Workbook, title: str, request: Request) -> Any:
    with naming(f"sheet {title}"):
        return _from_grid(book.grid(title), request)


def _from_grid(grid: Grid, request: Request) -> Any:
    if (kind := _kind_of(grid)) is None:
        raise InputError(_UNRECOGNISED)
    request.accept(kind)
    Limits(1, MAX_ROWS).check("The number of rows", len(grid))
    if kind != "Data":
        return model_sheet.part_from_rows(labelled_rows(grid), kind)
    header = header_of(grid)
    return data_from_rows(labelled_rows(grid) if header is None else columns_as_rows(grid, header))


def _kind_of(grid: Grid) -> str | None:
    rows = labelled_rows(grid)
    section, count = model_sheet.section_of(rows)
    fields = {field_of(row.label) for row in rows if simplified(row.label) != "name"} - {None}
    if count > 1 and count >= len(fields):
        return section
    return "Data" if "year" in fields or len(fields) > 2 or header_of(grid) is not None else None
