"""Every division as a filmstrip, least sure first, each answered by one key."""

from base64 import b64encode
from collections.abc import Callable
from typing import Any

import ipywidgets as w
import numpy as np
import pandas as pd
import traitlets

from ..parts.base import Scripted, Text, button, hint, row, static
from ..parts.status import Status
from ..viewer.filmstrip import filmstrip
from ..viewer.viewer import Viewer

PAGE = 10
_CELLS = ["id", "first_id", "second_id"]


class _Strips(Scripted):
    _esm = static("dom.js", "gallery.js")

    _cards = traitlets.List(traitlets.Dict()).tag(sync=True)
    _current = traitlets.Int().tag(sync=True)

    def __init__(self, picked: Callable[[int], Any]) -> None:
        super().__init__(_dom_classes=["ct-grow", "ct-scroll"])
        self._picked = picked

    def _on_pick(self, message: dict[str, Any], _: Any) -> None:
        self._picked(message["card"])


class Gallery(w.VBox):
    """Shows `Review.divisions` as `viewer` would show the movie. `visit` gets the id of a mother."""

    def __init__(
        self, status: Status, viewer: Viewer, correct: Callable[..., Any], visit: Callable[[int], Any]
    ) -> None:
        self._status, self._viewer, self._correct = status, viewer, correct
        self.rows, self.current = pd.DataFrame(), 0
        self._seen: list[int] | None = None
        self._strips = _Strips(status.guard(lambda card: self._turn_to(self._start + card)))

        def press(label: str, action: Callable[[], Any], tooltip: str, **looks: str) -> w.Button:
            return button(label, status.guard(action), tooltip, **looks)

        self._answers = [
            press("Divides", lambda: self._answer("divide", 0, 1, 2), "Yes", style="ct-primary", key="a"),
            press("Not a division", lambda: self._answer("not_division", 0), "No", key="n"),
            press("One cell in pieces", lambda: self._answer("merge", 1, 2), "Merge the two", key="g"),
            press("Skip", lambda: self._turn_to(self.current + 1), "On to the next", key="s"),
            press("Back", lambda: self._turn_to(self.current - 1), "To the one before", key="b"),
            press("Show in the movie", lambda: visit(self._cells[0]), "To correct it by hand", key="v"),
        ]
        self.bar = row(*self._answers)
        self._tally = Text(style="ct-prompt")
        pages = [
            press(label, lambda step=step: self._turn_to(self._start + step), "", style="ct-small")  # type: ignore[misc]
            for label, step in (("Previous page", -PAGE), ("Next page", PAGE))
        ]
        about = hint("Blue is the mother and orange her daughters. The numbers are frames.").add_class(
            "ct-grow"
        )
        super().__init__(
            [row(self._tally, about, *pages), self._strips],
            _dom_classes=["ct-column", "ct-grow", "ct-gallery"],
        )

    @property
    def _start(self) -> int:
        return self.current // PAGE * PAGE

    @property
    def _cells(self) -> list[int]:
        return self.rows[_CELLS].iloc[self.current].tolist()

    def show(self, divisions: pd.DataFrame) -> None:
        """An answered one moves to the end, so the next takes its place."""
        self.rows, waiting = divisions, divisions[~divisions["answered"]]
        found = int((divisions["kind"] == "division").sum())
        self._tally.say(
            f"{found:,} found, {len(divisions) - found:,} perhaps missed, "
            f"{len(waiting):,} to answer; least sure first."
        )
        for control in self._answers:
            control.disabled = not len(divisions)
        self._answers[2].disabled |= not (self._viewer._scene.cells and self._viewer._scene.cells.masks)
        self._turn_to(self.current, redraw=True)

    def _turn_to(self, place: int, redraw: bool = False) -> None:
        start, self.current = self._start, int(np.clip(place, 0, max(len(self.rows) - 1, 0)))
        if not redraw and start == self._start and self._seen is not None:
            self._arrive(self._strips._cards)
            return
        page, scene, self._seen = self.rows.iloc[self._start : self._start + PAGE], self._viewer._scene, None
        looks = self._viewer.channel, self._viewer.contrast

        def work() -> list[dict[str, Any]]:
            assert scene.cells is not None
            strips = (
                filmstrip(scene, scene.cells.rows_of(ids).tolist(), *looks) for ids in page[_CELLS].to_numpy()
            )
            return [_card(entry, strip) for entry, strip in zip(page.itertuples(), strips, strict=True)]

        self._status.run("Drawing the divisions", work, self._arrive, preview="gallery")

    def _arrive(self, cards: list[dict[str, Any]]) -> None:
        with self._strips.hold_sync():
            self._strips._cards, self._strips._current = cards, self.current - self._start
        self._seen = self._cells if len(self.rows) else None

    def _answer(self, action: str, *which: int) -> None:
        """A key that is pressed too early must not answer a division that nobody has seen."""
        if self._seen is None:
            self._status.refuse()
        else:
            self._correct(action, *(self._seen[at] for at in which))


def _card(entry: Any, strip: bytes) -> dict[str, Any]:
    chance = f"{min(max(entry.probability, 0.01), 0.99):.0%}"
    verdict = "confirmed" if entry.answered else f"{chance} certain"
    return {
        "kind": "answered" if entry.answered else entry.kind,
        "title": f"Cell {entry.id} into {entry.first_id} and {entry.second_id}",
        "verdict": verdict if entry.kind == "division" else f"missed? {chance} likely",
        "image": f"data:image/jpeg;base64,{b64encode(strip).decode()}",
    }
