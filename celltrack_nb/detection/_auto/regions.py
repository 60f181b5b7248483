"""Regions of a frame and the seams between them, held as sums so that joining two is an addition."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from ..._image.grids import neighbour_steps
from .fragments import MARGIN, OUTSIDE, Fragments


class Shapes:
    """What the sums of some regions say about each. Lengths are in typical diameters."""

    def __init__(self, sums: np.ndarray, extent: np.ndarray) -> None:
        ndim = len(extent)
        self.pixels, self.pieces, total, squares, self.rim, self.border, relief = sums[:7]
        """`rim` is the outline that faces the background and `border` the one along the picture's edge."""
        self.level = squares / total
        means = sums[7:] / self.pixels
        self.covariance = np.empty((len(total), ndim, ndim))
        for product, (i, j) in zip(means[ndim:], combinations_with_replacement(range(ndim), 2), strict=True):
            within_pixel = (i == j) / (12 * extent[i] ** 2)
            self.covariance[:, i, j] = self.covariance[:, j, i] = product - means[i] * means[j] + within_pixel
        self.size = self.pixels / extent.prod() / (np.pi / 4 if ndim == 2 else np.pi / 6)
        self.relief = np.sqrt(relief / extent.prod() / self.size ** (1 - 1 / ndim))
        """The band-pass for each length of outline: it grows with the contrast and sharpness of the edge."""
        ellipse = np.sqrt(_determinant(self.covariance) * (4 * (ndim + 2)) ** ndim)
        self.misfit = np.maximum(1 - self.size / ellipse, 0)
        """The share by which the region is smaller than the ellipse of the same moments: 0 for an ellipse."""


@dataclass(frozen=True)
class Regions:
    """Column i of `sums` is region i; column k of `seams` lies between regions `first[k]` and `second[k]`."""

    sums: np.ndarray
    first: np.ndarray
    second: np.ndarray
    seams: np.ndarray
    """The length, and the sum of the signal along it."""
    extent: np.ndarray

    @classmethod
    def of(cls, parts: Fragments, extent: np.ndarray) -> "Regions":
        signal, labels, count = parts.signal.ravel(), parts.labels.ravel(), len(parts.cut)
        shape = parts.signal.shape
        values = signal[parts.pixels].astype(float)
        place = parts.place / extent[:, None]
        products = (a * b for a, b in combinations_with_replacement(place, 2))

        def total(terms: np.ndarray | None, owner: np.ndarray = parts.owner) -> np.ndarray:
            return np.bincount(owner, terms, count)

        rim, border, sides = np.zeros(count), np.zeros(count), []
        for width, side, step in zip(extent, shape, neighbour_steps(shape), strict=True):
            face = width / extent.prod()
            for way in (step, -step):
                other = labels.take(parts.pixels + way)
                rim += face * total(None, parts.owner.compress(other < 0))
                if side - 2 * MARGIN > 1.5 * width:  # a stack that cuts most cells tells nothing about one
                    border += face * total(None, parts.owner.compress(other == OUTSIDE))
                at = np.flatnonzero(other > parts.owner)
                level = (values[at] + signal[parts.pixels[at] + way]) / 2
                sides.append((parts.owner[at], other[at], face * np.array([np.ones(len(at)), level])))
        sums = [
            total(None),
            np.ones(count),
            total(values),
            total(values**2),
            rim - border,
            border,
            parts.relief,
        ]
        sums += [*map(total, place), *map(total, products)]
        first, second, seams = (np.concatenate(each, axis=-1) for each in zip(*sides, strict=True))
        return cls(np.array(sums), *_pooled(first, second, seams, count), extent)

    def __len__(self) -> int:
        return self.sums.shape[1]

    @cached_property
    def shapes(self) -> Shapes:
        return Shapes(self.sums, self.extent)

    def joined(self, group: np.ndarray) -> "Regions":
        """With region i made part of the new region `group[i]`."""
        sums = np.array([np.bincount(group, row) for row in self.sums])
        return Regions(
            sums, *_pooled(group[self.first], group[self.second], self.seams, len(self)), self.extent
        )

    @cached_property
    def valley(self) -> np.ndarray:
        """The share by which each seam is darker than the regions on its sides."""
        level = self.shapes.level
        return 1 - self.seams[1] / self.seams[0] / np.sqrt(level[self.first] * level[self.second])

    @cached_property
    def outline(self) -> np.ndarray:
        """The length of each region's whole outline."""
        shared = np.bincount(np.r_[self.first, self.second], np.tile(self.seams[0], 2), len(self))
        return shared + self.shapes.rim + self.shapes.border

    @cached_property
    def crowding(self) -> np.ndarray:
        """The share of the outline inside the picture that touches other regions."""
        return 1 - self.shapes.rim / (self.outline - self.shapes.border + 1e-9)

    @cached_property
    def cropped(self) -> np.ndarray:
        """The share of the outline that is the picture's edge."""
        return self.shapes.border / self.outline


def _determinant(matrices: np.ndarray) -> np.ndarray:
    if matrices.shape[-1] == 2:  # many times faster
        return matrices[:, 0, 0] * matrices[:, 1, 1] - matrices[:, 0, 1] ** 2
    return np.linalg.det(matrices)


def _pooled(
    first: np.ndarray, second: np.ndarray, seams: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One seam for each pair of different regions."""
    apart = first != second
    code = np.minimum(first, second).astype(np.int64) * count + np.maximum(first, second)
    pairs, index = np.unique(code[apart], return_inverse=True)
    return pairs // count, pairs % count, np.array([np.bincount(index, row) for row in seams[:, apart]])
