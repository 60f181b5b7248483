"""One-to-one assignment over a sparse set of allowed pairs."""

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

DENSE = 4_000_000  # entries of the largest matrix that is written out in full
_SPARSE_LINKS = (
    20_000  # entries from which a frame's links, which are few per cell, are solved quicker sparse
)


def assigned(left: np.ndarray, right: np.ndarray, gain: np.ndarray, dense: float = np.inf) -> np.ndarray:
    """A mask of the pairs with the highest total gain in which nothing is used twice. Gains are positive."""
    left, right = (np.unique(side, return_inverse=True)[1] for side in (left, right))
    n, m = left.max() + 1, right.max() + 1
    if n * m <= min(dense, DENSE):
        matrix = np.zeros((n, m))
        matrix[left, right] = gain
        rows, columns = linear_sum_assignment(matrix, maximize=True)
    else:
        top, own = 2 * gain.max(), np.arange(n)  # each row gets a column of its own, for staying single
        entries = np.r_[top - gain, np.full(n, top)], (np.r_[left, own], np.r_[right, m + own])
        rows, columns = min_weight_full_bipartite_matching(sparse.csr_array(entries))
    partner = np.full(n, -1)
    partner[rows] = columns
    return partner[left] == right


def most_links(source: np.ndarray, target: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """The indices of the pairs that form the cheapest of the largest one-to-one assignments."""
    alone = (np.bincount(source)[source] == 1) & (np.bincount(target)[target] == 1)
    if not len(contested := np.flatnonzero(~alone)):
        return np.arange(len(source))
    source, target, cost = source[contested], target[contested], cost[contested]
    # Whole numbers keep the solvers' sums exact. One more link gains more than all links cost together.
    gain = 2.0**25 * len(np.unique(source)) - np.round(cost * (2**24 / (cost.max() or 1)))
    return np.append(np.flatnonzero(alone), contested[assigned(source, target, gain, _SPARSE_LINKS)])
