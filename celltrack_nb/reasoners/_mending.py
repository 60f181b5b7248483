"""Outlines changed as the linking reads them: pieces merged, blobs split, and gaps filled."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from .._core.detections import Detections, next_id
from .._core.lineage import Lineage
from .._core.masks import Runs
from ..detection.editing import with_outlines
from ..linking.model.outcome import Outcome
from ..linking.model.scene import Scene
from ..progress import checkpoint
from ._missed import SecondLook

MENDED = "mended"
"""The column that says what was done to each changed outline."""

Patches = defaultdict[int, list[tuple[int, np.ndarray]]]
"""For each frame, ids with the flat indices of their new pixels."""


def mended(cells: Detections, scene: Scene, outcome: Outcome, ids: np.ndarray) -> Lineage:
    """The outcome's lineage on cells whose outlines follow it. `ids` has one for each slot."""
    assert scene.outlines
    patches, said, retired = Patches(list), {}, []
    frames = cells.frames
    part_pixels = dict(zip(np.flatnonzero(scene.is_part).tolist(), scene.part_pixels, strict=True))
    for slot in np.flatnonzero(outcome.kept & (outcome.node >= scene.detected)).tolist():
        node = outcome.node[slot]
        row, piece = scene.row[node], scene.piece[node]
        if piece >= 0:
            pixels = scene.outlines.pixels(np.array([row, piece]))[0]
            said[ids[slot]] = f"merged with {ids[piece]}"
            retired.append(ids[piece])
        else:
            pixels, said[ids[slot]] = part_pixels[node], f"split from {ids[row]}"
        patches[frames[row]].append((ids[slot], pixels))
    return _filled(outcome.lineage(_patched(cells, patches, said, retired), ids))


def changes(cells: Detections, given: Detections) -> tuple[str, ...]:
    """A note for each kind of change."""
    if cells is given:
        return ()
    said = cells.table[MENDED]
    counts = said[said != ""].str.extract(r"^(merged|split|filled in)")[0].value_counts().sort_index()
    return tuple(
        f"Outlines {kind}, each listed in the column '{MENDED}': {count:,}." for kind, count in counts.items()
    )


def _patched(cells: Detections, patches: Patches, said: dict[int, str], retired: list[int]) -> Detections:
    if not said:
        return cells
    assert cells.masks is not None
    outlines = {}
    for frame, new in patches.items():
        ids, pixels = zip(*new, strict=True)
        labels = np.repeat(ids, list(map(len, pixels)))
        outlines[int(frame)] = Runs.of_pixels(np.concatenate(pixels), labels, cells.masks.frame_shape)
    cells = with_outlines(cells, outlines, retired)
    table = cells.table
    changes = table["id"].map(said).fillna(table.get(MENDED, "")).fillna("")
    return cells.with_table(table.assign(**{MENDED: changes.astype(str)}))


def _gaps(lineage: Lineage) -> list[tuple[int, int, int, list[int]]]:
    """Each frame that a link skips, in rising order, with the link's source, the row that the missed cell is
    like, and the targets. Of a division across a gap, the mother is taken to be the one that was missed."""
    frames, stride, (source, target) = lineage.detections.frames, lineage.detections.stride, lineage.links.T
    skips = np.isin(source, source[frames[target] - frames[source] > stride])
    targets, found = defaultdict(list), []
    for start, end in lineage.links[skips].tolist():
        targets[start].append(end)
    for start, ends in targets.items():
        parting = frames[ends].min()
        found += [(frame, start, start, ends) for frame in range(frames[start] + stride, parting, stride)]
        found += [(frame, start, end, [end]) for end in ends for frame in range(parting, frames[end], stride)]
    return sorted(found)


def _filled(lineage: Lineage) -> Lineage:
    """With an outline in each gap where there is room for one and the image shows a cell."""
    cells, patches, leading_to = lineage.detections, Patches(list), list[list[int]]()
    look, first_id = SecondLook(cells), next_id(cells)
    for frame, start, like, ends in _gaps(lineage):
        checkpoint()
        if (pixels := look.outline(frame, start, like, ends)) is not None:
            patches[frame].append((first_id + len(leading_to), pixels))
            leading_to.append(ends)
    if not leading_to:
        return lineage
    ids = first_id + np.arange(len(leading_to))
    fuller = _patched(cells, patches, dict.fromkeys(ids.tolist(), "filled in"), [])
    rows, n = fuller.rows_of(cells.ids), len(fuller)
    previous, kept, confidence = np.full(n, -1), np.ones(n, bool), np.full(n, np.nan)
    previous[rows], kept[rows] = np.append(rows, -1)[lineage.previous], lineage.kept
    confidence[rows] = lineage.confidence
    for row, ends in zip(fuller.rows_of(ids), leading_to, strict=True):
        later = rows[ends]
        previous[row], confidence[row] = previous[later[0]], confidence[later].min()
        previous[later] = row
    return replace(lineage, detections=fuller, previous=previous, kept=kept, confidence=confidence)
