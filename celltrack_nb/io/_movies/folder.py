"""A folder of numbered images, whose names may also count z slices, channels and positions."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..._core.errors import InputError
from ..._core.files import natural_key
from ...progress import checkpoint
from .stack import Index, Stack, gather

Opener = Callable[[Path, int | None], Stack]

_COUNTERS = {
    "Z": ("z", "slice", "plane", "zs"),
    "C": ("c", "ch", "chn", "channel", "w"),
    "P": ("p", "s", "xy", "pos", "position", "well", "field", "fov", "site", "series"),
}
_HEADERS_CHECKED = 1000  # at opening; any further file is checked when it is read


def open_files(files: Sequence[Path], open_file: Opener, name: str, *, ordered: bool = False) -> Stack:
    """One stack from many files. `ordered` files are frames in the order given, whatever their names."""
    files, sizes, notes = (list(files), {"T": len(files)}, []) if ordered else _arrange(files, name)
    first = open_file(files[0], None)
    types = {first.dtype}
    for file in files[1 :: math.ceil(len(files) / _HEADERS_CHECKED)]:
        checkpoint()
        types.add(_opened(file, open_file, first.shape, files[0]).dtype)
    inner = first.axes
    if "T" in inner and "T" in sizes:
        if first.shape[inner.index("T")] > 1:
            notes.append(
                "Each file has a time axis of its own, which was read as z. "
                "If they are separate movies, open one."
            )
        inner = inner.replace("T", "Q")
    paged = inner.count("Q") == 1 and "T" in sizes and "Z" not in inner + "".join(sizes)
    if paged and (pages := first.shape[inner.index("Q")]) > 4:
        inner = inner.replace("Q", "Z")
        notes.append(f"The {pages} pages of each file were read as z slices. Set the axes if that is wrong.")
    dtype = np.result_type(*types)
    read = _Files(tuple(files), tuple(sizes.values()), open_file, first.shape, dtype)
    shape, axes = (*sizes.values(), *first.shape), "".join(sizes) + inner
    return Stack(read, shape, dtype, axes, first.steps, (*first.notes, *notes))


@dataclass(frozen=True)
class _Files:
    files: tuple[Path, ...]
    sizes: tuple[int, ...]
    open_file: Opener
    file_shape: tuple[int, ...]
    dtype: np.dtype

    def __call__(self, index: Index) -> np.ndarray:
        return gather(index, self.sizes, self._part)

    def _part(self, number: int, index: Index) -> np.ndarray:
        stack = _opened(self.files[number], self.open_file, self.file_shape, self.files[0])
        if not np.can_cast(stack.dtype, self.dtype):
            raise InputError(f"{self.files[number].name} holds {stack.dtype}, the other frames {self.dtype}.")
        return stack.read(index).astype(self.dtype, copy=False)


def _opened(file: Path, open_file: Opener, shape: tuple[int, ...], first: Path) -> Stack:
    stack = open_file(file, None)
    if stack.shape != shape:
        own, usual = (" × ".join(map(str, sizes)) for sizes in (stack.shape, shape))
        raise InputError(
            f"The frames are of unequal size: {file.name} is {own} but {first.name} is {usual}. "
            "Keep only one movie's frames in the folder."
        )
    return stack


def _arrange(files: Sequence[Path], name: str) -> tuple[list[Path], dict[str, int], list[str]]:
    """The files in the order of an array, that array's axes and sizes, and what was assumed."""
    files = sorted(files, key=lambda file: natural_key(str(file.with_suffix(""))))
    families: dict[tuple[str, ...], list[Path]] = defaultdict(list)
    for file in files:
        families[tuple(re.split(r"[0-9]+", file.stem.casefold()))].append(file)
    longest = max(map(len, families.values()))
    if longest == 1 or (longest <= len(files) / 2 and len(families) > 8):
        return (
            files,
            {"T": len(files)},
            ["The files are not numbered alike, so they were read in name order."] * (len(files) > 1),
        )

    chosen = {words: family for words, family in families.items() if len(family) == longest}
    notes = []
    if others := [family for words, family in families.items() if words not in chosen]:
        if (rival := max(others, key=len)) and len(rival) > max(1, longest / 2):
            raise InputError(
                f"{name} holds several series of unequal length, such as "
                f"{next(iter(chosen.values()))[0].name} and {rival[0].name}. "
                f"Choose one with a pattern such as '{_pattern(rival[0])}'."
            )
        notes.append(
            f"{sum(map(len, others))} file(s) named unlike the rest were left out, such as {rival[0].name}."
        )
    grids = [_grid(words, family, notes) for words, family in chosen.items()]
    if len(grids) == 1:
        return *grids[0], notes
    firsts = [family[0] for family in chosen.values()]
    if "C" in grids[0][1] or any(sizes != grids[0][1] for _, sizes in grids):
        raise InputError(
            f"{name} holds several series. Choose one with a pattern such as '{_pattern(firsts[0])}'."
        )
    meanings = ", ".join(f"{channel} is {_pattern(file)}" for channel, file in enumerate(firsts))
    notes.append(f"Each series of names is a channel: {meanings}.")
    ordered = [file for family, _ in grids for file in family]
    return ordered, {"C": len(grids), **grids[0][1]}, list(dict.fromkeys(notes))


def _pattern(file: Path) -> str:
    return re.sub(r"[0-9]+", "*", file.stem) + file.suffix


def _grid(words: tuple[str, ...], files: list[Path], notes: list[str]) -> tuple[list[Path], dict[str, int]]:
    """Sort files that differ only in their numbers, by what the word before each number says it counts."""
    numbers = [tuple(map(int, re.findall(r"[0-9]+", file.stem))) for file in files]
    if len(set(numbers)) < len(files):
        twin = next(at for at in range(1, len(files)) if numbers[at] in numbers[:at])
        raise InputError(
            f"{files[numbers.index(numbers[twin])].name} and {files[twin].name} bear the same number; "
            f"remove one, or choose with a pattern such as '{_pattern(files[twin])}'."
        )
    varying = {at: count for at in range(len(words) - 1) if (count := len({row[at] for row in numbers})) > 1}
    fields: dict[str, list[int]] = defaultdict(list)
    for at, count in varying.items():
        word = (re.findall(r"[a-z]+", words[at]) or [""])[-1]
        letter = next((letter for letter, known in _COUNTERS.items() if word in known), "T")
        fields[letter if count < len(files) or (letter in "ZC" and len(varying) == 1) else "T"].append(at)
    if len(unnamed := fields.get("T", [])) == 2 and math.prod(varying[at] for at in unnamed) == len(files):
        notes.append(f"Two numbers vary in names such as {files[0].name}; both were taken to count time.")
    letters = [letter for letter in "PTZC" if letter in fields]
    places = [tuple(tuple(row[at] for at in fields[letter]) for letter in letters) for row in numbers]
    values = {letter: sorted({place[n] for place in places}) for n, letter in enumerate(letters)}
    sizes = {letter: len(values[letter]) for letter in letters}
    if math.prod(sizes.values()) != len(files):
        counts = " × ".join(f"{size} {letter}" for letter, size in sizes.items())
        raise InputError(
            f"Names such as {files[0].name} count {counts}, but there are only {len(files)} files; "
            "add the missing ones, or choose a complete set with a pattern (*)."
        )
    if len(unnamed) == 1:
        notes.extend(_skipped([value for (value,) in values["T"]]))
    return [file for _, file in sorted(zip(places, files, strict=True))], sizes


def _skipped(numbers: list[int]) -> list[str]:
    step = min(later - earlier for earlier, later in pairwise(numbers))
    jumps = [(earlier, later) for earlier, later in pairwise(numbers) if later - earlier > 1.5 * step]
    if not jumps:
        return []
    return [
        f"The file numbers jump from {jumps[0][0]} to {jumps[0][1]} ({len(jumps)} jump(s) in all), "
        "but the files were read as consecutive frames."
    ]
