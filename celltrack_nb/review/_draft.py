"""The original lineage with the outcome of every step so far, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._core.detections import Detections, appended, next_id
from .._core.errors import InputError
from .._core.lineage import Lineage
from ._rules import Rules
from .corrections import Correction

_AREAS_SAMPLED = 10_000  # enough for a median


@dataclass(frozen=True)
class Outcome:
    """A correction, or its withdrawal, with all that its re-solve changed. Replaying it needs no solver."""

    correction: Correction
    withdraws: bool = False
    adds: bool = False
    """Whether the cell that the correction names is a new row."""
    origins: tuple[tuple[int, int | None], ...] = ()
    """(id, id of its predecessor): None for a start, and its own id for a false detection."""
    arrivals: tuple[tuple[int, float], ...] = ()
    """(id, the probability that its origin is right)."""
    endings: tuple[tuple[int, float], ...] = ()
    """(id, the probability that its track ends there)."""


def standing(steps: Sequence[Outcome]) -> list[Correction]:
    """The corrections that were not withdrawn."""
    corrections: list[Correction] = []
    for step in steps:
        (corrections.remove if step.withdraws else corrections.append)(step.correction)
    return corrections


class Draft:
    """Rows are the original's, followed by the added cells in the order in which they came."""

    def __init__(self, original: Lineage, steps: Sequence[Outcome]) -> None:
        self.original, self.steps, cells = original, tuple(steps), original.detections
        self.added = tuple(step.correction.places[0] for step in steps if step.adds)
        self.scale = cells.calibration.scale(len(cells.axes))
        new = np.reshape([place.position for place in self.added], (len(self.added), len(self.scale)))
        self.ids = np.append(cells.ids, np.array([place.id for place in self.added], np.int64))
        self.frames = np.append(cells.frames, np.array([place.frame for place in self.added], np.int64))
        self.coordinates = np.vstack([cells.table[cells.axes].to_numpy(), new])
        self.positions, self.n = self.coordinates * self.scale, len(self.ids)
        self.previous = np.append(original.previous, np.full(len(new), -1))
        self.kept = np.append(original.kept, np.ones(len(new), bool))
        self.revised = np.full(2 * self.n + 2, np.nan)
        """For each port the probability that a re-solve gave it, or NaN."""
        self._replay()

    def _replay(self) -> None:
        origins = dict(pair for step in self.steps for pair in step.origins)
        rows = self.rows(list(origins))
        origin = self.rows([cell if source is None else source for cell, source in origins.items()])
        self.previous[rows] = np.where(origin == rows, -1, origin)
        self.kept[rows] = [cell != source for cell, source in origins.items()]
        for side, name in enumerate(("endings", "arrivals")):
            latest = dict(pair for step in self.steps for pair in getattr(step, name))
            self.revised[2 * self.rows(list(latest)) + side] = list(latest.values())

    def rows(self, ids: Sequence[int]) -> np.ndarray:
        cells, wanted = self.original.detections, np.array(ids, np.int64)
        rows, new = cells.rows_of(wanted), self.ids[len(cells) :]
        if len(new) and (later := np.isin(wanted, new)).any():
            rows[later] = len(cells) + np.searchsorted(new, wanted[later])  # each new id is the highest
        if (rows < 0).any():
            raise InputError(f"There is no cell with the id {wanted[rows < 0][0]}.")
        return rows

    @property
    def next_id(self) -> int:
        return self.added[-1].id + 1 if self.added else next_id(self.original.detections)

    def size_of(self, cell: int) -> float | None:
        """A cell's area over the median one, which hardly depends on the detector or the pixel size."""
        cells = self.original.detections
        if "area" not in cells.features or (row := cells.rows_of(np.array([cell]))[0]) < 0:
            return None
        area = pd.to_numeric(cells.table["area"], errors="coerce").astype(float)
        typical = area.iloc[:: len(area) // _AREAS_SAMPLED + 1].median()
        return round(area.iloc[row] / typical, 4) if 0 < area.iloc[row] * typical < np.inf else None

    @cached_property
    def corrections(self) -> tuple[Correction, ...]:
        return tuple(standing(self.steps))

    @cached_property
    def rules(self) -> Rules:
        ids = [cell for correction in self.corrections for cell in correction.ids]
        return Rules(self.corrections, dict(zip(ids, self.rows(ids).tolist(), strict=True)), self.n)

    @cached_property
    def n_children(self) -> np.ndarray:
        return np.bincount(self.previous[self.previous >= 0], minlength=self.n)

    def children(self, row: int) -> list[int]:
        return np.flatnonzero(self.previous == row).tolist()

    def certainty(self, model: np.ndarray, given: np.ndarray) -> np.ndarray:
        """Each port's probability: a re-solve's, else the reasoner's `given` one, else the `model`'s."""
        values = np.append(model[:-2], np.ones(2 * len(self.added) + 2))
        values[1 : 2 * len(given) : 2] = np.where(np.isnan(given), model[1:-2:2], given)
        return np.where(self.rules.settled, 1.0, np.where(np.isnan(self.revised), values, self.revised))

    def detections(self) -> Detections:
        """The original's, with the added cells marked in a column `added`. These have no features."""
        cells = self.original.detections
        if not self.added:
            return cells
        table, n = cells.table, len(cells)
        new = pd.DataFrame(self.coordinates[n:], columns=cells.axes)
        new = new.assign(id=self.ids[n:], frame=self.frames[n:], added=True)
        if "added" not in table:
            table = table.assign(added=False)
        return cells.with_table(appended(table, new))

    def lineage(self, detections: Detections, confidence: np.ndarray) -> Lineage:
        row = detections.rows_of(self.ids)
        order, linked = np.argsort(row), self.previous >= 0
        merges, report = self.original.merges, self.original.report
        left = tuple(pair for pair in merges if self._still_merges(*pair))
        if gone := len(merges) - len(left):
            note = f"Corrections removed {gone:,} of the {len(merges):,} links that merge two tracks."
            report = replace(report, notes=(*report.notes, note))
        return replace(
            self.original,
            report=report,
            detections=detections,
            previous=np.where(linked, row[self.previous], -1)[order],
            kept=self.kept[order],
            confidence=np.where(linked, confidence, np.nan)[order],
            merges=left,
        )

    def _still_merges(self, earlier: int, later: int) -> bool:
        if (self.original.detections.rows_of(np.array([earlier, later])) < 0).any():
            return True  # it names a cell that is not here, so no correction can have touched it
        a, b = self.rows([earlier, later]).tolist()
        ends = 2 * a in self.rules.owners and self.rules.owners[2 * a].kind == "end"
        return (
            bool(self.kept[a])
            and self.previous[b] not in (a, -1)
            and (a, b) not in self.rules.cuts
            and not ends
        )
