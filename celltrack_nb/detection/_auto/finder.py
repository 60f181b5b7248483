"""The work of the `auto` detector on one frame."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..._core.movie import Movie
from ..._image.features import measure_channels
from ..._image.grids import as_float, downsample, mend_hot_pixels, pixel_noise, rounding, weighted_quantile
from ..base import Found
from .evidence import Typical, cell_odds, clearness, ovalness, typical_of
from .fragments import FEW_PIXELS, Fragments, fragments
from .merging import merge
from .outlines import outlines, weighted_centres
from .regions import Regions
from .smoothing import background, denoising, fast_gaussian

_WORKING_SIZE = 14  # large cells are analysed on a coarser grid, but span at least this many of its pixels
_KEPT_IN_STILL, _KEPT_IN_MOVIE = 0.5, 0.4  # in a movie, the reasoner can judge the doubtful ones


class _Pieces(NamedTuple):
    fragments: Fragments
    regions: Regions
    noise: float


class _Objects(NamedTuple):
    regions: Regions
    of_fragment: np.ndarray
    probability: np.ndarray
    typical_size: float
    """That of this frame's cells, against the movie's."""


@dataclass(frozen=True)
class Finder:
    """Called with a frame's number, it finds the cells that are like the typical one."""

    movie: Movie
    dark: bool
    extent: np.ndarray
    """The typical cell's diameter in pixels along (z?, y, x)."""
    contrast: float
    """How far its brightness lies from the background's. All levels are in this unit."""
    threshold: float
    fixed_size: bool
    typical: Typical = field(default_factory=Typical)

    @property
    def factors(self) -> np.ndarray:
        """How many pixels along each axis make one of the working grid."""
        return np.maximum(1, self.extent // _WORKING_SIZE).astype(int)

    def __call__(self, frame: int) -> Found:
        image = self.movie[frame]
        # Having freed a large block, glibc keeps its heap between frames, which saves a third of the time.
        np.empty(min(12 * image.size, 7_000_000), np.float32)
        pieces = self._cut(image)
        if not len(pieces.regions):
            return nothing_found(self.movie, frame)
        regions, group, probability, size = self._judge(pieces)
        growth = size ** (1 / image.ndim)
        if not self.fixed_size and abs(np.log(growth)) > 0.3:  # as between an embryo's first and last frames
            return replace(self, extent=self.extent * growth, fixed_size=True)(frame)
        keep = probability > (_KEPT_IN_STILL if len(self.movie) == 1 else _KEPT_IN_MOVIE)
        cell = (np.cumsum(keep) * keep)[group]
        labels = outlines(pieces.fragments, cell, self.factors, image.shape)
        coarse = np.flatnonzero(self.extent < FEW_PIXELS)
        centres = weighted_centres(pieces.fragments, cell, coarse)
        columns = dict(zip(np.array([*"zyx"[-image.ndim :]])[coarse].tolist(), centres, strict=True))
        columns |= {"contrast": regions.shapes.level[keep] * self.contrast, "probability": probability[keep]}
        return measure_channels(labels, self.movie, frame, image, **columns)

    def labels(self, frame: int) -> np.ndarray:
        outlines = self(frame).runs
        assert outlines is not None
        return outlines.decode(self.movie.frame_shape)

    def refitted(self, frames: Iterable[int]) -> "Finder":
        """With the extent, contrast and habits of the clear cells that it finds in these frames."""
        samples = []
        for frame in frames:
            regions, _ = merge(self._cut(self.movie[frame]).regions, self.typical)
            if len(regions):
                weights, covariance = clearness(regions.shapes), regions.shapes.covariance
                across = np.linalg.det(covariance[:, -2:, -2:]) ** 0.25
                spreads = [np.sqrt(covariance[:, 0, 0]), across, across][-self.movie.ndim :]
                widths = [2 * np.sqrt(len(spreads) + 2) * weighted_quantile(x, weights) for x in spreads]
                samples.append([weights.sum(), *typical_of(regions, weights), *widths])
        if not samples:
            return self
        cells, *columns = np.transpose(samples)
        level, _, misfit, pieces, crowding, _, *widths = (
            weighted_quantile(x, cells.clip(max=5)) for x in columns
        )
        return replace(
            self,
            extent=np.maximum(np.maximum(self.extent, 1) * widths, (1, 2, 2)[-len(widths) :]),
            contrast=self.contrast * level,
            typical=Typical(misfit=misfit, pieces=pieces, crowding=crowding),
        )

    def clean_ovals(self, frame: int) -> tuple[float, float]:
        """The share of a frame's signal that lies in likely, oval cells; and about how many they are."""
        pieces = self._cut(self.movie[frame])
        if not len(pieces.regions):
            return 0.0, 0.0
        regions, _, probability, _ = self._judge(pieces)
        clean, shapes = probability * ovalness(regions.shapes), regions.shapes
        clean[shapes.pixels > 0.4 * pieces.fragments.signal.size] /= 4  # more likely the whole specimen
        return float(np.average(clean, weights=shapes.level**2 * shapes.pixels)), float(clean.sum())

    def clutter(self, frame: int) -> float:
        """How many patches of some size and contrast a frame holds that are no cells, for each cell."""
        pieces = self._cut(self.movie[frame])
        if not len(pieces.regions):
            return 0.0
        regions, _, probability, _ = self._judge(pieces)
        patch = (regions.shapes.level > self.threshold) & (regions.shapes.size > 0.3)
        return float((patch & (probability < 0.5)).sum() / (probability.sum() + 5))

    def _cut(self, frame: np.ndarray) -> _Pieces:
        extent = np.maximum(self.extent, 1) / self.factors
        image = downsample(mend_hot_pixels(as_float(frame), self.contrast / 2), self.factors)
        image *= np.float32((-1 if self.dark else 1) / self.contrast)
        noise = max(pixel_noise(image), rounding(frame) / self.contrast / np.sqrt(self.factors.prod()), 1e-3)
        sigma, noise_left = denoising(extent, noise)
        signal = fast_gaussian(image, sigma)
        signal -= background(signal, extent)
        # A bleached or flashed frame has a brightness of its own.
        sample = signal.ravel()[:: signal.size // 2500 | 1].clip(0, 2)
        brightness = max(weighted_quantile(sample, sample**2, 0.4), 0.1)
        lowest = max(min(0.8 * self.threshold, 0.35) * min(brightness, 1), 2.5 * noise_left)
        parts = fragments(signal, extent, brightness, lowest)
        return _Pieces(parts, Regions.of(parts, extent), noise)

    def _judge(self, pieces: _Pieces) -> _Objects:
        regions, group = merge(pieces.regions, self.typical)
        # Cells shrink and fade as a movie goes on. The more a frame shows, the more its own count.
        weights = clearness(regions.shapes)
        own, own_weight = typical_of(regions, weights), weights.sum() / (weights.sum() + 2)
        size = float(np.clip(own.size**own_weight, *((0.7, 1.4) if self.fixed_size else (0.1, 10))))
        typical = self.typical._replace(level=max(own.level**own_weight, 0.2), size=size, relief=own.relief)
        if abs(np.log(typical.size)) > 0.2:
            regions, group = merge(pieces.regions, typical)
        probability = expit(cell_odds(regions, typical, self.threshold, pieces.noise))
        if len(self.movie) > 1:  # the centre of a cell that is mostly out of view cannot be followed
            probability[(regions.cropped > 0.15) & (regions.shapes.size < 0.5 * typical.size)] = 0
        return _Objects(regions, group, probability, size)


def nothing_found(movie: Movie, frame: int) -> Found:
    """No rows, with the columns of any other frame."""
    labels, none = np.zeros(movie.frame_shape, np.int8), np.empty(0)
    return measure_channels(labels, movie, frame, movie[frame], contrast=none, probability=none)
