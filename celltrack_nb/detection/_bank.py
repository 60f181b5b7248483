"""The features of the `pixels` detector: brightness, edges, curvature and texture, and the network's."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._image.grids import blur, downsample, neighbour_steps
from .._image.levels import finite
from ._network.features import features_by_tile

SCALES = (1 / 20, 1 / 10, 1 / 5, 2 / 5, 4 / 5)  # standard deviations, as shares of a cell's diameter
_SMALLEST_CELL = 10  # steps of the grid


def grid_factors(extent: np.ndarray) -> np.ndarray:
    """The pixels in one step of the grid on which cells of this extent are classified."""
    return np.maximum(extent // _SMALLEST_CELL, 1).astype(int)


class Features(NamedTuple):
    """What the forest sees at each step of its grid: the filter bank and, given a `zoom`, the network."""

    extent: np.ndarray
    zoom: np.ndarray | None
    outlines: bool
    """Whether the network is sure enough of these cells for its outlines to be used too."""

    def shape(self, frame_shape: tuple[int, ...]) -> tuple[int, ...]:
        return tuple((-(-np.array(frame_shape) // grid_factors(self.extent))).tolist())

    def blocks(
        self, frame: np.ndarray, wanted: np.ndarray, size: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The flat indices of the `wanted` steps and their rows of features, at most `size` at a time."""
        bank = FilterBank(frame, self.extent)
        tiles: Iterable[tuple[np.ndarray, np.ndarray]]
        if self.zoom is None:
            tiles = [(np.flatnonzero(wanted), np.empty((wanted.sum(), 0), np.float32))]
        else:
            tiles = features_by_tile(frame, self.zoom, grid_factors(self.extent), wanted)
        for index, learnt in tiles:
            for start in range(0, len(index), size):
                block = slice(start, start + size)
                yield index[block], np.hstack([bank.at(index[block]), learnt[block]])

    def at(self, frame: np.ndarray, index: np.ndarray) -> np.ndarray:
        """One row for each of these flat indices, of which there must be some."""
        wanted = np.zeros(self.shape(frame.shape), bool)
        wanted.flat[index] = True
        places, rows = map(np.concatenate, zip(*self.blocks(frame, wanted, wanted.size), strict=True))
        order = np.argsort(places)
        return rows[order[np.searchsorted(places, index, sorter=order)]]


class FilterBank:
    """The features of one frame. Only its blurred copies are kept; derivatives are taken where asked for.

    They do not change when the image turns in its plane. Depth has its own, as it is resolved less well.
    """

    def __init__(self, frame: np.ndarray, extent: np.ndarray) -> None:
        pixels, factors = finite(frame), grid_factors(extent)
        image = downsample(pixels, factors)
        self.shape = image.shape
        self._sigmas = [np.minimum(scale * extent / factors, self.shape) for scale in SCALES]
        self._smooth = [np.pad(blur(image, sigma), 1, "edge") for sigma in self._sigmas]
        # The grain is measured before shrinking, which would average it away.
        grain = downsample(np.abs(pixels - blur(pixels, [0, 1, 1][-image.ndim :])), factors)
        self._texture = [blur(grain, sigma) for sigma in self._sigmas[1:3]]
        self._texture.append(blur(np.abs(image - blur(image, self._sigmas[1])), self._sigmas[2]))

    def at(self, index: np.ndarray) -> np.ndarray:
        """One row for each flat index of the grid."""
        padded = self._smooth[0].shape
        here = np.ravel_multi_index(tuple(axis + 1 for axis in np.unravel_index(index, self.shape)), padded)
        *depth, row, column = neighbour_steps(padded)
        columns, finer = [texture.take(index) for texture in self._texture], None
        for smooth in self._smooth:
            value = smooth.take(here)
            (y, yy), (x, xx), (_, rising), (_, falling), *along_z = (
                _derivatives(smooth, here, step, value)
                for step in (row, column, row + column, row - column, *depth)
            )
            spread = np.hypot(yy - xx, (rising - falling) / 2)
            columns += [value, np.hypot(y, x), yy + xx, yy + xx + spread, yy + xx - spread]
            columns += [each for z, zz in along_z for each in (np.abs(z), zz)]
            columns += [] if finer is None else [finer - value]
            finer = value
        return np.column_stack(columns)


def _derivatives(
    image: np.ndarray, here: np.ndarray, step: int, value: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    before, after = image.take(here - step), image.take(here + step)
    return after - before, after + before - 2 * value
