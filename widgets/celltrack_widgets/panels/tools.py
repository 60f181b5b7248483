"""The tools with which a lineage is corrected by clicking and drawing."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import ipywidgets as w
import numpy as np

from celltrack_nb import InputError, Lineage

from ..parts.base import PINK, SKY, YELLOW, Text, button, on_choice, reveal, row
from ..viewer.view import Pane
from ..viewer.viewer import Position


class _Tool(NamedTuple):
    label: str
    key: str
    prompts: tuple[str, ...]


_OF_LINKS = {
    "link": _Tool("Link", "l", ("Click a cell.", "Now click the same cell in another frame.")),
    "divide": _Tool(
        "Divide", "d", ("Click the mother.", "Now click one daughter.", "Now click the other daughter.")
    ),
    "not_division": _Tool("Not a division", "n", ("Click the cell that does not divide, or a daughter.",)),
    "cut": _Tool("Cut", "c", ("Click the later of the two cells that should not be linked.",)),
    "mark_death": _Tool("Death", "k", ("Click the cell where it is last seen. A second time unmarks it.",)),
    "mark_false": _Tool("Not a cell", "x", ("Click the object that is no cell.",)),
    "delete_track": _Tool("Delete track", "delete", ("Click any cell of the track.",)),
}
_OF_OUTLINES = {
    "add": _Tool("Add a missed cell", "m", ("Click where the cell is.",)),
    "merge": _Tool("Merge", "g", ("Click one piece of the cell.", "Now click the other piece.")),
    "split": _Tool("Split", "t", ("Click the outline that holds two cells, or draw a line through it.",)),
    "paint": _Tool("Paint", "p", ("Drag out of a cell to add to it, or on free ground for a new one.",)),
    "erase": _Tool("Erase", "e", ("Drag over the part of a cell that should go.",)),
}
_TOOLS = _OF_LINKS | _OF_OUTLINES
_BRUSHES = ("paint", "erase")
_NEED_MASKS = ("merge", "split", *_BRUSHES)
_CLICK = 1.5  # pixels; a stroke that is no longer was meant as a click


class Tools:
    """Collects a tool's clicks, then calls `correct` with the name of a Review's method and its arguments.

    `bar` holds the tools, and `asking` the armed one's prompt and options.
    """

    def __init__(
        self, guard: Callable[..., Any], correct: Callable[..., Any], changed: Callable[[], Any]
    ) -> None:
        self._correct, self._changed = correct, changed
        self._lineage: Lineage | None = None
        self.armed: str | None = None
        self.picked: list[int] = []
        self.buttons = {
            name: button(tool.label, guard(partial(self.arm, name)), " ".join(tool.prompts), key=tool.key)
            for name, tool in _TOOLS.items()
        }
        self.buttons[next(iter(_OF_OUTLINES))].add_class("ct-apart")
        self.onward = w.ToggleButton(
            description="In the following frames too",
            tooltip="Carry it along the track, for as long as it fits",
            _dom_classes=["ct-key-o", "ct-keyed"],
        )
        self.radius = w.IntSlider(3, 1, 30, description="Brush", _dom_classes=["ct-brush"])
        on_choice(self.radius, guard(changed))
        self._prompt = Text(style="ct-prompt ct-grow")
        done = button("Cancel", guard(self.disarm), "Put the tool down", key="escape")
        self.bar = list(self.buttons.values())
        self.asking = row(self._prompt, self.radius, self.onward, done, style="ct-grow")
        reveal(self.asking, False)

    def show(self, lineage: Lineage) -> None:
        self._lineage = lineage
        for name in _NEED_MASKS:
            self.buttons[name].disabled = lineage.detections.masks is None

    @property
    def tip(self) -> dict[str, Any]:
        """What a drag draws; nothing if it moves the picture."""
        if self.armed in _BRUSHES:
            return {"radius": self.radius.value, "color": SKY if self.armed == "paint" else PINK}
        return {"radius": 1, "color": YELLOW, "shape": "line"} if self.armed == "split" else {}

    def arm(self, name: str | None) -> None:
        self.armed, self.picked, self.onward.value = name, [], False
        self._show()

    def disarm(self) -> None:
        self.arm(None)

    def click(self, frame: int, position: Position, cell: int | None) -> None:
        name, lineage = self.armed, self._lineage
        assert name and lineage
        if name == "add":
            host = self._cells_under(frame, [position])[:1]
            if host and lineage.kept[lineage.detections.rows_of(np.array(host))[0]]:
                raise InputError(
                    f"Cell {host[0]} is already there. If its outline holds two cells, split it."
                )
            self._finish(name, frame, position)
        elif cell is None or cell in self.picked or name in _BRUSHES:
            return
        elif len(self.picked) + 1 < len(_TOOLS[name].prompts):
            self.picked = [*self.picked, cell]
            self._show()
        elif name == "not_division":
            self._finish(name, _mother_at(lineage, cell))
        elif name == "mark_death":
            self._finish(name, cell, cell not in lineage.deaths)
        else:
            self._finish(name, *self.picked, cell)

    def stroke(self, frame: int, points: list[Position], pane: Pane) -> None:
        """A brush stays in the hand, and works on the first cell that it meets."""
        name, cells = self.armed, self._cells_under(frame, points)
        if name == "paint" and not cells:
            self._correct(name, None, points, self.radius.value, frame=frame)
        elif name == "erase" and not cells:
            raise InputError("Drag over the cell that should lose a part.")
        elif name in _BRUSHES:
            self._correct(name, cells[0], points, self.radius.value, onward=self.onward.value)
        elif name == "split" and cells:
            line = points if np.ptp(points, axis=0).max() > _CLICK else None
            through = "z" if len(points[0]) == 2 else "zyx"[3 - pane.down - pane.across]
            self._finish(name, max(set(cells), key=cells.count), line, through=through)

    def _cells_under(self, frame: int, points: list[Position]) -> list[int]:
        """The id at each pixel along a path that lies in a cell."""
        assert self._lineage
        cells, corners = self._lineage.detections, np.array(points)
        if cells.masks is None or frame not in cells.masks.runs:
            return []
        along = np.append(0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum())
        steps = np.arange(0, along[-1] + 0.5, 0.5)
        pixels = np.rint([np.interp(steps, along, axis) for axis in corners.T]).astype(int).T
        pixels = pixels[((pixels >= 0) & (pixels < cells.masks.frame_shape)).all(axis=1)]
        ids = cells.masks.runs[frame].at(np.ravel_multi_index(tuple(pixels.T), cells.masks.frame_shape))
        return ids[(ids != 0) & (cells.rows_of(ids) >= 0)].tolist()

    def _finish(self, name: str, *arguments: Any, **options: Any) -> None:
        options |= {"onward": self.onward.value} if name in _NEED_MASKS else {}
        self.disarm()
        self._correct(name, *arguments, **options)

    def _show(self) -> None:
        for name, control in self.buttons.items():
            (control.add_class if name == self.armed else control.remove_class)("ct-on")
        reveal(self.asking, self.armed)
        reveal(self.onward, self.armed in _NEED_MASKS)
        reveal(self.radius, self.armed in _BRUSHES)
        prompt = _TOOLS[self.armed].prompts[len(self.picked)] if self.armed else ""
        self._prompt.say(prompt + " Shift-drag moves the picture." * bool(self.tip))
        self._changed()


def _mother_at(lineage: Lineage, cell: int) -> int:
    """The mother of the division that this cell is part of, or else the cell itself."""
    (row,) = lineage.detections.rows_of(np.array([cell]))
    is_daughter = not lineage.divides[row] and lineage.previous[row] >= 0 and not lineage.continues[row]
    return int(lineage.detections.ids[lineage.previous[row]]) if is_daughter else cell
