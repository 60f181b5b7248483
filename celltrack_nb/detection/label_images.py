"""What the values in another segmenter's images stand for."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.measure import label as connected_parts

from .._core.errors import InputError
from .._core.movie import Movie
from ..progress import counted

_PIECES_OF_A_CLASS = 3  # for each value; the labels of single cells are seldom in pieces
_CELL_SHARE = 0.25  # of its label's largest piece, or of a usual cell: a smaller piece is a crumb of one
_CRACK = 2  # pixels; pieces that are no further apart are one cell with a crack in its outline
_FRAMES_SAMPLED = 5


@dataclass(frozen=True)
class Meaning:
    background: int = 0
    binary: bool = False
    """Whether all cells share one value, so that only their connected regions tell them apart."""
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, masks: Movie) -> "Meaning":
        """As the first frame with an object suggests. All frames are read only if it may be binary."""
        background, notes, values, in_pieces = None, [], set[int](), False
        for frame in counted(range(len(masks)), "Checking masks"):
            image = _read(masks, frame)
            if image.min() == image.max():
                continue
            if background is None and (background := _background(image)):
                notes.append(f"The value {background} surrounds the rest, so it was taken as the background.")
            used = np.unique(image[image != background])
            pieces = connected_parts(image, background, return_num=True)[1]
            values.update(used[:2].tolist())
            in_pieces |= pieces > len(used)
            if len(values) > 1:
                if pieces >= _PIECES_OF_A_CLASS * len(used):
                    notes.append(
                        f"In frame {frame} the masks have {len(used):,} values in {pieces:,} pieces; each "
                        "large piece was taken as a cell. If they show classes or brightness, give each "
                        "cell a value of its own, or keep only the class of the cells."
                    )
                else:
                    notes += _shared_labels(masks, cls(background or 0))
                return cls(background or 0, False, tuple(notes))
        if in_pieces:
            notes.append(
                "All cells in the masks have one value, so each connected region was taken as a cell."
            )
        return cls(background or 0, in_pieces, tuple(notes))

    def labels(self, masks: Movie, frame: int) -> np.ndarray:
        """That frame with 0 for the background, and one value for each cell."""
        image = _read(masks, frame)
        if self.background:
            if not image.any():  # a frame that was never segmented
                return image
            image = np.where(image == self.background, 0, np.where(image == 0, self.background, image))
        return connected_parts(image != 0) if self.binary else image


def parted(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With a label of its own for each cell that shares one, and the value that each label had, in order."""
    pieces, count = connected_parts(labels, return_num=True)
    inside = pieces > 0
    value, size = np.zeros(count + 1, np.int64), np.bincount(pieces[inside], minlength=count + 1)
    value[pieces[inside]] = labels[inside]
    values, which = np.unique(value[1:], return_inverse=True)
    if len(values) == count:
        return labels, values
    largest = np.zeros(len(values))
    np.maximum.at(largest, which, size[1:])
    large = (
        size[1:] >= np.maximum(_CELL_SHARE * np.minimum(largest, np.median(largest)), _CRACK**2 + 1)[which]
    )
    shared = np.flatnonzero((np.bincount(which, large) > 1)[which]) + 1
    if not len(shared):
        return labels, values
    cell, boxes = np.append(0, which + 1), ndimage.find_objects(pieces)
    for own in np.split(
        shared[np.argsort(value[shared], kind="stable")], np.flatnonzero(np.diff(np.sort(value[shared]))) + 1
    ):
        group = _apart([boxes[piece - 1] for piece in own], own, large[own - 1], pieces)
        cell[own] = np.where(group > 0, cell.max() + group, cell[own])
    return cell[pieces], value[np.unique(cell, return_index=True)[1][1:]]


def _apart(
    boxes: list[tuple[slice, ...]], own: np.ndarray, large: np.ndarray, pieces: np.ndarray
) -> np.ndarray:
    """The cell, from 0, that each piece of one label belongs to. A crumb goes with the nearest."""
    cores, group = np.flatnonzero(large), np.arange(len(own))
    for at in cores:
        around = pieces[
            tuple(slice(max(side.start - _CRACK - 1, 0), side.stop + _CRACK + 1) for side in boxes[at])
        ]
        near = around[ndimage.binary_dilation(around == own[at], iterations=_CRACK + 1)]
        group[np.isin(group, group[large & np.isin(own, near)])] = group[at]
    centres = np.array([[side.start + side.stop for side in box] for box in boxes])
    group[~large] = group[cores[KDTree(centres[cores]).query(centres[~large])[1]]]
    return np.unique(group, return_inverse=True)[1]


def _shared_labels(masks: Movie, meaning: Meaning) -> list[str]:
    """A note on the first of a few frames, the last among them, in which cells share a value."""
    for frame in np.unique(np.linspace(0, len(masks) - 1, _FRAMES_SAMPLED).astype(int)).tolist():
        values = parted(meaning.labels(masks, frame))[1]
        if extra := len(values) - len(np.unique(values)):
            note = (
                f"Some labels are in separate pieces ({extra:,} more in frame {frame}), as where sisters "
                "share their mother's; each large piece was taken as a cell."
            )
            wrapped = (
                " The labels seem to wrap at 255, which erases every 256th cell; save them with 16 bits."
            )
            return [note + wrapped * bool(values.max() == 255)]
    return []


def are_labels(movie: Movie) -> bool:
    """Whether a movie seems to be segmented already: even patches on 0, each with a value of its own."""
    image = movie[len(movie) // 2]
    if image.dtype.kind not in "iu" or image.min() != 0:
        return False
    n_values = len(np.unique(image)) - 1
    return n_values > 2 and connected_parts(image, return_num=True)[1] < 1.2 * n_values


def _background(image: np.ndarray) -> int:
    """0, unless one region of another value fills most of the frame and its rim too.

    ilastik numbers its classes from 1, and ImageJ may save cells as black on white.
    """
    values, counts = np.unique(image, return_counts=True)
    usual = int(values[counts.argmax()])
    if usual == 0 or 2 * counts.max() <= image.size:
        return 0
    parts = connected_parts(image == usual)
    sizes = np.bincount(parts.ravel())[1:]
    sea, inner = parts == sizes.argmax() + 1, np.s_[..., 1:-1, 1:-1]
    on_rim, rim = sea.sum() - sea[inner].sum(), sea.size - sea[inner].size
    return usual if 2 * sizes.max() > image.size and 2 * on_rim > rim else 0


def _read(masks: Movie, frame: int) -> np.ndarray:
    image = masks[frame]
    if "S" in masks.axes and masks.channel == 3 and image.dtype == np.uint8:
        red, green, blue = (masks.frame(frame, colour).astype(np.int32) for colour in range(3))
        # Two colours may have the same grey. A colour that is grey keeps its value.
        image = red | (green ^ red) << 8 | (blue ^ red) << 16
    image = checked(image, f"Frame {frame} of {masks.name}")
    return image.astype(np.int64) if image.dtype.kind in "fb" else image


def checked(labels: np.ndarray, what: str) -> np.ndarray:
    """The image, if it can be a label image."""
    kind = labels.dtype.kind
    if kind not in "buif" or (kind == "f" and not (np.isfinite(labels) & (labels == labels.round())).all()):
        raise InputError(
            f"{what} is no label image: it must hold whole numbers, 0 for the background and one for each "
            "cell. Threshold a probability map first."
        )
    if labels.min() < 0:
        raise InputError(
            f"{what} has the label {labels.min():g}; use 0 for the background and 1 and up for cells."
        )
    return labels
