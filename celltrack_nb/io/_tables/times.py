"""Frames and their times, from a column of either or of both."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._core.calibration import Calibration
from ..._core.detections import frame_stride, whole_numbers
from ..._core.errors import InputError
from ..._core.units import SECONDS, SOME_TIME
from .._movies.stamps import seconds_in

_CLOCK = r"(?:([0-9]+):)?([0-9]+):([0-9]+(?:[.,][0-9]+)?)"
_MOST_SKIPPED = 2  # time points in a row; a longer wait is a pause, which no link should have to bridge
_BURST = 20  # lone rows that come this much closer together than their groups are one frame, scanned in turn


class Timing(NamedTuple):
    frames: np.ndarray
    calibration: Calibration
    seconds: np.ndarray | None = None
    """Each row's time, if the frames were only numbered from that."""


def frames_in(
    table: pd.DataFrame, roles: dict[str, str], units: dict[str, str], name: str, notes: list[str]
) -> Timing:
    """Each row's frame, and the time of each frame. `units["given"]` serves a time that names no unit."""
    if "frame" in roles and units["frame"] in SECONDS:  # such as "Timepoint (min)"
        roles["time"], units["time"] = roles.pop("frame"), units["frame"]
    elif "frame" not in roles and "time" not in roles:
        roles["frame"] = roles["page"]
        notes.append(f"Column '{roles['page']}' was taken as the frame.")
    times, unit = _as_numbers(table[roles["time"]], units["time"]) if "time" in roles else (None, "")
    if "frame" in roles or times is None:
        try:
            frames = whole_numbers(table, roles["frame"])
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if len(used := np.unique(frames)) > 2 and (stride := frame_stride(used)) > 1:
            notes.append(
                f"Only one frame number in {stride} is used, so those were taken to follow each other "
                f"without gaps. The interval is that of one frame number, and a step takes {stride}."
            )
        if times is None or unit == "frame":
            return Timing(frames, Calibration())
        header, of_day = roles["time"], _is_clock(table[roles["time"]])
        found = timing(_past_midnight(times, frames) if of_day else times, frames, unit, header, notes)
        if found is None or not (unit or found.uneven or (units.get("given") and found.interval != 1)):
            return Timing(frames, Calibration())
        found = replace(found, time_unit=unit or units.get("given") or SOME_TIME)
        notes.append(
            f"The frame interval, {found.interval:g} {found.time_unit}, was read from column '{header}'."
        )
        return Timing(frames, found)
    roles["frame"] = header = roles["time"]
    if _passes_midnight(table[header], times):
        raise InputError(
            f"{name}: the clock times in column '{header}' seem to pass midnight, so their order is "
            "not known; add the date, as in 2024-05-31 23:50:00, or a column 'frame'."
        )
    frames = _frames_from(times, unit in ("", "frame"), header, name)
    found = timing(times, frames, unit or SOME_TIME, header, notes) or Calibration(time_unit=unit or "frame")
    if found.interval == 1 and not found.stamps and unit in ("", "frame"):
        return Timing(frames, Calibration())
    notes.append(
        f"Frames were numbered from column '{header}', one every {found.interval:g} {found.time_unit}."
    )
    return Timing(frames, found, times * SECONDS[unit] if unit in SECONDS else None)


def timing(
    times: np.ndarray, frames: np.ndarray, unit: str, header: str, notes: list[str]
) -> Calibration | None:
    """The time of each frame, where a table has both; None if the times do not rise with the frames."""
    moments = pd.Series(np.where(np.isfinite(times), times, np.nan)).groupby(frames).median().dropna()
    numbers, times = moments.index.to_numpy(), moments.to_numpy()
    if len(times) < 2 or not np.ptp(times):
        return None
    if (back := np.diff(times) <= 0).any():
        notes.append(
            f"Column '{header}' does not rise from frame {numbers[back.argmax()]} to the next, so it was "
            "not taken as the time; give the frame interval."
        )
        return None
    even = np.interp(numbers, numbers[[0, -1]], times[[0, -1]])
    # Times such as 0.03, 0.07, 0.1 are even ones that were rounded.
    digit = next((10.0**-n for n in range(7) if np.allclose(times, times.round(n), rtol=0, atol=1e-9)), 0)
    rounded = digit < 1 and 3 * digit <= np.diff(even).min() and np.abs(times - even).max() < 0.6 * digit
    return Calibration().with_times(numbers, even if rounded else times, unit)


def _is_clock(column: pd.Series) -> bool:
    return bool(len(column) and re.fullmatch(_CLOCK, str(column.iloc[0]).strip()))


def _past_midnight(times: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Times of day that count on where they jump back by more than half a day."""
    order = np.argsort(frames, kind="stable")
    days = np.cumsum(np.diff(times[order], prepend=times[order[0]]) < -SECONDS["d"] / 2)
    return times + SECONDS["d"] * days[np.argsort(order)]


def _as_numbers(column: pd.Series, unit: str) -> tuple[np.ndarray, str]:
    """Times as floats, NaN where a cell is none, and their unit. Clock times and ISO dates become seconds."""
    if column.dtype.kind in "mM":
        elapsed = column - column.min() if column.dtype.kind == "M" else column
        return elapsed.dt.total_seconds().to_numpy(float), "s"
    if column.dtype.kind not in "iufb" and len(column):
        text = column.astype("string").str.strip()
        if text.str.fullmatch(_CLOCK).fillna(False).all():
            parts = text.str.replace(",", ".").str.extract(_CLOCK).astype(float)
            # Two whole numbers, as in 10:30, may be hours and minutes or minutes and seconds.
            sure = parts[0].notna().all() or text.str.contains("[.,]").any()
            return parts.fillna(0).to_numpy() @ [3600.0, 60.0, 1.0], "s" if sure else ""
        if text.str.match("[0-9]{4}-[0-9]{2}-[0-9]{2}").fillna(False).all():
            return _as_numbers(pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True), unit)
        distinct = text.dropna().unique().tolist()
        if distinct and not any(map(str.isdecimal, distinct)) and (spelt := seconds_in(distinct)) is not None:
            return text.map(dict(zip(distinct, spelt, strict=True))).to_numpy(float, na_value=np.nan), "s"
    return pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan), unit


def _passes_midnight(column: pd.Series, times: np.ndarray) -> bool:
    """Whether times of day run up to 24:00 and on from 0:00, and the table starts with neither."""
    moments = np.unique(times)
    if len(moments) < 3 or times[0] == moments[0] or not _is_clock(column):
        return False
    day = 24 * 60 ** str(column.iloc[0]).count(":")
    return bool(0 < moments[0] + day - moments[-1] < 1.7 * np.diff(moments).min())


def _frames_from(times: np.ndarray, bare: bool, header: str, name: str) -> np.ndarray:
    """Each row's frame. A time point or two that are skipped count as frames; a pause does not."""
    if not np.isfinite(times).all():
        row = np.argmin(np.isfinite(times)) + 1
        raise InputError(
            f"{name}: column '{header}' holds no time in data row {row}; mend or remove that row."
        )
    moments, which, rows = np.unique(times, return_inverse=True, return_counts=True)
    if len(moments) < 2:
        counts = len(moments) and moments[0].is_integer() and abs(moments[0]) < 1e6
        return np.full(len(times), int(moments[0]) if counts else 0)
    pauses = np.diff(moments)
    if np.median(rows) == 1 and (long := pauses > _BURST * np.quantile(pauses, 0.25)).sum() > 2:
        at = np.argmin(long)
        raise InputError(
            f"{name}: the cells of one frame seem to differ in column '{header}' ({moments[at]:g} is "
            f"followed by {moments[at + 1]:g}), so frames cannot be told from it; add a column 'frame'."
        )
    whole = (moments == moments.round()).all() and np.abs(moments).max() < 2**53
    interval = 1.0 if whole and pauses.min() == 1 else np.median(pauses[pauses < 1.7 * pauses.min()])
    steps = (pauses / interval).round()
    skips = steps > 1
    on_grid = np.abs(pauses / interval - steps).max() <= 0.3 and steps.max() <= _MOST_SKIPPED + 1
    are_frames = bare and whole and interval == 1 and np.median(steps) <= _MOST_SKIPPED + 1
    if not are_frames and (not on_grid or (skips[2:] & skips[1:-1] & skips[:-2]).any()):
        if bare and rows.max() == 1:
            raise InputError(
                f"{name}: the numbers in column '{header}' are not evenly spaced and no two are alike, so "
                "they may be no times; name their unit, as in 'time (min)', or add a column 'frame'."
            )
        return which
    start = moments[0] / ((moments[-1] - moments[0]) / steps.sum())
    first = round(start) if abs(start) < 1e6 and abs(start - round(start)) < 0.3 else 0
    return (first + np.concatenate([[0], steps.cumsum()])).astype(np.int64)[which]
