"""One run from input to project, as Python, the command line and batches all make it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from .. import _parallel
from .._core.detections import Detections
from .._core.errors import InputError
from .._core.files import PathLike
from .._core.lineage import Lineage
from .._core.movie import Movie
from .._project import CORRECTIONS
from .._project.settings_file import DEMO, IN_MEMORY
from .._project.target import check_target
from . import bars, inputs
from .project import Project, corrections_note
from .settings import Settings
from .stages import find_cells, link_cells

_FOR_PIXELS = ("masks", "axes", "channel", "filters", "detector")
_AFTER_PIXELS = ("classifier", "reasoner", "window")


@contextmanager
def execution_context(workers: int | None, scheduler: Any) -> Iterator[None]:
    with _parallel.using(workers, scheduler), bars.shown_if_interactive():
        yield


def drop_unset(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def as_settings(settings: Settings | PathLike | None) -> Settings:
    if settings is None:
        return Settings()
    return settings if isinstance(settings, Settings) else Settings.load(settings)


@dataclass(frozen=True)
class Job:
    """One run: its settings, and whatever was given in memory in place of a path."""

    settings: Settings
    data: Any = None
    masks: Any = None
    earlier: Project | None = None
    asked: tuple[str, ...] = ()
    """The settings that the user named for this run."""

    @classmethod
    def of(cls, source: Any, settings: Settings | PathLike | None, changes: Mapping[str, Any]) -> "Job":
        """Options come from `changes`, else from `settings`, else from the project that `source` may be."""
        changes, base = dict(changes), as_settings(settings)
        asked = tuple(changes)
        if "masks" in changes and "detector" in changes:
            raise InputError("Masks take the place of a detector; give one or the other.")
        if source is None:
            source = base.input or (DEMO if settings is None and "masks" not in changes else None)
        masks = None if inputs.is_path(changes.get("masks")) else changes.get("masks")
        if masks is not None or "detector" in changes:
            changes["masks"] = None
        if inputs.is_project(source):
            source = Project.open(source)
        if isinstance(source, Project):
            paths = {"input": source.settings.input, "masks": source.settings.masks}
            base = source.settings if settings is None else base.with_settings(**paths)
            return cls(base.with_settings(**changes), None, masks, source, asked)
        path, data = (source, None) if inputs.is_path(source) else (None, source)
        named = base.with_settings(**{**changes, "input": path})
        if base.masks and base.input and named.input != base.input and "masks" not in changes:
            raise InputError("The settings use the masks of another movie; give this one's, or a detector.")
        return cls(named, data, masks, None, asked)

    def cells(self) -> Detections:
        if self.earlier is not None and self.masks is None:
            before = self.earlier.settings
            if self.settings.with_settings(reasoner=before.reasoner, window=before.window) == before:
                return self.earlier.cells
        if self.earlier is not None:
            data = self._earlier_input(self.earlier)
        elif self.data is None and self.settings.input is None and self.masks is not None:
            masks = inputs.open_movie(self.settings, self.masks)
            return find_cells(masks, self.settings, masks)
        else:
            data = inputs.open_data(self.settings, self.data)
        if isinstance(data, Detections):
            unused = [name for name in self.asked if name.partition(".")[0] in _FOR_PIXELS]
            if unused:
                raise InputError(f"The input is a table, so '{unused[0]}' has nothing to act on.")
        return find_cells(data, self.settings, self.masks)

    def detect(self) -> Detections:
        cells = self.cells()
        if cells.movie is None and cells.masks is None and self.settings.classifier is None:
            raise InputError(
                "The input is a table of cells already; link it with `celltrack track` or ct.link."
            )
        return cells

    def _earlier_input(self, project: Project) -> Movie | Detections:
        """A project's own input, for settings that change more than the linking."""
        if project.cells.movie is None and project.notes:
            raise InputError(f"Only the linking can be changed now. {project.notes[-1]}")
        if not (self.settings.input or self.settings.masks):
            raise InputError(
                f"{project.folder} was made from data in memory, so only its linking can be changed."
            )
        return inputs.open_data(self.settings)

    def track(self, out: PathLike | None = None, overwrite: bool = False) -> Lineage:
        """The corrected lineage. Its notes tell what became of an earlier project's corrections."""
        if out is not None:
            check_target(out, overwrite, self.settings)
        cells, earlier = self.cells(), self.earlier
        lineage = link_cells(cells, self.settings.reasoner, self.settings.window)
        notes = earlier.notes if earlier else ()
        if out is not None:
            project = self.write(out, lineage, cells, overwrite)
            lineage, notes = project.lineage, project.notes
        elif earlier is not None and earlier.is_corrected:
            from ..review import Review

            review = Review(lineage, earlier.folder / CORRECTIONS)
            lineage, notes = review.lineage, (*corrections_note(review), *notes)
        return lineage.with_report(replace(lineage.report, notes=(*lineage.report.notes, *notes)))

    def write(
        self, out: PathLike, result: Lineage | Detections, cells: Detections, overwrite: bool
    ) -> Project:
        settings = self.settings
        if isinstance(self.data, Movie):
            settings = inputs.naming(settings, self.data)
        elif isinstance(self.data, Detections | Lineage) and cells.movie is not None:
            behind = inputs.settings_behind(cells)
            settings = behind.with_settings(**{name: getattr(settings, name) for name in _AFTER_PIXELS})
        if self.masks is not None and settings.input:
            settings = settings.with_settings(masks=getattr(self.masks, "source", None) or IN_MEMORY)
        project = Project._write(out, result, settings, cells, overwrite, self.earlier)
        project.notes += self.earlier.notes if self.earlier else ()
        return project
