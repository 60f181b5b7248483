"""The object classifier, which tells cells from debris."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import ClassVar, Self
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from .._core.detections import Detections
from .._core.errors import InputError
from .._core.masks import NO_RUNS
from ..progress import counted
from ..steps import Estimate, Step, setting
from ._appearance import appearance
from ._examples import Example, check_classes, checksum, has_both_classes
from ._forest import RandomForest

_SURE = 0.999  # the probability of an object that the user called a cell
_NOT_FEATURES = re.compile(r"(?i)probability|label|(drift|input)_.*|(.*[ _])?(id|time|t|[xyz])")
_REMEDY = "mark a few objects as {} in the dashboard or with ObjectClassifier.labelled"
_measured: WeakKeyDictionary[Detections, dict[int, pd.DataFrame]] = WeakKeyDictionary()


class ObjectClassifier(Step):
    """Learns from a few objects marked "cell" and "not a cell" how likely each detection is a cell.

    A class-balanced random forest on object features, after Kausler's thesis, section 4.5.2. It writes the
    column `probability`, which the reasoners `auto` and `chain-graph` weigh against what the links say.
    """

    name: ClassVar[str] = "objects"
    kind: ClassVar[str] = "classifier"

    labels: tuple[Example, ...] = setting((), "The marked objects to learn from.", advanced=True)
    trees: int = setting(100, "The number of trees in the forest.", advanced=True, ge=1, le=1000)
    seed: int = setting(0, "The seed of the forest's random draws.", advanced=True, ge=0)

    @property
    def is_ready(self) -> bool:
        """Whether there are labels of both kinds."""
        return has_both_classes(self.labels)

    def labelled(self, cells: Detections, id: int, cell: bool | None) -> Self:
        """A copy in which the detection with this id is a cell, is not, or (None) has no label."""
        row = int(cells.rows_of(np.array([id]))[0])
        if row < 0:
            raise InputError(f"There is no detection with the id {id}.")
        labels = [label for label, at in zip(self.labels, self._rows(cells), strict=True) if at != row]
        if cell is not None:
            frame = int(cells.frames[row])
            features = _features(cells, [frame]).loc[row].dropna()
            example = {
                "frame": frame,
                "cell": cell,
                "checksum": checksum(cells.movie, frame),
                "position": cells.table[cells.axes].iloc[row].tolist(),
                "features": {name: float(f"{value:.6g}") for name, value in features.items()},
            }
            return self.with_settings(labels=(*labels, example))
        return self.with_settings(labels=labels)

    def labels_of(self, cells: Detections) -> dict[int, bool]:
        """For each labelled detection's id, whether it is a cell."""
        pairs = zip(self._rows(cells), self.labels, strict=True)
        return {int(cells.ids[row]): label.cell for row, label in pairs if row >= 0}

    def classify(self, cells: Detections) -> Detections:
        """The same detections with the column `probability`. Labels from other movies teach as well."""
        check_classes([label.cell for label in self.labels], "object classifier", "not a cell", _REMEDY)
        if not len(cells):
            return cells.with_table(cells.table.assign(probability=np.empty(0)))
        features, rows = _features(cells, counted(cells.frame_rows, "Classifying")), self._rows(cells)
        if features.columns.empty:
            raise InputError(
                "The object classifier needs outlines, or feature columns such as area and intensity."
            )
        lessons = pd.DataFrame(
            [
                label.features if row < 0 else features.loc[row].to_dict()
                for row, label in zip(rows, self.labels, strict=True)
            ]
        ).reindex(columns=features.columns)
        usable, is_cell = (
            lessons.notna().any(axis=1).to_numpy(),
            np.array([label.cell for label in self.labels]),
        )
        check_classes(is_cell[usable], "object classifier, on these detections,", "not a cell", _REMEDY)
        known = features.columns[
            lessons[usable & is_cell].notna().any() & lessons[usable & ~is_cell].notna().any()
        ]
        if known.empty:
            raise InputError(
                "The labelled objects have no feature in common; label them anew on these detections."
            )
        forest = RandomForest(
            lessons.loc[usable, known].to_numpy(float), is_cell[usable], self.trees, self.seed
        )
        # Laplace's rule: a unanimous forest is not certain, so the links can still overrule it.
        chance = (forest.probability(features[known].to_numpy()) * self.trees + 1) / (self.trees + 2)
        chance[rows[rows >= 0]] = np.where(is_cell[rows >= 0], _SURE, 1 - _SURE)
        notes = cells.report.notes
        if lost := np.count_nonzero(~usable):
            notes += (f"{lost} of the object classifier's labels lie on no detection and were left out.",)
        count = Estimate(int(usable.sum()), "The marked objects that the probabilities were learned from.")
        report = replace(
            cells.report, estimates={**cells.report.estimates, "classifier_labels": count}, notes=notes
        )
        result = cells.with_table(cells.table.assign(probability=chance), report)
        _measured[result] = _measured[cells]
        return result

    def _rows(self, cells: Detections) -> np.ndarray:
        """The row of the detection on which each label lies, or -1."""
        rows, places = np.full(len(self.labels), -1), cells.table[cells.axes].to_numpy()
        for frame in {label.frame for label in self.labels} & cells.frame_rows.keys():
            total, part = checksum(cells.movie, frame), cells.frame_rows[frame]
            for number, label in enumerate(self.labels):
                if label.frame == frame and label.is_on(total) and len(label.position) == len(cells.axes):
                    distance = np.abs(places[part] - label.position).max(axis=1)
                    exact = distance.min() < 1e-3
                    rows[number] = part.start + distance.argmin() if exact else _covering(cells, label)
        return rows


def _covering(cells: Detections, label: Example) -> int:
    """The row of the detection whose outline holds the label, which may be from another detector; or -1."""
    if cells.masks is None:
        return -1
    runs = cells.masks.runs.get(label.frame, NO_RUNS)
    pixel = [math.floor(at + 0.5) for at in label.position]
    if not all(0 <= at < size for at, size in zip(pixel, cells.masks.frame_shape, strict=True)):
        return -1
    index = np.ravel_multi_index(pixel, cells.masks.frame_shape)
    ids = runs.label[(runs.start <= index) & (index < runs.start + runs.length)]
    return int(cells.rows_of(ids)[0]) if len(ids) else -1


def _features(cells: Detections, frames: Iterable[int]) -> pd.DataFrame:
    """The features of the detections of these frames, by row. Each frame's pixels are measured once."""
    table, measured, parts = cells.table, _measured.setdefault(cells, {}), []
    given = table[[name for name in cells.features if not _NOT_FEATURES.fullmatch(name)]].select_dtypes(
        "number"
    )
    for frame in frames:
        rows = cells.frame_rows[frame]
        if frame not in measured:
            features = pd.DataFrame()
            if cells.masks is not None and cells.movie is not None:
                spacing = cells.calibration.scale(cells.movie.ndim)
                features = appearance(cells.masks.runs.get(frame, NO_RUNS), cells.movie[frame], spacing)
            measured[frame] = features.reindex(cells.ids[rows]).set_axis(table.index[rows])
        parts.append(measured[frame])
    features = pd.concat(parts)
    features = features.join(given.drop(columns=features.columns, errors="ignore")).astype(float)
    return features.where(features.abs() < 1e30)
