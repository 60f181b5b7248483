"""What a movie, masks or a table held, in a few bytes."""

import hashlib
import json
import math
import time
import zlib
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.calibration import Calibration
from .._core.detections import Detections
from .._core.files import reading
from .._core.movie import Movie
from ..io import files_of
from ..progress import counted
from .settings_file import NO_PATHS
from .step_tables import plain

_READ_WHOLE = 2**30  # bytes of pixels; of a larger movie a quarter as many are read, from across it
_SMALL = 2**26  # bytes of pixels that are quickly read again


def digest(parts: Iterable[Any]) -> str:
    """Of arrays, and of anything that JSON can hold."""
    state = hashlib.sha256()
    for part in parts:
        is_array = isinstance(part, np.ndarray)
        state.update(
            np.ascontiguousarray(part).view(np.uint8) if is_array else json.dumps(plain(part)).encode()
        )
    return state.hexdigest()[:32]


class Recording:
    """A movie's `read` that keeps a digest of each frame, so that a fingerprint need not read it again."""

    def __init__(self, read: Callable[[int, int], np.ndarray]) -> None:
        self.read, self.started = read, time.time_ns()
        self.digests: dict[tuple[int, int], str] = {}

    def __call__(self, frame: int, channel: int) -> np.ndarray:
        image = self.read(frame, channel)
        if (frame, channel) not in self.digests:
            self.digests[frame, channel] = digest([image := np.asarray(image)])
        return image


@dataclass(frozen=True)
class Fingerprint:
    """What a movie, masks or a table held."""

    shape: list[int] | None
    """The number of frames and their size; None for a table."""
    content: str | None
    """Of every pixel in every channel, or of every position. Format 1 did not record it."""
    details: str
    """Of what else the measurements depend on: the calibration, and a table's other columns."""
    ends: int = 0
    """The CRC of the first and last frame, which is all that format 1 recorded."""
    stamp: str | None = None
    """Of the files' sizes and dates. While it holds, the pixels are not read again."""
    is_sample: bool = False
    """Whether `content` covers only some frames, so that only `stamp` vouches for the others."""

    @classmethod
    def of_table(cls, cells: Detections) -> "Fingerprint":
        table = cells.table
        rows = pd.util.hash_pandas_object(table, index=False).to_numpy()
        content = digest([cells.frames, table[cells.axes].to_numpy()])
        return cls(None, content, digest([asdict(cells.calibration), list(table), rows]))

    @classmethod
    def of_movie(
        cls, movie: Movie, view: Movie, path: str | None, options: Any, known: "Fingerprint | None"
    ) -> "Fingerprint":
        """`view` is the movie as results are drawn on it, and `options` say how `path` was read."""
        shape, details = [len(view), *view.frame_shape], cls.details_of(view.calibration)
        size = len(movie) * math.prod(movie.frame_shape) * movie.n_channels * movie.dtype.itemsize
        seen = movie.read if isinstance(movie.read, Recording) else Recording(movie.read)
        stamp = None if path in (None, *NO_PATHS) else _stamp(str(path), options, size, seen.started)
        if known and stamp and (known.stamp, known.shape) == (stamp, shape):
            return replace(known, details=details)
        count = len(movie) if size <= _READ_WHOLE else max(3, len(movie) * _READ_WHOLE // (4 * size))
        frames = np.unique(np.linspace(0, len(movie) - 1, count).round().astype(int))
        planes = ((t, c) for t in counted(frames.tolist(), "Checking") for c in range(movie.n_channels))
        content = digest(seen.digests.get(plane) or digest([movie.frame(*plane)]) for plane in planes)
        ends = zlib.crc32(view[-1].tobytes(), zlib.crc32(view[0].tobytes()))
        return cls(shape, content, details, ends, stamp, len(frames) < len(movie))

    @staticmethod
    def details_of(calibration: Calibration) -> str:
        return digest([asdict(calibration)])

    def has_content_of(self, other: "Fingerprint") -> bool:
        if self.content and other.content:
            return self.content == other.content
        return (self.shape, self.ends) == (other.shape, other.ends)

    def is_proven_same(self, other: "Fingerprint") -> bool:
        vouched = not self.is_sample or not self.content or not other.content or self.stamp == other.stamp
        return self.has_content_of(other) and self.details == other.details and vouched


def _stamp(path: str, options: Any, size: int, started: int) -> str:
    with reading(path):
        statuses = [file.stat() for file in files_of(path)]
    # No program can set the change time back, but a move alters it too, which costs one more reading.
    dates = [(s.st_size, s.st_mtime_ns, s.st_ctime_ns * (size < _SMALL)) for s in statuses]
    changed_while_read = any(started < status.st_mtime_ns <= time.time_ns() for status in statuses)
    return digest([options, dates, started * changed_while_read])
