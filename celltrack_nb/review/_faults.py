"""Outlines that are probably wrong: one cell in two pieces, or two cells in one outline.

Each is a test of two explanations by their negative log probability. A link costs the surprise of its change
in area, and a track that starts or ends costs a break.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from ._draft import Draft
from ._scales import Scales

_BREAK, _DIVISION = 3.0, 3.0  # 1 in 20 each
_FAULT = 4.0  # segmenters cut or fuse about one cell in 50
_JUMP = 5.0  # no change costs more: cells also round up, flatten or cross the edge, in about 1 link in 150
_ODD = 2.0  # the surprise from which a link's cells are examined: 2.2 spreads
_CRACK = 2  # pixels between outlines that still touch


class Fault(NamedTuple):
    kind: str
    rows: tuple[int, ...]
    """The two pieces, or the one fused outline."""
    probability: float


def outline_faults(draft: Draft, scales: Scales) -> list[Fault]:
    """At most one for each cell, the likeliest first."""
    if draft.masks is None or not len(later := np.flatnonzero(draft.previous >= 0)):
        return []
    earlier, sizes = draft.previous[later], _Sizes(draft, scales)
    change = np.log(draft.areas[later] / draft.areas[earlier])
    odd = (scales.size_surprise(change, False) > _ODD) & (draft.n_children[earlier] == 1)
    grows = change > scales.growth[0]
    small, large = (np.unique(np.where(grows == side, earlier, later)[odd]) for side in (True, False))
    around = np.isin(earlier, large) | np.isin(later, large)
    touching = _touching(draft, np.unique(np.concatenate([small, earlier[around], later[around]])))
    faults = [Fault("pieces", (a, b), sizes.in_pieces(a, b)) for a in small.tolist() for b in touching[a]]
    faults += [Fault("fused", (a,), sizes.fused(a, touching)) for a in large.tolist()]
    faults += _sisters_in_contact(draft)
    chosen, seen = [], set[int]()
    for fault in sorted(faults, key=lambda fault: -np.nan_to_num(fault.probability)):
        if fault.probability > 0 and seen.isdisjoint(fault.rows):
            chosen.append(fault)
            seen.update(fault.rows)
    return chosen


def _sisters_in_contact(draft: Draft) -> list[Fault]:
    """A mother that is cut in two just before she divides has the sizes of her daughters. But pieces always
    touch without a crack, so that tells them apart in a movie whose sisters seldom do."""
    born = np.flatnonzero((draft.previous >= 0) & (draft.n_children[draft.previous] == 2))
    pairs = born[np.argsort(draft.previous[born], kind="stable")].reshape(-1, 2)
    touching = _touching(draft, pairs[:, 0], crack=1)
    joined = [(a, b) for a, b in pairs.tolist() if b in touching[a]]
    chance = min(float(expit(-_FAULT)) * len(pairs) / max(len(joined), 1), 0.5)
    return [Fault("pieces", pair, chance) for pair in joined]


class _Sizes:
    def __init__(self, draft: Draft, scales: Scales) -> None:
        self.draft, self.scales = draft, scales
        self._order = np.argsort(draft.previous, kind="stable")
        self._starts = np.searchsorted(draft.previous[self._order], np.arange(draft.n + 1))
        self._ends = draft.frames.min(), draft.frames.max()

    def _before(self, row: int) -> list[int]:
        return [source] if (source := self.draft.previous.item(row)) >= 0 else []

    def _after(self, row: int) -> list[int]:
        return self._order[self._starts[row] : self._starts[row + 1]].tolist()

    def _cost(self, earlier: list[int], later: list[int]) -> float:
        """Of the change from the total area of some cells to that of others."""
        area = self.draft.areas
        change = math.log(sum(map(area.item, later)) / sum(map(area.item, earlier)))
        return min(float(self.scales.size_surprise(change, False)), _JUMP)

    def _break(self, row: int, side: int) -> float:
        return _BREAK * (self.draft.frames.item(row) != self._ends[side])

    def in_pieces(self, a: int, b: int) -> float:
        """Against the links as they are. A mother keeps her area in her daughters together."""
        sources = {*self._before(a), *self._before(b)}
        now = sum(self._cost([source], self._after(source)) for source in sources)
        now += _DIVISION * (len(sources) < len(self._before(a) + self._before(b)))
        for row in (a, b):
            now += self._cost([row], later) if (later := self._after(row)) else self._break(row, 1)
            now += self._break(row, 0) * (self.draft.kept[row] and not self._before(row))
        arrivals = [self._cost([source], list({a, b, *self._after(source)})) for source in sources]
        departures = [self._cost([a, b], later) for row in (a, b) if (later := self._after(row))]
        if len(departures) == 2:  # the pieces may go on to two daughters
            both = self._cost([a, b], self._after(a) + self._after(b)) + _DIVISION
            departures = [min(both, min(departures) + _BREAK)]
        merged = min(arrivals, default=self._break(a, 0)) + _BREAK * (len(arrivals) == 2)
        return float(expit(now - merged - min(departures, default=self._break(a, 1)) - _FAULT))

    def fused(self, row: int, touching: dict[int, list[int]]) -> float:
        """Whether a neighbour of the cell before or after it is missing here, and makes up the difference."""
        draft, gain = self.draft, 0.0
        for cells, facing in ((self._before(row), self._after), (self._after(row), self._before)):
            options = [0.0]
            for cell in cells if len(cells) == 1 else ():
                for other in touching[cell]:
                    is_missing = all(draft.frames[next_] != draft.frames[row] for next_ in facing(other))
                    one, two = (([*rows], [row]) for rows in ([cell], [cell, other]))
                    one, two = (one, two) if facing == self._after else (one[::-1], two[::-1])
                    options.append(self._cost(*one) - self._cost(*two) + _BREAK * (1 if is_missing else -1))
            gain += max(options)
        return float(expit(gain - _FAULT - _BREAK))


def _touching(draft: Draft, rows: np.ndarray, crack: int = _CRACK) -> dict[int, list[int]]:
    """The neighbours that each of these rows' outlines touches, judged at the ends and middle of its runs."""
    assert draft.masks is not None
    shape, found = draft.masks.frame_shape, defaultdict[int, list[int]](list)
    strides = np.cumprod((1, *shape[:0:-1]))
    steps = np.outer([*range(-crack, 0), *range(1, crack + 1)], strides).ravel()
    for frame in np.unique(draft.frames[rows]):
        runs, present = draft.runs(frame), np.flatnonzero(draft.frames == frame)
        own = runs.only(draft.ids[rows[draft.frames[rows] == frame]])
        probes = own.start.astype(np.int64) + np.outer([0, 1, 2], own.length - 1) // 2
        near = runs.at(probes.ravel() + steps[:, None])
        row_of = pd.Index(draft.ids[present])
        cell = np.broadcast_to(np.tile(own.label, 3), near.shape)
        differs = (near != 0) & (near != cell)
        a, b = row_of.get_indexer(cell[differs]), row_of.get_indexer(near[differs])
        for pair in np.unique((a * len(present) + b)[b >= 0]).tolist():
            found[present.item(pair // len(present))].append(present.item(pair % len(present)))
    return found
