"""Corrections that change outlines: which pixels each gives to which cell, and what others lose."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from .._core.errors import InputError
from .._core.masks import Runs
from ..detection.editing import measured_again, patched, split_outline
from ..detection.pointing import outline_at
from ..progress import counted
from ._draft import Draft
from ._places import check_frame, place_at, place_of
from ._steps import Measured, Outcome
from ._strokes import beyond_line, brushed
from .corrections import Correction, Kind, Outline, Place

_CRACK = 3.0  # pixels; pieces that are no further apart are taken to touch
_SAME_SIZE = 1.35  # from one frame to the next, a blob that changes by more has lost or gained a cell

Pieces = tuple[list[int], list[np.ndarray]]
"""Some rows of one frame, and the pixels of each cell that they become."""


def merged(draft: Draft, rows: list[int], onward: object, spacing: float) -> Outcome:
    shape = _shape(draft)
    if len(set(rows)) < max(len(rows), 2):
        raise InputError("Merging needs two or more different cells.")
    if len(frames := sorted(set(draft.frames[rows].tolist()))) > 1:
        raise InputError(
            f"Only cells of one frame can be merged, but these are in frames {frames[0]} and {frames[1]}. "
            "If they are the same cell, link them."
        )
    edits: list[Pieces] = []
    for _ in _further(onward, draft):
        whole = np.concatenate([_outline(draft, row) for row in rows])
        if edits and not (_is_alike(whole, edits[-1][1][0]) and len(rows) > 1 and _touch(draft, rows, shape)):
            break
        edits.append((rows, [whole]))
        if not (rows := _next_pieces(draft, rows, whole)):
            break
    return _replacing("merge", draft, edits, spacing)


def split(draft: Draft, row: int, line: Any, through: str, onward: object, spacing: float) -> Outcome:
    shape, edits, seeds = _shape(draft), list[Pieces](), None
    whole = _outline(draft, row)
    for _ in _further(onward, draft):
        pixels = _pixels(whole, shape)
        if line is None or edits:
            second = split_outline(whole, shape, draft.scale.tolist(), _moved(seeds, pixels))
        elif not 0 < (second := beyond_line(pixels, line, through, draft.scale)).sum() < len(whole):
            raise InputError(
                f"That line does not cross cell {draft.ids[row]}; draw it right through the cell."
            )
        edits.append(([row], [whole[~second], whole[second]]))
        seeds = np.array([pixels[~second].mean(axis=0), pixels[second].mean(axis=0)]) - pixels.mean(axis=0)
        if len(later := draft.children(row)) != 1:
            break
        row, before, whole = later[0], whole, draft.outline(later[0])
        if len(whole) < 2 or not _is_alike(whole, before):
            break
    return _replacing("split", draft, edits, spacing)


def painted(
    kind: Kind, draft: Draft, row: int, stroke: Any, radius: Any, onward: object, spacing: float
) -> Outcome:
    """The stroke moves with the cell from frame to frame."""
    shape = _shape(draft)
    if not draft.kept[row]:
        raise InputError(f"Cell {draft.ids[row]} was rejected as no cell; add it again before you paint it.")
    brush, track = _pixels(_stroke_pixels(draft, stroke, radius), shape), draft.track(row)
    places, outlines = [], []
    for _, later in zip(_further(onward, draft), track[track.index(row) :], strict=False):
        pixels = brush + np.rint(draft.coordinates[later] - draft.coordinates[row]).astype(int)
        before, index = draft.outline(later), _index(pixels, shape)
        after = np.union1d(before, index) if kind == "paint" else np.setdiff1d(before, index)
        if len(before) and not len(after):
            raise InputError(f"That would erase all of cell {draft.ids[later]}; mark it false instead.")
        if len(after) != len(before):
            places.append(place_of(draft, later, spacing))
            outlines.append(Outline.of(draft.ids[later], draft.frames[later], after, shape))
    if not places:
        where = "lies wholly inside" if kind == "paint" else "does not touch"
        raise InputError(f"That stroke {where} cell {draft.ids[row]}, so it changes nothing.")
    return laid_down(draft, Correction(kind, places[-1].frame, tuple(places), outlines=tuple(outlines)), [])


def _stroke_pixels(draft: Draft, stroke: Any, radius: Any) -> np.ndarray:
    if isinstance(radius, bool) or not isinstance(radius, Real) or not 0 < float(radius) < np.inf:
        raise InputError(f"The radius of the brush must be a positive number of pixels, not {radius!r}.")
    if not len(index := brushed(stroke, float(radius), _shape(draft), draft.scale)):
        raise InputError("That stroke covers no pixel of the frame.")
    return index


def drawn(draft: Draft, frame: int, stroke: Any, radius: Any, spacing: float) -> Outcome:
    """A new cell of one stroke."""
    index = _stroke_pixels(draft, stroke, radius)
    check_frame(draft, frame)
    centre = _pixels(index, _shape(draft)).mean(axis=0)
    return added(draft, place_at(draft, draft.next_id, frame, centre, spacing), index)


def added(draft: Draft, place: Place, index: np.ndarray | None = None) -> Outcome:
    """A new cell with these pixels, or else with those that the picture shows at its place.

    On another cell's outline it stays a bare point, since that cell would have to be split.
    """
    correction, is_seen = Correction("add", place.frame, (place,)), True
    if draft.masks is None:
        return Outcome(correction, adds=True)
    shape, runs = draft.masks.frame_shape, draft.runs(place.frame)
    if index is None:
        taken = runs.only(draft.ids[draft.kept & (draft.frames == place.frame)])
        if taken.at(_index(np.rint([place.position]).astype(int), shape)).any():
            return Outcome(correction, adds=True)
        index, is_seen = outline_at(draft.detections, place.frame, np.array(place.position), taken)
    if not len(index):
        return Outcome(correction, adds=True)
    outline = Outline.of(place.id, place.frame, index, shape)
    step = replace(laid_down(draft, replace(correction, outlines=(outline,)), []), adds=True)
    if is_seen:
        return step
    # A copied outline says nothing of where the cell is, and the click does.
    measured = (
        replace(cell, position=place.position) if cell.id == place.id else cell for cell in step.measured
    )
    return replace(step, measured=tuple(measured))


def laid_down(draft: Draft, correction: Correction, retired: Sequence[int], only: Any = None) -> Outcome:
    """The step that puts the correction's outlines, or `only` those ids, in place of the `retired` rows."""
    shape, cells, measured, retires = _shape(draft), draft.detections, [], []
    outlines = [outline for outline in correction.outlines if only is None or outline.id in only]
    for frame in counted(sorted({outline.frame for outline in outlines}), "Measuring"):
        own, old = [outline for outline in outlines if outline.frame == frame], draft.runs(frame)
        index = [outline.index for outline in own]
        top = Runs.of_pixels(np.concatenate(index), np.repeat([o.id for o in own], [*map(len, index)]), shape)
        gone = [row for row in retired if draft.frames[row] == frame]
        runs, changed = patched(old, top, draft.ids[gone], shape)
        # A label may have outlived its row.
        changed = changed[np.isin(changed, top.label) | (cells.rows_of(changed) >= 0)]
        for row in draft.rows(np.setdiff1d(changed, runs.label).tolist()).tolist():
            if draft.kept[row]:
                raise InputError(f"That would cover all of cell {draft.ids[row]}; merge the two instead.")
            gone.append(row)
        for row in gone:
            labels, counts = np.unique(np.append(top.at(draft.outline(row)), own[0].id), return_counts=True)
            retires.append((int(draft.ids[row]), int(labels[np.argmax(counts * (labels != 0))])))
        rows = measured_again(cells, frame, runs, np.intersect1d(changed, runs.label)).set_index("id")
        for cell, values in rows.drop(columns="frame").astype(float).iterrows():
            features = values.drop(cells.axes)
            known = tuple(
                (str(name), value if np.isfinite(value) else None) for name, value in features.items()
            )
            measured.append(Measured(int(cell), frame, tuple(values[cells.axes].tolist()), known))
    return Outcome(correction, measured=tuple(measured), retires=tuple(retires))


def _replacing(kind: Kind, draft: Draft, edits: list[Pieces], spacing: float) -> Outcome:
    rows = [row for old, _ in edits for row in old]
    parts = [(draft.frames[old[0]], index) for old, new in edits for index in new]
    outlines = tuple(
        Outline.of(cell, frame, index, _shape(draft))
        for cell, (frame, index) in enumerate(parts, draft.next_id)
    )
    places = tuple(place_of(draft, row, spacing) for row in rows)
    return laid_down(draft, Correction(kind, places[-1].frame, places, outlines=outlines), rows)


def _shape(draft: Draft) -> tuple[int, ...]:
    if (masks := draft.original.detections.masks) is None:
        raise InputError("These cells have only positions, so there are no outlines to change.")
    return masks.frame_shape


def _outline(draft: Draft, row: int) -> np.ndarray:
    if not len(index := draft.outline(row)):
        raise InputError(f"Cell {draft.ids[row]} has no outline; paint one first.")
    return index


def _further(onward: object, draft: Draft) -> Iterator[int]:
    """One turn for the frame itself, and one for each further frame that is allowed."""
    if not isinstance(onward, Integral | np.bool_) or int(onward) < 0:
        raise InputError(f"onward is True, False or a number of further frames, not {onward!r}.")
    return iter(range(draft.n if isinstance(onward, bool | np.bool_) and onward else 1 + int(onward)))


def _pixels(index: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.transpose(np.unravel_index(index, shape))


def _index(pixels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Of those that lie inside the frame."""
    return np.ravel_multi_index(tuple(pixels[((pixels >= 0) & (pixels < shape)).all(axis=1)].T), shape)


def _moved(offsets: np.ndarray | None, pixels: np.ndarray) -> np.ndarray | None:
    return None if offsets is None else offsets + pixels.mean(axis=0)


def _is_alike(now: np.ndarray, before: np.ndarray) -> bool:
    return 1 / _SAME_SIZE < len(now) / len(before) < _SAME_SIZE


def _touch(draft: Draft, rows: list[int], shape: tuple[int, ...]) -> bool:
    """Whether the outlines hang together."""
    trees = [KDTree(_pixels(draft.outline(row), shape)) for row in rows]
    near = [
        [np.isfinite(a.query(b.data, distance_upper_bound=_CRACK)[0]).any() for b in trees] for a in trees
    ]
    return connected_components(np.array(near), directed=False)[0] == 1


def _next_pieces(draft: Draft, rows: list[int], whole: np.ndarray) -> list[int]:
    """The cells that the pieces go on to, and those that lie where the whole has moved. A piece that the
    reasoner rejected has no link to follow."""
    if not (later := [child for row in rows for child in draft.children(row)]):
        return []
    frame, shape = draft.frames[later].min(), _shape(draft)
    later = [row for row in later if draft.frames[row] == frame and len(draft.outline(row))]
    if not later or (draft.n_children[rows] > 1).any():
        return []
    shift = np.median(draft.coordinates[later] - draft.coordinates[draft.previous[later]], axis=0)
    moved = _index(_pixels(whole, shape) + np.rint(shift).astype(int), shape)
    loose = [row for row in mostly_inside(draft, frame, moved) if draft.previous[row] < 0]
    return sorted({*later, *loose})


def mostly_inside(draft: Draft, frame: int, index: np.ndarray) -> list[int]:
    """The rows of which more than half lies in these pixels."""
    runs = draft.runs(frame)
    labels, counts = np.unique(runs.at(index), return_counts=True)
    inside = [
        cell
        for cell, count in zip(labels.tolist(), counts.tolist(), strict=True)
        if cell and 2 * count > runs.length[runs.label == cell].sum()
    ]
    return np.flatnonzero(np.isin(draft.ids, inside)).tolist()
