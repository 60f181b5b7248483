"""The tools with which a lineage is corrected by clicking."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import ipywidgets as w

from ..parts.base import Text, button, reveal, row


class _Tool(NamedTuple):
    label: str
    key: str
    prompts: tuple[str, ...]


_TOOLS = {
    "link": _Tool("Link", "l", ("Click a cell.", "Now click the same cell in another frame.")),
    "divide": _Tool(
        "Divide", "d", ("Click the mother.", "Now click one daughter.", "Now click the other daughter.")
    ),
    "cut": _Tool("Cut", "c", ("Click the later of the two cells that should not be linked.",)),
    "mark_false": _Tool("Not a cell", "x", ("Click the object that is no cell.",)),
    "add": _Tool("Add a missed cell", "m", ("Click where the cell is.",)),
}


class Tools(w.VBox):
    """Collects a tool's clicks, then calls `correct` with the name of a Review's method and its arguments."""

    def __init__(
        self, guard: Callable[..., Any], correct: Callable[..., Any], changed: Callable[[], Any]
    ) -> None:
        self._correct, self._changed = correct, changed
        self.armed: str | None = None
        self.picked: list[int] = []
        self.buttons = {
            name: button(tool.label, guard(partial(self.arm, name)), " ".join(tool.prompts), key=tool.key)
            for name, tool in _TOOLS.items()
        }
        self._prompt = Text(style="ct-callout ct-grow")
        self._asking = row(self._prompt, button("Cancel", guard(self.disarm), style="ct-small", key="escape"))
        super().__init__(
            [row(*self.buttons.values(), style="ct-wrap"), self._asking], _dom_classes=["ct-column"]
        )
        reveal(self._asking, False)

    def arm(self, name: str | None) -> None:
        self.armed, self.picked = name, []
        self._show()

    def disarm(self) -> None:
        self.arm(None)

    def click(self, frame: int, position: tuple[float, ...], cell: int | None) -> None:
        name = self.armed
        assert name
        if name != "add" and (cell is None or cell in self.picked):
            return
        picked: list[Any] = [frame, position] if name == "add" else [*self.picked, cell]
        if len(picked) < len(_TOOLS[name].prompts):
            self.picked = picked
            self._show()
        else:
            self.disarm()
            self._correct(name, *picked)

    def _show(self) -> None:
        for name, control in self.buttons.items():
            (control.add_class if name == self.armed else control.remove_class)("ct-on")
        reveal(self._asking, self.armed)
        self._prompt.say(_TOOLS[self.armed].prompts[len(self.picked)] if self.armed else "")
        self._changed()
