"""One run from input to project, as Python, the command line, batches and the widgets all make it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from .. import _parallel
from .._core.detections import Detections
from .._core.errors import InputError
from .._core.files import PathLike
from .._core.lineage import Lineage
from .._core.movie import Movie
from .._project.fingerprint import Recording
from .._project.provenance import Detected, Match, Provenance
from .._project.settings_file import DEMO, IN_MEMORY
from .._project.target import check_target
from ..filters.base import Stage
from . import bars, inputs
from .project import Project, carried_over, detected_in, write_project
from .settings import Settings
from .stages import find_cells, link_cells

_FOR_PIXELS = ("masks", "axes", "names", "channel", "filters", "detector")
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


@dataclass(frozen=True, eq=False)
class Run:
    """Settings, whatever was given in memory in place of a path, and what an earlier run left."""

    settings: Settings
    data: Any = None
    masks: Any = None
    before: Detected | None = None
    """Cells that are used again if this run would find the same."""
    project: Project | None = None
    """The project that is tracked again."""
    asked: tuple[str, ...] = ()
    """The settings that the user named for this run."""

    @classmethod
    def of(cls, source: Any, settings: Settings | PathLike | None, changes: Mapping[str, Any]) -> "Run":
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
            named = {name: getattr(base, name) for name in base.model_fields_set - {"input", "masks"}}
            named = {
                name: value for name, value in named.items() if value is not None or name == "classifier"
            }
            layered = source.settings.with_settings(**named).with_settings(**changes)
            return cls(layered, None, masks, detected_in(source), source, asked)
        path, data = (source, None) if inputs.is_path(source) else (None, source)
        layered = base.with_settings(**{**changes, "input": path})
        if base.masks and base.input and layered.input != base.input and "masks" not in changes:
            raise InputError("The settings use the masks of another movie; give this one's, or a detector.")
        return cls(layered, data, masks, asked=asked)

    @property
    def _has_only_masks(self) -> bool:
        return self.data is None and self.settings.input is None and self.masks is not None

    @cached_property
    def opened(self) -> Movie | Detections:
        if self._has_only_masks:
            return inputs.open_movie(self.settings, self.masks)
        if self.project is not None and not (self.settings.input or self.settings.masks):
            raise InputError(f"{self.project.folder} was made from data in memory.")
        return inputs.open_data(self.settings, self.data)

    @property
    def _labels(self) -> Any:
        return self.opened if self._has_only_masks else self.masks

    @cached_property
    def _recorded(self) -> Settings:
        """The settings with the files behind whatever came from memory, so that they repeat this run."""
        settings = self.settings
        if isinstance(self.data, Movie):
            settings = inputs.naming(settings, self.data)
        elif isinstance(self.data, Detections | Lineage) and not (settings.input or self.before):
            cells = inputs.as_detections(self.opened)
            later = {name: getattr(settings, name) for name in _AFTER_PIXELS}
            settings = inputs.settings_behind(cells).with_settings(**later) if cells.movie else settings
        if self.masks is not None and settings.input:
            settings = settings.with_settings(masks=getattr(self.masks, "source", None) or IN_MEMORY)
        return settings

    @cached_property
    def _origin(self) -> tuple[Provenance, str]:
        """This run's provenance, and why the input could not be read if the earlier run's had to serve."""
        known = self.before and self.before.provenance
        if known and isinstance(self.data, Detections):
            return replace(known, settings=self._recorded), ""
        try:
            now = inputs.provenance_of(self._recorded, self.opened, self._labels, known)
        except InputError as error:
            if not known or "masks" in self.asked:
                raise
            if not self._has_settings_of(known):
                raise InputError(f"Only the linking can be changed now. {error}") from None
            return replace(known, settings=self._recorded), str(error)
        if known and self.masks is None and self.settings.masks == IN_MEMORY:
            now = replace(now, masks=known.masks)
        return now, ""

    @property
    def provenance(self) -> Provenance:
        return self._origin[0]

    def _has_settings_of(self, earlier: Provenance) -> bool:
        # Records name a user's function only, and two of one name may differ.
        same_detector = self.settings.detector == dict(earlier.settings)["detector"]
        return same_detector and earlier.match_of_settings(self._recorded) >= Match.CELLS

    @cached_property
    def _reuses_cells(self) -> bool:
        if self.before is None:
            return False
        then, now = self.before.provenance, self.provenance
        same_input = then.has_inputs_of(now) or (then.data is now.data and then.masks is now.masks)
        return same_input and self._has_settings_of(then)

    @cached_property
    def cells(self) -> Detections:
        if self.before and self._reuses_cells:
            return self.before.cells
        if isinstance(self.opened, Detections):
            unused = [name for name in self.asked if name.partition(".")[0] in _FOR_PIXELS]
            if unused:
                raise InputError(f"The input is a table, so '{unused[0]}' has nothing to act on.")
        return find_cells(self.opened, self.settings, self._labels)

    @cached_property
    def detected(self) -> Detected:
        """The cells with their provenance, for which a first run reads no frame twice."""
        movie = None if self.before or "cells" in vars(self) else self.opened
        if isinstance(movie, Movie) and not isinstance(movie.read, Stage):
            vars(self)["opened"] = replace(movie, read=Recording(movie.read))
        return Detected(self.cells, self.provenance)

    def detect(self, out: PathLike | None = None, overwrite: bool = False) -> Detections:
        if out is not None:
            check_target(out, overwrite, self.settings)
        cells = self.cells if out is None else self.detected.cells
        if cells.movie is None and cells.masks is None and self.settings.classifier is None:
            raise InputError(
                "The input is a table of cells already; link it with `celltrack track` or ct.link."
            )
        if out is None:
            return cells
        notes = write_project(out, cells, self.detected, overwrite, self.project).notes + self._notes
        return cells.with_table(cells.table, replace(cells.report, notes=cells.report.notes + notes))

    def link(self) -> Lineage:
        return link_cells(self.cells, self.settings.reasoner, self.settings.window)

    def track(self, out: PathLike | None = None, overwrite: bool = False) -> Lineage:
        """The corrected lineage. Its notes tell what became of an earlier project's corrections."""
        if out is not None:
            check_target(out, overwrite, self.settings)
            detected = self.detected
            project = write_project(out, self.link(), detected, overwrite, self.project)
            lineage, notes = project.lineage, project.notes
        elif self.project is not None:
            lineage, notes = carried_over(self.project.folder, self.link(), self.detected)
        else:
            return self.link()
        return lineage.with_report(replace(lineage.report, notes=lineage.report.notes + notes + self._notes))

    @property
    def _notes(self) -> tuple[str, ...]:
        """What is still amiss with the project that is tracked again, and what has changed."""
        if self.project is None or self.before is None:
            return ()
        then, (now, unreadable), notes = self.before.provenance, self._origin, self.project._missing
        if unreadable and (self.settings.input or self.settings.masks) and not notes:
            return (f"The project's own cells were linked again, since its input is amiss: {unreadable}",)
        is_known = then.data and (then.masks or not now.masks) and "masks" not in self.asked
        if is_known and self._has_settings_of(then) and not self._reuses_cells:
            notes += ("The input has changed since the project was made, so the cells were found anew.",)
        return notes
