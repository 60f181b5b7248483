"""The steps that were taken and taken back, in memory and in the journal."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._core.errors import InputError
from .._core.lineage import Lineage
from ..progress import counted
from ._carrying import translated
from ._costs import EventCosts
from ._draft import Draft
from ._resolve import resolved
from ._scales import Scales
from ._signs import shifted_frames
from ._steps import Outcome, standing
from .confidence import given_confidence
from .corrections import OF_TRACKS, Correction
from .journal import Dropped, Header, Journal, Line, Made, Moved, fingerprint

_FITTED_WHOLE = 30_000  # detections, which take a few seconds


class History:
    def __init__(self, original: Lineage) -> None:
        self.given = given_confidence(original)
        self.original, self.draft = original, Draft(original, ())
        self.header = Header(fingerprint(original))
        self.undone: list[Outcome] = []
        self.dropped: list[Dropped] = []
        self._journal: Journal | None = None
        self._is_stored = True

    @cached_property
    def costs(self) -> EventCosts:
        return EventCosts(self.original)

    @cached_property
    def scales(self) -> Scales:
        return Scales(self.original)

    @cached_property
    def global_shifts(self) -> list[int]:
        return shifted_frames(self.original, self.scales)

    def lines(self) -> list[Line]:
        steps = [*self.draft.steps, *reversed(self.undone)]
        return [self.header, *self.dropped, *map(Made, steps), *[Moved("undo")] * len(self.undone)]

    def load(self, lines: list[Line]) -> None:
        """Take over another history: as it stands if it is this lineage's, and else by solving again."""
        steps: list[Outcome] = []
        is_own = not lines or (isinstance(lines[0], Header) and lines[0].lineage == self.header.lineage)
        for line in lines:
            self._follow(self._with_size(line) if is_own else line, steps)
        if is_own:
            self.draft = Draft(self.original, steps)
            return
        corrections = standing(steps) + [line.correction for line in self.dropped]
        self.undone, self.dropped = [], []
        self._carry(corrections)

    def _with_size(self, line: Line) -> Line:
        """Format 1 did not record the size of what was marked false."""
        if (
            not isinstance(line, Made)
            or (false := line.step.correction).kind != "false"
            or false.places[0].size
        ):
            return line
        place = replace(false.places[0], size=self.draft.size_of(false.ids[0]))
        return Made(replace(line.step, correction=replace(false, places=(place,))))

    def _follow(self, line: Line, steps: list[Outcome]) -> None:
        if isinstance(line, Made):
            steps.append(line.step)
            self.undone.clear()
        elif isinstance(line, Dropped):
            self.dropped.append(line)
        elif isinstance(line, Moved):
            source, target = (steps, self.undone) if line.action == "undo" else (self.undone, steps)
            target.append(source.pop())

    def _carry(self, corrections: Iterable[Correction]) -> None:
        for correction in counted(corrections, "Carrying corrections over"):
            try:
                self.make(translated(correction, self.draft, self.scales.spacing))
            except InputError as error:
                self.dropped.append(Dropped(correction, str(error)))

    def keep_in(self, journal: Journal, is_stored: bool) -> None:
        """From now on, write each action there."""
        self._journal, self._is_stored = journal, is_stored

    def store(self) -> None:
        if self._journal and not self._is_stored:
            self._journal.replace(self.lines())
            self._is_stored = True

    def make(self, step: Outcome) -> None:
        correction = step.correction
        if not (step.withdraws or step.adds):
            rows = self.draft.rows(correction.ids).tolist()
            self._check_shape(correction)
            self.draft.rules.check(correction.kind, rows)
        only_reshapes = correction.kind in ("paint", "erase") and not step.retires
        if correction.places and correction.kind not in OF_TRACKS and not only_reshapes:
            step = resolved(step, self.draft, self._costs_for(correction), self.scales, self.given)
        self.act(Made(step))

    def _costs_for(self, correction: Correction) -> EventCosts:
        """In a large lineage, the model is fitted only around the place that is corrected."""
        cells = self.original.detections
        if len(cells) <= _FITTED_WHOLE:
            return self.costs
        positions = np.array([place.position for place in correction.places]) * cells.calibration.scale(
            len(cells.axes)
        )
        frames = np.array([place.frame for place in correction.places])
        return EventCosts.around(
            self.original, positions, frames, (self.scales.reach + 2) * self.scales.stride
        )

    def _check_shape(self, correction: Correction) -> None:
        if len(set(correction.ids)) < len(correction.ids):
            raise InputError(f"That needs {len(correction.ids)} different cells, but one is named twice.")
        if correction.kind not in ("link", "cut", "divide"):
            return
        if len(correction.ids) > 3 and not self.original.imported:
            raise InputError("A cell cannot have more than two daughters.")
        for later in correction.places[1:]:
            if later.frame <= correction.places[0].frame:
                raise InputError(
                    f"A link leads forward in time, but {later} is not after {correction.places[0]}."
                )

    def act(self, line: Line) -> None:
        """Nothing changes in memory unless it is on disk."""
        if self._journal:
            self.store()
            self._journal.append(self.header, line)
        steps = list(self.draft.steps)
        self._follow(line, steps)
        self.draft = Draft(self.original, steps, self.draft)
