"""Finding a project's input again, and telling whether it is still what was tracked."""

from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from .. import filters
from .._core.errors import InputError
from .._core.movie import Movie
from .._project import SETTINGS, settings_file
from .._project.fingerprint import Fingerprint
from .._project.provenance import Provenance
from . import inputs
from .settings import Settings


class Reopened(NamedTuple):
    movie: Movie | None
    missing: tuple[str, ...] = ()
    """Notes on what is gone."""
    changed: tuple[str, ...] = ()
    """Notes on what is there, but not as it was."""


def relocated(folder: Path, provenance: Provenance) -> tuple[dict[str, Any], Provenance]:
    """The paths as they are now, and the record with them. Of several places, one with the input wins."""
    places, used = settings_file.input_places(folder), Settings(**dict(provenance.settings))
    options = [dict(zip(places, paths, strict=True)) for paths in product(*places.values())]

    def moved_to(paths: dict[str, str]) -> Settings:
        return used.with_settings(**{name: path for name, path in paths.items() if getattr(used, name)})

    def holds_input(paths: dict[str, str]) -> bool:
        with suppress(InputError):
            now = inputs.provenance_of(there := moved_to(paths), inputs.open_data(there), known=provenance)
            return not _differs(provenance.data, now.data) and not _differs(provenance.masks, now.masks)
        return False

    paths = next(filter(holds_input, options), options[0]) if len(options) > 1 else options[0]
    return paths, replace(provenance, settings=moved_to(paths))


def movie_again(provenance: Provenance) -> Reopened:
    """The movie that was tracked, if it can be found."""
    settings, tracked = Settings(**dict(provenance.settings)), provenance.data
    path = settings.input or settings.masks
    if tracked is None or tracked.shape is None or path is None:
        return Reopened(None)
    try:
        movie = inputs.open_movie(settings)
        alone = settings.with_settings(masks=None) if settings.input else settings
        now = inputs.provenance_of(alone, movie, known=provenance)
    except InputError as error:
        remedy = f"Put it beside the project, or mend the path in {SETTINGS}."
        return Reopened(None, (f"The project opened without its movie: {error} {remedy}",))
    assert now.data
    if now.data.shape != tracked.shape:
        note = f"The project opened without its movie: {path} has another size than the one that was tracked."
        return Reopened(None, (), (note,))
    changed = []
    if _differs(tracked, now.data):  # it is still shown, since two decoders of one video may differ
        changed.append(f"The pixels of {path} differ from those that were tracked; is it the same movie?")
    elif tracked.is_sample and tracked.stamp != now.data.stamp:
        changed.append(f"{path} was copied or rewritten since it was tracked; a sample of its frames agrees.")
    if provenance.masks and settings.masks:
        with suppress(InputError):  # the project holds its outlines, so it needs no masks to open
            now = inputs.provenance_of(settings, movie, known=replace(provenance, data=now.data))
            if _differs(provenance.masks, now.masks):
                changed.append(f"The masks {settings.masks} have changed; track again to use them.")
    return Reopened(filters.unfiltered(movie, settings.filters), (), tuple(changed))


def _differs(then: Fingerprint | None, now: Fingerprint | None) -> bool:
    return bool(then and now and not then.has_content_of(now))
