"""The one cell at a point, at the scale at which the network sees it best."""

from typing import NamedTuple

import numpy as np

from ..._core.movie import Movie
from ...progress import counted
from .decoding import decode, grown
from .grid import WORKING_WIDTH, Box, Working, resized
from .runtime import predict
from .scale import NARROWEST, RATIO, fit, widths_to_try, zoom_for

_REACH = 64  # working pixels to each side of the point
_FAINTEST = 0.25  # certainty; lower than a detector's, since the user vouches for the cell


class Pointed(NamedTuple):
    score: float
    width: float
    """The scale that was tried, in the frame's pixels."""
    blob: float
    box: Box
    mask: np.ndarray
    """The cell's pixels in the box."""


def cell_at(movie: Movie, image: np.ndarray, point: tuple[int, ...]) -> Pointed | None:
    widths = np.multiply.outer(widths_to_try(movie), [1, RATIO**0.5]).ravel()
    seen = [_seen(movie, image, point, max(width, NARROWEST)) for width in counted(widths, "Sizing the cell")]
    return max(filter(None, seen), key=lambda cell: cell.score, default=None)


def _seen(movie: Movie, image: np.ndarray, point: tuple[int, ...], width: float) -> Pointed | None:
    working, (z, y, x) = Working(image, zoom_for(movie, width)), (0, *point)[-3:]
    rows, columns = (
        slice(max(at - reach, 0), at + reach)
        for at, reach in zip((y, x), (_REACH / working.zoom).astype(int).tolist(), strict=True)
    )
    shape, part = working.planes[z, rows, columns].shape, working.part(z, (rows, columns))
    cells = decode(predict(part)[0])
    row = resized(grown(cells.labels), shape, smooth=False)[y - rows.start, x - columns.start] - 1
    if row < 0 or cells.certainty[row] < _FAINTEST or part.min() == part.max():
        return None
    score = cells.certainty[row] * fit(cells.width[row] / WORKING_WIDTH)
    mask = resized(cells.labels, shape, smooth=False) == row + 1
    return Pointed(score, width, cells.blob[row], (rows, columns), mask)
