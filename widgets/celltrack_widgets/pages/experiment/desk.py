"""What the steps of the Experiment page share: the experiment, the queue of work, and the latest results."""

from collections.abc import Callable
from typing import Any

import ipywidgets as w

import celltrack_nb as ct
from celltrack_nb._run.experiment.results import Results

from ...parts.base import row
from ...parts.folder import Folder
from ...parts.status import Status


class Desk:
    """All work on the experiment goes through `status`, one job at a time."""

    def __init__(self, folder: Folder, changed: Callable[[], Any], visit: Callable[[str, str], Any]) -> None:
        self.folder, self.status, self.changed = folder, Status(), changed
        self.visit = visit
        """Opens a movie at a step of Track."""
        self.experiment: ct.Experiment
        self._results: tuple[Any, Results] | None = None

    def open(self, experiment: ct.Experiment) -> None:
        self.experiment, self._results = experiment, None
        experiment._check_path = self.folder.inside

    def change(self, title: str, action: Callable[[ct.Experiment], Any]) -> None:
        def work() -> tuple[str, ...]:
            self.experiment.notes = ()
            action(self.experiment)
            return self.experiment.notes

        def done(notes: tuple[str, ...]) -> None:
            self.changed()
            self.status.note(" ".join(notes))

        self.status.run(title, work, done)

    def results(self) -> Results:
        """For a job. They are kept for as long as neither the plan nor any movie's record changes."""
        survey = self.experiment._survey()
        key = survey.plan, survey.records, survey.status
        if self._results is None or self._results[0] != key:
            self._results = key, Results(survey)
        return self._results[1]

    def act(self, action: str, movies: list[str], text: str) -> None:
        """What a row or a card asks for."""
        if action in ("tune", "review"):
            self.visit(movies[0], "Detect" if action == "tune" else "Review")
            return
        changes: dict[str, Callable[[ct.Experiment], Any]] = {
            "condition": lambda experiment: experiment.assign(movies, condition=text),
            "replicate": lambda experiment: experiment.assign(movies, replicate=text),
            "remove": lambda experiment: experiment.remove(movies),
            "leave_out": lambda experiment: experiment.leave_out(movies[0], text),
            "take_back": lambda experiment: experiment.leave_out(movies[0], None),
        }
        self.change("Saving", changes[action])


class Step(w.VBox):
    def __init__(self, desk: Desk, *parts: w.Widget) -> None:
        super().__init__([row(*parts, style="ct-body")], _dom_classes=["ct-grow"])
        self._desk = desk

    def refresh(self) -> None:
        """Show the experiment as it is now."""
        self._desk.status.run("Reading the results", self._read, self._show, preview="step")

    def _read(self) -> Any:
        """In the background."""
        raise NotImplementedError

    def _show(self, found: Any) -> None:
        raise NotImplementedError
