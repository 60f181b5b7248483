"""Label images of a whole movie, held as runs of equal pixels so that they stay small."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Runs(NamedTuple):
    """The stretches of one label along the rows of one image, in the order of the flattened image."""

    start: np.ndarray
    length: np.ndarray
    label: np.ndarray

    @classmethod
    def encode(cls, labels: np.ndarray) -> "Runs":
        flat = labels.ravel()
        begins = np.empty(flat.size, bool)
        np.not_equal(flat[1:], flat[:-1], out=begins[1:])
        begins[:: labels.shape[-1]] = True
        start = np.flatnonzero(begins)
        length = np.diff(start, append=flat.size)
        used = flat[start] != 0
        index = np.uint32 if flat.size < 2**32 else np.int64
        return cls(
            start[used].astype(index), length[used].astype(np.int32), flat[start[used]].astype(np.int64)
        )

    @classmethod
    def of_pixels(cls, index: np.ndarray, label: np.ndarray | int, shape: tuple[int, ...]) -> "Runs":
        """From the flat indices of some pixels, in any order. Of two labels for a pixel the first counts."""
        label = np.broadcast_to(np.asarray(label, np.int64), np.shape(index))
        index, first = np.unique(np.asarray(index, np.int64), return_index=True)
        label, begins = label[first], index % shape[-1] == 0
        begins[:1] = True
        begins[1:] |= (np.diff(index) > 1) | (label[1:] != label[:-1])
        at = np.flatnonzero(begins)
        start = index[at].astype(np.uint32 if np.prod(shape) < 2**32 else np.int64)
        return cls(start, np.diff(at, append=len(index)).astype(np.int32), label[at])

    def take(self, which: np.ndarray) -> "Runs":
        return Runs(self.start[which], self.length[which], self.label[which])

    def only(self, labels: ArrayLike) -> "Runs":
        return self.take(np.isin(self.label, labels))

    def at(self, index: np.ndarray) -> np.ndarray:
        """The label of each of these flat indices, or 0."""
        run = np.searchsorted(self.start, index, "right") - 1
        end = np.append(self.start.astype(np.int64) + self.length, 0)
        return np.where(index < end[run], np.append(self.label, 0)[run], 0)

    def pixels(self) -> tuple[np.ndarray, np.ndarray]:
        """The flat index and the label of every labelled pixel."""
        offset = self.start.astype(np.int64) - (np.cumsum(self.length) - self.length)
        return np.repeat(offset, self.length) + np.arange(self.length.sum()), np.repeat(
            self.label, self.length
        )

    def decode(self, shape: tuple[int, ...]) -> np.ndarray:
        labels = np.zeros(shape, np.int32 if self.label.max(initial=0) < 2**31 else np.int64)
        index, label = self.pixels()
        labels.ravel()[index] = label
        return labels

    def relabelled(self, old: np.ndarray, new: np.ndarray) -> "Runs":
        """With each label in `old` replaced by its partner in `new`, and all others removed."""
        order = np.argsort(old)
        known = np.isin(self.label, old)
        label = np.asarray(new, np.int64)[order[np.searchsorted(old, self.label[known], sorter=order)]]
        return Runs(self.start[known], self.length[known], label)


NO_RUNS = Runs(np.empty(0, np.uint32), np.empty(0, np.int32), np.empty(0, np.int64))


@dataclass(frozen=True, eq=False, repr=False)
class Masks:
    """`masks[frame]` is that frame's label image, in which a pixel's value is its detection's id."""

    frame_shape: tuple[int, ...]
    runs: Mapping[int, Runs]

    def __getitem__(self, frame: int) -> np.ndarray:
        return self.runs.get(frame, NO_RUNS).decode(self.frame_shape)

    __iter__ = None  # any frame can be asked for, so indexing from 0 would never end

    def __repr__(self) -> str:
        return f"<Masks of {len(self.runs)} frames of {' × '.join(map(str, self.frame_shape))}>"
