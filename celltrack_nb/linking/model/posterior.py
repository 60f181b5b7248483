"""What is believed so far: events with their probabilities, and what follows for each detection."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._core.lineage import Lineage
from ..beliefs import Arrivals
from ..program import Events
from .fitting import thinned

_NEWBORNS = 600


class Links(NamedTuple):
    source: np.ndarray
    target: np.ndarray
    probability: np.ndarray


class Posterior:
    """`false`, `appear`, `vanish`, `divide`, `born` and `goes_on` are probabilities for each detection."""

    def __init__(self, n: int, events: Events, probability: np.ndarray) -> None:
        self.n, self.events, self.probability = n, events, probability
        source, first, second, _ = events
        self.is_move = events.is_link & ~events.is_division
        self.false = np.minimum(self._total(events.is_false, source), 1)
        self.appear, self.vanish = self._total(source < 0, first), self._total(first < 0, source)
        self.divide, self.goes_on = self._total(second >= 0, source), self._total(events.is_link, source)
        self.born = np.minimum(self._total(second >= 0, first) + self._total(second >= 0, second), 1)
        likely = self.is_move & (probability > 0.01)
        self.moves = Links(source[likely], first[likely], probability[likely])

    @classmethod
    def of(cls, lineage: Lineage) -> "Posterior":
        """Certainty in one lineage. An imported mother's third daughter counts as appearing."""
        n = len(lineage.previous)
        source, target = lineage.links[np.argsort(lineage.links[:, 0], kind="stable")].T
        rank = np.arange(len(source)) - np.searchsorted(source, source)
        first, second = np.full((2, n), -1)
        first[source[rank == 0]], second[source[rank == 1]] = target[rank == 0], target[rank == 1]
        appears = np.setdiff1d(np.flatnonzero(lineage.kept), target[rank < 2])
        leaving = Events.of(0.0, np.arange(n), np.where(lineage.kept, first, np.arange(n)), second)
        events = Events.joined([leaving, Events.of(0.0, first=appears)])
        return cls(n, events, np.ones(len(events.cost)))

    def _total(self, mask: np.ndarray, node: np.ndarray) -> np.ndarray:
        return np.bincount(node[mask], self.probability[mask], self.n).astype(float)

    def sample(self, mask: np.ndarray) -> tuple[Events, np.ndarray]:
        """Some of the masked events, and weights with which they stand for all. Those of newborn cells
        are drawn apart, since in a large movie a plain sample would hold too few to learn from."""
        rows = np.flatnonzero(mask)
        p, young = self.probability[rows], self.born[self.events.source[rows]] > 0.3
        drawn, weight = map(
            np.concatenate, zip(thinned(p * ~young), thinned(p * young, _NEWBORNS), strict=True)
        )
        return self.events.take(rows[drawn]), weight

    @cached_property
    def origins(self) -> tuple[np.ndarray, np.ndarray]:
        """For each detection one way into it, drawn by probability: its source and its sister, or -1."""
        event, node = Arrivals.of(self.events)
        if not len(event):
            return np.full(self.n, -1), np.full(self.n, -1)
        order = np.argsort(node, kind="stable")
        mass = np.bincount(node, self.probability[event], self.n)
        draws = np.cumsum(mass) - mass * (
            np.arange(1, self.n + 1) * 0.618034 % 1
        )  # evenly spread, and repeatable
        drawn = order[
            np.minimum(np.searchsorted(np.cumsum(self.probability[event[order]]), draws), len(order) - 1)
        ]
        rows, way = np.arange(self.n), self.events.take(event[drawn])
        own = node[drawn] == rows
        return np.where(own, way.source, -1), np.where(own, sisters(way, rows), -1)

    def link_probability(self, previous: np.ndarray) -> np.ndarray:
        """For each detection, the probability of the link from `previous`; NaN where that is -1."""
        event, node = Arrivals.of(self.events)
        same = self.events.source[event] == previous[node]
        total = np.bincount(node[same], self.probability[event[same]], self.n)
        return np.where(previous >= 0, np.minimum(total, 1), np.nan)


def sisters(events: Events, node: np.ndarray) -> np.ndarray:
    """The other daughter of each event that leads into `node`, or -1."""
    return np.where(events.first == node, events.second, events.first)
