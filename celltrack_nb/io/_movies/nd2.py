"""Nikon ND2, through the nd2 package."""

import math
import weakref
from dataclasses import replace
from pathlib import Path
from typing import Any

import nd2
import numpy as np

from ..._core import limits
from ..._core.units import AxisStep
from .stack import FileReader, Index, Stack, acquired, gather

_IN_A_PAGE = "CYXS"


def open_stack(path: Path, position: int | None) -> Stack:
    with nd2.ND2File(path) as file:
        axes = "".join(axis if axis in "TZPCYXS" else "Q" for axis in file.sizes)
        stack = Stack(FileReader(_Pages, path), file.shape, file.dtype, axes, _steps(file))
        if file.is_legacy:
            return stack
        loops = [size for axis, size in file.sizes.items() if axis not in _IN_A_PAGE]
        limits.check(math.prod(loops), limits.ROWS, "planes", path.name)
        pages = np.arange(math.prod(loops)).reshape(loops)
        taken, times = pages < file.attributes.sequenceCount, None
        if "T" in axes:
            # The stamps, since the period that was asked for is 0 for "as fast as possible".
            place: dict[str, Any] = {"T": slice(None), "P": (position or 0) % file.sizes.get("P", 1)}
            firsts = pages[tuple(place.get(axis, 0) for axis in axes[: len(loops)])].tolist()
            times = np.array([_seconds(file, page) if taken.flat[page] else np.nan for page in firsts])
        names = tuple(channel.channel.name for channel in file.metadata.channels or ())
        stack = replace(stack, times=times, channel_names=names)
        return stack if taken.all() else acquired(stack, taken, path.name)


def _seconds(file: Any, page: int) -> float:
    return file.frame_metadata(page).channels[0].time.relativeTimeMs / 1000


class _Pages:
    def __init__(self, path: Path) -> None:
        self.file = nd2.ND2File(path)
        weakref.finalize(self, self.file.close)
        self.loops = tuple(size for axis, size in self.file.sizes.items() if axis not in _IN_A_PAGE)

    def __call__(self, index: Index) -> np.ndarray:
        return gather(index, self.loops, self._page)

    def _page(self, number: int, index: Index) -> np.ndarray:
        # A copy, since the page is a view of the mapped file, which may be closed first.
        return np.array(self.file.read_frame(number).reshape(self.file.shape[len(self.loops) :])[index])


def _steps(file: Any) -> dict[str, AxisStep]:
    voxel = file.voxel_size()
    known = (voxel.x != 1,) * 3 if file.is_legacy else file.metadata.channels[0].volume.axesCalibrated
    return {axis: (size, "µm") for axis, size, given in zip("XYZ", voxel, known, strict=True) if given}
