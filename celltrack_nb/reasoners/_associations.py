"""The state that the annealing changes, and its cost (Tice 2009, equations 3 to 5)."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

Reassignment = tuple[tuple[int, int], ...]
"""Rows, each with its new predecessor or -1 for the dummy."""


@dataclass(frozen=True)
class MoveCosts:
    """All are lengths. `move` and `birth` hold, for each row, the cost of coming from each possible one."""

    move: list[dict[int, float]]
    birth: list[dict[int, float]]
    dummy: float
    division: float
    """The fixed part, k1."""
    highest: float
    """φ_max: the age penalty of a mother of age 0, and the first temperature."""
    min_cycle: int
    initial_age: int
    features: list[list[float]]
    """Each row's features, scaled so that their differences are lengths."""


class Associations:
    """Moves and divisions in plain lists, since each trial reads only a few of them."""

    def __init__(self, previous: np.ndarray, frames: np.ndarray, costs: MoveCosts) -> None:
        self.costs, self.frames = costs, frames.tolist()
        self.previous: list[int] = previous.tolist()
        self.children: list[list[int]] = [[] for _ in self.previous]
        for row, source in enumerate(self.previous):
            if source >= 0:
                self.children[source].append(row)

    def total(self) -> float:
        rows = range(len(self.previous))
        return self._cost(rows, rows)

    def attempt(self, change: Reassignment, tolerance: float) -> float:
        """Make the change unless it raises the cost by `tolerance` or more. Returns the rise, or 0."""
        rows = [row for row, _ in change]
        undo = tuple((row, self.previous[row]) for row in rows)
        sources = {source for _, source in change + undo if source >= 0}
        # A change of parent or sister changes the age at which a cell next divides.
        aged = set(rows).union(*(self.children[source] for source in sources))
        sources.update(mother for row in aged if (mother := self._next_mother(row)) >= 0)
        before = self._cost(sources, rows)
        self._make(change)
        if (rise := self._cost(sources, rows) - before) < tolerance:
            return rise
        self._make(undo)
        return 0.0

    def _make(self, change: Reassignment) -> None:
        for row, source in change:
            if self.previous[row] >= 0:
                self.children[self.previous[row]].remove(row)
            if source >= 0:
                self.children[source].append(row)
            self.previous[row] = source

    def _cost(self, sources: Iterable[int], rows: Iterable[int]) -> float:
        """Of all that leaves `sources`, and of the dummies that lead to `rows`."""
        costs, total = self.costs, 0.0
        for row in rows:
            if self.previous[row] < 0:
                total += costs.dummy
        for source in sources:
            match self.children[source]:
                case []:
                    total += costs.dummy
                case [row]:
                    total += costs.move[row][source]
                case [one, other]:
                    total += costs.division + costs.birth[one][source] + costs.birth[other][source]
                    lag = max(self.frames[one], self.frames[other]) - self.frames[source]
                    total += costs.dummy * (1 - 1 / lag)
                    total += costs.highest * max(0, 1 - self._age(source) / costs.min_cycle)
                    total += unlikeness(costs.features[one], costs.features[other], costs.dummy)
        return total

    def _age(self, row: int) -> int:
        """The frames that this cell has lived, this one included; exact only below the minimal cycle."""
        previous, children, frames = self.previous, self.children, self.frames
        now = frames[row] + 1
        since = now - self.costs.min_cycle
        while frames[row] > since:
            if (source := previous[row]) < 0:
                return now - frames[row] + self.costs.initial_age
            if len(children[source]) == 2:
                break
            row = source
        return now - frames[row]

    def _next_mother(self, row: int) -> int:
        """Where this cell divides within the minimal cycle, or -1."""
        children, frames = self.children, self.frames
        until = frames[row] + self.costs.min_cycle
        while len(onward := children[row]) == 1 and frames[row] < until:
            row = onward[0]
        return row if len(onward) == 2 else -1


def unlikeness(one: list[float], other: list[float], most: float) -> float:
    """The summed differences of features, up to `most`. A missing value says nothing."""
    return min(sum(gap for a, b in zip(one, other, strict=True) if (gap := abs(a - b)) > 0), most)
