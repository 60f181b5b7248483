"""Step 4: go through the doubtful links, and accept or correct each."""

import threading
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from celltrack_nb import InputError, Lineage
from celltrack_nb.progress import watching
from celltrack_nb.review import Correction, Review

from ..parts.base import YELLOW, Text, capitalised, column, heading, hint, reveal, row
from ..viewer.crops import Crops
from ..viewer.view import Mark
from ..viewer.viewer import Position, Viewer
from .state import State
from .tools import Tools
from .work import Panel, side
from .worklist import Worklist

_CONTEXT = 2.2  # how much more the whole viewer shows than a close-up
_QUESTIONS = {
    "link": "Is this the same cell?",
    "gap": "Is this the same cell, after a gap?",
    "division": "Does this cell divide?",
    "start": "Does a new track start here?",
    "end": "Does this track end here?",
    "rejected": "Is this really no cell?",
    "short cycle": "Does it divide again so soon?",
    "size change": "Is this the same cell?",
    "jolt": "Did the whole picture jump?",
}


class _Snapshot(NamedTuple):
    """All that is slow to get from a review, fetched in the background."""

    state: State
    queue: pd.DataFrame
    expected_errors: float
    change: Any = None


class Reviewer(Panel):
    """Step through the review queue of a lineage, a Review or a project, and correct it by clicking.

    `lineage` has all corrections, and `review` lists them. Those of a project go to disk as they are made.
    """

    def __init__(self, source: Any) -> None:
        super().__init__(source)
        if self._alone and not self._work.current.lineage:
            raise InputError("There are no tracks to review; give the result of ct.track or ct.link.")
        self.viewer.tail = 3
        self._sitting: _Snapshot | None = None
        self._entry: int | None = None
        self._cell: int | None = None
        self._marks: list[Mark] = []
        self._left, self._tally, self._question = Text(style="ct-big"), hint(), heading("")
        self._reason, self._runner_up = Text(), Text(style="ct-warning")
        self._crops = Crops(self._guard(self._click))
        self._tools = Tools(self._guard, self._correct, self._show_marks)
        self._list = Worklist(
            self._guard, self._show_entry, self._show_correction, lambda made: self._correct("withdraw", made)
        )
        self.viewer.observe(lambda _: self._crops.look_like(self.viewer), ["contrast", "channel"])
        self.viewer._clicked = self._guard(lambda position, cell: self._click(self.viewer, position, cell))
        press = self._button
        self._accept = press(
            "Accept", self._accept_case, "It is right as it is", style="ct-primary ct-grow", key="a"
        )
        self._swap = press("Take the runner-up", lambda: self._answer("take_runner_up"), key="r")
        self._back = press("Back", self._go_back, "To the last one that you skipped", key="b")
        self._undo = press("Undo", lambda: self._correct("undo"), style="ct-grow", key="z")
        self._redo = press("Redo", lambda: self._correct("redo"), style="ct-grow", key="y")
        self._save = press("Update the project's tables", self._work.save)
        self._lay_out(
            side(
                self._left,
                self._tally,
                self._question,
                row(self._accept, press("Skip", self._skip, "On to the next", key="s"), self._back),
                self._reason,
                self._runner_up,
                self._swap,
                foot=[
                    heading("Or fix it by clicking in any picture"),
                    self._tools,
                    row(self._undo, self._redo, *self._next("Results", "Results")),
                    self._save,
                ],
            ),
            column(
                self._crops,
                row(self.viewer.add_class("ct-double"), self._list, style="ct-grow ct-fill"),
                style="ct-grow",
            ),
        )

    @property
    def lineage(self) -> Lineage:
        return self.review.lineage

    @property
    def review(self) -> Review:
        state = self._work.state = self._settled().reviewable(self._work.folder)
        assert state.review
        return state.review

    def _enter(self, earlier: Viewer) -> None:
        super()._enter(earlier)
        if self._sitting and self._cell is not None:
            self.viewer._follow(self._cell)

    def _refresh(self) -> None:
        state = self._work.current
        reveal(self._save, self._alone and state.project and not state.saved)
        if state.lineage and not (self._sitting and self._sitting.state.lineage is state.lineage):
            self._sitting, self._list.skipped = None, []
            self._tools.disarm()
            self.viewer.show(state.lineage)
            self._crops.show(state.lineage)
            self._left.say("Looking for doubtful links…")
            self._present(None, None, "", "")

            def work() -> _Snapshot | None:
                now = self._work.current
                return _sitting(now.reviewable(self._work.folder)) if now.lineage else None

            self._status.run(
                "Looking for doubtful links",
                work,
                lambda found: self._arrive(found) if found else None,
                preview="review",
            )

    def _correct(self, action: str, *arguments: Any) -> None:
        """Call the Review's method of that name."""
        state, moves_on = self._work.current, action in ("accept", "take_runner_up", "confirm")

        def work() -> _Snapshot:
            change = getattr(state.review, action)(*arguments)
            return _sitting(state, change)

        if self._status.busy:  # a key that is pressed too early must not answer a case that nobody has seen
            self._status.refuse()
        elif self._sitting is None:
            self._refresh()
        else:
            self._status.run("Correcting", work, lambda sitting: self._arrive(sitting, moves_on))

    def _arrive(self, sitting: _Snapshot, moves_on: bool = True) -> None:
        state, review = sitting.state, sitting.state.review
        assert review and state.lineage
        self._sitting = sitting
        self._work.state = state
        self.viewer.show(state.lineage)
        self._crops.show(state.lineage)
        left = sitting.expected_errors
        self._left.say(f"About {left:,.{0 if left >= 10 else 1}f} wrong links left")
        self._tally.say(
            f"{len(review.corrections):,} answered, {len(sitting.queue):,} to check, worst first."
        )
        self._undo.disabled, self._redo.disabled = not review.can_undo, not review.can_redo
        self._list.show(sitting.queue, review.corrections)
        self._advance()
        if sitting.change is not None:
            self._status.note(str(sitting.change))
            if not moves_on:
                self._show_correction(sitting.change.correction)
        elif state.notes:
            self._status.note(" ".join(state.notes))

    def _advance(self) -> None:
        if self._list.first_waiting() is None and self._list.skipped:
            self._list.skipped = []
            self._status.note("That was the last one; now come those that you skipped.")
        if (place := self._list.first_waiting()) is not None:
            self._show_entry(place)
        else:
            self._present(None, None, "Nothing is left to check", "Click any cell to see how it is linked.")

    def _skip(self) -> None:
        if self._sitting:
            if self._entry is not None:
                self._list.skip(self._entry)
            self._advance()

    def _go_back(self) -> None:
        del self._list.skipped[-1:]
        self._advance()

    def _show_correction(self, correction: Correction) -> None:
        if known := [cell for cell in correction.ids if self._row(cell) >= 0]:
            self._show_cell(known[-1])

    def _answer(self, action: str) -> None:
        """Name the entry itself and not its place, which a correction made from Python may have shifted."""
        if self._sitting and self._entry is not None:
            self._correct(action, self._sitting.queue.iloc[self._entry])

    def _accept_case(self) -> None:
        if self._entry is not None:
            self._answer("accept")
        elif self._cell is not None:
            self._correct("confirm", self._cell)

    def _show_entry(self, place: int) -> None:
        assert self._sitting
        entry = self._sitting.queue.iloc[place]
        question = _QUESTIONS.get(entry["kind"], capitalised(entry["kind"]))
        self._present(place, entry["id"], question, entry["reason"], entry)

    def _show_cell(self, cell: int) -> None:
        assert self._sitting and self._sitting.state.review
        if len(places := np.flatnonzero(self._sitting.queue["id"].isin([cell]))):
            self._show_entry(int(places[0]))
        else:
            self._present(None, cell, f"Cell {cell}", self._sitting.state.review.explain(cell))

    def _present(self, place: int | None, cell: Any, question: str, reason: str, entry: Any = None) -> None:
        self._entry, self._cell = place, None if pd.isna(cell) else int(cell)
        runner_up = "" if entry is None or pd.isna(entry["runner_up"]) else entry["runner_up"]
        self._question.say(question)
        self._reason.say(reason)
        self._runner_up.say(runner_up and f"Runner-up: {runner_up}")
        reveal(self._swap, runner_up)
        self._accept.disabled, self._back.disabled = place is None and cell is None, not self._list.skipped
        self._list.queue.highlight(place)
        self._marks = []
        if self._cell is not None:
            lineage, at = self._work.current.lineage, self._row(self._cell)
            assert lineage
            rival = None if entry is None or pd.isna(entry["rival_id"]) else self._row(entry["rival_id"])
            onward = entry is not None and entry["kind"] == "end"
            self._marks = self._crops.aim(lineage, at, onward=onward, rival=rival)
            scene, frame = self.viewer._scene, int(lineage.detections.frames[at])
            position = scene.coordinates[at]
            self.viewer.go_to(frame, position, width=_CONTEXT * scene.close_up(frame, position))
        self.viewer.selected = self._cell
        self._show_marks()

    def _show_marks(self) -> None:
        scene = self.viewer._scene
        picked = [
            Mark(int(scene.cells.frames[at]), [scene.coordinates[at]], YELLOW)
            for at in map(self._row, self._tools.picked)
            if scene.cells is not None
        ]
        self.viewer._mark(picked)
        for viewer in self._crops.viewers:
            viewer._mark(self._marks + picked)

    def _row(self, cell: int) -> int:
        assert self._work.current.lineage
        return int(self._work.current.lineage.detections.rows_of(np.array([cell]))[0])

    def _click(self, viewer: Viewer, position: Position, cell: int | None) -> None:
        if self._tools.armed:
            self._tools.click(viewer.frame, position, cell)
        elif cell is None and viewer.mode == "orthogonal":
            viewer._pick(position, None)
        elif cell is not None and self._sitting and not self._status.busy:
            self._show_cell(cell)


def _sitting(state: State, change: Any = None) -> _Snapshot:
    review = state.review
    assert review
    # A correction is made by now, so a Stop must not hide it.
    with watching(None, threading.Event() if change else None):
        queue = review.queue
        return _Snapshot(replace(state, lineage=review.lineage), queue, review.expected_errors, change)
