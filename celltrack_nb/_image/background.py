"""The smooth background of a fluorescence image, under cells whose cytoplasm has no outline."""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.interpolate import BSpline

_MOST_BLOCKS = 256  # along an axis; more would cost time and add nothing to so smooth a surface
_MOST_SEGMENTS = 12
_RADII_PER_SEGMENT = 5  # a surface that could bend within a cell would climb into it
_PENALTY = 1e-3  # for each block that a coefficient covers; it decides only where no block does
_ENVELOPE, _ENVELOPE_ROUNDS = 0.01, 8  # the weight of blocks above the first surface
_NOISE_ALLOWED = 2  # times that of independent pixels, as a camera's are not quite so
_CLIP, _CLIP_ROUNDS = 2.5, 10  # standard deviations above the surface at which a block shows a cell


class Background(NamedTuple):
    level: np.ndarray
    """At each pixel."""
    misfit: float
    """How far the blocks that it rests on scatter about it beyond their noise, as cells' cytoplasm would."""


def background(image: np.ndarray, free: np.ndarray, radius: float) -> Background | None:
    """That of a 2D image, or None if no part of it is `free` of known cells.

    `radius` is a typical cell's, in pixels. A P-spline surface (Eilers and Marx 1996) is fitted to the
    means of free blocks. It starts stiff and as their lower envelope, and then bends more and more, always
    without the blocks that stand above it. Only those below it tell the noise, since they cannot be cells
    (as in Baek et al. 2015).
    """
    size = max(2, round(radius / 2), -(-max(image.shape) // _MOST_BLOCKS))
    rows, columns = (length // size for length in image.shape)
    pixels = np.where(free, image, np.nan)[: rows * size, : columns * size]
    blocks = pixels.reshape(rows, size, columns, size).mean(axis=(1, 3))
    usable = np.isfinite(blocks)
    if not usable.any():
        return None
    blocks[~usable] = 0
    finest = np.clip(np.array(image.shape) // (_RADII_PER_SEGMENT * radius), 1, _MOST_SEGMENTS)
    surface, weights = _Surface(image.shape, size, np.ones(2)), usable.astype(float)
    for _ in range(_ENVELOPE_ROUNDS):
        weights = usable * np.where(blocks > surface.fit(blocks, weights), _ENVELOPE, 1)
    for halvings in range(int(np.ceil(np.log2(finest.max()))), -1, -1):
        surface = _Surface(image.shape, size, np.ceil(finest / 2**halvings))
        for _ in range(_CLIP_ROUNDS):
            residual = blocks - surface.fit(blocks, weights)
            below = residual[usable & (residual <= 0)]
            noise = np.sqrt(np.mean(below**2)) if len(below) else np.inf
            before, weights = weights, 1.0 * (usable & (residual <= _CLIP * noise))
            if np.array_equal(before, weights):
                break
    # Neighbouring pixels differ by noise alone, with twice its variance; a block averages size² of them.
    steps = np.diff(pixels.reshape(rows, size, columns, size).transpose(0, 2, 1, 3)[weights > 0])
    return Background(surface.at_pixels(), max(noise - _NOISE_ALLOWED * steps.std() / np.sqrt(2) / size, 0))


class _Surface:
    """Cubic B-splines on so many `segments` of each axis, for blocks of `size` pixels."""

    def __init__(self, shape: tuple[int, ...], size: int, segments: np.ndarray) -> None:
        self._axes = list(zip(shape, segments.astype(int), strict=True))
        self._bases = [_basis((np.arange(n // size) + 0.5) * size / n, count) for n, count in self._axes]
        self._shape = down, across = tuple(basis.shape[1] for basis in self._bases)
        # Second differences keep it smooth under cells, and a trace of the first keeps it level if need be.
        rough = [_roughness(count, 2) + 1e-4 * _roughness(count, 1) for count in self._shape]
        self._penalty = np.kron(rough[0], np.eye(across)) + np.kron(np.eye(down), rough[1])
        self._products = [(b[:, :, None] * b[:, None, :]).reshape(len(b), -1) for b in self._bases]

    def fit(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Solves (BᵀWB + λP) c = BᵀWy, where B is the Kronecker product of the two bases."""
        (first, second), (down, across) = self._bases, self._shape
        normal = (self._products[0].T @ weights @ self._products[1]).reshape(down, down, across, across)
        normal = normal.transpose(0, 2, 1, 3).reshape(self._penalty.shape)
        normal += _PENALTY * weights.sum() / len(normal) * self._penalty
        target = (first.T @ (weights * values) @ second).ravel()
        self._coefficients = linalg.cho_solve(linalg.cho_factor(normal), target).reshape(self._shape)
        return first @ self._coefficients @ second.T

    def at_pixels(self) -> np.ndarray:
        first, second = (_basis((np.arange(n) + 0.5) / n, count) for n, count in self._axes)
        return first @ self._coefficients @ second.T


def _basis(places: np.ndarray, segments: int) -> np.ndarray:
    return BSpline.design_matrix(places, np.arange(-3, segments + 4) / segments, 3).toarray()


def _roughness(count: int, order: int) -> np.ndarray:
    differences = np.diff(np.eye(count), order, axis=0)
    return differences.T @ differences
