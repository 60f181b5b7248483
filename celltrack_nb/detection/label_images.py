"""What the values in another segmenter's images stand for."""

from dataclasses import dataclass

import numpy as np
from skimage.measure import label as connected_parts

from .._core.errors import InputError
from .._core.movie import Movie
from ..progress import counted

_PIECES_OF_A_CLASS = 3  # for each value; the labels of single cells are seldom in pieces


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
                        "value was taken as one cell. If they show classes or brightness, give each cell a "
                        "value of its own, or keep only the class of the cells."
                    )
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
