"""Corrections as constraints: which ports they settle, which events they forbid, and where they clash."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from .._core.errors import InputError
from ..linking.program import Events
from ._ports import port_mask
from .corrections import Correction

_NEAR = 3  # links; a division this near along the same track is the same one, a little earlier or later


class Claim(NamedTuple):
    """The event that a correction insists on. An imported mother may have more than two targets."""

    source: int
    targets: tuple[int, ...]

    @property
    def ports(self) -> list[int]:
        return [2 * self.source] * (self.source >= 0) + [2 * target + 1 for target in self.targets]


def claims_of(kind: str, rows: list[int]) -> list[Claim]:
    """None for the kinds that leave the choice of events to the solver."""
    if kind in ("link", "divide", "end", "death"):
        return [Claim(rows[0], tuple(sorted(rows[1:])))]
    if kind in ("false", "delete"):
        return [Claim(row, (row,)) for row in rows]
    return [Claim(-1, (rows[0],))] if kind == "start" else []


class Rules:
    """All standing corrections, over the rows of a draft."""

    def __init__(
        self,
        corrections: Iterable[Correction],
        row_of: Mapping[int, int],
        previous: np.ndarray,
        retired: np.ndarray,
    ) -> None:
        self._n, self._row_of, self._previous = len(previous), row_of, np.append(previous, -1)
        self._corrections = list(corrections)
        self.owners: dict[int, Correction] = {}
        self.cuts: dict[tuple[int, int], Correction] = {}
        self.undivided: dict[int, Correction] = {}
        self.real: set[int] = set()
        """Cells that the solver may not reject, though the user still may. Else it would undo a cut by
        dropping one end and bridging the gap."""
        self._dead: list[int] = []
        for correction in self._corrections:
            kind, rows = correction.kind, self._rows(correction)
            for claim in claims_of(kind, rows):
                self.owners.update(dict.fromkeys(claim.ports, correction))
            if kind == "cut":
                self.cuts[rows[0], rows[1]] = correction
            elif kind == "no division":
                self.undivided[rows[0]] = correction
            elif kind == "death":
                self._dead += rows
            if kind in ("cut", "add", "no division"):
                self.real.update(rows)
            elif kind in ("merge", "split"):
                self.real.update(row_of[outline.id] for outline in correction.outlines)
        self.settled = port_mask(self._n, self.owners)
        self.settled[:-2] |= retired.repeat(2)

    def _rows(self, correction: Correction) -> list[int]:
        return [self._row_of[cell] for cell in correction.ids]

    def check(self, kind: str, rows: list[int]) -> None:
        """Refuse a statement that contradicts a standing one. A division may build on a link."""
        rivals = []
        for claim in claims_of(kind, rows) if kind != "delete" else ():
            rivals += [self.cuts.get((claim.source, target)) for target in claim.targets]
            for owner in filter(None, map(self.owners.get, claim.ports)):
                held = claims_of(owner.kind, self._rows(owner))
                builds_on = (owner.kind, kind) == ("link", "divide") and set(held[0].ports) < set(claim.ports)
                if claim not in held and not builds_on:
                    rivals.append(owner)
        arrival = self.owners.get(2 * rows[1] + 1) if kind == "cut" else None
        if arrival and claims_of(arrival.kind, self._rows(arrival))[0].source == rows[0]:
            rivals.append(arrival)
        if kind == "divide":
            rivals.append(self.undivided.get(rows[0]))
        if kind == "no division" and (said := self.owners.get(2 * rows[0])) and said.kind == "divide":
            rivals.append(said)
        if rival := next(filter(None, rivals), None):
            raise InputError(
                f"That contradicts correction {self._corrections.index(rival) + 1}, “{rival}”; "
                "undo or withdraw that one first."
            )

    def allow(self, events: Events) -> np.ndarray:
        """Which events are still open to choice."""
        allowed = ~self.settled[events.rows].any(axis=0)
        allowed &= ~(events.is_false & np.isin(events.source, list(self.real)))
        cuts = [earlier * self._n + later for earlier, later in self.cuts]
        for target in (events.first, events.second) if cuts else ():
            allowed &= (target < 0) | ~np.isin(events.source * self._n + target, cuts)
        if cuts or self.undivided or self._dead:
            divisions = np.flatnonzero(events.is_division & allowed)
            allowed[divisions] = ~self._rebuilds(events.take(divisions))
        return allowed

    def _rebuilds(self, divisions: Events) -> np.ndarray:
        """Whether each division is one that the user has ruled out, or the same one moved along its track."""
        source, first, second, _ = divisions
        barren = np.array([*self.undivided, *self._dead], np.int64)
        moved = np.isin(source, self._ancestry(barren)) | np.isin(self._ancestry(source), barren).any(axis=0)
        earlier, later = np.array(list(self.cuts), np.int64).reshape(-1, 2).T
        ancestors = self._ancestry(earlier)
        pairs = (ancestors * self._n + later)[ancestors >= 0]
        for line in (self._ancestry(first), self._ancestry(second)):
            moved |= (np.isin(source * self._n + line, pairs) & (line >= 0)).any(axis=0)
        is_held = (self._previous[first] == source) & (self._previous[second] == source)
        return (moved & ~is_held) | np.isin(source, list(self.undivided))

    def _ancestry(self, rows: np.ndarray) -> np.ndarray:
        """Each row over its last few ancestors; -1 where the line ends."""
        line = [rows]
        for _ in range(_NEAR):
            line.append(self._previous[line[-1]])
        return np.array(line)
