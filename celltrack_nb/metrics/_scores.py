"""What every protocol returns: numbers, or the reason why there is none."""

from typing import NamedTuple

import numpy as np


class Undefined(NamedTuple):
    reason: str


Score = float | Undefined
Scores = dict[str, Score]


def ratio(part: float | np.number, whole: float | np.number, reason: str) -> Score:
    return float(part / whole) if whole else Undefined(reason)


def saving(cost: float, from_scratch: float, reason: str) -> Score:
    """The share of the work of building the truth from nothing that editing the result saves."""
    return ratio(from_scratch - min(cost, from_scratch), from_scratch, reason)


def root_mean_square(distances: np.ndarray) -> Score:
    if not len(distances):
        return Undefined("no detections are paired")
    return float(np.sqrt(np.mean(distances**2)))
