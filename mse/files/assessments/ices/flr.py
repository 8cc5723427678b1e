"""A saved `FLStock` of FLR. Its arrays are by age, year, unit, season, area and iteration."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mps.core.errors import InputError
from mps.numerics.arrays import Array
from mse.files.assessments.ices.slots import MEANINGS, TOTALS, StockSlots
from mse.files.contents import HOW_TO_PICK, KIND_OF_CLASS, R_STREAM, Request
from mse.files.notes import parsing
from mse.files.r.serialization import RObject, saved_objects

_CLASSES = ("FLStock", "FLStockR")
_HOLDERS = ("list", "FLStocks")


def is_flstock(file: Request) -> bool:
    """A workspace that also holds objects of openMSE gives its `FLStock` only by name."""
    if not (R_STREAM.match(file.content) and b"FLStock" in file.content):
        return False
    objects = saved_objects(file.content)
    names = [name for name, _ in _stocks(objects)]
    if any(each.r_class in (*KIND_OF_CLASS, "Hist") for each in objects.values()):
        return any(_is_meant(name, file.name or "?") for name in names)
    return bool(names)


def read_flstock(file: Request) -> StockSlots:
    """The stock that is named, or the only one."""
    stocks = dict(_stocks(saved_objects(file.content)))
    meant = [name for name in stocks if file.name is None or _is_meant(name, file.name)]
    if not meant:
        file.check_name([*stocks], "FLStock")
    if len(meant) > 1:
        raise InputError(f"It holds several FLStocks: {', '.join(meant):.300}. {HOW_TO_PICK}")
    with parsing("an FLStock"):
        return _slots(stocks[meant[0]].attributes(), meant[0] or file.path.stem, file.path.name)


def _is_meant(place: str, name: str) -> bool:
    return f"${name}$" in f"${place}$"


def _stocks(objects: Mapping[str, RObject], place: str = "") -> Iterator[tuple[str, RObject]]:
    for name, saved in objects.items():
        path = f"{place}${name}" if place else name
        if saved.r_class in _CLASSES:
            yield path, saved
        elif saved.r_class in _HOLDERS and path.count("$") < 2:
            yield from _stocks(saved.members(), path)


def _slots(saved: Mapping[str, RObject], label: str, file_name: str) -> StockSlots:
    quants = {slot: saved[slot] for slot in MEANINGS if slot in saved}
    if "stock.n" not in quants:
        raise InputError("It lacks the assessment's stock numbers (stock.n).")
    axes = _axes(quants["stock.n"])
    ages, years = _counted(axes[0], "ages"), _counted(axes[1], "years")
    arrays = {slot: _array(slot, quant, axes) for slot, quant in quants.items()}
    if "harvest" in arrays and not np.isnan(arrays["harvest"]).all():
        units = quants["harvest"].slots().get("units") or ["NA"]
        if str(units[0]).lower() != "f":
            raise InputError(f"harvest is in units {units[0]!r:.40}; it must be an F, 'f'.")
    limits = dict(zip(saved["range"].slots()["names"], saved["range"].value(), strict=True))
    plus_group = limits.get("plusgroup", np.nan)
    if not np.isnan(plus_group) and plus_group != ages[-1]:
        raise InputError(f"Its plusgroup is {plus_group:g}, but its oldest age is {ages[-1]}.")
    mean_f_ages = [limits.get(end, np.nan) for end in ("minfbar", "maxfbar")]
    names = saved["name"].value() if "name" in saved else None
    return StockSlots(
        name=" ".join(str(names[0] or "").split()) or label if names else label,
        source=f"FLStock {label} in {file_name}",
        years=years,
        ages=ages,
        arrays=arrays,
        plus_group=not np.isnan(plus_group),
        mean_f_ages=() if np.isnan(mean_f_ages).any() else tuple(map(int, mean_f_ages)),
    )


def _axes(quant: RObject) -> list[Any]:
    return list(quant.slots()["dimnames"].values())


def _counted(labels: list[str], what: str) -> Array:
    """The plus group may be marked."""
    words = [label.removesuffix("+") for label in labels]
    if not all(map(str.isdecimal, words)) or (np.diff([*map(int, words)]) != 1).any():
        raise InputError(f"Its {what} are {', '.join(labels):.80}; they must count up by 1.")
    return np.array(words, int)


def _array(slot: str, quant: RObject, axes: list[Any]) -> Array:
    values, own = quant.value().astype(float), _axes(quant)
    for what, size in zip(("units", "seasons", "areas"), values.shape[2:5], strict=True):
        if size > 1:
            raise InputError(f"{slot} has {size} {what}; an FLStock is read only with one.")
    if own[1] != axes[1] or (len(values) != 1 if slot in TOTALS else own[0] != axes[0]):
        raise InputError(f"{slot} does not have the ages and years of stock.n.")
    return values[:, :, 0, 0, 0].transpose(2, 0, 1)
