"""The blob detector, fitted to a movie."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core.movie import Movie
from ..._image.survey import Survey, rival_surveys
from ...progress import counted
from .finder import Finder
from .fragments import FEW_PIXELS

_REFITS = 4
_CLEAN_THRESHOLD, _CLUTTERED_THRESHOLD = 0.1, 0.5


class Blobs(NamedTuple):
    finder: Finder
    survey: Survey
    rivals: list[Survey]
    """Other sizes of blob that are common too."""

    @property
    def width(self) -> float:
        """The typical blob's diameter in pixels."""
        return float(np.sqrt(self.finder.extent[-2:].prod()))


def fit_blobs(
    movie: Movie, diameter: float | None = None, dark: bool | None = None, threshold: float | None = None
) -> Blobs | None:
    """With the settings that are None estimated. None if nothing stands out from the noise."""

    def first_guess(seen: Survey) -> Finder:
        least = threshold or _CLEAN_THRESHOLD
        return Finder(movie, seen.dark, np.array(seen.extent), seen.contrast, least, diameter is not None)

    surveys = rival_surveys(movie, diameter=diameter, dark=dark)
    seen, *rivals = _ranked({each: first_guess(each) for each in surveys})
    if not seen.found:
        return None
    finder = first_guess(seen)
    for _ in counted(range(_REFITS), "Fitting the typical cell"):
        before, finder = finder.extent, finder.refitted(seen.frames)
        if diameter is not None:
            finder = replace(finder, extent=np.r_[finder.extent[:-2], seen.extent[-2:]])
        if np.allclose(finder.extent, before, rtol=0.1):
            break
    if threshold is None and finder.extent[-1] < FEW_PIXELS:
        # The shape of so few pixels cannot tell a faint cell from a smudge; only its contrast can.
        clutter = finder.clutter(middle_frame(seen))
        threshold = float(np.interp(clutter, (0.1, 0.6), (_CLEAN_THRESHOLD, _CLUTTERED_THRESHOLD)))
        finder = replace(finder, threshold=threshold)
    return Blobs(finder, seen, rivals)


def _ranked(finders: dict[Survey, Finder]) -> list[Survey]:
    """The likeliest size and any serious rivals. The cells' own size gives many clean ovals."""
    if len(finders) == 1:
        return list(finders)
    frame, merit, numerous = middle_frame(next(iter(finders))), {}, {}
    for seen, finder in finders.items():
        share, count = finder.refitted([frame]).clean_ovals(frame)
        merit[seen] = np.sqrt(seen.support) * share * min(count, 30) ** (1 / 6)
        numerous[seen] = count > 4
    best, *others = sorted(finders, key=merit.__getitem__, reverse=True)
    return [best, *(seen for seen in others if seen.support > 0.3 and numerous[seen])]


def middle_frame(seen: Survey) -> int:
    return seen.frames[len(seen.frames) // 2]
