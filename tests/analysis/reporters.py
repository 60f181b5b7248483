"""Colonies of touching cells with a translocation reporter, on an uneven background."""

from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

import celltrack_nb as ct

RADIUS, PITCH = 8, 30


def colonies(seed, size=384, cover=0.6, spread=19):
    """A lineage of one frame, and each cell's true ring-to-nucleus ratio and nuclear level by label.

    Only the nuclei have outlines. Cytoplasm reaches `spread` pixels from a point beside the nucleus, or
    as far as the neighbour's. The background is a vignette, a slope and a bump, and varies by more than
    the cells are bright. The image is blurred by a pixel and has shot noise.
    """
    rng = np.random.default_rng(seed)
    down, across = np.mgrid[15 : size - 10 : PITCH * 0.87, 15 : size - 25 : PITCH]
    across[::2] += PITCH / 2
    centres = np.column_stack([down.ravel(), across.ravel()]) + rng.uniform(-4, 4, (down.size, 2))
    density = ndimage.gaussian_filter(rng.normal(size=(size, size)), 30)[tuple(centres.astype(int).T)]
    centres = centres[density >= np.quantile(density, 1 - cover)]
    pixels = np.moveaxis(np.indices((size, size)), 0, -1)
    reach, nucleus = KDTree(centres).query(pixels)
    labels = np.where(reach <= RADIUS, nucleus + 1, 0)
    reach, cell = KDTree(centres + rng.uniform(-1.5, 1.5, centres.shape)).query(pixels)
    level, ratio = rng.uniform(150, 400, len(centres)), np.exp(rng.uniform(-0.9, 0.9, len(centres)))
    signal = np.where(labels > 0, level[nucleus], np.where(reach <= spread, (level * ratio)[cell], 0))
    y, x = np.indices((size, size)) / size
    bump = np.exp(-((y - rng.uniform()) ** 2 + (x - rng.uniform()) ** 2) / (2 * 0.25**2))
    floor = 400 + 200 * x - 400 * ((y - 0.5) ** 2 + (x - 0.5) ** 2) + 150 * bump
    images = [rng.poisson(ndimage.gaussian_filter(one, 1) + floor) for one in (600.0 * (labels > 0), signal)]
    movie = ct.read_movie(np.array([images], np.uint16), axes="TCYX")
    cells = ct.detection.from_masks(
        ct.Movie.from_array(labels[None]), replace(movie, channel_names=("H2B", "ERK"))
    )
    return ct.Lineage(cells, np.full(len(cells), -1), np.ones(len(cells), bool)), ratio, level


def ratio_errors(seed, **options):
    """Each cell's relative error of the measured ratio."""
    lineage, ratio, _ = colonies(seed, **options)
    table = ct.analysis.measure(lineage, ["ERK"]).table
    return table["ERK_ring_ratio"].to_numpy() / ratio[table["label"] - 1] - 1
