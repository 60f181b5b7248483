"""Which detection of the result is which of the truth. It is settled once, for every protocol."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._core.errors import InputError
from .._core.masks import NO_RUNS, Masks
from ..linking.candidates import cell_spacing
from ..progress import counted
from ._pairing import near_pairs
from ._ties import TIE, untied_pairs
from ._track_graph import TrackGraph, Tracks, check_distance, follow, track_graphs


@dataclass(frozen=True, eq=False)
class Matching:
    truth: TrackGraph
    result: TrackGraph
    cover: np.ndarray
    """For each true row the result's row that stands for it, or -1. Only a mask can stand for several."""
    by: str
    """id, overlap or position"""
    gate: float
    """The distance up to which two positions count as the same."""

    @cached_property
    def n_covered(self) -> np.ndarray:
        """How many true cells each row of the result stands for."""
        return np.bincount(self.cover[self.cover >= 0], minlength=len(self.result))

    @cached_property
    def found(self) -> np.ndarray:
        """For each true row its one partner in the result, or -1. Of fused cells, the nearest has it."""
        found = self.cover.copy()
        fused = np.flatnonzero(follow(self.n_covered, found) > 1)
        fused = fused[np.argsort(self.distances(fused, found[fused]), kind="stable")]
        found[fused[pd.Index(found[fused]).duplicated()]] = -1
        return found

    @cached_property
    def true(self) -> np.ndarray:
        """For each row of the result its one partner in the truth, or -1."""
        true = np.full(len(self.result), -1)
        true[self.found[self.found >= 0]] = np.flatnonzero(self.found >= 0)
        return true

    @cached_property
    def link_found(self) -> np.ndarray:
        """For each true row, whether the result has the link that leads to it."""
        return same_link(self.truth, self.result, self.found)

    @cached_property
    def link_true(self) -> np.ndarray:
        """For each row of the result, whether the link that leads to it is in the truth."""
        return same_link(self.result, self.truth, self.true)

    @cached_property
    def division_found(self) -> np.ndarray:
        """For each true row, whether it is a mother that the result gives just the same daughters."""
        truth = self.truth
        right = np.bincount(truth.previous[self.link_found], minlength=len(truth))
        same = (right == truth.n_children) & (right == follow(self.result.n_children, self.found))
        return same & (right > 1)

    def distances(self, true: np.ndarray, found: np.ndarray) -> np.ndarray:
        return np.linalg.norm(self.truth.cells.positions[true] - self.result.cells.positions[found], axis=1)


def same_link(own: TrackGraph, other: TrackGraph, partner: np.ndarray) -> np.ndarray:
    """For each row of `own`, whether `other` links the partners of it and of its previous row."""
    earlier = follow(partner, own.previous)
    return (earlier >= 0) & (follow(other.previous, partner) == earlier)


def both_paired(forest: TrackGraph, partner: np.ndarray) -> np.ndarray:
    """For each row, whether a link leads to it whose two ends have partners."""
    return (partner >= 0) & (follow(partner, forest.previous) >= 0)


def match(
    truth: Tracks, result: Tracks, within: float | None = None, link_costs: tuple = (1.5, 1.0)
) -> Matching:
    """By position if `within` is given. Else by overlap if both have masks, or by id if the ids agree."""
    check_distance(within, "matching distance")
    true, found = track_graphs(truth, result)
    no_positions = true.borrowed or found.borrowed
    if within is not None and no_positions:
        raise InputError(
            "A table with only id and previous_id has no positions to match by; leave out 'within'."
        )
    gate = within or cell_spacing((found if true.borrowed else true).cells) / 2
    masks, others = true.cells.masks, found.cells.masks
    if within is None and masks and others and masks.frame_shape == others.frame_shape:
        return Matching(true, found, _by_overlap(true, found, masks, others), "overlap", gate)
    if no_positions or (within is None and _ids_agree(true, found, gate)):
        return Matching(true, found, found.cells.rows_of(true.cells.ids), "id", gate)
    left, right, distance = near_pairs(true.cells, found.cells, gate)
    # The small addition keeps a pair at exactly the gate worth making.
    chosen = untied_pairs(true, found, left, right, 1 + 1e4 * TIE - distance / gate, link_costs)
    cover = np.full(len(true), -1)
    cover[left[chosen]] = right[chosen]
    return Matching(true, found, cover, "position", gate)


def _ids_agree(truth: TrackGraph, result: TrackGraph, gate: float) -> bool:
    """Whether both name the same detections alike, rounding in a file aside."""
    true, found = truth.lineage.detections, result.lineage.detections
    rows = found.rows_of(true.ids)
    shared = rows >= 0
    if 2 * shared.sum() <= min(len(true), len(found)):
        return False
    apart = np.abs(true.positions[shared] - found.positions[rows[shared]]).max()
    return bool(apart <= gate / 100 and (true.frames[shared] == found.frames[rows[shared]]).all())


def _by_overlap(truth: TrackGraph, result: TrackGraph, masks: Masks, others: Masks) -> np.ndarray:
    """The Cell Tracking Challenge's rule: a mask stands for each true marker of which it covers over half."""
    cover = np.full(len(truth), -1)
    for frame, rows in counted(truth.cells.frame_rows.items(), "Matching masks"):
        pixels, ids = masks.runs.get(frame, NO_RUNS).pixels()
        runs = others.runs.get(frame, NO_RUNS)
        if not len(pixels) or not len(runs.start):
            continue
        true = truth.cells.rows_of(ids)
        pixels, true = pixels[true >= 0], true[true >= 0] - rows.start
        run = np.searchsorted(runs.start, pixels, side="right") - 1
        inside = (run >= 0) & (pixels < runs.start[run].astype(np.int64) + runs.length[run])
        found = np.where(inside, result.cells.rows_of(runs.label)[run], -1)
        pair, overlap = np.unique((true * len(result) + found)[found >= 0], return_counts=True)
        marker, mask = np.divmod(pair, max(len(result), 1))
        most = 2 * overlap > np.bincount(true)[marker]
        cover[rows.start + marker[most]] = mask[most]
    return cover
