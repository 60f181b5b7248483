"""A video of the movie with its tracks drawn on, for talks and supplements."""

from pathlib import Path

import av
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from celltrack_nb import Lineage
from celltrack_nb.progress import counted

from .scene import MOTHER, PALETTE, REJECTED, Layers
from .still import Still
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
    still = Still(scene, view, size)
    cells, flags = still.cells, still.cells["flags"].astype(int)
    colours = [PALETTE[(int(family) - 1) % len(PALETTE)] for family in cells["family"]]
    picture = still.outlined(
        [None if flag & REJECTED else colour for flag, colour in zip(flags, colours, strict=True)]
    )
    pen = ImageDraw.Draw(picture)
    for tail, colour, flag, outlined in zip(still.tails, colours, flags, cells["outlined"], strict=True):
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
