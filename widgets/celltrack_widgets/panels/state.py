"""How far a piece of work has come, and the moves from one such state to the next. No widgets here."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import celltrack_nb as ct
from celltrack_nb import Detections, InputError, Lineage, Movie, Project, Settings
from celltrack_nb._project.settings_file import DEMOS
from celltrack_nb._run import inputs, stages

from ..parts.folder import Folder
from ..viewer.sources import loaded

if TYPE_CHECKING:
    from celltrack_nb.review import Review

_OF_TABLES = ("position", "spacing", "interval", "length_unit", "time_unit")


@dataclass(frozen=True, eq=False)
class State:
    """`settings` are those that led to `cells` and `lineage`, whatever the forms have said since."""

    data: Movie | Detections
    settings: Settings
    cells: Detections | None = None
    lineage: Lineage | None = None
    project: Project | None = None
    review: "Review | None" = None
    notes: tuple[str, ...] = ()
    saved: bool = True
    """Whether the project's tables hold the latest corrections. Its journal always does."""
    overlaid: Path | None = None
    """The file that an imported lineage came from, if that is not the input."""

    @property
    def name(self) -> str:
        if self.movie:
            return self.movie.name
        return Path(self.settings.input).name if self.settings.input else "table"

    @property
    def movie(self) -> Movie | None:
        return self.data if isinstance(self.data, Movie) else self.data.movie

    @property
    def latest(self) -> Movie | Detections | Lineage:
        return self.lineage or (self.data if self.cells is None else self.cells)

    def cells_for(self, settings: Settings) -> Detections | None:
        """The cells, if these settings would find the same again."""
        linking = {"reasoner": self.settings.reasoner, "window": self.settings.window}
        return self.cells if settings.with_settings(**linking) == self.settings else None

    def reread(self, settings: Settings) -> "State":
        """The same input with other axes, channel, calibration or masks. Its corrections wait for tracks."""
        if settings.input is None:
            fresh = _holding(inputs.open_data(settings, self.data), settings)
        else:
            fresh = _read(settings)
        if settings.position != self.settings.position:
            return fresh
        fresh = replace(fresh, project=self.project, review=self.review)
        if fresh.lineage and self.lineage and self.lineage.imported:
            return fresh._stored(None)
        waiting = ("Press Track to bring the tracks up to date. Your corrections are kept.",)
        return replace(fresh, lineage=None, notes=waiting if self.lineage else ())

    def detected(self, settings: Settings) -> "State":
        if self.cells_for(settings) is not None:
            return self
        return replace(self, settings=settings, cells=stages.find_cells(self.data, settings), lineage=None)

    def tracked(self, settings: Settings, folder: Folder | None) -> "State":
        found = self.detected(settings)
        assert found.cells is not None
        lineage = ct.link(found.cells, settings.reasoner, window=settings.window)
        return replace(found, settings=settings, lineage=lineage, notes=())._stored(folder)

    def with_tracks(self, path: Path, settings: Settings) -> "State":
        """Another tool's tracks on this movie, as a new piece of work."""
        lineage = ct.io.read_tracks(path, movie=self.movie)
        return State(self.data, settings, lineage=lineage, notes=lineage.report.notes, overlaid=path)

    def written(self) -> "State":
        if self.project and not self.saved:
            self.project.save()
        return replace(self, saved=True)

    def reviewable(self, folder: Folder | None) -> "State":
        """With a review, whose corrections go to disk if there is a folder for them."""
        assert self.lineage
        if self.review:
            return self
        if self.project:
            return replace(self, review=self.project.review)
        stored = replace(self, lineage=ct.review.with_confidence(self.lineage))._stored(folder)
        assert stored.lineage
        return replace(
            stored, review=stored.project.review if stored.project else ct.review.Review(stored.lineage)
        )

    def _stored(self, folder: Folder | None) -> "State":
        """A new lineage with the corrections so far, written as a project if there is a place for one."""
        assert self.lineage
        notes = self.notes
        if self.project or folder:
            try:
                project = self._written(folder)
                review = project.review if self.review else None
                return replace(
                    self,
                    project=project,
                    lineage=project.lineage,
                    review=review,
                    notes=project.notes,
                    saved=True,
                )
            except InputError as error:
                notes = (f"Nothing is being saved, so download your results before you leave. {error}",)
        earlier = self.review or (self.project.review if self.project and self.project.is_tracked else None)
        review = earlier.carried_to(self.lineage) if earlier else None
        lineage = review.lineage if review else self.lineage
        return replace(self, project=None, review=review, lineage=lineage, notes=notes)

    def _written(self, folder: Folder | None) -> Project:
        assert self.lineage
        if self.project:
            # Its journal has the corrections, another page's too, unless the folder was deleted meanwhile.
            place, review = self.project.folder, None if self.project.is_corrected else self.review
        else:
            assert folder
            place, review = folder.unused(folder.projects, _project_name(self)), self.review
        return Project.create(
            place, self.lineage, self.settings, cells=self.cells, review=review, overwrite=bool(self.project)
        )


def opened(source: Any) -> State:
    """The state in which a path, a demo's name, a project or something in memory starts."""
    if inputs.is_project(source):
        source = Project.open(source)
    if isinstance(source, Project):
        return _reopened(source)
    if inputs.is_path(source):
        return _read(Settings(input=source))
    if hasattr(source, "corrections"):
        return replace(opened(source.lineage), review=source)
    found = loaded(source)
    return _holding(
        found, inputs.naming(Settings(), found) if isinstance(found, Movie) else inputs.settings_behind(found)
    )


def _read(settings: Settings) -> State:
    path = str(settings.input)
    kind = "movie" if path in DEMOS else ct.io.kind_of(path)
    if kind != "movie" and settings.position is None and ct.io.count_positions(path) > 1:
        settings = settings.with_settings(position=0)
    if kind == "tracks":
        return _holding(
            ct.io.read_tracks(path, **{name: getattr(settings, name) for name in _OF_TABLES}), settings
        )
    return _holding(inputs.open_data(settings), settings)


def _holding(found: Movie | Detections | Lineage, settings: Settings) -> State:
    if isinstance(found, Lineage):
        return State(found.detections, settings, found.detections, found)
    if isinstance(found, Detections):
        return State(found, settings, None if settings.classifier else found)
    found.frame(0)  # a damaged file should be refused now, while the earlier work is still there
    return State(found, settings)


def _reopened(project: Project) -> State:
    cells, settings = project.cells, project.settings
    data = cells if cells.movie is None or settings.input is None else inputs.open_data(settings)
    lineage = project.lineage if project.is_tracked else None
    return State(data, settings, cells, lineage, project, notes=project.notes, saved=not project.is_corrected)


def _project_name(state: State) -> str:
    """The input's name, with its folder's in front where the input is a folder such as "images"."""
    path = Path(state.settings.input or "")
    if state.settings.input and path.is_dir() and len(path.name) <= len("images"):
        return f"{path.parent.name}-{path.name}"
    return state.name.partition(".")[0].replace(" ", "-")
