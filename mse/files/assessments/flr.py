"""An ICES stock's arrays under FLR's names: from a saved `FLStock`, to an assessment or data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mps.core.data import Data
from mps.core.errors import InputError, warn
from mps.core.fields import FRACTION, NOT_NEGATIVE, Limits
from mps.numerics.arrays import Array, ratio
from mse.files.contents import KIND_OF_CLASS, Request, check_shape, parsing
from mse.files.r.serialization import RObject, called, only_one, saved_objects, within
from operating_models.conditioning.ices_stock import IcesStock
from operating_models.inputs.component import MAX_AGE, MAX_YEARS, MORTALITY

NOT_A_STOCK = "It is neither a saved FLStock nor the index of Lowestoft files."
RESULTS = ("stock.n", "harvest")
TOTALS = ("catch", "landings", "discards")
MEANINGS = {
    "stock.n": "stock numbers",
    "harvest": "F",
    "m": "natural mortality",
    "stock.wt": "stock weights",
    "mat": "maturity",
    "harvest.spwn": "the share of F before spawning",
    "m.spwn": "the share of M before spawning",
    **{total: f"total {total}" for total in TOTALS},
    **{f"{total}.n": f"numbers in the {total}" for total in TOTALS},
    **{f"{total}.wt": f"weights in the {total}" for total in TOTALS},
}
_CLASSES = ("FLStock", "FLStockR")
_NEEDED = {
    "numbers": "stock.n", "fishing_mortality": "harvest", "natural_mortality": "m",
    "weight": "stock.wt", "maturity": "mat", "f_before_spawning": "harvest.spwn",
    "m_before_spawning": "m.spwn",
}  # fmt: skip
_LIMITS = {"m": MORTALITY} | dict.fromkeys(("mat", "harvest.spwn", "m.spwn"), FRACTION)


@dataclass(frozen=True)
class StockSlots:
    """Arrays are by (iteration or 1, age, year), with NaN for gaps. Totals have one age."""

    name: str
    source: str
    years: Array
    ages: Array
    arrays: dict[str, Array]
    plus_group: bool = True
    mean_f_ages: tuple[int, ...] = ()

    def has(self, slot: str) -> bool:
        """Whether any value is known."""
        return slot in self.arrays and not np.isnan(self.arrays[slot]).all()

    def get(self, slot: str) -> Array:
        """A slot, or NaN in its place."""
        ages = 1 if slot in TOTALS else len(self.ages)
        values = self.arrays.get(slot, np.full((1, ages, len(self.years)), np.nan))
        self._refuse(slot, values, (values < 0) | np.isinf(values), "a number of at least 0")
        return values

    def whole(self, slot: str) -> Array:
        """A slot that must be known at every age and in every year."""
        if not self.has(slot):
            raise InputError(f"It lacks {MEANINGS[slot]} ({slot}).")
        values, limits = self.arrays[slot], _LIMITS.get(slot, NOT_NEGATIVE)
        self._refuse(slot, values, ~limits.inside(values), str(limits))
        return values

    def _refuse(self, slot: str, values: Array, is_wrong: Array, wanted: str) -> None:
        for row, age, year in np.argwhere(is_wrong)[:1]:
            value = values[row, age, year]
            place = f"at age {self.ages[age]} " * (slot not in TOTALS) + f"in {self.years[year]}"
            raise InputError(
                f"{slot} ({MEANINGS[slot]}) is {'missing' if np.isnan(value) else f'{value:g}'} "
                f"{place}{f' of iteration {row + 1}' * (len(values) > 1)}; it must be {wanted}."
            )

    def assessed(self) -> "StockSlots":
        """From the first to the last year that has both stock numbers and F."""
        for slot in (slot for slot in RESULTS if not self.has(slot)):
            raise InputError(
                f"It lacks the assessment's {MEANINGS[slot]} ({slot}), so it is data, not a model."
            )
        is_known = [~np.isnan(self.arrays[slot]).all(axis=(0, 1)) for slot in RESULTS]
        years = np.flatnonzero(np.all(is_known, axis=0))
        Limits(self.ages[0] + 2, MAX_YEARS).check("The count of years with F", len(years))
        kept = slice(years[0], years[-1] + 1)
        if len(self.years[kept]) < len(self.years):
            first, last = self.years[kept][[0, -1]]
            warn(f"Only {first} to {last} have both stock numbers and F, so they are the history.")
        arrays = {slot: values[..., kept] for slot, values in self.arrays.items()}
        return replace(self, years=self.years[kept], arrays=arrays)

    def caught(self, ending: str) -> Array:
        """The catch (""), or its numbers (".n"); where not stated, landings plus discards."""
        catch, landings, discards = (self.get(total + ending) for total in TOTALS)
        return _or_else(catch, landings + np.nan_to_num(discards))


def as_data(slots: StockSlots) -> Data:
    """The catch, discards included, and its numbers at age, of the first iteration."""
    at_age = np.pad(slots.caught(".n")[0].T, [(0, 0), (slots.ages[0], 0)])
    at_age[np.isnan(at_age[:, slots.ages[0] :]).all(axis=1)] = np.nan
    series = {"catch": slots.caught("")[0], "catch_at_age": at_age[None]}
    series = {name: values for name, values in series.items() if not np.isnan(values).all()}
    if not series:
        raise InputError("It holds no catch.")
    return Data(name=slots.name, year=slots.years, max_age=int(slots.ages[-1]), **series)


def as_assessment(slots: StockSlots) -> IcesStock:
    """Checked, and with every array in full."""
    Limits(1, MAX_AGE).check("The oldest age", slots.ages[-1])
    Limits(2).check("The count of ages", len(slots.ages))
    slots = slots.assessed()
    arrays = {name: slots.whole(slot) for name, slot in _NEEDED.items()}
    if len(rows := {len(values) for values in slots.arrays.values()} - {1}) > 1:
        raise InputError(f"Its arrays differ in their iterations: {sorted(rows)}.")
    check_shape([15 * max(rows, default=1), slots.ages[-1] + 1, len(slots.years) + 50], "The model")
    arrays |= _catch_schedules(slots)
    catch = np.median(slots.caught("")[:, 0], axis=0)
    return IcesStock(
        slots.name,
        slots.source,
        slots.years,
        int(slots.ages[0]),
        slots.plus_group,
        slots.mean_f_ages,
        **dict(zip(arrays, np.broadcast_arrays(*arrays.values()), strict=True)),
        reported_catch=catch if (catch > 0).any() else None,
    )


def _catch_schedules(slots: StockSlots) -> dict[str, Array]:
    """Weights in the catch and the landings, and the share landed. A weight of 0 is a gap."""
    landed, discarded = slots.get("landings.n"), slots.get("discards.n")
    caught = slots.caught(".n")
    landed = _or_else(landed, caught - discarded)
    retention = _or_else(ratio(landed, caught, np.nan), 1.0)
    if (retention > 1.01).any():
        warn("Landings exceed the catch in numbers at some ages, where all fish count as landed.")
    retention = np.minimum(retention, 1.0)
    catch, landings, discards = (slots.get(f"{total}.wt") for total in TOTALS)
    mixed = np.where(retention > 0, retention * landings, 0.0)
    mixed = mixed + np.where(retention < 1, (1 - retention) * discards, 0.0)
    catch = np.where(catch > 0, catch, mixed)
    if (gaps := ~(catch > 0) & (slots.get("harvest") > 0)).any():
        warn(
            f"Weights in the catch are missing or 0 for {gaps.any(axis=0).sum()} fished age(s) and "
            "year(s), where those in the stock are used."
        )
    catch = np.where(catch > 0, catch, slots.get("stock.wt"))
    return {
        "catch_weight": catch,
        "landed_weight": np.where((landings > 0) & (retention > 0), landings, catch),
        "retention": retention,
    }


def _or_else(values: Array, otherwise: Array | float) -> Array:
    return np.where(np.isnan(values), otherwise, values)


def is_flstock(file: Request) -> bool:
    """A workspace that also holds objects of openMSE gives its `FLStock` only by name."""
    found = [*within(saved_objects(file.content))]
    if any(each.saved.r_class in KIND_OF_CLASS for each in found):
        found = called(found, file.name) if file.name else []
    return any(each.saved.r_class in _CLASSES for each in found)


def read_flstock(file: Request) -> StockSlots:
    """The stock that is named, or the only one."""
    objects = within(saved_objects(file.content))
    stocks = [each for each in objects if each.saved.r_class in _CLASSES]
    if (stock := only_one(called(stocks, file.name), "FLStocks")) is None:
        file.check_name([each.name for each in stocks], "FLStock")
        raise InputError(NOT_A_STOCK)
    with parsing("an FLStock"):
        return _slots(stock.saved.attributes(), stock.name or file.path.stem, file.path.name)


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
    """From (age, year, unit, season, area, iteration)."""
    values, own = quant.value().astype(float), _axes(quant)
    for what, size in zip(("units", "seasons", "areas"), values.shape[2:5], strict=True):
        if size > 1:
            raise InputError(f"{slot} has {size} {what}; an FLStock is read only with one.")
    if own[1] != axes[1] or (len(values) != 1 if slot in TOTALS else own[0] != axes[0]):
        raise InputError(f"{slot} does not have the ages and years of stock.n.")
    return values[:, :, 0, 0, 0].transpose(2, 0, 1)
