"""The original lineage with the outcome of every step so far, as arrays."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._core.detections import Detections, appended, next_id
from .._core.errors import InputError
from .._core.lineage import Lineage, roots
from .._core.masks import NO_RUNS, Masks, Runs
from ..detection.editing import with_rows
from ._rules import Rules
from ._steps import Measured, Outcome, standing
from .corrections import Correction, Place

_AREAS_SAMPLED = 10_000  # enough for a median


class Draft:
    """Rows are the original's, followed by the new cells in the order in which they came.

    A detection that was merged or split keeps its row, as a false one that is `retired`. What an `earlier`
    draft has worked out of the same outlines is taken over.
    """

    def __init__(self, original: Lineage, steps: Sequence[Outcome], earlier: "Draft | None" = None) -> None:
        self.original, self.steps, cells = original, tuple(steps), original.detections
        self.added = tuple(step.correction.places[0] for step in steps if step.adds)
        self.measured = {cell.id: cell for step in steps for cell in step.measured}
        self.heirs = dict(pair for step in steps for pair in step.retires)
        moved: dict[int, Place | Measured] = {place.id: place for place in self.added} | self.measured
        ids = np.array(sorted(moved), np.int64)
        new = ids[cells.rows_of(ids) < 0]
        self.scale = cells.calibration.scale(len(cells.axes))
        self.ids, self.n = np.append(cells.ids, new), len(cells) + len(new)
        self.frames = np.append(cells.frames, np.array([moved[cell].frame for cell in new], np.int64))
        self.coordinates = np.vstack(
            [cells.table[cells.axes].to_numpy(), np.empty((len(new), len(self.scale)))]
        )
        if moved:
            self.coordinates[self.rows(list(moved))] = [cell.position for cell in moved.values()]
        self.positions = self.coordinates * self.scale
        self.previous = np.append(original.previous, np.full(len(new), -1))
        self.kept = np.append(original.kept, np.ones(len(new), bool))
        self.retired = np.zeros(self.n, bool)
        self.retired[self.rows(list(self.heirs))] = True
        self.revised = np.full(2 * self.n + 2, np.nan)
        """For each port the probability that a re-solve gave it, or NaN."""
        self._replay()
        self._patches = [step for step in steps if step.measured]
        self._masks: list[Masks] = []
        if earlier:
            self._take_over(earlier)

    def _replay(self) -> None:
        origins = dict(pair for step in self.steps for pair in step.origins)
        rows = self.rows(list(origins))
        origin = self.rows([cell if source is None else source for cell, source in origins.items()])
        self.previous[rows] = np.where(origin == rows, -1, origin)
        self.kept[rows] = [cell != source for cell, source in origins.items()]
        for side, name in enumerate(("endings", "arrivals")):
            latest = dict(pair for step in self.steps for pair in getattr(step, name))
            self.revised[2 * self.rows(list(latest)) + side] = list(latest.values())

    def _take_over(self, earlier: "Draft") -> None:
        for mine, theirs, masks in zip(self._patches, earlier._patches, earlier._masks, strict=False):
            if mine.measured is not theirs.measured:
                break
            self._masks.append(masks)
        same_outlines = len(self._masks) == len(self._patches) == len(earlier._patches)
        if same_outlines and self.added == earlier.added and "detections" in vars(earlier):
            vars(self)["detections"] = earlier.detections

    def rows(self, ids: Sequence[int]) -> np.ndarray:
        cells, wanted = self.original.detections, np.array(ids, np.int64)
        rows, new = cells.rows_of(wanted), self.ids[len(cells) :]
        if len(new) and (later := np.isin(wanted, new)).any():
            rows[later] = len(cells) + np.searchsorted(new, wanted[later])  # each new id is the highest
        if (rows < 0).any():
            raise InputError(f"There is no cell with the id {wanted[rows < 0][0]}.")
        return rows

    def heir(self, cell: int) -> int:
        """The cell itself, or the one that has taken its place."""
        while cell in self.heirs:
            cell = self.heirs[cell]
        return cell

    @property
    def next_id(self) -> int:
        return (
            int(self.ids[-1]) + 1 if self.n > len(self.original.kept) else next_id(self.original.detections)
        )

    @property
    def masks(self) -> Masks | None:
        masks = self.original.detections.masks
        for step in self._patches[len(self._masks) :]:
            if masks is None:
                raise ValueError("there are no outlines to change")
            self._masks.append(step.applied_to(self._masks[-1] if self._masks else masks))
        return self._masks[-1] if self._masks else masks

    def runs(self, frame: int) -> Runs:
        return self.masks.runs.get(int(frame), NO_RUNS) if self.masks else NO_RUNS

    def outline(self, row: int) -> np.ndarray:
        """The flat indices of a cell's pixels; none if it has no outline."""
        runs = self.runs(self.frames[row])
        return runs.take(runs.label == self.ids[row]).pixels()[0]

    @cached_property
    def areas(self) -> np.ndarray:
        """NaN where it is not known."""
        cells, areas = self.original.detections, np.full(self.n, np.nan)
        if "area" in cells.features:
            areas[: len(cells)] = pd.to_numeric(cells.table["area"], errors="coerce").astype(float)
            again = [dict(cell.features).get("area") for cell in self.measured.values()]
            areas[self.rows(list(self.measured))] = np.array(again, float)
        return np.where((areas > 0) & (areas < np.inf), areas, np.nan)

    @cached_property
    def _typical_area(self) -> float:
        areas = self.areas[: len(self.original.kept)]
        return float(pd.Series(areas[:: len(areas) // _AREAS_SAMPLED + 1]).median())

    def size_of(self, cell: int) -> float | None:
        """A cell's area over the median one, which hardly depends on the detector or the pixel size."""
        size = self.areas[self.ids == cell] / self._typical_area
        return round(float(size[0]), 4) if np.isfinite(size).any() else None

    @cached_property
    def corrections(self) -> tuple[Correction, ...]:
        return tuple(standing(self.steps))

    @cached_property
    def rules(self) -> Rules:
        ids = [cell for made in self.corrections for cell in (*made.ids, *(new.id for new in made.outlines))]
        row_of = dict(zip(ids, self.rows(ids).tolist(), strict=True))
        return Rules(self.corrections, row_of, self.previous, self.retired)

    @cached_property
    def n_children(self) -> np.ndarray:
        return np.bincount(self.previous[self.previous >= 0], minlength=self.n)

    def children(self, row: int) -> list[int]:
        return np.flatnonzero(self.previous == row).tolist()

    def track(self, row: int) -> list[int]:
        """The rows of one cell from its birth to its end, in order."""
        continues = (self.previous >= 0) & (self.n_children[self.previous] == 1)
        continues &= ~np.isin(self.ids, self.original.lone_daughters)
        start = roots(np.where(continues, self.previous, np.arange(self.n)))
        return sorted(np.flatnonzero(start == start[row]).tolist(), key=self.frames.__getitem__)

    def certainty(self, model: np.ndarray, given: np.ndarray) -> np.ndarray:
        """Each port's probability: a re-solve's, else the reasoner's `given` one, else the `model`'s."""
        values = np.append(model[:-2], np.ones(2 * (self.n - len(given)) + 2))
        values[1 : 2 * len(given) : 2] = np.where(np.isnan(given), model[1:-2:2], given)
        return np.where(self.rules.settled, 1.0, np.where(np.isnan(self.revised), values, self.revised))

    @cached_property
    def detections(self) -> Detections:
        """The original's as they are now. The columns `added` and `edited` mark the user's work."""
        cells = self.original.detections
        if not (self.added or self.measured):
            return cells
        measured = [
            {"id": cell.id, "frame": cell.frame, **dict(zip(cells.axes, cell.position, strict=True))}
            | {name: np.nan if value is None else value for name, value in cell.features}
            for cell in self.measured.values()
            if cell.id not in self.heirs
        ]
        table = with_rows(cells, pd.DataFrame(measured), self.ids[self.retired])
        added = [place.id for place in self.added]
        bare = self.rows([cell for cell in added if cell not in self.measured and cell not in self.heirs])
        if len(bare):
            points = pd.DataFrame(self.coordinates[bare], columns=cells.axes)
            table = appended(table, points.assign(id=self.ids[bare], frame=self.frames[bare]))
        for name, ids in (("added", added), ("edited", self.measured.keys() - added)):
            if ids:
                before = table[name].astype(object).isin([True, "True"]) if name in table else False
                table = table.assign(**{name: table["id"].isin(ids) | before})
        return Detections(table, cells.calibration, masks=self.masks, movie=cells.movie, report=cells.report)

    def lineage(self, confidence: np.ndarray) -> Lineage:
        """With the links as they are now, and the original's deaths and buds as yet unchecked."""
        row, order = self.detections.rows_of(self.ids), self.rows(self.detections.ids.tolist())
        merges, report, linked = self.original.merges, self.original.report, self.previous >= 0
        left = tuple(pair for pair in merges if self._still_merges(*pair))
        if gone := len(merges) - len(left):
            note = f"Corrections removed {gone:,} of the {len(merges):,} links that merge two tracks."
            report = replace(report, notes=(*report.notes, note))
        return replace(
            self.original,
            report=report,
            detections=self.detections,
            previous=np.where(linked, row[self.previous], -1)[order],
            kept=self.kept[order],
            confidence=np.where(linked, confidence, np.nan)[order],
            merges=left,
        )

    def _still_merges(self, earlier: int, later: int) -> bool:
        if (self.original.detections.rows_of(np.array([earlier, later])) < 0).any():
            return True  # it names a cell that is not here, so no correction can have touched it
        a, b = self.rows([earlier, later]).tolist()
        ends = 2 * a in self.rules.owners and self.rules.owners[2 * a].kind in ("end", "death")
        return (
            bool(self.kept[a])
            and self.previous[b] not in (a, -1)
            and (a, b) not in self.rules.cuts
            and not ends
        )
