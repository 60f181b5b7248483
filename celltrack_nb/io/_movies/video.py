"""MP4, MOV, AVI and GIF, decoded by FFmpeg through PyAV."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import av
import numpy as np

from ..._core import limits
from ..._core.errors import InputError
from ...progress import checkpoint
from .stack import FileReader, Index, Stack, gather

# FFmpeg goes by content, and would follow a playlist that bears a video's suffix to other files.
_ONLY_VIDEOS = {"format_whitelist": "mov,avi,gif,matroska", "protocol_whitelist": "file"}


@dataclass(frozen=True)
class _Timeline:
    length: int
    stamps: tuple[int, ...]
    """Each frame's time stamp; empty if frames can only be told apart by counting from the start."""
    keyframes: tuple[int, ...]
    """The frames at which decoding can begin."""


def open_stack(path: Path, position: int | None) -> Stack:
    with av.open(str(path), container_options=_ONLY_VIDEOS) as container:
        if not container.streams.video:
            raise InputError(f"{path.name} holds no pictures, only sound or text.")
        stream = container.streams.video[0]
        codec = stream.codec_context
        height, width, rate = codec.height, codec.width, stream.guessed_rate or stream.average_rate
        limits.check(height * width, limits.FRAME_PIXELS, "pixels in a frame", path.name)
        timeline = _timeline(container, stream, path.name)
        deep = codec.format is not None and codec.format.components[0].bits > 8

    colour, grey = ("rgb48le", "gray16le") if deep else ("rgb24", "gray")
    sample = _Decoder(path, timeline, colour)
    frames = map(sample.frame, sorted({0, min(timeline.length, 30) - 1, timeline.keyframes[-1]}))
    coloured = any((frame != frame[..., :1]).any() for frame in frames)
    notes, counts = [], None
    if rate:
        notes.append(
            f"The video plays {float(rate):.4g} frames a second; if it was recorded at another rate, "
            "set the interval."
        )
    if len(pauses := np.diff(timeline.stamps)) and pauses.max() > 1.5 * np.median(pauses):
        counts = np.append(0, np.cumsum(pauses)) / np.quantile(pauses, 0.5, method="lower")
    return Stack(
        FileReader(_Decoder, path, timeline, colour if coloured else grey),
        (timeline.length, height, width, *[3] * coloured),
        np.dtype(np.uint16 if deep else np.uint8),
        "TYX" + "S" * coloured,
        {"T": (float(1 / rate), "s")} if rate else {},
        tuple(notes),
        counts=counts,
    )


def _timeline(container: Any, stream: Any, name: str) -> _Timeline:
    """From the packets alone, which is far quicker than decoding them."""
    stamps, keys, stored, damaged = [], set(), 0, False
    for packet in container.demux(stream):
        checkpoint()
        stored += bool(packet.size)
        damaged |= packet.is_corrupt
        limits.check(stored, limits.FRAMES, "frames", name)
        if packet.size and not packet.is_discard:
            stamps.append(packet.pts)
            keys |= {packet.pts} if packet.is_keyframe else set()
    kind = container.format.name
    # AVI counts dropped frames too, so its total is held against the last time stamp.
    reached = max((stamp or 0 for stamp in stamps), default=0) + 1 if kind == "avi" else 0
    if damaged or not stamps or max(stored, reached) < stream.frames:
        raise InputError(f"{name} is truncated or damaged: some of its frames are missing. Copy it again.")
    guessed = kind == "avi" and stream.codec_context.has_b_frames
    if kind == "gif" or guessed or None in stamps or len(set(stamps)) < len(stamps):
        return _Timeline(len(stamps), (), (0,))
    stamps.sort()
    keyframes = tuple(frame for frame, stamp in enumerate(stamps) if stamp in keys or frame == 0)
    return _Timeline(len(stamps), tuple(stamps), keyframes)


class _Decoder:
    """Goes on from the last frame read where it can, and else from the keyframe before the one wanted."""

    def __init__(self, path: Path, timeline: _Timeline, pixels: str) -> None:
        self.path, self.timeline, self.pixels = path, timeline, pixels
        self.number, self.current = -1, None
        self.following = self._decode_from(0)

    def __call__(self, index: Index) -> np.ndarray:
        return gather(index, (self.timeline.length,), lambda number, rest: self.frame(number)[rest])

    def frame(self, wanted: int) -> np.ndarray:
        keyframes = self.timeline.keyframes
        start = keyframes[bisect_right(keyframes, wanted) - 1]
        if wanted < self.number or start > self.number + 1:
            self.number, self.following = -1, self._decode_from(start)
        self._advance(wanted)
        if self.number != wanted and start:  # some files' indices lead past the keyframe
            self.number, self.following = -1, self._decode_from(0)
            self._advance(wanted)
        if self.number != wanted or self.current is None or self.current.is_corrupt:
            raise InputError(f"{self.path.name} is damaged: frame {wanted} cannot be decoded. Copy it again.")
        if self.pixels == "gray" and (self.current.format.is_rgb or self.current.format.has_palette):
            return np.array(self.current.to_ndarray(format="rgb24")[..., 0])  # FFmpeg's grey is off by one
        return np.array(self.current.to_ndarray(format=self.pixels))

    def _advance(self, wanted: int) -> None:
        while self.number < wanted:
            self.number, self.current = next(self.following, (self.timeline.length, None))

    def _decode_from(self, start: int) -> Iterator[tuple[int, Any]]:
        stamps = self.timeline.stamps
        with av.open(str(self.path), container_options=_ONLY_VIDEOS) as container:
            stream = container.streams.video[0]
            stream.codec_context.thread_count = 1  # a decoder's threads would not survive a fork
            if start:
                if stream.codec_context.pix_fmt == "pal8":  # the palette comes only with the first frame
                    next(container.decode(stream), None)
                container.seek(stamps[start], stream=stream)
            for count, picture in enumerate(container.decode(stream)):
                yield bisect_right(stamps, picture.pts or 0) - 1 if stamps else count, picture
