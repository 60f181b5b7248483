"""Links from track numbers, for formats that list no links themselves."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..._core import limits
from ..._core.errors import InputError


def along_tracks(
    table: pd.DataFrame,
    track: pd.Series,
    parents: Iterable[tuple[Any, Any]],
    name: str,
    notes: list[str],
    *,
    families: bool = False,
) -> np.ndarray:
    """Pairs of rows that chain each track, and join each (child, parent) pair of tracks.

    With `families`, a track may hold a whole dividing family, as TrackMate's do.
    """
    code, labels = pd.factorize(track)
    frames = table["frame"].to_numpy(np.int64)
    order = np.lexsort((frames, code))
    order = order[code[order] >= 0]
    pairs = np.column_stack([order[:-1], order[1:]])
    pairs = pairs[code[pairs[:, 0]] == code[pairs[:, 1]]]
    doubled = pairs[frames[pairs[:, 0]] == frames[pairs[:, 1]], 0]
    if len(doubled) and not families:
        raise InputError(
            f"{name}: track {labels[code[doubled[0]]]} is in frame {frames[doubled[0]]} twice. "
            "Give each cell its own track number, and each movie its own table."
        )
    branched = np.unique(code[doubled])
    edges = [pairs[~np.isin(code[pairs[:, 0]], branched)]]
    members = np.split(order, np.flatnonzero(np.diff(code[order])) + 1)
    if len(branched):
        positions = table[[axis for axis in "zyx" if axis in table]].to_numpy(float)
        edges += [_within_family(members[family], frames, positions, name) for family in branched]
        notes.append(
            f"{len(branched)} track(s) branch, but the file does not say which cell follows which, so "
            "nearest cells were linked there. TrackMate's full XML file, or the table of edges or links "
            "beside the spots, has the true links."
        )

    number, lost = {label: at for at, label in enumerate(labels)}, 0
    for child, parent in parents:
        if child not in number or child == parent:
            continue
        start = members[number[child]][0]
        rows = members[number[parent]] if parent in number else order[:0]
        if len(before := rows[frames[rows] < frames[start]]):
            edges.append(np.array([[before[-1], start]]))
        else:
            lost += 1
    if lost:
        notes.append(
            f"{lost} track(s) name a parent that is absent or not earlier; they start a family instead."
        )
    return np.concatenate(edges)


def conflicts_with_links(table: pd.DataFrame) -> list[str]:
    """A note if the `track` numbers say otherwise than `previous_id`, as after an edit of only one."""
    if "track" not in table or table["id"].duplicated().any():
        return []
    track, previous = table["track"], table["previous_id"]
    before = previous.map(track.set_axis(table["id"]))
    is_same = before.eq(track).fillna(False)
    is_daughter = previous.duplicated(keep=False) | before.eq(table.get("parent_track", np.nan)).fillna(False)
    renumbered = before.notna() & ~is_daughter & ~is_same
    rejoined = track[~is_same].duplicated().reindex(track.index, fill_value=False)
    if not (wrong := (renumbered | rejoined) & track.notna() & track.ne(-1)).any():
        return []
    return [
        f"The columns track and previous_id disagree in {wrong.sum():,} row(s), first at id "
        f"{table['id'][wrong].iloc[0]}. The links follow previous_id; delete that column to have them "
        "follow track."
    ]


def _within_family(rows: np.ndarray, frames: np.ndarray, positions: np.ndarray, name: str) -> np.ndarray:
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    edges = [np.empty((0, 2), np.int64)]
    for earlier, later in pairwise(np.split(rows, np.flatnonzero(np.diff(frames[rows])) + 1)):
        limits.check(
            max(len(earlier), len(later)), limits.FAMILY_CELLS, "cells of a track in one frame", name
        )
        cost = cdist(positions[earlier], positions[later], "sqeuclidean")
        source = cost.argmin(axis=0)
        matched, partners = linear_sum_assignment(cost)
        source[partners] = matched
        edges.append(np.column_stack([earlier[source], later]))
    return np.concatenate(edges)
