"""Frames as the network sees them: resampled so that cells have the working width, and normalised."""

from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

from ..._image.grids import as_float, downsample, pixel_noise
from ..._image.survey import SIGNIFICANT

WORKING_WIDTH = 14  # pixels; training cells are mostly between 0.7 and 1.4 times as wide
_TILE, _MARGIN = 640, 48  # working pixels; the margin holds most of what an output pixel depends on
_BRIGHTEST = 50, 1 / 2000  # the pixels that set the contrast: about a third of a cell, or this share of all
_CEILING = 3  # of normalised values; so that a few glaring pixels cannot swamp their surroundings

Box = tuple[slice, slice]


def contrast(image: np.ndarray) -> float:
    """How far the most extreme few pixels of an image around 0 lie from it. Never 0, as it is a divisor."""
    rank = min(max(_BRIGHTEST[0], int(_BRIGHTEST[1] * image.size)), image.size // 20 + 1)
    sizes = np.abs(image).ravel()
    sizes.partition(-rank)
    return float(sizes[-rank]) or float(sizes[-rank:].max()) or 1.0


def normalised(image: np.ndarray, unit: float) -> np.ndarray:
    return image.clip(-_CEILING * unit, _CEILING * unit) / np.float32(unit)


def resized(plane: np.ndarray, shape: tuple[int, ...], smooth: bool = True) -> np.ndarray:
    """By linear interpolation with anti-aliasing, or else by the nearest pixel."""
    method = Image.Resampling.BILINEAR if smooth else Image.Resampling.NEAREST
    return np.asarray(Image.fromarray(np.ascontiguousarray(plane)).resize((shape[1], shape[0]), method))


def zoomed_shape(shape: tuple[int, ...], zoom: np.ndarray) -> tuple[int, ...]:
    return tuple(np.maximum(np.rint(zoom * shape[-2:]), 1).astype(int).tolist())


class Tile(NamedTuple):
    """A part of a plane, in its pixels. The cores of all tiles cover the plane once."""

    box: Box
    core: Box

    @property
    def core_in_box(self) -> Box:
        rows, columns = (slice(c.start - b.start, c.stop - b.start) for b, c in zip(*self, strict=True))
        return rows, columns


class Working:
    """A frame, as a stack of planes. `zoom` is the working pixels for each of its own along (y, x).

    Enlarging is left until a part is asked for, so that memory stays in proportion to the frame.
    """

    def __init__(self, frame: np.ndarray, zoom: np.ndarray) -> None:
        self.planes, self.zoom = as_float(frame).reshape(-1, *frame.shape[-2:]), zoom
        shape = zoomed_shape(frame.shape, np.minimum(zoom, 1))
        self.coarse = np.array([resized(plane, shape) for plane in self.planes])
        self.contrast = contrast(self.coarse)

    def is_noise(self) -> bool:
        """Whether no block of a third of a cell's width stands out from white noise. So is a flat frame."""
        sides = np.clip(WORKING_WIDTH / 3 / self.zoom, 1, self.planes.shape[1:]).round().astype(int)
        height, width = self.planes.shape[1:] // sides * sides
        means = downsample(self.planes[:, :height, :width], (1, *sides))
        return bool(
            np.abs(means - means.mean()).max()
            <= SIGNIFICANT * pixel_noise(self.planes) / np.sqrt(sides.prod())
        )

    def part(self, z: int, box: Box) -> np.ndarray:
        """The network's input for a box of a plane."""
        plane = self.planes[z][box]
        return normalised(resized(plane, zoomed_shape(plane.shape, self.zoom)), self.contrast)

    def busiest(self, area: float) -> tuple[int, Box]:
        """The slice, and the box of about `area` working pixels, with the most cell-sized detail."""
        shape, own_area = np.array(self.planes.shape[1:]), area / self.zoom.prod()
        height = min(shape[0], max(np.sqrt(area) / self.zoom[0], own_area / shape[1]))
        size = np.clip([height, own_area / height], 1, shape).astype(int)
        fine = downsample(self.coarse, (1, 4, 4))
        # The root lets many faint cells outweigh one bright wall.
        detail = np.sqrt(np.abs(fine - ndimage.uniform_filter(fine, (1, 5, 5))))
        steps = shape / fine.shape[1:]
        total = ndimage.uniform_filter(detail, (1, *np.maximum(size / steps, 1).astype(int)), mode="constant")
        z, *centre = np.unravel_index(total.argmax(), total.shape)
        y, x = np.clip(np.add(centre, 0.5) * steps - size / 2, 0, shape - size).astype(int)
        return int(z), (slice(y, y + size[0]), slice(x, x + size[1]))

    def tiles(self) -> Iterator[Tile]:
        """Row by row."""
        for rows, columns in product(*map(_spans, self.planes.shape[1:], self.zoom)):
            yield Tile((rows[0], columns[0]), (rows[1], columns[1]))


def _spans(size: int, zoom: float) -> list[tuple[slice, slice]]:
    """Along one axis, each tile's extent with its margins and without."""
    cuts = np.linspace(0, size, int(np.ceil(size * zoom / _TILE)) + 1).astype(int).tolist()
    margin = int(_MARGIN / zoom)
    return [(slice(max(a - margin, 0), min(b + margin, size)), slice(a, b)) for a, b in pairwise(cuts)]
