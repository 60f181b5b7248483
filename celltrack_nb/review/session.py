"""A lineage under review: its queue, its corrections, and undo."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.detections import Detections
from .._core.errors import InputError
from .._core.files import PathLike
from .._core.lineage import Lineage
from ._draft import Draft, Outcome
from ._history import History
from ._places import check_frame, new_place, place_of
from ._queue import Queue
from .confidence import expected_errors
from .corrections import Change, Correction, Kind
from .journal import Journal, Moved


class Review:
    """Corrects a lineage. Cells are named by their `id`.

    Each correction is a constraint. Its neighbourhood is solved again at once, which mends the errors
    that went with it, and no later re-solve goes against it. One that contradicts an earlier one raises
    InputError and changes nothing.

    With a `journal`, every action is in that file before it takes effect, and a Review of the same file
    goes on where this one stopped. If the lineage is a new one, the corrections are carried over to it.
    Opening never writes.
    """

    def __init__(self, lineage: Lineage, journal: PathLike | None = None) -> None:
        self._history = history = History(lineage)
        self._lineage: tuple[Draft, Lineage] | None = None
        self._queue: Queue | None = None
        if journal is not None:
            file = journal if isinstance(journal, Journal) else Journal(journal)
            lines = file.lines()
            try:
                history.load(lines)
                _ = self.lineage if self.can_undo else None
            except (IndexError, ValueError) as error:
                raise file.damaged("its lines do not fit together") from error
            history.keep_in(file, is_stored=not lines or lines[0] == history.header)

    @property
    def original(self) -> Lineage:
        return self._history.original

    @property
    def lineage(self) -> Lineage:
        """The lineage with all corrections. A link that the user made or confirmed has confidence 1."""
        history, draft = self._history, self._history.draft
        if not draft.steps:
            return self.original
        if self._lineage is None or self._lineage[0] is not draft:
            is_rated = not np.isnan(history.given[self.original.previous >= 0]).any()
            model = np.ones(2 * len(history.given) + 2) if is_rated else history.costs.support
            confidence = draft.certainty(model, history.given)[1:-2:2]
            self._lineage = draft, draft.lineage(self._detections(draft), confidence)
        return self._lineage[1]

    def _detections(self, draft: Draft) -> Detections:
        if self._lineage is not None and self._lineage[0].added == draft.added:
            return self._lineage[1].detections
        return draft.detections()

    @property
    def corrections(self) -> tuple[Correction, ...]:
        """Those that stand, oldest first. Messages number them from 1."""
        return self._history.draft.corrections

    @property
    def dropped(self) -> tuple[tuple[Correction, str], ...]:
        """Corrections of an earlier lineage that do not fit this one, each with the reason."""
        return tuple((line.correction, line.reason) for line in self._history.dropped)

    @property
    def expected_errors(self) -> float:
        """How many wrong links are probably left."""
        return expected_errors(self.lineage)

    def carried_to(self, lineage: Lineage, journal: PathLike | None = None) -> "Review":
        """The same corrections on another lineage of the same movie, in which cells are found by place.

        They replace whatever `journal` held.
        """
        other = Review(lineage)
        other._history.load(self._history.lines())
        if journal is not None:
            file = Journal(journal)
            has_lines = len(other._history.lines()) > 1
            other._history.keep_in(file, is_stored=not (has_lines or file.path.exists()))
            other._history.store()
        return other

    def link(self, earlier: int, later: int) -> Change:
        """These two are the same cell, and it does not divide between them."""
        return self._correct("link", self._in_time(earlier, later))

    def cut(self, cell: int, other: int | None = None) -> Change:
        """The link between these two is wrong. With one id, it is the link into that cell."""
        draft = self._history.draft
        if other is None:
            if (source := draft.previous[self._rows(cell)[0]]) < 0:
                raise InputError(f"No link leads to cell {cell}, so there is none to cut.")
            other = draft.ids[source]
        earlier, later = self._in_time(cell, other)
        pair = tuple(draft.ids[[earlier, later]].tolist())
        if draft.previous[later] != earlier and pair not in self.lineage.merges:
            raise InputError(f"Cells {cell} and {other} are not linked, so there is nothing to cut.")
        return self._correct("cut", [earlier, later])

    def divide(self, mother: int, first: int, second: int) -> Change:
        """The mother divides into these two daughters."""
        return self._correct("divide", self._rows(mother, first, second))

    def mark_false(self, cell: int) -> Change:
        """This detection is no cell."""
        return self._correct("false", self._rows(cell))

    def add(self, frame: int, position: Sequence[float]) -> Change:
        """A cell was missed at this (z?, y, x) of the table. It is linked in, and its id is `.added`.

        If a detection there was rejected, that one is restored instead.
        """
        draft = self._history.draft
        place = new_place(draft, frame, position, self._history.scales.spacing)
        return self._make(Outcome(Correction("add", place.frame, (place,)), adds=place.id == draft.next_id))

    def confirm(self, cell: int, *, end: bool = False) -> Change:
        """How this cell arrives is right: its link, the division it comes from, its start or its rejection.

        With `end`, its track really ends there.
        """
        draft, (row,) = self._history.draft, self._rows(cell)
        if not draft.kept[row]:
            return self._correct("false", [row], confirms=True)
        if end and draft.n_children[row]:
            raise InputError(f"The track does not end with cell {cell}; cut its link first.")
        if end or (source := int(draft.previous[row])) < 0:
            return self._correct("end" if end else "start", [row], confirms=True)
        children = draft.children(source)
        return self._correct("divide" if len(children) > 1 else "link", [source, *children], confirms=True)

    def confirm_frame(self, frame: int) -> Change:
        """This frame has been looked at, and all its detection errors are corrected."""
        check_frame(self._history.draft, frame)
        return self._make(Outcome(Correction("frame", int(frame))))

    @property
    def reviewed_frames(self) -> dict[int, bool]:
        """For each frame that was confirmed or had a cell added or marked false, whether it had one."""
        wrong = {c.frame for c in self.corrections if c.kind in ("add", "false")}
        seen = {c.frame for c in self.corrections if c.kind == "frame"}
        return {frame: frame in wrong for frame in sorted(seen | wrong)}

    def withdraw(self, correction: Correction | int) -> Change:
        """Take back any one correction, given itself or by its number from 1. This can be undone too."""
        standing = self.corrections
        if isinstance(correction, int | np.integer) and 1 <= correction <= len(standing):
            correction = standing[correction - 1]
        if not isinstance(correction, Correction) or correction not in standing:
            raise InputError(f"There is no correction {correction}; {len(standing)} stand, numbered from 1.")
        if correction.kind == "add":
            raise InputError(f"Other steps may build on cell {correction.ids[0]}; mark it false instead.")
        return self._make(Outcome(correction, withdraws=True), "Withdrawn")

    @property
    def can_undo(self) -> bool:
        return bool(self._history.draft.steps)

    @property
    def can_redo(self) -> bool:
        return bool(self._history.undone)

    def undo(self) -> Change:
        if not self.can_undo:
            raise InputError("There is nothing to undo.")
        before = self._history.draft
        self._history.act(Moved("undo"))
        return _change(before.steps[-1], "Undone")

    def redo(self) -> Change:
        if not self.can_redo:
            raise InputError("There is nothing to redo.")
        self._history.act(Moved("redo"))
        return _change(self._history.draft.steps[-1], "Redone")

    @property
    def queue(self) -> pd.DataFrame:
        """What is worth a look, most urgent first; see `review.queue`. What is settled leaves it."""
        return self._current_queue().table.copy(deep=False)

    def explain(self, cell: int) -> str:
        """How this cell arrives and leaves, how sure that is, and what else it could be."""
        return self._current_queue().explain(self._rows(cell)[0])

    def accept(self, entry: Any) -> Change:
        """Confirm an entry of the queue, given as its row or its index."""
        entry = self._current_queue().find(entry)
        if entry.kind == "jolt":
            return self.confirm_frame(entry.frame)
        return self.confirm(entry.id, end=entry.kind == "end")

    def take_runner_up(self, entry: Any) -> Change:
        """Correct an entry of the queue as its `runner_up` says."""
        if (runner_up := self._current_queue().find(entry).correction) is None:
            raise InputError("This entry has no runner-up; accept it, or correct the cells yourself.")
        return self._correct(*runner_up)

    def _current_queue(self) -> Queue:
        history = self._history
        if self._queue is None or self._queue.draft is not history.draft:
            self._queue = Queue(history)
        return self._queue

    def _rows(self, *ids: int) -> list[int]:
        if strange := [cell for cell in ids if not _is_id(cell)]:
            raise InputError(f"A cell is named by its id, a whole number, not by {strange[0]!r}.")
        return self._history.draft.rows(ids).tolist()

    def _in_time(self, *ids: int) -> list[int]:
        return sorted(self._rows(*ids), key=self._history.draft.frames.__getitem__)

    def _correct(self, kind: Kind, rows: Sequence[int], confirms: bool = False) -> Change:
        places = tuple(place_of(self._history.draft, row, self._history.scales.spacing) for row in rows)
        return self._make(Outcome(Correction(kind, places[-1].frame, places, confirms)))

    def _make(self, step: Outcome, action: str = "") -> Change:
        self._history.make(step)
        return _change(self._history.draft.steps[-1], action)

    def __repr__(self) -> str:
        return f"<Review: {len(self.corrections):,} corrections of {self.original!r}>"


def _is_id(value: object) -> bool:
    """Floats pass if they are whole, since a table's row turns its ids into floats."""
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        return False
    return abs(float(value)) < 2**63 and float(value).is_integer()


def _change(step: Outcome, action: str) -> Change:
    ids = {cell for cell, _ in step.origins} | set(step.correction.ids if step.adds else ())
    return Change(step.correction, tuple(sorted(ids)), action)


def queue(lineage: Lineage) -> pd.DataFrame:
    """What is worth a look in a lineage, most urgent first.

    The columns are `kind` (link, gap, division, start, end, rejected, short cycle, size change or jolt),
    the cell's `id, frame, z?, y, x`, the `other_id` it is linked from, the `rival_id` it might be linked
    with instead, `doubt` from 0 to 1, and the `reason` and the `runner_up` in plain words.
    """
    return Review(lineage).queue
