"""Length, width, orientation and perimeter of the objects in a label image."""

import numpy as np

from .._core.masks import Runs
from .features import moments

_NEIGHBOURS = np.array([(0, 1), (1, 1), (1, 0), (1, -1)])  # (y, x) steps, in rising order of their angle


def shapes(runs: Runs, shape: tuple[int, ...], spacing: np.ndarray) -> dict[str, np.ndarray]:
    """For labels 1, 2, ..., in calibrated units.

    `cell_length` and `cell_width` are the extents along the longest and the shortest principal axis, which
    unlike a fitted ellipse's axes also hold for rods. `orientation` is the long axis's angle in the image
    plane, -90° to 90° anticlockwise from the x axis. Only a 2D object has a `cell_perimeter`.
    """
    axes = np.linalg.eigh(moments(runs, shape)[2] * np.outer(spacing, spacing))[1]
    longest, shortest = axes[..., -1], axes[..., 0]
    angle = np.degrees(np.arctan2(-longest[:, -2], longest[:, -1]))  # y runs downwards
    columns = {
        "cell_length": _extents(runs, shape, longest * spacing),
        "cell_width": _extents(runs, shape, shortest * spacing),
        "orientation": 90 - (90 - angle) % 180,
    }
    return columns | ({"cell_perimeter": _perimeters(runs, shape, spacing)} if len(shape) == 2 else {})


def _extents(runs: Runs, shape: tuple[int, ...], gain: np.ndarray) -> np.ndarray:
    """`gain` is how far one pixel's step along each axis leads in each object's direction."""
    row = runs.label - 1
    first = (np.transpose(np.unravel_index(runs.start, shape)) * gain[row]).sum(axis=1)
    last = first + (runs.length - 1) * gain[row, -1]
    low, high = np.full(len(gain), np.inf), np.full(len(gain), -np.inf)
    np.minimum.at(low, row, np.minimum(first, last))
    np.maximum.at(high, row, np.maximum(first, last))
    return high - low + np.abs(gain).max(axis=1)  # from the outer pixels' centres to their edges


def _perimeters(runs: Runs, shape: tuple[int, ...], spacing: np.ndarray) -> np.ndarray:
    """By Crofton's formula over four directions: P = Σ chords · line spacing · share of the half turn."""
    labels = np.pad(runs.decode(shape), 1)
    pixels, own = Runs.encode(labels).pixels()
    steps = _NEIGHBOURS * spacing
    angles = np.arctan2(*steps.T)
    shares = (np.roll(angles, -1) - np.roll(angles, 1)) % np.pi / 2
    total = np.zeros(own.max(initial=0) + 1)
    for (down, across), length, share in zip(_NEIGHBOURS, np.hypot(*steps.T), shares, strict=True):
        leaves = labels.ravel()[pixels + down * labels.shape[1] + across] != own
        total += np.bincount(own, leaves) * spacing.prod() / length * share
    return total[1:]
