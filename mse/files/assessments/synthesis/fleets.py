"""What a report's fleets select, kill and land."""

from typing import Any

import numpy as np

from mps.numerics.arrays import Array, ratio
from mse.files.assessments.synthesis.biology import Sizes
from mse.files.assessments.synthesis.structure import Structure, SynthesisFleet
from mse.files.assessments.synthesis.tables import ReportTable, held
from operating_models.conditioning.morphs import Catching


class Selectivity:
    """The curves of AGE_SELEX and LEN_SELEX. Those at age are by (year, season, morph, age)."""

    def __init__(self, structure: Structure, sizes: Sizes) -> None:
        self._structure, self._sizes = structure, sizes
        self._rows: dict[tuple[str, str], ReportTable] = {}
        tables = structure.of_ages(structure.report["AGE_SELEX"]), structure.report.get("LEN_SELEX")
        for table in filter(None, tables):
            keys = zip(table.words("Factor"), table.words("Fleet"), strict=True)
            for (factor, fleet), row in zip(keys, table.rows, strict=True):
                key = factor.lower(), fleet
                if key not in self._rows:
                    self._rows[key] = ReportTable(table.name, "", table.header, [])
                self._rows[key].rows.append(row)

    def _by_morph(self, factor: str, fleet: SynthesisFleet) -> Array | None:
        structure = self._structure
        if (rows := self._rows.get((factor.lower(), str(fleet.number)))) is None:
            return None
        grid = rows.gridded(structure.by_season | {"Morph": structure.labels["morph"]})
        return None if np.isnan(grid).all() else held(grid)

    def _by_sex(
        self, factor: str, fleet: SynthesisFleet, otherwise: Array | float = np.nan
    ) -> Array:
        """By (year, morph, age or length)."""
        structure, grid = self._structure, np.full((len(self._structure.years), 1, 1), np.nan)
        if (rows := self._rows.get((factor.lower(), str(fleet.number)))) is not None:
            sexes, which = np.unique(structure.labels["sex"], return_inverse=True)
            grid = held(rows.gridded({"Yr": structure.years, "Sex": sexes}))[:, which]
        return structure.complete(
            np.where(np.isnan(grid), otherwise, grid), f"{factor} of {fleet.name}"
        )

    def selects_by_length(self, fleet: SynthesisFleet) -> bool:
        return bool(np.ptp(self._by_sex("Lsel", fleet, 1.0), axis=2).any())

    def from_lengths(self, fleet: SynthesisFleet, sub_season: int) -> tuple[Array, Array]:
        """What is selected in numbers and in weight, at the lengths of a sub-season."""
        self._structure.report.require("LEN_SELEX")
        by_age = self._by_sex("Asel", fleet)[:, None]
        numbers, weight = self._sizes.averaged(self._by_sex("Lsel", fleet), sub_season)
        return by_age * numbers, by_age * weight

    def selected(self, fleet: SynthesisFleet) -> tuple[Array, Array]:
        """The same in mid-season, as printed. Old reports print none for surveys."""
        numbers, weight = self._by_morph("Asel2", fleet), self._by_morph("bodywt", fleet)
        if numbers is None or weight is None:
            return self.from_lengths(fleet, self._sizes.middle)
        complete = self._structure.complete
        numbers = complete(numbers, f"Asel2 of {fleet.name}")
        return numbers, complete(
            np.where(numbers > 0, numbers * weight, 0.0), f"bodywt of {fleet.name}"
        )

    def catching(self, fleet: SynthesisFleet, *, lands: bool) -> Catching:
        """A catch fleet's curves, per unit of its apical rate."""
        caught, weight = self.selected(fleet)
        at_length = self._by_sex("Lsel", fleet, 1.0)
        fates = [self._by_sex(factor, fleet, at_length) for factor in ("Dead", "Keep")]
        if any((curve != at_length).any() for curve in fates):
            # As shares of the printed curves, so that a fault in our key nearly cancels.
            whole = np.array(self._sizes.averaged(at_length, self._sizes.middle))
            killed, landed = (
                ratio(np.array(self._sizes.averaged(curve, self._sizes.middle)), whole)
                for curve in fates
            )
            if self._sizes.are_empirical:
                killed, landed = killed[[0, 0]], landed[[0, 0]]
        else:
            kept, dying = (
                self._by_sex(factor, fleet, 1.0)[:, None] for factor in ("Aret", "Amort")
            )
            killed, landed = np.array([kept + (1 - kept) * dying] * 2), np.array([kept] * 2)
        landed = landed * lands
        return Catching(
            caught, caught * killed[0], caught * landed[0], weight * killed[1], weight * landed[1]
        )

    def of_catchers(self) -> Catching:
        """By (year, season, fleet, morph, age). A fleet that never kept a fish only discards."""
        structure = self._structure
        is_fishing = structure.by_catcher("dead(B)").any(axis=(0, 1))
        lands: Any = structure.by_catcher("retain(N)").any(axis=(0, 1)) | ~is_fishing
        curves = [
            self.catching(fleet, lands=own)
            for fleet, own in zip(structure.catchers, lands, strict=True)
        ]
        return Catching(*(np.stack(each, axis=2) for each in zip(*curves, strict=True)))


def observed_catch(structure: Structure) -> Array:
    """In weight, by (year, fleet)."""
    mean_weight = ratio(structure.by_catcher("retain(B)"), structure.by_catcher("retain(N)"))
    counts_fish = [fleet.counts_fish for fleet in structure.catchers]
    return (structure.by_catcher("obs_cat") * np.where(counts_fish, mean_weight, 1.0)).sum(axis=1)
