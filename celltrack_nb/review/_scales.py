"""The lengths and limits against which one lineage's steps are judged."""

from typing import Any

import numpy as np
import pandas as pd

from .._core.detections import frame_stride
from .._core.lineage import Lineage
from ..linking.candidates import cell_spacing

_FEW_LINKS = 5
_DEGREES = 4  # of the Student-t behind a change of size
_SIZE_SPREAD = 0.1  # the least spread of a change in log area, since a drawn outline is never exact


class Scales:
    """How far apart a lineage's cells are, how far they step, and the limits its reasoner kept to."""

    def __init__(self, lineage: Lineage) -> None:
        cells = lineage.detections
        self.spacing = cell_spacing(cells) if len(cells) else 1.0
        frames = np.array(list(cells.frame_rows) or [0])
        self.stride = frame_stride(cells.frames)
        source, target = lineage.links.T
        direct = cells.frames[target] - cells.frames[source] == self.stride
        moved = pd.DataFrame(cells.positions[target[direct]] - cells.positions[source[direct]])
        by_frame = moved.groupby(cells.frames[target[direct]])
        shared = by_frame.median()[by_frame.size() >= _FEW_LINKS].reindex(frames, fill_value=0.0)
        self._frames, self._drift = frames, shared.to_numpy().cumsum(axis=0)
        own = moved.to_numpy() - shared.loc[cells.frames[target[direct]]].to_numpy()
        self.step = float(np.median(np.linalg.norm(moved, axis=1))) if len(moved) else 0.0
        """The usual length of a step."""
        wander = float(np.median(np.linalg.norm(own, axis=1))) if len(own) else self.spacing / 4
        self.wander = max(wander, self.spacing / 30)
        """The same without what all cells of a frame share."""
        area = pd.to_numeric(cells.table.get("area", pd.Series(np.nan, range(len(cells)))), errors="coerce")
        size = np.log(area.where(area > 0).to_numpy(float, na_value=np.nan))
        change, divides = size[target] - size[source], lineage.n_children[source] > 1
        self.growth = _usual(change[direct & ~divides], 0.0, _SIZE_SPREAD)
        """The median and the spread of the change in log area from one frame to the next."""
        self.size_at_division = _usual(change[divides], np.log(0.5), 2 * _SIZE_SPREAD)
        """The same from a mother to a daughter."""
        self.gate: float | None = _limit(lineage, "gate")
        self.max_gap: int | None = _limit(lineage, "max_gap")
        self.reach = 3 if self.max_gap is None else int(np.clip((self.max_gap + 1) // self.stride, 1, 6))
        """The most steps that a new link may span."""

    def size_surprise(self, change: Any, divides: bool) -> Any:
        """The negative log density, less its least, of a change in log area along a link."""
        usual, spread = self.size_at_division if divides else self.growth
        return (_DEGREES + 1) / 2 * np.log1p(((change - usual) / spread) ** 2 / _DEGREES)

    def drift(self, frames: np.ndarray) -> np.ndarray:
        """How far all cells have moved together by each of these frames."""
        return self._drift[np.maximum(np.searchsorted(self._frames, frames, "right") - 1, 0)]


def _usual(values: np.ndarray, guess: float, least: float) -> tuple[float, float]:
    if len(values := values[np.isfinite(values)]) < _FEW_LINKS:
        return guess, 2 * least
    median = float(np.median(values))
    return median, max(1.48 * float(np.median(np.abs(values - median))), least)


def _limit(lineage: Lineage, name: str) -> Any:
    """A reasoner's setting as given or as estimated; None if it has no such setting."""
    value = getattr(lineage.report.step, name, None)
    if value is None and name in lineage.report.estimates:
        value = lineage.report.estimates[name].value
    return value if isinstance(value, int | float) else None
