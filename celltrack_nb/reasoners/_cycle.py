"""The minimal cell cycle (Kausler, section 4.4.2) as rows of the program."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ..linking.program import Program

Path = tuple[int, ...]
RIVALS = 4  # columns per detection through which a short cycle may be mended


def short_cycles(program: Program, chosen: np.ndarray, frames: np.ndarray, min_cycle: int) -> list[Path]:
    """The rows of each track that lasts fewer than `min_cycle` frames from one division to the next."""
    events = program.events.take(chosen)
    moves, divisions = events.take(events.is_link & ~events.is_division), events.take(events.is_division)
    successor = dict(zip(moves.source.tolist(), moves.first.tolist(), strict=True))
    mothers, paths = set(divisions.source.tolist()), []
    for daughter in (*divisions.first.tolist(), *divisions.second.tolist()):
        path = [daughter]
        while path[-1] in successor and frames[path[-1]] - frames[daughter] + 1 < min_cycle:
            path.append(successor[path[-1]])
        if path[-1] in mothers and frames[path[-1]] - frames[daughter] + 1 < min_cycle:
            paths.append(tuple(path))
    return paths


def every_short_path(program: Program, frames: np.ndarray, min_cycle: int) -> Iterator[Path]:
    """Every chain of moves that would be too short a cycle. Their number grows exponentially."""
    events = program.events
    moves, divisions = events.take(events.is_link & ~events.is_division), events.take(events.is_division)
    onward = sparse.csr_array((np.ones(len(moves.cost)), (moves.source, moves.first)), shape=(program.n,) * 2)
    mothers = set(divisions.source.tolist())
    paths: list[Path] = [(row,) for row in np.union1d(divisions.first, divisions.second).tolist()]
    while paths:
        path = paths.pop()
        if frames[last := path[-1]] - frames[path[0]] + 1 < min_cycle:
            if last in mothers:
                yield path
            paths += [(*path, row) for row in onward.indices[onward.indptr[last] : onward.indptr[last + 1]]]


def forbidding(program: Program, paths: list[Path]) -> Program:
    """With a row for each path: a cell born at its start may not follow it and divide anywhere on it."""
    events, cover = program.events, sparse.csr_array(program.cover())
    is_division = events.is_division

    def events_of(row: int) -> np.ndarray:
        return cover.indices[cover.indptr[row] : cover.indptr[row + 1]]

    members = []
    for path in paths:
        arrivals = events_of(2 * path[0] + 1)
        parts = [arrivals[is_division[arrivals]]]
        for out, row in zip((events_of(2 * row) for row in path), (*path[1:], -2), strict=True):
            parts.append(out[is_division[out] | (events.first[out] == row)])
        members.append(np.concatenate(parts))
    starts = np.cumsum([0, *map(len, members)])
    rows = sparse.csr_array(
        (np.ones(starts[-1]), np.concatenate(members), starts), shape=(len(paths), len(events.cost))
    )
    return program.limited(rows, np.array([len(path) for path in paths]))


def around(program: Program, chosen: np.ndarray, reduced: np.ndarray, paths: list[Path]) -> np.ndarray:
    """The chosen columns, and the promising ones next to these paths that could replace them."""
    cover = program.cover()
    likely = chosen | (reduced <= np.quantile(reduced, min(RIVALS * program.n / len(reduced), 1)))
    rows = np.isin(np.arange(2 * program.n) // 2, np.concatenate(paths))
    rows = cover @ (likely & (cover.T @ rows > 0)) > 0
    closed = cover @ (chosen & (cover.T @ rows > 0)) == 0
    return chosen | ((cover.T @ closed == 0) & (likely | ~program.events.is_division))


def without_divisions(program: Program, chosen: np.ndarray, mothers: list[int]) -> np.ndarray:
    """The same choice, but each of these mothers moves to her first daughter and the second appears."""
    events, chosen = program.events, chosen.copy()
    undone = chosen & events.is_division & np.isin(events.source, mothers)
    heir = np.full(program.n + 1, -2)
    heir[events.source[undone]] = events.first[undone]
    chosen |= ~events.is_division & (events.first == heir[events.source])
    chosen |= (events.source < 0) & np.isin(events.first, events.second[undone])
    return chosen & ~undone
