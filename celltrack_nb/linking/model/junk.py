"""Debris lasts from frame to frame like a cell, so only the detector's opinion tells it from one."""

import numpy as np

from ..._core.lineage import roots
from . import constants as k
from .posterior import Posterior
from .scene import Scene


def junk(scene: Scene, posterior: Posterior) -> np.ndarray:
    """Whether each detection lies on a track that the detector doubts throughout."""
    if scene.probability is None:
        return np.zeros(scene.n, bool)
    source, target, p = map(np.concatenate, zip(posterior.moves, posterior.clutter.moves, strict=True))
    parent = np.arange(scene.n)
    parent[target[p > k.PROBABLE]] = source[p > k.PROBABLE]
    track = roots(parent)
    length = np.bincount(track)[track]
    mean = np.bincount(track, scene.probability)[track] / length
    bar = k.DOUBTFUL * np.quantile(scene.probability, k.SURE)
    return ((mean < bar) & (length > 1)) | (scene.probability < min(k.DISOWNED, bar))
