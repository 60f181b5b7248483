"""Several movies under several conditions, in the same units."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from .._core.cell_tables import Data
from .._core.errors import InputError
from .._core.lineage import Lineage
from .._core.units import conversion, time_scaled
from ..progress import checkpoint


class Study:
    """The movies that a measurement was given, converted to the units of the first."""

    def __init__(self, data: Data) -> None:
        self.single = isinstance(data, Lineage)
        self.conditions: list[str] = []
        lineages: list[Lineage] = []
        for condition, given in data.items() if isinstance(data, Mapping) else [("all", data)]:
            several = isinstance(given, Iterable) and not isinstance(given, str | pd.DataFrame)
            for lineage in given if several else [given]:  # type: ignore[union-attr]
                if not isinstance(lineage, Lineage):
                    raise InputError(
                        "Give a lineage, a list of lineages, or a dict of those by condition, "
                        f"not a {type(lineage).__name__}."
                    )
                self.conditions.append(str(condition))
                lineages.append(lineage)
        if not lineages:
            raise InputError("There is no lineage to measure; give at least one.")
        self.lineages = [_in_units_of(lineages[0], lineage) for lineage in lineages]
        self.axes = lineages[0].detections.axes
        self.length, self.time = lineages[0].calibration.length_unit, lineages[0].calibration.time_unit
        self.speed = f"{self.length}/{self.time}"

    def each(self, measure: Callable[[Lineage], pd.DataFrame]) -> pd.DataFrame:
        """The tables of all movies in one, after the columns `condition` and `movie`."""
        tables = []
        for movie, (condition, lineage) in enumerate(zip(self.conditions, self.lineages, strict=True)):
            checkpoint()
            table = measure(lineage)
            tables.append(table.assign(condition=condition, movie=movie)[["condition", "movie", *table]])
        return pd.concat(tables, ignore_index=True)

    def pooled(self, table: pd.DataFrame, reduce: Callable[[pd.DataFrame], pd.DataFrame]) -> pd.DataFrame:
        """`reduce` applied to the rows of each condition, even of one that has none."""
        tables = []
        for condition in dict.fromkeys(self.conditions):
            result = reduce(table[table["condition"] == condition])
            tables.append(result.assign(condition=condition)[["condition", *result]])
        return pd.concat(tables, ignore_index=True)

    def finished(self, table: pd.DataFrame, units: Mapping[str, str]) -> pd.DataFrame:
        """The table as the user gets it."""
        table = table.drop(columns=["condition", "movie"] if self.single else [], errors="ignore")
        table = table.reset_index(drop=True)
        table.attrs["units"] = {name: unit for name, unit in units.items() if name in table and unit}
        return table


def _in_units_of(first: Lineage, lineage: Lineage) -> Lineage:
    cells, own, wanted = lineage.detections, lineage.calibration, first.calibration
    if cells.axes != first.detections.axes:
        raise InputError("2D and 3D movies cannot be measured together; give them separately.")
    if (own.length_unit, own.time_unit) == (wanted.length_unit, wanted.time_unit):
        return lineage
    longer = unit_factor(own.length_unit, wanted.length_unit)
    timed = time_scaled(own, unit_factor(own.time_unit, wanted.time_unit), wanted.time_unit)
    spacing = tuple(np.multiply(own.spacing, longer))
    calibration = replace(timed, spacing=spacing, length_unit=wanted.length_unit)
    return replace(lineage, detections=cells.with_calibration(calibration))


def unit_factor(unit: str, wanted: str) -> float:
    if (ratio := conversion(unit, wanted)) is None:
        raise InputError(
            f"One movie is in '{wanted}' and another in '{unit}', so they cannot be compared; "
            "give each its pixel size and frame interval."
        )
    return ratio
