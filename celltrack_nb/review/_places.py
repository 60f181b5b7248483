"""Between a draft's rows and places in the movie, which outlast the ids."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from .._core.errors import InputError
from ._draft import Draft
from .corrections import Place

_SAME_CELL = 0.2  # spacings; a new cell this near a rejected detection is that detection
_SAME_SPOT = 0.01
_SAME_SIZE = 1.25  # a piece of up to four fifths of a cell differs from the whole by more
_SAME_CELL_SIZE = 1.7  # two fused cells, or half of one, differ from the cell by more
_SAMPLES = 12  # pixels of an outline; enough to tell which of its neighbours has most of it
_UNMOVED = 0.5  # pixels; what gains or loses a piece moves its centre further


def _distances(draft: Draft, frame: int, position: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """The rows of a frame, nearest first, and their distances in pixels along x."""
    rows = np.flatnonzero((draft.frames == frame) & ~draft.retired)
    distance = np.linalg.norm(draft.positions[rows] - np.array(position, float) * draft.scale, axis=1)
    order = np.argsort(distance, kind="stable")
    return rows[order], distance[order] / draft.scale[-1]


def place_at(draft: Draft, cell: int, frame: int, position: Any, spacing: float) -> Place:
    """It reaches halfway to the next detection, so that a neighbour is never mistaken for it."""
    rows, distance = _distances(draft, frame, position)
    clearance = distance[draft.ids[rows] != cell].min(initial=spacing / draft.scale[-1])
    return Place(
        int(cell), int(frame), tuple(map(float, position)), float(clearance / 2), draft.size_of(cell)
    )


def place_of(draft: Draft, row: int, spacing: float) -> Place:
    place = place_at(draft, draft.ids[row], draft.frames[row], draft.coordinates[row], spacing)
    if draft.masks is None or not len(index := draft.outline(row)):
        return place
    sample = index[np.unique(((np.arange(_SAMPLES) + 0.5) / _SAMPLES * len(index)).astype(int))]
    pixels = np.transpose(np.unravel_index(sample, draft.masks.frame_shape))
    return replace(place, pixels=tuple(map(tuple, pixels.tolist())))


def rows_at(draft: Draft, frame: int, pixels: np.ndarray) -> np.ndarray:
    """The row whose outline each pixel lies in, for those that lie in any."""
    if draft.masks is None:
        return np.empty(0, np.int64)
    shape = draft.masks.frame_shape
    index = np.ravel_multi_index(tuple(pixels[((pixels >= 0) & (pixels < shape)).all(axis=1)].T), shape)
    labels, rows = draft.runs(frame).at(index), np.flatnonzero(draft.frames == frame)
    return rows[np.nonzero((labels[:, None] == draft.ids[rows]) & (labels != 0)[:, None])[1]]


def new_place(draft: Draft, frame: int, position: Sequence[float], spacing: float) -> Place:
    """The place of a missed cell: a rejected detection if there is one, and else a new id."""
    check_inside(draft, frame, position)
    rows, distance = _distances(draft, frame, position)
    for row in rows_at(draft, frame, np.rint([position]).astype(int)):
        if not draft.kept[row] and 2 * row not in draft.rules.owners:
            return place_of(draft, row, spacing)
    if len(rows):
        apart, kept = distance[0] * draft.scale[-1] / spacing, draft.kept[rows[0]]
        if kept and apart < _SAME_SPOT and distance[0] < 1:
            raise InputError(f"Cell {draft.ids[rows[0]]} is already at that place in frame {frame}.")
        if not kept and apart < _SAME_CELL and 2 * rows[0] not in draft.rules.owners:
            return place_of(draft, rows[0], spacing)
    return place_at(draft, draft.next_id, frame, position, spacing)


def check_frame(draft: Draft, frame: int) -> None:
    movie = draft.original.detections.movie
    if isinstance(frame, bool) or not isinstance(frame, Integral):
        raise InputError(f"The frame must be a whole number, not {frame!r}.")
    first, last = int(draft.frames.min(initial=0)), int(draft.frames.max(initial=0))
    # A table does not say where its movie ends, so the frames just after its last row may exist.
    last = last + max(last - first, 10) if movie is None else max(last, len(movie) - 1)
    if not first <= frame <= last:
        raise InputError(f"There is no frame {frame}" + (f"; the last is {last}." if movie else "."))


def check_inside(draft: Draft, frame: int, position: Sequence[float]) -> None:
    check_frame(draft, frame)
    cells = draft.original.detections
    try:
        values = np.array(position, float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape != (len(cells.axes),) or not np.isfinite(values).all():
        raise InputError(f"The position must be the numbers ({', '.join(cells.axes)}), not {position!r}.")
    shape = () if cells.movie is None else cells.movie.frame_shape
    if len(shape) == len(values) and ((values < -0.5) | (values > np.array(shape) - 0.5)).any():
        raise InputError(
            f"({', '.join(cells.axes)}) = {tuple(values.tolist())} lies outside the frame of "
            f"{' × '.join(map(str, shape))} pixels."
        )


def found_again(draft: Draft, place: Place) -> Place | None:
    """The same place under the id that it has in this draft, if the same cell was detected there.

    With outlines on both sides, that is the one that covers most of it, unless its size says that it is only
    a piece, or fused with another. Else it is the nearest.
    """
    if len(place.position) != len(draft.scale):
        raise InputError(
            f"It was made in {len(place.position)}D, but these cells are in {len(draft.scale)}D."
        )
    rows, distance = _distances(draft, place.frame, place.position)
    if len(rows) and place.pixels and distance[0] > _SAME_SPOT and draft.masks:
        covering, counts = np.unique(rows_at(draft, place.frame, np.array(place.pixels)), return_counts=True)
        if 2 * counts.sum() >= len(place.pixels):
            rows, distance = covering[[counts.argmax()]], np.zeros(1)
        if place.size and (now := draft.size_of(draft.ids[rows[0]])):
            rows = rows if 1 / _SAME_CELL_SIZE < now / place.size < _SAME_CELL_SIZE else rows[:0]
    if not len(rows) or distance[0] > place.within + 1e-9:
        return None
    nearest = draft.ids[rows[distance <= distance[0] + 1e-9]]
    return place if place.id in nearest else replace(place, id=int(nearest[0]))


def is_same_object(draft: Draft, place: Place) -> bool:
    """False if what is at the place now has gained or lost a part, as a fragment does that became whole."""
    now, moved = draft.size_of(place.id), _distances(draft, place.frame, place.position)[1][0]
    return not (place.size and now) or moved < _UNMOVED or 1 / _SAME_SIZE < now / place.size < _SAME_SIZE
