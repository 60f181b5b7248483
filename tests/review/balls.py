"""Five balls that move, as label images that can be spoilt on purpose."""

from functools import cache

import numpy as np
from scipy import ndimage

import celltrack_nb as ct

FRAMES, RADIUS = 8, 7
# Cells 1 and 2 touch. Each row is a cell's (y, x) in frame 0.
STARTS = np.array([(20, 20), (20, 34), (50, 22), (52, 60), (18, 70)])


@cache
def scene(ndim):
    """True label images, and a picture of them. All cells move by two pixels in each frame."""
    shape, spacing = (7, 72, 104)[-ndim:], np.array([3.0, 1, 1])[-ndim:]
    grid, labels = np.moveaxis(np.indices(shape), 0, -1), np.zeros((FRAMES, *shape), np.uint16)
    for frame in range(FRAMES):
        for label in range(1, len(STARTS) + 1):
            labels[frame][
                np.linalg.norm((grid - centre(label, frame, ndim)) * spacing, axis=-1) < RADIUS + 0.2
            ] = label
    pixels = ndimage.gaussian_filter(100.0 * (labels > 0), (0, *(0.7 / spacing)))
    return labels, pixels + np.random.default_rng(0).normal(20, 2, labels.shape), tuple(spacing)


def centre(label, frame, ndim=2):
    return np.array([3, *(STARTS[label - 1] + (0, 2 * frame))])[-ndim:]


def tracked(labels, picture=True, **options):
    _, pixels, spacing = scene(labels.ndim - 1)
    calibration = ct.Calibration(spacing, length_unit="µm")
    movie = ct.Movie.from_array(pixels, calibration) if picture else None
    return ct.link(ct.detection.from_masks(ct.Movie.from_array(labels, calibration), movie), **options)


def spoilt(ndim, fault, frames):
    labels = scene(ndim)[0].copy()
    for frame in frames:
        image, right = labels[frame], np.arange(labels.shape[-1]) > centre(3, frame)[1]
        image[{"fused": image == 2, "cut": (image == 3) & right, "lost": image == 4}[fault]] = {
            "fused": 1,
            "cut": 9,
            "lost": 0,
        }[fault]
    return labels


def at(review, label, frame, dx=0):
    """The id of the cell at a true cell's centre."""
    cells = review.lineage.detections
    place = centre(label, frame, len(cells.axes))
    place[-1] += dx
    return int(cells.masks[frame][tuple(place)])


def assert_true(review, overlap=1.0):
    """Five unbroken tracks, each of one true cell's outlines."""
    lineage = review.lineage
    truth = scene(len(lineage.detections.axes))[0]
    assert lineage.tracks["detections"].tolist() == [FRAMES] * len(STARTS)
    for _, rows in lineage.table.groupby("track"):
        own = np.stack(
            [lineage.detections.masks[frame] == cell for cell, frame in rows[["id", "frame"]].to_numpy()]
        )
        true = truth == np.bincount(truth[own]).argmax()
        assert min((a & b).sum() / (a | b).sum() for a, b in zip(own, true, strict=True)) >= overlap
