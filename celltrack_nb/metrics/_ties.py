"""The choice among pairings of the same total distance (Maška and Matula 2017, section 3)."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from ._pairing import best_pairs, groups
from ._track_graph import TrackGraph

TIE = 1e-9  # as a share of the gate
SECONDS = 30


def untied_pairs(
    truth: TrackGraph, result: TrackGraph, left: np.ndarray, right: np.ndarray, gain: np.ndarray, costs: tuple
) -> np.ndarray:
    """As `best_pairs`, taking of all optimal pairings the one whose link errors cost least.

    `costs` are those of a missing and of a redundant link.
    """
    chosen = best_pairs(left, right, gain)
    optimal = chosen.copy()
    while (further := best_pairs(left, right, gain - TIE * optimal) & ~optimal).any():
        optimal |= further
    if optimal.sum() == chosen.sum():
        return chosen
    pairs = np.flatnonzero(optimal)
    chosen[pairs] = _fewest_link_errors(
        truth, result, left[pairs], right[pairs], gain[pairs], chosen[pairs], costs
    )
    return chosen


def _fewest_link_errors(
    truth: TrackGraph,
    result: TrackGraph,
    left: np.ndarray,
    right: np.ndarray,
    gain: np.ndarray,
    chosen: np.ndarray,
    costs: tuple,
) -> np.ndarray:
    """One small integer program weighs all optimal pairings at once, where the paper lists them.

    A link between two paired detections costs, unless the other side has it too.
    """
    group, n = groups(left, right), len(left)
    tied = np.bincount(group)[group] > 1
    on_truth, on_result = _members(left, len(truth)), _members(right, len(result))
    paired_ends = []
    for forest, members in ((truth, on_truth), (result, on_result)):
        later, open_ = np.flatnonzero(forest.linked), members @ tied > 0
        later = later[open_[later] | open_[forest.previous[later]]]
        paired_ends.append(members[later] + members[forest.previous[later]])
    ends = sparse.vstack(paired_ends)
    pairs = pd.DataFrame({"left": left, "right": right, "pair": np.arange(n)})
    before = pairs.assign(left=truth.previous[left], right=result.previous[right])
    shared = before.merge(pairs, on=["left", "right"])[["pair_x", "pair_y"]].to_numpy()
    shared = shared[tied[shared].any(axis=1)]
    in_group = _members(group, group.max() + 1)[np.unique(group[tied])]
    once = sparse.vstack([on_truth[np.unique(left[tied])], on_result[np.unique(right[tied])]])
    each_end, each_shared = sparse.eye_array(ends.shape[0]), sparse.eye_array(len(shared))
    blocks = [
        ([once, None, None], np.ones(once.shape[0])),
        ([-in_group * gain, None, None], TIE * in_group.sum(axis=1) - in_group @ (gain * chosen)),
        ([ends, -each_end, None], np.ones(ends.shape[0])),
        *(([-_members(pair, n).T, None, each_shared], np.zeros(len(shared))) for pair in shared.T),
    ]
    cost = np.r_[
        np.zeros(n),
        np.repeat(costs, [part.shape[0] for part in paired_ends]),
        np.full(len(shared), -sum(costs)),
    ]
    answer = milp(
        cost,
        constraints=LinearConstraint(
            sparse.block_array([row for row, _ in blocks]), ub=np.concatenate([top for _, top in blocks])
        ),
        integrality=np.arange(len(cost)) < n,
        bounds=Bounds(np.r_[~tied, np.zeros(len(cost) - n)], 1),
        options={"time_limit": SECONDS, "mip_rel_gap": 0},
    )
    return chosen if answer.x is None else answer.x[:n] > 0.5


def _members(label: np.ndarray, size: int) -> sparse.csr_array:
    """A matrix with a one in row `label[i]` of column i."""
    return sparse.csr_array((np.ones(len(label)), (label, np.arange(len(label)))), shape=(size, len(label)))
