"""One of an experiment's movies in the Track page, to tune or to review."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from celltrack_nb import Settings

from ...parts.base import button, reveal
from ...parts.folder import Folder
from ..track import Track


class _Places(Folder):
    """Saves a movie that is tracked for the first time where the experiment will look for it."""

    reserved: Path | None = None

    def unused(self, parent: str | Path, name: str) -> Path:
        is_due = self.reserved and parent == self.projects and not self.reserved.exists()
        return self.reserved if self.reserved and is_due else super().unused(parent, name)


class Visit(Track):
    """Calls `left` with the settings to use for all movies, or with None."""

    def __init__(
        self, folder: Folder, source: Path | Settings, left: Callable[[Settings | None], Any]
    ) -> None:
        super().__init__(source, folder=folder.root)
        self._places = self._work.folder = _Places(folder.root)
        self._places.projects, guard = folder.projects, self._work.status.guard

        def leave(settings: Settings | None) -> None:
            self._work.save()
            left(settings)

        self._apply = button(
            "Use for all movies",
            guard(lambda: leave(self._work.settings)),
            "Go back, with these settings and this filter for the whole experiment",
        )
        back = button("← Experiment", guard(lambda: leave(None)), "Corrections are saved already")
        self._top.children = [back, *self._top.children[1:-1], self._apply]

    def show(self, source: Path | Settings | None, place: Path, step: str, tunable: bool) -> None:
        """Without a `source`, it stays on the one that it was made with."""

        def arrive(_: Any = None) -> None:
            self._go(step if self._work.current.lineage else "Detect" if self._work.current.movie else "Link")

        self._places.reserved = place
        reveal(self._apply, tunable)
        if source is None:
            self._work.status.run("Opening", lambda: None, arrive)
        else:
            self._work.open(source, arrive)

    def _describe(self) -> None:
        with self._work.status.hold_sync():  # a reload must come back to the experiment
            super()._describe()
            self._work.status.address = ""
