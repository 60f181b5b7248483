"""A lineage as one table in physical units, which every measurement and figure starts from."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from .errors import InputError
from .lineage import Lineage
from .units import SECONDS, feature_units, time_scaled

Data = Lineage | Sequence[Lineage] | Mapping[str, Lineage | Sequence[Lineage]]
"""One movie, several, or several under each condition."""

# How long a movie may last in each unit before its axes are easier to read in a larger one.
_LONGEST = {"µs": 10_000, "ms": 10_000, "s": 600, "min": 3000}
# Most measurements start from this table, and a lineage cannot change.
_LIVES: WeakKeyDictionary[Lineage, pd.DataFrame] = WeakKeyDictionary()


def need_lineage(given: object) -> None:
    if not isinstance(given, Lineage):
        raise InputError(f"This needs a lineage, as from track() or link(), not a {type(given).__name__}.")


def in_handy_time(data: Data) -> Data:
    """For figures: with a first movie of 27,000 s in hours. Measurements convert the others to its unit."""
    if isinstance(data, Mapping) and data:
        name = next(iter(data))
        return {**data, name: in_handy_time(data[name])}  # type: ignore[dict-item]
    if isinstance(data, list | tuple) and data:
        return [in_handy_time(data[0]), *data[1:]]  # type: ignore[list-item]
    if not isinstance(data, Lineage) or not len(data.detections):
        return data
    cells, own = data.detections, data.calibration
    lasts = float(own.elapsed(cells.frames[0], cells.last_frame))
    if lasts < _LONGEST.get(own.time_unit, np.inf):
        return data
    factors = {unit: SECONDS[own.time_unit] / SECONDS[unit] for unit in ("h", "min", "s")}
    unit = next((unit for unit, factor in factors.items() if lasts * factor >= 2), "s")
    return replace(data, detections=cells.with_calibration(time_scaled(own, factors[unit], unit)))


def cell_table(lineage: Lineage) -> pd.DataFrame:
    """The rows of `lineage.table` without features, in physical units and with three more columns.

    `time` counts from frame 0, `before` is the previous detection's row in this table or -1, and
    `continues` says that it is the same cell's and not the mother's.
    """
    table, previous = lineage.table, lineage.previous[lineage.kept]
    return pd.DataFrame(
        {name: table[name].to_numpy() for name in ("id", "frame", "track", "lineage")}
        | dict(zip(lineage.detections.axes, lineage.detections.positions[lineage.kept].T, strict=True))
        | {
            "time": lineage.calibration.times(table["frame"]),
            "before": np.where(previous >= 0, np.cumsum(lineage.kept)[previous] - 1, -1),
            "continues": lineage.continues[lineage.kept],
        }
    )


def measured_cells(lineage: Lineage, *, with_stage: bool = False) -> pd.DataFrame:
    """`cell_table` without the rows that `fill_gaps` made up, which are no evidence of anything, and
    without the stage's motion if the drift filter has registered it."""
    cells, real = cell_table(lineage), ~is_interpolated(lineage.table)
    if not with_stage and "drift_x" in lineage.detections.features:
        cells[lineage.detections.axes] -= stage_drift(lineage)
    if real.all():
        return cells
    before = seen_ancestors(cells["before"].to_numpy(), real)
    cells = cells[real].reset_index(drop=True)
    track = cells["track"].to_numpy()
    return cells.assign(before=before, continues=(before >= 0) & (track[before] == track))


def stage_drift(lineage: Lineage) -> np.ndarray:
    """For each row of the table, how far the drift filter found its frame to have moved."""
    cells = lineage.detections
    columns = [f"drift_{axis}" for axis in cells.axes]
    known = cells.table.filter(columns).select_dtypes("number").dropna()
    if list(known) != columns or not len(known):
        return np.zeros((lineage.kept.sum(), len(columns)))
    # By frame, since a cell that was added in review has no value of its own.
    drift = [np.interp(cells.frames[lineage.kept], cells.frames[known.index], known[name]) for name in known]
    return np.transpose(drift) * cells.calibration.scale(len(columns))


def is_interpolated(table: pd.DataFrame) -> np.ndarray:
    if "interpolated" not in table:
        return np.zeros(len(table), bool)
    return table["interpolated"].astype(object).isin([True, "True"]).to_numpy()


def seen_ancestors(previous: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """For each seen row, its latest seen ancestor as an index among the seen rows, or -1."""
    ancestor = previous[seen]
    while len(hidden := np.flatnonzero((ancestor >= 0) & ~seen[ancestor])):
        ancestor[hidden] = previous[ancestor[hidden]]
    return np.where(ancestor >= 0, np.cumsum(seen)[ancestor] - 1, -1)


def frame_range(lineage: Lineage) -> np.ndarray:
    """Every frame from the first detection to the movie's end, empty ones too."""
    cells = lineage.detections
    return np.arange(cells.frames[0], cells.last_frame + 1, cells.stride) if len(cells) else cells.frames


def life_table(lineage: Lineage) -> pd.DataFrame:
    """`lineage.tracks` with `generation`, and the first and last frame of life: `begins` and `ends`.

    A division happens in the first frame that shows either daughter, so missed frames around it count.
    `origin` is "division", "bud", "mother" for a cell that goes on after budding, or "unseen". `died` says
    that the track ends in a death.
    """
    if lineage not in _LIVES:
        _LIVES[lineage] = _life_table(lineage)
    return _LIVES[lineage].copy(deep=False)


def _life_table(lineage: Lineage) -> pd.DataFrame:
    tracks = lineage.tracks
    mother, first = mothers(tracks), tracks["first_frame"].to_numpy()
    division = np.full(len(tracks), np.iinfo(int).max)
    np.minimum.at(division, mother[mother >= 0], first[mother >= 0])
    ids, track = lineage.table["id"], lineage.table["track"]
    is_bud, died = (tracks["track"].isin(track[ids.isin(own)]) for own in (lineage.buds, lineage.deaths))
    has_budded = np.isin(mother, mother[is_bud])
    return tracks.assign(
        origin=np.select([mother < 0, is_bud, has_budded], ["unseen", "bud", "mother"], "division"),
        died=died & (tracks["daughters"] == 0),
        generation=generations_of(tracks),
        begins=np.where(mother >= 0, division[mother], first),
        ends=np.where(tracks["daughters"] > 0, division - 1, tracks["last_frame"]),
    )


def mothers(tracks: pd.DataFrame) -> np.ndarray:
    """The row of each track's mother in `Lineage.tracks`, or -1. A mother comes before her daughters."""
    return tracks["parent_track"].fillna(0).to_numpy(int) - 1


def generations_of(tracks: pd.DataFrame) -> np.ndarray:
    """How many divisions lie between each track and the first cell of its family."""
    ancestor, generation = mothers(tracks), np.zeros(len(tracks), int)
    above = ancestor.copy()
    while (known := above >= 0).any():
        generation += known
        above[known] = ancestor[above[known]]
    return generation


def feature_values(lineage: Lineage, name: str, also: tuple[str, ...] = ()) -> pd.Series:
    """One feature of the kept detections. `also` lists the caller's other choices for the error message."""
    if name not in lineage.detections.features:
        choices = ", ".join([*also, *lineage.detections.features]) or "none, as it has only positions"
        raise InputError(f"The lineage has no '{name}'. The choices are: {choices}.")
    return lineage.table[name]


def numeric_feature(lineage: Lineage, name: str, also: tuple[str, ...] = ()) -> np.ndarray:
    """A feature's values for the rows of `measured_cells`."""
    values = feature_values(lineage, name, also)
    if values.dtype.kind not in "iufb":
        raise InputError(f"The column '{name}' holds no numbers; choose another.")
    return values.to_numpy(float, na_value=np.nan)[~is_interpolated(lineage.table)]


def feature_unit(lineage: Lineage, name: str) -> str:
    """The unit of a feature that the detectors measure; empty for any other."""
    units = feature_units(lineage.detections.table, lineage.calibration.length_unit)
    return units.get(name) or plain_unit(name)


def plain_unit(name: str) -> str:
    """The unit of a feature that no calibration changes."""
    is_brightness = re.fullmatch(r"(total_)?intensity(_ch\d+)?|.+_(mean|total|core|ring|background)", name)
    return "a.u." if is_brightness else "°" * (name in ("orientation", "turning"))
