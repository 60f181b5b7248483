"""A table or track file under the user's calibration, and on the movie that it was made from."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._core.calibration import Calibration
from ..._core.errors import InputError
from ..._core.movie import Movie
from ..._core.units import MICROMETRES, SECONDS, Given, conversion, feature_powers, rescaled, symbol
from .._tables.records import Records
from .export import PIXEL_SIZE

_ON_TIME = 0.3  # of a step: how far a table's time may lie from that of the movie's frame


def placed(records: Records, given: Given, movie: Movie | None) -> Records:
    apart = records.table[list(records.size_units)]
    _calibrate(records, given)
    if movie is not None:
        _in_pixels_of(records, movie)
        _in_frames_of(records, movie)
    # A size whose header names a unit of its own does not follow the coordinates.
    for name, (header, unit) in records.size_units.items():
        if ratio := conversion(unit, records.calibration.length_unit):
            records.table[name] = apart[name] * ratio ** feature_powers(records.table).get(name, 0)
        else:
            records.table = records.table.assign(**{name: apart[name]}).rename(columns={name: header})
    return records


def _recalibrate(records: Records, calibration: Calibration) -> None:
    table = rescaled(records.table, records.calibration, calibration)
    if table is not records.table and feature_powers(table) and not records.sizes_follow:
        records.notes.append(
            f"{records.name} does not state its units, so its sizes were left as they are; they are only "
            "right if it was made with this pixel size."
        )
        table = records.table
    records.table, records.calibration = table, calibration


def _calibrate(records: Records, given: Given) -> None:
    own, wanted = records.calibration, symbol(given.length_unit)
    bare = own.length_unit == "px" and set(own.spacing) == {1} and not (records.in_pixels or records.masks)
    if bare and given.spacing is None and wanted not in ("", "px"):
        own = records.calibration = replace(own, length_unit=wanted)
        records.notes.append(
            f"The coordinates were taken to be in {wanted} already; if they are pixels, give the spacing."
        )
    calibration, notes = given.over(own, records.ndim)
    records.notes.extend(notes)
    if own.length_unit in MICROMETRES and set(own.spacing) == {1} != set(calibration.spacing):
        if given.spacing is None:
            raise InputError(
                f"{records.name} is in {own.length_unit}, and its numbers are not converted; leave out the "
                "length unit, or give a spacing of 1 with it if the file is wrong."
            )
        records.notes.append(
            f"{records.name} is in {own.length_unit} already, yet the spacing multiplies its coordinates. "
            "Leave the spacing out unless they are really pixels."
        )
    _recalibrate(records, calibration)


def _in_pixels_of(records: Records, movie: Movie) -> None:
    axes = [axis for axis in "zyx" if axis in records.table]
    own, theirs = records.calibration, movie.calibration
    if len(axes) != movie.ndim:
        raise InputError(f"{records.name} is {len(axes)}D, but {movie.name} is {movie.ndim}D.")
    if own.length_unit == "px" or set(own.spacing) != {1} or records.masks or records.in_pixels:
        pixel = 1.0
    elif PIXEL_SIZE in records.facts:
        pixel = records.facts[PIXEL_SIZE].value
    elif {own.length_unit, theirs.length_unit} <= MICROMETRES.keys():
        pixel = theirs.scale(movie.ndim) * MICROMETRES[theirs.length_unit] / MICROMETRES[own.length_unit]
    else:
        raise InputError(
            f"{records.name} is in {own.length_unit}, but the pixel size of {movie.name} is not known in "
            "that unit; give the movie's spacing."
        )
    table = records.table = records.table.copy()
    table[axes] = table[axes].apply(pd.to_numeric, errors="coerce") / np.asarray(pixel)
    if own.length_unit == "px":
        records.notes.extend(_may_be_scaled(records, movie, axes))
        _recalibrate(records, replace(own, spacing=theirs.spacing, length_unit=theirs.length_unit))
    else:
        records.calibration = replace(own, spacing=tuple(own.scale(movie.ndim) * pixel))
    records.movie = movie
    records.facts = {name: fact for name, fact in records.facts.items() if fact.unit == ""}


def _may_be_scaled(records: Records, movie: Movie, axes: list[str]) -> list[str]:
    """Fiji measures a calibrated image in its unit, and its results do not say so."""
    extent = np.multiply(movie.frame_shape, movie.calibration.spacing)
    if records.in_pixels or not records.from_one or movie.calibration.length_unit == "px":
        return []
    if np.isclose(movie.calibration.spacing[-1], 1) or not (records.table[axes].max() <= extent).all():
        return []
    return [
        f"{records.name} names no unit, so it was taken to be in pixels. If its cells miss those of "
        f"{movie.name}, give the length unit {movie.calibration.length_unit}."
    ]


def _in_frames_of(records: Records, movie: Movie) -> None:
    frames = pd.to_numeric(records.table["frame"], errors="coerce")
    first, last, timing = frames.min(), frames.max(), records.calibration
    if (matched := _frames_at_times(records, movie)) is not None:
        frames, timing = matched, movie.calibration
    elif first >= 1 and (records.from_one or last == len(movie)):
        # CellProfiler's image numbers run on from one movie to the next.
        shift = int(first) if last > len(movie) > last - first else 1
        frames, timing = frames - shift, timing.renumbered(shift)
        records.notes.append(
            f"{records.name} counts frames from {shift}, so that became the movie's frame 0."
        )
    if len(frames) and (frames.min() < 0 or frames.max() >= len(movie)):
        records.notes.append(
            f"{records.name} has frames {frames.min():.0f} to {frames.max():.0f}, beyond the 0 to "
            f"{len(movie) - 1} of {movie.name}; check that the two belong together."
        )
    if timing.time_unit == "frame":
        timing = movie.calibration
    own = records.calibration
    records.table["frame"] = frames
    records.calibration = replace(timing, spacing=own.spacing, length_unit=own.length_unit)


def _frames_at_times(records: Records, movie: Movie) -> np.ndarray | None:
    """For a table that has times but no frames, those of the movie's frames, if they agree."""
    if records.seconds is None or movie.calibration.time_unit not in SECONDS or len(movie) < 2:
        return None
    times = movie.times * SECONDS[movie.calibration.time_unit]
    frames = np.searchsorted((times[1:] + times[:-1]) / 2, records.seconds)
    fits = np.abs(times[frames] - records.seconds) < _ON_TIME * np.diff(times).min()
    return frames if fits.all() else None
