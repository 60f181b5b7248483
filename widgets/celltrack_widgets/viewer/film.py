"""A video of the movie with its tracks drawn on, for talks and supplements."""

import io
from pathlib import Path

import av
import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont
from skimage.segmentation import find_boundaries

from celltrack_nb import Lineage
from celltrack_nb.progress import counted

from .scene import CELL_FIELDS, MOTHER, PALETTE, REJECTED, Layers
from .view import View

_SIDES = 720, 1440  # the least and most pixels along the longer side
_RATE = 8


def write_film(lineage: Lineage, path: Path) -> None:
    """Outlines, tails and divisions as in the viewer, with the time and a scale bar. 3D is projected."""
    scene = Layers(lineage.detections.movie, lineage.detections, lineage)
    extent = scene.size[-2:][::-1]
    scale = float(np.clip(extent.max(), *_SIDES) / extent.max())
    width, height = (2 * np.ceil(extent * scale / 2).astype(int)).tolist()
    with av.open(str(path), "w") as container:
        stream = container.add_stream("libx264", _RATE, {"crf": "20", "preset": "veryfast"})
        codec = stream.codec_context
        codec.width, codec.height, codec.pix_fmt = width, height, "yuv420p"
        for frame in counted(range(scene.frames[0], scene.frames[1] + 1), "Drawing the movie"):
            view = View(frame, [0, 0, *extent], scale, [0] * scene.ndim, "projection")
            picture = _picture(scene, view, (width, height))
            container.mux(stream.encode(av.VideoFrame.from_image(picture)))
        container.mux(stream.encode())


def _picture(scene: Layers, view: View, size: tuple[int, int]) -> Image.Image:
    described, buffers = scene.picture(view)
    (pane,) = described["panes"]
    picture = Image.new("RGB", size, "#1b222c")
    if "image" in pane:
        picture = Image.open(io.BytesIO(buffers[pane["image"]])).convert("RGB").resize(size)
    cells = dict(
        zip(CELL_FIELDS, np.frombuffer(buffers[pane["cells"]]).reshape(-1, len(CELL_FIELDS)).T, strict=True)
    )
    flags = cells["flags"].astype(int)
    colours = [PALETTE[(int(family) - 1) % len(PALETTE)] for family in cells["family"]]
    if "runs" in pane:
        starts, numbers = np.frombuffer(buffers[pane["runs"]], np.int32).reshape(-1, 2).T
        numbers = numbers * np.r_[0, flags & REJECTED == 0][numbers].astype(np.int32)
        labels = np.repeat(numbers, np.diff(starts, append=np.prod(pane["shape"]))).reshape(pane["shape"])
        labels = np.asarray(Image.fromarray(labels).resize(size, Image.Resampling.NEAREST))
        pixels, edge = np.array(picture), find_boundaries(labels, mode="inner")
        pixels[edge] = np.array([(0, 0, 0), *map(ImageColor.getrgb, colours)])[labels[edge]]
        picture = Image.fromarray(pixels)
    pen = ImageDraw.Draw(picture)
    tails = np.frombuffer(buffers[pane["tails"]], np.float32).reshape(-1, view.tail + 1, 2) * view.scale
    for tail, colour, flag, outlined in zip(tails, colours, flags, cells["outlined"], strict=True):
        if flag & REJECTED:
            continue
        pen.line(tail.ravel().tolist(), colour, 2)
        if not outlined:
            pen.circle(tail[0].tolist(), 3, colour)
        if flag & MOTHER:
            pen.regular_polygon((*tail[0].tolist(), 7), 4, 45, "white", "black")
    _caption(pen, scene, view, size)
    return picture


def _caption(pen: ImageDraw.ImageDraw, scene: Layers, view: View, size: tuple[int, int]) -> None:
    units = scene.calibration
    assert units
    style = {"font": ImageFont.load_default(20), "fill": "white", "stroke_width": 2, "stroke_fill": "black"}
    elapsed = (
        "" if units.time_unit == "frame" else f", {float(units.times(view.frame)):.5g} {units.time_unit}"
    )
    pen.text((12, 8), f"Frame {view.frame}{elapsed}".replace("µ", "u"), **style)  # type: ignore[arg-type]
    most = scene.size[-1] * scene.spacing[-1] / 5
    length = max(step for step in np.array([1, 2, 5]) * 10 ** np.floor(np.log10(most)) if step <= most)
    right, y, span = size[0] - 16, size[1] - 16, length / scene.spacing[-1] * view.scale
    pen.line([right - span, y, right, y], "white", 4)
    label = f"{length:g} {units.length_unit}".replace("µ", "u")  # Pillow's own font has no µ
    pen.text((right - span / 2, y - 6), label, anchor="md", **style)  # type: ignore[arg-type]
