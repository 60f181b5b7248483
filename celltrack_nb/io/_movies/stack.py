"""What every image format is opened as: a lazy array with its axes as the file names them."""

import os
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.errors import InputError
from ..._core.files import reading
from ..._core.units import AxisStep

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
    n_series: int = 1
    """How many separate images the file holds, of which this is one."""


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
        with lock, reading(path):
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


def axis_letter(name: object) -> str:
    """T for 'time', and so on; Q for a name that says nothing."""
    word = str(name).strip().lower()
    return next((letter for letter, words in _AXIS_WORDS.items() if word in words.split()), "Q")


def check_position(position: int, count: int, name: str) -> None:
    if not 0 <= position < count:
        choice = f"choose 0 to {count - 1}" if count > 1 else "it holds only one, position 0"
        raise InputError(f"{name} has no position {position}; {choice}.")
