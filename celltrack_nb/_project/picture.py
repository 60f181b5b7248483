"""A small still of a result, which needs no JavaScript."""

import base64
import io
from contextlib import suppress

import numpy as np
from PIL import Image, ImageDraw

from .._core.detections import Detections
from .._core.errors import InputError
from .._core.lineage import Lineage

_MOST_LINES = 60_000
_OVERSAMPLING = 2


def picture_html(result: Detections | Lineage, size: int) -> str:
    """The last frame with its cells and their tracks, at most `size` pixels across."""
    cells = result.detections if isinstance(result, Lineage) else result
    if cells.movie is None and not len(cells):
        return ""
    jpeg, width = picture(result, size)
    last = int(cells.frames[-1]) if len(cells) else 0
    caption = f"Frame {last} with its {'tracks' if isinstance(result, Lineage) else 'detections'}"
    return (
        f'<img alt="{caption}" title="{caption}" width="{width}" style="max-width:100%;border-radius:6px" '
        f'src="data:image/jpeg;base64,{base64.b64encode(jpeg).decode()}">'
    )


def picture(result: Detections | Lineage, size: int) -> tuple[bytes, int]:
    """The same as a JPEG, and the width at which to show it."""
    from ..plots.style import PALETTE

    cells = result.detections if isinstance(result, Lineage) else result
    last = int(cells.frames[-1]) if len(cells) else 0
    image, places = _canvas(cells, last, _OVERSAMPLING * size)
    draw, colours = ImageDraw.Draw(image), np.ones(len(cells), int)
    shown = cells.frames == last
    if isinstance(result, Lineage):
        colours[result.kept] = (result.table["lineage"].to_numpy() - 1) % len(PALETTE)
        shown &= result.kept
        for source, target in result.links[-_MOST_LINES:]:
            draw.line([*places[source], *places[target]], PALETTE[colours[target]], _OVERSAMPLING)
    radius = float(np.clip(size / 8 / np.sqrt(shown.sum() + 1), 1.5, 5))
    for row in np.flatnonzero(shown)[:_MOST_LINES]:
        draw.ellipse([*(places[row] - radius), *(places[row] + radius)], PALETTE[colours[row]])
    data = io.BytesIO()
    image.save(data, "JPEG", quality=80, subsampling=0)
    return data.getvalue(), image.width // _OVERSAMPLING


def _canvas(cells: Detections, frame: int, size: int) -> tuple[Image.Image, np.ndarray]:
    """A picture of the frame, or a blank one around the cells, and each detection's (x, y) in it."""
    places, step, pixels = cells.positions[:, -2:], cells.calibration.scale(2), None
    with suppress(InputError, IndexError):  # a movie that has gone must not cost the result
        pixels = None if cells.movie is None else cells.movie[frame]
    if pixels is not None:
        corner, extent = -step / 2, step * pixels.shape[-2:]
    else:
        low, high = (places.min(axis=0), places.max(axis=0)) if len(places) else np.zeros((2, 2))
        extent = np.maximum(1.06 * (high - low), 0.3 * (high - low).max() or 1)
        corner = (low + high - extent) / 2
    scale = size / extent.max()
    height, width = np.maximum(2, np.rint(extent * scale)).astype(int).tolist()
    image = Image.new("RGB", (width, height), "#14181f") if pixels is None else _grey(pixels, (width, height))
    return image, ((places - corner) * scale)[:, ::-1]


def _grey(pixels: np.ndarray, size: tuple[int, int]) -> Image.Image:
    """Dimmed, so that the tracks stand out; a stack shows its brightest pixels."""
    flat = (pixels.max(axis=0) if pixels.ndim == 3 else pixels).astype(np.float32)
    whole = Image.fromarray(np.nan_to_num(flat, posinf=0, neginf=0))
    small = np.asarray(whole.resize(size, Image.Resampling.BILINEAR))
    black, white = np.percentile(small, [1, 99.9])
    grey = np.clip((small - black) / (white - black or 1), 0, 1)
    return Image.fromarray((200 * grey).astype(np.uint8)).convert("RGB")
