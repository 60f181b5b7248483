"""A movie of look-alike nuclei that jerk and bend together, as in a worm's head."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from celltrack_nb import Calibration, Detections, Movie

WIDTH, SPACING = 2.5, 11  # a nucleus's standard deviation, and the least distance between two; pixels


def draw(points, shape, rng, scale=1):
    """One noisy frame with a Gaussian spot at each point. `scale` is the size of a pixel along each axis."""
    image = np.zeros(shape)
    for point in points:
        steps = zip(
            np.ogrid[tuple(map(slice, shape))], point, np.broadcast_to(scale, len(shape)), strict=True
        )
        spot = 100
        for axis, at, step in steps:
            spot = spot * np.exp(-0.5 * ((axis - at) * step / WIDTH) ** 2)
        image += spot
    return rng.poisson(image + 10).astype(np.uint16)


def table_of(paths):
    frames, cells, ndim = paths.shape
    table = pd.DataFrame(paths.reshape(-1, ndim), columns=list("zyx"[-ndim:]))
    return table.assign(frame=np.arange(frames).repeat(cells), id=np.arange(frames * cells))


def filmed(paths, shape, seed=0, scale=1):
    """Detections, with their movie, from positions of shape (frames, cells, axes)."""
    rng = np.random.default_rng(seed)
    images = np.array([draw(points, shape, rng, scale) for points in paths])
    calibration = Calibration(np.broadcast_to(scale, len(shape)))
    return Detections(table_of(paths), movie=Movie.from_array(images, calibration))


def jerking_cloud(seed=0, frames=40, jerk=6.0, ndim=2, length=130):
    """The detections and the true paths. In every fourth frame the cloud jumps by `jerk` pixels."""
    rng = np.random.default_rng(seed)
    home = np.empty((0, ndim))
    for point in rng.random((2000, ndim)) * (12, 45, length)[-ndim:]:
        if np.linalg.norm(home - point, axis=1).min(initial=np.inf) > SPACING:
            home = np.vstack([home, point])
    scale, margin = np.array((2, 1, 1)[-ndim:]), np.array((6, 30, 25)[-ndim:])
    shift, paths = np.zeros(ndim), []
    for frame in range(frames):
        if frame % 4 == 3:
            heading = rng.normal(size=2) - shift[-2:] / 5
            shift[-2:] += jerk * heading / np.linalg.norm(heading)
        points = home + shift + margin + rng.normal(0, 0.2, home.shape)
        points[:, -2] += 6 * np.sin(home[:, -1] / 30 + frame / 4)
        points[:, -1] += 0.06 * np.sin(frame / 3) * (home[:, -1] - length / 2)
        paths.append(points / scale)
    shape = tuple((np.array((12, 45, length)[-ndim:]) + 2 * margin) // scale)
    return filmed(np.array(paths), shape, seed, scale), np.array(paths)


def followed(lineage, paths):
    """The share of trackers that end on the cell on which they started."""
    tracks = lineage.table.groupby("track")[lineage.detections.axes]
    start = KDTree(paths[0]).query(tracks.first())[1]
    return float(np.mean(np.linalg.norm(tracks.last() - paths[-1][start], axis=1) < 2 * WIDTH))
