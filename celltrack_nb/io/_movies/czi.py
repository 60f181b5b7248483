"""Zeiss CZI, through Zeiss's pylibCZIrw. A scene is a position, and its tiles are put together."""

import weakref
from pathlib import Path
from typing import Any

import numpy as np
from pylibCZIrw import czi

from ..._core.units import AxisStep
from .._xml import elements
from .stack import FileReader, Index, Stack, check_position, gather

_TYPES = {"8": "uint8", "24": "uint8", "16": "uint16", "48": "uint16"}


def open_stack(path: Path, position: int | None) -> Stack:
    with czi.open_czi(str(path)) as file:
        scenes = sorted(file.scenes_bounding_rectangle_no_pyramid.items())
        scenes = scenes or [(None, file.total_bounding_rectangle_no_pyramid)]
        if len(scenes) > 1:
            check_position(position or 0, len(scenes), path.name)
        scene, area = scenes[(position or 0) % len(scenes)]
        bounds, pixels = file.total_bounding_box, list(file.pixel_types.values())
        steps = _steps(file.raw_metadata, path.name)
    sizes = tuple(bounds[axis][1] for axis in "TCZ")
    coloured = any(kind.startswith("Bgr") for kind in pixels)
    dtype = np.result_type(*(_TYPES.get(kind.lstrip("GrayBg"), "float32") for kind in pixels))
    notes = tuple(
        f"Of the {size} images along the file's axis {axis}, the first was read."
        for axis, (_, size) in bounds.items()
        if axis not in "TCZYX" and size > 1
    )
    read = FileReader(_Planes, path, scene, tuple(area), sizes, coloured)
    shape, axes = (*sizes, area.h, area.w, *[3] * coloured), "TCZYX" + "S" * coloured
    return Stack(read, shape, dtype, axes, steps, notes, len(scenes))


class _Planes:
    def __init__(
        self, path: Path, scene: int | None, area: Any, sizes: tuple[int, ...], coloured: bool
    ) -> None:
        self.file = czi.CziReader(str(path))
        weakref.finalize(self, self.file.close)
        self.scene, self.area, self.sizes, self.coloured = scene, area, sizes, coloured

    def __call__(self, index: Index) -> np.ndarray:
        return gather(index, self.sizes, self._plane)

    def _plane(self, number: int, index: Index) -> np.ndarray:
        place = dict(zip("TCZ", map(int, np.unravel_index(number, self.sizes)), strict=True))
        plane = self.file.read(roi=self.area, plane=place, scene=self.scene)
        plane = np.broadcast_to(plane[..., ::-1], (*plane.shape[:2], 3)) if self.coloured else plane[..., 0]
        return np.array(plane[index])


def _steps(xml: str, name: str) -> dict[str, AxisStep]:
    steps: dict[str, AxisStep] = {}
    axis, timed = "", False
    for tag, attributes, text in elements(xml.encode(), name) if xml else ():
        if tag == "Distance":
            axis = attributes.get("Id", "")
        elif tag == "Value" and axis:
            steps.setdefault(axis, (float("".join(text) or 0), "m"))
            axis = ""
        elif tag in ("T", "Z", "S", "Channels"):
            timed = tag == "T"
        elif tag == "Increment" and timed:
            steps.setdefault("T", (float("".join(text) or 0), "s"))
    return steps
