"""How likely two regions are one cell, and a region is a cell at all, against the movie's typical cell.

Both are sums of log odds. No term has a unit: each compares a region with an ellipse or with that cell.
The weights are round numbers that serve all the data in docs/benchmarks/detection.md alike.
"""

from typing import NamedTuple

import numpy as np

from ..._image.grids import weighted_quantile
from .regions import Regions, Shapes


class Typical(NamedTuple):
    """What the clear cells are like. The defaults serve for a first look."""

    level: float = 1.0
    size: float = 1.0
    misfit: float = 0.02
    pieces: float = 1.8
    """The mean number of fragments, which is high where cells are mottled."""
    crowding: float = 0.0
    relief: float = 1.0


def ovalness(shapes: Shapes) -> np.ndarray:
    """1 for an ellipse, about a half for two that touch, and near 0 for a ragged patch."""
    return np.exp(-15 * shapes.misfit.clip(max=0.5))


def clearness(shapes: Shapes) -> np.ndarray:
    """Weights, up to about 1, by which bright ovals of roughly the expected size speak for the cells."""
    oval = ovalness(shapes) * np.exp(-(np.log(shapes.size) ** 2) / 4) * np.sqrt(shapes.size)
    level = weighted_quantile(shapes.level, oval * np.sqrt(shapes.size) * shapes.level)
    return oval * np.minimum(shapes.level / level, 1) ** 2


def typical_of(regions: Regions, weights: np.ndarray) -> Typical:
    shapes = regions.shapes
    return Typical(
        level=weighted_quantile(shapes.level, weights),
        size=weighted_quantile(shapes.size, weights),
        misfit=weighted_quantile(shapes.misfit, weights),
        pieces=min(float(np.average(shapes.pieces, weights=weights)), 4.0),
        relief=weighted_quantile(shapes.relief, weights),
        crowding=weighted_quantile(regions.crowding, weights),
    )


def same_cell_odds(regions: Regions, typical: Typical) -> np.ndarray:
    """For each seam, the log odds that it runs through a cell and not between two."""
    a, b, shapes = regions.first, regions.second, regions.shapes
    union = Shapes(regions.sums[:, a] + regions.sums[:, b], regions.extent)
    apart = (shapes.size[a] * shapes.misfit[a] + shapes.size[b] * shapes.misfit[b]) / union.size
    smaller = np.minimum(shapes.size[a], shapes.size[b]) / typical.size
    misfit = union.misfit + 0.01
    return (
        0.5
        + 3.5 * np.log(typical.pieces)
        - 2 * np.log(misfit / (apart + 0.01))
        - np.where(union.border > 0, 0.75, 1.5) * np.log(misfit / (typical.misfit + 0.01))
        - 3.5 * np.minimum(np.log(union.size / typical.size), 1)  # beyond that it may as well be a giant
        - np.log(smaller.clip(0.15, 1))
        - 6 * regions.valley
    )


def cell_odds(regions: Regions, typical: Typical, threshold: float, noise: float) -> np.ndarray:
    """For each region, the log odds that it is a cell. `noise` is that of one pixel."""
    ndim, shapes = len(regions.extent), regions.shapes
    contrast = shapes.level / typical.level
    content = shapes.size / typical.size * contrast.clip(1, 2)  # condensed chromatin is small but bright
    relief = shapes.relief / typical.relief  # low for a smudge of any height
    excused = np.minimum(regions.cropped, 0.11)  # the misfit of an ellipse that the picture's edge cuts
    # Counted in pixel faces, a disc of diameter 1 has an outline of 4, and a ball one of 3π/2.
    smoothest = shapes.size ** (1 - 1 / ndim) * (4 if ndim == 2 else 1.5 * np.pi)
    shape_odds = (
        9
        + 2.5 * np.minimum(np.log(contrast), 0)
        + 3 * np.minimum(np.log(content), 0)
        + 10 * np.minimum(np.log(shapes.size / typical.size / 0.15), 0) * (shapes.border == 0)  # a speck
        - 2 * np.log1p(np.maximum(shapes.misfit - excused, 0) / 0.02)
        - 3 * np.log(regions.outline / smoothest)
        - 11 * np.maximum(regions.crowding - typical.crowding, 0)
    )
    above_noise = shapes.level * np.sqrt(shapes.pixels) / noise - 9
    odds = np.minimum.reduce([shape_odds, 6 * np.log(np.minimum(contrast, relief) / threshold), above_noise])
    return np.where(shapes.pixels > 3, odds, -np.inf)
