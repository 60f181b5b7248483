"""Many files as one movie, or as several: frames, slices, channels, positions and pieces of a recording."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..._core import limits
from ..._core.errors import InputError
from ..._core.files import natural_key
from ...progress import checkpoint
from . import sidecars
from .naming import Naming
from .pieces import MOST_CHANNELS, joined, unequal
from .stack import Index, Stack, acquired, check_position, gather
from .stamps import seconds_in

Opener = Callable[[Path, int | None], Stack]
Key = tuple[str, ...]

_HEADERS_CHECKED = 1000  # at opening; any further file is checked when it is read


def position_labels(naming: Naming) -> list[str]:
    return sorted(set(map("_".join, naming.keys("P"))), key=natural_key)


def open_named(
    root: Path, naming: Naming, open_file: Opener, name: str, position: int | None, join: bool
) -> Stack:
    """One position of the files under `root`. With `join`, each file's own pages follow on in time."""
    labels = position_labels(naming)
    check_position(position or 0, len(labels), name)
    members = [at for at, key in enumerate(naming.keys("P")) if "_".join(key) == labels[position or 0]]
    order = "CTZ" if naming.by_series else "TZC"
    files, values = _grid(naming, members, order, name)
    by_time = files.transpose([order.index(axis) for axis in "TZC"])
    if join and len(by_time) > 1:
        pieces = [_stacked(root, piece, "ZC", open_file, name) for piece in by_time]
        stack = joined(pieces, [piece.flat[0] for piece in by_time])
    else:
        stack = _stacked(root, files, order, open_file, name)
        stack = _described(stack, root, by_time, values["T"], open_file)
    if len(values["C"]) > 1 and not stack.channel_names and not "".join(values["C"][0]).isdecimal():
        stack = replace(stack, channel_names=tuple(map(" ".join, values["C"])))
    if not (present := files != "").all():
        if naming.by_series and not present[:, :-1].all():
            raise InputError(
                f"{name} holds several series of unequal length, such as {by_time[0, 0, 0]} and "
                f"{by_time[0, 0, -1]}. Choose one with a pattern such as '{_starred(by_time[0, 0, -1])}'."
            )
        remedy = f"there are only {len(naming.files)} files; add the rest, or choose some with a pattern (*)"
        stack = acquired(stack, present.squeeze(), name, remedy=remedy)
    return replace(
        stack, notes=(*stack.notes, *naming.notes), positions=tuple(labels), own=None, names=naming.pattern
    )


def open_listed(files: Sequence[Path], open_file: Opener, join: bool) -> Stack:
    """Frames in the order given, whatever their names; or with `join`, the pieces of one recording."""
    if join:
        return joined([open_file(file, None) for file in files], [file.name for file in files])
    listed = np.array(list(map(str, files)), object)
    stack = _stacked(Path(), listed, "T", open_file, files[0].name)
    return _described(stack, Path(), listed.reshape(-1, 1, 1), [], open_file)


def _starred(file: str) -> str:
    return re.sub(r"[0-9]+", "*", file)


def _ranked(keys: Sequence[Key]) -> tuple[list[int], list[Key]]:
    """Each key's place in natural order, in which t01 is t1, and the keys in that order."""
    natural = {key: tuple(tuple(natural_key(text)) for text in key) for key in set(keys)}
    distinct = sorted(natural, key=natural.__getitem__)
    if (
        all(len(key) == 1 for key in distinct)
        and (times := seconds_in([key[0] for key in distinct])) is not None
    ):
        natural = {
            key: (time,) for key, time in zip(distinct, times.tolist(), strict=True)
        }  # 90min is before 2h
    ordered = dict(sorted({value: key for key, value in natural.items()}.items()))
    places = {value: place for place, value in enumerate(ordered)}
    return [places[natural[key]] for key in keys], list(ordered.values())


def _grid(
    naming: Naming, members: list[int], order: str, name: str
) -> tuple[np.ndarray, dict[str, list[Key]]]:
    """The files as an array with these axes, "" where there is none, and what the names say along each."""
    places, values = {}, {}
    for axis in "TZC":
        keys = naming.keys(axis)
        places[axis], values[axis] = _ranked([keys[at] for at in members])
    if len(values["T"]) == len(members) > len(values["Z"]) * len(values["C"]) > 1:
        # Each slice and channel bears its own time or running number, so they are matched up in order.
        planes: dict[tuple[int, int], list[int]] = defaultdict(list)
        for row in np.argsort(places["T"]).tolist():
            planes[places["Z"][row], places["C"][row]].append(row)
        values["T"] = [values["T"][places["T"][row]] for row in max(planes.values(), key=len)]
        for rows in planes.values():
            for frame, row in enumerate(rows):
                places["T"][row] = frame
    shape = [len(values[axis]) for axis in order]
    limits.check(math.prod(shape), limits.ROWS, "planes", name)
    files = np.full(shape, "", object)
    for at, *place in zip(members, *(places[axis] for axis in order), strict=True):
        if twin := files[tuple(place)]:
            raise InputError(
                f"{twin} and {naming.files[at]} bear the same number; remove one, say what else tells them "
                f"apart with a pattern of names, or choose with a pattern such as '{_starred(twin)}'."
            )
        files[tuple(place)] = naming.files[at]
    return files, values


def _stacked(root: Path, files: np.ndarray, order: str, open_file: Opener, name: str) -> Stack:
    outer = "".join(axis for axis, size in zip(order, files.shape, strict=True) if size > 1)
    files = files.squeeze()
    there = [file for file in files.flat if file]
    first = open_file(root / there[0], None)
    if not outer:
        return first
    types = {first.dtype}
    for file in there[1 :: math.ceil(len(there) / _HEADERS_CHECKED)]:
        checkpoint()
        types.add(_opened(root / file, open_file, first.shape, there[0]).dtype)
    inner, notes = first.axes.replace("T", "Q") if "T" in outer else first.axes, []
    unnamed = [size for axis, size in zip(inner, first.shape, strict=True) if axis == "Q" and size > 1]
    if len(unnamed) == 1 and "T" in outer and "Z" not in inner + outer and unnamed[0] > MOST_CHANNELS:
        inner = "".join(
            "Z" if axis == "Q" and size > 1 else axis for axis, size in zip(inner, first.shape, strict=True)
        )
        notes.append(
            f"The {unnamed[0]} pages of each file were read as z slices. Set the axes if that is wrong."
        )
    dtype = np.result_type(*types)
    return replace(
        first,
        read=_Files(root, files, open_file, first.shape, dtype),
        shape=(*files.shape, *first.shape),
        dtype=dtype,
        axes=outer + inner,
        notes=(*first.notes, *notes),
        channel_names=() if "C" in outer else first.channel_names,
        positions=(),
        own=None,
    )


def _described(stack: Stack, root: Path, files: np.ndarray, clock: list[Key], open_file: Opener) -> Stack:
    """With each frame's time: as measured, else as the names spell it, else by the numbers they skip."""
    firsts = [next(file for file in frame.flat if file) for frame in files]
    names = [file.rpartition("/")[2] for file in firsts]
    slices, channels = ([file.rpartition("/")[2] for file in part] for part in (files[0, :, 0], files[0, 0]))
    beside = sidecars.described((root / firsts[0]).parent, slices)
    stack = replace(stack, steps={**stack.steps, **beside.steps})
    if len(channels) > 1 and all(file in beside.channels for file in channels):
        stack = replace(stack, channel_names=tuple(beside.channels[file] for file in channels))
    if len(files) == 1:
        return stack
    times = np.array(
        [beside.times.get(name, beside.times.get(name[: len("img_") + 9], np.nan)) for name in names]
    )
    if np.isnan(times).all() and stack.times is not None:
        for frame, file in enumerate(firsts):
            checkpoint()
            times[frame] = np.nan if (own := open_file(root / file, None).times) is None else own[0]
    known, texts = times[np.isfinite(times)], [key[0] for key in clock if len(key) == 1]
    if len(known) > 1 and (np.diff(known) > 0).all():
        return replace(stack, times=times)
    if texts and (spelt := seconds_in(texts)) is not None:
        unit = (
            {} if (spelt % 60).any() or "T" in stack.steps else {"T": (np.median(np.diff(spelt)) / 60, "min")}
        )
        notes = (*stack.notes, "The frames' times were read from the files' names.")
        return replace(stack, times=spelt, steps={**stack.steps, **unit}, notes=notes)
    counts, jumps = _skipped([int(text) for text in texts] if all(map(str.isdecimal, texts)) else [])
    return replace(stack, times=times if len(known) else None, counts=counts, notes=(*stack.notes, *jumps))


def _skipped(numbers: list[int]) -> tuple[np.ndarray | None, list[str]]:
    step = min((later - earlier for earlier, later in pairwise(numbers)), default=1)
    jumps = [(earlier, later) for earlier, later in pairwise(numbers) if later - earlier > 1.5 * step]
    if not jumps:
        return None, []
    said = f"The file numbers jump from {jumps[0][0]} to {jumps[0][1]} ({len(jumps)} jump(s) in all)"
    of_day = all(number % 100 < 60 for number in numbers) and all(a // 100 < b // 100 for a, b in jumps)
    if (
        of_day
        or numbers[-1] - numbers[0] > step * limits.FRAMES
        or any((n - numbers[0]) % step for n in numbers)
    ):
        return None, [f"{said}, but the files were read as consecutive frames."]
    counts = np.array([(number - numbers[0]) // step for number in numbers])
    return counts, [f"{said}; the time of the missing frames is counted."]


@dataclass(frozen=True)
class _Files:
    root: Path
    files: np.ndarray
    open_file: Opener
    file_shape: tuple[int, ...]
    dtype: np.dtype

    def __call__(self, index: Index) -> np.ndarray:
        return gather(index, self.files.shape, self._part)

    def _part(self, number: int, index: Index) -> np.ndarray:
        if not (file := self.files.flat[number]):
            return np.zeros(self.file_shape, self.dtype)[index]
        stack = _opened(self.root / file, self.open_file, self.file_shape, self.files.flat[0])
        if not np.can_cast(stack.dtype, self.dtype):
            raise InputError(f"{Path(file).name} holds {stack.dtype}, the other frames {self.dtype}.")
        return stack.read(index).astype(self.dtype, copy=False)


def _opened(file: Path, open_file: Opener, shape: tuple[int, ...], first: str) -> Stack:
    stack = open_file(file, None)
    if stack.shape != shape:
        raise unequal(file.name, stack.shape, Path(first).name, shape)
    return stack
