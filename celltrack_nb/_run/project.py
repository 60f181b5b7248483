"""A folder that holds one result, with the settings that made it and the user's corrections."""

import shutil
from dataclasses import asdict
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import filters
from .._core.detections import Detections
from .._core.errors import InputError
from .._core.files import PathLike, existing
from .._core.lineage import Lineage
from .._core.movie import Movie
from .._project import CELLS, CORRECTIONS, RESULT, SETTINGS, STATE, commit, exports, settings_file, state
from .._project.state import Fingerprint
from .._project.target import check_target, owned
from .inputs import open_movie, settings_behind
from .settings import Settings

if TYPE_CHECKING:
    from ..review import Review

__all__ = ["Project"]


class Project:
    """A result on disk. Make one with `Project.create` or `ct.track(..., out=folder)`."""

    def __init__(self, folder: Path, settings: Settings, result: Detections | Lineage) -> None:
        self.folder, self.settings, self._result = folder, settings, result
        self.notes: tuple[str, ...] = ()
        """What is amiss, such as a movie that is gone, and what became of earlier corrections."""
        self._stamp: tuple[int, int] | None = None

    @classmethod
    def create(
        cls,
        folder: PathLike,
        result: Lineage | Detections,
        settings: Settings | None = None,
        *,
        cells: Detections | None = None,
        review: "Review | None" = None,
        overwrite: bool = False,
    ) -> "Project":
        """Write a project, wholly or not at all. `cells` is what the reasoner was given, if that differs.

        The corrections of `review` are carried over to the result. Without one, those of an overwritten
        project of the same input are. Other files in the folder are left alone.
        """
        if not isinstance(result, Lineage | Detections):
            raise InputError(f"A project holds a lineage or detections, not a {type(result).__name__}.")
        if review is not None and not isinstance(result, Lineage):
            raise InputError("Corrections need a lineage, not only detections.")
        return cls._write(folder, result, settings or settings_behind(result), cells, overwrite, review)

    @classmethod
    def _write(
        cls,
        folder: PathLike,
        result: Lineage | Detections,
        settings: Settings,
        cells: Detections | None,
        overwrite: bool,
        earlier: "Project | Review | None",
    ) -> "Project":
        """As `create`, with the corrections of an `earlier` review or of a project tracked again."""
        folder = check_target(folder, overwrite, settings)
        project = cls(folder, settings, result)
        found = result.detections if isinstance(result, Lineage) else result
        vars(project)["cells"] = cells = found if cells is None else cells
        if isinstance(earlier, Project) and cells is earlier.cells:
            movie = Fingerprint.stored(earlier.folder / RESULT)
        else:
            movie = None if found.movie is None else Fingerprint.of(found.movie)
        with commit.changing(folder, owned(folder)) as draft:
            (draft / STATE).mkdir()
            state.write(draft / RESULT, result, movie)
            if cells is not found:
                state.write(draft / CELLS, cells, movie)
            text = settings_file.as_text(dict(settings), folder, _records(result))
            (draft / SETTINGS).write_text(text, encoding="utf-8", newline="\n")
            project._inherit_corrections(draft, movie, earlier)
            if isinstance(result, Lineage) and (draft / CORRECTIONS).exists():
                result = project._corrected(draft / CORRECTIONS)
            exports.write(draft, result, settings)
        project._stamp = _stamp(folder)
        return project

    def _inherit_corrections(
        self, draft: Path, movie: Fingerprint | None, earlier: "Project | Review | None"
    ) -> None:
        """Copy in the corrections that belong to this input. Any others are set aside, never deleted."""
        old, new = self.folder / CORRECTIONS, draft / CORRECTIONS
        if isinstance(earlier, Project):
            if earlier.is_corrected:
                shutil.copyfile(earlier.folder / CORRECTIONS, new)
        elif earlier is not None:
            earlier.carried_to(self.original, new)
        elif old.exists() and self._replaces_same(movie):
            shutil.copyfile(old, new)
        if old.exists() and not (new.exists() and new.read_bytes() == old.read_bytes()):
            names = (f"corrections-replaced-{number}.jsonl" for number in count(1))
            name = next(name for name in names if not (self.folder / name).exists())
            shutil.copyfile(old, draft / name)
            self.notes += (f"The corrections of the project that was replaced are kept in {name}.",)

    def _replaces_same(self, movie: Fingerprint | None) -> bool:
        """Whether the project that is in the folder now has the same path, pixels or positions as input."""
        try:
            before, now = Project.open(self.folder), self.settings
        except InputError:
            return False
        path, (old, new) = now.input or now.masks, (before.cells, self.cells)
        if path and (path, now.position) == (
            before.settings.input or before.settings.masks,
            before.settings.position,
        ):
            return True
        if movie is not None:
            return movie == Fingerprint.stored(self.folder / RESULT)
        return old.table[["frame", *old.axes]].equals(new.table[["frame", *new.axes]])

    def _corrected(self, journal: Path) -> Lineage:
        from ..review import Review

        review = Review(self.original, journal)
        # Stores how they turned out on this lineage, so that opening it needs no solver.
        review.carried_to(self.original, journal)
        self.notes += corrections_note(review)
        return review.lineage

    @classmethod
    def open(cls, folder: PathLike) -> "Project":
        """Reopen a project as it was left. It may have moved, and its movie may be gone."""
        folder = existing(folder)
        commit.finish(folder)
        if not (folder / SETTINGS).is_file():
            raise InputError(f"{folder} is no project, since it holds no {SETTINGS}.")
        notes: list[str] = []
        settings = settings_file.read(folder, Settings, notes)
        if not (folder / RESULT).is_file():
            raise InputError(
                f"{folder} lacks {RESULT}, so it is no whole project. Open its tracks.csv instead, "
                f"or repeat the run with --settings {folder / SETTINGS}."
            )
        movie = _movie_again(settings, Fingerprint.stored(folder / RESULT), notes)
        project = cls(folder, settings, state.read(folder / RESULT, movie))
        project.notes, project._stamp = tuple(notes), _stamp(folder)
        return project

    @cached_property
    def cells(self) -> Detections:
        """The detections that the reasoner was given."""
        if isinstance(self._result, Detections):
            return self._result
        found = self._result.detections
        cells = state.read(self.folder / CELLS, found.movie) if (self.folder / CELLS).exists() else found
        return cells if isinstance(cells, Detections) else cells.detections

    @property
    def is_tracked(self) -> bool:
        """False for the result of `celltrack detect`, which has `cells` only."""
        return isinstance(self._result, Lineage)

    @property
    def original(self) -> Lineage:
        """The lineage as it was tracked, without corrections."""
        if isinstance(self._result, Detections):
            raise InputError(f"{self.folder} holds detections but no tracks; run `celltrack track` on it.")
        return self._result

    @cached_property
    def review(self) -> "Review":
        """The corrections. Each new one is on disk as soon as it is made."""
        from ..review import Review

        return Review(self.original, self.folder / CORRECTIONS)

    @property
    def is_corrected(self) -> bool:
        return (self.folder / CORRECTIONS).exists()

    @property
    def lineage(self) -> Lineage:
        """The lineage with all corrections."""
        return self.review.lineage if self.is_corrected or "review" in vars(self) else self.original

    def save(self) -> None:
        """Bring the tables, masks and report up to date with the corrections."""
        if _stamp(self.folder) != self._stamp:
            raise InputError(f"The project {self.folder} was moved, deleted or tracked again; open it anew.")
        result = self.lineage if self.is_tracked else self.cells
        with commit.changing(self.folder) as draft:
            exports.write(draft, result, self.settings)

    def __repr__(self) -> str:
        return f"<Project {str(self.folder)!r}: {repr(self.lineage if self.is_tracked else self.cells)[1:]}"

    def _repr_html_(self) -> str:
        from .._project.display import summary_html

        return summary_html(self.lineage if self.is_tracked else self.cells, str(self.folder), self.notes)


def corrections_note(review: "Review") -> tuple[str, ...]:
    """What became of the corrections when they were carried to a new lineage."""
    kept, lost = len(review.corrections), len(review.dropped)
    note = f"{kept} correction(s) were carried over" + (f"; {lost} no longer apply." if lost else ".")
    return (note,) if kept or lost else ()


def _stamp(folder: Path) -> tuple[int, int] | None:
    """What changes when another run replaces the result."""
    if not (folder / RESULT).is_file():
        return None
    status = (folder / RESULT).stat()
    return status.st_mtime_ns, status.st_size


def _movie_again(settings: Settings, tracked: Fingerprint | None, notes: list[str]) -> Movie | None:
    """The movie that was tracked, if it can be found."""
    path = settings.input or settings.masks
    if tracked is None or path is None:
        return None
    try:
        movie = filters.unfiltered(open_movie(settings), settings.filters)
        found = Fingerprint.of(movie)
        if found.shape != tracked.shape:
            raise InputError(f"{path} has another size than the one that was tracked.")
    except InputError as error:
        remedy = f"Put it beside the project, or mend the path in {SETTINGS}."
        notes.append(f"The project opened without its movie: {error} {remedy}")
        return None
    if found != tracked:  # it is still shown, since two decoders of one video may differ
        notes.append(f"The pixels of {path} differ from those that were tracked; is it the same movie?")
    return movie


def _records(result: Lineage | Detections) -> dict[str, Any]:
    """The calibration and the estimates, for whoever reads settings.toml."""
    reports = {"detector": result.report}
    if isinstance(result, Lineage):
        reports = {"detector": result.detections.report, "reasoner": result.report}
    estimates = {
        role: {name: estimate.value for name, estimate in report.estimates.items()}
        for role, report in reports.items()
        if report.estimates
    }
    return {"calibration": asdict(result.calibration), "estimates": estimates}
