"""Micro-Manager's image stacks, read by their index: that lists what was acquired, not what was planned."""

import json
import re
import struct
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..._core import limits
from ..._core.errors import InputError
from ..._core.files import natural_key, reading
from ..._core.units import AxisStep
from .stack import Index, Stack, acquired, check_position, gather

_INDEX_AT, _INDEX, _SUMMARY = 54773648, 3453623, 2355492  # the format's markers
_PIXELS, _METADATA = 273, 51123  # TIFF tags
_STEPS = {
    "X": ("PixelSize_?[uU]m", "µm"),
    "Z": ("z-step_um", "µm"),
    "T": ("(?:Interval_ms|WaitInterval)", "ms"),
}


def summary_of(path: Path) -> dict[str, Any] | None:
    """The run's description, or None for any other TIFF."""
    with open(path, "rb") as stream:
        head = stream.read(40)
        if len(head) < 40 or struct.unpack(_order(head) + "8xI20xI4x", head) != (_INDEX_AT, _SUMMARY):
            return None
        text = stream.read(min(struct.unpack(_order(head) + "36xI", head)[0], limits.METADATA_BYTES))
    summary = json.loads(text.rstrip(b"\0").decode(errors="replace"))
    return summary if "Frames" in summary else None


def run_of(path: Path) -> list[Path]:
    """All files of this one's run: one for each position, and more where one reached 4 GB."""
    prefix, mark, _ = path.name.partition("_MMStack")
    names = (
        (file for file in path.parent.iterdir() if file.name.startswith(prefix + mark)) if mark else [path]
    )
    return sorted(
        (file for file in names if file.suffix == path.suffix), key=lambda file: natural_key(file.name)
    )


def open_stack(path: Path, position: int | None, summary: dict[str, Any], plane: Stack, order: str) -> Stack:
    """`plane` describes one image, and `order` is its byte order."""
    files = [*(file for file in run_of(path) if file != path and summary_of(file)), path]
    indices = [_index(file) for file in files]
    if not len(indices[-1]):
        raise InputError(f"{path.name} holds no image; the run was stopped before its first.")
    rows = np.vstack([np.c_[index, np.full(len(index), number)] for number, index in enumerate(indices)])
    positions, own = np.unique(rows[:, 3]).tolist(), np.unique(indices[-1][:, 3]).tolist()
    default = positions.index(own[0])
    check_position(position := default if position is None else position, len(positions), path.name)
    channel, z, frame, _, offset, file = rows[rows[:, 3] == positions[position]].T

    # The axes' order is that of tifffile, by which users may have named them.
    axes, places = (
        ("TZC", (frame, z, channel)) if summary.get("SlicesFirst", True) else ("TCZ", (frame, channel, z))
    )
    sizes = tuple(int(place.max()) + 1 for place in places)
    limits.check(np.prod(sizes, dtype=float), limits.ROWS, "planes", path.name)
    where = np.zeros((*sizes, 2), np.int64)
    where[places] = np.c_[file, offset]
    read = _Planes(tuple(files), where, plane.shape, plane.dtype.newbyteorder(order))  # type: ignore[arg-type]
    for number in np.unique(file):  # a file that was cut short loses its last image first
        read.located(number, offset[file == number].max())
    times, first = np.full(sizes[0], np.nan), np.unique(frame, return_index=True)[1]
    for row in first:
        times[frame[row]] = _number("ElapsedTime-ms", read.located(file[row], offset[row])[1]) / 1000
    listed = summary.get("StagePositions") or summary.get("InitialPositionList") or []
    labels = {at: str(entry.get("Label", entry.get("label", ""))) for at, entry in enumerate(listed)}
    stack = replace(
        plane,
        read=read,
        shape=(*sizes, *plane.shape),
        axes=axes + plane.axes,
        steps={**plane.steps, **steps_in(json.dumps(summary) + read.located(file[0], offset[0])[1])},
        times=times if np.isfinite(times).any() else None,
        channel_names=tuple(map(str, summary.get("ChNames") or ())),
        positions=tuple(labels.get(number) or f"Pos{number}" for number in positions),
        own=default if len(own) == 1 < len(positions) else None,
    )
    return acquired(stack, where[..., 1] > 0, path.name, int(summary["Frames"]))


@dataclass(frozen=True)
class _Planes:
    files: tuple[Path, ...]
    where: np.ndarray
    """The file and the offset of each plane's directory, or 0."""
    shape: tuple[int, ...]
    stored: np.dtype

    def __call__(self, index: Index) -> np.ndarray:
        return gather(index, self.where.shape[:-1], self._plane)

    def _plane(self, number: int, index: Index) -> np.ndarray:
        file, offset = self.where.reshape(-1, 2)[number]
        if not offset:
            return np.zeros(self.shape, self.stored)[index]
        with reading(self.files[file]):
            start = self.located(file, offset)[0]
            pixels = np.fromfile(self.files[file], self.stored, int(np.prod(self.shape)), offset=start)
            return pixels.reshape(self.shape)[index]

    def located(self, file: int, offset: int) -> tuple[int, str]:
        """Where a plane's pixels begin, and its metadata."""
        path, size = self.files[file], int(np.prod(self.shape)) * self.stored.itemsize
        with open(path, "rb") as stream:
            start, text, _ = _directory(stream, int(offset))
        if not start or start + size > path.stat().st_size:
            raise InputError(f"{path.name} is truncated: some of its images are missing. Copy it again.")
        return start, text


def _order(head: bytes) -> str:
    return "<" if head.startswith(b"II") else ">"


def _directory(stream: BinaryIO, offset: int) -> tuple[int, str, int]:
    """The offset of an image's pixels, its metadata, and the next directory's offset; 0 past the end."""
    stream.seek(0)
    order = _order(stream.read(2))
    stream.seek(offset)
    try:
        (count,) = struct.unpack(order + "H", stream.read(2))
        tags = {tag: rest for tag, *rest in struct.iter_unpack(order + "H2xII", stream.read(12 * count))}
        (following,) = struct.unpack(order + "I", stream.read(4))
    except struct.error:
        return 0, "", 0
    length, place = tags.get(_METADATA, (0, 0))
    stream.seek(place)
    text = stream.read(min(length, limits.METADATA_BYTES)).decode(errors="replace")
    return tags.get(_PIXELS, (0, 0))[1], text, following


def _index(path: Path) -> np.ndarray:
    """Rows of channel, slice, frame, position and offset."""
    with open(path, "rb") as stream:
        order = _order(head := stream.read(16))
        offset, start = struct.unpack(order + "4xI4xI", head)
        stream.seek(start)
        marker, count = struct.unpack(order + "II", stream.read(8).ljust(8, b"\0"))
        if (
            start
            and marker == _INDEX
            and len(data := stream.read(20 * min(count, limits.FRAMES))) == 20 * count
        ):
            rows = np.frombuffer(data, order + "u4").reshape(-1, 5).astype(np.int64)
            return rows[rows[:, 4] > 0]
        if start >= path.stat().st_size:
            raise InputError(f"{path.name} is truncated: some of its images are missing. Copy it again.")
        found = []  # a run that crashed wrote no index, but each image says where it belongs
        while (directory := _directory(stream, offset))[0]:
            place = [
                _number(f"{axis}Index", directory[1]) for axis in ("Channel", "Slice", "Frame", "Position")
            ]
            found += [[*np.nan_to_num(place), offset]] * bool(np.isfinite(place[2]))
            if directory[2] <= offset:
                break
            offset = directory[2]
    return np.array(found, np.int64).reshape(-1, 5)


def _number(key: str, text: str) -> float:
    """The first value of this key that is not 0, which stands for unknown in a summary; else 0 or NaN."""
    found = re.finditer(rf'"{key}"\s*:\s*"?(-?[0-9]+(?:\.[0-9]*)?(?:[eE][-+]?[0-9]+)?)', text)
    values = [float(match[1]) for match, _ in zip(found, range(2), strict=False)]
    return next(filter(None, values), 0.0 if values else np.nan)


def steps_in(text: str) -> dict[str, AxisStep]:
    steps = {axis: (abs(_number(key, text)), unit) for axis, (key, unit) in _STEPS.items()}
    return {axis: step for axis, step in (steps | {"Y": steps["X"]}).items() if step[0] > 0}


def metadata_text(path: Path) -> str:
    """A metadata.txt, which is not parsed as JSON since a run that crashed leaves it unfinished."""
    limits.check(path.stat().st_size, limits.TEXT_BYTES, "bytes", path.name)
    return path.read_text("utf-8", "replace")


def times_by_file(text: str) -> dict[str, float]:
    """Seconds by each image's file name; for version 1.4, by the img_000000012 that begins it."""
    _, *pieces = re.split(r'"(?:FrameKey-([0-9]+)-[-0-9]+|Metadata-(?:[^"]*/)?([^"/]+))"\s*:', text)
    times: dict[str, float] = {}
    for frame, file, about in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True):
        named = re.search(r'"FileName"\s*:\s*"(?:[^"]*[/\\])?([^"/\\]+)"', about)
        times.setdefault(
            file or (named[1] if named else f"img_{int(frame):09}"), _number("ElapsedTime-ms", about) / 1000
        )
    return times
