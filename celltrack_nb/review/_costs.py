"""What each event would cost, by a model fitted to the lineage under review."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from .._core.detections import Detections
from .._core.lineage import Lineage
from ..linking import windows
from ..linking.beliefs import marginals
from ..linking.model.rounds import price
from ..linking.program import Events
from ..linking.stitching import Window
from ..progress import counted
from ._ports import origins, support
from ._scales import Scales

_WINDOW, _OVERLAP = 40_000, 5  # detections and frames; the fit needs about 10 kB for each detection
_AROUND, _LEAST_AROUND = 4000, 200  # detections to fit to around one correction, in all and in a frame
_DEGREES = 4  # of the Student-t behind a guessed move
_MISS, _DIVISION, _UNPRICED = 3.0, 4.0, 2.0  # negative log odds: 1 in 20, 1 in 50, 1 in 7


class EventCosts:
    """The lineage's own events and their rivals, each with a cost and a probability.

    Starts and ends cost nothing, so a link's cost is what it saves. That lets the costs of different time
    windows, and guessed ones, stand side by side.
    """

    def __init__(self, lineage: Lineage, rows: np.ndarray | None = None) -> None:
        """With `rows`, only the events among those are priced."""
        self._n, cells = len(lineage.detections), lineage.detections
        if rows is not None:
            parts = [_priced_rows(lineage, rows)]
        elif spans := windows.plan(cells, _WINDOW, _OVERLAP):
            pieces = list(_windows(cells, spans, np.arange(self._n), np.ones(self._n, bool)))
            parts = [_priced_window(lineage, *piece) for piece in counted(pieces, "Rating the links")]
        else:
            parts = [_priced(lineage)]
        self.events = events = in_order(Events.joined([events for events, _ in parts]))
        self.belief = np.concatenate([belief for _, belief in parts])
        self.ports = events.rows
        self.support = support(events, self.belief, origins(lineage.previous, lineage.kept))
        """For each port, the model's probability that the track ends there, or arrives as it does."""
        sure = events.cost[events.is_link & ~events.is_division & (self.belief > 0.5)]
        self._gain = float(np.clip(-np.median(sure), 8, 12)) if len(sure) else 8.0

    @classmethod
    def around(cls, lineage: Lineage, positions: np.ndarray, frames: np.ndarray, reach: int) -> "EventCosts":
        """Fitted to the cells nearest to some places, in their frames and `reach` frames to either side."""
        cells = lineage.detections
        first, last = frames.min() - reach, frames.max() + reach
        spans = [rows for frame, rows in cells.frame_rows.items() if first <= frame <= last]
        tree, count = KDTree(positions), max(_AROUND // max(len(spans), 1), _LEAST_AROUND)
        nearest = [rows.start + np.argsort(tree.query(cells.positions[rows])[0])[:count] for rows in spans]
        return cls(lineage, np.sort(np.concatenate([np.empty(0, np.int64), *nearest])))

    def guessed(self, events: Events, positions: np.ndarray, frames: np.ndarray, scales: Scales) -> Events:
        """With costs from distance alone, for what the model never priced, such as an added cell's links."""
        cost = _DIVISION * events.is_division
        for target in (events.first, events.second):
            linked = events.is_link & (target >= 0)
            a, b = events.source[linked], target[linked]
            steps = np.maximum((frames[b] - frames[a]) / scales.stride, 1)
            moved = positions[b] - positions[a] - scales.drift(frames[b]) + scales.drift(frames[a])
            surprise = np.log1p((moved**2).sum(axis=1) / (steps * scales.wander**2 * _DEGREES))
            passed_over = np.maximum(a, b) < self._n
            cost[linked] += (_DEGREES + positions.shape[1]) / 2 * surprise - self._gain
            cost[linked] += _MISS * np.sqrt(steps - 1) + _UNPRICED * passed_over
        return events._replace(cost=cost)


def in_order(events: Events) -> Events:
    """With the lower row as each division's first daughter, so that equal events look equal."""
    swap = events.is_division & (events.second < events.first)
    return events._replace(
        first=np.where(swap, events.second, events.first), second=np.where(swap, events.first, events.second)
    )


def _priced(lineage: Lineage) -> tuple[Events, np.ndarray]:
    program = price(lineage)
    return program.events._replace(cost=program.events.cost - program.lone_costs(0.0)[1]), marginals(program)


def _priced_rows(lineage: Lineage, rows: np.ndarray) -> tuple[Events, np.ndarray]:
    cells, previous = lineage.detections, lineage.previous[rows]
    place = np.minimum(np.searchsorted(rows, previous), len(rows) - 1)
    piece, previous = cells.with_table(cells.table.iloc[rows]), np.where(rows[place] == previous, place, -1)
    events, belief = _priced(
        Lineage(piece, previous, lineage.kept[rows], lineage.report, imported=lineage.imported)
    )
    return events.renumbered(rows), belief


def _windows(
    cells: Detections, spans: Sequence[Window], rows: np.ndarray, is_own: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The rows of each innermost window, and those that it answers for."""
    for span in spans:
        along = span.along(cells)[rows]
        inside = (along >= span.start) & (along < span.stop)
        own = (is_own & (along >= span.own_start) & (along < span.own_stop))[inside]
        yield from (
            _windows(cells, span.parts, rows[inside], own)
            if span.parts
            else [(rows[inside], rows[inside][own])]
        )


def _priced_window(lineage: Lineage, rows: np.ndarray, own: np.ndarray) -> tuple[Events, np.ndarray]:
    """The events that begin in a window's own rows, priced with its margins in view."""
    events, belief = _priced_rows(lineage, np.union1d(rows, np.flatnonzero(np.isin(lineage.previous, own))))
    begins = np.isin(np.where(events.source < 0, events.first, events.source), own)
    return events.take(begins), belief[begins]
