"""Leica LIF, through the liffile package. Each image in the file is a position, as is each tile."""

import math
import weakref
from pathlib import Path
from typing import Any

import liffile
import numpy as np

from ..._core.errors import InputError
from ..._core.units import AxisStep
from .stack import FileReader, Index, Stack, check_position, gather, numbered

_LETTERS = {"λ": "C", **{axis: axis for axis in "TZCYXS"}}


def open_stack(path: Path, position: int | None) -> Stack:
    with liffile.LifFile(path) as file:
        # One choice for each tile of each image, so that `position` reaches them all.
        choices = [
            (number, tile)
            for number, image in enumerate(file.images)
            if not image.is_flim
            for tile in range(min(image.sizes.get("M", 1), path.stat().st_size))
        ]
        if not choices:
            raise InputError(f"{path.name} holds no images.")
        check_position(position or 0, len(choices), path.name)
        number, tile = choices[position or 0]
        image = file.images[number]
        if image.memory_block.offset + image.nbytes > path.stat().st_size:
            raise InputError(f"{path.name} is truncated: some of its images are missing. Copy it again.")
        sizes = {axis: size for axis, size in image.sizes.items() if axis != "M"}
        steps: dict[str, AxisStep] = {
            axis: (abs(float(places[1] - places[0])), "s" if axis == "T" else "m")
            for axis, places in image.coords.items()
            if axis in ("T", "Z", "Y", "X") and len(places) > 1
        }
        axes = "".join(_LETTERS.get(axis, "Q") for axis in sizes)
        notes = (f"The image '{image.name}' was read.",) * (len(file.images) > 1)
        read = FileReader(_Frames, path, number, tile)
        names = [f"{file.images[n].name}" + f"_{m}" * ("M" in file.images[n].sizes) for n, m in choices]
        return Stack(
            read,
            tuple(sizes.values()),
            image.dtype,
            axes,
            steps,
            notes,
            positions=tuple(names) if len(set(names)) == len(names) else numbered(len(names)),
            times=_times(image, tile),
            channel_names=tuple(name for name in map(str, image.coords.get("C", ())) if not name.isdecimal()),
        )


def _times(image: Any, tile: int) -> np.ndarray | None:
    """The stamp of each frame's first plane, from those of all planes."""
    stamps, planes = image.timestamps, {axis: size for axis, size in image.sizes.items() if axis not in "YXS"}
    if stamps is None or "T" not in planes or len(stamps) != math.prod(planes.values()):
        return None
    first = tuple({"T": slice(None), "M": tile}.get(axis, 0) for axis in planes)
    return (stamps.reshape(*planes.values())[first] - stamps[0]) / np.timedelta64(1, "s")


class _Frames:
    def __init__(self, path: Path, number: int, tile: int) -> None:
        file = liffile.LifFile(path)
        weakref.finalize(self, file.close)
        self.image: Any = file.images[number]
        self.tile = {"M": tile} if "M" in self.image.sizes else {}
        inner = self.image.frames.frame_dims
        self.outer = {axis: size for axis, size in self.image.sizes.items() if axis not in (*inner, "M")}

    def __call__(self, index: Index) -> np.ndarray:
        return gather(index, tuple(self.outer.values()), self._frame)

    def _frame(self, number: int, index: Index) -> np.ndarray:
        place = map(int, np.unravel_index(number, tuple(self.outer.values())))
        return self.image.frame(**dict(zip(self.outer, place, strict=True)), **self.tile)[index]
