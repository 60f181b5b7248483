"""The real images that are trained on, and random views of them."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile
from numpy.random import Generator
from scipy import ndimage
from skimage.measure import label
from skimage.transform import downscale_local_mean

from .simulator import Scene
from .simulator.fields import GRID, SIZE, rotated, texture
from .targets import cell_widths, edge_distance

HELD_OUT = ("05", "10", "15", "20", "25", "30")  # of cells/phase, for the benchmark
DROPPED = ("00",)  # of cells/phase: the first frame of the glioblastoma movie, which is a benchmark


class Still(NamedTuple):
    pyramid: list[np.ndarray]
    """The image, then halved again and again."""
    labels: np.ndarray
    width: float
    blobs: bool


def load(folder: Path, blobs: bool) -> list[Still]:
    stills = []
    for truth in sorted(folder.glob("*-truth.tif")):
        name = truth.name.removesuffix("-truth.tif")
        if name not in HELD_OUT + DROPPED:
            image, labels = tifffile.imread(folder / f"{name}.tif"), tifffile.imread(truth).astype(np.int32)
            widths = cell_widths(labels, edge_distance(labels))[np.unique(labels)[1:]]
            pyramid = [image.astype(np.float32)]
            for _ in range(3):
                height, width = (side // 2 * 2 for side in pyramid[-1].shape)
                pyramid.append(downscale_local_mean(pyramid[-1][:height, :width], 2))
            stills.append(Still(pyramid, labels, float(np.median(widths)), blobs))
    if not stills:
        raise FileNotFoundError(f"{folder} holds no pairs of NAME.tif and NAME-truth.tif.")
    return stills


def view(rng: Generator, still: Still, width: float) -> Scene:
    """A part of a still, turned, stretched and warped, with its cells at about this width."""
    step, stretch = still.width / width, rng.lognormal(0, 0.14)
    warped = GRID - SIZE / 2 + rng.uniform(0, 2) * np.array([texture(rng, 12) for _ in "yx"])
    centre = rng.uniform(0.2, 0.8, 2) * still.labels.shape
    u, v = rotated(warped, rng.uniform(0, 7))
    points = step * np.array(rotated((u * stretch, v / stretch), rng.uniform(0, 7))) + centre[:, None, None]
    level = int(np.clip(np.log2(step) + rng.uniform(0.2, 0.9), 0, len(still.pyramid) - 1))
    image = ndimage.map_coordinates(
        still.pyramid[level], (points + 0.5) / 2**level - 0.5, order=1, mode="reflect"
    )
    labels = ndimage.map_coordinates(still.labels, points, order=0, mode="reflect")
    if rng.random() < 0.3:
        image = ndimage.gaussian_filter(image, rng.uniform(0.4, 1))
    image = (image - image.min() + 1e-3 * np.ptp(image)) ** rng.lognormal(0, 0.2)
    if rng.random() < 0.06:  # negative phase contrast, or an inverted file
        image = -image
    return Scene(image.astype(np.float32), label(labels), still.blobs)  # mirror images are cells of their own
