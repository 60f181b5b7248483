"""Files that each hold many frames: whether they do, and how the pieces of one recording are joined."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from ..._core import limits
from ..._core.errors import InputError
from .stack import Index, Read, Stack

MOST_CHANNELS = 4  # more unnamed pages than this are slices or frames
_ALIKE, _UNLIKE = 0.5, 0.15  # correlations of two pages that show the same cells, and that show others


def hold_frames(first: Stack, second: Stack, *, in_order: bool) -> bool:
    """Whether the pages of two files are frames and not slices. `in_order`, the second would follow on."""
    at = page_axis(first)
    if at is None or first.axes[at] == "T":
        return at is not None
    if first.shape[at] <= MOST_CHANNELS or first.steps.get("Z", (1,))[0] != 1:
        return False
    if first.shape != second.shape:
        return first.shape[:at] + first.shape[at + 1 :] == second.shape[:at] + second.shape[at + 1 :]
    if np.prod(first.shape[at + 1 :], dtype=float) > limits.FRAME_PIXELS:
        return False

    def likeness(page: int, other: Stack, other_page: int) -> float:
        one, two = (
            np.nan_to_num(
                np.asarray(
                    stack.read((*[0] * at, number, *[slice(None)] * (len(stack.shape) - at - 1))), np.float32
                )
            ).ravel()
            for stack, number in ((first, page), (other, other_page))
        )
        return float(np.corrcoef(one, two)[0, 1]) if one.std() and two.std() else 0.0

    # A z stack shows the same cells as the next file's does, slice for slice.
    middle, last = first.shape[at] // 2, first.shape[at] - 1
    across = likeness(middle, second, middle)
    if in_order:
        return likeness(last, second, 0) > max(across + 0.02, _ALIKE)
    return across < _UNLIKE and likeness(middle, first, middle + 1) > _ALIKE


def unequal(name: str, shape: Sequence[int], first: str, usual: Sequence[int]) -> InputError:
    own, other = (" × ".join(map(str, sizes)) for sizes in (shape, usual))
    return InputError(
        f"The frames are of unequal size: {name} is {own} but {first} is {other}. "
        "Keep only one movie's frames in the folder."
    )


def page_axis(stack: Stack) -> int | None:
    """The axis that is time in a file that holds a whole movie."""
    long = [at for at, size in enumerate(stack.shape) if size > 1]
    planes = long if {"Y", "X"} <= set(stack.axes) else long[:-2]
    return next((at for axis in "TQZ" for at in planes if stack.axes[at] == axis), None)


def joined(pieces: Sequence[Stack], names: Sequence[str]) -> Stack:
    """The pieces of one recording, end to end. The last may be a single frame."""
    first, at = pieces[0], page_axis(pieces[0]) or 0
    frame_shape = first.shape[:at] + first.shape[at + 1 :]
    single = [piece.shape == frame_shape for piece in pieces]
    for piece, name, alone in zip(pieces, names, single, strict=True):
        if not alone and piece.shape[:at] + piece.shape[at + 1 :] != frame_shape:
            raise unequal(name, piece.shape, names[0], first.shape)
    lengths = [1 if alone else piece.shape[at] for piece, alone in zip(pieces, single, strict=True)]
    notes, times = [f"{len(pieces)} files were joined in time, from {names[0]} to {names[-1]}."], None
    stamps = [
        piece.times
        for piece, n in zip(pieces, lengths, strict=True)
        if piece.times is not None and len(piece.times) == n
    ]
    rates = [piece.steps.get("T") for piece, alone in zip(pieces, single, strict=True) if not alone]
    if len(stamps) < len(pieces) and len(set(rates)) > 1:
        stamps = [np.arange(n) * piece.seconds_apart for piece, n in zip(pieces, lengths, strict=True)]
        stamps = stamps if all(np.isfinite(own).all() for own in stamps) else []
    if len(stamps) == len(pieces):
        for number in range(1, len(stamps)):
            before, own = stamps[number - 1], stamps[number]
            if own[0] <= before[-1] and len(before) > 1:
                stamps[number] = own - own[0] + 2 * before[-1] - before[-2]
                notes.append(
                    "The clock starts anew in each file, so they were taken to follow without a pause."
                )
        times = np.concatenate(stamps)
    dtype = np.result_type(*(piece.dtype for piece in pieces))
    return replace(
        first,
        read=_Pieces(
            tuple(piece.read for piece in pieces), (0, *accumulate(lengths)), tuple(single), at, dtype
        ),
        shape=(*first.shape[:at], sum(lengths), *first.shape[at + 1 :]),
        dtype=dtype,
        axes=first.axes[:at] + "T" + first.axes[at + 1 :],
        notes=tuple(dict.fromkeys([*(note for piece in pieces for note in piece.notes), *notes])),
        times=times,
        counts=None,
        positions=(),
        own=None,
    )


@dataclass(frozen=True)
class _Pieces:
    reads: tuple[Read, ...]
    starts: tuple[int, ...]
    single: tuple[bool, ...]
    axis: int
    dtype: np.dtype

    def __call__(self, index: Index) -> np.ndarray:
        before, frame, after = index[: self.axis], index[self.axis], index[self.axis + 1 :]
        if isinstance(frame, slice):
            frames = [self((*before, number, *after)) for number in range(self.starts[-1])]
            return np.stack(frames, sum(isinstance(at, slice) for at in before))
        piece = bisect_right(self.starts, frame) - 1
        own = () if self.single[piece] else (frame - self.starts[piece],)
        return np.asarray(self.reads[piece]((*before, *own, *after)), self.dtype)
