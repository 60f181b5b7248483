"""A lineage as one table in physical units, which every measurement and figure starts from."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from .errors import InputError
from .lineage import Lineage

Data = Lineage | Sequence[Lineage] | Mapping[str, Lineage | Sequence[Lineage]]
"""One movie, several, or several under each condition."""


def need_lineage(given: object) -> None:
    if not isinstance(given, Lineage):
        raise InputError(f"This needs a lineage, as from track() or link(), not a {type(given).__name__}.")


def cell_table(lineage: Lineage) -> pd.DataFrame:
    """The rows of `lineage.table` without features, in physical units and with three more columns.

    `time` counts from frame 0, `before` is the previous detection's row in this table or -1, and
    `continues` says that it is the same cell's and not the mother's.
    """
    cells = lineage.table[["id", "frame", "track", "lineage"]]
    cells[lineage.detections.axes] = lineage.detections.positions[lineage.kept]
    previous = lineage.previous[lineage.kept]
    return cells.assign(
        time=cells["frame"] * lineage.calibration.interval,
        before=np.where(previous >= 0, np.cumsum(lineage.kept)[previous] - 1, -1),
        continues=(previous >= 0) & (lineage.n_children[previous] == 1),
    )


def measured_cells(lineage: Lineage) -> pd.DataFrame:
    """`cell_table` without the rows that `fill_gaps` made up, which are no evidence of anything."""
    cells, real = cell_table(lineage), ~is_interpolated(lineage.table)
    if real.all():
        return cells
    before = seen_ancestors(cells["before"].to_numpy(), real)
    cells = cells[real].reset_index(drop=True)
    track = cells["track"].to_numpy()
    return cells.assign(before=before, continues=(before >= 0) & (track[before] == track))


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
    """Every frame from the first detection to the last, empty ones too."""
    frames = lineage.detections.frames
    return np.arange(frames[0], frames[-1] + 1) if len(frames) else frames


def life_table(lineage: Lineage) -> pd.DataFrame:
    """`lineage.tracks` with `generation`, and the first and last frame of life: `begins` and `ends`.

    A division happens in the first frame that shows either daughter, so missed frames around it count.
    """
    tracks = lineage.tracks
    mother, first = mothers(tracks), tracks["first_frame"].to_numpy()
    division = np.full(len(tracks), np.iinfo(int).max)
    np.minimum.at(division, mother[mother >= 0], first[mother >= 0])
    return tracks.assign(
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
    power = "³" if len(lineage.detections.axes) == 3 else "²"
    units = {"area": lineage.calibration.length_unit + power, "intensity": "a.u.", "total_intensity": "a.u."}
    return units.get(name, "")
