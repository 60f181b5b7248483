"""The brightness of each object and of a ring around it, less the local background."""

import numpy as np
import pandas as pd
from scipy import ndimage

from .background import background

GAP = 2
"""Pixels on either side of an edge, across which the optics mix light. Rings and cores leave them out."""
_OPEN_RADII = 2  # beyond so many radii from every outline, a pixel is probably outside the cells
_LEAST_OPEN = 0.02  # of a frame, for its background to be believed
_MOST_MISFIT = 0.05  # of a typical cell's brightness; a rougher background is probably more cells
_FEWEST_PIXELS = 5  # in a ring or a core; the median of fewer is noise


class Rings:
    """The regions of one frame's labels 1, 2, ..., found once for all of its channels.

    A ring is `width` wide, in calibrated units like the cells' typical `radius`. It holds only pixels that
    are nearer to its own object than to any other, and keeps away from where two rings would meet.
    """

    def __init__(self, labels: np.ndarray, spacing: np.ndarray, width: float, radius: float) -> None:
        distance, nearest = ndimage.distance_transform_edt(labels == 0, spacing, return_indices=True)
        owner, gap = labels[tuple(nearest)], GAP * spacing[-1]
        contested = _near_edge(owner, gap, spacing)
        self._free, self._radius = distance > gap + width, radius / spacing[-1]
        self._count = int(labels.max())
        self._inside = np.flatnonzero(labels)
        self._around = np.flatnonzero((distance > gap) & ~self._free & ~contested)
        self._owner = owner.ravel()
        deep = ~_near_edge(labels, gap, spacing).ravel()[self._inside]
        own = self._owner[self._inside]
        self._core = self._inside[deep | (np.bincount(own, deep) < _FEWEST_PIXELS)[own]]
        self._is_crowded = bool((distance > _OPEN_RADII * radius).mean() < _LEAST_OPEN)

    def measure(self, image: np.ndarray, level: float | None = None) -> tuple[dict[str, np.ndarray], bool]:
        """Each object's `mean` and `total`, the medians of its `core` and `ring`, and their `background`.

        That has been taken off the others, and is estimated unless its `level` is given. An object too
        thin for a core is its own. Pixels that are no number are left out. Also returns whether
        cells leave too little bare ground for the estimate to be believed.
        """
        image = np.where(np.isfinite(image), image, np.nan).astype(float)
        floor, misfit = self._background(image) if level is None else (np.full(image.shape, float(level)), 0)
        signal, labels = (image - floor).ravel(), np.arange(1, self._count + 1)
        inside, core, around = (
            pd.Series(signal[part]).groupby(self._owner[part])
            for part in (self._inside, self._core, self._around)
        )
        columns = {
            "mean": inside.mean(),
            "total": inside.sum(min_count=1),
            "core": core.median(),
            "ring": around.median().where(around.count() >= _FEWEST_PIXELS),
            "background": pd.Series(floor.ravel()[self._inside]).groupby(self._owner[self._inside]).mean(),
        }
        brightness = np.fmax(columns["mean"].abs().median(), columns["ring"].abs().median())
        is_doubtful = level is None and (self._is_crowded or misfit > _MOST_MISFIT * brightness)
        return {name: values.reindex(labels).to_numpy() for name, values in columns.items()}, bool(
            is_doubtful
        )

    def _background(self, image: np.ndarray) -> tuple[np.ndarray, float]:
        """Slice by slice, and the mean misfit. It is unknown in a slice that cells and rings fill."""
        floor, misfits = np.full(image.shape, np.nan), []
        for plane in np.ndindex(image.shape[:-2]):
            if (found := background(image[plane], self._free[plane], self._radius)) is not None:
                floor[plane] = found.level
                misfits.append(found.misfit)
        return floor, sum(misfits) / max(len(misfits), 1)


def _near_edge(labels: np.ndarray, within: float, spacing: np.ndarray) -> np.ndarray:
    window = 2 * np.rint(within / spacing).astype(int) + 1
    return ndimage.maximum_filter(labels, window) != ndimage.minimum_filter(labels, window)
