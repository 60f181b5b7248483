"""One view of a scene as a picture, for what is drawn without a browser."""

import io
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageColor
from skimage.segmentation import find_boundaries

from .scene import CELL_FIELDS, Layers
from .view import View


class Still:
    """`cells` holds the fields of each cell in view, and `tails` their past in this picture's pixels."""

    def __init__(self, scene: Layers, view: View, size: tuple[int, int]) -> None:
        described, buffers = scene.picture(view)
        (pane,), corner = described["panes"], np.array(view.box[:2])
        numbers = np.frombuffer(buffers[pane["cells"]]).reshape(-1, len(CELL_FIELDS))
        self.cells = dict(zip(CELL_FIELDS, numbers.T, strict=True))
        tails = np.frombuffer(buffers[pane["tails"]], np.float32).reshape(-1, view.tail + 1, 2)
        self.tails = (tails - corner) * view.scale
        self._image, self._labels = Image.new("RGB", size, "#1b222c"), Image.new("I", size)
        if "rect" not in pane:
            return
        place, end = np.rint((np.reshape(pane["rect"], (2, 2)) - corner) * view.scale).astype(int)
        extent = tuple(np.maximum(end - place, 1).tolist())
        if "image" in pane:
            self._image.paste(
                Image.open(io.BytesIO(buffers[pane["image"]])).resize(extent), tuple(place.tolist())
            )
        if "runs" in pane:
            starts, cells = np.frombuffer(buffers[pane["runs"]], np.int32).reshape(-1, 2).T
            labels = np.repeat(cells, np.diff(starts, append=np.prod(pane["shape"]))).reshape(pane["shape"])
            self._labels.paste(
                Image.fromarray(labels).resize(extent, Image.Resampling.NEAREST), tuple(place.tolist())
            )

    def outlined(self, colours: Sequence[str | None]) -> Image.Image:
        """The picture with each cell's outline in its colour, or without it for None."""
        labels, pixels = np.asarray(self._labels), np.array(self._image)
        labels = labels * np.array([False, *map(bool, colours)])[labels]
        edge = find_boundaries(labels, mode="inner")
        inks = [ImageColor.getrgb(colour or "black") for colour in (None, *colours)]
        pixels[edge] = np.array(inks)[labels[edge]]
        return Image.fromarray(pixels)
