"""Label images for formats that need one even for cells that are only points."""

import math
from dataclasses import replace

import numpy as np

from ..._core import limits
from ..._core.errors import InputError
from ..._core.lineage import Lineage
from ..._core.masks import NO_RUNS
from .export import known_image, neighbour_distances, radii

_MOST_PIXELS = 2**25  # in a frame whose size we choose
_LEAST_APART = 4  # pixels between usual neighbours in such a frame
_MARGIN = 6


class Canvas:
    """Paints each cell as its outline, or else as a ball that touches neither a neighbour nor the border."""

    def __init__(self, lineage: Lineage, notes: list[str]) -> None:
        cells = lineage.detections
        positions, apart = cells.positions[lineage.kept], neighbour_distances(lineage)
        origin = np.zeros(len(cells.axes))
        if image := known_image(lineage):
            self.shape, self.pixel = image
            limits.check(math.prod(self.shape), limits.FRAME_PIXELS, "pixels in a frame", "The image")
        else:
            scale = cells.calibration.scale(len(cells.axes))
            self.shape, self.pixel, origin = _grid(positions, apart, scale)
            if origin.any() or (self.pixel != scale).any():
                steps = zip(cells.axes, origin / scale, self.pixel / scale, strict=True)
                rule = ", ".join(f"{axis} = {start:g} + {size:g} × pixel" for axis, start, size in steps)
                notes.append(f"The positions do not suit an image as they are. In the masks, {rule}.")
        self.calibration = replace(cells.calibration, spacing=tuple(self.pixel))
        self.masks, self.ids, self.frames = cells.masks, cells.ids[lineage.kept], cells.frames[lineage.kept]
        last = np.array(self.shape) - 1
        self.centres = np.clip((positions - origin) / self.pixel, 0, last)
        reach = np.minimum(radii(lineage, self.pixel[-1], apart), apart / 2)[:, None] / self.pixel
        self.reach = np.maximum(np.minimum(reach, np.minimum(self.centres, last - self.centres) + 0.5), 0.5)
        self.painted = 0
        """How many cells so far had no outline."""

    def image(self, rows: slice, labels: np.ndarray) -> np.ndarray:
        """The frame of these rows of the table, in which each has at least one pixel of its label."""
        image, own = np.zeros(self.shape, labels.dtype), labels[rows]
        if self.masks is not None and len(own):
            runs = self.masks.runs.get(int(self.frames[rows.start]), NO_RUNS).relabelled(self.ids[rows], own)
            pixels, values = runs.pixels()
            image.ravel()[pixels] = values
            bare = np.flatnonzero(~np.isin(own, runs.label)) + rows.start
        else:
            bare = np.arange(rows.start, rows.stop)
        self.painted += len(bare)
        crowded_out = [row for row in bare if not self._ball(image, row, labels[row])]
        for row in crowded_out:
            self._one_pixel(image, row, labels[row])
        return image

    def _around(self, row: int, reach: np.ndarray) -> tuple[tuple[slice, ...], np.ndarray]:
        """The box within reach of a row's centre, and its pixels' squared distances over that reach."""
        centre = self.centres[row]
        low = np.maximum(np.floor(centre - reach), 0).astype(int)
        high = np.minimum(np.ceil(centre + reach) + 1, self.shape).astype(int)
        box = tuple(map(slice, low, high))
        offsets = zip(np.ogrid[box], centre, reach, strict=True)
        return box, np.asarray(sum(((axis - middle) / size) ** 2 for axis, middle, size in offsets))

    def _ball(self, image: np.ndarray, row: int, label: int) -> bool:
        box, distance = self._around(row, self.reach[row])
        inside = (distance <= max(1, distance.min())) & (image[box] == 0)
        image[box][inside] = label
        return bool(inside.any())

    def _one_pixel(self, image: np.ndarray, row: int, label: int) -> None:
        """Take the nearest pixel that is not another cell's last one."""
        for reach in 2.0 ** np.arange(max(self.shape).bit_length() + 1):
            box, distance = self._around(row, np.full(image.ndim, reach))
            _, which, counts = np.unique(image[box], return_inverse=True, return_counts=True)
            spare = (image[box] == 0) | (counts[which] > 1)
            if spare.any():
                image[box][np.unravel_index(np.where(spare, distance, np.inf).argmin(), spare.shape)] = label
                return
        raise InputError(f"Frame {self.frames[row]} has more cells than pixels, so no mask can hold them.")


def _grid(
    positions: np.ndarray, apart: np.ndarray, scale: np.ndarray
) -> tuple[tuple[int, ...], np.ndarray, np.ndarray]:
    """A frame's shape, pixel size and origin. The table's coordinates are its pixels wherever that can be."""
    low, high = positions.min(axis=0), positions.max(axis=0)

    def size(origin: np.ndarray, pixel: np.ndarray) -> float:
        return math.prod(((high - origin) / pixel + 2 * _MARGIN).tolist())

    origin = np.where(low < -scale / 2, np.floor(low / scale) * scale, 0)
    if size(origin, scale) > max(_MOST_PIXELS, 16 * size(low, scale)):
        origin = np.floor(low / scale) * scale  # such as a stage's coordinates
    pixel, known = scale.copy(), apart[(apart > 0) & (apart < np.inf)]
    while (
        len(known)
        and np.median(known) < _LEAST_APART * pixel.min()
        and size(origin, pixel / 2) < _MOST_PIXELS
    ):
        pixel /= 2
    while size(origin, pixel) > _MOST_PIXELS:
        pixel *= 2
    return tuple((np.ceil((high - origin) / pixel).astype(int) + _MARGIN).tolist()), pixel, origin
