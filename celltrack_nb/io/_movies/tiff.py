"""TIFF: plain stacks, ImageJ and OME hyperstacks, Micro-Manager, LSM and the rest that tifffile knows."""

import logging
import math
import re
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..._core import limits
from ..._core.calibration import Calibration
from ..._core.errors import InputError
from ..._core.units import SECONDS, AxisStep, symbol
from .._xml import elements
from .stack import FileReader, Index, Stack, check_position, gather

_UNNAMED_KINDS = ("generic", "uniform", "shaped")
_DAMAGE = re.compile(
    r"invalid (page )?offset|corrupted|missing \d+ frames|are missing|failed to read|circular"
)
_logged: ContextVar[list[str] | None] = ContextVar("tifffile_log", default=None)


def _divert(record: logging.LogRecord) -> bool:
    if (messages := _logged.get()) is not None:
        messages.append(record.getMessage())
    return messages is None


logging.getLogger("tifffile").addFilter(_divert)


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    """tifffile only logs that a file breaks off, and then offers the pages before the break as the movie."""
    messages: list[str] = []
    token = _logged.set(messages)
    try:
        yield
    finally:
        _logged.reset(token)
    if any(_DAMAGE.search(message) for message in messages):
        raise _truncated(path)


def _truncated(path: Path) -> InputError:
    return InputError(f"{path.name} is truncated or damaged: some of its images are missing. Copy it again.")


def open_stack(path: Path, position: int | None) -> Stack:
    with _refusing_damage(path), tifffile.TiffFile(path) as file:
        numbers = [n for n, series in enumerate(file.series) if n == 0 or not series.keyframe.is_reduced]
        if not numbers:
            raise _truncated(path)
        n_series = len(numbers)
        if n_series > 1 and file.series[0].kind in _UNNAMED_KINDS and "T" not in file.series[0].axes:
            n_series = 1  # written a frame at a time
            _check_alike([file.series[n] for n in numbers], path)
        elif n_series > 1:
            check_position(position or 0, n_series, path.name)
            numbers = [numbers[position or 0]]
        series, last = file.series[numbers[0]], file.series[numbers[-1]]
        limits.check(series.keyframe.size, limits.FRAME_PIXELS, "pixels in a page", path.name)
        _check_complete(file, last, path)
        axes, shape = _axes(series), tuple(series.shape)
        if len(numbers) > 1:
            axes, shape = "Q" + axes, (len(numbers), *shape)
        steps = _steps(file, numbers[0])
        return Stack(FileReader(_Pages, path, numbers), shape, series.dtype, axes, steps, n_series=n_series)


def _check_alike(all_series: list[Any], path: Path) -> None:
    first = all_series[0]
    for series in all_series:
        if (series.shape, series.dtype) != (first.shape, first.dtype):
            raise InputError(
                f"{path.name} holds frames of unequal size or type: {first.shape} {first.dtype} and "
                f"{series.shape} {series.dtype}. Save them all alike."
            )


def _check_complete(file: tifffile.TiffFile, series: Any, path: Path) -> None:
    if series.dataoffset is not None:
        end, size = series.dataoffset + series.nbytes, series.parent.filehandle.size
    elif (page := series[len(series) - 1]) is not None:
        end = max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=False)))
        size = page.parent.filehandle.size
    else:
        raise _truncated(path)
    promised = (file.imagej_metadata or {}).get("images", 1) if series.kind in _UNNAMED_KINDS else 1
    if end > size or promised > len(file.pages):
        raise _truncated(path)


def _axes(series: Any) -> str:
    axes = "".join(
        letter if letter in "TZCYXS" else "P" if letter in "RMP" else "Q" for letter in series.axes
    )
    if "S" in axes:
        # tifffile stores any array of three or four planes as colour planes unless it is told not to.
        by_default = series.kind == "shaped" and not axes.endswith("S")
        if by_default or series.shape[axes.index("S")] > 4:
            return axes.replace("S", "Q" if by_default else "C")
    return axes


class _Pages:
    def __init__(self, path: Path, numbers: list[int]) -> None:
        with _refusing_damage(path):
            self.path, file = path, tifffile.TiffFile(path)
            weakref.finalize(self, file.close)
            self.series: list[Any] = [file.series[number] for number in numbers]
        shape, self.page_size = self.series[0].shape, self.series[0].keyframe.size
        split = next(at for at in range(len(shape)) if math.prod(shape[at:]) == self.page_size)
        self.pages_in_series, self.page_shape = math.prod(shape[:split]), shape[split:]
        self.outer = (len(numbers),) * (len(numbers) > 1) + shape[:split]

    def __call__(self, index: Index) -> np.ndarray:
        with _refusing_damage(self.path):
            return gather(index, self.outer, lambda number, rest: self._page(number)[rest])

    def _page(self, number: int) -> np.ndarray:
        series, number = self.series[number // self.pages_in_series], number % self.pages_in_series
        if series.dataoffset is not None:  # ImageJ lists only the first page of a file over 4 GB
            start = series.dataoffset + number * self.page_size * series.dtype.itemsize
            stored = series.parent.byteorder + series.dtype.char
            return series.parent.filehandle.read_array(stored, self.page_size, start).reshape(self.page_shape)
        if (page := series[number]) is None:
            raise _truncated(self.path)
        handle = page.parent.filehandle
        if elsewhere := handle.closed:  # another file of an OME set
            handle.open()
        try:
            return page.asarray(maxworkers=1).reshape(self.page_shape)
        finally:
            if elsewhere:
                handle.close()


def _steps(file: tifffile.TiffFile, series: int) -> dict[str, AxisStep]:
    if file.is_lsm and (lsm := file.lsm_metadata):
        return {axis: (lsm[f"VoxelSize{axis}"], "m") for axis in "ZYX"} | {"T": (lsm["TimeIntervall"], "s")}
    steps = _tag_steps(file)
    if file.is_ome and file.ome_metadata:
        steps |= _ome_steps(file.ome_metadata, series, file.filename)
    return steps


def _tag_steps(file: tifffile.TiffFile) -> dict[str, AxisStep]:
    """ImageJ's calibration, or the resolution tags. Dots per inch describe a print, not a specimen."""
    page, imagej = file.pages.first, file.imagej_metadata or {}
    unit = symbol(imagej.get("unit") or {3: "cm", 4: "mm", 5: "µm"}.get(page.resolutionunit, ""))
    steps: dict[str, AxisStep] = {}
    if imagej.get("finterval"):
        steps["T"] = (float(imagej["finterval"]), str(imagej.get("tunit", "s")))
    for axis in "XY":
        pixels, length = page.tags.valueof(f"{axis}Resolution", (0, 0))[:2]
        if pixels and length and unit not in ("", "inch"):
            steps[axis] = (length / pixels, str(imagej.get(f"{axis.lower()}unit", unit)))
    if unit == "cm" and steps.get("X", (1, ""))[0] > 0.008:  # a screen's or printer's 300 dpi or less
        return {axis: step for axis, step in steps.items() if axis == "T"}
    if unit != "inch" and ("spacing" in imagej or ("X" in steps and imagej.get("slices", 1) > 1)):
        steps["Z"] = (
            abs(float(imagej.get("spacing", 1))),
            str(imagej.get("zunit", unit)),
        )  # ImageJ omits a 1
    return steps


def _ome_steps(xml: str, series: int, name: str) -> dict[str, AxisStep]:
    steps: dict[str, AxisStep] = {}
    times: dict[int, float] = {}
    image = -1
    for tag, attributes, _ in elements(xml.encode(), name):
        image += tag == "Pixels"
        if image == series and tag == "Pixels":
            for axis in "ZYXT":
                key, unit = ("TimeIncrement", "s") if axis == "T" else (f"PhysicalSize{axis}", "µm")
                if float(attributes.get(key, 0)) > 0:
                    steps[axis] = (float(attributes[key]), attributes.get(f"{key}Unit", unit))
        elif image == series and tag == "Plane" and "DeltaT" in attributes:
            seconds = float(attributes["DeltaT"]) * SECONDS.get(
                symbol(attributes.get("DeltaTUnit", "s")), np.nan
            )
            times.setdefault(int(attributes.get("TheT", 0)), seconds)
    if "T" not in steps and len(times) > 1:
        frames = sorted(times)
        steps["T"] = (float(np.median(np.diff([times[frame] for frame in frames]) / np.diff(frames))), "s")
    return steps


def write_labels(path: Path, labels: np.ndarray, calibration: Calibration) -> None:
    """One frame's label image, with its calibration as ImageJ keeps it."""

    def plain(unit: str) -> str:
        return re.sub(
            "[^A-Za-z ]", "", unit.replace("µ", "u").replace("px", "pixel").replace("Å", "angstrom")
        )

    about: dict[str, Any] = {"unit": plain(calibration.length_unit), "tunit": plain(calibration.time_unit)}
    about |= {"finterval": calibration.interval} | (
        {"spacing": calibration.spacing[0]} if labels.ndim == 3 else {}
    )
    tifffile.imwrite(
        path,
        labels,
        description=tifffile.imagej_description(labels.shape, "ZYX"[-labels.ndim :], **about),
        metadata=None,
        photometric="minisblack",
        compression="zlib",
        compressionargs={"level": 1},
        resolution=tuple(np.clip(1 / calibration.scale(2)[::-1], 2.0**-31, 2.0**31)),
        resolutionunit="none",
        maxworkers=1,
    )
