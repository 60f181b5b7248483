"""The next best explanation of a cell's arrival or departure."""

import numpy as np

from ..linking.candidates import FrameIndex
from ..linking.program import Events
from ._costs import EventCosts
from ._draft import Draft
from ._ports import held_links, origins, port_mask
from ._scales import Scales

_PLAUSIBLE = 0.001


def runners_up(draft: Draft, costs: EventCosts, ports: np.ndarray) -> tuple[Events, np.ndarray]:
    """For each port the best event that the lineage does not hold (all -1 if none), and its probability."""
    side, columns = np.nonzero(port_mask(draft.n, ports)[costs.ports])
    port, events, belief = costs.ports[side, columns], costs.events.take(columns), costs.belief[columns]
    origin, row = origins(draft.previous, draft.kept), port // 2
    same = held_links(events, origin)
    held, named = np.sum(same, axis=0), 1 * (events.first >= 0) + events.is_division
    children = draft.n_children[row] + ~draft.kept[row]
    leaves_alike = (held == children) & ((held == named) | (children == 1))
    differs = np.where(port % 2, events.source != origin[row], ~leaves_alike)
    usable = np.flatnonzero(differs & draft.rules.allow(events))
    usable = usable[np.argsort(belief[usable], kind="stable")]
    best = np.full(2 * draft.n, -1)
    best[port[usable]] = usable  # of several for one port, the last and most probable stays
    found = Events(*(np.append(values, -1)[best[ports]] for values in events))
    return found, np.append(belief, 0)[best[ports]]


def or_link_to(
    candidates: np.ndarray, ports: np.ndarray, events: Events, belief: np.ndarray, draft: Draft
) -> np.ndarray:
    """Each event as (source, first, second), or the move to the port's candidate if it is implausible."""
    moves = Events.of(0.0, *np.where(ports % 2, [candidates, ports // 2], [ports // 2, candidates]))
    instead = (belief < _PLAUSIBLE) & (candidates >= 0) & draft.rules.allow(moves)
    return np.where(instead, moves[:3], events[:3]).T


def nearest_candidates(draft: Draft, scales: Scales, ports: np.ndarray) -> np.ndarray:
    """The row that each port might be linked with, or -1: the nearest loose end in the frames that it
    faces, a little beyond the longest gap, unless a cell in the very next frame is far nearer."""
    found = np.full(len(ports), -1)
    for arrives, free in enumerate((draft.previous < 0, draft.n_children == 0)):
        asking = np.flatnonzero(ports % 2 == arrives)
        rows, direction = ports[asking] // 2, scales.stride * (1 - 2 * arrives)
        next_frames = np.isin(draft.frames, draft.frames[rows] + direction) & ~draft.retired
        least = np.full(len(rows), np.inf)
        for pool, reach, handicap in ((free & draft.kept, scales.reach + 3, 1), (next_frames, 1, 4)):
            if not len(rows) or not len(others := np.flatnonzero(pool)):
                continue
            # One point per asking cell widens the tree's reach to wherever they are.
            frames = np.append(
                draft.frames[others], np.full(len(rows), draft.frames.min() - 1000 * scales.stride)
            )
            index = FrameIndex(draft.positions[np.append(others, rows)], frames)
            for steps in range(1, reach + 1):
                distance, place = index.nearest(
                    draft.positions[rows], draft.frames[rows] + steps * direction, 1
                )
                score = (distance[:, 0] + scales.wander) * handicap * steps
                nearer = score < least
                found[asking[nearer]], least[nearer] = others[place[nearer, 0]], score[nearer]
    return found
