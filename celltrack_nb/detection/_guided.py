"""The network's outlines, judged and completed by the brush classifier's probabilities."""

import numpy as np

from ._network.decoding import grown, keep
from ._network.screening import is_cut_from_sheet
from ._network.segmenting import segment
from ._splitting import Splitting

_FAINTEST = 0.2  # certainty; the forest may vouch for what the network alone would drop
_NEUTRAL = 0.6  # the certainty that speaks neither for nor against an outline
_MISSED_SIZE = 0.3  # of the box around a typical cell; smaller remains are the fringes of outlined cells
_CLEARLY = 0.8  # of the way from the threshold to 1; the mean chance of a cell that only the forest sees
_TRIMMED = 0.2  # of the threshold; the network draws better edges than a forest taught by a few strokes


def guided_labels(
    frame: np.ndarray,
    chance: np.ndarray,
    threshold: float,
    zoom: np.ndarray,
    splitting: Splitting,
    moving: bool,
) -> np.ndarray:
    """An outline stays if its mean chance + (certainty − neutral) exceeds the threshold.

    It loses the pixels that are clearly background. Cells that only the forest sees are cut by `splitting`.
    """
    outlines, certainty = segment(frame, zoom, _FAINTEST)
    kept = _mean(outlines, chance) + certainty - _NEUTRAL > threshold
    if moving and kept.any():
        kept &= ~is_cut_from_sheet(outlines)
    taken = np.array([grown(plane) for plane in (outlines > 0).reshape(-1, *frame.shape[-2:])])
    missed = splitting.label((chance > threshold) & ~taken.reshape(frame.shape))
    large = np.bincount(missed.ravel())[1:] > _MISSED_SIZE * np.minimum(splitting.extent, frame.shape).prod()
    missed = keep(missed, large & (_mean(missed, chance) > threshold + _CLEARLY * (1 - threshold)))
    outlines = keep(outlines, kept) * (chance > _TRIMMED * threshold)
    labels = np.where(missed, missed + kept.sum(), outlines)
    return splitting.sized(labels)


def _mean(labels: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.bincount(labels.ravel(), values.ravel())[1:] / np.bincount(labels.ravel())[1:]
