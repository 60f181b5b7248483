"""The columns by which a table of cells that leaves the package states its times and units."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .calibration import Calibration
from .errors import InputError
from .units import feature_units

_MARKS = {"time_unit", "position_unit", "length_unit", "spacing_y", "spacing_x"}
_SPARE = "movie_time"  # for a table that brought a column `time` of its own


def with_units(table: pd.DataFrame, calibration: Calibration, position_unit: str) -> pd.DataFrame:
    """The table, followed by each row's time, the unit of its coordinates, their scale and other units."""
    axes = [axis for axis in "zyx" if axis in table]
    times = pd.Series(calibration.times(table["frame"]), table.index)
    added: dict[str, Any] = {
        # Twelve digits, so that three steps of 0.1 are written as 0.3.
        _SPARE if "time" in table else "time": times.map({t: float(f"{t:.12g}") for t in times.unique()}),
        "time_unit": calibration.time_unit,
        "position_unit": position_unit,
        **{f"spacing_{axis}": step for axis, step in zip(axes, calibration.scale(len(axes)), strict=True)},
        "length_unit": calibration.length_unit,
        **{f"{name}_unit": unit for name, unit in feature_units(table, calibration.length_unit).items()},
    }
    return table.rename(columns={name: f"input_{name}" for name in added}).assign(**added)


def as_we_spell_units(table: pd.DataFrame) -> pd.DataFrame:
    """One of our tables with its headers of time and units as they were, whatever their case and spaces."""
    plain = {re.sub(r"\W+", "_", header.strip().lower()): header for header in table}
    ours = (name for name in plain if re.fullmatch(f"frame|time|{_SPARE}|spacing_[zyx]|[a-z_]+_unit", name))
    return table.rename(columns={plain[name]: name for name in ours}) if plain.keys() >= _MARKS else table


def without_units(table: pd.DataFrame) -> tuple[pd.DataFrame, Calibration | None]:
    """The table as it was before `with_units`, and the calibration that its columns state, if they do."""
    clock = _SPARE if _SPARE in table else "time"
    if not {clock, "frame", *_MARKS} <= set(table):
        return table, None
    steps = [f"spacing_{axis}" for axis in "zyx" if f"spacing_{axis}" in table]
    units = [f"{name}_unit" for name in feature_units(table, "")]
    bare = table.drop(columns=[clock, *_MARKS, *steps, *units], errors="ignore")
    stated = table[[*steps, "length_unit", "time_unit"]].dropna().drop_duplicates()
    if len(stated) > 1:
        raise InputError("The table joins rows of different scales or units; give each movie its own table.")
    moments = table[["frame", clock]].apply(pd.to_numeric, errors="coerce").dropna().astype(float)
    moments = moments[(moments.abs() < 2**53).all(axis=1)].groupby("frame")[clock].median()
    if not len(stated) or not len(moments):
        return bare, None
    *spacing, length_unit, time_unit = stated.iloc[0]
    frames, times = moments.index.to_numpy(np.int64), moments.to_numpy()
    if (np.diff(times) <= 0).any():
        raise InputError(f"The column '{clock}' does not rise with the frame; mend it, or remove it.")
    calibration = Calibration(tuple(spacing), length_unit=str(length_unit))
    if len(frames) == 1 and frames[0] > 0 and times[0] > 0:  # time counts from frame 0
        frames, times = np.append(0, frames), np.append(0, times)
    return bare, calibration.with_times(frames, times, str(time_unit)) if len(frames) > 1 else calibration
