"""The pictures of a review: the movie, close-ups of one event, and the selected family's tree."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from celltrack_nb import Lineage

from ..parts.base import YELLOW, column, reveal
from ..viewer.crops import Crops
from ..viewer.tree import FamilyTree
from ..viewer.view import Mark, Pane
from ..viewer.viewer import Position, Viewer
from .tagging import Tagging
from .tools import Tools


class Workspace:
    """A click in any picture goes to the armed tool, or else to `picked` with the cell's id.

    `correct` is called with the name of a Review's method and its arguments.
    """

    def __init__(
        self,
        viewer: Viewer,
        guard: Callable[..., Any],
        correct: Callable[..., Any],
        picked: Callable[[int], Any],
    ) -> None:
        self.viewer, self._picked = viewer, picked
        self.cell: int | None = None
        self._marks: list[Mark] = []
        self.crops, self.tree = Crops(guard(self._click)), FamilyTree(guard(self._click_tree))
        self.tools, self.tagging = Tools(guard, correct, self._show_tool), Tagging(guard, correct)
        self.beside = column(self.crops, self.tree, style="ct-beside")
        viewer.tail, viewer.layers, viewer._follows = 3, [*viewer.layers, "rejected"], False
        viewer._clicked, viewer._found = guard(partial(self._click, viewer)), guard(self._click_tree)
        for each in (viewer, *self.crops.viewers):
            each._drawn = guard(partial(self._stroke, each))
        viewer.observe(lambda _: self.crops.look_like(viewer), ["contrast", "channel"])
        viewer.observe(lambda change: setattr(self.tree, "frame", change.new), "frame")

    @property
    def _lineage(self) -> Lineage:
        assert self.viewer._scene.lineage
        return self.viewer._scene.lineage

    def show(self, lineage: Lineage) -> None:
        if lineage is not self.viewer._scene.lineage:
            self.viewer.show(lineage)
            self.crops.show(self.viewer._scene)
            self.tools.show(lineage)

    def row(self, cell: int) -> int:
        """-1 if there is no such cell."""
        return int(self._lineage.detections.rows_of(np.array([cell]))[0])

    def select(self, cell: int | None, rival: int | None = None, *, onward: bool = False) -> None:
        """Show how a cell arrives, or goes `onward`, everywhere. The large viewer stays where it is."""
        lineage, self._marks = self._lineage, []
        self.cell = self.viewer.selected = cell
        if cell is not None:
            other = None if rival is None else self.row(rival)
            self._marks = self.crops.aim(lineage, self.row(cell), onward=onward, rival=other)
        self.tree.show(lineage, [each for each in (cell, rival) if each is not None])
        self.tagging.show(lineage, cell)
        self._show_tool()

    def close_in(self) -> None:
        if self.cell is not None:
            at = self.row(self.cell)
            self.viewer._close_in(
                int(self._lineage.detections.frames[at]), self.viewer._scene.coordinates[at]
            )

    def _show_tool(self) -> None:
        scene, tools = self.viewer._scene, self.tools
        picked = [
            Mark(int(self._lineage.detections.frames[at]), [scene.coordinates[at]], YELLOW)
            for at in map(self.row, tools.picked)
        ]
        reveal(self.tagging, not tools.armed)
        self.tree.mark(self.cell, tools.picked)
        self.viewer._mark(picked)
        self.crops.mark(self._marks + picked)
        for viewer in (self.viewer, *self.crops.viewers):
            viewer._brush = tools.tip
        # A projection does not tell in which slice a stroke or a new cell lies.
        if (tools.tip or tools.armed == "add") and scene.has_pixels and self.viewer.mode == "projection":
            self.viewer.mode = "slice"

    def _click(self, viewer: Viewer, position: Position, cell: int | None) -> None:
        if self.tools.armed:
            self.tools.click(viewer.frame, position, cell)
        elif cell is not None:
            self._picked(cell)
            if viewer is not self.viewer or viewer.mode == "orthogonal":
                self.viewer._follow(cell)
        elif viewer.mode == "orthogonal":
            viewer._pick(position, None)

    def _click_tree(self, cell: int) -> None:
        self.viewer._follow(cell)
        if self.row(cell) >= 0:  # the tree may be of a moment ago
            self._click(self.viewer, tuple(self.viewer._scene.coordinates[self.row(cell)]), cell)

    def _stroke(self, viewer: Viewer, points: list[Position], pane: Pane) -> None:
        self.tools.stroke(viewer.frame, points, pane)
