"""Detectors for a user to pick from: the few that suit a movie, or the one that suits a chosen cell."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.errors import InputError
from .._core.movie import Movie
from ._auto.blobs import fit_blobs
from ._auto.selection import contenders
from ._network.pointing import cell_at
from ._network.scale import NARROWEST, RATIO, pixel_size, widths_to_try
from .auto import Auto
from .base import Detector
from .network import Network

_MOST = 4  # pictures that fit side by side
_SAME_CELL = 0.6  # the intersection over union from which a blob is the cell that the network saw


class Candidate(NamedTuple):
    detector: Detector
    """With its scale fixed."""
    label: str


def candidates(movie: Movie) -> list[Candidate]:
    """A few distinct ways to detect in this movie, starting with that of `auto`. None in a blank movie."""
    if (blobs := fit_blobs(movie)) is None:
        return []
    ranked, dark = contenders(movie, blobs, thorough=True), blobs.survey.dark
    found = [
        _network(movie, each.width) if each.trial else _blobs(movie, each.width, dark) for each in ranked
    ]
    # The network's usual mistake is one of scale, so its best width's neighbours fill the list.
    widths = [each.width for each in ranked if each.trial]
    for width in np.multiply.outer(widths[:1], [RATIO, 1 / RATIO]).ravel():
        is_new = np.abs(np.log(width / np.array(widths))).min() > np.log(RATIO) / 2
        if is_new and NARROWEST <= width <= widths_to_try(movie)[-1] * RATIO:
            found.append(_network(movie, width))
    return found[:_MOST]


def candidate_at(movie: Movie, frame: int, point: Sequence[float]) -> Candidate:
    """The detector and scale that best outline the cell at a point, which is (z?, y, x) in pixels."""
    place = np.rint(point)
    if not 0 <= frame < len(movie) or place.shape != (movie.ndim,):
        axes = ", ".join("zyx"[-movie.ndim :])
        raise InputError(f"Give a frame from 0 to {len(movie) - 1} and a point as ({axes}).")
    if not ((place >= 0) & (place < movie.frame_shape)).all():
        raise InputError("That point lies outside the image; point at the middle of a cell.")
    image, index = movie[frame], tuple(place.astype(int).tolist())
    if (cell := cell_at(movie, image, index)) is None:
        raise InputError(
            "No cell is seen at that point. Point at the middle of one, or teach with the brush."
        )
    if cell.blob > 0.5:
        diameter = float(np.sqrt(4 * cell.mask.sum() / np.pi))
        plane = image[index[:-2]][cell.box]
        dark = bool(np.nanmedian(plane[cell.mask]) < np.nanmedian(plane))
        blobs = fit_blobs(movie, diameter * pixel_size(movie), dark)
        labels = blobs.finder.labels(frame) if blobs else np.zeros(image.shape, int)
        blob = (labels[index[:-2]][cell.box] == labels[index]) & (labels[index] > 0)
        if (blob & cell.mask).sum() > _SAME_CELL * (blob | cell.mask).sum():
            return _blobs(movie, diameter, dark)
    return _network(movie, cell.width)


def _network(movie: Movie, width: float) -> Candidate:
    diameter = float(f"{width * pixel_size(movie):.4g}")  # as a form can show it
    return Candidate(
        Network(diameter=diameter), f"Any shape, {diameter:.3g} {movie.calibration.length_unit} wide"
    )


def _blobs(movie: Movie, width: float, dark: bool) -> Candidate:
    diameter = float(np.clip(width, 2.001, max(movie.frame_shape[-2:]) - 0.001) * pixel_size(movie))
    label = f"{'Dark' if dark else 'Bright'} blobs, {diameter:.3g} {movie.calibration.length_unit} wide"
    return Candidate(Auto(method="blobs", diameter=diameter, dark=dark), label)
