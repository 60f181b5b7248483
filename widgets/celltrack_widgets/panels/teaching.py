"""The controls with which a user teaches the two classifiers: a brush, and clicks on objects."""

from collections.abc import Callable, Sequence
from typing import Any

import ipywidgets as w

import celltrack_nb as ct
from celltrack_nb import Detections, Movie

from ..parts.base import PINK, SKY, Text, button, hint, on_choice, row
from ..parts.form import field
from ..viewer.view import Mark
from .work import Work

_COLOURS = {True: SKY, False: PINK}


class Brush(w.VBox):
    """Strokes on cells and on the background, which become the labels of the `pixels` detector."""

    def __init__(self, work: Work, changed: Callable[[], Any]) -> None:
        self._work, guard = work, work.status.guard
        self.kind = w.ToggleButtons(options=[("Paint cells", True), ("Paint background", False)])
        self.size = field(w.IntSlider, "Brush size", value=3, min=1, max=30)
        self.overlay = field(w.Dropdown, "Shade by", options=["probability", "doubt"])
        self._advice = Text(style="ct-callout")
        self._undo = button("Undo stroke", guard(lambda: self._keep(-1)), style="ct-small", key="z")
        self._clear = button("Clear all strokes", guard(lambda: self._keep(0)), style="ct-small")
        parts = [self._advice, self.kind, self.size, self.overlay, row(self._undo, self._clear)]
        super().__init__(parts, _dom_classes=["ct-column"])
        for control in (self.kind, self.size, self.overlay):
            on_choice(control, changed)

    @property
    def tip(self) -> dict[str, Any]:
        return {"radius": self.size.value, "color": _COLOURS[self.kind.value]}

    def paint(self, movie: Movie, frame: int, points: Sequence[Sequence[float]]) -> None:
        detector = self._work.settings.detector
        self._work.configure(
            detector=detector.painted(movie, frame, points, self.kind.value, self.size.value)
        )

    def marks(self, ndim: int) -> list[Mark]:
        """The strokes, for the viewer. The advice is brought up to date on the way."""
        detector = self._work.settings.detector
        self._undo.disabled = self._clear.disabled = not detector.labels
        self._advice.say(
            "Paint over whatever it gets wrong. Shift-drag moves the picture."
            if detector.is_ready
            else "Drag over a few cells, then over the background between them. It learns once it has both."
        )
        return [
            Mark(s.frame, [point[-ndim:] for point in s.points], _COLOURS[s.cell], "stroke", radius=s.radius)
            for s in detector.labels
            if len(s.points[0]) >= ndim
        ]

    def _keep(self, count: int) -> None:
        detector = self._work.settings.detector
        self._work.configure(detector=detector.with_settings(labels=detector.labels[:count]))


class Examples(w.VBox):
    """Objects marked as cells or not. The classifier joins the settings once it has both kinds."""

    def __init__(self, work: Work, changed: Callable[[], Any]) -> None:
        self._work, self._changed = work, changed
        self.classifier: Any = None
        self.kind = w.ToggleButtons(options=[("Mark a cell", True), ("Mark debris", False)])
        self._advice = Text(style="ct-callout")
        self._clear = button("Clear all marks", work.status.guard(lambda: self._use(None)), style="ct-small")
        parts = [self._advice, self.kind, hint("A second click takes a mark away."), row(self._clear)]
        super().__init__(parts, _dom_classes=["ct-column"])

    def mark(self, cells: Detections, cell: int) -> None:
        classifier = self.classifier or ct.detection.ObjectClassifier()
        again = classifier.labels_of(cells).get(cell) == self.kind.value
        self._use(classifier.labelled(cells, cell, None if again else self.kind.value))

    def marks(self, cells: Detections | None) -> list[Mark]:
        """The marked objects among these, for the viewer. The advice is brought up to date on the way."""
        labels = self.classifier.labels if self.classifier else ()
        good = sum(label.cell for label in labels)
        self._clear.disabled = not labels
        self._advice.say(
            f"Marked: {good} cells, {len(labels) - good} debris.",
            "The stronger the orange, the likelier a cell. Linking takes this into account."
            if self.classifier and self.classifier.is_ready
            else "Click a few real cells, then a few objects that are none.",
        )
        if cells is None or not labels:
            return []
        table = cells.table.set_index("id")
        return [
            Mark(
                table.at[id, "frame"].item(),
                [table.loc[id, cells.axes].tolist()],
                _COLOURS[is_cell],
                text=text,
            )
            for id, is_cell in self.classifier.labels_of(cells).items()
            for text in ["cell" if is_cell else "debris"]
        ]

    def _use(self, classifier: Any) -> None:
        self.classifier = classifier
        self._work.configure(classifier=classifier if classifier and classifier.is_ready else None)
        self._changed()
