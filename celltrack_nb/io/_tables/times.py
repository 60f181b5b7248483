"""Frame numbers from a column of times."""

import re

import numpy as np
import pandas as pd

from ..._core.detections import frame_stride, whole_numbers
from ..._core.errors import InputError
from ..._core.units import SECONDS

_CLOCK = r"(?:([0-9]+):)?([0-9]+):([0-9]+(?:[.,][0-9]+)?)"


def frames_in(
    table: pd.DataFrame, roles: dict[str, str], units: dict[str, str], name: str, notes: list[str]
) -> tuple[np.ndarray, float, str]:
    """Each row's frame, the interval and its unit."""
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
                f"Only one frame number in {stride} is used, so every step counts as {stride} frames."
            )
        interval = interval_from(times, frames) if times is not None and unit in SECONDS else None
        if interval:
            notes.append(f"The frame interval, {interval:g} {unit}, was read from column '{roles['time']}'.")
        return (frames, interval, unit) if interval else (frames, 1.0, "frame")
    roles["frame"] = roles["time"]
    if _passes_midnight(table[roles["time"]], times):
        raise InputError(
            f"{name}: the clock times in column '{roles['time']}' seem to pass midnight, so their order is "
            "not known; add the date, as in 2024-05-31 23:50:00, or a column 'frame'."
        )
    frames, interval = _frames_from(times, roles["time"], name)
    if interval == 1 and unit in ("", "frame"):
        return frames, 1.0, "frame"
    unit = unit or "time unit"
    notes.append(f"Frames were numbered from column '{roles['time']}', one every {interval:g} {unit}.")
    return frames, interval, unit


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
    return pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan), unit


def _passes_midnight(column: pd.Series, times: np.ndarray) -> bool:
    """Whether times of day run up to 24:00 and on from 0:00, and the table starts with neither."""
    moments = np.unique(times)
    if len(moments) < 3 or times[0] == moments[0] or not re.fullmatch(_CLOCK, str(column.iloc[0]).strip()):
        return False
    day = 24 * 60 ** str(column.iloc[0]).count(":")
    return bool(0 < moments[0] + day - moments[-1] < 1.7 * np.diff(moments).min())


def _frames_from(times: np.ndarray, header: str, name: str) -> tuple[np.ndarray, float]:
    """Each row's frame, and the interval. Skipped time points count as frames; jitter is allowed."""
    if not np.isfinite(times).all():
        row = np.argmin(np.isfinite(times)) + 1
        raise InputError(
            f"{name}: column '{header}' holds no time in data row {row}; mend or remove that row."
        )
    moments, which = np.unique(times, return_inverse=True)
    if len(moments) < 2:
        counts = len(moments) and moments[0].is_integer() and abs(moments[0]) < 1e6
        return np.full(len(times), int(moments[0]) if counts else 0), 1.0
    pauses = np.diff(moments)
    whole = (moments == moments.round()).all() and np.abs(moments).max() < 2**53
    interval = 1.0 if whole and pauses.min() == 1 else np.median(pauses[pauses < 1.7 * pauses.min()])
    steps = (pauses / interval).round()
    uneven = np.abs(pauses / interval - steps) > 0.3
    if uneven.any() or steps.sum() > 1000 * len(steps) or (np.median(steps) > 3 and len(steps) > 4):
        at = np.argmax(uneven) if uneven.any() else np.argmin(pauses)
        raise InputError(
            f"{name}: the times in column '{header}' are not evenly spaced ({moments[at]:g} is followed by "
            f"{moments[at + 1]:g}), so frames cannot be told from them; add a column 'frame'."
        )
    interval = float(f"{(moments[-1] - moments[0]) / steps.sum():.9g}")
    start = moments[0] / interval
    first = round(start) if abs(start) < 1e6 and abs(start - round(start)) < 0.3 else 0
    return (first + np.concatenate([[0], steps.cumsum()])).astype(np.int64)[which], interval


def interval_from(times: np.ndarray, frames: np.ndarray) -> float | None:
    """The usual time from one frame to the next, where a table has both."""
    moments = pd.Series(times).groupby(frames).median().dropna()
    if len(moments) < 2:
        return None
    interval = float(np.median(np.diff(moments) / np.diff(moments.index)))
    return float(f"{interval:.9g}") if 0 < interval < np.inf else None
