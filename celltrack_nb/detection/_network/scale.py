"""The width of a movie's cells: the one at which the network is surest of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._core.movie import Movie
from ..._image.grids import weighted_quantile
from ...progress import counted
from .decoding import Cells, decode
from .grid import WORKING_WIDTH, Box, Working
from .runtime import predict

NARROWEST = 5.0  # pixels; enlarging narrower cells to the working width shows the network nothing more
RATIO = 1.8  # between the widths that are tried; the network is at ease within a factor of 1.4
SURE = 0.5  # the merit is above it on most images of cells, and below it on mere texture
_BUDGET = 300**2  # working pixels for one trial, shared among the frames
_REFINEMENTS, _SETTLED = 3, 0.07  # rounds, and the change of log width that ends them
_OVERSHOOT = 1.3  # of each step, since a measured width errs towards the one that was tried
_AS_SURE = 0.96  # of the merit; it varies that much with the box that is sampled
_TOLERANCE = 0.65  # σ of log width; half a step between the tried widths then costs a tenth
_TYPICAL = 0.25  # quantile of width by area; small cells suffer more from a wrong scale than large ones
_LONE, _CROWD, _CROWD_MERIT = 1.5, 20, 0.4  # counts of cells; a cell's own granules seldom reach that merit
_CONTAINER = 6  # cell widths across an object that holds a crowd of them
_RIVAL = 0.7  # of the best merit; a width with less is not worth refining


class Sample(NamedTuple):
    """What the network sees in one box of one slice."""

    z: int
    box: Box
    cells: Cells


class Trial(NamedTuple):
    """The network's view of a few frames, resampled for cells that are `width` pixels wide."""

    width: float
    samples: list[Sample]

    def _pooled(self, name: str) -> np.ndarray:
        return np.concatenate([np.empty(0), *(getattr(sample.cells, name) for sample in self.samples)])

    @property
    def _weights(self) -> np.ndarray:
        """Of each cell in a statistic of the typical one. The power leaves the doubtful little say."""
        return self._pooled("area") * self._pooled("certainty") ** 4

    @property
    def count_by_area(self) -> float:
        """The effective number of cells in a frame's sample, (Σa)² / Σa², to which specks add little."""
        area = self._pooled("area")
        return float(area.sum() ** 2 / max(area @ area, 1) / max(len(self.samples), 1))

    @property
    def merit(self) -> float:
        """The mean certainty by area, times n / (n + 0.4) for n cells, times the `fit` of their width.

        A lone cell counts for less, since it may be a whole colony.
        """
        area = self._pooled("area")
        if not len(area):
            return 0.0
        count = self.count_by_area * len(self.samples)
        certainty = np.average(self._pooled("certainty"), weights=area)
        return float(certainty * count / (count + 0.4) * fit(self.measured / self.width))

    @property
    def measured(self) -> float:
        """The typical cell's width in the movie's pixels. It errs towards `width`."""
        if not len(weights := self._weights):
            return self.width
        return weighted_quantile(self._pooled("width"), weights, _TYPICAL) * self.width / WORKING_WIDTH

    @property
    def blob(self) -> float:
        """The probability that the cells are plain blobs."""
        weights = self._weights
        return float(np.average(self._pooled("blob"), weights=weights)) if len(weights) else 0.0


def fit(ratio: float) -> float:
    """exp(−½ (ln ratio / σ)²), for cells that are `ratio` times as wide as the scale that is tried."""
    return float(np.exp(-0.5 * (np.log(ratio) / _TOLERANCE) ** 2))


def pixel_size(movie: Movie) -> float:
    """The side of a square with the area of a pixel."""
    return float(np.sqrt(np.prod(movie.calibration.spacing[-2:])))


def zoom_for(movie: Movie, width: float) -> np.ndarray:
    """The zoom along (y, x) for cells of this width in pixels. Pixels that are not square become so."""
    return (
        WORKING_WIDTH / max(width, NARROWEST) * np.array(movie.calibration.spacing[-2:]) / pixel_size(movie)
    )


def widths_to_try(movie: Movie) -> np.ndarray:
    """From the narrowest to half of the frame's shorter side."""
    widest = max(min(movie.frame_shape[-2:]) / 2, NARROWEST)
    return NARROWEST * RATIO ** np.arange(int(np.log(widest / NARROWEST) / np.log(RATIO)) + 1)


def try_width(movie: Movie, frames: Sequence[np.ndarray], width: float, budget: int = _BUDGET) -> Trial:
    width, samples = float(max(width, NARROWEST)), []
    for frame in frames:
        working = Working(frame, zoom_for(movie, width))
        z, box = working.busiest(budget / len(frames))
        samples.append(Sample(z, box, decode(predict(working.part(z, box))[0])))
    return Trial(width, samples)


def likely_widths(movie: Movie, frames: Sequence[np.ndarray]) -> list[Trial]:
    """A trial for each distinct width at which cells are seen, the best first."""
    coarse = [try_width(movie, frames, width) for width in counted(widths_to_try(movie), "Sizing cells")]
    merits = np.array([trial.merit for trial in coarse])
    peaks = (merits == ndimage.maximum_filter1d(merits, 3)) & (
        merits > min(_RIVAL * merits.max(), _CROWD_MERIT)
    )
    refined = [_refined(movie, frames, coarse[index]) for index in np.flatnonzero(peaks)]
    crowds = [trial for trial in coarse + refined if trial.count_by_area > _CROWD]
    refined = [trial for trial in refined if not any(_holds(trial, crowd) for crowd in crowds)] or refined
    distinct: list[Trial] = []
    for trial in sorted(refined, key=lambda trial: -trial.merit):
        if all(abs(np.log(trial.width / other.width)) > np.log(RATIO) / 2 for other in distinct):
            distinct.append(trial)
    return distinct


def _holds(trial: Trial, crowd: Trial) -> bool:
    """Whether a trial's objects are specimens, colonies or wells, and the crowd the cells inside them."""
    least = _CROWD_MERIT if trial.count_by_area <= _LONE else SURE
    return trial.width > _CONTAINER * crowd.width and crowd.merit > least


def _refined(movie: Movie, frames: Sequence[np.ndarray], trial: Trial) -> Trial:
    """Fixed-point iteration on the measured width, for as long as the network stays about as sure."""
    for _ in range(_REFINEMENTS):
        if abs(np.log(max(trial.measured, NARROWEST) / trial.width)) < _SETTLED:
            break
        following = try_width(movie, frames, trial.width * (trial.measured / trial.width) ** _OVERSHOOT)
        if following.merit < _AS_SURE * trial.merit:
            break
        trial = following
    return trial
