"""TIFF: plain stacks, ImageJ and OME hyperstacks, Micro-Manager, LSM and the rest that tifffile knows."""

import logging
import math
import re
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..._core import limits
from ..._core.calibration import Calibration
from ..._core.errors import InputError
from ..._core.files import reading
from ..._core.units import AxisStep, symbol
from . import micromanager, ome
from .stack import FileReader, Index, Stack, acquired, check_position, gather, numbered
from .stamps import moment

_UNNAMED_KINDS = ("generic", "uniform", "shaped")
_DAMAGE = re.compile(r"invalid (page )?offset|corrupted|are missing|(?<!OME series )failed to read|circular")
_logged: ContextVar[list[str] | None] = ContextVar("tifffile_log", default=None)


def _divert(record: logging.LogRecord) -> bool:
    if (messages := _logged.get()) is not None:
        messages.append(record.getMessage())
    return messages is None


logging.getLogger("tifffile").addFilter(_divert)


@contextmanager
def _quietly() -> Iterator[list[str]]:
    token = _logged.set(messages := list[str]())
    try:
        yield messages
    finally:
        _logged.reset(token)


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    """tifffile only logs that a file breaks off, and then offers the pages before the break as the movie."""
    with _quietly() as messages:
        yield
    if any(_DAMAGE.search(message) for message in messages):
        raise _truncated(path)


def _truncated(path: Path) -> InputError:
    return InputError(f"{path.name} is truncated or damaged: some of its images are missing. Copy it again.")


def open_stack(path: Path, position: int | None) -> Stack:
    if path.suffix.lower() == ".ome":
        return open_stack(ome.first_image(path), position)
    if summary := micromanager.summary_of(path):
        with _quietly(), tifffile.TiffFile(path) as file:
            page = file.pages.first
            limits.check(page.size, limits.FRAME_PIXELS, "pixels in a page", path.name)
            plane = Stack(np.asarray, page.shape, np.dtype(page.dtype), page.axes, _tag_steps(file))
            return micromanager.open_stack(path, position, summary, plane, file.byteorder)
    with _refusing_damage(path), _opened(path) as file:
        numbers = [n for n, series in enumerate(file.series) if n == 0 or not series.keyframe.is_reduced]
        if not numbers:
            raise _truncated(path)
        positions, own = numbered(len(numbers)), None
        if len(numbers) > 1 and file.series[0].kind in _UNNAMED_KINDS and "T" not in file.series[0].axes:
            positions = ()  # written a frame at a time
            _check_alike([file.series[n] for n in numbers], path)
        elif len(numbers) > 1:
            here = [
                at for at, n in enumerate(numbers) if file.series[n].keyframe.parent.filename == path.name
            ]
            own = here[0] if len(here) == 1 else None
            check_position(position := (own or 0) if position is None else position, len(numbers), path.name)
            numbers = [numbers[position]]
        series, last = file.series[numbers[0]], file.series[numbers[-1]]
        limits.check(series.keyframe.size, limits.FRAME_PIXELS, "pixels in a page", path.name)
        present = _check_complete(file, last, path)
        axes, shape = _axes(series), tuple(series.shape)
        if len(numbers) > 1:
            axes, shape = "Q" + axes, (len(numbers), *shape)
        stack = Stack(
            FileReader(_Pages, path, numbers), shape, series.dtype, axes, positions=positions, own=own
        )
        stack = _described(stack, file, numbers[0], path)
        return stack if present is None else acquired(stack, present, path.name)


def _opened(path: Path) -> tifffile.TiffFile:
    """With the OME metadata of its companion or master file, if it only points to that."""
    file = tifffile.TiffFile(path)
    try:
        master = ome.master_of(file.ome_metadata or "", path)
    except BaseException:
        file.close()
        raise
    if master is None or not master.is_file():
        return file
    file.close()
    xml = ome.text_of(master) if master.suffix.lower() == ".ome" else str(tifffile.tiffcomment(master))
    return tifffile.TiffFile(path, omexml=xml)


def set_of(path: Path) -> list[Path]:
    """The files that opening this one opens."""
    with reading(path, "TIFF"):
        if micromanager.summary_of(path):
            return micromanager.run_of(path)
        with _quietly(), _opened(path) as file:
            return [path, *ome.files_in(file.ome_metadata, path)] if file.ome_metadata else [path]


def _check_alike(all_series: list[Any], path: Path) -> None:
    first = all_series[0]
    for series in all_series:
        if (series.shape, series.dtype) != (first.shape, first.dtype):
            raise InputError(
                f"{path.name} holds frames of unequal size or type: {first.shape} {first.dtype} and "
                f"{series.shape} {series.dtype}. Save them all alike."
            )


def _check_complete(file: tifffile.TiffFile, series: Any, path: Path) -> np.ndarray | None:
    """Refuses a file that breaks off. For a sound OME set that lacks planes, gives those that it has."""
    present, last = None, len(series) - 1
    if series.kind == "ome" and any(
        "missing" in text.lower() or "range" in text for text in _logged.get() or ()
    ):
        present = np.array([page is not None for page in series])
        last, present = np.flatnonzero(present)[-1], present.reshape(series.shape[: _page_split(series)])
    if series.dataoffset is not None:
        end, size = series.dataoffset + series.nbytes, series.parent.filehandle.size
    elif (page := series[int(last)]) is not None:
        end = max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=False)))
        size = page.parent.filehandle.size
    else:
        raise _truncated(path)
    promised = (file.imagej_metadata or {}).get("images", 1) if series.kind in _UNNAMED_KINDS else 1
    if end > size or promised > len(file.pages):
        raise _truncated(path)
    return present


def _page_split(series: Any) -> int:
    """How many of the leading axes run over pages."""
    return next(at for at in range(len(series.shape)) if math.prod(series.shape[at:]) == series.keyframe.size)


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
            self.path, file = path, _opened(path)
            weakref.finalize(self, file.close)
            self.series: list[Any] = [file.series[number] for number in numbers]
        shape, self.page_size = self.series[0].shape, self.series[0].keyframe.size
        split = _page_split(self.series[0])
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
            if series.kind != "ome":
                raise _truncated(self.path)
            return np.zeros(self.page_shape, series.dtype)  # never acquired, as was noted at opening
        handle = page.parent.filehandle
        if elsewhere := handle.closed:  # another file of an OME set
            handle.open()
        try:
            return page.asarray(maxworkers=1).reshape(self.page_shape)
        finally:
            if elsewhere:
                handle.close()


def _described(stack: Stack, file: tifffile.TiffFile, series: int, path: Path) -> Stack:
    """With the scale, the times and the channels' names, as whichever program wrote the file keeps them."""
    if file.is_lsm and (lsm := file.lsm_metadata):
        steps = {axis: (lsm[f"VoxelSize{axis}"], "m") for axis in "ZYX"} | {"T": (lsm["TimeIntervall"], "s")}
        names = tuple(lsm.get("ChannelColors", {}).get("ColorNames", ()))
        return replace(stack, steps=steps, times=lsm.get("TimeStamps"), channel_names=names)
    stack = replace(stack, steps=_tag_steps(file))
    if file.is_metaseries:
        return _of_metamorph(stack, file)
    if file.is_stk and (stk := file.stk_metadata):
        sizes = {axis: stk.get(f"{axis}Calibration", 0) for axis in "XY" if stk.get("SpatialCalibration")}
        steps = {axis: (size, stk.get("CalibrationUnits", "")) for axis, size in sizes.items()}
        return replace(stack, steps=steps, times=stk["DateCreated"] * 86400.0 + stk["TimeCreated"] / 1000)
    if file.ome_metadata:
        if (master := ome.master_of(file.ome_metadata, path)) is not None:
            note = f"The scale and axes of {path.name} are in {master.name}, which is not beside it."
            return replace(stack, notes=(note,))
        return ome.with_metadata(stack, file.ome_metadata, series, path.name)
    imagej = file.imagej_metadata or {}
    labels, channels = imagej.get("Labels", ()), imagej.get("channels", 1)
    if isinstance(labels, list) and labels == labels[:channels] * (len(labels) // channels):
        return replace(stack, channel_names=tuple(label.partition("\n")[0] for label in labels[:channels]))
    return stack


def _of_metamorph(stack: Stack, file: Any) -> Stack:
    """MetaMorph and MetaXpress describe each page in a list of properties."""

    def said(key: str, page: Any) -> str:
        found = re.search(f'id="{key}"[^>]*value="([^"]*)"', page.aspage().description)
        return found[1] if found else ""

    first, steps = file.pages.first, dict(stack.steps)
    if said("spatial-calibration-state", first) == "on":
        unit = said("spatial-calibration-units", first)
        steps |= {
            axis: (float(said(f"spatial-calibration-{axis.lower()}", first) or 0), unit) for axis in "XY"
        }
    times = np.array([moment(said("acquisition-time-local", page)) for page in file.pages])
    return replace(stack, steps=steps, times=times if np.isfinite(times).any() else None)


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


def imagej_scale(calibration: Calibration, ndim: int) -> tuple[dict[str, Any], tuple[float, float]]:
    """A calibration as ImageJ keeps it: the entries of the description, and the resolution."""

    def plain(unit: str) -> str:
        return re.sub(
            "[^A-Za-z ]", "", unit.replace("µ", "u").replace("px", "pixel").replace("Å", "angstrom")
        )

    about: dict[str, Any] = {"unit": plain(calibration.length_unit), "tunit": plain(calibration.time_unit)}
    about |= {"finterval": calibration.interval} | ({"spacing": calibration.spacing[0]} if ndim == 3 else {})
    y, x = np.clip(1 / calibration.scale(2), 2.0**-31, 2.0**31)
    return about, (x, y)


def write_labels(path: Path, labels: np.ndarray, calibration: Calibration) -> None:
    """One frame's label image, with its calibration."""
    about, resolution = imagej_scale(calibration, labels.ndim)
    tifffile.imwrite(
        path,
        labels,
        description=tifffile.imagej_description(labels.shape, "ZYX"[-labels.ndim :], **about),
        metadata=None,
        photometric="minisblack",
        compression="zlib",
        compressionargs={"level": 1},
        resolution=resolution,
        resolutionunit="none",
        maxworkers=1,
    )
