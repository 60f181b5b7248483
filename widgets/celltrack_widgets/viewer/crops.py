"""Two close-ups of one place: before a doubtful event, and after it."""

from collections.abc import Callable
from typing import Any

import ipywidgets as w
import numpy as np

from celltrack_nb import Lineage

from ..parts.base import ORANGE, SKY
from .view import Mark
from .viewer import Position, Viewer

_RING = 0.055  # a ring's radius, as a share of the close-up's width


class Crops(w.HBox):
    def __init__(self, clicked: Callable[[Viewer, Position, int | None], Any]) -> None:
        self.before, self.after = self.viewers = (
            Viewer(layers=["masks", "rejected"]),
            Viewer(layers=["masks", "rejected"]),
        )
        super().__init__(self.viewers, _dom_classes=["ct-row", "ct-grow", "ct-fill", "ct-crops"])
        for viewer in self.viewers:
            viewer._compact = True
            viewer._clicked = lambda position, cell, viewer=viewer: clicked(viewer, position, cell)

    def show(self, lineage: Lineage) -> None:
        for viewer in self.viewers:
            viewer.show(lineage)

    def look_like(self, other: Viewer) -> None:
        for viewer in self.viewers:
            viewer.channel, viewer.contrast = other.channel, other.contrast

    def aim(self, lineage: Lineage, row: int, *, onward: bool, rival: int | None) -> list[Mark]:
        """Show how the detection in `row` arrives, or with `onward` how it goes on. Returns the marks."""
        frames, places = lineage.detections.frames, self.before._scene.coordinates
        source = row if onward else int(lineage.previous[row])
        targets = np.flatnonzero(lineage.previous == source).tolist() if source >= 0 else [row]
        sources, rivals = [source] if source >= 0 else [], [] if rival is None else [rival]
        here = int(frames[row])
        if onward:
            later = [other for other in targets + rivals if frames[other] > here]
            moments = here, int(frames[later[0]]) if later else here + 1
        else:
            earlier = [other for other in sources + rivals if frames[other] < here]
            moments = int(frames[earlier[0]]) if earlier else here - 1, here
        involved = sources + targets + rivals
        centre = (places[involved].min(axis=0) + places[involved].max(axis=0)) / 2
        scene = self.before._scene
        span = (np.ptp(places[involved], axis=0) * scene.stretch)[-2:].max()
        width = max(scene.close_up(here, places[row]), 1.5 * float(span))

        def ring(at: int, colour: str, prefix: str = "") -> Mark:
            text = f"{prefix}{lineage.detections.ids[at]}"
            return Mark(int(frames[at]), [places[at]], colour, text=text, radius=_RING * width)

        marks = [ring(at, SKY) for at in sources + targets]
        marks += [ring(at, ORANGE, "runner-up ") for at in rivals if at not in sources + targets]
        marks += [Mark(int(frames[b]), places[[a, b]], SKY, "arrow") for a in sources for b in targets]
        for viewer, name, frame in zip(self.viewers, ("Before", "After"), moments, strict=True):
            depth = next(
                (places[at, :-2] for at in (row, *involved) if frames[at] == frame), places[row, :-2]
            )
            viewer.go_to(frame, [*depth, *centre[-2:]], width=width)
            viewer._caption = f"{name}: frame {viewer.frame}"
            viewer._mark(marks)
        return marks
