"""Zeiss CZI, through Zeiss's pylibCZIrw. A scene is a position, and its tiles are put together."""

import math
import re
import struct
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from pylibCZIrw import czi

from ..._core import limits
from ..._core.errors import InputError
from ..._core.units import AxisStep
from .._xml import elements
from .stack import FileReader, Index, Stack, acquired, check_position, gather, numbered
from .stamps import moment

_TYPES = {
    0: ("Gray8", "uint8"),
    1: ("Gray16", "uint16"),
    2: ("Gray32Float", "float32"),
    3: ("Bgr24", "uint8"),
    4: ("Bgr48", "uint16"),
    8: ("Bgr96Float", "float32"),
}
_SEGMENT_HEADER, _DIRECTORY_POINTER, _ATTACHMENTS_POINTER = 32, 84, 104  # bytes, by the ZISRAW layout


def open_stack(path: Path, position: int | None) -> Stack:
    with czi.open_czi(str(path)) as file:
        scenes = sorted(file.scenes_bounding_rectangle_no_pyramid.items())
        scenes = scenes or [(None, file.total_bounding_rectangle_no_pyramid)]
        if len(scenes) > 1:
            check_position(position or 0, len(scenes), path.name)
        scene, area = scenes[(position or 0) % len(scenes)]
        about = _About.of(file.raw_metadata, path.name)
    with open(path, "rb") as stream:
        # The library counts every axis from 0, and reads a plane that was never taken as black.
        blocks = [
            block for block in _directory(stream) if scene is None or block.place.get("S", scene) == scene
        ]
        starts = {axis: min(block.place.get(axis, 0) for block in blocks) for axis in "TCZRIHVB"}
        others = {axis: len({block.place.get(axis, 0) for block in blocks}) for axis in "RIHVB"}
        blocks = [
            block for block in blocks if all(block.place.get(axis, 0) == starts[axis] for axis in others)
        ]
        places = np.array([[block.place.get(axis, 0) - starts[axis] for axis in "TCZ"] for block in blocks])
        sizes = tuple((places.max(axis=0) + 1).tolist())
        limits.check(math.prod(sizes), limits.ROWS, "planes", path.name)
        times = np.full(sizes[0], np.nan)
        for frame, row in zip(*np.unique(places[:, 0], return_index=True), strict=True):
            times[frame] = _acquisition_time(stream, blocks[row])
        for listed in (_time_stamps(stream), about.offsets):
            if np.isnan(times).any() and len(listed) >= sizes[0]:
                times = listed[starts["T"] if len(listed) >= starts["T"] + sizes[0] else 0 :][: sizes[0]]
    if unknown := {block.pixels for block in blocks} - _TYPES.keys():
        raise InputError(f"{path.name} has pixels of CZI's type {min(unknown)}; export it as OME-TIFF.")
    kinds = {block.place.get("C", 0) - starts["C"]: _TYPES[block.pixels] for block in blocks}
    coloured = any(kind.startswith("Bgr") for kind, _ in kinds.values())
    present = np.zeros(sizes, bool)
    present[tuple(places.T)] = True
    notes = (
        f"Of the {n} images along the file's axis {axis}, the first was read."
        for axis, n in others.items()
        if n > 1
    )
    stack = Stack(
        FileReader(_Planes, path, scene, tuple(area), sizes, starts, kinds),
        (*sizes, area.h, area.w, *[3] * coloured),
        np.result_type(*(dtype for _, dtype in kinds.values())),
        "TCZYX" + "S" * coloured,
        about.steps,
        tuple(notes),
        positions=numbered(len(scenes)),
        times=times,
        channel_names=tuple(about.channels.values()),
    )
    return acquired(stack, present, path.name, remedy="export the frames that are whole")


class _Planes:
    def __init__(
        self,
        path: Path,
        scene: int | None,
        area: Any,
        sizes: tuple[int, ...],
        starts: dict[str, int],
        kinds: dict[int, tuple[str, str]],
    ) -> None:
        self.file = czi.CziReader(str(path))
        weakref.finalize(self, self.file.close)
        self.scene, self.area, self.sizes, self.starts, self.kinds = scene, area, sizes, starts, kinds
        self.coloured = any(kind.startswith("Bgr") for kind, _ in kinds.values())

    def __call__(self, index: Index) -> np.ndarray:
        return gather(index, self.sizes, self._plane)

    def _plane(self, number: int, index: Index) -> np.ndarray:
        own = dict(zip("TCZ", map(int, np.unravel_index(number, self.sizes)), strict=True))
        place = {axis: start + own.get(axis, 0) for axis, start in self.starts.items()}
        plane = self.file.read(
            roi=self.area, plane=place, scene=self.scene, pixel_type=self.kinds[own["C"]][0]
        )
        plane = np.broadcast_to(plane[..., ::-1], (*plane.shape[:2], 3)) if self.coloured else plane[..., 0]
        return np.array(plane[index])


class _Block(NamedTuple):
    offset: int
    pixels: int
    place: dict[str, int]


def _segment(stream: BinaryIO, pointer: int, padding: int) -> int:
    """Go to the entries of the directory that the file's header points to there, and give their number."""
    stream.seek(pointer)
    if not (offset := int.from_bytes(stream.read(8), "little")):
        return 0
    stream.seek(offset + _SEGMENT_HEADER)
    return struct.unpack(f"<i{padding}x", stream.read(4 + padding))[0]


def _directory(stream: BinaryIO) -> Iterator[_Block]:
    for _ in range(_segment(stream, _DIRECTORY_POINTER, 124)):
        pixels, offset, count = struct.unpack("<2xiq14xi", stream.read(32))
        axes = struct.iter_unpack("<4si12x", stream.read(20 * count))
        yield _Block(offset, pixels, {name.rstrip(b"\0").decode(): start for name, start in axes})


def _acquisition_time(stream: BinaryIO, block: _Block) -> float:
    """The stamp in a block's own metadata, which differs from scene to scene."""
    stream.seek(block.offset + _SEGMENT_HEADER)
    size = int.from_bytes(stream.read(4), "little")
    stream.seek(block.offset + _SEGMENT_HEADER + max(256, 48 + 20 * len(block.place)))
    found = re.search(rb"<AcquisitionTime>([^<]+)", stream.read(min(size, limits.METADATA_BYTES)))
    return moment(found[1].decode(errors="replace")) if found else np.nan


def _time_stamps(stream: BinaryIO) -> np.ndarray:
    for _ in range(_segment(stream, _ATTACHMENTS_POINTER, 252)):
        offset, kind = struct.unpack("<12xq20x8s80x", stream.read(128))
        if kind.startswith(b"CZTIMS"):
            stream.seek(offset + _SEGMENT_HEADER + 256)
            count = struct.unpack("<4xi", stream.read(8))[0]
            return np.frombuffer(stream.read(8 * min(max(count, 0), limits.FRAMES)), "<f8")
    return np.empty(0)


class _About(NamedTuple):
    steps: dict[str, AxisStep]
    offsets: np.ndarray
    channels: dict[str, str]

    @classmethod
    def of(cls, xml: str, name: str) -> "_About":
        steps, offsets, channels = dict[str, AxisStep](), np.empty(0), dict[str, str]()
        axis, timed, described = "", False, False
        for tag, attributes, text in elements(xml.encode(), name) if xml else ():
            if tag == "Distance":
                axis = attributes.get("Id", "")
            elif tag == "Value" and axis:
                steps.setdefault(axis, (float("".join(text) or 0), "m"))
                axis = ""
            elif tag in ("T", "Z", "S", "Channels"):
                timed = tag == "T"
            elif tag in ("Information", "Experiment", "DisplaySetting", "HardwareSetting"):
                described = tag == "Information"
            elif tag == "Increment" and timed:
                steps.setdefault("T", (float("".join(text) or 0), "s"))
            elif tag == "Offsets" and timed:
                offsets = np.array("".join(text).split(), float)
            elif tag == "Channel" and described and "Name" in attributes:
                channels.setdefault(attributes.get("Id", attributes["Name"]), attributes["Name"])
        return cls(steps, offsets, channels)
