"""Simulated frames whose cells are known, for the detectors' tests and benchmark."""

import numpy as np
from scipy import ndimage
from skimage.metrics import contingency_table
from skimage.segmentation import find_boundaries

from celltrack_nb import Calibration, Movie
from celltrack_nb.detection import Detector, Pixels
from training.simulator import simulate


def still(image, spacing=(1, 1)):
    return Movie.from_array(np.asarray(image)[None], Calibration(spacing))


def squared_distance(shape, centre, spacing=1):
    axes = np.ogrid[tuple(map(slice, shape))]
    steps = np.broadcast_to(spacing, len(shape))
    return sum(((axis - at) * step) ** 2 for axis, at, step in zip(axes, centre, steps, strict=True))


def balls(shape, centres, radius, spacing=1, noise=4, seed=0):
    """Even balls, 100 above a ground of 50, a little blurred."""
    image = np.zeros(shape, np.float32)
    for centre in centres:
        image[squared_distance(shape, centre, spacing) <= radius**2] = 100
    image = ndimage.gaussian_filter(image, 0.8 * np.min(spacing) / np.asarray(spacing))
    return image + np.random.default_rng(seed).normal(50, noise, shape).astype(np.float32)


def spots(shape, centres, width, noise, defocus=0, z_step=1, seed=0):
    """Tice's bumps, 100 above a ground of 50 where they are in focus."""
    image = np.random.default_rng(seed).normal(50, noise, shape)
    for *z, y, x in centres:
        depth = (np.arange(shape[0])[:, None, None] - z[0]) * z_step if z else 0
        wide = width**2 + (defocus * depth) ** 2
        image += 100 * width**2 / wide * np.exp(-squared_distance(shape[-2:], (y, x)) / (2 * wide))
    return image.astype(np.float32)


def lattice(rows, columns, step, seed=0):
    """Points on a square lattice, each moved by up to two pixels."""
    points = (np.indices((rows, columns)).reshape(2, -1).T + 0.5) * step
    return points + np.random.default_rng(seed).uniform(-2, 2, points.shape)


def crowded_nuclei(shape=(20, 256, 512), count=120, seed=0):
    """A movie of one stack like a worm's head, and its true labels: touching nuclei of uneven brightness."""
    rng, spacing = np.random.default_rng(seed), np.array([2.25, 1, 1])
    size = np.multiply(shape, spacing)
    head = np.array([0.4 * size[0], 42, 1.1 * count])
    centres, radii = np.empty((0, 3)), np.empty(0)
    while len(radii) < count:
        offset, radius = rng.uniform(-1, 1, 3), rng.uniform(4.5, 7.5)
        centre = size / 2 + offset * head
        if offset @ offset < 1 and (np.linalg.norm(centres - centre, axis=1) > radii + radius).all():
            centres, radii = np.vstack([centres, centre]), np.append(radii, radius)
    labels = np.zeros(shape, np.int32)
    for label, (centre, radius) in enumerate(zip(centres / spacing, radii, strict=True), 1):
        stretched = spacing * rng.uniform(0.88, 1.12, 3)
        labels[squared_distance(shape, centre, stretched) <= radius**2] = label
    light = np.append(0, 60 * rng.lognormal(0, 0.5, count))[labels]
    image = rng.poisson(ndimage.gaussian_filter(light, (1, 1.5, 1.5)) + 10).astype(np.uint16)
    return still(image, spacing), labels


def hits(cells, truth):
    """How many true outlines hold the centre of a detection."""
    return np.count_nonzero(
        np.unique(truth[tuple(np.rint(cells.table[cells.axes].to_numpy()).astype(int).T)])
    )


def outline_f1(found, truth):
    """An outline is right if it and a true one have an intersection over union above a half."""
    shared = np.asarray(contingency_table(found, truth, sparse_type="array").todense())
    ours, theirs = shared.sum(axis=1), shared.sum(axis=0)
    right = (3 * shared > ours[:, None] + theirs)[1:, 1:].sum()
    return 2 * right / max(np.count_nonzero(ours[1:]) + np.count_nonzero(theirs[1:]), 1)


def micrograph(kind, seed, zoom=1):
    """An image from the network's simulator, with cells of `zoom` × 14 pixels, and its labels."""
    image, labels, _ = simulate(np.random.default_rng(seed), 14, kind)
    grid = {"zoom": zoom, "grid_mode": True, "mode": "nearest"}
    return ndimage.zoom(image, order=1, **grid), ndimage.zoom(labels, order=0, **grid)


def dabbed(is_cell, is_background, count=40, radius=1, frame=0):
    """The `pixels` detector with dabs of the brush at random places of two masks."""
    rng, labels = np.random.default_rng(0), []
    for cell, mask in ((True, is_cell), (False, is_background)):
        index = rng.choice(np.flatnonzero(mask), count)
        for point in np.transpose(np.unravel_index(index, mask.shape)).tolist():
            labels.append({"frame": frame, "points": [point], "cell": cell, "radius": radius})
    return Pixels(labels=labels)


def stroked(movie, frame, truth, budget=0.009, seed=0):
    """`pixels` with short strokes on a share of one frame, and that share.

    Half lie on cells, and the others on the background, mostly close to a cell as the manual advises.
    """
    rng, brush, painted = np.random.default_rng(seed), Pixels(), np.zeros(truth.shape, bool)
    inside = (truth > 0) & ~find_boundaries(truth, mode="inner")
    near = ndimage.maximum_filter(truth > 0, 13) & ~inside
    for count in range(400):
        allowed = (inside, near, inside, near, inside, ~inside)[count % 6]
        start = np.array(np.unravel_index(rng.choice(np.flatnonzero(allowed)), truth.shape))
        angle = rng.uniform(0, 2 * np.pi)
        line = np.rint(start + np.outer(range(12), (np.cos(angle), np.sin(angle)))).astype(int)
        line = line.clip(0, np.subtract(truth.shape, 1))
        line = line[np.logical_and.accumulate(allowed[tuple(line.T)])]
        if painted.mean() + len(line) / truth.size > budget:
            break
        painted[tuple(line.T)] = True
        brush = brush.painted(movie, frame, line, cell=allowed is inside, radius=0)
    return brush, painted.mean()


def ready(name, is_cell):
    """The detector of that name with its defaults; `pixels` gets labels from the mask."""
    return dabbed(is_cell, ~is_cell, 150, 0) if name == "pixels" else Detector.named(name)
