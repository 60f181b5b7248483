"""Debris lasts from frame to frame like a cell, so only the detector's opinion tells it from one."""

import numpy as np

from ..._core.lineage import roots
from .posterior import Posterior
from .scene import Scene

_CERTAIN = 0.0011  # a user's "not a cell"
_DOUBTFUL = 0.4  # of the probability that the detector gives to good cells


def junk(scene: Scene, posterior: Posterior) -> np.ndarray:
    """Whether each detection lies on a track that the detector doubts throughout."""
    if scene.probability is None:
        return np.zeros(scene.n, bool)
    source, target, p = posterior.moves
    parent = np.arange(scene.n)
    parent[target[p > 0.6]] = source[p > 0.6]
    track = roots(parent)
    length = np.bincount(track)[track]
    mean = np.bincount(track, scene.probability)[track] / length
    bar = _DOUBTFUL * np.quantile(scene.probability, 0.9)
    return ((mean < bar) & (length > 1)) | (scene.probability < min(_CERTAIN, bar))
