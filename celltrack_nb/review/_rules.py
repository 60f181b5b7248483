"""Corrections as constraints: which ports they settle, which events they forbid, and where they clash."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from .._core.errors import InputError
from ..linking.program import Events
from ._ports import port_mask
from .corrections import Correction


class Claim(NamedTuple):
    """The event that a correction insists on. An imported mother may have more than two targets."""

    source: int
    targets: tuple[int, ...]

    @property
    def ports(self) -> list[int]:
        return [2 * self.source] * (self.source >= 0) + [2 * target + 1 for target in self.targets]


def claim_of(kind: str, rows: list[int]) -> Claim:
    """An empty claim for the kinds that leave the choice of events to the solver."""
    if kind in ("link", "divide", "end"):
        return Claim(rows[0], tuple(sorted(rows[1:])))
    if kind in ("false", "start"):
        return Claim(rows[0] if kind == "false" else -1, (rows[0],))
    return Claim(-1, ())


class Rules:
    """All standing corrections, over the rows of a draft."""

    def __init__(self, corrections: Iterable[Correction], row_of: Mapping[int, int], n: int) -> None:
        self._n, self._row_of = n, row_of
        self._corrections = list(corrections)
        self.owners: dict[int, Correction] = {}
        self.cuts: dict[tuple[int, int], Correction] = {}
        self.real: set[int] = set()
        """Cells that the solver may not reject, though the user still may. Else it would undo a cut by
        dropping one end and bridging the gap."""
        for correction in self._corrections:
            rows = self._rows(correction)
            self.owners.update(dict.fromkeys(claim_of(correction.kind, rows).ports, correction))
            if correction.kind == "cut":
                self.cuts[rows[0], rows[1]] = correction
            if correction.kind in ("cut", "add"):
                self.real.update(rows)
        self.settled = port_mask(n, self.owners)

    def _rows(self, correction: Correction) -> list[int]:
        return [self._row_of[cell] for cell in correction.ids]

    def check(self, kind: str, rows: list[int]) -> None:
        """Refuse a statement that contradicts a standing one. A division may build on a link."""
        claim = claim_of(kind, rows)
        rivals = [self.cuts.get((claim.source, target)) for target in claim.targets]
        for owner in filter(None, map(self.owners.get, claim.ports)):
            held = claim_of(owner.kind, self._rows(owner))
            builds_on = (owner.kind, kind) == ("link", "divide") and set(held.ports) < set(claim.ports)
            if held != claim and not builds_on:
                rivals.append(owner)
        arrival = self.owners.get(2 * rows[1] + 1) if kind == "cut" else None
        if arrival and claim_of(arrival.kind, self._rows(arrival)).source == rows[0]:
            rivals.append(arrival)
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
        return allowed
