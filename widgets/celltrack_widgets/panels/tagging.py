"""The selected cell's name and tags."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as w

from celltrack_nb import Lineage
from celltrack_nb._core.lineage import track_tags

from ..parts.base import Text, button, on_choice, reveal, row


class Tagging(w.HBox):
    """Calls `correct` with the name of a Review's method and its arguments when a text is entered."""

    def __init__(self, guard: Callable[..., Any], correct: Callable[..., Any]) -> None:
        self._guard, self._correct = guard, correct
        self._cell: int | None = None
        self._title, self._tags = Text(style="ct-prompt"), row(style="ct-chips ct-grow")
        self.name, self.tag = (
            w.Text(description=label, continuous_update=False, _dom_classes=["ct-brief", "ct-word"])
            for label in ("Name", "Add a tag")
        )
        self._fields = row(self.name, self.tag, self._tags, style="ct-grow")
        super().__init__([self._title, self._fields], _dom_classes=["ct-row", "ct-grow"])
        on_choice(self.name, guard(lambda: self._enter("name", self.name.value)))
        on_choice(self.tag, guard(lambda: self._enter("tag", self.tag.value) if self.tag.value else None))

    def show(self, lineage: Lineage, cell: int | None) -> None:
        self._cell, table = None, lineage.table  # nothing is entered while the fields change
        rows = table[table["track"].isin(table["track"][table["id"] == cell])]
        reveal(self._fields, len(rows))
        if not len(rows):
            self._title.say(
                "Click a cell, or choose a tool." if cell is None else f"Cell {cell} is marked as no cell."
            )
            return
        track, (first, last) = rows["track"].iloc[0], rows["frame"].iloc[[0, -1]]
        dies = ", where it dies" * (rows["id"].iloc[-1] in lineage.deaths)
        self._title.say(f"Cell {cell} in track {track}, frames {first} to {last}{dies}")
        names = rows["name"].dropna().astype(str).tolist() if "name" in rows else []
        self.name.value, self.tag.value = "".join(names[:1]), ""
        self._tags.children = [
            button(f"{text} ×", self._guard(partial(self._enter, "untag", text)), "Take this tag away")
            for text in track_tags(rows).get(track, ())
        ]
        self._cell = cell

    def _enter(self, action: str, text: str) -> None:
        if self._cell is not None:
            self._correct(action, self._cell, text)
