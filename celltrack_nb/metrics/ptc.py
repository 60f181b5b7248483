"""The Particle Tracking Challenge's scores, as Maška and Matula (2017, section 2.1) restate them.

This protocol pairs whole tracks, so it makes a matching of its own, with the same gate. It knows no
divisions: each unbranched stretch is a particle.
"""

import numpy as np
from scipy import sparse

from ._matching import Matching
from ._pairing import best_pairs, near_pairs
from ._scores import Scores, Undefined, ratio, root_mean_square
from ._track_graph import TrackGraph

NAMES = ("ptc_alpha", "ptc_beta", "ptc_jaccard", "ptc_track_jaccard", "ptc_rmse")


def scores(matching: Matching) -> Scores:
    truth, result, gate = matching.truth, matching.result, matching.gate
    if truth.borrowed or result.borrowed:
        return dict.fromkeys(NAMES, Undefined("one side has no positions"))
    true_length, length = np.bincount(truth.track), np.bincount(result.track)
    left, right, distance = near_pairs(truth.cells, result.cells, gate)
    codes, pair = np.unique(truth.track[left] * len(length) + result.track[right], return_inverse=True)
    true, found = np.divmod(codes, max(len(length), 1))
    # What pairing two tracks saves, in gates, against leaving the true one with a dummy.
    closeness = np.bincount(pair, 1 - distance / gate, len(codes))
    gain = closeness - np.maximum(length[found] - true_length[true], 0)
    hopeful = np.flatnonzero(gain > 0)
    alone = length[found[hopeful]] - _shared_frames(truth, result, true[hopeful], found[hopeful])
    gain[hopeful] = closeness[hopeful] - alone
    worth = np.flatnonzero(gain > 0)
    chosen = worth[best_pairs(true[worth], found[worth], gain[worth])]
    matched = distance[np.isin(pair, chosen)]
    saved, spurious = gain[chosen].sum(), len(result) - length[found[chosen]].sum()
    empty = "there are no cells"
    values = (
        ratio(saved, len(truth), "the truth has no cells"),
        ratio(saved, len(truth) + spurious, empty),
        ratio(len(matched), len(truth) + len(result) - len(matched), empty),
        ratio(len(chosen), len(true_length) + len(length) - len(chosen), empty),
        root_mean_square(matched),
    )
    return dict(zip(NAMES, values, strict=True))


def _shared_frames(truth: TrackGraph, result: TrackGraph, true: np.ndarray, found: np.ndarray) -> np.ndarray:
    """For each pair of tracks, the number of frames in which both have a position."""
    frames = np.union1d(truth.frames, result.frames)
    presence = [
        sparse.csr_array(
            (np.ones(len(side), bool), (side.track, np.searchsorted(frames, side.frames))),
            shape=(len(side), len(frames)),
        )[tracks]
        for side, tracks in ((truth, true), (result, found))
    ]
    return presence[0].multiply(presence[1]).sum(axis=1)
