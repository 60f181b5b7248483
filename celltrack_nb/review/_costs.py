"""What each event would cost, by a model fitted to the lineage under review."""

import numpy as np

from .._core.lineage import Lineage
from ..linking import windows
from ..linking.beliefs import marginals
from ..linking.model.rounds import price
from ..linking.program import Events
from ..progress import counted
from ._ports import origins, support
from ._scales import Scales

_WINDOW, _OVERLAP = 40_000, 5  # detections and frames; the fit needs about 10 kB for each detection
_DEGREES = 4  # of the Student-t behind a guessed move
_MISS, _DIVISION, _UNPRICED = 3.0, 4.0, 2.0  # negative log odds: 1 in 20, 1 in 50, 1 in 7


class EventCosts:
    """The lineage's own events and their rivals, each with a cost and a probability.

    Starts and ends cost nothing, so a link's cost is what it saves. That lets the costs of different time
    windows, and guessed ones, stand side by side.
    """

    def __init__(self, lineage: Lineage) -> None:
        self._n = len(lineage.detections)
        if spans := windows.plan(lineage.detections, _WINDOW, _OVERLAP):
            parts = [_priced_window(lineage, span) for span in counted(spans, "Rating the links")]
        else:
            parts = [_priced(lineage)]
        self.events = events = in_order(Events.joined([events for events, _ in parts]))
        self.belief = np.concatenate([belief for _, belief in parts])
        self.ports = events.rows
        self.support = support(events, self.belief, origins(lineage.previous, lineage.kept))
        """For each port, the model's probability that the track ends there, or arrives as it does."""
        sure = events.cost[events.is_link & ~events.is_division & (self.belief > 0.5)]
        self._gain = float(np.clip(-np.median(sure), 8, 12)) if len(sure) else 8.0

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


def _priced_window(lineage: Lineage, window: windows.Window) -> tuple[Events, np.ndarray]:
    """The events that begin in a window's own frames, priced with its margins in view."""
    cells = lineage.detections
    start, own_start, own_stop, stop = np.searchsorted(cells.frames, window).tolist()
    successors = np.flatnonzero((lineage.previous >= own_start) & (lineage.previous < own_stop))
    stop = max(stop, int(np.searchsorted(cells.frames, cells.frames[successors.max(initial=0)], "right")))
    rows = slice(start, stop)
    previous = np.maximum(lineage.previous[rows] - start, -1)
    piece = cells.with_table(cells.table.iloc[rows])
    events, belief = _priced(Lineage(piece, previous, lineage.kept[rows], imported=lineage.imported))
    source, first, second = (np.where(row < 0, -1, row + start) for row in events[:3])
    begins = np.where(source < 0, first, source)
    own = (begins >= own_start) & (begins < own_stop)
    return Events(source, first, second, events.cost).take(own), belief[own]
