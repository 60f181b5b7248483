"""From the network's maps to cells."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import expit
from skimage.measure import label as connected_parts

from .runtime import Maps

_STEP = 3.0  # pixels; with shorter steps, rounding would leave only eight directions
_DOUBLINGS = 6  # 2⁶ steps cross the longest cell
_SINK_DEPTH = 0.35  # the flow also stalls between cells, where the depth is near 0
_CORE_DEPTH = 0.7  # sinks that are joined by so deep a ridge lie in one long cell
_SMALLEST = 17  # pixels: a bud of a third of the working width


class Cells(NamedTuple):
    """Labels from 1, and for each the means of the maps over its pixels."""

    labels: np.ndarray
    area: np.ndarray
    certainty: np.ndarray
    """From 0 to 1: the flow's length times the probability of foreground."""
    width: np.ndarray
    blob: np.ndarray


def decode(maps: Maps) -> Cells:
    """Pixels that flow to the same sink are one cell, as in Cellpose (Stringer et al. 2021).

    Here the flow is rounded to whole pixels and followed by pointer jumping, in place of Euler steps.
    """
    inside, shape = maps.foreground > 0, maps.depth.shape
    pixels = np.flatnonzero(inside)
    flow = maps.flow.reshape(2, -1)[:, pixels]
    moved = np.rint(np.unravel_index(pixels, shape) + _STEP * flow / np.hypot(*flow).clip(0.3)).astype(int)
    successor = np.arange(inside.size)
    successor[pixels] = np.ravel_multi_index(tuple(moved), shape, mode="clip")
    for _ in range(_DOUBLINGS):
        successor[pixels] = successor[successor[pixels]]
    ends, sinks = successor[pixels], np.zeros(shape, bool)
    sinks.flat[ends] = True
    sinks = (grown(sinks) & (maps.depth > _SINK_DEPTH)) | (maps.depth > _CORE_DEPTH)
    labels = np.zeros(shape, np.int32)
    labels.flat[pixels] = ndimage.label(sinks)[0].flat[ends]
    labels = connected_parts(labels, connectivity=1)
    labels = keep(labels, np.bincount(labels.ravel())[1:] >= _SMALLEST)
    labels = grown(grown(labels) * inside) * inside
    row = labels.flat[pixels]
    area = np.bincount(row)[1:]

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(row, values)[1:] / area

    certainty = mean(np.hypot(*flow).clip(max=1) * expit(maps.foreground.flat[pixels]))
    return Cells(
        labels,
        area,
        certainty,
        np.exp(mean(maps.log_width.flat[pixels])),
        expit(mean(maps.blob.flat[pixels])),
    )


def keep(labels: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Only the labels i + 1 with kept[i], numbered from 1 again."""
    return np.append(0, np.cumsum(kept) * kept).astype(np.int32)[labels]


def grown(labels: np.ndarray) -> np.ndarray:
    """Labels, or a mask, spread by one pixel into the background."""
    padded = np.pad(labels, 1)
    rows = np.maximum(np.maximum(padded[:-2], padded[2:]), padded[1:-1])
    return np.where(labels, labels, np.maximum(np.maximum(rows[:, :-2], rows[:, 2:]), rows[:, 1:-1]))
