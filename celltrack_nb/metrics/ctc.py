"""The Cell Tracking Challenge's scores, which equal those of its own program, py-ctcmetrics.

DET, LNK and TRA weigh the edits that turn the result into the truth (Matula et al. 2015). As in the
challenge's files, a gap ends a track, and the link across it is a parent link. Departure: the track
fraction does not depend on the order of the labels, which it can in py-ctcmetrics.
"""

from typing import NamedTuple

import numpy as np

from ._matching import Matching, both_paired, same_link
from ._scores import Score, Scores, Undefined, ratio, saving
from ._track_graph import TrackGraph, follow

SPLIT, ADD_CELL, DELETE_CELL, DELETE_LINK, ADD_LINK, CHANGE_LINK = 5, 10, 1, 1, 1.5, 1
TOLERANCES = range(4)  # frames by which a division may be early or late


class _Tracks(NamedTuple):
    """A forest's gap-free tracks."""

    continues: np.ndarray
    of_row: np.ndarray
    first_row: np.ndarray
    start: np.ndarray
    length: np.ndarray
    parent: np.ndarray
    daughters: np.ndarray

    @classmethod
    def of(cls, forest: TrackGraph) -> "_Tracks":
        continues = forest.continues & (forest.frames == follow(forest.frames, forest.previous) + 1)
        track, first = forest.stretches(continues), np.flatnonzero(~continues)
        parent = follow(track, forest.previous[first])
        daughters = np.bincount(parent[parent >= 0], minlength=len(first))
        return cls(continues, track, first, forest.frames[first], np.bincount(track), parent, daughters)

    @property
    def cycles(self) -> np.ndarray:
        """The lengths of the tracks that run from one division to the next."""
        return self.length[(self.daughters > 1) & (follow(self.daughters, self.parent) > 1)]


def scores(matching: Matching) -> Scores:
    truth, result, covered = matching.truth, matching.result, matching.n_covered
    true_tracks, tracks = _Tracks.of(truth), _Tracks.of(result)
    # A mask that fuses cells has a partner in none of them.
    found = np.where(follow(covered, matching.cover) == 1, matching.cover, -1)
    shared = same_link(truth, result, found)
    cell_edits = (
        SPLIT * np.maximum(covered - 1, 0).sum()
        + ADD_CELL * (matching.cover < 0).sum()
        + DELETE_CELL * (covered == 0).sum()
    )
    link_edits = (
        ADD_LINK * (truth.linked.sum() - shared.sum())
        + DELETE_LINK * (both_paired(result, np.where(covered == 1, 0, -1)).sum() - shared.sum())
        + CHANGE_LINK * (true_tracks.continues[shared] != tracks.continues[found[shared]]).sum()
    )
    all_cells, all_links = ADD_CELL * len(truth), ADD_LINK * truth.linked.sum()
    label = follow(tracks.of_row, found)
    no_cells = "the truth has no cells"
    return {
        "ctc_det": saving(cell_edits, all_cells, no_cells),
        "ctc_lnk": saving(link_edits, all_links, "the truth has no links"),
        "ctc_tra": saving(cell_edits + link_edits, all_cells + all_links, no_cells),
        **_followed(truth, true_tracks, tracks, label),
        **_branching(true_tracks, tracks, label, truth.frames),
        "ctc_cycle_accuracy": _cycle_accuracy(true_tracks.cycles, tracks.cycles),
    }


def _followed(truth: TrackGraph, true_tracks: _Tracks, tracks: _Tracks, label: np.ndarray) -> Scores:
    """How much of each true track one track of the result follows without a break."""
    run = truth.stretches(true_tracks.continues & (label == follow(label, truth.previous)))
    followed = np.where(label >= 0, np.bincount(run)[run], 0)
    longest = np.zeros(len(true_tracks.length), int)
    np.maximum.at(longest, true_tracks.of_row, followed)
    own_length = follow(tracks.length, label[true_tracks.first_row])
    complete = (longest == true_tracks.length) & (longest == own_length)
    return {
        "ctc_complete_tracks": ratio(
            2 * complete.sum(), len(longest) + len(tracks.length), "there are no cells"
        ),
        "ctc_track_fraction": ratio(
            (longest / true_tracks.length).sum(), (longest > 0).sum(), "no true cell was found"
        ),
    }


def _branching(true: _Tracks, found: _Tracks, label: np.ndarray, frames: np.ndarray) -> Scores:
    """The F1 of divisions, when each may be up to so many frames early or late."""
    n_true, n_found = (true.daughters > 1).sum(), (found.daughters > 1).sum()

    def meetings(own: np.ndarray, other: np.ndarray, ending: bool) -> tuple[np.ndarray, ...]:
        """Pairs of such tracks that are partners in the first or last frame they share, and the offset."""
        rows = np.flatnonzero(own[true.of_row] & (follow(other, label) > 0))
        a, b = true.of_row[rows], label[rows]
        times = np.array(
            [true.start[a] + ending * (true.length[a] - 1), found.start[b] + ending * (found.length[b] - 1)]
        )
        meet = frames[rows] == (times.min(axis=0) if ending else times.max(axis=0))
        return a[meet], b[meet], np.abs(times[0] - times[1])[meet]

    mother, its_partner, late = meetings(true.daughters > 1, found.daughters > 1, True)
    a, b, offset = meetings(
        follow(true.daughters, true.parent) > 1, follow(found.daughters, found.parent) > 1, False
    )
    n = len(found.length)
    values: Scores = {}
    for tolerance in TOLERANCES:
        close = offset <= tolerance
        own_daughter = np.unique(np.column_stack([true.parent[a] * n + found.parent[b], a])[close], axis=0)
        families, code = own_daughter[:, 0], mother * n + its_partner
        paired = np.searchsorted(families, code, "right") - np.searchsorted(families, code)
        right = (
            (late <= tolerance)
            & (paired == true.daughters[mother])
            & (paired == found.daughters[its_partner])
        )
        values[f"ctc_branching_{tolerance}"] = (
            2 * right.sum() / (n_true + n_found) if n_true else Undefined("the truth has no divisions")
        )
    return values


def _cycle_accuracy(true: np.ndarray, found: np.ndarray) -> Score:
    """One minus the largest difference between the distributions of cycle lengths."""
    if not len(true):
        return Undefined("the truth has no track from one division to the next")
    if not len(found):
        return 0.0
    size = max(true.max(), found.max()) + 1
    own, other = (np.cumsum(np.bincount(side, minlength=size)) / len(side) for side in (true, found))
    return float(1 - np.abs(own - other).max())
