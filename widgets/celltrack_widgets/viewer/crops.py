"""Two close-ups of one place: before a doubtful event, and after it."""

from collections.abc import Callable
from typing import Any

import ipywidgets as w
import numpy as np

from celltrack_nb import Lineage

from ..parts.base import ORANGE, SKY, column, reveal
from .scene import Layers
from .view import Mark
from .viewer import Position, Viewer

_CLOSER = 0.7  # the large viewer shows the surroundings
_VIEWS = ("xy", "xz", "yz")
_RING = 0.055  # a ring's radius, as a share of the close-up's width


class Crops(w.HBox):
    """In 3D, each has two side views under it, in which z runs down."""

    def __init__(self, clicked: Callable[[Viewer, Position, int | None], Any]) -> None:
        self._stacks = [[Viewer(layers=["masks", "rejected"]) for _ in _VIEWS] for _ in range(2)]
        self.before, self.after = (stack[0] for stack in self._stacks)
        self.viewers = [viewer for stack in self._stacks for viewer in stack]
        super().__init__(
            [column(*stack) for stack in self._stacks],
            _dom_classes=["ct-row", "ct-fill", "ct-even", "ct-crops"],
        )
        for viewer in self.viewers:
            viewer._compact = True
            viewer._clicked = lambda position, cell, viewer=viewer: clicked(viewer, position, cell)
        for stack in self._stacks:
            for viewer, mode in zip(stack[1:], _VIEWS[1:], strict=True):
                viewer.mode, viewer._caption = mode, mode
                viewer.add_class("ct-side-view")

    def show(self, scene: Layers) -> None:
        for viewer in self.viewers:
            viewer._show_scene(scene)
            reveal(viewer, scene.ndim == 3 or viewer in (self.before, self.after))
        (self.add_class if scene.ndim == 3 else self.remove_class)("ct-deep")

    def look_like(self, other: Viewer) -> None:
        for viewer in self.viewers:
            viewer.channel, viewer.contrast = other.channel, other.contrast

    def mark(self, marks: list[Mark]) -> None:
        for viewer in self.viewers:
            is_main = viewer in (self.before, self.after)
            viewer._mark(marks if is_main else [mark._replace(text=" ") for mark in marks])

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
        width = max(_CLOSER * scene.close_up(here, places[row]), 1.8 * float(span))

        def ring(at: int, colour: str) -> Mark:
            text = str(lineage.detections.ids[at])
            return Mark(int(frames[at]), [places[at]], colour, text=text, radius=_RING * width)

        marks = [ring(at, SKY) for at in sources + targets]
        marks += [ring(at, ORANGE) for at in rivals if at not in sources + targets]
        marks += [Mark(int(frames[b]), places[[a, b]], SKY, "arrow") for a in sources for b in targets]
        for stack, name, frame in zip(self._stacks, ("Before", "After"), moments, strict=True):
            # Each view cuts through the cell in question, and all are centred on the event.
            cut = next((places[at] for at in (row, *involved) if frames[at] == frame), places[row])
            for viewer, axis in zip(stack if scene.ndim == 3 else stack[:1], range(3), strict=False):
                viewer.go_to(frame, np.where(np.arange(3)[-scene.ndim :] == axis, cut, centre), width=width)
            stack[0]._caption = f"{name}: frame {stack[0].frame}"
        return marks
