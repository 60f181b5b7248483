"""The same small neighbourhood around many places of an image, as flat indices."""

from collections.abc import Iterator

import numpy as np

from ..progress import checkpoint


class Footprint:
    """The voxels of an ellipsoid with the half axes `reach`, in an image that is padded to hold them."""

    def __init__(self, shape: tuple[int, ...], reach: np.ndarray) -> None:
        self.shape = shape
        self.margin = np.minimum(np.ceil(reach), np.subtract(shape, 1)).astype(int)
        self.padded_shape = tuple(shape + 2 * self.margin)
        offsets = np.indices(2 * self.margin + 1).reshape(len(shape), -1).T - self.margin
        self.offsets = offsets[((offsets / (np.ceil(reach) + 0.5)) ** 2).sum(axis=1) <= 1]
        self._flat = np.ravel_multi_index(tuple((self.offsets + self.margin).T), self.padded_shape)

    def padded(self, image: np.ndarray) -> np.ndarray:
        return np.pad(image, np.column_stack([self.margin] * 2))

    def unpadded(self, image: np.ndarray) -> np.ndarray:
        return image[tuple(map(slice, self.margin, self.margin + self.shape))]

    def nearest_voxels(self, points: np.ndarray) -> np.ndarray:
        return np.rint(points).astype(int).clip(0, np.subtract(self.shape, 1))

    def around(self, voxels: np.ndarray) -> np.ndarray:
        """For each voxel of the image, the flat indices of its window in the padded image."""
        return np.ravel_multi_index(tuple(voxels.T), self.padded_shape)[:, None] + self._flat

    def batches(self, count: int, voxels: int = 40_000) -> Iterator[slice]:
        """So many windows at a time that they hold about `voxels` together."""
        size = max(1, voxels // len(self._flat))
        for start in range(0, count, size):
            checkpoint()
            yield slice(start, start + size)
