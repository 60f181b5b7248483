"""The movies, projects and other tools' tracks in what the user adds to an experiment."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ... import io
from ..._core.errors import InputError
from ..._core.files import PathLike, natural_key
from ...progress import checkpoint
from ..inputs import is_path, is_project
from ..settings import Settings
from ..sources import Source, expanded, folder_names, listed
from .plan import Entry, is_experiment

_OUR_FOLDERS = ("celltrack-projects", "celltrack-course")
_OF_MASKS = ("masks", "mask", "labels")


def sources_in(given: PathLike, settings: Settings, notes: list[str]) -> list[Source]:
    """Every position of every movie at a path, in a pattern, or anywhere under a folder."""
    if not is_path(given):
        raise InputError(f"An experiment takes paths, not a {type(given).__name__}; save it with out=FOLDER.")
    path = os.path.abspath(os.path.expanduser(given))
    if os.path.isdir(path):
        paths = list(_walk(Path(path), settings, notes))
    else:
        paths = expanded(path, settings)
        if not all(os.path.exists(one) or io.matching(one) for one in paths):
            raise InputError(f"There is no file or folder '{given}'; check the path.")
    if not paths:
        raise InputError(f"The folder {Path(path).name} holds no movies, tracks or projects.")
    found = [one._replace(masks=_masks_beside(one.path)) for one in listed(paths, None, settings, True)]
    if masks := [one.masks for one in found if one.masks]:
        notes.append(f"The masks beside {len(masks)} movie(s) are used, such as {Path(masks[0]).name}.")
    return found


def _walk(folder: Path, settings: Settings, notes: list[str]) -> Iterator[str]:
    checkpoint()
    if io.is_zarr(folder) or kind_of(str(folder)) != "movie":
        yield str(folder)
        return
    held = sorted(
        (one for one in folder.iterdir() if one.name[0] not in ".~"), key=lambda one: natural_key(one.name)
    )
    files = [one for one in held if one.suffix.lower() in io.SUFFIXES and not one.is_dir()]
    tables = [str(one) for one in files if one.suffix.lower() not in io.MODULES and holds_cells(one)]
    inner = [one for one in held if one.is_dir() and not (one.name in _OUR_FOLDERS or is_experiment(one))]
    inner = [
        one for one in inner if not (one.is_symlink() and folder.resolve().is_relative_to(one.resolve()))
    ]
    # Beside tables of cells, pictures are plots of them.
    has_images = any(io.MODULES.get(one.suffix.lower()) not in (None, tables and "picture") for one in files)
    has_images |= any(map(io.is_instruments, inner))
    if has_images or inner[1:]:
        inner = [one for one in inner if one.name.lower() not in _OF_MASKS]
    if has_images:
        yield from (movies := expanded(folder, settings))
        if others := [*tables, *(str(one) for one in inner if is_project(one))]:
            notes.append(f"Results beside the movies were not added, such as {Path(others[0]).name}.")
        read = {part for movie in movies for file in io.files_of(movie) for part in file.parents}
        inner = [one for one in inner if one not in read and str(one) not in others]
    else:
        yield from tables
    for one in inner:
        yield from _walk(one, settings, notes)


def holds_cells(table: Path) -> bool:
    """Not a layout, a log or an instrument's XML."""
    with suppress(InputError):
        return io.kind_of(table) == "tracks" or io.has_positions(table)
    return False


def _masks_beside(path: str) -> str | None:
    """As segmenters leave them: named like cells_masks.tif for cells.tif, or in a folder of masks."""
    movie = Path(path)
    if kind_of(path) != "movie" or io.is_zarr(movie):
        return None
    if not movie.is_dir():
        beside = [movie.with_name(f"{movie.stem}{ending}.tif") for ending in io.MASK_ENDINGS]
        beside += [movie.parent / name / movie.name for name in _OF_MASKS]
    elif (masks := io.masks_in(path)) != path:
        return masks
    else:
        beside = [(movie.parent if movie.name.lower() == "images" else movie) / name for name in _OF_MASKS]
    return next((str(one) for one in beside if one.exists()), None)


def kind_of(path: str) -> Any:
    """A file that cannot be read counts as a movie, which then fails by itself."""
    with suppress(InputError):
        return io.kind_of(path)
    return "movie"


def new_entries(sources: Sequence[Source], known: Sequence[Entry]) -> list[Entry]:
    """An entry for each source: the `known` one if it has one, and else one with a name of its own."""
    entries = {(entry.path, entry.position or 0): entry for entry in known}
    fresh = {(s.path, s.position or 0): s for s in sources if (s.path, s.position or 0) not in entries}
    kinds = {path: kind_of(path) for path in {source.path for source in fresh.values()}}
    names = folder_names(list(fresh.values()), [entry.name for entry in known]) if fresh else []
    taken = {entry.name.casefold() for entry in known}
    for (place, source), name in zip(fresh.items(), names, strict=True):
        while name.casefold() in taken:
            name += "_"
        taken.add(name.casefold())
        entries[place] = Entry(name=name, kind=kinds[source.path], **source._asdict())
    return [entries[source.path, source.position or 0] for source in sources]
