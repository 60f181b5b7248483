"""From chosen regions on the working grid to outlines and centres in the frame's own pixels."""

import numpy as np
from scipy import ndimage

from ..._image.grids import upsample, upsample_labels
from .fragments import MARGIN, Fragments


def outlines(parts: Fragments, cell: np.ndarray, factors: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The label image, given the label (or 0) of each fragment.

    On a coarser grid the outline is interpolated, so that it does not come out in blocks.
    """
    core = (slice(MARGIN, -MARGIN),) * len(shape)
    labels = np.zeros(parts.labels.shape, np.int32)
    labels.ravel()[parts.pixels] = cell[parts.owner]
    if (factors == 1).all():
        return labels[core]
    own = np.where(labels > 0, parts.labels, -1)[core]
    nearest = np.where(own < 0, ndimage.grey_dilation(own, np.where(factors > 1, 3, 1)), own)
    height = parts.signal[core] / np.r_[parts.cut, np.inf].astype(np.float32)[nearest] - 1
    height = np.where(own < 0, np.minimum(height, -0.05), np.maximum(height, 0.05))
    inside = upsample(height, factors, shape) > 0
    # Each block keeps one pixel, so that no cell can vanish.
    middles = np.ix_(
        *(
            np.minimum(np.arange(n) * f + f // 2, side - 1)
            for n, f, side in zip(own.shape, factors, shape, strict=True)
        )
    )
    inside[middles] |= own >= 0
    return upsample_labels(np.r_[cell, 0].astype(np.int32)[nearest], factors, shape) * inside


def weighted_centres(parts: Fragments, cell: np.ndarray, axes: np.ndarray) -> list[np.ndarray]:
    """Each label's centre along those axes of the working grid, weighted by the height above its outline.

    Where a cell spans few pixels, this is steadier than the centre of its outline.
    """
    label = cell[parts.owner]
    weight = np.maximum(parts.signal.ravel()[parts.pixels] - parts.cut[parts.owner], 1e-6)
    total = np.bincount(label, weight)[1:]
    return [np.bincount(label, weight * parts.place[axis])[1:] / total - MARGIN for axis in axes]
