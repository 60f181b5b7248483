"""PNG, JPEG and BMP: one frame in a file."""

from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

from ..._core.errors import InputError
from ..._core.files import reading
from .stack import Index, Stack

_TYPES = {"1": "bool", "L": "uint8", "I;16": "uint16", "I;16B": "uint16", "I": "int32", "F": "float32"}


def open_stack(path: Path, position: int | None) -> Stack:
    try:
        opened = Image.open(path)
    except Image.DecompressionBombError:
        raise InputError(
            f"{path.name} has more pixels than the limit for pictures; save it as TIFF."
        ) from None
    with opened as image:
        width, height = image.size
        mode = image.mode
        deep = image.format == "PNG" and ";16" in str(image.tile[0][3]) and mode not in _TYPES
        palette = image.getpalette() if mode == "P" else None  # last, since it decodes the picture
    notes: tuple[str, ...]
    # A palette of colours marks a label image, whose indices are the labels.
    if palette and not palette[0::3] == palette[1::3] == palette[2::3]:
        wanted, notes = "P", ("The picture has a colour palette; its indices were read, not its colours.",)
    else:
        wanted, notes = mode if mode in _TYPES else "L" if mode in ("P", "LA") else "RGB", ()
    dtype = np.dtype("uint16" if deep else _TYPES.get(wanted, "uint8"))
    shape, axes = ((height, width, 3), "YXS") if wanted == "RGB" else ((height, width), "YX")
    return Stack(partial(_read, path, wanted, deep), shape, dtype, axes, notes=notes)


def _read(path: Path, mode: str, deep: bool, index: Index) -> np.ndarray:
    with reading(path):
        if deep:  # Pillow would cut 16-bit colour to 8 bits
            import imagecodecs

            pixels = imagecodecs.png_decode(path.read_bytes())
            return (pixels[..., :3] if pixels.shape[-1] > 2 else pixels[..., [0, 0, 0]])[index]
        with Image.open(path) as image:
            return np.array(image if image.mode == mode else image.convert(mode))[index]
