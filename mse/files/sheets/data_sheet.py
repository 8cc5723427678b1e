"""Data in a sheet: a labelled row for each quantity, or a plain table with a row for each year."""

import collections
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mps.core.data import Data
from mps.core.data_fields import FIELDS
from mps.core.errors import InputError, warn
from mps.core.fields import Limits
from mps.numerics.arrays import Array
from mse.files.contents import Defaulted, Ignored, note_unknown
from mse.files.r.slots import from_age_zero
from mse.files.sheets.cells import Cell, Grid, Row, keep_first, simplified
from operating_models.inputs.component import MAX_AGE, MAX_YEARS

MAX_INDICES = 1000
MAX_BINS = 5000
_MAY_BE_NEGATIVE = ("t0", "t0_cv", "year", "last_historical_year")

# Each field's label, then that of its CV if it is not "CV <label>".
_LABELS = {
    "name": "Name",
    "common_name": "Common Name",
    "species": "Species",
    "region": "Region",
    "last_historical_year": "Last Historical Year",
    "previous_tac": "Previous TAC",
    "units": "Units",
    "previous_effort": "Previous TAE",
    "areas": "nareas",
    "max_age": "Maximum age",
    "natural_mortality": "M",
    "linf": "Von Bertalanffy Linf parameter; CV von B. Linf parameter",
    "growth_rate": "Von Bertalanffy K parameter; CV von B. K parameter",
    "t0": "Von Bertalanffy t0 parameter; CV von B. t0 parameter",
    "weight_scale": "Length-weight parameter a",
    "weight_exponent": "Length-weight parameter b",
    "steepness": "Steepness",
    "recruitment_sd": "sigmaR",
    "maturity_l50": "Length at 50% maturity",
    "maturity_l95": "Length at 95% maturity",
    "length_cv": "CV of length-at-age",
    "selection_l5": "Length at first capture",
    "selection_full": "Length at full selection",
    "selection_at_linf": "Vulnerability at asymptotic length",
    "year": "Year",
    "catch": "Catch",
    "effort": "Effort",
    "index": "Abundance index",
    "spawning_index": "Spawning Abundance index",
    "vulnerable_index": "Vulnerable Abundance index",
    "recruitment": "Recruitment index",
    "mean_length": "Mean length",
    "modal_length": "Modal length (Lc)",
    "mean_length_above_mode": "Mean length above Lc",
    "additional_index_units": "AddIunits",
    "additional_index_types": "AddIndType",
    "age_sample_selection": "Vuln CAA",
    "length_bins": "CAL_bins",
    "length_midpoints": "CAL_mids",
    # Written under our own name, which openMSE passes over: it stops at a correct "Vuln CAL".
    "length_sample_selection": "length_sample_selection",
    "depletion": "Current stock depletion; CV current stock depletion",
    "abundance": "Current stock abundance; CV current stock abundance",
    "spawning_abundance": "Current spawning abundance; CV current spawning abundance",
    "fmsy_m": "FMSY/M",
    "bmsy_b0": "BMSY/B0",
    "reference_catch": "Catch Reference",
    "reference_biomass": "Biomass Reference",
    "reference_index": "Index Reference",
    "period": "Duration t",
    "average_catch": "Average catch over time t",
    "period_depletion": "Depletion over time t",
    "reference_ofl": "Reference OFL",
    "reference_ofl_type": "Reference OFL type",
    "b_lim": "Blim",  # openMSE passes over these two.
    "b_trigger": "Btrigger",
}
_OTHER_LABELS = {
    "Current spawning stock abundance": "spawning_abundance",
    "Mean length Lc": "mean_length_above_mode",
    "Years": "year",
    "Yr": "year",
    "Catches": "catch",
    "Landings": "catch",
    "CPUE": "index",
}
NUMBERED = {
    "additional_indices": "Index",
    "additional_indices_cv": "CV Index",
    "additional_index_selection": "Vuln Index",
    "catch_at_age": "CAA",
    "catch_at_length": "CAL",
}
"""The fields that have a row for each index or year, such as `Index 2` or `CAA 1998`."""
_TITLES = ("biology", "selectivity", "time-series", "catch-at-age", "catch-at-length", "reference")
_RETIRED = ("msy", "bmsy", "sigma length composition")
_STEMS = {simplified(label): name for name, label in NUMBERED.items()}
MAX_COLUMNS = 5000


def _with_cvs() -> dict[str, str]:
    labels = {}
    for name, written in _LABELS.items():
        labels[name], _, cv = written.partition("; ")
        if f"{name}_cv" in FIELDS:
            labels[f"{name}_cv"] = cv or f"CV {written}"
    return labels


LABELS = _with_cvs()
"""The label under which each field of one row is written."""


def _by_label() -> dict[str, str]:
    names = {FIELDS[name].openmse: name for name in LABELS} | {name: name for name in LABELS}
    names |= _OTHER_LABELS | {label: name for name, label in LABELS.items()}
    cvs = {
        spelling: f"{name}_cv"
        for label, name in names.items()
        for spelling in (f"CV {label}", f"{label} CV")
        if f"{name}_cv" in FIELDS
    }
    return {simplified(label): name for label, name in (cvs | names).items()}


_NAMES = _by_label()


def field_of(label: str) -> str | None:
    """The field of one row that a label, a field's name or its openMSE name stands for."""
    return _NAMES.get(simplified(label))


def numbered_field_of(label: str) -> tuple[str, int] | None:
    """The field, and the index or year, that a label such as `CAL_2001` stands for."""
    found = re.fullmatch(r"([a-z ]+?) ?([0-9]{1,9})( cv)?", simplified(label[:60]))
    if found and (stem := ("cv " if found[3] else "") + found[1]) in _STEMS:
        return _STEMS[stem], int(found[2])
    return None


def data_from_rows(rows: Sequence[Row]) -> Data:
    """The data of one fishery. Absent CVs get their usual values."""
    single, numbered = _sorted(rows)
    year = _years(single.get("year"))
    values: dict[str, Any] = {"year": year}
    for name, row in single.items():
        if FIELDS[name].unit == "text":
            values[name] = row.text
        elif FIELDS[name].dims in ((), ("sim",)):
            values[name] = row.numbers(1)
        elif FIELDS[name].dims == ("sim", "year"):
            values[name] = _series(name, row, len(year))
    if "last_historical_year" in values:
        values["last_historical_year"] = _last_historical(values["last_historical_year"][0], year)
    max_age = _max_age(values.get("max_age", [np.nan])[0])
    values |= _additional_indices(single, numbered, len(year), max_age)
    values["catch_at_age"] = _by_age(_in_years(numbered["catch_at_age"], year), max_age)
    values["age_sample_selection"] = _by_age([single.get("age_sample_selection")], max_age)
    values |= _length_samples(single, numbered["catch_at_length"], year)
    _check_signs(values, single)
    return _with_defaults(values)


def _with_defaults(values: Mapping[str, Any]) -> Data:
    """Data in which absent fields take their defaults, each of which is noted."""
    data = Data(**values)
    defaulted = data.to_dict().keys() - Data.from_openmse(values).to_dict().keys()
    for name in defaulted:
        warn(name, Defaulted)
    return data.replace(**{k: data.padded(k) for k in defaulted if "year" in FIELDS[k].dims})


def _sorted(rows: Sequence[Row]) -> tuple[dict[str, Row], dict[str, dict[int, Row]]]:
    """The rows of the fields that have one, and of those that have one by index or year."""
    single: dict[str, Row] = {}
    numbered: dict[str, dict[Any, Row]] = collections.defaultdict(dict)
    labelled = [row for row in rows if row.label]
    for row, following in zip(labelled, [*labelled[1:], None], strict=True):
        if name := field_of(row.label):
            is_repeated = following and field_of(following.label) == name
            is_header = name == "name" and not single and is_repeated
            if not is_header:
                keep_first(single, name, row)
        elif place := numbered_field_of(row.label):
            keep_first(numbered[place[0]], place[1], row)
        else:
            _pass_over(row, is_title=not single and not row.width())
    if retired := [row.label for row in labelled if simplified(row.label) in _RETIRED]:
        warn(f"Retired rows are ignored: {', '.join(retired)}.")
    return single, numbered


def _pass_over(row: Row, is_title: bool) -> None:
    label = simplified(row.label)
    if label in ("caa", "cal") and row.width():
        warn(f"{row.label!r} in {row.head.place} is ignored: it needs a year, as in 'CAA 2020'.")
    elif is_title or label.startswith("#"):
        warn(f"{row.label!r:.60} in {row.head.place}", Ignored)
    elif label not in (*_TITLES, *_RETIRED, "caa", "cal"):
        note_unknown(f"In {row.head.place}, the label", row.label, LABELS.values())


def _years(row: Row | None) -> Array:
    year = row.unbroken() if row else np.empty(0)
    if row is None or not len(year):
        raise InputError("The row 'Year' is missing or blank; it must list the years of the data.")
    Limits(1, MAX_YEARS).check("The number of years", len(year))
    Limits(-9999, 9999).check(repr(row.label), year)
    for position in np.flatnonzero(np.diff(year) != 1)[:1] + 1:
        raise InputError(
            f"{row.label!r} has {year[position]:g} after {year[position - 1]:g} in "
            f"{row.cells[position].place}; years must rise by 1, with blank values for a gap."
        )
    return year


def _series(name: str, row: Row, years: int) -> Array:
    if name.endswith("_cv") and row.leading == 1:
        has_words = len(row.cells) > 1 and row.cells[1].text[:1].isalpha()
        is_commented = has_words and not row.cells[1].is_gap
        if row.width(years) == 1 or (is_commented and row.width(3) == 1):
            return np.full(years, row.numbers(min(2, years), commented=True)[0])
    return row.numbers(years)


def _last_historical(value: float, year: Array) -> float:
    if np.isnan(value) or value in year:
        return value
    if value not in np.arange(1, len(year) + 1):
        raise InputError(
            f"'Last Historical Year' is {value:g}; "
            f"it must be one of the years, {year[0]:g} to {year[-1]:g}."
        )
    meant = year[int(value) - 1]
    warn(f"'Last Historical Year' is {value:g}, which is read as a position: the year {meant:g}.")
    return meant


def _max_age(value: float) -> int | None:
    Limits(1, MAX_AGE, gaps=True).check("'Maximum age'", value)
    return None if np.isnan(value) else int(value)


def _check_signs(values: Mapping[str, Any], rows: Mapping[str, Row]) -> None:
    """Codes such as -99 are a common way to mark a gap, and would be taken for values."""
    for name, value in values.items():
        if FIELDS[name].unit == "text" or name in _MAY_BE_NEGATIVE or not np.any(value < 0):
            continue
        cells = [cell for cell in rows[name].cells if cell.number < 0] if name in rows else []
        found = f"{cells[0].text} in {cells[0].place}" if cells else "a negative value"
        message = f"{name} has {found}; it should be at least 0, or blank for a gap."
        if name == "catch":
            raise InputError(message)
        warn(message)


def _additional_indices(
    single: Mapping[str, Row],
    numbered: Mapping[str, Mapping[int, Row]],
    years: int,
    max_age: int | None,
) -> dict[str, Array]:
    """The rows `Index k`, `CV Index k` and `Vuln Index k`, for each index that holds a value."""
    Limits(0, MAX_INDICES).check("The number of indices", len(numbered["additional_indices"]))
    series = {k: row.numbers(years) for k, row in sorted(numbered["additional_indices"].items())}
    used = [k for k, values in series.items() if not np.isnan(values).all()]
    if not used:
        return {}
    if used != list(range(1, len(used) + 1)):
        warn(f"The indices numbered {used} are read, and are numbered from 1 here.")
    cvs = [numbered["additional_indices_cv"].get(k) for k in used]
    for k, row in zip(used, cvs, strict=True):
        if row and row.width(years) == 1 and not np.isnan(series[k][1:]).all():
            warn(f"{row.label!r} has one value, which holds for the first year only.")
    curves = [numbered["additional_index_selection"].get(k) for k in used]
    values = {
        "additional_indices": np.array([series[k] for k in used]),
        "additional_indices_cv": _stacked(cvs, years),
        "additional_index_selection": _by_age(curves, max_age),
    }
    for name in single.keys() & {"additional_index_units", "additional_index_types"}:
        values[name] = single[name].numbers(len(series))[np.isin(list(series), used)]
    return values


def _length_samples(
    single: Mapping[str, Row], rows: Mapping[int, Row], year: Array
) -> dict[str, Array]:
    """The rows `CAL <year>` and `Vuln CAL`, and their bins."""
    edges, midpoints = (
        single[name].unbroken() if name in single else np.empty(0)
        for name in ("length_bins", "length_midpoints")
    )
    if len(edges) < 2 and len(midpoints):
        edges = _edges_around(midpoints)
    Limits(0, MAX_BINS).check("The number of length bins", max(len(edges) - 1, 0))
    samples, curve = _in_years(rows, year), single.get("length_sample_selection")
    if len(edges) < 2:
        for row in (row for row in [*samples, curve] if row and row.width()):
            raise InputError(f"{row.label!r} needs a row 'CAL_bins' or 'CAL_mids' for its lengths.")
        return {}
    bins = len(edges) - 1
    if 0 < (widest := max(row.width(bins) if row else 0 for row in samples)) < bins:
        warn(f"The CAL rows have at most {widest} values for {bins} bins; the rest are missing.")
    return {
        "length_bins": edges,
        "length_midpoints": midpoints,
        "catch_at_length": _stacked(samples, bins),
        "length_sample_selection": _stacked([curve], bins),
    }


def _edges_around(midpoints: Array) -> Array:
    steps = np.diff(midpoints)
    # Rounded midpoints are evenly spaced only roughly.
    if not len(steps) or not np.allclose(steps, steps.mean(), rtol=0.1, atol=0):
        raise InputError("'CAL_mids' are not evenly spaced, so 'CAL_bins' must give the edges.")
    half = steps.mean() / 2
    return np.append(midpoints - half, midpoints[-1] + half)


def _in_years(rows: Mapping[int, Row], year: Array) -> list[Row | None]:
    if strays := [row.label for key, row in rows.items() if key not in year and row.width()]:
        warn(f"Rows for years that are not in 'Year' are ignored: {', '.join(strays):.200}.")
    return [rows.get(int(each)) for each in year]


def _stacked(rows: Sequence[Row | None], count: int) -> Array:
    return np.array([row.numbers(count) if row else np.full(count, np.nan) for row in rows])


def _by_age(rows: Sequence[Row | None], max_age: int | None) -> Array:
    """Rows by age from 0. Sheets made before 2021 start at age 1."""
    filled = [row for row in rows if row and row.width()]
    if not filled:
        return _stacked(rows, 1)
    kind = f"{filled[0].label!r}" + (" and the rows like it" if len(filled) > 1 else "")
    if max_age is None:
        width = max(row.width() for row in filled)
        Limits(1, MAX_AGE + 1).check(f"The number of ages in {kind}", width)
        warn(f"There is no 'Maximum age', so the ages in {kind} are taken to start at 0.")
        return _stacked(rows, width)
    width = max(row.width(max_age + 1) for row in filled)
    if width == max_age:
        warn(f"The {width} values in {kind} are read as ages 1 to {max_age}, with 0 at age 0.")
        return from_age_zero(_stacked(rows, max_age))
    if width < max_age:
        warn(f"The {width} values in {kind} are read from age 0; older ages are missing.")
    return _stacked(rows, max_age + 1)


def header_of(grid: Grid) -> int | None:
    """The position of the row that names a year column and others, if there is one."""
    for position, line in enumerate(grid):
        names = [field_of(_without_unit(cell.text)) for cell in line]
        if "year" in names:
            if any(cell.is_number for cell in line):
                if names[0] == "year":
                    return None
            elif sum(bool(cell.text) for cell in line) > 1:
                return position
    return None


def headings(grid: Grid, start: int) -> list[Cell]:
    """The names of the columns, without their units."""
    return [cell._replace(text=_without_unit(cell.text)) for cell in grid[start]]


def columns_as_rows(grid: Grid, start: int, are_series: bool = False) -> list[Row]:
    """The table turned into the rows of a data sheet, with the years in order and none skipped."""
    header = headings(grid, start)
    Limits(1, MAX_COLUMNS).check("The number of columns", len(header))
    year_column = [field_of(cell.text) for cell in header].index("year")
    lines = _by_year(grid[start + 1 :], header, year_column)
    years = range(min(lines), max(lines) + 1)
    Limits(1, MAX_YEARS).check("The number of years", len(years))
    if skipped := [year for year in years if year not in lines]:
        warn(f"Years without a row are read as missing: {str(skipped)[1:-1]:.200}.")
    rows = []
    for column, head in enumerate(header):
        cells = [_cell_at(lines.get(year, []), column) for year in years]
        if column == year_column:
            cells = [head._replace(text=str(year), number=float(year)) for year in years]
        if head.text:
            is_series = are_series or _is_series(head.text)
            rows.append(Row(head, cells if is_series else constant(head, cells)))
    return rows


def _without_unit(label: str) -> str:
    if field_of(label):
        return label
    return re.sub(r"[(\[][^(\[]*[)\]]$", "", label[:200]).lstrip("# ").strip()


def _cell_at(line: list[Cell], column: int) -> Cell:
    return line[column] if column < len(line) else Cell("", math.nan, 0, 0)


def _by_year(body: Grid, header: list[Cell], year_column: int) -> dict[int, list[Cell]]:
    dated = [i for i, line in enumerate(body) if _cell_at(line, year_column).is_number]
    if not dated:
        raise InputError(f"The column {header[year_column].text!r} holds no years.")
    lines: dict[int, list[Cell]] = {}
    for position, line in enumerate(body):
        cell = _cell_at(line, year_column)
        if cell.is_number:
            _check_line(line, cell, len(header))
            if (first := lines.setdefault(int(cell.number), line)) is not line:
                raise InputError(
                    f"The year {cell.text} is in rows {first[0].row} and {cell.row}; "
                    "the table must have one row for each year."
                )
        elif any(each.is_number for each in line):
            message = f"Row {line[0].row} has values, but {cell.text!r:.40} for its year"
            if position < dated[-1] or cell.text[:1].isdigit():
                raise InputError(f"{message}; it must be a whole number.")
            warn(f"{message}, so it is ignored.")
    return lines


def _check_line(line: list[Cell], year: Cell, columns: int) -> None:
    if year.number % 1 or abs(year.number) > 9999:
        raise InputError(f"The year in {year.place} is {year.text}; it must be a whole year.")
    if _cell_at(line, columns).is_number:
        raise InputError(
            f"There is a number without a heading in {line[columns].place}. "
            "Give the column a name, or look for a separator inside a number."
        )


def _is_series(label: str) -> bool:
    name = field_of(label)
    if name is None:
        place = numbered_field_of(label)
        if place is None or "index year" in " ".join(FIELDS[place[0]].dims):
            return True
    elif "year" in FIELDS[name].dims:
        return True
    elif FIELDS[name].dims in ((), ("sim",)):
        return False
    raise InputError(f"The column {label!r} is not by year; it needs a data sheet (see mse init).")


def constant(head: Cell, cells: list[Cell]) -> list[Cell]:
    """The one value of a column such as natural_mortality, given once or in every row."""
    filled = [cell for cell in cells if not cell.is_gap]
    for cell in filled:
        if cell.text != filled[0].text and cell.number != filled[0].number:
            raise InputError(
                f"{head.text!r} is one value for all years, but it is {filled[0].text:.40} in "
                f"row {filled[0].row} and {cell.text:.40} in row {cell.row}."
            )
    return filled[:1]
