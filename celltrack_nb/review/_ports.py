"""Each cell's two ports: 2 × row for how it leaves, and the next number for how it arrives.

These are the program's "out" and "in" rows. An array over the ports has two spare places at its end, where an
event's "no cell" (-1) lands.
"""

from collections.abc import Iterable

import numpy as np

from ..linking.program import Events


def port_mask(n: int, ports: Iterable[int] | np.ndarray) -> np.ndarray:
    mask = np.zeros(2 * n + 2, bool)
    mask[ports if isinstance(ports, np.ndarray) else list(ports)] = True
    mask[-2:] = False
    return mask


def origins(previous: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The source of the event by which each cell arrives: -1 for a start, and itself if it is false."""
    return np.where(kept, previous, np.arange(len(kept)))


def support(events: Events, belief: np.ndarray, origin: np.ndarray) -> np.ndarray:
    """For each port the probability that the cell's track ends (out), or that it has this `origin` (in)."""
    total = np.zeros(2 * len(origin) + 2)
    ends = events.first < 0
    np.add.at(total, 2 * events.source[ends], belief[ends])
    for rows, same in zip(events.rows[1:], held_links(events, origin), strict=True):
        np.add.at(total, rows[same], belief[same])
    return total.clip(0, 1)


def held_links(events: Events, origin: np.ndarray) -> np.ndarray:
    """Whether each event's first and second cell already comes from the event's source; shape (2, n)."""
    targets = np.stack([events.first, events.second])
    return (targets >= 0) & (origin[targets] == events.source)
