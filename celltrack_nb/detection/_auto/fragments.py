"""Cuts a frame into bright fragments, each a cell or a part of one.

Every length here is a share of `extent`, a typical cell's diameter in pixels along each axis.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._image.grids import neighbour_steps
from .smoothing import fast_gaussian, mirrored

_SEED = 0.15  # bumps narrower than this start no fragment
FEW_PIXELS = 8  # an object of a smaller diameter has hardly a shape
MARGIN = 1
BACKGROUND, OUTSIDE = -1, -2


class Fragments(NamedTuple):
    """The images have a margin all round, so that every pixel has neighbours."""

    signal: np.ndarray
    labels: np.ndarray
    """Fragments from 0, BACKGROUND, and OUTSIDE in the margin."""
    pixels: np.ndarray
    """The flat indices of all fragments' pixels."""
    place: np.ndarray
    """Their coordinates, a row for each axis."""
    owner: np.ndarray
    """The fragment of each of these."""
    cut: np.ndarray
    """For each fragment, the signal at which it ends."""
    relief: np.ndarray
    """For each fragment, the sum of the squared band-pass."""


def fragments(signal: np.ndarray, extent: np.ndarray, contrast: float, lowest: float) -> Fragments:
    """One fragment for each summit of a band-pass of the signal, out to about half its own height."""
    signal = mirrored(signal, [MARGIN] * signal.ndim)
    labels = np.full(signal.shape, OUTSIDE, np.int32)
    labels[(slice(MARGIN, -MARGIN),) * signal.ndim] = BACKGROUND
    pixels = np.flatnonzero((signal > lowest) & (labels == BACKGROUND))
    # Compressed, a bright cell no longer hides the dim one beside it.
    blobs = signal * np.float32(1 / contrast)
    blobs = fast_gaussian(np.arcsinh(blobs, out=blobs), _SEED * extent, slack=0.2)
    blobs -= fast_gaussian(blobs, 1.2 * _SEED * extent, slack=0.2)
    height = blobs.ravel()[pixels]
    owner = _climb(height, pixels, signal.shape)
    values = signal.ravel()[pixels]
    weight = np.maximum(height, 1e-6).astype(float) ** 2
    relief = np.bincount(owner, weight)
    cut = 0.5 * np.bincount(owner, weight * values) / relief
    keep = values > cut[owner]
    if extent[-1] >= FEW_PIXELS:
        keep |= _in_hole(signal.shape, pixels, keep, 0.2 * extent[-2:].prod())
    pixels, owner = pixels[keep], owner[keep]
    labels.ravel()[pixels] = owner
    return Fragments(
        signal, labels, pixels, np.array(np.unravel_index(pixels, signal.shape)), owner, cut, relief
    )


def _climb(height: np.ndarray, pixels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The summit, numbered from 0, that each of the pixels reaches by going to its highest neighbour.

    The height is made a whole number whose last bits name the neighbour, so that a maximum along one
    axis after another finds both at once.
    """
    key = np.zeros(np.prod(shape), np.int32)
    key[pixels] = (height.clip(-3, 3) * 2**22 + 2**24).astype(np.int32) << 6
    moves = np.zeros(1, np.intp)
    for step in neighbour_steps(shape):
        best = key[2 * step :] + len(moves)
        np.maximum(best, key[step:-step], out=best)
        best += len(moves)
        np.maximum(best, key[: -2 * step], out=best)
        key[step:-step] = best
        moves = np.concatenate([moves - step, moves, moves + step])
    move = moves[key[pixels] & 63]
    key[pixels] = np.arange(len(pixels))
    target = key[pixels + move].astype(np.intp)
    while not np.array_equal(further := target[target], target):
        target = further
    return (np.cumsum(move == 0) - 1)[target]


def _in_hole(shape: tuple[int, ...], pixels: np.ndarray, kept: np.ndarray, largest: float) -> np.ndarray:
    """Which of the pixels lie in a small gap, such as a nucleolus, that kept ones enclose in its plane."""
    empty = np.ones(shape, bool)
    empty.ravel()[pixels[kept]] = False
    gaps = ndimage.label(empty.reshape(-1, shape[-1]))[0].ravel()
    gap = gaps[pixels]
    return np.bincount(gaps)[gap] < largest
