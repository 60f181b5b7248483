"""Which outlines a movie's cells better, the blob detector or the network, and at what scale.

Each contender's score is its merit in single frames times (0.3 + its persistence from frame to frame).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core.movie import Movie
from ..._image.levels import sample_frames
from .._network.grid import Box, Working
from .._network.scale import NARROWEST, RATIO, Trial, likely_widths, try_width, zoom_for
from .._network.segmenting import CERTAINTY, outline
from .blobs import Blobs, middle_frame
from .persistence import persistence

_GLANCE = 160**2  # working pixels that the network sees of a movie that may be plain blobs
_CLEAN_OVALS = 0.8  # share of the signal; only nuclei and beads reach it
_CLEAR_BLOB, _CLEAR_MERIT, _CLEAR_PERSISTENCE = 0.5, 0.55, 0.4  # above all three, no other scale is tried
_LIKELY_BLOB = 0.3  # the network gives phase contrast and membranes under 0.1, and blobs over 0.4
_HEAD_START = 1.25  # of the blob detector on the same objects: it is quicker, and more exact in centres
_TIMELESS = 0.3  # so that cells which move too fast to persist are still ranked by their merit


class Contender(NamedTuple):
    score: float
    width: float
    """Of the typical cell, in pixels."""
    trial: Trial | None
    """The network's; None for the blob detector."""


def contenders(
    movie: Movie, blobs: Blobs, width: float | None = None, thorough: bool = False
) -> list[Contender]:
    """The best first. With `width`, the network is tried at no other.

    Cells that are clearly blobs stop the search, unless it is `thorough`; the blob detector stays first.
    """
    frame = middle_frame(blobs.survey)
    score = _blob_score(movie, blobs, frame)
    if np.isfinite(score) and (last := blobs.survey.frames[-1]) != frame:  # that frame may be a bad one
        score, frame = max((score, frame), (_blob_score(movie, blobs, last), last))
    found = [Contender(score, blobs.width, None)]
    if thorough or np.isfinite(score):
        frames = list(sample_frames(movie))
        for trial in likely_widths(movie, frames) if width is None else [try_width(movie, frames, width)]:
            lasting = _network_persistence(movie, frame, trial.width)
            same_objects = 1 / RATIO < trial.width / max(blobs.width, NARROWEST) < RATIO
            merit = trial.merit / (_HEAD_START if same_objects else 1)
            found.append(Contender(merit * _time_factor(lasting), trial.width, trial))
            if same_objects and trial.blob > _CLEAR_BLOB:  # the network itself takes them for blobs
                found[0] = found[0]._replace(score=max(found[0].score, _HEAD_START * found[-1].score))
    return sorted(found, key=lambda each: -each.score)


def _blob_score(movie: Movie, blobs: Blobs, frame: int) -> float:
    """Infinite if the cells are clearly blobs: clean ovals, or lasting blobs to the network too."""
    ovals, _ = blobs.finder.clean_ovals(frame)
    if ovals > _CLEAN_OVALS:
        return np.inf
    glance = try_width(movie, [movie[frame]], blobs.width, _GLANCE)
    pair = _pair(movie, frame, glance.samples[0].box)
    finder, lasting = replace(blobs.finder, movie=pair), np.nan
    if len(pair) > 1:
        lasting = persistence(finder.labels(0), finder.labels(1))
    if glance.blob > _CLEAR_BLOB and glance.merit > _CLEAR_MERIT and not lasting < _CLEAR_PERSISTENCE:
        return np.inf
    merit = max(glance.merit * min(glance.blob / _LIKELY_BLOB, 1), ovals**2.5)
    return merit * _time_factor(lasting)


def _network_persistence(movie: Movie, frame: int, width: float) -> float:
    if len(movie) == 1:
        return np.nan
    before, after = (Working(movie[each], zoom_for(movie, width)) for each in _neighbours(movie, frame))
    place = before.busiest(3 * _GLANCE)
    images = before.part(*place), after.part(*place)
    return persistence(*(outline(image, image.shape, CERTAINTY).labels for image in images))


def _time_factor(lasting: float) -> float:
    """Where nothing is known of persistence, as in a still or beside a blank frame, it counts as a half."""
    return _TIMELESS + float(np.nan_to_num(lasting, nan=0.5))


def _neighbours(movie: Movie, frame: int) -> list[int]:
    """The frame and the next, or else the one before."""
    return [each for each in (frame, frame + 1, frame - 1) if 0 <= each < len(movie)][:2]


def _pair(movie: Movie, frame: int, box: Box) -> Movie:
    """A box of a frame and of its neighbour, as a movie."""
    images = [movie[each][..., box[0], box[1]] for each in _neighbours(movie, frame)]
    return Movie.from_array(np.array(images), movie.calibration)
