"""A division, or a cell's life, as a row of close-ups."""

import io

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from celltrack_nb._core.masks import NO_RUNS

from ..parts.base import ORANGE, SKY
from .scene import Layers
from .still import Still
from .view import View

TILE, GAP = 128, 3  # pixels
_BEFORE, _AFTER = 3, 3  # tiles up to the mother's last frame, and from the daughters' first
_MARGIN = 2.2  # cell radii around the outermost centre
_OTHERS = "#5b6673"


def filmstrip(scene: Layers, rows: list[int], channel: int, contrast: list[float] | None) -> bytes:
    """A JPEG of a mother, in blue, and her daughters, in orange. 3D is projected around them."""
    assert scene.lineage and scene.cells is not None
    frames, stride, previous = scene.cells.frames, scene.cells.stride, scene.lineage.previous
    mother, daughters = [rows[0]], list(rows[1:])
    for _ in range(_BEFORE - 1):
        mother += [source] if (source := previous[mother[-1]]) >= 0 else []
    for _ in range(_AFTER - 1):
        daughters = [*{*daughters, *np.flatnonzero(np.isin(previous, daughters)).tolist()}]
    moments = [frames[rows[0]] - stride * step for step in reversed(range(_BEFORE))]
    moments += [frames[rows[1:]].min() + stride * step for step in range(_AFTER)]
    family = np.array([*mother, *daughters])
    shown = [family[frames[family] == frame] for frame in moments]
    places = [scene.coordinates[own if len(own) else rows] for own in shown]
    colours = dict.fromkeys(scene.cells.ids[mother], SKY) | dict.fromkeys(scene.cells.ids[daughters], ORANGE)
    return _strip(scene, moments, places, _radius(scene, rows), colours, channel, contrast)


def life_strip(scene: Layers, colours: dict[int, str], channel: int) -> bytes:
    """A JPEG with a tile for each of these detections, by id, outlined in its colour."""
    assert scene.cells is not None
    rows = scene.cells.rows_of(np.array(list(colours))).tolist()
    radius, places = max(_radius(scene, [row]) for row in rows), [scene.coordinates[[row]] for row in rows]
    return _strip(scene, scene.cells.frames[rows].tolist(), places, radius, colours, channel, None)


def _strip(
    scene: Layers,
    moments: list[int],
    places: list[np.ndarray],
    radius: float,
    colours: dict[int, str],
    channel: int,
    contrast: list[float] | None,
) -> bytes:
    width = max(np.ptp(own * scene.stretch, axis=0)[-2:].max() for own in places) + 2 * _MARGIN * radius
    strip = Image.new("RGB", (len(moments) * (TILE + GAP) - GAP, TILE), "white")
    for number, (frame, own) in enumerate(zip(moments, places, strict=True)):
        tile = Image.new("RGB", (TILE, TILE), "#e9eef3")
        if scene.frames[0] <= frame <= scene.frames[1]:
            centre = ((own.min(axis=0) + own.max(axis=0)) / 2).tolist()
            x, y = scene.place(centre, scene.panes("slice")[0])
            reach = radius / scene.stretch[0] / 2
            slab = max(round(own[:, 0].min() - reach), 0), round(own[:, 0].max() + reach) + 1
            box = [x - width / 2, y - width / 2, x + width / 2, y + width / 2]
            view = View(
                int(frame), box, TILE / width, centre, "projection", channel, contrast, tail=1, slab=slab
            )
            tile = _tile(Still(scene, view, (TILE, TILE)), colours, scene.has_pixels)
            ImageDraw.Draw(tile).text(
                (4, 2), str(frame), "white", ImageFont.load_default(14), stroke_width=2, stroke_fill="black"
            )
        strip.paste(tile, (number * (TILE + GAP), 0))
    strip.save(encoded := io.BytesIO(), "JPEG", quality=90, subsampling=0)
    return encoded.getvalue()


def _radius(scene: Layers, rows: list[int]) -> float:
    """The first cell's radius in x pixels, but enough for a rod; else a share of the room around it."""
    assert scene.cells is not None
    cells, frame = scene.cells, int(scene.cells.frames[rows[0]])
    index = cells.masks.runs.get(frame, NO_RUNS).only(cells.ids[rows[0]]).pixels()[0] if cells.masks else ()
    if not (cells.masks and len(index)):
        return scene.close_up(frame, scene.coordinates[rows[0]]) / 8
    plane = np.unique(np.unravel_index(index, cells.masks.frame_shape)[-2:], axis=1)
    return max(np.sqrt(plane.shape[1] / np.pi), np.ptp(plane, axis=1).max() / 2 / _MARGIN)


def _tile(still: Still, colours: dict[int, str], has_pixels: bool) -> Image.Image:
    inks = [colours.get(int(cell), _OTHERS) for cell in still.cells["id"]]
    tile = still.outlined(inks)
    pen = ImageDraw.Draw(tile)
    for (place, _), ink, outlined in zip(still.tails, inks, still.cells["outlined"], strict=True):
        if not outlined and (ink != _OTHERS or not has_pixels):
            pen.circle(place.tolist(), 3, ink)
    return tile
