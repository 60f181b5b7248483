"""Pieces of cells from neighbouring tiles and slices, joined by their overlap."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

_SAME_IN_TILES = 0.5  # intersection over union; above a half, a piece has at most one partner
_SAME_IN_SLICES = 0.25  # as in Cellpose's stitching: a cell's section changes quickly near its poles
_WAIST = 0.7  # a column that narrows to this share of its area and widens again is two cells


def _partners(one: np.ndarray, other: np.ndarray, least: float) -> np.ndarray:
    """The pairs (2, n) of labels that are each other's best match, with an IoU above `least`."""
    both = (one > 0) & (other > 0)
    base = int(other.max(initial=0)) + 1
    keys, shared = np.unique(one[both].astype(np.int64) * base + other[both], return_counts=True)
    first, second = np.divmod(keys, base)
    iou = shared / (np.bincount(one.ravel())[first] + np.bincount(other.ravel())[second] - shared)
    order = np.argsort(-iou)
    of_first, of_second = (order[np.unique(side[order], return_index=True)[1]] for side in (first, second))
    best = np.intersect1d(of_first, of_second)
    return np.array([first, second])[:, best[iou[best] > least]]


def across_tiles(painted: np.ndarray, tile: np.ndarray, done: np.ndarray) -> np.ndarray:
    """The pairs of pieces that are one cell, judged where earlier tiles are `done` painting."""
    return _partners(painted[done], tile[done], _SAME_IN_TILES)


def across_slices(stack: np.ndarray) -> np.ndarray:
    """The pairs of sections that are one cell. No label may occur in two slices."""
    area = np.zeros(stack.max() + 1)
    for plane in stack:
        area += np.bincount(plane.ravel(), minlength=len(area))
    widest, pairs = area.copy(), [np.empty((2, 0), int)]
    for z in range(1, len(stack)):
        below, above = _partners(stack[z - 1], stack[z], _SAME_IN_SLICES)
        whole = area[below] > _WAIST * np.minimum(widest[below], area[above] * 1.2)
        below, above = below[whole], above[whole]
        widest[above] = np.maximum(widest[below], area[above])
        pairs.append(np.array([below, above]))
    return np.hstack(pairs)


def groups(pairs: np.ndarray, count: int) -> np.ndarray:
    """For each of the labels 0 to `count`, its group's number. 0 stays 0."""
    graph = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(count + 1, count + 1))
    return connected_components(graph, directed=False)[1]
