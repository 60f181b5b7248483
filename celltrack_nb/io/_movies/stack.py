"""What every image format is opened as: a lazy array with its axes as the file names them."""

import os
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..._core import limits
from ..._core.errors import InputError
from ..._core.files import reading
from ..._core.units import SECONDS, AxisStep, symbol

Index = tuple[int | slice, ...]
"""One entry for each axis: a number, or the whole axis."""
Read = Callable[[Index], np.ndarray]

_AXIS_WORDS = {
    "T": "t time frame frames timepoint",
    "Z": "z depth slice plane",
    "Y": "y row rows height",
    "X": "x col column columns width",
    "C": "c ch channel channels wavelength",
    "S": "s rgb rgba sample samples",
    "P": "p position pos scene series fov well",
}


@dataclass(frozen=True)
class Stack:
    read: Read
    shape: tuple[int, ...]
    dtype: np.dtype
    axes: str
    """A letter for each axis: T, Z, Y, X, C (channel), S (red, green, blue), P (position) or Q (unknown)."""
    steps: Mapping[str, AxisStep] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    positions: tuple[str, ...] = ()
    """The names of the separate images that the source holds, of which this is one."""
    own: int | None = None
    """The position in this very file, if the others are in files beside it."""
    times: np.ndarray | None = None
    """When each frame was taken, in seconds from any moment; NaN where that is not known."""
    counts: np.ndarray | None = None
    """Each frame's number in steps of the interval, if some were skipped."""
    channel_names: tuple[str, ...] = ()
    names: str = ""
    """The pattern by which its files' names were read."""

    @property
    def seconds_apart(self) -> float:
        """The stated interval, or NaN."""
        step, unit = self.steps.get("T", (np.nan, ""))
        return step * SECONDS.get(symbol(unit), np.nan)


class FileReader:
    """Reads through `opener(path, *details)`, which runs once in each process that needs it.

    Only the path and details are pickled, and one thread reads at a time.
    """

    def __init__(self, opener: Callable[..., Read], path: Path, *details: Any) -> None:
        self._recipe: tuple[Any, ...] = (opener, path, *details)
        self._by_process: dict[int, tuple[threading.Lock, list[Read]]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return FileReader, self._recipe

    def __call__(self, index: Index) -> np.ndarray:
        opener, path, *details = self._recipe
        # A forked child must share neither the parent's file offset nor a lock that was held at the fork.
        lock, opened = self._by_process.setdefault(os.getpid(), (threading.Lock(), []))
        with lock, reading(path), limits.in_memory(path.name):
            if not opened:
                if not path.exists():
                    raise InputError(f"{path} is no longer there, or cannot be reached from this machine.")
                opened.append(opener(path, *details))
            return np.asarray(opened[0](index))


def gather(index: Index, sizes: tuple[int, ...], part: Callable[[int, Index], np.ndarray]) -> np.ndarray:
    """Index an array whose leading axes, of `sizes`, run over pages: `part(number, rest of index)`."""
    outer, inner = index[: len(sizes)], index[len(sizes) :]
    choices = [range(size) if isinstance(at, slice) else [at] for at, size in zip(outer, sizes, strict=True)]
    numbers = [int(np.ravel_multi_index(place, sizes)) if sizes else 0 for place in product(*choices)]
    kept = tuple(size for at, size in zip(outer, sizes, strict=True) if isinstance(at, slice))
    first = part(numbers[0], inner)
    if not kept:
        return first
    whole = np.empty((len(numbers), *first.shape), first.dtype)
    whole[0] = first
    for place, number in enumerate(numbers[1:], 1):
        whole[place] = part(number, inner)
    return whole.reshape(*kept, *first.shape)


def numbered(count: int) -> tuple[str, ...]:
    return tuple(map(str, range(count)))


def acquired(stack: Stack, present: np.ndarray, name: str, planned: int = 0, remedy: str = "") -> Stack:
    """Without the frames that were never taken. `present` runs over the leading axes, and a plane that is
    not present must read as blank: a channel may be taken less often, or in fewer slices."""
    axes = stack.axes[: present.ndim]
    for letter in "TC":
        if letter not in axes:
            present, axes = present[..., None], axes + letter
    planes = np.moveaxis(present, [axes.index("T"), axes.index("C")], [0, 1])
    planes = planes.reshape(*planes.shape[:2], -1)
    kept, notes = np.flatnonzero(planes.any(axis=(1, 2))), []
    if len(kept) > 1 and (planes[kept[-1]] < planes[kept[:-1]].all(axis=0)).any():
        kept = kept[:-1]  # the run ended within this frame
    if (planned := max(planned, len(planes))) > kept[-1] + 1:
        notes.append(f"The run seems to have stopped early: of {planned:,} frames, {len(kept):,} are whole.")
    taken = planes[kept]
    partial_stacks = (taken.any(axis=2) & (taken != taken.any(axis=0)).any(axis=2)).any(axis=1)
    if partial_stacks.any() or not taken.any(axis=(0, 2)).all():
        remedy = remedy or "if it is one of several files, put the others beside it"
        raise InputError(
            f"{name} lacks some of the images of frame {kept[partial_stacks.argmax()]}; {remedy}."
        )
    if len(sparse := np.flatnonzero(~taken.all(axis=(0, 2)))):
        notes.append(
            f"Channel {', '.join(map(str, sparse))} lacks some frames or slices, which are read as blank; "
            "intensities there are 0."
        )
    stack = replace(stack, notes=(*stack.notes, *notes))
    if len(kept) == len(planes):
        return stack
    at, counts = stack.axes.index("T"), kept if stack.counts is None else stack.counts[kept]
    return replace(
        stack,
        read=partial(_of_frames, stack.read, at, kept),
        shape=(*stack.shape[:at], len(kept), *stack.shape[at + 1 :]),
        times=stack.times[kept] if stack.times is not None and len(stack.times) == len(planes) else None,
        counts=counts - counts[0],
    )


def _of_frames(read: Read, at: int, kept: np.ndarray, index: Index) -> np.ndarray:
    before, frame, after = index[:at], index[at], index[at + 1 :]
    if isinstance(frame, slice):
        frames = [read((*before, int(number), *after)) for number in kept]
        return np.stack(frames, sum(isinstance(part, slice) for part in before))
    return read((*before, int(kept[frame]), *after))


def axis_letter(name: object) -> str:
    """T for 'time', and so on; Q for a name that says nothing."""
    word = str(name).strip().lower()
    return next((letter for letter, words in _AXIS_WORDS.items() if word in words.split()), "Q")


def check_position(position: int, count: int, name: str) -> None:
    if not 0 <= position < count:
        choice = f"choose 0 to {count - 1}" if count > 1 else "it holds only one, position 0"
        raise InputError(f"{name} has no position {position}; {choice}.")
