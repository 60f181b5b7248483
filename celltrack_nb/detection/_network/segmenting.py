"""The cells of a whole frame, tile by tile and slice by slice."""

from typing import NamedTuple

import numpy as np

from ...progress import checkpoint
from . import stitching
from .decoding import decode, grown, keep
from .grid import Working, resized
from .runtime import predict

CERTAINTY = 0.45  # from which a cell counts, by default
_SLIVER = 0.05  # of the typical volume; a stack's cells leave such traces in slices beyond their poles


class Outlines(NamedTuple):
    labels: np.ndarray
    certainty: np.ndarray
    """Of label i + 1, from 0 to 1."""


def segment(frame: np.ndarray, zoom: np.ndarray, least: float) -> Outlines:
    """The cells with a certainty above `least`, in the frame's own pixels."""
    working = Working(frame, zoom)
    stack, certainties, seams = (
        np.zeros(working.planes.shape, np.int32),
        [np.zeros(1)],
        [np.empty((2, 0), int)],
    )
    for z, painted in enumerate(stack):
        done = np.zeros(painted.shape, bool)
        for tile in working.tiles():
            checkpoint()
            labels, certainty = outline(working.part(z, tile.box), done[tile.box].shape, least)
            labels[labels > 0] += sum(map(len, certainties)) - 1
            certainties.append(certainty)
            seams.append(stitching.across_tiles(painted[tile.box], labels, done[tile.box]))
            painted[tile.core], done[tile.core] = labels[tile.core_in_box], True
    del working
    outlines = _joined(Outlines(stack, np.concatenate(certainties)[1:]), np.hstack(seams))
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
    labels = keep(grown(cells.labels), kept)
    return Outlines(
        resized(labels, shape, smooth=False) * (resized(maps.foreground, shape) > 0), cells.certainty[kept]
    )


def _joined(pieces: Outlines, pairs: np.ndarray, sliver: float = 0) -> Outlines:
    """With paired pieces as one cell, and without cells under the share `sliver` of the typical size."""
    group = stitching.groups(pairs, len(pieces.certainty))
    area = np.bincount(pieces.labels.ravel(), minlength=len(group))[1:]
    size, total = (np.bincount(group[1:], each, 1)[1:] for each in (area, area * pieces.certainty))
    kept = size > sliver * (size @ size) / max(size.sum(), 1)
    return Outlines(keep(group, kept)[pieces.labels], total[kept] / size[kept])
