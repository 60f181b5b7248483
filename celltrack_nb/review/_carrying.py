"""A correction of one lineage, as a step on another of the same movie."""

from dataclasses import replace

import numpy as np

from .._core.errors import InputError
from ._draft import Draft
from ._outlines import laid_down, mostly_inside
from ._places import check_inside, found_again, is_same_object, place_of
from ._steps import Outcome
from .corrections import OF_OUTLINES, Correction, Outline, Place

_SAME_OUTLINE = 0.5  # IoU; above it no other outline can match as well


def translated(correction: Correction, draft: Draft, spacing: float) -> Outcome:
    """Raises InputError, with the reason, if it does not fit."""
    if correction.kind in OF_OUTLINES or (correction.outlines and draft.masks):
        if draft.masks is None or draft.masks.frame_shape != correction.outlines[0].shape:
            raise InputError("It changes outlines, but these cells have none, or frames of another size.")
        if correction.kind in ("merge", "split"):
            return _regrouped(correction, draft, spacing)
    if correction.kind == "add":
        return _added(correction, draft)
    if correction.kind == "delete":
        found = filter(None, (found_again(draft, place) for place in correction.places))
        places = list({place.id: place for place in found if is_same_object(draft, place)}.values())
        if 2 * len(places) < len(correction.places):
            raise InputError(f"Most of the track of {correction.places[0]} is not detected any more.")
        return Outcome(replace(correction, places=tuple(places)))
    places = [_found(draft, place, correction) for place in correction.places]
    outlines = (
        replace(outline, id=place.id) for outline, place in zip(correction.outlines, places, strict=False)
    )
    correction = replace(correction, places=tuple(places), outlines=tuple(outlines))
    return laid_down(draft, correction, []) if correction.outlines else Outcome(correction)


def _found(draft: Draft, place: Place, correction: Correction) -> Place:
    if not (found := found_again(draft, place)):
        raise InputError(f"Nothing is detected any more where {place} was, or nothing of its size.")
    if correction.kind == "false" and not is_same_object(draft, found):
        raise InputError(f"What is now where {place} was has another size, and may be a cell.")
    return found


def _added(correction: Correction, draft: Draft) -> Outcome:
    """If the detector has found the cell by now, its outline stands."""
    (place,), outlines = correction.places, correction.outlines if draft.masks else ()
    rows = [_match(draft, outline) for outline in outlines]
    if rows and rows[0] is not None:
        found: Place | None = replace(place, id=int(draft.ids[rows[0]]))
    else:
        found = found_again(draft, place)
    cell = found.id if found else draft.next_id
    outlines = tuple(replace(outline, id=cell) for outline in outlines)
    correction = replace(correction, places=(replace(place, id=cell),), outlines=outlines)
    if found:
        return Outcome(correction)
    check_inside(draft, place.frame, place.position)
    if not outlines:
        return Outcome(correction, adds=True)
    _check_free(draft, outlines[0], [])
    return replace(laid_down(draft, correction, []), adds=True)


def _regrouped(correction: Correction, draft: Draft, spacing: float) -> Outcome:
    """In each frame, the user's outlines replace the cells that lie in them, unless those are the same."""
    outlines, named, retired, new = list[Outline](), list[int](), list[int](), list[int]()
    for frame in sorted({outline.frame for outline in correction.outlines}):
        own = [outline for outline in correction.outlines if outline.frame == frame]
        rows = mostly_inside(draft, frame, np.concatenate([outline.index for outline in own]))
        matches = [row for outline in own if (row := _match(draft, outline)) is not None]
        if len(matches) == len(own) and set(rows) <= set(matches):
            outlines += [replace(o, id=int(draft.ids[row])) for o, row in zip(own, matches, strict=True)]
            named += matches
            continue
        if not rows:
            raise InputError(f"Nothing of that size is detected any more at its place in frame {frame}.")
        for outline in own:
            _check_free(draft, outline, rows)
            new.append(draft.next_id + len(new))
            outlines.append(replace(outline, id=new[-1]))
        named, retired = named + rows, retired + rows
    places = tuple(place_of(draft, row, spacing) for row in named)
    correction = replace(correction, places=places, outlines=tuple(outlines), confirms=not new)
    return laid_down(draft, correction, retired, new)


def _match(draft: Draft, outline: Outline) -> int | None:
    """The row whose outline is about the same, if any."""
    runs, index = draft.runs(outline.frame), outline.index
    labels, shared = np.unique(runs.at(index), return_counts=True)
    for cell, count in zip(labels.tolist(), shared.tolist(), strict=True):
        union = len(index) + runs.length[runs.label == cell].sum() - count
        if cell and count > _SAME_OUTLINE * union and len(rows := np.flatnonzero(draft.ids == cell)):
            return int(rows[0])
    return None


def _check_free(draft: Draft, outline: Outline, retired: list[int]) -> None:
    others = draft.ids[draft.kept & (draft.frames == outline.frame)]
    taken = np.isin(draft.runs(outline.frame).at(outline.index), np.setdiff1d(others, draft.ids[retired]))
    if taken.mean() > _SAME_OUTLINE:
        raise InputError(f"Its outline in frame {outline.frame} now lies inside a larger cell.")
