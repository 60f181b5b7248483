"""The detector that needs no settings."""

from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from .._core.errors import InputError
from .._core.movie import Movie
from .._image.survey import Survey, rival_surveys
from ..progress import counted
from ..steps import Estimate, setting
from ._auto.finder import Finder, nothing_found
from ._auto.fragments import FEW_PIXELS
from .base import Detector, Plan

_REFITS = 4
_CLEAN_THRESHOLD, _CLUTTERED_THRESHOLD = 0.1, 0.5
_AMBIGUOUS = (
    "Bright and dark blobs are about equally common, as in noise or a relief image. Look at the "
    "detections: they may be no cells, or the setting 'dark' may be wrong."
)


class Auto(Detector):
    """Finds nuclei and other compact cells, and works out their size, polarity and threshold itself.

    A frame is cut into bright fragments, which are joined where they make a better ellipse and no dark
    valley parts them. Each object's `probability` compares it with the typical cell of the same movie.
    """

    name: ClassVar[str] = "auto"

    diameter: float | None = setting(None, "The diameter of a typical cell.", unit="length", gt=0)
    dark: bool | None = setting(None, "Whether the cells are darker than their background.")
    threshold: float | None = setting(
        None, "The least contrast of a cell, as a share of a typical cell's.", gt=0, le=1
    )

    def plan(self, movie: Movie) -> Plan:
        pixel = float(np.sqrt(np.prod(movie.calibration.spacing[-2:])))
        self._check_diameter(movie, pixel)
        seen, *rivals = self._ranked(movie, rival_surveys(movie, diameter=self.diameter, dark=self.dark))
        if not seen.found:
            return Plan(partial(nothing_found, movie), notes=(self._why_nothing(),))
        finder = self._fitted(movie, seen)
        diameter = pixel * float(np.sqrt(finder.extent[-2:].prod()))
        estimates = {
            "diameter": Estimate(diameter, "The diameter of a typical cell.", "length"),
            "dark": Estimate(seen.dark, "Whether the cells are darker than their background."),
            "threshold": Estimate(finder.threshold, "The least contrast, as a share of a typical cell's."),
        }
        notes = [_AMBIGUOUS] * seen.ambiguous + [
            f"Objects of about {rival.diameter:.3g} {movie.calibration.length_unit} are common too; "
            "if those are the cells, set the diameter to that."
            for rival in rivals
            if not 0.4 < rival.diameter / diameter < 2.5
        ]
        estimates_of_unset = {key: value for key, value in estimates.items() if getattr(self, key) is None}
        return Plan(finder, estimates_of_unset, tuple(notes))

    def _finder(self, movie: Movie, seen: Survey) -> Finder:
        threshold, fixed_size = self.threshold or _CLEAN_THRESHOLD, self.diameter is not None
        return Finder(movie, seen.dark, np.array(seen.extent), seen.contrast, threshold, fixed_size)

    def _ranked(self, movie: Movie, rivals: list[Survey]) -> list[Survey]:
        """The likeliest size and any serious rivals. The cells' own size gives many clean ovals."""
        if len(rivals) == 1:
            return rivals
        frame, merit, numerous = _middle_frame(rivals[0]), {}, {}
        for seen in rivals:
            share, count = self._finder(movie, seen).refitted([frame]).clean_ovals(frame)
            merit[seen] = np.sqrt(seen.support) * share * min(count, 30) ** (1 / 6)
            numerous[seen] = count > 4
        best, *others = sorted(rivals, key=merit.__getitem__, reverse=True)
        return [best, *(seen for seen in others if seen.support > 0.3 and numerous[seen])]

    def _fitted(self, movie: Movie, seen: Survey) -> Finder:
        finder = self._finder(movie, seen)
        for _ in counted(range(_REFITS), "Fitting the typical cell"):
            before, finder = finder.extent, finder.refitted(seen.frames)
            if self.diameter is not None:
                finder = replace(finder, extent=np.r_[finder.extent[:-2], seen.extent[-2:]])
            if np.allclose(finder.extent, before, rtol=0.1):
                break
        if self.threshold is None and finder.extent[-1] < FEW_PIXELS:
            # The shape of so few pixels cannot tell a faint cell from a smudge; only its contrast can.
            clutter = finder.clutter(_middle_frame(seen))
            threshold = np.interp(clutter, (0.1, 0.6), (_CLEAN_THRESHOLD, _CLUTTERED_THRESHOLD))
            finder = replace(finder, threshold=float(threshold))
        return finder

    def _check_diameter(self, movie: Movie, pixel: float) -> None:
        if self.diameter is not None and not 2 <= self.diameter / pixel <= max(movie.frame_shape[-2:]):
            raise InputError(
                f"A diameter of {self.diameter:g} {movie.calibration.length_unit} is "
                f"{self.diameter / pixel:.3g} pixels; a cell must span at least 2 and fit in the frame."
            )

    def _why_nothing(self) -> str:
        given = [name for name in ("diameter", "dark") if getattr(self, name) is not None]
        advice = f"the setting of {' and '.join(given)}" if given else "the channel and the axes"
        return f"No cells were found: nothing like one stands out from the noise. Check {advice}."


def _middle_frame(seen: Survey) -> int:
    return seen.frames[len(seen.frames) // 2]
