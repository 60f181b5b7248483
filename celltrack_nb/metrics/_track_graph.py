"""A truth or a result as the arrays that the protocols count on."""

from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .. import io
from .._core.calibration import Calibration
from .._core.detections import Detections, whole_numbers
from .._core.errors import InputError
from .._core.lineage import Lineage, roots
from .._core.units import conversion
from ..io import Tracks, known_image

Cells: TypeAlias = Detections | Tracks


@dataclass(frozen=True, eq=False)
class TrackGraph:
    """The kept detections of a lineage, sorted by frame, and the links between them."""

    lineage: Lineage
    cells: Detections
    previous: np.ndarray
    located: np.ndarray
    """False for a true cell of which only the id is known. Its frame is a guess."""
    borrowed: bool = False
    """Whether the positions are the result's, because the truth gave none."""

    @classmethod
    def of(cls, lineage: Lineage) -> "TrackGraph":
        cells, kept = lineage.detections, lineage.kept
        if not kept.all():
            cells = cells.with_table(cells.table[kept])
        previous = follow(np.cumsum(kept) - 1, lineage.previous[kept])
        return cls(lineage, cells, previous, np.ones(len(cells), bool))

    def __len__(self) -> int:
        return len(self.previous)

    @cached_property
    def frames(self) -> np.ndarray:
        return self.cells.frames

    @cached_property
    def linked(self) -> np.ndarray:
        return self.previous >= 0

    @cached_property
    def n_children(self) -> np.ndarray:
        return np.bincount(self.previous[self.linked], minlength=len(self))

    @cached_property
    def is_daughter(self) -> np.ndarray:
        return follow(self.n_children, self.previous) > 1

    @cached_property
    def continues(self) -> np.ndarray:
        """Whether each row carries on the track of the one before it."""
        return self.linked & ~self.is_daughter

    @cached_property
    def track(self) -> np.ndarray:
        """Each row's unbranched stretch, numbered from 0."""
        return self.stretches(self.continues)

    def stretches(self, continues: np.ndarray) -> np.ndarray:
        return (np.cumsum(~continues) - 1)[roots(np.where(continues, self.previous, np.arange(len(self))))]


def follow(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`values[rows]`, and -1 where the row is -1."""
    return np.append(values, -1)[rows]


def track_graphs(truth: Tracks, result: Tracks) -> tuple[TrackGraph, TrackGraph]:
    """Both sides in one space. A side without a calibration, or without positions, takes the other's."""
    true, found = io.read_links(truth), io.read_links(result)
    if isinstance(found, pd.DataFrame):
        if isinstance(true, pd.DataFrame):
            raise InputError("Neither table has the columns frame, y and x; at least one of them needs them.")
        return TrackGraph.of(true), _placed(found, true.detections)
    if isinstance(true, pd.DataFrame):
        return _placed(true, found.detections), TrackGraph.of(found)
    true, found = _same_axes(true, _in_unit_of(found, true))
    return TrackGraph.of(_calibrated_like(true, found)), TrackGraph.of(_calibrated_like(found, true))


def to_link(cells: Cells) -> Detections:
    """The detections behind anything that can be linked again."""
    if isinstance(cells, Detections):
        return cells
    return cells.detections if isinstance(cells, Lineage) else io.read_table(cells)


def check_distance(distance: float | None, name: str) -> None:
    if distance is not None and not (isinstance(distance, Real) and 0 < distance < np.inf):
        raise InputError(f"The {name} must be a positive number, not {distance!r}.")


def _same_axes(first: Lineage, second: Lineage) -> tuple[Lineage, Lineage]:
    """Some tools write a constant z for flat data; it is dropped when the other side has none."""
    if first.detections.axes == second.detections.axes:
        return first, second

    def flat(lineage: Lineage) -> Lineage:
        cells = lineage.detections
        if "z" not in cells.axes:
            return lineage
        if cells.table["z"].nunique() > 1:
            raise InputError("One set of tracks is 3D and the other 2D; compare tracks of the same movie.")
        return replace(lineage, detections=cells.with_table(cells.table.drop(columns="z")))

    return flat(first), flat(second)


def _in_unit_of(lineage: Lineage, other: Lineage) -> Lineage:
    own, cells, unit = lineage.calibration, lineage.detections, other.calibration.length_unit
    if own.length_unit == unit or not (ratio := conversion(own.length_unit, unit)):
        return lineage
    spacing = tuple(step * ratio for step in own.spacing)
    calibration = replace(own, spacing=spacing, length_unit=unit)
    return replace(lineage, detections=Detections(cells.table, calibration, masks=cells.masks))


def _calibrated_like(lineage: Lineage, other: Lineage) -> Lineage:
    own, cells = lineage.calibration, lineage.detections
    if own == other.calibration or own.length_unit != Calibration().length_unit or set(own.spacing) != {1}:
        return lineage
    options = [other.calibration]
    if (image := known_image(other)) and len(cells) and len(other.detections):
        # TrackMate's coordinates are physical. Bare ones may be so too, or be pixels of the same image.
        options.append(replace(other.calibration, spacing=tuple(image[1])))
        own_middle, middle = np.median(cells.positions, 0), np.median(other.detections.positions, 0)
        options.sort(key=lambda option: np.abs(own_middle * option.spacing - middle).sum())
    return replace(lineage, detections=Detections(cells.table, options[0], masks=cells.masks))


def _placed(links: pd.DataFrame, cells: Detections) -> TrackGraph:
    """A table of `id, previous_id`, with the frames and positions that these ids have in `cells`."""
    ids = whole_numbers(links, "id")
    bare = Detections(pd.DataFrame({"id": ids, "frame": 0, "y": np.arange(len(ids)), "x": 0}))
    previous = np.where(
        links["previous_id"].notna(),
        bare.rows_of(whole_numbers(links.fillna({"previous_id": 0}), "previous_id")),
        -1,
    )
    table = cells.table.set_index("id")[["frame", *cells.axes]].reindex(ids).reset_index(names="id")
    unknown = table["frame"].isna().to_numpy()
    advice = "Tracks with only id and previous_id must use the ids of the detections that were linked"
    if len(ids) and len(cells) and unknown.all():
        raise InputError(f"The two tables share no id. {advice}.")
    table["frame"] = _guessed_frames(table["frame"].to_numpy(float), previous)
    table = table.fillna(0).assign(previous_id=links["previous_id"].to_numpy())
    try:
        lineage = Lineage.from_table(table, cells.calibration, imported=True)
    except InputError as error:
        raise InputError(f"{error} {advice}.") from None
    located = ~np.isin(lineage.detections.ids, ids[unknown])
    return replace(TrackGraph.of(lineage), located=located, borrowed=True)


def _guessed_frames(frames: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """With each NaN one frame after the cell's previous detection, or else just before its next."""
    unknown, later = np.isnan(frames), np.flatnonzero(previous >= 0)
    graph = sparse.coo_array((np.ones(len(later)), (previous[later], later)), shape=(len(frames),) * 2)
    if connected_components(graph, connection="strong")[0] < len(frames) or (previous[later] == later).any():
        raise InputError("The column previous_id runs in a circle; a link must point back in time.")
    latest, later = np.where(unknown, np.inf, frames), later[unknown[previous[later]]]
    while (late := latest[previous[later]] > latest[later] - 1).any():
        np.minimum.at(latest, previous[later[late]], latest[later[late]] - 1)
    first = 0 if unknown.all() else np.nanmin(frames)
    frames = np.where(unknown & (previous < 0), np.where(np.isinf(latest), first, latest), frames)
    while len(waiting := np.flatnonzero(np.isnan(frames))):
        frames[waiting] = frames[previous[waiting]] + 1
    return frames
