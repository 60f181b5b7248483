"""A movie boiled down to the few tables that comparisons need, so that a study need not hold its lineages."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import pandas as pd

from .._core.cell_tables import frame_range, is_interpolated, measured_cells, plain_unit
from .._core.detections import LINEAGE_COLUMNS, MARK_COLUMNS
from .._core.lineage import Lineage
from .._core.units import feature_powers
from ._cycles import cycles_of
from ._motion import Direction, motion_of
from ._msd import msd_of
from ._population import growth_of
from ._sizes import cell_growth_of
from ._study import unit_factor
from ._traces import aligned_times

TABLES = ("cells", "tracks", "growth", "msd", "facts")
_LONGEST_LAG = 50  # frames; later lags rest on few pairs

# The powers of length and of time in our own columns. Those of sizes depend on the number of axes.
_DIMENSIONS = {
    **dict.fromkeys(("z", "y", "x", "path_length", "displacement", "pixel_size"), (1, 0)),
    **dict.fromkeys(("time", "from_birth", "from_division", "start", "duration", "lag", "interval"), (0, 1)),
    **dict.fromkeys(("cycle_time", "median_cycle", "mother_cycle_time", "track_duration"), (0, 1)),
    **dict.fromkeys(("doubling_time", "cell_doubling_time"), (0, 1)),
    **dict.fromkeys(("growth_rate", "cell_growth_rate", "division_rate", "death_rate"), (0, -1)),
    **dict.fromkeys(("speed", "max_speed"), (1, -1)),
    "msd": (2, 0),
    "diffusion": (2, -1),
}
_SIZES = ("birth_size", "division_size", "added_size")
_OUR_NAMES = {
    *(*_DIMENSIONS, *_SIZES, "condition", "replicate", "movie", "movies", "tracks", "cell", "cells"),
    *("detections", "straightness", "turning", "directedness", "forward_index", "generation", "censored"),
    *("outcome", "origin", "buds_before", "exponent", "growth", "survival"),
}
_BOOKKEEPING = (
    "id",
    "frame",
    *"zyx",
    "input_track",
    "label",
    "interpolated",
    "drift_z",
    "drift_y",
    "drift_x",
)


@dataclass(frozen=True, eq=False)
class Profile:
    """`table(name)` gives one of `TABLES`, measured or read when it is asked for."""

    read: Callable[[str], pd.DataFrame]
    length_unit: str
    time_unit: str
    ndim: int
    features: dict[str, int]
    """The numeric features, each with its power of length."""

    @classmethod
    def of(
        cls, lineage: Lineage, direction: Direction | None = None, more: pd.DataFrame | None = None
    ) -> "Profile":
        """`more` holds further features by id."""
        table = lineage.table.drop(columns=[*LINEAGE_COLUMNS, *MARK_COLUMNS], errors="ignore")
        if more is not None:
            table = table.drop(columns=list(more), errors="ignore").join(more, on="id")
        features, powers = _features(table), feature_powers(table)
        measures: dict[str, Callable[[], pd.DataFrame]] = {
            "cells": partial(_cells, lineage, features),
            "tracks": partial(_tracks, lineage, features, direction),
            "growth": partial(growth_of, lineage),
            "msd": partial(msd_of, lineage, _LONGEST_LAG),
            "facts": partial(_facts, lineage),
        }
        units = lineage.calibration.length_unit, lineage.calibration.time_unit
        named = {name: powers.get(name, 0) for name in features}
        return cls(cache(lambda name: measures[name]()), *units, len(lineage.detections.axes), named)

    def table(self, name: str) -> pd.DataFrame:
        return self.read(name).copy(deep=False)

    def in_units(self, length_unit: str, time_unit: str) -> "Profile":
        if (length_unit, time_unit) == (self.length_unit, self.time_unit):
            return self
        length, time = unit_factor(self.length_unit, length_unit), unit_factor(self.time_unit, time_unit)

        def read(name: str) -> pd.DataFrame:
            table = self.table(name)
            for column in table:
                if (powers := self._dimension(column)) != (0, 0):
                    table[column] = table[column] * (length ** powers[0] * time ** powers[1])
            return table

        return replace(self, read=read, length_unit=length_unit, time_unit=time_unit)

    def unit(self, column: str) -> str:
        """Of a column or a measure; empty if it has none."""
        length, time = self._dimension(column)
        above = self.length_unit + " ²³"[length - 1].strip() if length else ""
        return {-1: f"{above or 1}/{self.time_unit}", 0: above or plain_unit(column), 1: self.time_unit}[time]

    def _dimension(self, column: str) -> tuple[int, int]:
        return _DIMENSIONS.get(column) or (self.ndim if column in _SIZES else self.features.get(column, 0), 0)


def _features(table: pd.DataFrame) -> dict[str, np.ndarray]:
    """For the rows of `measured_cells`. One that bears the name of a measure is kept as input_NAME."""
    seen = ~is_interpolated(table)
    return {
        f"input_{name}" if name in _OUR_NAMES else name: table[name].to_numpy(float, na_value=np.nan)[seen]
        for name in table
        if table[name].dtype.kind in "iufb" and name not in _BOOKKEEPING
    }


def _cells(lineage: Lineage, features: dict[str, np.ndarray]) -> pd.DataFrame:
    cells = measured_cells(lineage)[["id", "track", "lineage", "frame", "time", *lineage.detections.axes]]
    aligned = {f"from_{event}": aligned_times(lineage, cells, event) for event in ("birth", "division")}
    return pd.concat([cells, pd.DataFrame(aligned | features)], axis=1)


def _tracks(lineage: Lineage, features: dict[str, np.ndarray], direction: Direction | None) -> pd.DataFrame:
    cycles = cycles_of(lineage).set_index("track")
    motion = motion_of(lineage, direction).set_index("track").drop(columns=["lineage", "start"])
    sizes = cell_growth_of(lineage, "area").set_index("track").drop(columns=["lineage", "generation"])
    track = lineage.table["track"].to_numpy()[~is_interpolated(lineage.table)]
    means = pd.DataFrame(features, index=range(len(track))).groupby(track).mean()
    if "orientation" in features:  # an axis has no head: -89° and 89° lie close together
        doubled = pd.Series(np.exp(2j * np.radians(features["orientation"]))).groupby(track).sum()
        means["orientation"] = np.degrees(np.angle(doubled.where(doubled != 0))) / 2
    cycles["parent_track"] = cycles["parent_track"].astype(float)
    parts = [cycles, motion.rename(columns={"duration": "track_duration"}), sizes, means]
    return pd.concat(parts, axis=1).rename_axis("track").reset_index()


def _facts(lineage: Lineage) -> pd.DataFrame:
    """How the movie was filmed, and how well it was tracked."""
    cells, counts, frames = lineage.detections, lineage.counts, frame_range(lineage)
    ends = lineage.kept & (lineage.n_children == 0) & (cells.frames < cells.last_frame)
    lost = (ends & ~np.isin(cells.ids, lineage.deaths)).sum()
    sure = np.empty(0) if lineage.confidence is None else lineage.confidence[lineage.previous >= 0]
    sure = sure[(sure >= 0) & (sure <= 1)]
    steps = np.diff(lineage.calibration.times(frames))
    facts = {
        "frames": len(frames),
        **{name: counts[name] for name in ("detections", "tracks", "divisions")},
        "interval": np.median(steps) if len(steps) else np.nan,
        "pixel_size": lineage.calibration.spacing[-1] if cells.position_unit == "px" else np.nan,
        "breaks": (lost + counts["gaps"]) / counts["detections"] if counts["detections"] else np.nan,
        "wrong_links": 1 - sure.mean() if len(sure) else np.nan,
    }
    return pd.DataFrame([facts])
