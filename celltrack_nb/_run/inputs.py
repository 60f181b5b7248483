"""From what the user gave to a movie or a table, and back to the settings that would open it again."""

import os
import re
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .. import filters, io
from .._core.detections import Detections
from .._core.errors import InputError
from .._core.lineage import Lineage
from .._core.movie import Movie
from .._core.units import Given
from .._project import SETTINGS
from .._project.fingerprint import Fingerprint
from .._project.provenance import Provenance
from .._project.settings_file import DEMOS, IN_MEMORY, READING
from ..filters.base import Placement
from .settings import Settings

_CALIBRATION = ("spacing", "interval", "length_unit", "time_unit")


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def is_project(source: Any) -> bool:
    return is_path(source) and os.path.isfile(os.path.join(os.path.expanduser(source), SETTINGS))


def open_data(settings: Settings, data: Any = None) -> Movie | Detections:
    """The movie or table in memory, or else the one that the settings name, read as they say."""
    given = {name: getattr(settings, name) for name in _CALIBRATION}
    if data is None and settings.input and settings.input not in DEMOS:
        if io.kind_of(settings.input) != "movie":
            return io.read_table(settings.input, position=settings.position, **given)
    elif isinstance(data, pd.DataFrame):
        return io.read_table(data, position=settings.position, **given)
    elif isinstance(data, Lineage | Detections):
        cells = as_detections(data)
        if Given(**given) == Given():
            return cells
        calibration, notes = Given(**given).over(cells.calibration, len(cells.axes))
        if calibration == cells.calibration and not notes:
            return cells
        cells = cells.with_calibration(calibration)
        return cells.with_table(cells.table, replace(cells.report, notes=(*cells.report.notes, *notes)))
    return open_movie(settings, data)


def as_detections(cells: Any) -> Detections:
    if isinstance(cells, pd.DataFrame):
        return io.read_table(cells)
    if isinstance(cells, Lineage):
        return cells.detections
    if not isinstance(cells, Detections):
        raise InputError(
            f"Only detections or a DataFrame can be linked, not a {type(cells).__name__}; "
            "ct.track takes movies and files."
        )
    return cells


def open_movie(settings: Settings, data: Any = None) -> Movie:
    """The movie in memory, or else the one that the settings name. Masks alone are their own movie."""
    if data is None and settings.input in DEMOS:
        from ..simulate import demo

        data = demo(DEMOS[str(settings.input)])
    elif data is None:
        data = settings.masks if settings.input is None else settings.input
    if data is None:
        raise InputError("The settings name no input; give a movie, a table or a project.")
    return io.read_movie(data, **{name: getattr(settings, name) for name in READING})


def open_masks(source: Any, movie: Movie, position: int | None) -> Movie:
    """Label images for a movie. Their axes are the movie's, and so is their position if they have several."""
    if isinstance(source, str) and source == IN_MEMORY:
        raise InputError("The masks of this run were given in memory; give them again, or name a detector.")
    try:
        names, count = None, io.count_positions(source)
    except InputError as error:
        if not (movie.names and is_path(source)):
            raise
        try:  # masks are often named as their images are
            names = re.sub(r"\.\w+$", "", movie.names) + "*"
            count = io.count_positions(source, names=names)
        except InputError:
            raise error from None
    position = (position or movie.position or None) if count > 1 else None
    masks = io.read_movie(source, position=position, names=names)
    if (len(masks), masks.frame_shape) != (len(movie), movie.frame_shape) and not isinstance(source, Movie):
        wanted = "TZYX" if movie.ndim == 3 else "TYX"
        for axes in dict.fromkeys(("".join(a for a in movie.axes if a in "TZYX"), wanted, wanted[1:])):
            try:
                other = io.read_movie(source, axes=axes, position=position, names=names)
            except InputError:
                continue
            if (len(other), other.frame_shape) == (len(movie), movie.frame_shape):
                return other
    return masks


def provenance_of(
    settings: Settings, data: Movie | Detections, masks: Any = None, known: Provenance | None = None
) -> Provenance:
    """Of a run on this open input. `masks` stands in for the settings' own, and `known` saves reading."""
    if isinstance(data, Detections):
        if data.movie is None:
            return Provenance(settings, Fingerprint.of_table(data))
        data = Placement.of(data.movie).original
    options, view = [getattr(settings, name) for name in READING], filters.unfiltered(data, settings.filters)
    movie = Fingerprint.of_movie(
        data, view, settings.input or settings.masks, options, known.data if known else None
    )
    if masks is None and settings.input and settings.masks != IN_MEMORY:
        masks = settings.masks
    if masks is None or masks is data:
        return Provenance(settings, movie)
    labels = open_masks(masks, data, settings.position)
    return Provenance(
        settings,
        movie,
        Fingerprint.of_movie(labels, labels, settings.masks, options, known.masks if known else None),
    )


def provenance_behind(cells: Detections, settings: Settings) -> Provenance:
    """Of cells that were found before. An input that is gone by now stays unknown."""
    try:
        return provenance_of(
            settings, open_data(settings) if cells.movie is None and settings.input else cells
        )
    except InputError:
        return Provenance(settings, None)


def naming(settings: Settings, movie: Movie | None) -> Settings:
    """The settings with the file behind an open movie as their input, if reading it gives that movie."""
    if movie is None or settings.input is not None:
        return settings
    demo = next((name for name, ndim in DEMOS.items() if ndim == movie.ndim and "demo" in movie.name), None)
    if (path := movie.source or demo) is None:
        return settings
    place = {"channel": movie.channel if movie.n_channels > 1 else None, "position": movie.position or None}
    for axes, names in product((None, movie.axes), dict.fromkeys([None, movie.names or None])):
        named = settings.with_settings(input=path, axes=axes, names=names, **place)
        try:
            again = open_movie(named)
        except InputError:
            continue
        if len(again) == len(movie) and all(
            np.array_equal(again[t], movie[t], equal_nan=True) for t in (0, -1)
        ):
            if again.calibration == movie.calibration:
                return named
            given = {name: getattr(movie.calibration, name) for name in _CALIBRATION}
            # An interval would replace the file's time stamps.
            stamped = named.with_settings(**given | {"interval": None})
            keeps = movie.calibration.stamps and np.allclose(open_movie(stamped).times, movie.times)
            return stamped if keeps else named.with_settings(**given)
    return settings


def settings_behind(result: Lineage | Detections) -> Settings:
    """As much of a run's settings as its result remembers."""
    cells = result.detections if isinstance(result, Lineage) else result
    settings = naming(with_steps_of(result, Settings()), cells.movie)
    measured = settings.input and cells.report.step is None
    return settings.with_settings(masks=IN_MEMORY) if measured else settings


def with_steps_of(result: Lineage | Detections, settings: Settings) -> Settings:
    """With the detector and the reasoner that really made the result, where it names them."""
    cells = result.detections if isinstance(result, Lineage) else result
    steps = {step.kind: step for step in (cells.report.step, result.report.step) if step is not None}
    return settings.with_settings(**steps)
