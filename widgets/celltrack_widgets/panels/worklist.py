"""The review queue and the corrections so far, as two lists under tabs."""

from collections.abc import Callable, Sequence
from typing import Any

import ipywidgets as w
import pandas as pd

from celltrack_nb.review import Correction

from ..parts.base import button, on_choice, reveal, row
from ..parts.table import Table


class Worklist(w.VBox):
    """Knows which entries were skipped. Its callbacks get a place in the queue, or a Correction."""

    def __init__(
        self,
        guard: Callable[..., Any],
        entry_picked: Callable[[int], Any],
        correction_picked: Callable[[Correction], Any],
        withdraw: Callable[[Correction], Any],
    ) -> None:
        self.skipped: list[tuple[str, int]] = []
        self._keys: list[tuple[str, int]] = []
        self._corrections: Sequence[Correction] = ()
        self._chosen, self._correction_picked = 0, correction_picked
        self.queue = Table(guard(entry_picked), empty="Nothing is left to check.")
        self.answers = Table(guard(self._pick), empty="You have not answered anything yet.")
        self.tabs = w.ToggleButtons(options=["To check", "Your answers"], _dom_classes=["ct-tabs", "ct-grow"])
        self.withdraw = button(
            "Withdraw",
            guard(lambda: withdraw(self._corrections[self._chosen])),
            "Take back the selected answer, and leave the later ones",
            style="ct-small",
        )
        parts = [row(self.tabs, self.withdraw), self.queue, self.answers]
        super().__init__(parts, _dom_classes=["ct-column", "ct-grow", "ct-list"])
        on_choice(self.tabs, self._turn)
        self._turn()

    def show(self, queue: pd.DataFrame, corrections: Sequence[Correction]) -> None:
        self._keys = list(zip(queue["kind"], queue["id"].fillna(queue["frame"]), strict=True))
        self._corrections, self.withdraw.disabled = corrections, True
        listed = queue[["kind", "frame", "id"]].set_axis(["What", "Frame", "Cell"], axis=1)
        self.queue.show(listed.assign(**{"Doubt (%)": (100 * queue["doubt"]).round().astype(int)}))
        answers = {"No.": range(1, len(corrections) + 1), "Answer": list(map(str, corrections))}
        self.answers.show(pd.DataFrame(answers)[::-1])

    def skip(self, place: int) -> None:
        self.skipped.append(self._keys[place])

    def first_waiting(self) -> int | None:
        """The place of the first entry that was not skipped."""
        return next((place for place, key in enumerate(self._keys) if key not in self.skipped), None)

    def _pick(self, place: int) -> None:
        self._chosen, self.withdraw.disabled = place, False
        self._correction_picked(self._corrections[place])

    def _turn(self) -> None:
        reveal(self.queue, self.tabs.index == 0)
        for part in (self.answers, self.withdraw):
            reveal(part, self.tabs.index == 1)
