"""The cells of a whole frame, tile by tile and slice by slice."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...progress import checkpoint
from . import stitching
from .decoding import decode, grown, keep
from .grid import Working, resized
from .runtime import predict

CERTAINTY = 0.45  # from which a cell counts; below it, most outlines of simulated cells are wrong
_HOLE = 75  # working pixels: half of a round cell
_SLIVER = 0.05  # of the typical volume; a stack's cells leave such traces in slices beyond their poles


class Outlines(NamedTuple):
    labels: np.ndarray
    certainty: np.ndarray
    """Of label i + 1, from 0 to 1."""


def segment(frame: np.ndarray, zoom: np.ndarray, least: float) -> Outlines:
    """The cells with a certainty above `least`, in the frame's own pixels."""
    working = Working(frame, zoom)
    if working.is_noise():
        return Outlines(np.zeros(frame.shape, np.int32), np.empty(0))
    stack, certainties, seams = np.zeros(working.planes.shape, np.int32), [np.empty(0)], []
    for z, painted in enumerate(stack):
        done = np.zeros(painted.shape, bool)
        for tile in working.tiles():
            checkpoint()
            labels, certainty = outline(working.part(z, tile.box), done[tile.box].shape, least)
            labels[labels > 0] += sum(map(len, certainties))
            certainties.append(certainty)
            seams.append(stitching.across_tiles(painted[tile.box], labels, done[tile.box]))
            painted[tile.core], done[tile.core] = labels[tile.core_in_box], True
    del working
    outlines = _joined(Outlines(stack, np.concatenate(certainties)), np.hstack(seams))
    if len(stack) > 1:
        outlines = _joined(outlines, stitching.across_slices(outlines.labels), _SLIVER)
    return outlines._replace(labels=outlines.labels.reshape(frame.shape))


def outline(image: np.ndarray, shape: tuple[int, ...], least: float) -> Outlines:
    """The cells in one input of the network, resampled to `shape` with smooth edges."""
    if image.min() == image.max():
        return Outlines(np.zeros(shape, np.int32), np.empty(0))
    maps, _ = predict(image)
    cells = decode(maps)
    kept = cells.certainty > least
    labels = _filled(cells.labels)
    # The labels give way to the interpolated foreground, whose zero line is smooth at any zoom.
    foreground = np.where(labels != cells.labels, 1, maps.foreground)
    labels = resized(keep(grown(labels), kept), shape, smooth=False)
    return Outlines(labels * (resized(foreground, shape) > 0), cells.certainty[kept])


def _filled(labels: np.ndarray) -> np.ndarray:
    """Without the small holes that one cell encloses, such as vacuoles."""
    gaps, count = ndimage.label(labels == 0)
    around = grown(labels)
    rim = (gaps > 0) & (around > 0)
    lowest, highest = np.full(count + 1, labels.max(), np.int32), np.zeros(count + 1, np.int32)
    np.minimum.at(lowest, gaps[rim], around[rim])
    np.maximum.at(highest, gaps[rim], around[rim])
    is_hole = (lowest == highest) & (np.bincount(gaps.ravel()) < _HOLE)
    return labels + (highest * is_hole)[gaps]


def _joined(pieces: Outlines, pairs: np.ndarray, sliver: float = 0) -> Outlines:
    """With paired pieces as one cell, and without cells under the share `sliver` of the typical size."""
    group = stitching.groups(pairs, len(pieces.certainty))
    area = np.bincount(pieces.labels.ravel(), minlength=len(group))[1:]
    size, total = (np.bincount(group[1:], each, 1)[1:] for each in (area, area * pieces.certainty))
    kept = size > sliver * (size @ size) / max(size.sum(), 1)
    return Outlines(keep(group, kept)[pieces.labels], total[kept] / size[kept])
