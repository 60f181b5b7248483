"""Outlines changed as the linking reads them: pieces merged, blobs split, and gaps filled."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from .._core.detections import Detections, next_id
from .._core.lineage import Lineage
from .._core.masks import NO_RUNS, Runs
from ..detection.editing import with_outlines
from ..linking.model import constants as k
from ..linking.model.outcome import Outcome
from ..linking.model.scene import Scene
from ..progress import checkpoint

MENDED = "mended"
"""The column that says what was done to each changed outline."""

Patches = defaultdict[int, list[tuple[int, np.ndarray]]]
"""For each frame, ids with the flat indices of their new pixels."""


def mended(cells: Detections, scene: Scene, outcome: Outcome, ids: np.ndarray) -> Lineage:
    """The outcome's lineage on cells whose outlines follow it. `ids` has one for each slot."""
    assert scene.outlines
    patches, said, retired = Patches(list), {}, []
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
        patches[cells.frames[row]].append((ids[slot], pixels))
    return _filled(outcome.lineage(_patched(cells, patches, said, retired), ids))


def changes(cells: Detections, given: Detections) -> tuple[str, ...]:
    """A note for each kind of change."""
    if cells is given:
        return ()
    counts = cells.table[MENDED].str.extract(r"^(merged|split|filled in)")[0].value_counts().sort_index()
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


def _filled(lineage: Lineage) -> Lineage:
    """With an outline in each frame that a link skips, where there is room for one and the image shows a
    cell. Of a division across a gap, the mother is taken to be the one that was missed."""
    cells, (source, target) = lineage.detections, lineage.links.T
    frames, stride = cells.frames, cells.stride
    source, target = lineage.links[frames[target] - frames[source] > stride].T
    wanted = defaultdict(list)
    for start in np.unique(source).tolist():
        ends = target[source == start]
        parting = frames[lineage.previous == start].min() if lineage.divides[start] else frames[ends[0]]
        for frame in range(frames[start] + stride, parting, stride):
            wanted[frame].append((start, start, tuple(ends)))
        for end in ends.tolist():
            for frame in range(parting, frames[end], stride):
                wanted[frame].append((start, end, (end,)))
    patches, new, first_id = Patches(list), list[tuple[int, tuple[int, ...]]](), next_id(cells)
    for frame, gaps in sorted(wanted.items()):
        checkpoint()
        looking = _Looking(lineage, frame)
        for start, like, ends in gaps:
            if (pixels := looking.outline(start, like, ends)) is not None:
                patches[frame].append((first_id + len(new), pixels))
                new.append((start, ends))
    if not new:
        return lineage
    fuller = _patched(cells, patches, dict.fromkeys(range(first_id, first_id + len(new)), "filled in"), [])
    rows, added = fuller.rows_of(cells.ids), fuller.rows_of(first_id + np.arange(len(new)))
    previous, kept, confidence = (
        np.full(len(fuller), -1),
        np.ones(len(fuller), bool),
        np.full(len(fuller), np.nan),
    )
    previous[rows], kept[rows], confidence[rows] = (
        np.append(rows, -1)[lineage.previous],
        lineage.kept,
        lineage.confidence,
    )
    for row, (_, ends) in zip(added, new, strict=True):  # in the order of their frames
        later = rows[list(ends)]
        previous[row], confidence[row] = previous[later[0]], confidence[later].min()
        previous[later] = row
    return replace(lineage, detections=fuller, previous=previous, kept=kept, confidence=confidence)


class _Looking:
    """One frame, in which cells that the detector missed are sought."""

    def __init__(self, lineage: Lineage, frame: int) -> None:
        cells = self._cells = lineage.detections
        assert cells.masks is not None
        self._masks, self._frame, self._previous = cells.masks, frame, lineage.previous
        self._taken = cells.masks[frame] > 0
        self._x = cells.table[cells.axes].to_numpy()
        movie = cells.movie
        has_images = (
            movie is not None and "intensity" in cells.features and movie.frame_shape == self._taken.shape
        )
        self._movie, self._images = movie if has_images else None, dict[int, np.ndarray]()

    def outline(self, start: int, like: int, ends: tuple[int, ...]) -> np.ndarray | None:
        """The outline of row `like`, moved to its place between `start` and `ends`, less what is taken."""
        frames, shape = self._cells.frames, self._taken.shape
        index = self._masks.runs.get(frames[like], NO_RUNS).only(self._cells.ids[like]).pixels()[0]
        if not len(index):
            return None
        pixels = np.transpose(np.unravel_index(index, shape))
        if ((pixels == 0) | (pixels == np.array(shape) - 1))[:, -2:].any():  # it may have left for a while
            return None
        # A daughter lies where she is seen next, since half way to her mother is her sister's place.
        share = (
            1
            if like != start
            else (self._frame - frames[start]) / (frames[list(ends)].mean() - frames[start])
        )
        place = self._x[start] + share * (self._x[list(ends)].mean(axis=0) - self._x[start])
        shift = self._best_shift(pixels, int(frames[like]), np.round(place - self._x[like]).astype(int))
        if shift is None:
            return None
        pixels = pixels + shift
        pixels = pixels[((pixels >= 0) & (pixels < shape)).all(axis=1)]
        pixels = pixels[~self._taken[tuple(pixels.T)]]
        if len(pixels) < k.LEAST_FREE * len(index):
            return None
        self._taken[tuple(pixels.T)] = True
        return np.ravel_multi_index(tuple(pixels.T), shape)

    def _best_shift(self, pixels: np.ndarray, frame: int, guess: np.ndarray) -> np.ndarray | None:
        """Within the cell's radius of the guess: where the image correlates best with the cell's picture,
        if it does so well; without images, where there is most room."""
        from scipy.signal import fftconvolve
        from skimage.feature import match_template

        shape = np.array(self._taken.shape)
        reach = np.ceil(np.minimum(2 * pixels.std(axis=0), np.sqrt(len(pixels)))).astype(int) * (shape > 1)
        low, high = pixels.min(axis=0) - reach // 2, pixels.max(axis=0) + reach // 2 + 1

        def window(image: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
            lines = (
                np.clip(np.arange(a, b), 0, size - 1) for a, b, size in zip(low, high, shape, strict=True)
            )
            return np.nan_to_num(image[np.ix_(*lines)].astype(float))

        around = low + guess - reach, high + guess + reach
        outline = np.zeros(high - low)
        outline[tuple((pixels - low).T)] = 1 / len(pixels)
        fit = free = 1 - fftconvolve(window(self._taken, *around), np.flip(outline), "valid")
        if self._movie is not None:
            picture = window(self._image(frame), low, high)
            fit = match_template(window(self._image(self._frame), *around), picture)
            fit = np.where((fit >= k.LEAST_CORRELATION) & (free >= k.LEAST_FREE), fit, -np.inf)
        offsets = np.moveaxis(np.indices(fit.shape), 0, -1) - reach
        fit = fit - k.SEARCH_PULL * ((offsets / np.maximum(reach, 1)) ** 2).sum(axis=-1)
        return guess + offsets.reshape(-1, len(shape))[fit.argmax()] if np.isfinite(fit.max()) else None

    def _image(self, frame: int) -> np.ndarray:
        assert self._movie is not None
        if frame not in self._images:
            self._images[frame] = self._movie[frame]
        return self._images[frame]
