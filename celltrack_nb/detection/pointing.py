"""An outline for a cell that the detector missed, from one point in it."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._core.detections import Detections
from .._core.masks import NO_RUNS, Runs
from .editing import image_of

_FRAMES_AWAY = (-1, 1, -2, 2, 0)  # where the same cell, or else one like it, is sought
_LEVELS = (0.5, 0.35, 0.65, 0.2)  # thresholds, as shares of the way from the background to the cell
_AGREES = 0.6  # the IoU with a known outline from which a threshold is taken to work in this movie
_SIZES = (0.2, 3.0)  # a plausible outline's area over the known one's
_VISIBLE = 2.0  # contrast, in standard deviations of the smoothed background
_REACH = 2.5  # the half width of the box that is searched, in half widths of the known outline
_FIRST_RADIUS = 4  # pixels, for a movie without any outline


class Pointed(NamedTuple):
    pixels: np.ndarray
    """The outline's flat indices."""
    is_seen: bool
    """False if the picture showed nothing, or there is none, so that a like cell's outline was copied."""


class _Known(NamedTuple):
    frame: int
    pixels: np.ndarray


def outline_at(cells: Detections, frame: int, position: np.ndarray, taken: Runs) -> Pointed:
    """The cell at a (z?, y, x) pixel that is free. It takes no pixel of the outlines in `taken`.

    The nearest cell in a neighbouring frame, which is mostly the same one, is the model. A threshold is used
    if it gives back that cell's outline, else the network, else that outline itself.
    """
    assert cells.masks is not None
    shape = cells.masks.frame_shape
    point = np.rint(position).astype(int).clip(0, np.subtract(shape, 1))
    known = _nearest_outline(cells, frame, point)
    if known and (image := image_of(cells, frame)) is not None:
        level = _level_that_works(cells, known)
        seen = (
            _by_network(cells, image, point) if level is None else _grown(image, point, known, level, taken)
        )
        seen = seen[taken.at(seen) == 0]
        if _SIZES[0] <= len(seen) / len(known.pixels) <= _SIZES[1]:
            return Pointed(seen, True)
    offsets = known.pixels - np.rint(known.pixels.mean(axis=0)).astype(int) if known else _ball(cells)
    pixels = np.vstack([point + offsets, point])
    index = np.ravel_multi_index(tuple(pixels[((pixels >= 0) & (pixels < shape)).all(axis=1)].T), shape)
    return Pointed(np.unique(index[taken.at(index) == 0]), False)


def _nearest_outline(cells: Detections, frame: int, point: np.ndarray) -> _Known | None:
    assert cells.masks is not None
    place = point * cells.calibration.scale(len(point))
    further = sorted(cells.frame_rows, key=lambda other: abs(other - frame))
    for frames in ([frame + step for step in _FRAMES_AWAY], further[:1]):
        found = []
        for other in frames:
            rows, runs = cells.frame_rows.get(other, slice(0)), cells.masks.runs.get(other, NO_RUNS)
            distance = np.linalg.norm(cells.positions[rows] - place, axis=1)
            if (outlined := np.isin(cells.ids[rows], runs.label)).any():
                nearest = np.where(outlined, distance, np.inf).argmin()
                found.append((distance[nearest], other, runs.only(cells.ids[rows][nearest])))
        if found:
            _, other, runs = min(found, key=lambda option: option[0])
            return _Known(other, np.transpose(np.unravel_index(runs.pixels()[0], cells.masks.frame_shape)))
    return None


def _ball(cells: Detections) -> np.ndarray:
    step = cells.calibration.scale(len(cells.axes))
    offsets = np.argwhere(np.ones((2 * _FIRST_RADIUS + 1,) * len(step))) - _FIRST_RADIUS
    return offsets[np.linalg.norm(offsets * step, axis=1) <= _FIRST_RADIUS * step[-1]]


def _level_that_works(cells: Detections, known: _Known) -> float | None:
    assert cells.masks is not None
    if (image := image_of(cells, known.frame)) is None:
        return None
    own, runs = np.ravel_multi_index(tuple(known.pixels.T), image.shape), cells.masks.runs[known.frame]
    others = runs.take(runs.label != runs.at(own[:1]))
    middle = known.pixels[np.linalg.norm(known.pixels - known.pixels.mean(axis=0), axis=1).argmin()]
    grown = [_grown(image, middle, known, level, others) for level in _LEVELS]
    overlaps = [len(np.intersect1d(own, index)) / len(np.union1d(own, index)) for index in grown]
    return _LEVELS[int(np.argmax(overlaps))] if max(overlaps) >= _AGREES else None


def _grown(image: np.ndarray, point: np.ndarray, known: _Known, level: float, taken: Runs) -> np.ndarray:
    """The region around the point that stands out from the background, up to the valleys around it."""
    from skimage.segmentation import watershed

    half = (np.ptp(known.pixels, axis=0) + 1) / 2
    half[-2:] = half[-2:].max()  # it may have turned
    low = np.maximum(point - np.ceil(_REACH * half).astype(int), 0)
    box = tuple(map(slice, low, np.minimum(point + np.ceil(_REACH * half).astype(int) + 1, image.shape)))
    smooth = ndimage.gaussian_filter(np.nan_to_num(image[box].astype(np.float32)), half / 8)
    grid = np.indices(smooth.shape)
    index = np.ravel_multi_index(tuple(grid + low.reshape(-1, *[1] * image.ndim)), image.shape)
    others = taken.at(index) != 0
    away = np.linalg.norm((np.moveaxis(grid, 0, -1) - (point - low)) / half, axis=-1)
    around, core = smooth[(away > 1.5) & ~others], (away <= 1 / 3) & ~others
    if not len(around) or not core.any():
        return index.ravel()[:0]
    background = np.median(around)
    contrast, noise = np.median(smooth[core]) - background, 1.48 * np.median(np.abs(around - background))
    if abs(contrast) <= _VISIBLE * noise:
        return index.ravel()[:0]
    signal = (smooth - background) / contrast
    # The rim of the box stands for the neighbours that were missed too.
    markers = np.where(core & (signal > level), 1, 2 * (others | (away > _REACH - 0.25)))
    region = watershed(-signal, markers, mask=signal > level) == 1
    return index[ndimage.binary_fill_holes(region) & ~others]


def _by_network(cells: Detections, image: np.ndarray, point: np.ndarray) -> np.ndarray:
    from ._network.pointing import cell_at

    assert cells.movie is not None
    if image.ndim > 2 or not (cell := cell_at(cells.movie, image, tuple(point.tolist()))):
        return np.empty(0, np.int64)
    pixels = np.argwhere(cell.mask) + [side.start for side in cell.box]
    return np.ravel_multi_index(tuple(pixels.T), image.shape)
