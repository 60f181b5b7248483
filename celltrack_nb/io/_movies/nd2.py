"""Nikon ND2, through the nd2 package."""

import math
import weakref
from pathlib import Path
from typing import Any

import nd2
import numpy as np

from ..._core.units import AxisStep
from .stack import FileReader, Index, Stack, gather

_IN_A_PAGE = "CYXS"


def open_stack(path: Path, position: int | None) -> Stack:
    with nd2.ND2File(path) as file:
        axes = "".join(axis if axis in "TZPCYXS" else "Q" for axis in file.sizes)
        return Stack(FileReader(_Pages, path), file.shape, file.dtype, axes, _steps(file, axes))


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


def _steps(file: Any, axes: str) -> dict[str, AxisStep]:
    voxel = file.voxel_size()
    known = (voxel.x != 1,) * 3 if file.is_legacy else file.metadata.channels[0].volume.axesCalibrated
    steps: dict[str, AxisStep] = {
        axis: (size, "µm") for axis, size, given in zip("XYZ", voxel, known, strict=True) if given
    }
    if "T" in axes and not file.is_legacy:
        # The stamps, since the period that was asked for is 0 for "as fast as possible".
        later = list(file.sizes)[axes.index("T") + 1 :]
        stride = math.prod(file.sizes[axis] for axis in later if axis not in _IN_A_PAGE)
        pages = range(0, min(file.sizes["T"], 50) * stride, stride)
        stamps = [file.frame_metadata(page).channels[0].time.relativeTimeMs for page in pages]
        steps["T"] = (float(np.median(np.diff(stamps))), "ms")
    return steps
