"""Optimal one-to-one pairing of two sets, from a sparse list of possible pairs."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from .._core.detections import Detections
from ..linking.assignment import assigned

BATCH = 200  # small groups are solved together, to this many pairs at a time


def near_pairs(first: Detections, second: Detections, within: float) -> tuple[np.ndarray, ...]:
    """The rows in `first` and in `second`, and the distance, of all close pairs that share a frame."""
    parts = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
    for frame, rows in first.frame_rows.items():
        if others := second.frame_rows.get(frame):
            near = KDTree(first.positions[rows]).sparse_distance_matrix(
                KDTree(second.positions[others]), within, output_type="ndarray"
            )
            parts.append((near["i"] + rows.start, near["j"] + others.start, near["v"]))
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def groups(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """A label for each pair, shared by all that compete directly or through others."""
    offset = left.max(initial=0) + 1
    size = offset + right.max(initial=0) + 1
    graph = sparse.coo_array((np.ones(len(left)), (left, right + offset)), shape=(size, size))
    return connected_components(graph, directed=False)[1][left]


def best_pairs(left: np.ndarray, right: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """A mask of the pairs with the highest total gain in which nothing is used twice. Gains are positive."""
    group = groups(left, right)
    chosen = np.bincount(group)[group] == 1
    contested = np.flatnonzero(~chosen)
    contested = contested[np.argsort(group[contested], kind="stable")]
    batch = np.searchsorted(group[contested], group[contested]) // BATCH
    for pairs in np.split(contested, np.flatnonzero(np.diff(batch)) + 1) if len(contested) else ():
        chosen[pairs] = assigned(left[pairs], right[pairs], gain[pairs])
    return chosen
